//! Whether bumps foretell stretches of a log that they were not fitted to.
//!
//! A rig's log follows one path, and its errors persist from step to step, since some lag is always left out of the
//! state. The evidence takes errors to be independent, and fits bumps to them that mean nothing off the path. Leaving
//! whole stretches out shows that (Roberts et al., "Cross-Validation Strategies for Data with Temporal, Spatial,
//! Hierarchical, or Phylogenetic Structure", 2017).

use nalgebra::DMatrix;

use crate::regression::{Form, Projection, Samples, left_out_residuals};
use crate::statistics::quantile;

/// Where the errors of a log correlate by more than this from step to step, stretches of so many steps are left out.
/// Bumps stay if they then leave at most this share of a plane's error.
const PERSISTENCE: f64 = 0.3;
const LEFT_OUT_STRETCH: usize = 20;
const ERROR_SHARE_OF_BUMPS: f64 = 0.7;
/// The stretches are left out in so many turns.
const FOLDS: usize = 4;

/// Whether the `fit` of this `form` leaves errors that persist, and foretells little better than a plane.
pub(crate) fn bumps_mislead(
    samples: &Samples,
    form: &Form,
    fit: &Projection,
    centres: usize,
) -> bool {
    let plain = Form::plane(samples.inputs.ncols());
    samples.len() >= FOLDS * LEFT_OUT_STRETCH
        && persistence(&fit.residuals(samples)) > PERSISTENCE
        && usual_error(samples, form, centres)
            > ERROR_SHARE_OF_BUMPS * usual_error(samples, &plain, centres)
}

/// The highest correlation of an output's residuals with those of the step before.
fn persistence(residuals: &DMatrix<f64>) -> f64 {
    let steps = residuals.nrows() - 1;
    let correlations = residuals.column_iter().map(|errors| {
        errors.rows(0, steps).dot(&errors.rows(1, steps))
            / errors.norm_squared().max(f64::MIN_POSITIVE)
    });
    correlations.fold(0.0, f64::max)
}

/// The median size of the errors in stretches that are left out.
fn usual_error(samples: &Samples, form: &Form, centres: usize) -> f64 {
    let fold_of = |row: usize| row / LEFT_OUT_STRETCH % FOLDS;
    let folds: Vec<_> = (0..samples.len()).map(fold_of).collect();
    let residuals = left_out_residuals(samples, form, centres, &folds);
    quantile(residuals.row_iter().map(|errors| errors.norm()), 0.5)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::Term;
    use crate::rng::Rng;

    #[test]
    fn bumps_on_drifting_errors_mislead_and_those_on_a_curve_do_not() {
        let misleads = |curve: fn(f64) -> f64| {
            let inputs = DMatrix::from_fn(400, 1, |row, _| 2.0 * (row as f64 / 17.0).sin());
            let (mut rng, mut drift) = (Rng::new(0), 0.0);
            let outputs = inputs.map(|x| {
                drift = 0.9 * drift + 0.05 * rng.normal();
                curve(x) + drift
            });
            let samples = Samples {
                inputs,
                outputs,
                trust: vec![1.0; 400],
            };
            let form = Form {
                terms: Term::plane(1),
                inverse_lengths: Some(vec![2.0]),
            };
            bumps_mislead(&samples, &form, &Projection::new(&samples, &form, 30), 30)
        };
        assert!(misleads(|x| 0.5 * x));
        assert!(!misleads(|x| (2.0 * x).cos()));
    }
}
