//! What a fit makes of samples that it was not fitted to.

use nalgebra::DMatrix;

use super::function::{Form, Projection};
use super::samples::Samples;

/// The trust in a sample that is left out.
const LEFT_OUT: f64 = 1e-6;

/// The residuals of each sample, in a fit without its fold. `folds` gives the number of that for each sample.
pub(crate) fn left_out_residuals(
    samples: &Samples,
    form: &Form,
    centres: usize,
    folds: &[usize],
) -> DMatrix<f64> {
    let mut left_out = samples.outputs.clone();
    for fold in 0..folds.iter().max().map_or(0, |last| last + 1) {
        let rows = (0..samples.len()).filter(|&row| folds[row] == fold);
        let mut rest = samples.clone();
        rows.clone().for_each(|row| rest.trust[row] = LEFT_OUT);
        let residuals = Projection::new(&rest, form, centres).residuals(&rest);
        rows.for_each(|row| left_out.set_row(row, &residuals.row(row)));
    }
    left_out
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_point_is_judged_by_the_line_through_the_others() {
        let samples = Samples {
            inputs: DMatrix::from_column_slice(3, 1, &[-1.0, 0.0, 1.0]),
            outputs: DMatrix::from_column_slice(3, 1, &[0.0, 1.0, 0.0]),
            trust: vec![1.0; 3],
        };
        let residuals = left_out_residuals(&samples, &Form::plane(1), 0, &[0, 1, 2]);
        let expected = DMatrix::from_column_slice(3, 1, &[-2.0, 1.0, -2.0]);
        assert!((residuals - expected).amax() < 1e-8);
    }
}
