//! How often and how far a constraint was passed.

use serde::{Deserialize, Serialize};

use super::inequality::Inequality;

/// How often and how far one constraint was passed, as measured: a reading's noise counts too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Excess {
    /// The inequality. Each link of a chain has its own.
    pub constraint: String,
    /// The steps that were counted.
    pub steps: u64,
    /// Those of them that were beyond it, or at which it was undefined.
    pub steps_beyond: u64,
    /// The most by which one side passed the other, or 0.
    pub worst: f64,
}

impl Excess {
    pub(crate) fn none(constraint: &Inequality) -> Self {
        Self {
            constraint: constraint.text.clone(),
            steps: 0,
            steps_beyond: 0,
            worst: 0.0,
        }
    }

    pub(crate) fn note(&mut self, excess: f64) {
        self.steps += 1;
        self.steps_beyond += u64::from(excess > 0.0 || excess.is_nan());
        // JSON has no infinity.
        self.worst = self.worst.max(excess).min(f64::MAX);
    }
}
