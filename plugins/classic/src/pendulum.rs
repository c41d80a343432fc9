//! The inverted pendulum of Lagoudakis and Parr (2003).

use std::f64::consts::FRAC_PI_2;

use gmkf::{ActionSpace, Environment, Result, Rng, Spaces, Step, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const GRAVITY: f64 = 9.8;
const POLE_MASS: f64 = 2.0;
const CART_MASS: f64 = 8.0;
const LENGTH: f64 = 0.5;
const FORCE: f64 = 50.0;
const DT: f64 = 0.1;
const START_SPREAD: f64 = 0.2;

/// Lagoudakis and Parr's inverted pendulum: keep it above the horizontal with noisy pushes on its cart.
///
/// The state is `angle` and `angular_velocity`, each within ±0.2 at the start. The action `force` is 0, 1 or 2, for
/// −50, 0 or 50 newtons during 0.1 seconds. The reward is 0 until |angle| passes π/2, which gives −1 and is the end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PendulumParameters {
    /// Noise that is uniform within ± this many newtons is added to each force.
    pub force_noise: f64,
    /// The steps after which an episode is truncated.
    pub max_steps: u64,
}

impl Default for PendulumParameters {
    fn default() -> Self {
        Self {
            force_noise: 10.0,
            max_steps: 3000,
        }
    }
}

/// The environment that [`PendulumParameters`] describes.
#[derive(Clone, Debug, Default)]
pub struct Pendulum {
    parameters: PendulumParameters,
}

gmkf::register_environment!("pendulum", PendulumParameters, Pendulum::new);

impl Pendulum {
    /// Checks the parameters and builds the environment.
    pub fn new(parameters: &PendulumParameters) -> Result<Self> {
        let noise = parameters.force_noise;
        gmkf::require(
            noise >= 0.0 && noise.is_finite(),
            "force_noise",
            "a finite number, 0 or more",
            noise,
        )?;
        crate::check_max_steps(parameters.max_steps)?;
        Ok(Self {
            parameters: parameters.clone(),
        })
    }
}

impl Environment for Pendulum {
    fn spaces(&self) -> Spaces {
        let state = [
            Variable::bounded("angle", -FRAC_PI_2, FRAC_PI_2),
            Variable::unbounded("angular_velocity"),
        ];
        Spaces::new(state, ActionSpace::discrete("force", 3)).max_steps(self.parameters.max_steps)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        state.fill_with(|| rng.uniform(-START_SPREAD, START_SPREAD));
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        let force =
            FORCE * (action[0] - 1.0) + self.parameters.force_noise * rng.uniform(-1.0, 1.0);
        [state[0], state[1]] = runge_kutta([state[0], state[1]], force);
        let has_fallen = state[0].abs() > FRAC_PI_2;
        Ok(Step::new(if has_fallen { -1.0 } else { 0.0 }).terminated(has_fallen))
    }
}

/// One step of the classical fourth-order scheme.
fn runge_kutta(state: [f64; 2], force: f64) -> [f64; 2] {
    let rates_after =
        |time: f64, slope: [f64; 2]| rates([0, 1].map(|i| state[i] + time * slope[i]), force);
    let k1 = rates(state, force);
    let k2 = rates_after(DT / 2.0, k1);
    let k3 = rates_after(DT / 2.0, k2);
    let k4 = rates_after(DT, k3);
    [0, 1].map(|i| state[i] + DT / 6.0 * (k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]))
}

fn rates([angle, velocity]: [f64; 2], force: f64) -> [f64; 2] {
    let alpha = 1.0 / (POLE_MASS + CART_MASS);
    let (sin, cos) = angle.sin_cos();
    let drive =
        GRAVITY * sin - alpha * cos * (POLE_MASS * LENGTH * velocity * velocity * sin + force);
    [
        velocity,
        drive / (LENGTH * (4.0 / 3.0 - alpha * POLE_MASS * cos * cos)),
    ]
}
