//! Checks of the fitted value.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::maps::Belief;

/// Squared innovations this many times their predicted variance mean error bars at least three times too narrow.
const SURPRISE_LIMIT: f64 = 9.0;
/// Fewer innovations than this may be large by chance.
const MIN_UPDATES: u64 = 10;
/// The prior may move a weight by this many of its posterior standard deviations.
const PULL_LIMIT: f64 = 3.0;
/// Refits may move the values by this share of their spread, once there have been enough of them.
const VALUE_CHANGE_LIMIT: f64 = 0.5;
/// Values that are still growing from the prior also move far, for some twenty passes.
const MIN_PASSES: u64 = 30;

/// `surprise` is the mean of innovation² over its predicted variance.
pub(crate) fn large_innovations(surprise: f64, updates: u64, remedy: &str) -> Option<String> {
    (updates >= MIN_UPDATES && surprise > SURPRISE_LIMIT).then(|| {
        format!(
            "The innovations are at least {:.0} times as large as the filter predicts, so the error bars are \
             too narrow. {remedy}.",
            surprise.sqrt()
        )
    })
}

/// The weight that the prior holds back most, and by how many of its standard deviations.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Pull {
    weight: usize,
    in_sds: f64,
}

impl Pull {
    /// The pull on the mean is Cov(θ) Σ₀⁻¹ (mean − μ₀).
    pub(crate) fn measure(belief: &dyn Belief, prior_mean: &[f64], variances: &[f64]) -> Self {
        let shifts = belief.mean().iter().zip(prior_mean).zip(variances);
        let gradient = shifts.map(|((weight, mean), &variance)| {
            if variance > 0.0 {
                (weight - mean) / variance
            } else {
                0.0
            }
        });
        let pull = belief.covariance() * DVector::from_iterator(variances.len(), gradient);
        let in_sds = pull
            .iter()
            .zip(belief.std())
            .map(|(pull, std)| if std > 0.0 { pull.abs() / std } else { 0.0 });
        let worst = in_sds
            .enumerate()
            .max_by(|one, other| one.1.total_cmp(&other.1));
        worst
            .map(|(weight, in_sds)| Self { weight, in_sds })
            .unwrap_or_default()
    }
}

pub(crate) fn prior_overrules(
    pull: Pull,
    names: &[String],
    is_in_conflict: bool,
    is_automatic: bool,
) -> Option<String> {
    let evidence = if pull.in_sds > PULL_LIMIT {
        format!(
            "it holds the weight of `{}` back by {:.0} standard deviations",
            names.get(pull.weight)?,
            pull.in_sds
        )
    } else if is_in_conflict {
        "they call for weights far outside it".to_owned()
    } else {
        return None;
    };
    let remedy = if is_automatic {
        "Raise `prior.scale`"
    } else {
        "Raise `prior.variance`, or set `prior.type = \"auto\"`"
    };
    Some(format!(
        "The prior overrules the data: {evidence}. {remedy}."
    ))
}

pub(crate) fn oscillation(value_change: f64, passes: u64) -> Option<String> {
    (passes >= MIN_PASSES && value_change > VALUE_CHANGE_LIMIT).then(|| {
        "The policy keeps oscillating: each refit still moves the values far. Run more episodes, explore more, \
         raise `learning.steadying`, or lower `gamma`."
            .to_owned()
    })
}

pub(crate) fn no_peak() -> String {
    "Q is not concave in the action, so it has no best action and the zero action stands in. Run more \
     episodes with random actions (`exploration.epsilon`), or bound the action."
        .to_owned()
}
