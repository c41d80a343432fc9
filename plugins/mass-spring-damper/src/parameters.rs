//! The config table.

use gmkf::{Result, require};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A unit mass on a spring and a damper, to be brought to rest by a force. Its exact solution is known.
///
/// The state is the position `x` and the velocity `v`, each standard normal at the start. The action `force` is
/// unbounded. The reward is −(x² + velocity_cost·v² + action_cost·force²). Without process noise, an episode is
/// truncated once |x| and |v| are at most 0.001.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MassSpringDamperParameters {
    /// The time step of the explicit Euler scheme.
    pub dt: f64,
    /// The spring constant. A negative one pushes the mass away.
    pub stiffness: f64,
    /// The damping coefficient. A negative one feeds energy in.
    pub damping: f64,
    /// The weight of v² in the cost.
    pub velocity_cost: f64,
    /// The weight of force² in the cost.
    pub action_cost: f64,
    /// The standard deviation of the noise added to v at each step.
    pub process_noise: f64,
    /// The steps after which an episode is truncated.
    pub max_steps: u64,
    /// Random exploration draws the force from ± this. Greedy forces may be larger.
    pub exploration_force: f64,
}

impl Default for MassSpringDamperParameters {
    fn default() -> Self {
        Self {
            dt: 0.05,
            stiffness: 1.0,
            damping: 0.1,
            velocity_cost: 0.1,
            action_cost: 0.01,
            process_noise: 0.0,
            max_steps: 100,
            exploration_force: 20.0,
        }
    }
}

impl MassSpringDamperParameters {
    pub(crate) fn validate(&self) -> Result<()> {
        let positive = [
            ("dt", self.dt),
            ("action_cost", self.action_cost),
            ("exploration_force", self.exploration_force),
        ];
        for (key, value) in positive {
            require(
                value > 0.0 && value.is_finite(),
                key,
                "a finite number above 0",
                value,
            )?;
        }
        for (key, value) in [
            ("velocity_cost", self.velocity_cost),
            ("process_noise", self.process_noise),
        ] {
            require(
                value >= 0.0 && value.is_finite(),
                key,
                "a finite number, 0 or more",
                value,
            )?;
        }
        for (key, value) in [("stiffness", self.stiffness), ("damping", self.damping)] {
            require(value.is_finite(), key, "a finite number", value)?;
        }
        require(
            self.max_steps >= 1,
            "max_steps",
            "at least 1",
            self.max_steps,
        )
    }
}
