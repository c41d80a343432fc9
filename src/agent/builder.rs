//! Putting a learner together.

use std::panic::AssertUnwindSafe;

use super::learner::{Learner, Plain};
use crate::environment::Spaces;
use crate::error::Result;
use crate::exploration::{Exploration, ExplorationRule};
use crate::features::FeatureMap;
use crate::maps::{CovarianceMap, MeanMap, NoCorrection};
use crate::schedules::{Learning, Noise, Schedule, Settings, Target};
use crate::stochastic::{Ensemble, Prior, StochasticRep};

/// The parts and settings of a [`Learner`]. Whatever is not set has the same default as in a config.
#[must_use]
pub struct LearnerBuilder<F, R = Ensemble, C = NoCorrection> {
    features: F,
    representation: R,
    covariance_map: C,
    plain: Plain,
}

impl<F: FeatureMap> Learner<F> {
    /// Starts on a learner for `spaces`.
    pub fn builder(spaces: Spaces, features: F) -> LearnerBuilder<F> {
        let settings = Settings {
            seed: 0,
            gamma: Settings::default_gamma(&spaces),
            learning: Learning {
                schedule: if features.as_kernel().is_some() && !spaces.is_one_step() {
                    Schedule::Planning
                } else {
                    Schedule::Replay
                },
                ..Learning::default()
            },
            noise: Noise::default(),
            exploration: Exploration::greedy(),
            automatic_prior: Some(1.0),
        };
        let representation = Ensemble::new(Settings::default_ensemble_size(&spaces, &features));
        let plain = Plain {
            spaces,
            prior: None,
            mean_map: MeanMap::default(),
            settings,
            rule: AssertUnwindSafe(None),
            has_exploration: false,
            threads: None,
        };
        LearnerBuilder {
            features,
            representation,
            covariance_map: NoCorrection,
            plain,
        }
    }
}

