//! The paper's schedule: each transition is one observation r = (φ − γφ′)ᵀθ + ε, assimilated once, in order.
//!
//! Source: Arnaoutis, Lutters and Rosić, "Generalized Kalman Filter based Temporal Difference Reinforcement Learning".

use serde::{Deserialize, Serialize};

use super::bellman::Bellman;
use super::experience::Experience;
use crate::diagnosis::{Audit, Pull, Survey};
use crate::environment::Transition;
use crate::error::{Error, Result, require_fit};
use crate::kernels::{axpy, dot};
use crate::maps::Belief;
use crate::memory::{Memory, Record};
use crate::schedules::{Context, Method, Moment, PriorMoments, Readout, Settings, Stored};
use crate::stochastic::Innovation;
use crate::value::Coverage;
use crate::{cbor, diagnosis};

/// The tuning constants of this schedule.
struct Tuning {
    /// The most transitions that wait for a first reward to set the scales.
    max_waiting: usize,
    /// The number of recent innovations that their running mean spans.
    surprise_span: f64,
    /// The most that one innovation counts for, so that an outlier does not stand for the run.
    max_surprise: f64,
}

const TUNING: Tuning = Tuning {
    max_waiting: 10_000,
    surprise_span: 500.0,
    max_surprise: 1e4,
};

pub(crate) struct Sequential {
    state: State,
    /// The transitions that wait for the scales, and the designs of a one-step problem.
    memory: Memory,
    prior: PriorMoments,
    bellman: Bellman,
    /// Work space for the variances of the drift.
    drift: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct State {
    experience: Experience,
    noise: Noise,
    #[serde(default)]
    audit: Audit,
    /// The variance of the value with which the audit's open stretch began.
    #[serde(default)]
    opening_variance: f64,
}

/// What is assumed of the noise, and how the innovations compare.
#[derive(Default, Serialize, Deserialize)]
struct Noise {
    /// R₀, once the scales are known.
    reward_variance: Option<f64>,
    updates: u64,
    /// The running mean of innovation² / its predicted variance: near 1 if the noise is as assumed.
    surprise: f64,
}

impl Noise {
    fn note(
        &mut self,
        Innovation {
            residual, variance, ..
        }: Innovation,
    ) {
        if variance > 0.0 {
            self.updates += 1;
            let surprise = (residual * residual / variance).min(TUNING.max_surprise);
            self.surprise +=
                (surprise - self.surprise) / TUNING.surprise_span.min(self.updates as f64);
        }
    }
}

/// One update of the filter, with its work space.
struct Update<'a> {
    context: &'a Context<'a>,
    belief: &'a mut dyn Belief,
    bellman: &'a mut Bellman,
    drift: &'a mut [f64],
    reward_variance: f64,
}

impl Update<'_> {
    fn assimilate(&mut self, record: &Record) -> Result<Innovation> {
        let Context {
            basis, settings, ..
        } = self.context;
        let Settings { gamma, noise, .. } = settings;
        self.bellman
            .encode(basis, settings.target(), self.belief.mean(), record);
        let Bellman {
            current,
            next,
            next_action,
        } = self.bellman;
        let next_size = dot(next, next);
        if !next_size.is_finite() {
            let problem = "the features of the next state are not finite: the system or the weights have diverged";
            return Err(Error::Numerical(problem.into()));
        }
        let mut variance =
            self.reward_variance + gamma * gamma * noise.next_value_variance * next_size;
        if noise.drift > 0.0 {
            for ((step, feature), next) in self.drift.iter_mut().zip(&*current).zip(&*next) {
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
            self.belief
                .update_nonlinear(forecast, record.reward, variance)?
        } else {
            axpy(-gamma, next, current);
            self.belief.update(current, record.reward, variance)?
        };
        if noise.drift > 0.0 {
            self.belief.drift(self.drift)?;
        }
        Ok(innovation)
    }
}

impl Sequential {
    pub(crate) fn new(context: &Context, prior: PriorMoments) -> Self {
        let settings = context.settings;
        let noise = Noise {
            reward_variance: settings
                .noise
                .reward_variance
                .filter(|_| !settings.needs_scales()),
            ..Noise::default()
        };
        Self {
            state: State {
                experience: Experience::new(context, &prior),
                noise,
                audit: Audit::default(),
                opening_variance: 0.0,
            },
            memory: context.new_memory(),
            prior,
            bellman: Bellman::new(context.basis),
            drift: vec![0.0; context.basis.len()],
        }
    }

    fn is_waiting(&self) -> bool {
        self.state.noise.reward_variance.is_none()
    }

