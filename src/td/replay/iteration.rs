//! Alternating the evaluation of a policy with its improvement.

use serde::{Deserialize, Serialize};

use super::frame::Frame;
use super::moments::Moments;
use super::observations::Observations;
use super::plan::{Kind, Plan, Start};
use super::problem::Problem;
use super::release;
use super::row::{Noise, Pass};
use super::stability::spectral_radius;
use super::steadying::Ridge;
use super::tuning::TUNING;
use super::whitening::Leverage;
use crate::diagnosis::Pull;
use crate::error::Result;
use crate::features::Shift;
use crate::maps::Belief;
use crate::memory::Record;
use crate::stochastic::Factor;
use crate::value::AnyBasis;

/// What replay carries from one refit to the next.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct PolicyIteration {
    /// The latest estimate, at which the TD errors are taken.
    weights: Vec<f64>,
    /// The weights whose greedy policy is evaluated.
    policy: Vec<f64>,
    /// The estimate before the latest.
    previous: Vec<f64>,
    /// The strength of the steadying ridge.
    ridge: f64,
    /// Transitions since the last refit.
    arrivals: usize,
    /// R₀ and the mean variance of a transition, at the last refit.
    pub(super) reward_variance: Option<f64>,
    pub(super) mean_variance: f64,
    pub(super) health: Health,
    #[serde(skip)]
    features: Vec<f64>,
}

/// Measures of the last refit, for the warnings.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Health {
    /// The mean squared TD error over the mean assumed variance.
    pub(super) surprise: f64,
    /// How badly the data and the prior disagree. Below 1 they agree.
    pub(super) conflict: f64,
    /// The running mean of how far an improvement moves the values, as a share of their spread.
    pub(super) value_change: f64,
    pub(super) passes: u64,
    /// Whether the features only approximate Q, so that the policy can oscillate.
    #[serde(default)]
    pub(super) is_damped: bool,
    /// The prior's pull, where it was independent about another origin than the weights'.
    #[serde(default)]
    pub(super) centred_pull: Option<Pull>,
}

/// Where the passes of a refit have led.
struct Improved {
    next: PolicyIteration,
    plan: Plan,
    /// The sums for the last policy.
    moments: Moments,
    /// Whether that policy is stable, as far as the data tell.
    is_stable: bool,
    is_converged: bool,
}

impl PolicyIteration {
    pub(super) fn new(prior_mean: &[f64]) -> Self {
        Self {
            weights: prior_mean.to_vec(),
            policy: prior_mean.to_vec(),
            previous: prior_mean.to_vec(),
            ridge: 1.0,
            arrivals: 0,
            reward_variance: None,
            mean_variance: 0.0,
            health: Health::default(),
            features: Vec::new(),
        }
    }

    pub(super) fn fits(&self, weights: usize) -> bool {
        [&self.weights, &self.policy, &self.previous]
            .iter()
            .all(|own| own.len() == weights)
            && self.ridge > 0.0
    }

    pub(super) fn note_arrival(&mut self) {
        self.arrivals += 1;
    }

    /// Whether the data have grown by a fixed share, which keeps the total cost linear in them.
    pub(super) fn is_due(&self, problem: &Problem) -> bool {
        let stored = problem.memory.len();
        let relevant = problem
            .settings
            .learning
            .half_life
            .map_or(stored as f64, |age| {
                (TUNING.relevant_half_lives * age).min(stored as f64)
            });
        let is_dear = problem.basis.len() > TUNING.many_weights;
        let growth = if is_dear {
            TUNING.dear_growth
        } else {
            TUNING.growth
        };
        self.arrivals > 0
            && ((stored <= TUNING.few_transitions && !is_dear)
                || self.arrivals as f64 >= growth * relevant)
    }

    pub(super) fn is_overdue(&self, problem: &Problem) -> bool {
        let patience = problem
            .settings
            .learning
            .half_life
            .map_or(TUNING.long_episode, |age| {
                TUNING.long_episode.min(age as usize)
            });
        self.arrivals >= patience && self.is_due(problem)
    }

    /// Between refits, a design's reward goes straight into the belief, or the same design would be tried again.
    pub(super) fn update_between_refits(
        &mut self,
        filter: &mut dyn Belief,
        basis: &AnyBasis,
        record: &Record,
    ) -> Result<()> {
        if self.reward_variance.is_some() {
            self.features.resize(basis.len(), 0.0);
            basis.encode_all(record.state, record.action, &mut self.features);
            filter.update(&self.features, record.reward, self.mean_variance)?;
        }
        Ok(())
    }

