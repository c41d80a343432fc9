//! What each run of a sweep gives, and the table of them.

use gmkf::{Error, Result, Run, spreadsheet_text};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Trial;
use crate::display::exact;
use crate::panics::contained;

const EVAL_EPISODES: u64 = 20;
/// Every run is scored on the same episodes: those of `gmkf eval` with no `--seed`.
const EVAL_SEED: u64 = 0;

/// A trial and what came of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    /// The settings and the seed.
    pub trial: Trial,
    /// The scores, or why there are none.
    pub outcome: Outcome,
    /// The run folder, within the sweep's. Empty if there is none.
    pub folder: String,
}

/// What came of a trial.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "status", rename_all = "kebab-case")]
pub enum Outcome {
    /// It was trained and scored.
    Done(Scores),
    /// It ended in an error or a panic.
    Failed {
        /// The message, on one line.
        error: String,
    },
    /// It was interrupted, or never begun.
    Unfinished,
}

/// The figures of a finished run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Scores {
    /// The episodes learned from.
    pub episodes: u64,
    /// The transitions learned from.
    pub steps: u64,
    /// The mean return of the greedy episodes, if there were any.
    pub mean_return: Option<f64>,
    /// Its standard error.
    pub std_error: Option<f64>,
    /// Their mean length.
    pub mean_steps: Option<f64>,
    /// The worst relative error of a weight, where there is a reference.
    pub max_relative_error: Option<f64>,
    /// The environment's own figures.
    pub environment: Map<String, Value>,
    /// What speaks against the result.
    pub warnings: Vec<String>,
}

pub(crate) fn default_eval_episodes(run: &Run) -> u64 {
    if run.learner().spaces().is_one_step() {
        1
    } else {
        EVAL_EPISODES
    }
}

/// Trains `run` to its end and scores it on greedy episodes: by default as many as `gmkf eval`, and none for `Some(0)`.
pub fn score(run: &mut Run, eval_episodes: Option<u64>) -> Result<Scores> {
    let summary = run.train(|_| Ok(()))?;
    let episodes = eval_episodes.unwrap_or(default_eval_episodes(run));
    let evaluation = (episodes > 0)
        .then(|| run.evaluate(episodes, EVAL_SEED))
        .transpose()?;
    Ok(Scores {
        episodes: summary.episodes,
        steps: summary.steps,
        mean_return: evaluation.map(|evaluation| evaluation.mean_return),
        std_error: evaluation.map(|evaluation| evaluation.std_error),
        mean_steps: evaluation.map(|evaluation| evaluation.mean_steps),
        max_relative_error: summary
            .reference
            .map(|exact| exact.max_relative_error)
            .filter(|error| error.is_finite()),
        environment: summary.environment,
        warnings: summary.warnings,
    })
}

impl Outcome {
    /// Does `work`, which builds a run and [`score`]s it. An error or a panic in it becomes the outcome.
    pub fn of(work: impl FnOnce() -> Result<Scores>) -> Self {
        match contained(work) {
            Ok(scores) => Self::Done(scores),
            Err(Error::Interrupted) => Self::Unfinished,
            Err(error) => Self::Failed {
                error: error
                    .to_string()
                    .split_whitespace()
                    .collect::<Vec<_>>()
                    .join(" "),
            },
        }
    }

    pub(crate) fn status(&self) -> &'static str {
        match self {
            Self::Done(_) => "done",
            Self::Failed { .. } => "failed",
            Self::Unfinished => "unfinished",
        }
    }

    pub(crate) fn scores(&self) -> Option<&Scores> {
        if let Self::Done(scores) = self {
            Some(scores)
        } else {
            None
        }
    }

    pub(crate) fn error(&self) -> Option<&str> {
        if let Self::Failed { error } = self {
            Some(error)
        } else {
            None
        }
    }
}

/// The text of `results.csv`: a line for each row, in their order.
pub fn results_csv(rows: &[Row]) -> Result<String> {
    let columns = result_columns(rows);
    let unwritable = |cause: std::io::Error| Error::write("results.csv", cause);
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer
        .write_record(columns.iter().map(|(name, _)| text(name)))
        .map_err(|cause| unwritable(cause.into()))?;
    for row in 0..rows.len() {
        writer
            .write_record(columns.iter().map(|(_, cells)| &cells[row]))
            .map_err(|cause| unwritable(cause.into()))?;
    }
    let bytes = writer
        .into_inner()
        .map_err(|failure| unwritable(failure.into_error()))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// The columns of `results.csv`, each with its name.
pub fn result_columns(rows: &[Row]) -> Vec<(String, Vec<String>)> {
    let each = |name: &str, cell: &dyn Fn(&Row) -> Option<String>| {
        (
            name.to_owned(),
            rows.iter()
                .map(|row| cell(row).unwrap_or_default())
                .collect::<Vec<_>>(),
        )
    };
    let scored = |name: &str, cell: &dyn Fn(&Scores) -> Option<String>| {
        each(name, &|row| cell(row.outcome.scores()?))
    };
    let keys = rows.first().map_or(&[][..], |row| &row.trial.settings);
    let mut columns: Vec<_> = (keys.iter().enumerate())
        .map(|(index, (key, _))| {
            each(key, &|row| {
                row.trial
                    .settings
                    .get(index)
                    .map(|(_, value)| number_or_text(value))
            })
        })
        .collect();
    let own = [
        each("seed", &|row| Some(row.trial.seed.to_string())),
        each("status", &|row| Some(row.outcome.status().to_owned())),
        scored("episodes", &|scores| Some(scores.episodes.to_string())),
        scored("steps", &|scores| Some(scores.steps.to_string())),
        scored("mean_return", &|scores| scores.mean_return.map(exact)),
        scored("std_error", &|scores| scores.std_error.map(exact)),
        scored("mean_steps", &|scores| scores.mean_steps.map(exact)),
        scored("max_relative_error", &|scores| {
            scores.max_relative_error.map(exact)
        }),
    ];
    // `episodes` can be varied too, and needs no second column then.
    columns.extend(
        own.into_iter()
            .filter(|(name, _)| keys.iter().all(|(key, _)| key != name)),
    );
    let closing = [
        scored("warnings", &|scores| {
            Some(scores.warnings.len().to_string())
        }),
        each("error", &|row| row.outcome.error().map(text)),
        each("folder", &|row| Some(text(&row.folder))),
    ];
    for fact in fact_names(rows) {
        let mut name = fact.to_owned();
        while columns
            .iter()
            .chain(&closing)
            .any(|(taken, _)| *taken == name)
        {
            name.insert_str(0, "environment_");
        }
        let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), text);
        columns.push(scored(&name, &|scores| {
            scores
                .environment
                .get(fact)
                .filter(|value| !value.is_null())
                .map(cell)
        }));
    }
    columns.extend(closing);
    columns
}

/// The names of the environment's figures, in the order in which they first appear.
fn fact_names(rows: &[Row]) -> Vec<&str> {
    let mut names = Vec::new();
    for name in rows
        .iter()
        .filter_map(|row| row.outcome.scores())
        .flat_map(|scores| scores.environment.keys())
    {
        if !names.contains(&name.as_str()) {
            names.push(name.as_str());
        }
    }
    names
}

fn text(text: &str) -> String {
    spreadsheet_text(text).into_owned()
}

fn number_or_text(value: &str) -> String {
    if value.parse().is_ok_and(f64::is_finite) {
        value.to_owned()
    } else {
        text(value)
    }
}
