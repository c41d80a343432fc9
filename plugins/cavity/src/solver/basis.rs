//! Polynomials on [0, 1] that meet a boundary condition and diagonalise their differential operator.

use std::num::NonZeroUsize;

use gauss_quad::GaussLegendre;
use gmkf::{Error, Result};
use nalgebra::{DMatrix, DVector};

/// A Gauss–Legendre rule on [0, 1].
pub(super) struct Quadrature {
    pub(super) nodes: Vec<f64>,
    weights: Vec<f64>,
}

impl Quadrature {
    /// The smallest rule that is exact for polynomials of this degree.
    pub(super) fn exact_to(degree: usize) -> Self {
        let rule = GaussLegendre::new(NonZeroUsize::MIN.saturating_add(degree / 2));
        let on_unit_interval = |&(node, weight): &(f64, f64)| (0.5 * (node + 1.0), 0.5 * weight);
        let (nodes, weights) = rule
            .as_node_weight_pairs()
            .iter()
            .map(on_unit_interval)
            .unzip();
        Self { nodes, weights }
    }

    /// Turns functions' values, a row per node, into the matrix that integrates other values against each function.
    pub(super) fn against(&self, values: &DMatrix<f64>) -> DMatrix<f64> {
        DMatrix::from_fn(values.ncols(), values.nrows(), |function, node| {
            self.weights[node] * values[(node, function)]
        })
    }
}

/// The orthonormal Legendre polynomials up to `degree`: a row per point, a column per polynomial.
pub(super) fn legendre(points: &[f64], degree: usize) -> DMatrix<f64> {
    let mut values = DMatrix::zeros(points.len(), degree + 1);
    for (row, point) in points.iter().enumerate() {
        let (mut previous, mut current) = (0.0, 1.0);
        for column in 0..=degree {
            let k = column as f64;
            values[(row, column)] = current * normaliser(column);
            let next = ((2.0 * k + 1.0) * (2.0 * point - 1.0) * current - k * previous) / (k + 1.0);
            (previous, current) = (current, next);
        }
    }
    values
}

fn normaliser(degree: usize) -> f64 {
    (2.0 * degree as f64 + 1.0).sqrt()
}

/// Differentiates polynomials that are given as columns of Legendre coefficients.
fn differentiate(coefficients: &DMatrix<f64>, times: usize) -> DMatrix<f64> {
    let size = coefficients.nrows();
    let entry = |i: usize, j: usize| {
        if j > i && (j - i) % 2 == 1 {
            2.0 * normaliser(i) * normaliser(j)
        } else {
            0.0
        }
    };
    let derivative = DMatrix::from_fn(size, size, entry);
    (0..times).fold(coefficients.clone(), |polynomials, _| {
        &derivative * polynomials
    })
}

/// What holds at both ends of the interval.
#[derive(Clone, Copy, Debug)]
pub(super) enum Ends {
    /// Nothing is imposed, so the weak form makes the flux vanish.
    Insulated,
    /// The value is zero.
    Fixed,
    /// The value and the slope are zero.
    Clamped,
}

impl Ends {
    /// The weights of Pₖ, Pₖ₊₂, … in a sum that meets the condition.
    fn stencil(self, k: f64) -> Vec<f64> {
        match self {
            Self::Insulated => vec![1.0],
            Self::Fixed => vec![1.0, -1.0],
            Self::Clamped => vec![
                1.0,
                -(4.0 * k + 10.0) / (2.0 * k + 7.0),
                (2.0 * k + 3.0) / (2.0 * k + 7.0),
            ],
        }
    }

    /// The derivative in the weak form: the first for heat conduction, the second for viscous stress.
    fn order(self) -> usize {
        if matches!(self, Self::Clamped) { 2 } else { 1 }
    }
}

/// Orthonormal eigenfunctions of −d²/dx², or of d⁴/dx⁴ for clamped ends, among the polynomials of a degree.
pub(super) struct Modes {
    /// A column of Legendre coefficients per mode.
    coefficients: DMatrix<f64>,
    pub(super) eigenvalues: DVector<f64>,
}

