//! From the sums to at most M scalar observations with independent unit noise.

use super::moments::Moments;
use crate::error::Result;
use crate::kernels::{axpy, dot};
use crate::stochastic::Factor;

/// A direction whose variance, once equilibrated, falls below this is rounding and not data.
const RANK_TOLERANCE: f64 = 1e-13;
pub(super) const MAX_LEVERAGE_WIDTH: usize = 64;

/// W with W Ω Wᵀ = I on the range of a positive semidefinite Ω: the inverse of a Cholesky factor that pivots on the
/// equilibrated diagonal and stops at the rank.
pub(super) struct Whitener {
    /// The rows of Ω that span its range.
    pub(super) pivots: Vec<usize>,
    /// For each row of Ω, its row of the factor.
    factor: Vec<f64>,
    size: usize,
}

impl Whitener {
    pub(super) fn new(omega: &[f64], size: usize) -> Self {
        let diagonal = |row: usize| omega[row * size + row];
        let mut open: Vec<usize> = (0..size)
            .filter(|&row| diagonal(row) >= f64::MIN_POSITIVE)
            .collect();
        let mut unexplained: Vec<f64> = (0..size).map(diagonal).collect();
        let (mut pivots, mut factor) = (Vec::new(), vec![0.0; size * size]);
        let tolerance = RANK_TOLERANCE;
        loop {
            let shares = open
                .iter()
                .map(|&row| unexplained[row] / diagonal(row))
                .enumerate();
            match shares.max_by(|one, other| one.1.total_cmp(&other.1)) {
                Some((place, share)) if share > tolerance => pivots.push(open.swap_remove(place)),
                _ => {
                    return Self {
                        pivots,
                        factor,
                        size,
                    };
                }
            }
            let (rank, pivot) = (pivots.len() - 1, pivots[pivots.len() - 1]);
            let root = unexplained[pivot].sqrt();
            factor[pivot * size + rank] = root;
            for &row in &open {
                let known = dot(
                    &factor[row * size..][..rank],
                    &factor[pivot * size..][..rank],
                );
                let entry = (omega[pivot * size + row] - known) / root;
                factor[row * size + rank] = entry;
                unexplained[row] -= entry * entry;
            }
        }
    }

    /// Appends the rows of W X to `out`, where `append_row` appends a row of X, of `width` numbers.
    pub(super) fn apply(
        &self,
        width: usize,
        out: &mut Vec<f64>,
        mut append_row: impl FnMut(usize, &mut Vec<f64>),
    ) {
        let start = out.len();
        for (rank, &pivot) in self.pivots.iter().enumerate() {
            append_row(pivot, out);
            let (done, row) = out[start..].split_at_mut(rank * width);
            let factor = &self.factor[pivot * self.size..];
            for (earlier, &entry) in done
                .chunks_exact(width)
                .zip(factor)
                .filter(|(_, entry)| **entry != 0.0)
            {
                axpy(-entry, earlier, row);
            }
            row.iter_mut().for_each(|value| *value /= factor[rank]);
        }
    }
}

/// φᵀC⁻¹φ: the share of a transition's own reward in its fitted value.
pub(super) struct Leverage {
    /// W of each block of C.
    whiteners: Vec<Vec<f64>>,
}

impl Leverage {
    /// From a pass with unit noise. Wide blocks get none, since it would double the cost of a pass.
    pub(super) fn new(moments: &Moments) -> Option<Self> {
        let width = moments.block_len;
        let whitener = |gram| {
            let mut rows = Vec::new();
            Whitener::new(gram, width).apply(width, &mut rows, |row, out| {
                out.extend((0..width).map(|at| f64::from(at == row)))
            });
            rows
        };
        (width <= MAX_LEVERAGE_WIDTH).then(|| Self {
            whiteners: moments
                .noise
                .chunks_exact(width * width)
                .map(whitener)
                .collect(),
        })
    }

    pub(super) fn of(&self, block: usize, features: &[f64]) -> f64 {
        self.whiteners[block]
            .chunks_exact(features.len())
            .map(|row| dot(row, features).powi(2))
            .sum()
    }
}

/// (W b)ᵢ = (W A)ᵢ θ + N(0, 1). Each row is h, then the reading.
pub(super) struct Observations {
    rows: Vec<f64>,
    size: usize,
}

impl Observations {
    /// `weights` are those at which the residual was taken.
    pub(super) fn whiten(moments: &Moments, weights: &[f64]) -> Self {
        let (size, width) = (weights.len(), moments.block_len);
        let mut rows = Vec::new();
        for (block, noise) in moments.noise.chunks_exact(width * width).enumerate() {
            Whitener::new(noise, width).apply(size + 1, &mut rows, |position, out| {
                let weight = block * width + position;
                out.extend_from_slice(&moments.bellman[weight * size..][..size]);
                out.push(moments.residual[weight]);
            });
        }
        for row in rows.chunks_exact_mut(size + 1) {
            row[size] += dot(&row[..size], weights);
        }
        Self { rows, size }
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = (&[f64], f64)> {
        self.rows
            .chunks_exact(self.size + 1)
            .map(|row| (&row[..self.size], row[self.size]))
    }

    /// The linear filter's belief after these observations, each with the variance `noise`, from a prior of
    /// these means and variances.
    pub(super) fn solve(&self, noise: f64, mean: &[f64], variances: &[f64]) -> Result<Factor> {
        let mut belief = Factor::diagonal(mean, variances);
        self.iter()
            .try_for_each(|(h, reading)| belief.update(h, reading, noise).map(drop))?;
        Ok(belief)
    }

    /// How badly the data and the prior disagree, given the posterior mean `weights`. Below 1 they agree.
    pub(super) fn conflict(&self, weights: &[f64], mean: &[f64], variances: &[f64]) -> f64 {
        let misfit: f64 = self
            .iter()
            .map(|(h, reading)| (reading - dot(h, weights)).powi(2))
            .sum();
        let shifts = weights
            .iter()
            .zip(mean)
            .zip(variances)
            .filter(|(_, variance)| **variance > 0.0);
        let strain: f64 = shifts
            .map(|((weight, mean), variance)| (weight - mean).powi(2) / variance)
            .sum();
        // If the prior is right the sum is χ², with a degree of freedom for each observation. Strain with no misfit
        // beside it means that the data have won, which does no harm.
        (misfit + strain.min(10.0 * misfit)) / (3.0 * self.iter().len() as f64 + 20.0)
    }
}