    /// Fixes the automatic scales, and assimilates the transitions that waited for them.
    fn release_waiting(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()> {
        if !self.is_waiting() || self.memory.is_empty() {
            return Ok(());
        }
        let scales = &self.state.experience.scales;
        let variances = scales
            .prior_variances(context.basis, context.settings)
            .unwrap_or_else(|| self.prior.variances.clone());
        belief.restart_with_variances(&variances);
        let reward_variance = scales.reward_variance(context.settings);
        let mut noise = Noise {
            reward_variance: Some(reward_variance),
            ..Noise::default()
        };
        let mut update = Update {
            context,
            belief,
            bellman: &mut self.bellman,
            drift: &mut self.drift,
            reward_variance,
        };
        let mut previous_end: &[f64] = &[];
        for record in self.memory.iter() {
            if record.state != previous_end || context.spaces.is_one_step() {
                update.belief.start_episode();
            }
            previous_end = record.next_state;
            noise.note(update.assimilate(&record)?);
        }
        if !context.spaces.is_one_step() {
            self.memory.clear();
        }
        self.state.noise = noise;
        self.state.experience.prior_variances = variances;
        Ok(())
    }
}

impl Method for Sequential {
    fn choose(
        &mut self,
        context: &Context,
        belief: &dyn Belief,
        state: &[f64],
        action: &mut [f64],
    ) {
        self.state
            .experience
            .explorer
            .choose(context.basis, belief, belief.mean(), state, action);
    }

    fn admit(&mut self, context: &Context, transition: &Transition) -> Result<()> {
        self.state.experience.admit(context, transition)
    }

    fn learn(&mut self, context: &Context, belief: &mut dyn Belief, record: &Record) -> Result<()> {
        if let Some(reward_variance) = self.state.noise.reward_variance {
            let mut update = Update {
                context,
                belief,
                bellman: &mut self.bellman,
                drift: &mut self.drift,
                reward_variance,
            };
            let State {
                noise,
                audit,
                opening_variance,
                ..
            } = &mut self.state;
            let mut opening = (0.0, *opening_variance);
            if !audit.is_open() {
                let features = &mut update.bellman.current;
                context
                    .basis
                    .encode_all(record.state, record.action, features);
                opening = (
                    dot(update.belief.mean(), features),
                    update.belief.variance_along(features),
                );
            }
            let innovation = update.assimilate(record)?;
            noise.note(innovation);
            // Innovations are independent, and each one's variance has the belief's in it. That of the opening value is set apart.
            let variance = if audit.is_open() {
                innovation.variance
            } else {
                (innovation.variance - opening.1).max(0.0)
            };
            *opening_variance = opening.1;
            if audit.add(
                opening.0,
                innovation.residual,
                variance,
                context.settings.gamma,
            ) {
                audit.close(*opening_variance);
            }
        }
        if self.is_waiting() || context.spaces.is_one_step() {
            self.memory.push(record);
        }
        Ok(())
    }

    fn note(&mut self, context: &Context, transition: &Transition) {
        self.state.experience.note(context, transition);
    }

    fn refit(&mut self, context: &Context, belief: &mut dyn Belief, moment: Moment) -> Result<()> {
        if moment == Moment::LogEnd {
            self.release_waiting(context, belief)
        } else {
            Ok(())
        }
    }

    fn close_episode(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()> {
        if self.state.experience.scales.has_seen_reward() || self.memory.len() >= TUNING.max_waiting
        {
            self.release_waiting(context, belief)?;
        }
        self.state.audit.close(self.state.opening_variance);
        self.state.experience.close_episode(belief);
        Ok(())
    }

    fn reserve(&mut self, context: &Context, steps: usize) {
        self.state.audit.reserve();
        if self.is_waiting() || context.spaces.is_one_step() {
            self.memory.reserve(steps);
        }
    }
}

impl Readout for Sequential {
    fn reward_variance(&self, context: &Context) -> f64 {
        self.state
            .experience
            .scales
            .reward_variance(context.settings)
    }

    fn assumptions(&self) -> Option<(f64, &[f64])> {
        Some((
            self.state.noise.reward_variance?,
            &self.state.experience.prior_variances,
        ))
    }

    fn warnings(&self, context: &Context, belief: &dyn Belief) -> Vec<String> {
        let State {
            experience, noise, ..
        } = &self.state;
        let remedy = "Use `learning.schedule = \"replay\"`, which estimates the noise; or raise `noise.reward_variance`, \
                      widen the prior, or set `noise.drift` if the system changes";
        let mut warnings = experience.warnings(context, belief.mean());
        warnings.extend(diagnosis::large_innovations(
            noise.surprise,
            noise.updates,
            remedy,
        ));
        let pull = Pull::measure(belief, &self.prior.mean, &experience.prior_variances);
        warnings.extend(Experience::prior_warning(context, pull, false));
        warnings
    }

    fn fit_warnings(&self, context: &Context, belief: &dyn Belief, survey: &Survey) -> Vec<String> {
        let remedy = "Use `learning.schedule = \"replay\"`: `sequential` is biased by random transitions, and by its early policies";
        let misfit = Experience::misfit_warning(context, belief.mean(), survey);
        Vec::from_iter(self.state.audit.warning(remedy).or(misfit))
    }

    fn coverage(&self) -> Option<Coverage> {
        self.state.audit.coverage()
    }
}

impl Stored for Sequential {
    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(&self.state)
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        let state: State = cbor::decode(snapshot)?;
        require_fit(state.experience.fits(&self.state.experience))?;
        Ok(Box::new(Self {
            state,
            memory,
            ..Self::new(context, self.prior.clone())
        }))
    }
}