impl Modes {
    pub(super) fn new(ends: Ends, degree: usize) -> Result<Self> {
        let count = degree + 3 - 2 * ends.stencil(0.0).len();
        let mut span = DMatrix::zeros(degree + 1, count);
        for k in 0..count {
            for (row, weight) in (k..).step_by(2).zip(ends.stencil(k as f64)) {
                span[(row, k)] = weight / normaliser(row);
            }
        }
        // Orthonormal in energy first: the smooth modes then have the largest eigenvalues, and the most digits.
        let strain = differentiate(&span, ends.order());
        let energy = strain.transpose() * &strain + span.transpose() * &span;
        let whitened = energy
            .cholesky()
            .and_then(|factor| factor.l().solve_lower_triangular(&span.transpose()))
            .ok_or_else(|| {
                Error::Numerical(format!("the cavity's basis of degree {degree} is singular"))
            })?;
        let rotation = (&whitened * whitened.transpose())
            .symmetric_eigen()
            .eigenvectors;
        let mut coefficients = whitened.transpose() * rotation;
        for mut mode in coefficients.column_iter_mut() {
            mode.normalize_mut();
        }
        let strain = differentiate(&coefficients, ends.order());
        let eigenvalues =
            DVector::from_iterator(count, strain.column_iter().map(|mode| mode.norm_squared()));
        Ok(Self {
            coefficients,
            eigenvalues,
        })
    }

    pub(super) fn count(&self) -> usize {
        self.coefficients.ncols()
    }

    /// A derivative of the modes: a row per point, a column per mode.
    pub(super) fn at(&self, points: &[f64], derivative: usize) -> DMatrix<f64> {
        legendre(points, self.coefficients.nrows() - 1)
            * differentiate(&self.coefficients, derivative)
    }

    /// ∫ φᵢ⁽ᵃ⁾ χⱼ⁽ᵇ⁾ for these modes φ and the `other` modes χ of the same degree.
    pub(super) fn products(&self, a: usize, other: &Self, b: usize) -> DMatrix<f64> {
        differentiate(&self.coefficients, a).transpose() * differentiate(&other.coefficients, b)
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use super::*;
    use crate::solver::{MAX_RESOLUTION, MIN_RESOLUTION};

    #[test]
    fn the_lowest_eigenvalues_are_those_of_a_string_and_a_clamped_beam() {
        // The first positive root of cos β cosh β = 1.
        let beta: f64 = 4.730_040_744_862_704;
        assert!((beta.cos() * beta.cosh() - 1.0).abs() < 1e-12);
        for (ends, exact) in [
            (Ends::Insulated, 0.0),
            (Ends::Fixed, PI * PI),
            (Ends::Clamped, beta.powi(4)),
        ] {
            let lowest = Modes::new(ends, 20).unwrap().eigenvalues.min();
            assert!((lowest - exact).abs() < 1e-8, "{ends:?}: {lowest}");
        }
    }

    #[test]
    fn the_operator_is_diagonal_at_every_resolution() {
        for degree in MIN_RESOLUTION..=MAX_RESOLUTION {
            for ends in [Ends::Insulated, Ends::Fixed, Ends::Clamped] {
                let modes = Modes::new(ends, degree).unwrap();
                let scale = modes.eigenvalues.map(|value| (1.0 + value).sqrt());
                let mass =
                    modes.products(0, &modes, 0) - DMatrix::identity(modes.count(), modes.count());
                let stiffness = modes.products(ends.order(), &modes, ends.order())
                    - DMatrix::from_diagonal(&modes.eigenvalues);
                let errors = (
                    mass.amax(),
                    stiffness
                        .component_div(&(&scale * scale.transpose()))
                        .amax(),
                );
                assert!(
                    errors.0 < 1e-5 && errors.1 < 1e-8,
                    "{ends:?} at degree {degree}: {errors:?}"
                );
            }
        }
    }
}
