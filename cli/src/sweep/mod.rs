//! Many runs, one comparison.

mod comparison;
mod folder;
mod plan;
mod results;

pub(crate) use comparison::{Setting, comparison_table, settings};
pub use folder::{Manifest, SweepFolder, Task};
pub use plan::{Trial, trials};
pub(crate) use plan::{parse_seeds, parse_variation};
pub(crate) use results::default_eval_episodes;
pub use results::{Outcome, Row, Scores, result_columns, results_csv, score};
