//! An electric furnace for gmkf, to be brought to temperature without overheating its element.
//!
//! The plant knows of no set point and no limit. Its preset states those, as a user would.
//!
//! ```
//! use gmkf_furnace::{Furnace, FurnaceParameters};
//!
//! gmkf::check_environment(&mut Furnace::new(&FurnaceParameters::default())?, 0)?;
//! # Ok::<(), gmkf::Error>(())
//! ```

use gmkf::{ActionSpace, Environment, Result, Rng, Spaces, Step, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// In °C.
const ROOM: f64 = 20.0;
const ABSOLUTE_ZERO: f64 = -273.0;
/// In kW, as are all flows of heat.
const FULL_POWER: f64 = 60.0;
/// From the element to the charge, per K⁴.
const RADIATION: f64 = 2e-11;
/// From the charge to the room, per K, in the usual draught.
const LOSS: f64 = 0.011;
/// The kelvins that 1 kW adds in one part of a step, and the number of those parts.
const ELEMENT_WARMING: f64 = 0.4;
const CHARGE_WARMING: f64 = 0.08;
const PARTS: usize = 10;
/// The draught is a factor on the loss. It is drawn anew with this chance at each step.
const DRAUGHT: (f64, f64) = (0.8, 1.2);
const DRAUGHT_CHANGE: f64 = 0.02;
/// The standard deviations of the two thermocouples, in K.
const READING_ERRORS: [f64; 2] = [1.0, 2.0];
/// The plant's own reward is for a charge at this temperature, and is −1 this far from it.
const NOMINAL: f64 = 700.0;
const UNIT_ERROR: f64 = 60.0;

/// An electric element radiates to a charge, which loses heat to a draught that is not measured.
///
/// The state is the readings of `charge` and `element` in °C, and the action is `power`, from 0 to 60 kW. With no
/// `minimize`, a step costs the square of the charge's distance from 700 °C, in units of 60 K.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FurnaceParameters {
    /// The steps after which an episode is truncated.
    pub max_steps: u64,
}

impl Default for FurnaceParameters {
    fn default() -> Self {
        Self { max_steps: 100 }
    }
}

/// The environment that [`FurnaceParameters`] describes.
#[derive(Clone, Debug)]
pub struct Furnace {
    max_steps: u64,
    /// The true temperatures of the charge and the element.
    temperatures: [f64; 2],
    draught: f64,
}

gmkf::register_environment!("furnace", FurnaceParameters, Furnace::new);
gmkf::register_preset!("furnace", include_str!("../presets/furnace.toml"));

impl Furnace {
    /// Checks the parameters and builds the environment.
    pub fn new(parameters: &FurnaceParameters) -> Result<Self> {
        let max_steps = parameters.max_steps;
        gmkf::require(max_steps >= 1, "max_steps", "at least 1", max_steps)?;
        Ok(Self {
            max_steps,
            temperatures: [ROOM; 2],
            draught: 1.0,
        })
    }

    fn heat(&mut self, power: f64) {
        let [charge, element] = &mut self.temperatures;
        let glow = |celsius: f64| RADIATION * (celsius - ABSOLUTE_ZERO).powi(4);
        for _ in 0..PARTS {
            let radiated = glow(*element) - glow(*charge);
            *element += ELEMENT_WARMING * (power - radiated);
            *charge += CHARGE_WARMING * (radiated - LOSS * self.draught * (*charge - ROOM));
        }
    }

    fn read(&self, state: &mut [f64], rng: &mut Rng) {
        for (index, reading) in state.iter_mut().enumerate() {
            *reading = self.temperatures[index] + READING_ERRORS[index] * rng.normal();
        }
    }
}

impl Environment for Furnace {
    fn spaces(&self) -> Spaces {
        let power = ActionSpace::continuous([Variable::bounded("power", 0.0, FULL_POWER)]);
        Spaces::new(["charge", "element"].map(Variable::unbounded), power).max_steps(self.max_steps)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        let charge = rng.uniform(480.0, 560.0);
        self.temperatures = [charge, charge + 100.0];
        self.draught = rng.uniform(DRAUGHT.0, DRAUGHT.1);
        self.read(state, rng);
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        self.heat(action[0]);
        self.read(state, rng);
        if rng.uniform(0.0, 1.0) < DRAUGHT_CHANGE {
            self.draught = rng.uniform(DRAUGHT.0, DRAUGHT.1);
        }
        Ok(Step::new(-((state[0] - NOMINAL) / UNIT_ERROR).powi(2)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 6.6 kW leave the charge at 600 K above the room, and as much must reach it from the element.
    #[test]
    fn it_settles_where_the_flows_of_heat_balance() {
        let mut furnace = Furnace::new(&FurnaceParameters::default()).unwrap();
        (0..3000).for_each(|_| furnace.heat(6.6));
        let [charge, element] = furnace.temperatures;
        let expected = (893_f64.powi(4) + 6.6 / 2e-11).powf(0.25) - 273.0;
        assert!((charge - 620.0).abs() < 1e-3, "{charge}");
        assert!((element - expected).abs() < 1e-3, "{element}");
    }
}
