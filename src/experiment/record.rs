//! What a run keeps beside its agent.

use serde::{Deserialize, Serialize};

use super::history::History;
use crate::environment::{Exhibits, Spaces};

/// What a run adds to its agent's checkpoint.
#[derive(Serialize, Deserialize)]
pub(super) struct RunRecord {
    pub(super) config: String,
    pub(super) spaces: Spaces,
    pub(super) history: History,
    pub(super) reference: Option<Vec<f64>>,
    pub(super) exhibits: Exhibits,
    /// The rows of `transitions.csv` that the learner has been shown.
    pub(super) journal_rows: u64,
    /// The steps and reward so far of an episode whose loop the user owns.
    pub(super) observed: (u64, f64),
    /// What the environment's test of itself found, once that has run.
    #[serde(default)]
    pub(super) self_test: Option<Vec<String>>,
}
