//! The total-degree basis, and its values at points.

use nalgebra::DMatrix;

use crate::error::{Result, require};
use crate::kernels::{axpy, with_scratch};
use crate::rng::Rng;
use crate::stochastic::Shape;
use crate::stochastic::expansion::MAX_DEGREE;
use crate::stochastic::polynomials::{Family, MultiIndex, total_degree};
use crate::stochastic::whiten::{columns, columns_mut};

const MAX_TERMS: usize = 100_000;

/// The limit on terms × weights.
const MAX_COEFFICIENTS: usize = 20_000_000;

/// The limit on the numbers in a [`Table`].
const MAX_TABLE: usize = 1 << 25;

/// The length of the Sobol sequence.
const MAX_POINTS: usize = 1 << 16;

/// Every product of orthonormal polynomials up to a total degree.
#[derive(Clone, Debug)]
pub(super) struct Basis {
    family: Family,
    order: usize,
    pub(super) germs: usize,
    /// All but the constant, sorted.
    pub(super) terms: Vec<MultiIndex>,
}

impl Basis {
    pub(super) fn new(prior: &Shape, order: usize) -> Result<Self> {
        const KEY: &str = "representation.order";
        require(
            (1..=MAX_DEGREE).contains(&order),
            KEY,
            format_args!("an order from 1 to {MAX_DEGREE}"),
            order,
        )?;
        let (germs, weights) = (prior.germs(), prior.weights());
        let count = (1..=order).fold(1.0, |count, k| count * (germs + k) as f64 / k as f64);
        let most = MAX_TERMS.min(MAX_COEFFICIENTS / weights);
        let shown = if count < 1e15 {
            format!("{count}")
        } else {
            format!("{count:.1e}")
        };
        let expected = format_args!("a basis of at most {most} terms for {weights} weights");
        require(
            count <= most as f64,
            KEY,
            expected,
            format_args!("{shown} terms at order {order}"),
        )?;

        let mut basis = Self {
            family: prior.family(),
            order,
            germs,
            terms: Vec::new(),
        };
        basis.add_multiples(&Vec::new());
        Ok(basis)
    }

    /// Adds every product of `index` with polynomials of later germs.
    fn add_multiples(&mut self, index: &MultiIndex) {
        let room = self.order - total_degree(index);
        let first = if room == 0 {
            self.germs
        } else {
            index.last().map_or(0, |(germ, _)| germ + 1)
        };
        for germ in first..self.germs {
            for degree in 1..=room {
                let multiple = [index.as_slice(), &[(germ, degree)]].concat();
                self.terms.push(multiple.clone());
                self.add_multiples(&multiple);
            }
        }
    }

    /// How many points a nonlinear step takes: 16 for each term, and more where few germs make them cheap. A power of
    /// two keeps the Sobol sequence balanced.
    pub(super) fn point_count(&self) -> usize {
        let wanted = (16 * self.terms.len())
            .max(16_384 / self.germs)
            .next_power_of_two()
            .clamp(4096, MAX_POINTS);
        wanted.min(1 << (MAX_TABLE / (self.germs * self.order)).ilog2())
    }

    pub(super) fn is_gaussian(&self, coefficients: &DMatrix<f64>) -> bool {
        let is_linear = |(term, column): (_, &[f64])| {
            total_degree(term) == 1 || column.iter().all(|c| *c == 0.0)
        };
        self.family == Family::Hermite
            && self.terms.iter().zip(columns(coefficients)).all(is_linear)
    }

    /// Writes the series at a random point.
    pub(super) fn sample(&self, coefficients: &DMatrix<f64>, z: &mut [f64], rng: &mut Rng) {
        z.fill(0.0);
        with_scratch(self.germs * self.order, |table| {
            for values in table.chunks_exact_mut(self.order) {
                let polynomials = self.family.values(self.family.germ(rng.normal()));
                values
                    .iter_mut()
                    .zip(polynomials)
                    .for_each(|(value, polynomial)| *value = polynomial);
            }
            for (term, column) in self.terms.iter().zip(columns(coefficients)) {
                axpy(
                    term.iter()
                        .map(|(germ, degree)| table[germ * self.order + degree - 1])
                        .product(),
                    column,
                    z,
                );
            }
        });
    }

    /// The basis at the germs that belong to the first columns of `normals`.
    pub(super) fn at(&self, normals: &DMatrix<f64>) -> Table<'_> {
        let count = normals.nrows();
        let mut values = vec![0.0; self.germs * self.order * count];
        for (block, normals) in values
            .chunks_exact_mut(self.order * count)
            .zip(columns(normals))
        {
            block
                .iter_mut()
                .zip(normals)
                .for_each(|(value, normal)| *value = self.family.germ(*normal));
            self.family.tabulate(block, count);
        }
        Table {
            basis: self,
            count,
            values,
        }
    }
}

/// The polynomials of each germ at a set of points.
pub(super) struct Table<'a> {
    basis: &'a Basis,
    count: usize,
    values: Vec<f64>,
}

impl Table<'_> {
    /// Writes one term of the basis at every point.
    pub(super) fn write_term(&self, term: usize, out: &mut [f64]) {
        for (place, (germ, degree)) in self.basis.terms[term].iter().enumerate() {
            let factor =
                &self.values[(germ * self.basis.order + degree - 1) * self.count..][..self.count];
            if place == 0 {
                out.copy_from_slice(factor);
            } else {
                out.iter_mut()
                    .zip(factor)
                    .for_each(|(value, factor)| *value *= factor);
            }
        }
    }

    /// A series at every point, with a column for each weight.
    pub(super) fn evaluate(&self, coefficients: &DMatrix<f64>) -> DMatrix<f64> {
        let (mut values, mut polynomial) = (
            DMatrix::zeros(self.count, coefficients.nrows()),
            vec![0.0; self.count],
        );
        for (term, column) in columns(coefficients)
            .enumerate()
            .filter(|(_, column)| column.iter().any(|c| *c != 0.0))
        {
            self.write_term(term, &mut polynomial);
            for (values, coefficient) in columns_mut(&mut values)
                .zip(column)
                .filter(|(_, c)| **c != 0.0)
            {
                axpy(*coefficient, &polynomial, values);
            }
        }
        values
    }
}
