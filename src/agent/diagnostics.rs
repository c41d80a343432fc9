//! Signs that a result is not to be trusted, each with what to change.

use super::Learner;
use super::learner::Method;
use super::settings::Target;
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::stochastic::StochasticRep;

/// Squared innovations this many times their predicted variance mean error bars at least three times too narrow.
const SURPRISE_LIMIT: f64 = 9.0;
const MIN_UPDATES: u64 = 10;
/// The prior may move a weight by this many of its posterior standard deviations.
const PULL_LIMIT: f64 = 3.0;
/// Refits may move the values by this share of their spread, once there have been enough of them.
const SWING_LIMIT: f64 = 0.3;
const MIN_PASSES: u64 = 20;
const NAMES_LISTED: usize = 4;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// What speaks against the current result, each with what to change. A healthy run has none.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = self
            .belief()
            .map(|belief| belief.warnings())
            .unwrap_or_default();
        if self.steps() > 0 {
            let checks = [
                Self::no_reward,
                Self::surprise,
                Self::prior_pull,
                Self::untouched,
                Self::oscillation,
                Self::no_peak,
                Self::overflow,
            ];
            warnings.extend(checks.iter().filter_map(|check| check(self)));
        }
        warnings
    }

    fn no_reward(&self) -> Option<String> {
        (!self.state.scales.has_seen_reward()).then(|| {
            "Every reward was 0, so there was nothing to learn. Run more episodes, or explore more.".to_owned()
        })
    }

    fn surprise(&self) -> Option<String> {
        let (surprise, remedy) = match &self.state.method {
            Method::Sequential(sequential) if sequential.updates >= MIN_UPDATES => (
                sequential.surprise,
                "Use `learning.schedule = \"replay\"`, which estimates the noise; or raise `noise.reward_variance`, \
                 widen the prior, or set `noise.drift` if the system changes",
            ),
            Method::Replay(replay) if self.steps() >= MIN_UPDATES => (
                replay.health.surprise,
                "Set `noise.estimate = true`, or raise `noise.reward_variance`",
            ),
            _ => return None,
        };
        (surprise > SURPRISE_LIMIT).then(|| {
            format!(
                "The innovations are at least {:.0} times as large as the filter predicts, so the error bars are \
                 too narrow. {remedy}.",
                surprise.sqrt()
            )
        })
    }

    /// The prior's pull on the mean is Cov(θ) Σ₀⁻¹ (mean − μ₀).
    fn prior_pull(&self) -> Option<String> {
        let belief = self.belief().ok()?;
        let shifts = self
            .weights()
            .iter()
            .zip(self.prior_mean())
            .zip(&self.state.prior_variances);
        let strain = shifts.map(|((weight, mean), &variance)| {
            if variance > 0.0 {
                (weight - mean) / variance
            } else {
                0.0
            }
        });
        let pull =
            belief.covariance() * nalgebra::DVector::from_iterator(self.weights().len(), strain);
        let in_sds = pull
            .iter()
            .zip(belief.std())
            .map(|(pull, std)| if std > 0.0 { pull.abs() / std } else { 0.0 });
        let (weight, worst) = in_sds
            .enumerate()
            .max_by(|one, other| one.1.total_cmp(&other.1))?;
        let is_in_conflict =
            matches!(&self.state.method, Method::Replay(replay) if replay.health.conflict > 1.0);
        let evidence = if worst > PULL_LIMIT {
            format!(
                "it holds the weight of `{}` back by {worst:.0} standard deviations",
                self.basis.names[weight]
            )
        } else if is_in_conflict {
            "they call for weights far outside it".to_owned()
        } else {
            return None;
        };
        let remedy = if self.settings.automatic_prior.is_some() {
            "Raise `prior.scale`"
        } else {
            "Raise `prior.variance`, or set `prior.type = \"auto\"`"
        };
        Some(format!(
            "The prior overrules the data: {evidence}. {remedy}."
        ))
    }

    fn untouched(&self) -> Option<String> {
        let untouched: Vec<_> = self
            .state
            .scales
            .untouched()
            .map(|weight| format!("`{}`", self.basis.names[weight]))
            .collect();
        let listed = untouched[..untouched.len().min(NAMES_LISTED)].join(", ");
        let more = if untouched.len() > NAMES_LISTED {
            ", …"
        } else {
            ""
        };
        (!untouched.is_empty()).then(|| {
            format!(
                "The data never touched {} of the {} weights ({listed}{more}), so they are the prior's. Explore \
                 more (`exploration`), or narrow the features to the states that occur.",
                untouched.len(),
                self.weights().len()
            )
        })
    }

    fn oscillation(&self) -> Option<String> {
        let Method::Replay(replay) = &self.state.method else {
            return None;
        };
        (!self.spaces.is_one_step() && replay.health.passes >= MIN_PASSES && replay.health.swing > SWING_LIMIT).then(
            || {
                "The policy keeps oscillating: each refit still moves the values far. Run more episodes, explore more, \
             raise `learning.steadying`, or lower `gamma`."
                    .to_owned()
            },
        )
    }

    fn no_peak(&self) -> Option<String> {
        let mut action = vec![0.0; self.basis.actions.variables().len()];
        let has_peak =
            self.basis
                .any()
                .greedy(self.weights(), &self.state.last_state, &mut action, None);
        (self.target() != Target::Value && !has_peak).then(|| {
            "Q is not concave in the action, so it has no best action and the zero action stands in. Run more \
             episodes with random actions (`exploration.epsilon`), or bound the action."
                .to_owned()
        })
    }

    fn overflow(&self) -> Option<String> {
        (matches!(self.state.method, Method::Replay(_)) && self.state.memory.has_overflowed()).then(|| {
            format!(
                "The result rests on a uniform sample of {} of the {} transitions. Raise `learning.memory` to use all.",
                self.state.memory.len(),
                self.steps()
            )
        })
    }
}
