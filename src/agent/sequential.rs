//! One update for each transition: the paper's filter, and classical TD.

use serde::{Deserialize, Serialize};

use super::basis::AnyBasis;
use super::memory::Record;
use super::settings::{Learning, Settings, Target};
use crate::error::{Error, Result};
use crate::kernels::{axpy, dot};
use crate::maps::{CovarianceMap, Filter};
use crate::stochastic::{Innovation, StochasticRep};

/// TD weights beyond this size have diverged, long before they overflow.
const DIVERGED: f64 = 1e100;
/// The number of recent innovations that their running mean spans.
const SURPRISE_SPAN: f64 = 500.0;

/// Scratch space for the two sides of a Bellman equation.
pub(super) struct Bellman {
    /// φ, and then h = φ − γφ′.
    current: Vec<f64>,
    /// φ′, zero on termination.
    next: Vec<f64>,
    next_action: Vec<f64>,
    drift: Vec<f64>,
}

impl Bellman {
    pub(super) fn new(basis: &AnyBasis) -> Self {
        let zeros = vec![0.0; basis.len()];
        Self {
            current: zeros.clone(),
            next: zeros.clone(),
            drift: zeros,
            next_action: vec![0.0; basis.actions.variables().len()],
        }
    }

    fn encode(&mut self, basis: &AnyBasis, target: Target, mean: &[f64], record: &Record) {
        basis.encode_all(record.state, record.action, &mut self.current);
        if record.terminated {
            self.next.fill(0.0);
        } else if target == Target::QLearning {
            basis.greedy(mean, record.next_state, &mut self.next_action, None);
            basis.encode_all(record.next_state, &self.next_action, &mut self.next);
        } else {
            basis.encode_all(record.next_state, record.next_action, &mut self.next);
        }
    }
}

/// The paper's schedule.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Sequential {
    /// R₀, once the scales are known. Until then transitions wait in the memory.
    pub(super) reward_variance: Option<f64>,
    pub(super) updates: u64,
    /// The running mean of innovation² / its predicted variance: near 1 if the noise is as assumed.
    pub(super) surprise: f64,
}

impl Sequential {
    pub(super) fn update<R: StochasticRep, C: CovarianceMap>(
        &mut self,
        filter: &mut Filter<R, C>,
        basis: &AnyBasis,
        settings: &Settings,
        bellman: &mut Bellman,
        record: &Record,
    ) -> Result<()> {
        let Settings { gamma, noise, .. } = settings;
        bellman.encode(basis, settings.target(), filter.mean(), record);
        let Bellman {
            current,
            next,
            next_action,
            drift,
        } = bellman;
        let next_size = dot(next, next);
        if !next_size.is_finite() {
            let problem = "the features of the next state are not finite: the system or the weights have diverged";
            return Err(Error::Numerical(problem.into()));
        }
        let mut variance = self.reward_variance.unwrap_or(0.0)
            + gamma * gamma * noise.next_value_variance * next_size;
        if noise.drift > 0.0 {
            for ((step, feature), next) in drift.iter_mut().zip(&*current).zip(&*next) {
                *step = noise.drift
                    * if noise.feature_scaled_drift {
                        feature.abs()
                    } else {
                        1.0
                    };
                variance += gamma * gamma * next * next * *step;
            }
        }
        let innovation = if settings.learning.max_per_realisation && !record.terminated {
            let forecast = &mut |weights: &[f64]| {
                basis.greedy(weights, record.next_state, next_action, None);
                dot(weights, current) - gamma * basis.value(weights, record.next_state, next_action)
            };
            filter.update_nonlinear(forecast, record.reward, variance)?
        } else {
            axpy(-gamma, next, current);
            filter.update(current, record.reward, variance)?
        };
        if noise.drift > 0.0 {
            filter.drift(drift)?;
        }
        self.note(innovation);
        Ok(())
    }

    fn note(
        &mut self,
        Innovation {
            residual, variance, ..
        }: Innovation,
    ) {
        if variance > 0.0 {
            self.updates += 1;
            // Capped, so that one outlier does not stand for the run.
            let surprise = (residual * residual / variance).min(1e4);
            self.surprise += (surprise - self.surprise) / SURPRISE_SPAN.min(self.updates as f64);
        }
    }
}

/// The classical baseline: θ += α δ φ.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Td {
    pub(super) weights: Vec<f64>,
    pub(super) step_size: f64,
}

impl Td {
    pub(super) fn update(
        &mut self,
        basis: &AnyBasis,
        settings: &Settings,
        bellman: &mut Bellman,
        record: &Record,
    ) -> Result<()> {
        bellman.encode(basis, settings.target(), &self.weights, record);
        let error = record.reward + settings.gamma * dot(&self.weights, &bellman.next)
            - dot(&self.weights, &bellman.current);
        let step = self.step_size * error;
        if !self
            .weights
            .iter()
            .zip(&bellman.current)
            .all(|(weight, feature)| (weight + step * feature).abs() < DIVERGED)
        {
            let problem = format!(
                "the weights diverged at a step size of {}; lower `learning.step_size`",
                self.step_size
            );
            return Err(Error::Numerical(problem));
        }
        axpy(step, &bellman.current, &mut self.weights);
        Ok(())
    }

    pub(super) fn end_episode(&mut self, learning: &Learning) {
        self.step_size = (learning.step_size_decay * self.step_size)
            .max(learning.step_size_min.min(learning.step_size));
    }
}
