//! The `[environment]` table of the cavity.

use gmkf::{Result, require};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::solver::{MAX_GRASHOF, MAX_RESOLUTION, MIN_RESOLUTION, Physics, automatic_resolution};

const MAX_RAYLEIGH: f64 = 1e6;
const MIN_PRANDTL: f64 = 1e-4;
const MAX_PRANDTL: f64 = 1e8;
const MAX_SEGMENTS: usize = 256;
const MAX_AMPLITUDE: f64 = 10.0;

/// A square of fluid between a hot and a cold wall: heat the hot wall's segments so that the least heat crosses.
///
/// An episode is one choice of the segments' temperatures. Its reward is −|Nu|, where Nu is the mean Nusselt number
/// of the steady flow.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CavityParameters {
    /// The Rayleigh number, from 0 (no buoyancy) to 1e6.
    pub rayleigh: f64,
    /// The Prandtl number, from 1e-4 to 1e8. Air has 0.71.
    pub prandtl: f64,
    /// The number of equal segments of the hot wall, from 1 to 256. The first is at the bottom.
    pub segments: usize,
    /// The most that a segment's temperature differs from the wall's mean of 1, up to 10.
    pub amplitude: f64,
    /// The solver's polynomial degree in each direction, from 4 to 128. If absent, it is chosen from the other
    /// parameters for an error in Nu below 0.1%.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resolution: Option<usize>,
    /// What a segment's action is: "binary" (0 for −amplitude, 1 for +amplitude) or "continuous" (anything between
    /// the two).
    pub actions: Actions,
}

/// What a segment's action is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Actions {
    /// 0 asks for −amplitude, and 1 for +amplitude.
    #[default]
    Binary,
    /// A number from −amplitude to +amplitude.
    Continuous,
}

impl Default for CavityParameters {
    fn default() -> Self {
        Self {
            rayleigh: 1e4,
            prandtl: 0.71,
            segments: 10,
            amplitude: 0.75,
            resolution: None,
            actions: Actions::Binary,
        }
    }
}

impl CavityParameters {
    pub(crate) fn validate(&self) -> Result<()> {
        for (key, value, low, high) in [
            ("rayleigh", self.rayleigh, 0.0, MAX_RAYLEIGH),
            ("prandtl", self.prandtl, MIN_PRANDTL, MAX_PRANDTL),
            ("amplitude", self.amplitude, 0.0, MAX_AMPLITUDE),
        ] {
            let expected = format_args!("a number from {low} to {high}");
            require(
                (low..=high).contains(&value),
                key,
                expected,
                format_args!("{value:?}"),
            )?;
        }
        let has_room = self.amplitude > 0.0 || self.actions == Actions::Binary;
        require(
            has_room,
            "amplitude",
            "a positive number for continuous actions",
            self.amplitude,
        )?;
        for (key, value, low, high) in [
            ("segments", self.segments, 1, MAX_SEGMENTS),
            ("resolution", self.degree(), MIN_RESOLUTION, MAX_RESOLUTION),
        ] {
            require(
                (low..=high).contains(&value),
                key,
                format_args!("a whole number from {low} to {high}"),
                value,
            )?;
        }
        let lowest = self.rayleigh / MAX_GRASHOF;
        let expected =
            format_args!("at least {lowest} at this Rayleigh number, unless `resolution` is set");
        require(
            self.prandtl >= lowest || self.resolution.is_some(),
            "prandtl",
            expected,
            self.prandtl,
        )
    }

    pub(crate) fn physics(&self) -> Physics {
        Physics {
            rayleigh: self.rayleigh,
            prandtl: self.prandtl,
            segments: self.segments,
        }
    }

    /// The resolution that was set, else the automatic one.
    pub(crate) fn degree(&self) -> usize {
        self.resolution
            .unwrap_or_else(|| automatic_resolution(&self.physics(), self.amplitude))
    }
}
