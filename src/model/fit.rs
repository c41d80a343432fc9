//! The regressions of the motion and of the reward: their terms, length scales and outliers.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::blocked_validation::bumps_mislead;
use super::censored::{plateau_sides, refit_censored};
use crate::error::Result;
use crate::regression::{
    Form, Function, Projection, Samples, Term, fit_inverse_lengths, plane_with_products,
    select_terms,
};
use crate::statistics::{Scale, quantile};

/// Length scales are fitted to so many samples, at a cost of their cube...
pub(crate) const TUNING_SAMPLES: usize = 128;
/// ...for each of so many evaluations. The next tuning goes on from there.
pub(crate) const TUNING_EVALUATIONS: usize = 10;
/// A variance of the residuals below this share of the output's is rounding, even in single precision.
pub(crate) const EXACT: f64 = 1e-11;
/// The change of a state variable gets up to so many products of inputs, if they leave at most this share of a
/// plane's squared error. Fewer or weaker ones only stand in for a curve, and would mislead beyond the data.
const MOST_PRODUCTS: usize = 6;
const LEFT_BY_PRODUCTS: f64 = 0.1;
/// An outlier is this factor beyond this quantile of the residuals, which is 3.2 standard deviations of normal
/// noise...
const OUTLIER_FACTOR: f64 = 2.5;
const OUTLIER_QUANTILE: f64 = 0.8;
/// ...and at least this share of the output's spread.
const LEAST_OUTLIER: f64 = 0.001;

/// A function of standardised outputs.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Regression {
    pub(crate) function: Function,
    pub(crate) scales: Vec<Scale>,
    /// Whether it holds only between the least and the greatest output seen.
    pub(crate) is_cut_off: bool,
}

/// What a refit takes over from the one before.
pub(crate) struct Inheritance<'a> {
    /// Of the motion, and of the reward.
    pub(crate) forms: Option<[&'a Form; 2]>,
    /// Whether terms and length scales are chosen anew.
    pub(crate) retunes: bool,
    pub(crate) is_log: bool,

    pub(crate) most_centres: usize,
    pub(crate) seed: u64,
}

impl Regression {
    fn standardise(samples: &mut Samples) -> Vec<Scale> {
        let count = samples.len();
        let columns = samples.outputs.as_mut_slice().chunks_exact_mut(count);
        let standardised = columns.map(|column| {
            let mut scale = Scale::of(column.iter().copied());
            // The inputs are of size 1, so a smaller output is their rounding.
            scale.unit *= f64::from(scale.unit > 1e-12);
            column
                .iter_mut()
                .for_each(|value| *value = scale.encode(*value));
            scale
        });
        standardised.collect()
    }

    fn tuned(samples: &Samples, terms: Vec<Term>, before: Option<&Form>) -> Form {
        let start = before.and_then(|form| form.inverse_lengths.as_deref());
        let inverse_lengths = fit_inverse_lengths(
            &samples.thinned(TUNING_SAMPLES),
            &terms,
            start,
            TUNING_EVALUATIONS,
        );
        Form {
            terms,
            inverse_lengths,
        }
    }

    pub(crate) fn of_reward(mut samples: Samples, from: &Inheritance) -> Result<Self> {
        let scales = Self::standardise(&mut samples);
        let before = from.forms.map(|[_, reward]| reward);
        let kept = before.filter(|_| !from.retunes).map(|form| {
            (
                form.clone(),
                Projection::new(&samples, form, from.most_centres),
            )
        });
        // A reward that was exact may have met a new kind of state.
        let still_serves = |(form, projection): &(Form, Projection)| {
            form.inverse_lengths.is_some() || projection.variances[0].noise < EXACT
        };
        let (form, mut projection) = kept.filter(still_serves).unwrap_or_else(|| {
            let form = Self::tuned(&samples, select_terms(&samples), before);
            let projection = Projection::new(&samples, &form, from.most_centres);
            (form, projection)
        });
        let sides = plateau_sides(&samples).filter(|_| projection.variances[0].noise >= EXACT);
        if let Some(sides) = &sides {
            projection = refit_censored(projection, &samples, sides);
        }
        Ok(Self {
            function: projection.learn(form, from.seed)?,
            scales,
            is_cut_off: sides.is_some(),
        })
    }

    /// Steps that fit far worse than the others, such as a bounce or a new set point, are trusted less. Otherwise
    /// they would count as noise everywhere.
    pub(crate) fn of_motion(mut samples: Samples, from: &Inheritance) -> Result<Self> {
        let scales = Self::standardise(&mut samples);
        let freshness = samples.trust.clone();
        let terms =
            |samples: &Samples| plane_with_products(samples, MOST_PRODUCTS, LEFT_BY_PRODUCTS);
        let before = from.forms.map(|[motion, _]| motion);
        let usable = before.filter(|form| form.inverse_lengths.is_some());
        let mut form = usable
            .cloned()
            .unwrap_or_else(|| Self::tuned(&samples, terms(&samples), None));
        let mut projection = Projection::new(&samples, &form, from.most_centres);
        let trust = distrust_outliers(&projection.residuals(&samples), &freshness);
        let has_changed = trust != samples.trust;
        samples.trust = trust;
        if from.retunes && (has_changed || usable.is_some()) {
            form = Self::tuned(&samples, terms(&samples), Some(&form));
            projection = Projection::new(&samples, &form, from.most_centres);
        } else if has_changed {
            projection = projection.reweighted(&samples);
        }
        if from.is_log
            && form.inverse_lengths.is_some()
            && bumps_mislead(&samples, &form, &projection, from.most_centres)
        {
            form = Form::plane(samples.inputs.ncols());
            samples.trust = freshness;
            projection = Projection::new(&samples, &form, from.most_centres);
        }
        Ok(Self {
            function: projection.learn(form, !from.seed)?,
            scales,
            is_cut_off: false,
        })
    }

    /// The standard deviation of an output's noise, in the model's units.
    pub(crate) fn noise(&self, output: usize) -> f64 {
        self.scales[output].unit * self.function.outputs[output].noise.sqrt()
    }

    /// Weights on the function's features, as weights for the output in the model's units.
    pub(crate) fn unscaled(&self, output: usize, weights: &[f64]) -> Vec<f64> {
        let scale = self.scales[output];
        let mut weights: Vec<_> = weights.iter().map(|weight| scale.unit * weight).collect();
        weights[0] += scale.middle;
        weights
    }

    /// The mean weights of each output, in the model's units.
    pub(crate) fn means(&self) -> Vec<Vec<f64>> {
        self.function
            .outputs
            .iter()
            .enumerate()
            .map(|(index, output)| self.unscaled(index, output.mean()))
            .collect()
    }
}

/// Huber's weights (Huber, "Robust Estimation of a Location Parameter", 1964), squared, by each row's worst output.
fn distrust_outliers(residuals: &DMatrix<f64>, freshness: &[f64]) -> Vec<f64> {
    let limit = |column: &[f64]| {
        let usual = quantile(
            column.iter().map(|residual| residual.abs()),
            OUTLIER_QUANTILE,
        );
        (OUTLIER_FACTOR * usual).max(LEAST_OUTLIER)
    };
    let limits: Vec<_> = residuals
        .as_slice()
        .chunks_exact(freshness.len())
        .map(limit)
        .collect();
    let trust = |(row, freshness): (usize, &f64)| {
        let excess = limits
            .iter()
            .enumerate()
            .map(|(output, limit)| residuals[(row, output)].abs() / limit)
            .fold(1.0, f64::max);
        freshness / excess
    };
    freshness.iter().enumerate().map(trust).collect()
}
