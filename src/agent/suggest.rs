//! One-step design problems: what was best so far, and what to try next.

use std::collections::{BTreeMap, HashMap};

use super::learner::Learner;
use crate::environment::{ActionKind, ActionSpace};
use crate::error::{Error, Result, require};
use crate::features::FeatureMap;
use crate::kernels::dot;
use crate::maps::CovarianceMap;
use crate::rng::{Rng, Stream};
use crate::stochastic::StochasticRep;

const MAX_SUGGESTIONS: usize = 1000;
/// Continuous designs within this share of each range count as tried.
const SAME_DESIGN: f64 = 1e-3;
/// Random starts of the search when all near the greedy design are taken.
const RESTARTS: usize = 100;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// `count` distinct designs to try side by side in a one-step problem, the most promising first.
    ///
    /// Each has the highest mean + β·sd once the earlier ones count as measured, so a batch spreads out.
    ///
    /// A design that was tried comes again only if none other is left, or if rewards are noisy: that is, if a reward
    /// variance above 0 was given, or one design has given two different rewards.
    pub fn suggest(&self, count: usize) -> Result<Vec<Vec<f64>>> {
        if !self.spaces.is_one_step() {
            let problem =
                "suggestions are for one-step design problems, which have no state variables";
            return Err(Error::invalid("environment", problem));
        }
        let (basis, actions) = (self.basis.any(), self.spaces.actions());
        let sizes = actions
            .variables()
            .iter()
            .map(|variable| variable.levels().unwrap_or(usize::MAX));
        let limit = sizes.fold(1, usize::saturating_mul).min(MAX_SUGGESTIONS);
        require(
            (1..=limit).contains(&count),
            "count",
            format_args!("1 to {limit} distinct designs"),
            count,
        )?;

        let mut belief = self.belief()?.gaussian();
        let noise = self.method.reward_variance(&self.context());
        let mut is_noisy = self
            .settings
            .noise
            .reward_variance
            .is_some_and(|variance| variance > 0.0);
        let mut tried = HashMap::new();
        for record in self.method.memory().iter() {
            let earlier = tried.insert(cell(actions, record.action), record);
            is_noisy |= earlier.is_some_and(|earlier| {
                earlier.action == record.action && earlier.reward != record.reward
            });
        }
        let mut rng = Rng::derive(self.settings.seed, Stream::Query, self.steps());
        let (beta, spacing) = (
            self.settings.exploration.beta(),
            (0.25 / count as f64).min(0.02),
        );
        let mut features = vec![0.0; basis.len()];
        let mut batch: Vec<Vec<f64>> = Vec::new();
        let mut avoid_tried = !is_noisy;
        while batch.len() < count {
            let mut score = |design: &[f64]| {
                let is_taken = batch
                    .iter()
                    .any(|other| is_near(actions, design, other, spacing));
                if is_taken || (avoid_tried && tried.contains_key(&cell(actions, design))) {
                    return f64::NEG_INFINITY;
                }
                basis.encode_all(&[], design, &mut features);
                dot(belief.mean(), &features) + beta * belief.variance_along(&features).sqrt()
            };
            let mut design = self.greedy_action(&[])?;
            let is_found = (0..RESTARTS).any(|attempt| {
                if attempt > 0 {
                    actions.sample(&mut design, &mut rng);
                }
                basis.maximise(&mut design, Some(&mut rng), &mut score);
                score(&design).is_finite()
            });
            if is_found {
                basis.encode_all(&[], &design, &mut features);
                belief.update(&features, dot(belief.mean(), &features), noise)?;
                batch.push(design);
            } else if !std::mem::take(&mut avoid_tried) {
                return Err(Error::Numerical(format!(
                    "found only {} distinct designs with a finite value",
                    batch.len()
                )));
            }
        }
        Ok(batch)
    }

    /// The tried design with the highest mean reward, and that reward.
    pub(crate) fn best_design(&self) -> Option<(Vec<f64>, f64)> {
        let mut totals = BTreeMap::new();
        for record in self
            .method
            .memory()
            .iter()
            .filter(|_| self.spaces.is_one_step())
        {
            let key: Vec<u64> = record.action.iter().map(|value| value.to_bits()).collect();
            let (_, mean, count) = totals.entry(key).or_insert((record.action, 0.0, 0.0));
            *count += 1.0;
            *mean += (record.reward - *mean) / *count;
        }
        let best = totals
            .into_values()
            .max_by(|one, other| one.1.total_cmp(&other.1))?;
        Some((best.0.to_vec(), best.1))
    }
}

fn cell(actions: &ActionSpace, design: &[f64]) -> Vec<i64> {
    let positions = design
        .iter()
        .zip(actions.variables())
        .map(|(value, variable)| {
            let (low, high) = variable.exploration_range();
            if variable.levels().is_some() {
                *value
            } else {
                (value - low) / ((high - low) * SAME_DESIGN)
            }
        });
    positions.map(|position| position.round() as i64).collect()
}

fn is_near(actions: &ActionSpace, one: &[f64], other: &[f64], spacing: f64) -> bool {
    let spacing = if actions.kind() == ActionKind::Continuous {
        spacing
    } else {
        0.0
    };
    one.iter()
        .zip(other)
        .zip(actions.variables())
        .all(|((one, other), variable)| {
            let (low, high) = variable.exploration_range();
            (one - other).abs() <= spacing * (high - low)
        })
}