    /// Replaces the belief, and returns the prior variances that it started from. On failure nothing changes.
    pub(super) fn refit(
        &mut self,
        filter: &mut dyn Belief,
        problem: &Problem,
        closing: bool,
    ) -> Result<Vec<f64>> {
        let Some(frame) = Frame::new(problem) else {
            let variances = self.refit_as_stated(filter, problem, closing)?;
            self.health.centred_pull = None;
            return Ok(variances);
        };
        let mut next = self.clone();
        next.shift(&frame.inward);
        let variances = next.refit_as_stated(filter, &frame.restate(problem), closing)?;
        next.health.centred_pull = Some(Pull::measure(filter, &problem.prior.mean, &variances));
        next.shift(&frame.outward);
        filter.transform(&|weights| frame.outward.apply(weights));
        *self = next;
        Ok(variances)
    }

    fn shift(&mut self, shift: &Shift) {
        for weights in [&mut self.weights, &mut self.policy, &mut self.previous] {
            shift.apply(weights);
        }
    }

    fn refit_as_stated(
        &mut self,
        filter: &mut dyn Belief,
        problem: &Problem,
        closing: bool,
    ) -> Result<Vec<f64>> {
        let variances = problem
            .scales
            .prior_variances(problem.basis, problem.settings)
            .unwrap_or_else(|| problem.prior.variances.clone());
        let start = Start {
            weights: &self.weights,
            ridge: self.ridge,
            is_mostly_new: 2 * self.arrivals > problem.memory.len(),
        };
        let plan = Plan::new(problem, &start, closing);
        let may_release = closing && plan.ridge.is_some() && !start.is_mostly_new;
        let released = may_release
            .then(|| self.improve_without_ridge(problem, &variances))
            .flatten();
        let Improved {
            mut next,
            plan,
            mut moments,
            is_stable,
            ..
        } = match released {
            Some(released) => released,
            None => self.improved(problem, plan, &variances)?,
        };
        let mut observations = next.observations(problem, &plan, &moments);
        let mut steadied = None;
        if plan.ridge.is_some() {
            let belief =
                steadied.insert(observations.solve(1.0, &problem.prior.mean, &variances)?);
            next.health.conflict =
                observations.conflict(belief.mean(), &problem.prior.mean, &variances);
            moments.allow_for(belief.mean(), &next.weights);
            observations = Observations::whiten(&moments, &next.weights);
            observations.allow_for_bias_of(belief.mean());
        }
        let before = filter.snapshot()?;
        filter.restart_with_variances(&variances);
        if let Err(error) = observations
            .iter()
            .try_for_each(|(h, reading)| filter.update(h, reading, 1.0).map(drop))
        {
            return filter.restore(&before).and(Err(error));
        }
        match steadied {
            Some(belief) => filter.recentre(belief.mean()),
            None => {
                next.health.conflict =
                    observations.conflict(filter.mean(), &problem.prior.mean, &variances)
            }
        }
        if is_stable {
            next.adopt(filter.mean(), plan.pace);
        }
        next.arrivals = 0;
        *self = next;
        Ok(variances)
    }

    /// The fixed point under the weakest ridge, if the features fit and there is one.
    fn improve_without_ridge(&self, problem: &Problem, variances: &[f64]) -> Option<Improved> {
        let size = problem.basis.len();
        if size > TUNING.many_weights
            || problem.memory.len() < TUNING.rows_per_weight_to_release * size
        {
            return None;
        }
        let start = Start {
            weights: &self.weights,
            ridge: self.ridge,
            is_mostly_new: true,
        };
        let plan = Plan::new(problem, &start, true);
        let moments = self.clone().gather(problem, &plan, Noise::Unit).ok()?;
        let steadied =
            Ridge::new(problem, &moments).steady(&moments, TUNING.weakest_ridge, &self.weights);
        let trial = Observations::whiten(&steadied, &self.weights)
            .solve(noise_floor(problem), &problem.prior.mean, variances)
            .ok()?;
        if !release::leaves_only_noise(problem, trial.mean(), &self.weights, &self.policy) {
            return None;
        }
        let improved = self.improved(problem, plan, variances).ok()?;
        (improved.is_converged && improved.next.ridge == TUNING.weakest_ridge).then_some(improved)
    }

    fn improved(&self, problem: &Problem, plan: Plan, variances: &[f64]) -> Result<Improved> {
        let mut next = self.clone();
        next.ridge = plan.ridge.unwrap_or(1.0);
        next.health.is_damped = plan.kind == Kind::Damped;
        next.improve(problem, plan, variances)
    }

