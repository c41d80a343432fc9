//! A cost as a few squares and sizes of the step's variables and their differences.

use nalgebra::DMatrix;

use super::{Candidate, EXACT, Evidence, Term, normalised, place, weighted};
use crate::expression::Shape;
use crate::linear_algebra::inner_products;
use crate::model::history::formula::Affine;
use crate::model::history::{HistoryModel, Source};

/// Beyond so many variables, only a signal's own two values are paired.
const MAX_PAIRED: usize = 40;
const MAX_TERMS: usize = 32;
/// Terms are chosen in so many rounds, each under the weights that the last has left.
const ROUNDS: usize = 4;

impl Evidence {
    /// The few terms of the step's own variables that pay.
    pub(super) fn of_variables(&self, model: &HistoryModel, is_convex: bool) -> Candidate {
        let dictionary = self.dictionary(model);
        let columns = self.columns(&dictionary);
        let mut trust = self.trust(&self.costs, false);
        let may_fall = |shape: Shape| !is_convex || shape == Shape::Plain;
        let round = |_| {
            let is_free = |column: usize| may_fall(dictionary[column - 1].0);
            let chosen = select(
                normalised(&columns, &trust).0,
                &weighted(&self.costs, &trust),
                &is_free,
            );
            let mut terms: Vec<_> = chosen
                .into_iter()
                .map(|column| dictionary[column - 1].clone())
                .collect();
            loop {
                let fitted = self.fit(terms, &mut trust);
                let falls = |&term: &usize| {
                    fitted.weights[term + 1] < 0.0 && !may_fall(fitted.terms[term].0)
                };
                let Some(falling) = (0..fitted.terms.len()).rfind(falls) else {
                    return fitted;
                };
                terms = fitted.terms;
                terms.remove(falling);
            }
        };
        let mut rounds: Vec<_> = (0..ROUNDS).map(round).collect();
        rounds.swap_remove(ROUNDS - 1)
    }

    fn dictionary(&self, model: &HistoryModel) -> Vec<Term> {
        let layout = &model.layout;
        let lags = |signal: usize| {
            usize::from(matches!(
                layout.signals[signal].source,
                Source::Exogenous(_)
            ))..2
        };
        let variables: Vec<_> = (0..layout.signals.len())
            .flat_map(|signal| lags(signal).map(move |lag| (signal, layout.heads[signal] + lag)))
            .collect();
        let best = &self.windows[self.costs.column(0).imin()];
        let mut terms = Vec::new();
        for (index, &(signal, own)) in variables.iter().enumerate() {
            let from_best = Affine::new(-best[own], [(own, 1.0)].into_iter());
            terms.extend([
                (Shape::Plain, place(own)),
                (Shape::Square, place(own)),
                (Shape::Size, from_best),
            ]);
            for &(other_signal, other) in variables[..index]
                .iter()
                .filter(|other| variables.len() <= MAX_PAIRED || other.0 == signal)
            {
                let (ours, theirs) = (
                    layout.signals[signal].scale,
                    layout.signals[other_signal].scale,
                );
                // In the user's units, in which a reading and its set point are alike.
                let gap = Affine::new(
                    (ours.middle - theirs.middle) / ours.unit,
                    [(own, 1.0), (other, -theirs.unit / ours.unit)].into_iter(),
                );
                terms.extend([(Shape::Square, gap.clone()), (Shape::Size, gap)]);
                terms.extend([1.0, -1.0].map(|sign| {
                    (
                        Shape::Square,
                        Affine::new(0.0, [(own, 1.0), (other, sign)].into_iter()),
                    )
                }));
            }
        }
        terms
    }
}

/// The columns after the first that pay, by orthogonal least squares and then by leaving each out again. One that
/// is not free enters only with a positive weight.
fn select(
    columns: DMatrix<f64>,
    target: &DMatrix<f64>,
    is_free: &dyn Fn(usize) -> bool,
) -> Vec<usize> {
    let count = columns.nrows() as f64;
    let price = (3.0 * count.ln() / count).max(0.02);
    let floor = (EXACT * target.norm()).powi(2) * 1e-4;
    let (mut rest, mut left) = (columns.clone(), target.column(0).into_owned());
    let mut chosen = Vec::new();
    let mut next = Some(0);
    while let Some(taken) = next.filter(|_| {
        chosen.len() <= MAX_TERMS.min(columns.nrows() / 4) && left.norm_squared() > floor
    }) {
        chosen.push(taken);
        let direction = rest.column(taken).normalize();
        left.axpy(-direction.dot(&left), &direction, 1.0);
        let gains = rest
            .column_iter_mut()
            .enumerate()
            .filter_map(|(index, mut column)| {
                column.axpy(-direction.dot(&column), &direction, 1.0);
                let squares = column.norm_squared();
                let pull = column.dot(&left);
                (squares > 1e-10 && (pull > 0.0 || is_free(index)))
                    .then(|| (index, pull.powi(2) / squares))
            });
        next = gains
            .max_by(|one, other| one.1.total_cmp(&other.1))
            .map(|(index, _)| index);
    }
    // Leaving a column out adds its coefficient's square over its variance to the squared error.
    let mut error = left.norm_squared().max(floor);
    while chosen.len() > 1 {
        let kept = columns.select_columns(&chosen);
        let Some(inverse) = inner_products(&kept, &kept)
            .cholesky()
            .map(|factor| factor.inverse())
        else {
            break;
        };
        let weights = &inverse * inner_products(&kept, target);
        let rises = (1..chosen.len())
            .map(|place| (place, weights[place].powi(2) / inverse[(place, place)]));
        match rises.min_by(|one, other| one.1.total_cmp(&other.1)) {
            Some((place, rise)) if rise < price * error => {
                chosen.remove(place);
                error += rise;
            }
            _ => break,
        }
    }
    chosen.into_iter().skip(1).collect()
}
