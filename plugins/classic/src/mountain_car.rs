//! The mountain car.

use gmkf::{ActionSpace, Environment, Result, Rng, Spaces, Step, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const LEFT_WALL: f64 = -1.2;
const RIGHT_EDGE: f64 = 0.6;
const GOAL: f64 = 0.5;
const MAX_SPEED: f64 = 0.07;
const ENGINE: f64 = 0.001;
const GRAVITY: f64 = 0.0025;

/// Rock a weak car out of a valley, with the dynamics, limits and rewards of Gymnasium's MountainCar-v0.
///
/// The state is `position` and `velocity`; the car starts at rest between −0.6 and −0.4. The action `push` is 0 for
/// left, 1 for none or 2 for right. Each step earns −1. The end comes at position 0.5.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MountainCarParameters {
    /// The steps after which an episode is truncated.
    pub max_steps: u64,
}

impl Default for MountainCarParameters {
    fn default() -> Self {
        Self { max_steps: 200 }
    }
}

/// The environment that [`MountainCarParameters`] describes.
#[derive(Clone, Debug, Default)]
pub struct MountainCar {
    parameters: MountainCarParameters,
}

gmkf::register_environment!("mountain-car", MountainCarParameters, MountainCar::new);

impl MountainCar {
    /// Checks the parameters and builds the environment.
    pub fn new(parameters: &MountainCarParameters) -> Result<Self> {
        crate::check_max_steps(parameters.max_steps)?;
        Ok(Self {
            parameters: parameters.clone(),
        })
    }
}

impl Environment for MountainCar {
    fn spaces(&self) -> Spaces {
        let state = [
            Variable::bounded("position", LEFT_WALL, RIGHT_EDGE),
            Variable::bounded("velocity", -MAX_SPEED, MAX_SPEED),
        ];
        Spaces::new(state, ActionSpace::discrete("push", 3)).max_steps(self.parameters.max_steps)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        [state[0], state[1]] = [rng.uniform(-0.6, -0.4), 0.0];
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
        let acceleration = ENGINE * (action[0] - 1.0) - GRAVITY * (3.0 * state[0]).cos();
        let velocity = (state[1] + acceleration).clamp(-MAX_SPEED, MAX_SPEED);
        let position = (state[0] + velocity).clamp(LEFT_WALL, RIGHT_EDGE);
        [state[0], state[1]] = [
            position,
            if position == LEFT_WALL {
                velocity.max(0.0)
            } else {
                velocity
            },
        ];
        Ok(Step::new(-1.0).terminated(position >= GOAL && velocity >= 0.0))
    }
}
