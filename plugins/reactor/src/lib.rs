//! An exothermic stirred-tank reactor for gmkf, to be held at its unstable steady state.
//!
//! The equations and figures are those of Seborg, Edgar, Mellichamp and Doyle, "Process Dynamics and Control",
//! example 2.5.
//!
//! ```
//! use gmkf_reactor::{Reactor, ReactorParameters};
//!
//! gmkf::check_environment(&mut Reactor::new(&ReactorParameters::default())?, 0)?;
//! # Ok::<(), gmkf::Error>(())
//! ```

use gmkf::{ActionSpace, Environment, Result, Rng, Spaces, Step, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The flow over the volume, per minute.
const DILUTION: f64 = 1.0;
/// In mol/L and K.
const FEED_CONCENTRATION: f64 = 1.0;
const FEED_TEMPERATURE: f64 = 350.0;
/// Arrhenius' factor per minute, and the activation energy over the gas constant in K.
const RATE_FACTOR: f64 = 7.2e10;
const ACTIVATION: f64 = 8750.0;
/// −ΔH / ρC: the kelvins that one mol/L releases.
const HEATING: f64 = 209.2;
/// UA / VρC, per minute.
const COOLING: f64 = 2.092;
/// One step in minutes, and the parts in which it is integrated.
const DT: f64 = 0.05;
const PARTS: usize = 25;
/// The kelvins of error that cost 1, and those beyond which the cost grows no further.
const UNIT_ERROR: f64 = 10.0;
const WORST_ERROR: f64 = 30.0;

/// A stirred tank with an exothermic reaction, which runs away or dies out unless the coolant keeps it in hand.
///
/// The state is `concentration` in mol/L and `temperature` in K. The action is the temperature of the `coolant`, from
/// 280 to 320 K, for 3 seconds. A step costs 1 for each 10 K off the set point, and at most 3.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReactorParameters {
    /// The temperature to hold, in K.
    pub set_point: f64,
    /// The steps after which an episode is truncated.
    pub max_steps: u64,
}

impl Default for ReactorParameters {
    fn default() -> Self {
        Self {
            set_point: 350.0,
            max_steps: 60,
        }
    }
}

/// The environment that [`ReactorParameters`] describes.
#[derive(Clone, Debug, Default)]
pub struct Reactor {
    parameters: ReactorParameters,
}

gmkf::register_environment!("reactor", ReactorParameters, Reactor::new);
gmkf::register_preset!("reactor", include_str!("../presets/reactor.toml"));

impl Reactor {
    /// Checks the parameters and builds the environment.
    pub fn new(parameters: &ReactorParameters) -> Result<Self> {
        let ReactorParameters {
            set_point,
            max_steps,
        } = *parameters;
        gmkf::require(
            set_point > 0.0 && set_point.is_finite(),
            "set_point",
            "a temperature above 0 K",
            set_point,
        )?;
        gmkf::require(max_steps >= 1, "max_steps", "at least 1", max_steps)?;
        Ok(Self {
            parameters: parameters.clone(),
        })
    }
}

impl Environment for Reactor {
    fn spaces(&self) -> Spaces {
        let state = ["concentration", "temperature"].map(Variable::unbounded);
        let coolant = Variable::bounded("coolant", 280.0, 320.0);
        Spaces::new(state, ActionSpace::continuous([coolant])).max_steps(self.parameters.max_steps)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        state[0] = rng.uniform(0.45, 0.6);
        state[1] = rng.uniform(343.0, 352.0);
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
        for _ in 0..PARTS {
            advance(state, action[0], DT / PARTS as f64);
        }
        let error = (state[1] - self.parameters.set_point).abs();
        Ok(Step::new(-error.min(WORST_ERROR) / UNIT_ERROR))
    }
}

/// The reaction is integrated exactly at a fixed temperature, which stays stable when it runs away.
fn advance(state: &mut [f64], coolant: f64, minutes: f64) {
    let [concentration, temperature] = [state[0], state[1]];
    let rate = RATE_FACTOR * (-ACTIVATION / temperature).exp();
    let reacted = -concentration * (-rate * minutes).exp_m1();
    let exchange = DILUTION * (FEED_TEMPERATURE - temperature) + COOLING * (coolant - temperature);
    state[0] += minutes * DILUTION * (FEED_CONCENTRATION - concentration) - reacted;
    state[1] += minutes * exchange + HEATING * reacted;
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(steps: usize, mut state: [f64; 2]) -> [f64; 2] {
        for _ in 0..steps {
            Reactor::default()
                .step(&mut state, &[300.0], &mut Rng::new(0))
                .unwrap();
        }
        state
    }

    #[test]
    fn the_published_steady_state_is_steady_and_unstable() {
        let [concentration, temperature] = after(1, [0.5, 350.0]);
        assert!((concentration - 0.5).abs() < 1e-4 && (temperature - 350.0).abs() < 0.01);
        assert!(after(20, [0.5, 351.0])[1] > 360.0);
    }

    #[test]
    fn a_cold_start_dies_out_at_the_published_stable_state() {
        let [concentration, temperature] = after(400, [0.5, 340.0]);
        assert!((concentration - 0.877).abs() < 1e-3 && (temperature - 324.5).abs() < 0.1);
    }
}