impl Settings {
    /// Enough members for a covariance of full rank.
    pub(crate) fn default_ensemble_size(spaces: &Spaces, features: &dyn FeatureMap) -> usize {
        let blocks = spaces
            .actions()
            .choices()
            .filter(|_| features.per_action())
            .unwrap_or(1);
        (2 * blocks * features.names().len()).max(1000)
    }
}

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> LearnerBuilder<F, R, C> {
    /// How the weights' law is held. By default a square-root [`Ensemble`] of 1000, or of twice the weights.
    pub fn representation<T: StochasticRep>(self, representation: T) -> LearnerBuilder<F, T, C> {
        LearnerBuilder {
            features: self.features,
            representation,
            covariance_map: self.covariance_map,
            plain: self.plain,
        }
    }

    /// The correction of the covariance after each update. By default none.
    pub fn covariance_map<T: CovarianceMap>(self, covariance_map: T) -> LearnerBuilder<F, R, T> {
        LearnerBuilder {
            features: self.features,
            representation: self.representation,
            covariance_map,
            plain: self.plain,
        }
    }

    /// The map from a reward to the weights' mean. By default linear: the Kalman gain.
    pub fn mean_map(mut self, mean_map: MeanMap) -> Self {
        self.plain.mean_map = mean_map;
        self
    }

    /// What is known of the weights beforehand. By default a Gaussian about 0, as wide as the rewards seen call for.
    pub fn prior(mut self, prior: Prior) -> Self {
        self.plain.prior = Some(prior);
        self.set(|settings| settings.automatic_prior = None)
    }

    /// Uses the default prior, with its standard deviations times `scale`.
    pub fn automatic_prior(mut self, scale: f64) -> Self {
        self.plain.prior = None;
        self.set(|settings| settings.automatic_prior = Some(scale))
    }

    /// How actions are picked. By default UCB for a one-step problem, novelty under planning, else ε-greedy.
    pub fn exploration(mut self, exploration: Exploration) -> Self {
        self.plain.has_exploration = true;
        self.plain.rule.0 = None;
        self.set(|settings| settings.exploration = exploration)
    }

    /// Picks actions by a rule of your own.
    pub fn exploration_rule(self, rule: impl ExplorationRule + 'static) -> Self {
        let mut builder = self.exploration(Exploration::greedy());
        builder.plain.rule.0 = Some(Box::new(rule));
        builder
    }

    /// The most threads that a refit uses. By default one for each core. The results do not depend on it.
    pub fn threads(mut self, threads: usize) -> Self {
        self.plain.threads = Some(threads.max(1));
        self
    }

    /// The seed of every random stream, the environment's included. By default 0.
    pub fn seed(self, seed: u64) -> Self {
        self.set(|settings| settings.seed = seed)
    }

    /// The discount γ, from 0 to 1. By default 0.99, or 0 for a one-step problem.
    pub fn gamma(self, gamma: f64) -> Self {
        self.set(|settings| settings.gamma = gamma)
    }

    /// The value to learn. By default Q-learning, or V where there are no actions.
    pub fn target(self, target: Target) -> Self {
        self.set(|settings| settings.learning.target = Some(target))
    }

    /// How transitions become updates. By default [`Schedule::Replay`], or [`Schedule::Planning`] with [`Kernel`](crate::Kernel)
    /// features of states.
    pub fn schedule(self, schedule: Schedule) -> Self {
        self.set(|settings| settings.learning.schedule = schedule)
    }

    /// For replay Q-learning: the most passes over the data in one refit, each of which improves the policy.
    pub fn iterations(self, iterations: usize) -> Self {
        self.set(|settings| settings.learning.iterations = Some(iterations))
    }

    /// For replay Q-learning on approximate features: a factor on the ridge that keeps the policy steady. By default 1.
    pub fn steadying(self, factor: f64) -> Self {
        self.set(|settings| settings.learning.steadying = factor)
    }

    /// For replay in a changing world: the age, in transitions, at which one counts half.
    pub fn half_life(self, transitions: f64) -> Self {
        self.set(|settings| settings.learning.half_life = Some(transitions))
    }

    /// For replay: the most transitions kept. By default two million.
    pub fn memory(self, transitions: usize) -> Self {
        self.set(|settings| settings.learning.memory = transitions)
    }

    /// For sequential Q-learning: whether each realisation of the weights takes its own maximum.
    pub fn max_per_realisation(self, own_maximum: bool) -> Self {
        self.set(|settings| settings.learning.max_per_realisation = own_maximum)
    }

    /// For TD: the step size starts at `initial`, and after each episode becomes max(`minimum`, `decay`·α).
    pub fn step_size(self, initial: f64, decay: f64, minimum: f64) -> Self {
        self.set(|Settings { learning, .. }| {
            (
                learning.step_size,
                learning.step_size_decay,
                learning.step_size_min,
            ) = (initial, decay, minimum);
        })
    }

    /// R₀, the variance of a reward's error. By default derived from the rewards seen.
    pub fn reward_variance(self, variance: f64) -> Self {
        self.set(|settings| settings.noise.reward_variance = Some(variance))
    }

    /// η: adds γ²η‖φ′‖² to the variance of each observation.
    pub fn next_value_variance(self, variance: f64) -> Self {
        self.set(|settings| settings.noise.next_value_variance = variance)
    }

    /// For replay: whether each transition's squared TD error adds to its variance. By default it does.
    pub fn estimate_noise(self, estimate: bool) -> Self {
        self.set(|settings| settings.noise.estimate = estimate)
    }

    /// For the sequential schedule: the weights take a random-walk step of covariance `q`·I after each transition.
    pub fn drift(self, q: f64) -> Self {
        self.set(|Settings { noise, .. }| (noise.drift, noise.feature_scaled_drift) = (q, false))
    }

    /// As [`drift`](Self::drift), with the covariance `q`·diag(|φ|).
    pub fn feature_scaled_drift(self, q: f64) -> Self {
        self.set(|Settings { noise, .. }| (noise.drift, noise.feature_scaled_drift) = (q, true))
    }

    /// For the sequential schedule: ρ, the correlation between the errors of successive steps.
    pub fn correlation(self, rho: f64) -> Self {
        self.set(|settings| settings.noise.correlation = rho)
    }

    /// Checks that the parts fit together, and makes the learner.
    pub fn build(mut self) -> Result<Learner<F, R, C>> {
        let Plain {
            spaces,
            settings,
            has_exploration,
            ..
        } = &mut self.plain;
        let has_kernel = self.features.as_kernel().is_some();
        settings.learning.target = Some(settings.learning.target_for(spaces));
        if !*has_exploration {
            settings.exploration =
                Settings::default_exploration(spaces, &settings.learning, has_kernel);
        }
        spaces.validate()?;
        settings.validate_design(spaces, has_kernel)?;
        settings.validate(spaces)?;
        if self.features.as_kernel().is_some()
            && !spaces.is_one_step()
            && settings.learning.schedule != Schedule::Planning
        {
            return Err(crate::Error::invalid(
                "features.type",
                "`kernel` features of states need `learning.schedule = \"planning\"`",
            ));
        }
        Learner::assemble(
            self.features,
            self.representation,
            self.covariance_map,
            self.plain,
        )
    }

    pub(crate) fn set(mut self, change: impl FnOnce(&mut Settings)) -> Self {
        change(&mut self.plain.settings);
        self
    }
}
