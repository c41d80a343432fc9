//! How often and how far the constraints were passed.

use serde::{Deserialize, Serialize};

/// The record of one constraint. Each link of a chain such as `0 <= level <= 2` has its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ConstraintSummary {
    /// The inequality.
    pub constraint: String,
    /// In the steps that were learned from.
    pub learning: Excess,
    /// In the last evaluation, if nothing was learned since.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evaluation: Option<Excess>,
    /// The chance that a step of the controller passes it, by the model.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chance: Option<f64>,
}

/// How often and how far a constraint was passed, as measured: a reading's noise counts too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Excess {
    /// The steps that were counted.
    pub steps: u64,
    /// Those of them that were beyond it, or at which it was undefined.
    pub steps_beyond: u64,
    /// The most by which one side passed the other, or 0.
    pub worst: f64,
}

impl Excess {
    /// Counts a step, and tells whether it is beyond.
    pub(crate) fn note(&mut self, excess: f64) -> bool {
        let is_beyond = excess > 0.0 || excess.is_nan();
        self.steps += 1;
        self.steps_beyond += u64::from(is_beyond);
        // JSON has no infinity.
        self.worst = self.worst.max(excess).min(f64::MAX);
        is_beyond
    }
}
