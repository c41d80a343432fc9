//! Reading out what a learner knows.

use std::ops::Range;

use nalgebra::DMatrix;
use statrs::distribution::{ContinuousCDF, Normal};

use super::learner::Learner;
use crate::environment::{ActionKind, Step, Transition};
use crate::error::{Error, Result, require};
use crate::features::FeatureMap;
use crate::kernels::dot;
use crate::maps::{CovarianceMap, Filter};
use crate::model::history::Physics;
use crate::rng::{Rng, Stream};
use crate::schedules::{Schedule, Target};
use crate::stochastic::StochasticRep;
use crate::value::{Coverage, Estimate, Forecast, Outlook};

/// The most numbers in one request for samples.
const MAX_SAMPLED_NUMBERS: usize = 100_000_000;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// The value that it learns.
    pub fn target(&self) -> Target {
        self.settings.target()
    }

    /// The discount γ.
    pub fn gamma(&self) -> f64 {
        self.settings.gamma
    }

    pub(crate) fn seed(&self) -> u64 {
        self.settings.seed
    }

    /// The reward variance R₀ and the prior's standard deviations that are in force, given or derived.
    pub(crate) fn assumptions(&self) -> Option<(f64, Vec<f64>)> {
        let (reward_variance, variances) = self.method.assumptions()?;
        Some((
            reward_variance,
            variances.iter().map(|variance| variance.sqrt()).collect(),
        ))
    }

    /// The name of each weight's feature.
    pub fn weight_names(&self) -> &[String] {
        &self.basis.names
    }

    /// For the command: whether the learner places its own features, whose weights mean nothing one by one.
    #[doc(hidden)]
    pub fn has_kernel_features(&self) -> bool {
        self.basis.any().map.as_kernel().is_some()
    }

    /// For the command: whether the features are known physics, whose weights in the value mean nothing.
    #[doc(hidden)]
    pub fn has_physics(&self) -> bool {
        self.settings.learning.schedule == Schedule::Planning && Physics::joins(self.basis.any())
    }

    /// The mean of the weights.
    pub fn weights(&self) -> &[f64] {
        self.method.point_estimate().unwrap_or(self.filter.mean())
    }

    /// The law of the weights, for their standard deviations and covariance. The TD baseline has none.
    pub fn belief(&self) -> Result<&Filter<R, C>> {
        if self.method.point_estimate().is_some() {
            return Err(Error::invalid(
                "learning.schedule",
                "`td` keeps no uncertainty; use `replay` or `sequential`",
            ));
        }
        Ok(&self.filter)
    }

    /// Draws of the weights, one in each row.
    pub fn weight_samples(&self, count: usize, seed: u64) -> Result<DMatrix<f64>> {
        let mut numbers = Vec::new();
        self.for_each_sample(count, seed, |weights| numbers.extend_from_slice(weights))?;
        Ok(DMatrix::from_row_slice(
            count,
            self.weights().len(),
            &numbers,
        ))
    }

    /// Quantiles of the weight `index`.
    pub fn weight_quantiles(&self, index: usize, probabilities: &[f64]) -> Result<Vec<f64>> {
        let mut direction = vec![0.0; self.weights().len()];
        require(
            index < direction.len(),
            "index",
            format_args!("less than {}", direction.len()),
            index,
        )?;
        direction[index] = 1.0;
        self.belief()?.quantiles_along(&direction, probabilities)
    }

    /// The best action for the mean weights. Ties always go the same way. Empty if the learner learns V.
    pub fn greedy_action(&self, state: &[f64]) -> Result<Vec<f64>> {
        let mut action = vec![0.0; self.basis.actions.variables().len()];
        self.write_greedy(state, &mut action)?;
        Ok(action)
    }

    /// Q(`state`, `action`), or V(`state`) with an empty `action` if the learner learns V.
    ///
    /// Under planning it is the discounted return of an episode that starts so, and goes on greedily to its time limit.
    pub fn value(&self, state: &[f64], action: &[f64]) -> Result<Estimate> {
        let (features, left_over) = self.encode(state, action)?;
        let mean = dot(self.weights(), &features);
        let std = self
            .belief()
            .ok()
            .map(|belief| (belief.variance_along(&features) + left_over).sqrt());
        if !(mean.is_finite() && std.is_none_or(f64::is_finite)) {
            return Err(Error::invalid(
                "state",
                format!("the value is not finite at {state:?}"),
            ));
        }
        Ok(Estimate { mean, std })
    }

    /// Draws of the [value](Self::value). One seed gives the same weights at every point, so that draws at several
    /// points are joint.
    pub fn value_samples(
        &self,
        state: &[f64],
        action: &[f64],
        count: usize,
        seed: u64,
    ) -> Result<Vec<f64>> {
        let (features, left_over) = self.encode(state, action)?;
        let mut values = Vec::new();
        let mut rng = Rng::derive(seed, Stream::Query, 1);
        self.for_each_sample(count, seed, |weights| {
            values.push(dot(weights, &features) + left_over.sqrt() * rng.normal())
        })?;
        Ok(values)
    }

    /// Quantiles of the [value](Self::value).
    pub fn value_quantiles(
        &self,
        state: &[f64],
        action: &[f64],
        probabilities: &[f64],
    ) -> Result<Vec<f64>> {
        let (features, left_over) = self.encode(state, action)?;
        let belief = self.belief()?;
        let quantiles = belief.quantiles_along(&features, probabilities)?;
        if left_over == 0.0 {
            return Ok(quantiles);
        }
        let std = (belief.variance_along(&features) + left_over).sqrt();
        let mean = dot(belief.mean(), &features);
        Ok(probabilities
            .iter()
            .map(|&probability| mean + std * Normal::standard().inverse_cdf(probability))
            .collect())
    }

    /// φ at a point: the value there is θᵀφ, and the covariance of two values is φ₁ᵀ Cov(θ) φ₂.
    /// Under planning, and with kernel features, the value's variance also has a part that no weights explain.
    pub fn features_at(&self, state: &[f64], action: &[f64]) -> Result<Vec<f64>> {
        Ok(self.encode(state, action)?.0)
    }

    /// Under planning, once [settled](Self::settle): the return to expect of the greedy policy.
    pub fn outlook(&self) -> Option<Outlook> {
        self.method.model_based()?.outlook()
    }

    pub(super) fn chances_of_excess(&self) -> Vec<f64> {
        let model = self.method.model_based();
        model.map_or_else(Vec::new, |model| model.chances_of_excess())
    }

    /// How often the error bars held what then happened, once that has been checked.
    pub fn coverage(&self) -> Option<Coverage> {
        self.method.coverage()
    }

    /// For reports: the latest episode that the model has forecast.
    #[doc(hidden)]
    pub fn forecast(&self) -> Option<&Forecast> {
        self.method.model_based()?.forecast()
    }

    /// For reports: whether the episode of this number explored, where some do and the others are greedy.
    #[doc(hidden)]
    pub fn explored_in(&self, episode: u64) -> Option<bool> {
        let mut context = self.context();
        context.progress.episodes = episode.saturating_sub(1);
        context.progress.steps_in_episode = 0;
        self.method.model_based()?.explores_in(&context)
    }

    /// The transitions with these numbers, from 0, if all are still kept.
    pub(crate) fn transitions(&self, numbers: Range<u64>) -> Option<Vec<Transition<'_>>> {
        let kept = self.method.memory().iter();
        let mut records: Vec<_> = kept
            .filter(|record| numbers.contains(&(record.time as u64)))
            .collect();
        records.sort_by(|one, other| one.time.total_cmp(&other.time));
        let transitions = records.iter().map(|record| {
            Transition::new(
                record.state,
                record.action,
                Step::new(record.reward),
                record.next_state,
            )
        });
        (records.len() == numbers.count()).then(|| transitions.collect())
    }

    /// φ, and the variance of the value that is left over.
    fn encode(&self, state: &[f64], action: &[f64]) -> Result<(Vec<f64>, f64)> {
        self.require_objective()?;
        self.spaces.check_state(state)?;
        if self.target() != Target::Value {
            self.spaces.check_action(action)?;
        }
        let mut features = vec![0.0; self.weights().len()];
        let left_over = self
            .method
            .encode(&self.context(), state, action, &mut features);
        if !features.iter().all(|feature| feature.is_finite()) {
            return Err(Error::invalid(
                "state",
                format!("the features are not finite at {state:?}"),
            ));
        }
        Ok((features, left_over))
    }

    pub(super) fn write_greedy(&self, state: &[f64], action: &mut [f64]) -> Result<()> {
        self.require_objective()?;
        self.spaces.check_state(state)?;
        self.method
            .greedy(&self.context(), &self.filter, state, action);
        self.spaces.actions().round(action);
        self.require_finite_action(action)
    }

    pub(super) fn require_finite_action(&self, action: &[f64]) -> Result<()> {
        if action.is_empty() {
            return Ok(());
        }
        self.spaces
            .check_action(action)
            .map_err(|cause| Error::Numerical(format!("the chosen action is illegal: {cause}")))
    }

    pub(super) fn require_q(&self) -> Result<()> {
        self.require_objective()?;
        if self.target() == Target::Value && self.spaces.actions().kind() != ActionKind::None {
            return Err(Error::invalid(
                "learning.target",
                "`value` cannot choose actions; use `q-learning` or `sarsa`",
            ));
        }
        Ok(())
    }

    fn for_each_sample(
        &self,
        count: usize,
        seed: u64,
        mut visit: impl FnMut(&[f64]),
    ) -> Result<()> {
        let (belief, mut weights) = (self.belief()?, vec![0.0; self.weights().len()]);
        let limit = MAX_SAMPLED_NUMBERS / weights.len();
        require(
            count <= limit,
            "count",
            format_args!("at most {limit} samples"),
            count,
        )?;
        let mut rng = Rng::derive(seed, Stream::Query, 0);
        for _ in 0..count {
            belief.sample(&mut weights, &mut rng);
            visit(&weights);
        }
        Ok(())
    }
}
