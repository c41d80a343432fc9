//! The exact law for a linear system with a quadratic reward.
//!
//! Value iteration runs until its law is stable. From there policy iteration is Newton's method on the Riccati equation
//! (Hewer, "An Iterative Technique for the Computation of the Steady State Gains for the Discrete Optimal Regulator",
//! 1971).

use nalgebra::DMatrix;

use crate::regression::Term;

const MAX_ROUNDS: usize = 40;
/// Backups in the first round. They grow by half in each round whose law is not yet stable.
const FIRST_BACKUPS: usize = 8;
const MAX_BACKUPS: usize = 2000;
/// The rewards of 2⁴⁰ steps are all of them.
const DOUBLINGS: usize = 40;
/// With no discount, a steady reward would add up for ever.
const HIGHEST_GAMMA: f64 = 1.0 - 1e-9;
const CONVERGED: f64 = 1e-13;

/// In terms of x = (1, s) and v = (x, a).
#[derive(Clone)]
pub(crate) struct LinearQuadratic {
    /// x′ = `motion` v + noise
    pub(crate) motion: DMatrix<f64>,
    /// The covariance of that noise.
    pub(crate) noise: DMatrix<f64>,
    /// The expected reward is vᵀ `reward` v.
    pub(crate) reward: DMatrix<f64>,
    pub(crate) gamma: f64,
}

/// The symmetric matrix M for which the weighted `terms` of `inputs` numbers u add up to (1, u)ᵀ M (1, u).
pub(crate) fn quadratic_form(terms: &[Term], weights: &[f64], inputs: usize) -> DMatrix<f64> {
    let mut form = DMatrix::zeros(inputs + 1, inputs + 1);
    for (term, weight) in terms.iter().zip(weights) {
        let (row, column) = match *term {
            Term::Constant => (0, 0),
            Term::Linear(input) => (0, input + 1),
            Term::Product(first, second) => (first + 1, second + 1),
            Term::Kink(_) | Term::Distance(_) => continue,
        };
        form[(row, column)] += 0.5 * weight;
        form[(column, row)] += 0.5 * weight;
    }
    form
}

impl LinearQuadratic {
    fn gamma(&self) -> f64 {
        self.gamma.min(HIGHEST_GAMMA)
    }

    /// The matrix of Q in v, from that of V in x. It leaves the noise out, which adds only a constant.
    fn backup(&self, value: &DMatrix<f64>) -> DMatrix<f64> {
        &self.reward + self.motion.tr_mul(&(value * &self.motion)) * self.gamma()
    }

    /// The law a = K x that maximises Q, if Q has a peak.
    fn greedy(&self, q: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let size = self.motion.nrows();
        let actions = q.nrows() - size;
        let curvature = -q.view((size, size), (actions, actions));
        let law = curvature
            .cholesky()?
            .solve(&q.view((size, 0), (actions, size)));
        law.iter().all(|gain| gain.is_finite()).then_some(law)
    }

    /// v = this · x
    fn closing(&self, law: &DMatrix<f64>) -> DMatrix<f64> {
        let size = self.motion.nrows();
        let mut closing = DMatrix::identity(self.motion.ncols(), size);
        closing.rows_mut(size, law.nrows()).copy_from(law);
        closing
    }

    /// The matrix of V under `law`, by doubling the steps that are summed. `None` if the sum has no limit.
    fn value_of(&self, law: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let closing = self.closing(law);
        let mut power = &self.motion * &closing * self.gamma().sqrt();
        let mut value = closing.tr_mul(&(&self.reward * &closing));
        for _ in 0..DOUBLINGS {
            value += power.tr_mul(&(&value * &power));
            power = &power * &power;
            power.apply(|entry| *entry *= f64::from(entry.abs() > 1e-100));
            match power.norm() {
                size if size < 1e-10 => return Some(value),
                size if size < 1e30 => {}
                _ => break,
            }
        }
        None
    }

    /// The matrix of Q in v under `law`, noise included.
    pub(crate) fn action_value_of(&self, law: &DMatrix<f64>) -> Option<DMatrix<f64>> {
        let value = self.value_of(law)?;
        let mut q = self.backup(&value);
        q[(0, 0)] += value.dot(&self.noise) * self.gamma() / (1.0 - self.gamma());
        Some(q)
    }

    /// The best law a = K x, if there is one.
    pub(crate) fn best_law(&self) -> Option<DMatrix<f64>> {
        let size = self.motion.nrows();
        // A slight cost on every variable gives a peak from the start, even where actions are free of charge.
        let mut value = DMatrix::identity(size, size) * (-1e-6 * self.reward.amax());
        let mut law = self.greedy(&self.backup(&value))?;
        let mut backups = FIRST_BACKUPS;
        for _ in 0..MAX_ROUNDS {
            if let Some(value) = self.value_of(&law) {
                let better = self.greedy(&self.backup(&value))?;
                let has_converged = (&better - &law).amax() <= CONVERGED * better.amax();
                law = better;
                if has_converged {
                    break;
                }
            } else if backups > MAX_BACKUPS {
                return None;
            } else {
                for _ in 0..backups {
                    let q = self.backup(&value);
                    law = self.greedy(&q)?;
                    let closing = self.closing(&law);
                    value = closing.tr_mul(&(q * &closing));
                }
                backups += backups / 2;
            }
        }
        self.value_of(&law).map(|_| law)
    }
}
