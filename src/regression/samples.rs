//! The data of a regression, and least squares on them.

use nalgebra::DMatrix;

use crate::linear_algebra::{inner_products, product, symmetric_eigen};

/// A direction whose sum of squares is below this share of the largest is rounding, not data.
const RANK_TOLERANCE: f64 = 1e-13;

/// Inputs and outputs of a size near 1, with a row for each sample.
#[derive(Clone)]
pub(crate) struct Samples {
    pub(crate) inputs: DMatrix<f64>,
    pub(crate) outputs: DMatrix<f64>,
    /// The noise of a typical sample over that of each.
    pub(crate) trust: Vec<f64>,
}

impl Samples {
    pub(crate) fn len(&self) -> usize {
        self.trust.len()
    }

    pub(crate) fn select(&self, rows: &[usize]) -> Self {
        Self {
            inputs: self.inputs.select_rows(rows),
            outputs: self.outputs.select_rows(rows),
            trust: rows.iter().map(|&row| self.trust[row]).collect(),
        }
    }

    /// At most so many, from all parts.
    pub(crate) fn thinned(&self, most: usize) -> Self {
        self.select(&spread_indices(self.len(), most))
    }

    /// Scales each row so that all have the same noise.
    pub(crate) fn whitened(&self, mut rows: DMatrix<f64>) -> DMatrix<f64> {
        for column in rows.as_mut_slice().chunks_exact_mut(self.len().max(1)) {
            column
                .iter_mut()
                .zip(&self.trust)
                .for_each(|(entry, trust)| *entry *= trust);
        }
        rows
    }
}

/// Up to `most` of the indices below `count`, one from each of as many equal stretches. Its place there follows the
/// golden ratio, so that the choice cannot fall in step with the episodes.
pub(crate) fn spread_indices(count: usize, most: usize) -> Vec<usize> {
    let stretches = most.min(count);
    let pick = |stretch: usize| {
        let start = stretch * count / stretches;
        let length = (stretch + 1) * count / stretches - start;
        start + ((stretch as f64 * std::f64::consts::GOLDEN_RATIO).fract() * length as f64) as usize
    };
    (0..stretches).map(pick).collect()
}

/// The space that some columns span.
pub(crate) struct Span {
    /// Orthonormal columns that span it.
    pub(crate) basis: DMatrix<f64>,
    /// The given columns times this are the basis.
    mixing: DMatrix<f64>,
}

impl Span {
    pub(crate) fn of(columns: &DMatrix<f64>) -> Self {
        let (values, vectors) = principal_axes(&inner_products(columns, columns));
        let mixing = DMatrix::from_fn(columns.ncols(), values.len(), |row, axis| {
            vectors[(row, axis)] / values[axis].sqrt()
        });
        let basis = product(columns, &mixing);
        // The squares have cost half the digits, which one step of Newton's method toward orthonormality wins back.
        let correction = DMatrix::identity(values.len(), values.len()) * 1.5
            - inner_products(&basis, &basis) * 0.5;
        Self {
            basis: product(&basis, &correction),
            mixing: product(&mixing, &correction),
        }
    }

    pub(crate) fn rank(&self) -> usize {
        self.basis.ncols()
    }

    /// What least squares leaves of each column.
    pub(crate) fn residuals(&self, columns: &DMatrix<f64>) -> DMatrix<f64> {
        columns - product(&self.basis, &inner_products(&self.basis, columns))
    }

    /// The smallest coefficients that fit each column best.
    pub(crate) fn coefficients(&self, columns: &DMatrix<f64>) -> DMatrix<f64> {
        product(&self.mixing, &inner_products(&self.basis, columns))
    }
}

/// The eigenvalues of a sum of outer products that are more than rounding, with their eigenvectors.
pub(crate) fn principal_axes(gram: &DMatrix<f64>) -> (Vec<f64>, DMatrix<f64>) {
    let (values, vectors) =
        symmetric_eigen(gram).unwrap_or_else(|| (Vec::new(), DMatrix::zeros(gram.nrows(), 0)));
    let least = (RANK_TOLERANCE * values.last().unwrap_or(&0.0)).max(f64::MIN_POSITIVE);
    let first = values.partition_point(|&value| value <= least);
    (
        values[first..].to_vec(),
        vectors.columns(first, values.len() - first).into_owned(),
    )
}
