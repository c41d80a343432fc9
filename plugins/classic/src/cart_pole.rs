//! The cart-pole.

use gmkf::{ActionSpace, Environment, Result, Rng, Spaces, Step, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const GRAVITY: f64 = 9.8;
const POLE_MASS: f64 = 0.1;
const TOTAL_MASS: f64 = 1.0 + POLE_MASS;
const HALF_LENGTH: f64 = 0.5;
const FORCE: f64 = 10.0;
const DT: f64 = 0.02;
const MAX_POSITION: f64 = 2.4;
const MAX_ANGLE: f64 = 12f64.to_radians();
const START_SPREAD: f64 = 0.05;

/// Balance a pole on a cart, with the dynamics, limits and rewards of Gymnasium's CartPole-v1.
///
/// The state is `position`, `velocity`, `angle` and `angular_velocity`, each within ±0.05 at the start. The action
/// `push` is 0 for left or 1 for right. Each step earns 1. The end comes when |position| passes 2.4 or |angle|
/// passes 12°.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CartPoleParameters {
    /// The steps after which an episode is truncated.
    pub max_steps: u64,
}

impl Default for CartPoleParameters {
    fn default() -> Self {
        Self { max_steps: 500 }
    }
}

/// The environment that [`CartPoleParameters`] describes.
#[derive(Clone, Debug, Default)]
pub struct CartPole {
    parameters: CartPoleParameters,
}

gmkf::register_environment!("cart-pole", CartPoleParameters, CartPole::new);

impl CartPole {
    /// Checks the parameters and builds the environment.
    pub fn new(parameters: &CartPoleParameters) -> Result<Self> {
        crate::check_max_steps(parameters.max_steps)?;
        Ok(Self {
            parameters: parameters.clone(),
        })
    }
}

impl Environment for CartPole {
    fn spaces(&self) -> Spaces {
        // Twice the limits, so that the state which ends an episode is inside too.
        let state = [
            Variable::bounded("position", -2.0 * MAX_POSITION, 2.0 * MAX_POSITION),
            Variable::unbounded("velocity"),
            Variable::bounded("angle", -2.0 * MAX_ANGLE, 2.0 * MAX_ANGLE),
            Variable::unbounded("angular_velocity"),
        ];
        Spaces::new(state, ActionSpace::discrete("push", 2)).max_steps(self.parameters.max_steps)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        state.fill_with(|| rng.uniform(-START_SPREAD, START_SPREAD));
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
        let (velocity, spin) = (state[1], state[3]);
        let (sin, cos) = state[2].sin_cos();
        let force = FORCE * (2.0 * action[0] - 1.0);
        let share = POLE_MASS / TOTAL_MASS;
        // The cart's acceleration if the pole's spin were held constant.
        let thrust = force / TOTAL_MASS + share * HALF_LENGTH * spin * spin * sin;
        let spin_up =
            (GRAVITY * sin - cos * thrust) / (HALF_LENGTH * (4.0 / 3.0 - share * cos * cos));
        let acceleration = thrust - share * HALF_LENGTH * spin_up * cos;
        for (value, rate) in state
            .iter_mut()
            .zip([velocity, acceleration, spin, spin_up])
        {
            *value += DT * rate;
        }
        Ok(Step::new(1.0).terminated(state[0].abs() > MAX_POSITION || state[2].abs() > MAX_ANGLE))
    }
}
