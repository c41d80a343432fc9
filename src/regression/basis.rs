//! What every regression here is made of: features from a kernel, and the filter on their weights.
//!
//! With L Lᵀ = k(Z, Z) for the centres Z, the features are φ(x) = L⁻¹ k(Z, x). Independent unit weights on them have
//! the kernel as their prior, but for what they leave over: k(x, x) − |φ|².

use nalgebra::DMatrix;

use crate::error::Result;
use crate::kernels::axpy;
use crate::stochastic::Factor;

pub(super) struct Basis {
    /// The samples that are centres.
    pub(super) pivots: Vec<usize>,
    /// φ of each sample in a row, and the variance that it leaves over.
    pub(super) features: DMatrix<f64>,
    pub(super) left_over: Vec<f64>,
}

impl Basis {
    /// Each next centre is the sample that the earlier ones explain least, by `priority`: a pivoted Cholesky
    /// factorisation (Fine and Scheinberg, "Efficient SVM Training Using Low-Rank Kernel Representations", 2001).
    ///
    /// `kernel` writes k from one sample to all, over zeros, and `variances` holds k(x, x). A sample with no more than
    /// `least` left over becomes no centre.
    pub(super) fn new(
        mut kernel: impl FnMut(usize, &mut [f64]),
        variances: Vec<f64>,
        priority: &[f64],
        most: usize,
        least: f64,
    ) -> Self {
        let (count, mut left_over) = (variances.len(), variances);
        let (mut pivots, mut features) = (Vec::new(), Vec::<f64>::new());
        while pivots.len() < most {
            let need = |row: usize| left_over[row] * priority[row];
            let open = (0..count).filter(|&row| left_over[row] > least && need(row) > 0.0);
            let Some(pivot) = open.min_by(|&one, &other| need(other).total_cmp(&need(one))) else {
                break;
            };
            let mut column = vec![0.0; count];
            kernel(pivot, &mut column);
            for earlier in features.chunks_exact(count) {
                axpy(-earlier[pivot], earlier, &mut column);
            }
            let scale = left_over[pivot].sqrt().recip();
            for (feature, left) in column.iter_mut().zip(&mut left_over) {
                *feature *= scale;
                *left = (*left - *feature * *feature).max(0.0);
            }
            left_over[pivot] = 0.0;
            features.extend(column);
            pivots.push(pivot);
        }
        Self {
            features: DMatrix::from_vec(count, pivots.len(), features),
            pivots,
            left_over,
        }
    }

    /// L.
    pub(super) fn root(&self) -> DMatrix<f64> {
        self.features.select_rows(&self.pivots).lower_triangle()
    }
}

/// The belief in weights of these `prior` variances after observations, each an h, its reading, and its noise.
pub(super) fn posterior(
    prior: &[f64],
    observations: impl Iterator<Item = (impl AsRef<[f64]>, f64, f64)>,
) -> Result<Factor> {
    let mut belief = Factor::diagonal(&vec![0.0; prior.len()], prior);
    for (h, reading, noise) in observations {
        belief.update(h.as_ref(), reading, noise)?;
    }
    Ok(belief)
}