    /// Alternates evaluation and improvement.
    ///
    /// Only the last pass estimates the noise. Earlier, the errors of a poor fit would count as noise, the prior
    /// would win against that noise, and the fit would stay poor.
    fn improve(mut self, problem: &Problem, plan: Plan, variances: &[f64]) -> Result<Improved> {
        let reward_variance = noise_floor(problem);
        let mut is_stable = true;
        let mut is_converged = false;
        let mut leverage = None;
        let start = self.weights.clone();
        for _ in 1..plan.passes {
            let mut moments = self.gather(problem, &plan, Noise::Unit)?;
            leverage = Leverage::new(&moments.noise, moments.block_len);
            let radius = if plan.kind == Kind::Newton {
                spectral_radius(&moments.noise, &moments.bellman, TUNING.stability_squarings)
            } else {
                0.0
            };
            is_stable = radius < 1.0;
            if !is_stable {
                moments.shorten_horizon(radius.powi(-2).min(TUNING.longest_horizon));
            }
            let belief = self.observations(problem, &plan, &moments).solve(
                reward_variance,
                &problem.prior.mean,
                variances,
            )?;
            is_converged = is_stable
                && has_converged(&belief, &self.weights)
                && has_converged(&belief, &self.policy);
            self.adopt(belief.mean(), plan.pace);
            if is_converged
                || self
                    .weights
                    .iter()
                    .any(|weight| weight.abs() > TUNING.exploded * problem.scales.reward_size())
            {
                break;
            }
        }
        if !is_stable {
            // Few noisy data may fit a system that no policy can hold. The search has then grown without bound.
            self.adopt(&start, 1.0);
        }
        let moments = self.gather(
            problem,
            &plan,
            Noise::Modelled {
                reward_variance,
                leverage: leverage.as_ref(),
            },
        )?;
        self.reward_variance = Some(reward_variance);
        self.mean_variance = moments.mean_variance;
        self.health.surprise = moments.mean_squared_error / moments.mean_variance;
        if is_converged {
            self.health.value_change = 0.0;
        }
        Ok(Improved {
            next: self,
            plan,
            moments,
            is_stable,
            is_converged,
        })
    }

    fn gather(&mut self, problem: &Problem, plan: &Plan, noise: Noise) -> Result<Moments> {
        let moments = Moments::gather(
            problem,
            &Pass {
                weights: &self.weights,
                policy: &self.policy,
                previous: &self.previous,
                noise,
                sums_gram: plan.ridge.is_some() && problem.basis.len() <= TUNING.many_weights,
            },
        )?;
        self.health.value_change +=
            TUNING.value_change_memory * (moments.value_change - self.health.value_change);
        self.health.passes += 1;
        Ok(moments)
    }

    /// The observations whose solution is the next estimate.
    fn observations(&mut self, problem: &Problem, plan: &Plan, moments: &Moments) -> Observations {
        let Some(least) = plan.ridge else {
            return Observations::whiten(moments, &self.weights);
        };
        let ridge = Ridge::new(problem, moments);
        // What a poor first policy needed would only bias a later one.
        let least = least.max(TUNING.ridge_relaxation_in_pass * self.ridge);
        self.ridge = ridge.sufficient_strength(moments, least);
        Observations::whiten(
            &ridge.steady(moments, self.ridge, &self.weights),
            &self.weights,
        )
    }

    /// Takes a new estimate, and moves the policy's weights the share `pace` of the way to it.
    fn adopt(&mut self, estimate: &[f64], pace: f64) {
        std::mem::swap(&mut self.previous, &mut self.weights);
        self.weights.copy_from_slice(estimate);
        self.policy
            .iter_mut()
            .zip(estimate)
            .for_each(|(policy, estimate)| *policy = (1.0 - pace) * *policy + pace * estimate);
    }
}

/// R₀. The automatic one fades as the data come to speak for themselves.
fn noise_floor(problem: &Problem) -> f64 {
    let Problem {
        basis,
        settings,
        memory,
        scales,
        ..
    } = problem;
    let fades = settings.noise.reward_variance.is_none() && settings.noise.estimate;
    let share = if fades {
        (basis.len() as f64 / memory.len() as f64).min(1.0)
    } else {
        1.0
    };
    // Much data elsewhere says nothing of a table's seldom visited cell, nor a repeated design of an untried one.
    let share = if scales.is_table() || settings.gamma == 0.0 {
        share
    } else {
        share.powi(TUNING.floor_fading_power)
    };
    // Even exact data are known only to rounding, and a zero variance could not be whitened.
    (share * scales.reward_variance(settings)).max((f64::EPSILON * scales.reward_size()).powi(2))
}

/// Whether `weights` are the belief's mean, to a small part of its error bars or to rounding.
fn has_converged(belief: &Factor, weights: &[f64]) -> bool {
    let largest = weights
        .iter()
        .fold(0.0, |largest: f64, weight| largest.max(weight.abs()));
    let mut direction = vec![0.0; weights.len()];
    (0..weights.len()).all(|index| {
        direction.fill(0.0);
        direction[index] = 1.0;
        let change = (belief.mean()[index] - weights[index]).abs();
        change <= TUNING.rounding_share_of_size * largest
            || change
                <= (TUNING.converged_share_of_std * belief.variance_along(&direction).sqrt())
                    .min(TUNING.converged_share_of_size * largest)
    })
}
