//! The part of the errors that is no noise, but the features' own: it comes back whenever the visit does.

use super::neighbours::{MAX_VARIABLES, Points, Visit};
use crate::statistics::mean_square;

const MIN_VISITS: usize = 50;
/// In standard errors, and as a share of the errors' variance.
const MIN_SIGNIFICANCE: f64 = 3.0;
const MIN_SHARE: f64 = 0.1;
/// An error that comes back, as a share of the values' spread. Features that control well stay below it.
const MAX_SHARE_OF_SPREAD: f64 = 0.3;

pub(crate) struct Misfit {
    /// The covariance between the errors of neighbours.
    variance: f64,
    pub(crate) is_significant: bool,
}

impl Misfit {
    /// `None` if the visits are too few, or too far apart, to tell.
    pub(crate) fn measure(visits: &[Visit], errors: &[f64]) -> Option<Self> {
        if visits.len() < MIN_VISITS
            || visits[0].state.len() + visits[0].action.len() > MAX_VARIABLES
        {
            return None;
        }
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        let product = |(one, other): (usize, usize)| (errors[one] - mean) * (errors[other] - mean);
        let products: Vec<f64> = Points::of(visits)
            .pairs()
            .into_iter()
            .map(product)
            .collect();
        let count = products.len() as f64;
        let variance = products.iter().sum::<f64>() / count;
        let standard_error = (mean_square(products) / count).sqrt();
        let total = mean_square(errors.iter().map(|error| error - mean));
        Some(Self {
            variance,
            is_significant: variance > MIN_SIGNIFICANCE * standard_error
                && variance > MIN_SHARE * total,
        })
    }

    /// `errors` are the TD errors of the fitted `values`.
    pub(crate) fn warning(visits: &[Visit], values: &[f64], errors: &[f64]) -> Option<String> {
        let targets = values
            .iter()
            .zip(errors)
            .map(|(value, error)| value + error);
        let mean = targets.clone().sum::<f64>() / values.len() as f64;
        let allowed =
            MAX_SHARE_OF_SPREAD.powi(2) * mean_square(targets.map(|target| target - mean));
        let level = mean_square(values.iter().copied());
        if mean_square(errors.iter().copied()) <= allowed.max(f64::EPSILON * level) {
            return None;
        }
        let misfit = Self::measure(visits, errors)
            .filter(|misfit| misfit.is_significant && misfit.variance > allowed)?;
        Some(format!(
            "The features do not fit: the same states and actions give the same error again and again, of {:.0}% of the \
             values' spread, and the error bars do not cover it. Use `features.type = \"kernel\"`, which fits itself to the data, or add features.",
            100.0 * MAX_SHARE_OF_SPREAD * (misfit.variance / allowed).sqrt()
        ))
    }
}
