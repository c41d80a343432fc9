//! The Boyan chain.

use gmkf::{ActionSpace, Environment, FeatureMap, Reference, Result, Rng, Spaces, Step, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const START: usize = 12;
/// The states at which the hat features peak.
const PEAKS: [f64; 4] = [12.0, 8.0, 4.0, 0.0];

/// Boyan's chain of 13 states: a prediction problem with random transitions and a known answer.
///
/// `state` starts at 12 and falls by one or two, with equal chance, for a reward of −3. From 1 it falls to 0 for
/// −2, and 0 is the end. There are no actions. At gamma = 1 the value of a state s is −2s.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BoyanParameters {
    /// The steps after which an episode is truncated.
    pub max_steps: u64,
}

impl Default for BoyanParameters {
    fn default() -> Self {
        Self {
            max_steps: START as u64,
        }
    }
}

/// The environment that [`BoyanParameters`] describes.
#[derive(Clone, Debug, Default)]
pub struct Boyan {
    parameters: BoyanParameters,
}

gmkf::register_environment!("boyan", BoyanParameters, Boyan::new);

impl Boyan {
    /// Checks the parameters and builds the environment.
    pub fn new(parameters: &BoyanParameters) -> Result<Self> {
        crate::check_max_steps(parameters.max_steps)?;
        Ok(Self {
            parameters: parameters.clone(),
        })
    }
}

impl Environment for Boyan {
    fn spaces(&self) -> Spaces {
        Spaces::new(
            [Variable::discrete("state", START + 1)],
            ActionSpace::none(),
        )
        .max_steps(self.parameters.max_steps)
    }

    fn reset(&mut self, state: &mut [f64], _: &mut Rng) -> Result<()> {
        state[0] = START as f64;
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], _: &[f64], rng: &mut Rng) -> Result<Step> {
        let (next, reward) = if state[0] >= 2.0 {
            (state[0] - 1.0 - rng.below(2) as f64, -3.0)
        } else {
            (0.0, -2.0 * state[0])
        };
        state[0] = next;
        Ok(Step::new(reward).terminated(next == 0.0))
    }

    fn reference(&self, gamma: f64) -> Option<Reference> {
        // A discounted value is not linear in the state, so the hats cannot hold it.
        let weights = [
            ("hat(12)", -24.0),
            ("hat(8)", -16.0),
            ("hat(4)", -8.0),
            ("hat(0)", 0.0),
        ];
        (gamma == 1.0).then(|| Reference::default().value_weights(weights))
    }
}

/// The four hat features of the Boyan chain, which peak at states 12, 8, 4 and 0.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct BoyanHats {}

gmkf::register_features!("boyan-hats", BoyanHats);

impl FeatureMap for BoyanHats {
    fn names(&self) -> Vec<String> {
        PEAKS.iter().map(|peak| format!("hat({peak})")).collect()
    }

    fn evaluate(&self, state: &[f64], _: &[f64], features: &mut [f64]) {
        for (feature, peak) in features.iter_mut().zip(PEAKS) {
            *feature = (1.0 - (state[0] - peak).abs() / 4.0).max(0.0);
        }
    }

    fn per_action(&self) -> bool {
        true
    }

    fn check(&self, spaces: &Spaces) -> Result<()> {
        gmkf::require(
            spaces.state().len() == 1,
            "features.type",
            "one state variable for `boyan-hats`",
            spaces.state().len(),
        )
    }

    fn prior_scales(&self) -> Option<Vec<f64>> {
        Some(vec![1.0; PEAKS.len()])
    }
}
