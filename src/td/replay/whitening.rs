//! Whitening by a sum of outer products.

use nalgebra::DMatrix;

use super::tuning::TUNING;
use crate::kernels::{axpy, dot};

/// A direction whose variance, once equilibrated, falls below this is rounding and not data.
const RANK_TOLERANCE: f64 = 1e-13;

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

    /// W X Wᵀ, for a row-major X of the size of Ω.
    pub(super) fn on_both_sides(&self, matrix: &[f64]) -> DMatrix<f64> {
        let (size, rank) = (self.size, self.pivots.len());
        let (mut half, mut whole) = (Vec::new(), Vec::new());
        self.apply(size, &mut half, |row, out| {
            out.extend_from_slice(&matrix[row * size..][..size])
        });
        self.apply(rank, &mut whole, |column, out| {
            out.extend(half.iter().skip(column).step_by(size))
        });
        DMatrix::from_vec(rank, rank, whole)
    }

    /// L with L Lᵀ = Ω and W L = I.
    pub(super) fn root(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.size, self.pivots.len(), |row, column| {
            self.factor[row * self.size + column]
        })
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
    /// From the diagonal blocks of C. Wide blocks get none, since it would double the cost of a pass.
    pub(super) fn new(gram: &[f64], width: usize) -> Option<Self> {
        let whitener = |gram| {
            let mut rows = Vec::new();
            Whitener::new(gram, width).apply(width, &mut rows, |row, out| {
                out.extend((0..width).map(|at| f64::from(at == row)))
            });
            rows
        };
        (width <= TUNING.max_leverage_width).then(|| Self {
            whiteners: gram.chunks_exact(width * width).map(whitener).collect(),
        })
    }

    pub(super) fn of(&self, block: usize, features: &[f64]) -> f64 {
        self.whiteners[block]
            .chunks_exact(features.len())
            .map(|row| dot(row, features).powi(2))
            .sum()
    }
}
