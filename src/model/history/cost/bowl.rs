//! A cost as a convex quadratic of a state that the readings do not show.

use nalgebra::DMatrix;

use super::{Candidate, Evidence, REFITS, place, weighted};
use crate::expression::Shape;
use crate::linear_algebra::{inner_products, product, symmetric_eigen};
use crate::model::history::HistoryModel;
use crate::model::history::formula::Affine;
use crate::regression::principal_axes;
use crate::statistics::mean_square;

/// A bowl is fitted only to so many steps for each of its weights.
const STEPS_PER_WEIGHT: usize = 3;
/// The hidden state is the main directions of the readings over so many steps to come.
const FUTURE: usize = 16;
/// No direction of a bowl is flatter than this share of the steepest.
const LEAST_CURVATURE: f64 = 1e-3;

impl Evidence {
    /// The main directions of the readings to come, the largest first (Larimore, "Canonical Variate Analysis in
    /// Identification, Filtering, and Adaptive Control", 1990).
    pub(super) fn hidden_state(&self, model: &HistoryModel) -> Vec<Affine> {
        let (layout, centre) = (&model.layout, &self.centre);
        let future = |moved: Option<usize>| {
            let mut window = centre.clone();
            moved.into_iter().for_each(|place| window[place] += 1e-4);
            model.free_response(window, centre, FUTURE)
        };
        let base = future(None);
        let slopes = (0..layout.moving()).flat_map(|place| {
            future(Some(place))
                .into_iter()
                .zip(&base)
                .map(|(moved, base)| (moved - base) / 1e-4)
        });
        let mut slopes = DMatrix::from_iterator(base.len(), layout.moving(), slopes);
        // Else the late readings of an unstable system would drown the rest.
        slopes
            .row_iter_mut()
            .for_each(|mut row| row /= row.norm().max(f64::MIN_POSITIVE));
        let gaps = DMatrix::from_fn(self.windows.len(), layout.moving(), |row, place| {
            self.windows[row][place] - centre[place]
        });
        let losses = self.losses(&self.costs);
        let calm: Vec<_> = losses
            .iter()
            .map(|loss| (self.usual / loss / losses.len() as f64).sqrt())
            .collect();
        let readings = product(&weighted(&gaps, &calm), &slopes.transpose());
        let (values, axes) = principal_axes(&inner_products(&readings, &readings));
        let direction = |axis: usize| {
            let factors = slopes.tr_mul(&axes.column(axis)) / values[axis].sqrt();
            Affine::new(
                -crate::kernels::dot(factors.as_slice(), centre),
                factors.iter().copied().enumerate(),
            )
        };
        (0..values.len()).rev().map(direction).collect()
    }

    /// The best quadratic of the `state`, the action and the exogenous variables, made convex. Its least value is at the
    /// `origin`, or else among the best steps, since an error of its slope would put that anywhere along a flat direction.
    pub(super) fn bowl(
        &self,
        model: &HistoryModel,
        state: &[Affine],
        origin: Option<&[f64]>,
    ) -> Option<Candidate> {
        let layout = &model.layout;
        let others =
            (0..layout.signals.len()).filter(|signal| !layout.reading_signals().contains(signal));
        let others =
            others.map(|signal| layout.heads[signal] + usize::from(signal >= layout.actions));
        let mut variables: Vec<_> = state.iter().cloned().chain(others.map(place)).collect();
        variables
            .iter_mut()
            .for_each(|variable| variable.offset -= variable.at(origin.unwrap_or(&self.centre)));
        let count = variables.len();
        let pairs: Vec<_> = (0..count)
            .flat_map(|first| (0..=first).map(move |second| (first, second)))
            .collect();
        if STEPS_PER_WEIGHT * (pairs.len() + count) > self.windows.len() {
            return None;
        }
        let sum = |&(first, second): &(usize, usize)| {
            Affine::sum(
                0.0,
                [(1.0, &variables[first]), (1.0, &variables[second])].into_iter(),
            )
        };
        let plane = || {
            variables
                .iter()
                .filter(|_| origin.is_none())
                .map(|variable| (Shape::Plain, variable.clone()))
        };
        let terms: Vec<_> = pairs
            .iter()
            .map(|pair| (Shape::Square, sum(pair)))
            .chain(plane())
            .collect();
        // What is hidden makes the cost noisy, and least so where it is large. So all steps count alike here.
        let (columns, mut fitted) = (self.columns(&terms), self.costs.clone());
        let mut weights = DMatrix::<f64>::zeros(0, 1);
        for _ in 0..REFITS {
            let trust: Vec<_> = self
                .losses(&fitted)
                .iter()
                .map(|loss| self.usual / loss)
                .collect();
            weights = self.least_squares(&columns, &trust);
            fitted = product(&columns, &weights);
        }
        let mut form = DMatrix::<f64>::zeros(count, count);
        for (&(first, second), weight) in pairs.iter().zip(weights.iter().skip(1)) {
            for entry in [
                (first, first),
                (first, second),
                (second, first),
                (second, second),
            ] {
                form[entry] += weight;
            }
        }
        // In units of each variable's spread among the best steps, so that flatness means the same for all.
        let spread = |input: &Affine| {
            mean_square(self.best.iter().map(|&row| input.at(&self.windows[row]))).sqrt()
        };
        let units: Vec<_> = variables
            .iter()
            .map(|variable| spread(variable).max(f64::EPSILON))
            .collect();
        let (values, axes) = symmetric_eigen(
            &form.map_with_location(|row, column, entry| entry * units[row] * units[column]),
        )?;
        let mut bowl = Candidate {
            terms: Vec::new(),
            weights: vec![weights[0]],
        };
        for (axis, value) in axes.column_iter().zip(values.iter()) {
            let curvature = value
                .max(LEAST_CURVATURE * values[count - 1])
                .max(f64::MIN_POSITIVE);
            let slopes = weights
                .iter()
                .skip(1 + pairs.len())
                .zip(&units)
                .zip(axis.iter());
            let slope: f64 = slopes
                .map(|((slope, unit), share)| slope * unit * share)
                .sum();
            let mut along = Affine::sum(
                0.0,
                (0..count).map(|at| (axis[at] / units[at], &variables[at])),
            );
            let reach = spread(&along);
            let shift = (0.5 * slope / curvature).max(-reach).min(reach);
            along.offset += shift;
            bowl.weights[0] -= curvature * shift * shift;
            bowl.terms.push((Shape::Square, along));
            bowl.weights.push(curvature);
        }
        Some(bowl)
    }
}
