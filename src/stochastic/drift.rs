//! A random-walk step of the weights, in square-root form.

use super::factor::Factor;
use crate::error::{Error, Result, require};
use crate::kernels::{Columns, dot};

/// Work space that turns S into S′ with S′S′ᵀ = SSᵀ + Q, by reflecting [S √Q] into [S′ 0].
#[derive(Clone, Debug)]
pub(crate) struct Drift {
    joined: Columns,
    /// A mirror for each row, and one to spare.
    mirrors: Vec<f64>,
}

impl Drift {
    pub(crate) fn new(factor: &Factor) -> Self {
        let weights = factor.mean().len();
        Self {
            joined: Columns::zeros(factor.columns.rows(), 2 * weights),
            mirrors: vec![0.0; (weights + 1) * (weights + 2)],
        }
    }

    /// Adds Q = diag(`variances`). Returns the variance of the error ε that z no longer explains.
    ///
    /// Any S′ will do for a Gaussian z. With `keep_shape`, S′ tends to S as Q vanishes, so that each weight keeps
    /// its own skew and tails.
    pub(crate) fn step(
        &mut self,
        factor: &mut Factor,
        variances: &[f64],
        keep_shape: bool,
    ) -> Result<f64> {
        factor.check_length("variances", variances)?;
        for &variance in variances {
            if !variance.is_finite() {
                return Err(Error::Numerical(format!(
                    "expected a finite drift variance, found {variance}"
                )));
            }
            require(
                variance >= 0.0,
                "variances",
                "zero or positive numbers",
                variance,
            )?;
        }
        if variances.iter().all(|variance| *variance == 0.0) {
            return Ok(0.0);
        }

        let (weights, stride) = (variances.len(), self.joined.stride());
        let (own, added) = self.joined.entries_mut().split_at_mut(weights * stride);
        own.copy_from_slice(factor.columns.entries());
        added.fill(0.0);
        variances
            .iter()
            .enumerate()
            .for_each(|(index, variance)| added[index * (stride + 1)] = variance.sqrt());
        self.reflect(weights, keep_shape);

        let (own, added) = self.joined.entries().split_at(weights * stride);
        let unexplained = if self.joined.rows() > weights {
            added[weights..]
                .iter()
                .step_by(stride)
                .map(|entry| entry * entry)
                .sum()
        } else {
            0.0
        };
        if !(dot(own, own) + unexplained).is_finite() {
            return Err(Error::Numerical(
                "drift made the variance of the weights overflow".into(),
            ));
        }
        factor.columns.entries_mut().copy_from_slice(own);
        factor
            .peak_variances
            .iter_mut()
            .zip(variances)
            .for_each(|(peak, variance)| *peak = peak.max(*variance));
        Ok(unexplained)
    }

    /// Column i of √Q is zero above row i, so row i has to gather only the first i + 1 of them.
    fn reflect(&mut self, weights: usize, keep_shape: bool) {
        let (spare, mirrors) = self.mirrors.split_at_mut(weights + 2);
        if !keep_shape {
            return (0..weights).for_each(|row| {
                self.joined
                    .gather_row(row, row + 1..weights + row + 1, spare)
            });
        }
        // S = L U with U orthogonal; L′ takes in Q; S′ = L′ U.
        for (row, mirror) in mirrors.chunks_exact_mut(weights + 2).enumerate() {
            self.joined.gather_row(row, row + 1..weights, mirror);
            self.joined
                .gather_row(row, weights..weights + row + 1, spare);
        }
        for (row, mirror) in mirrors.chunks_exact(weights + 2).enumerate().rev() {
            self.joined.scatter_row(row, row + 1..weights, mirror);
        }
    }
}
