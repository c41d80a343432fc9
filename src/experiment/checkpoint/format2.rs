//! Checkpoint format 2, as release 0.2.0 wrote it. This file never changes, and names no type outside it.
//!
//! It spells out the state of the planning schedule, which is all that format 3 holds otherwise. Any other part, and
//! each `Value` here, is read by format 3's own types, so those may only gain fields that can be missing.

use ciborium::Value;
use serde::{Deserialize, Serialize};

/// Declares the format's records: plain data, whose fields the upgrade may read.
macro_rules! records {
    ($($name:ident { $($field:ident: $type:ty),* $(,)? })*) => {$(
        #[derive(Serialize, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(super) struct $name {
            $(pub(super) $field: $type),*
        }
    )*};
}

/// The state, the last refit, and the settlement's. No other schedule's state is an array of three, which starts so.
pub(super) type Planning = (State, Option<Learned>, Option<Learned>);
pub(super) const PLANNING_MARK: u8 = 0x83;

records! {
    State { actor: Value, course: Value, checks: Checks, forecast_steps: u64, evaluation: Value, settlement: Value }
    Checks {
        checked: u64, held: u64, gross_share: f64, surprise: f64, errors: Vec<f64>, stakes: f64, open: Value,
        latest: Value,
    }

    Learned {
        model: Model, linear: Option<Linear>, law: Vec<f64>, anchors: Anchors, gamma: f64, is_log: bool, style: String,
        greedy: Attitude, curious: Attitude, steps: u64,
    }
    Anchors { states: Vec<f64>, visits: Vec<f32>, stride: u32, greedy: Vec<f32>, curious: Vec<f32> }
    Attitude { caution: f32, curiosity: f32 }
    Linear {
        scales: Vec<Scale>, reward_unit: f64, motion: Function, reward: Function, noise: Vec<f64>, noise_error: f64,
        law: Vec<f64>,
    }

    Model {
        coding: Coding, motion: Regression, reward: Regression, ends: Option<Ends>, limits: Value,
        reward_range: (f64, f64), usual_doubt: f64, home: Option<Vec<f64>>, tuned_at: u64,
    }
    Coding { state: Vec<Scale>, echoes: Value, slots: Vec<Slot>, actions: Value, reward_unit: f64 }
    Scale { middle: f64, unit: f64 }
    Regression { function: Function, scales: Vec<Scale>, is_cut_off: bool }
    Function { form: Form, bumps: Value, outputs: Vec<Output> }
    Form { terms: Value, inverse_lengths: Option<Vec<f64>> }
    Output { weights: Vec<f64>, deviations: Vec<Vec<f64>>, noise: f64, signal: f64 }
    Ends { chance: Value, states: Vec<f64>, rewards: Vec<f32> }
}

#[derive(Serialize, Deserialize)]
pub(super) enum Slot {
    Amount(Scale),
    Switch,
    Choice(u64),
}
