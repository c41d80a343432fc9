//! Work that is spread over an executor: the trials of a sweep, and designs.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use gmkf::{Error, Result, Rng, StopFlag};
use gmkf_cli::__private::{self as cli, Outcome, Row};
use pyo3::prelude::*;

use crate::config::{Config, text, value};
use crate::errors::released;
use crate::signals::interruptibly;

/// Seeds × settings: each trial as JSON, with the name of its folder.
#[pyfunction]
pub(crate) fn trials(
    py: Python<'_>,
    base: &Config,
    seeds: Vec<u64>,
    variations: Vec<(String, Vec<Bound<'_, PyAny>>)>,
) -> PyResult<Vec<(String, String)>> {
    let as_text = |(key, objects): (String, Vec<_>)| {
        let texts: PyResult<_> = objects
            .iter()
            .map(|object| Ok(text(&value(object, &key, 0)?)))
            .collect();
        Ok((key, texts?))
    };
    let variations: Vec<_> = variations
        .into_iter()
        .map(as_text)
        .collect::<PyResult<_>>()?;
    released(py, || {
        let spell_out = |trial: cli::Trial| {
            trial.apply(&base.0, &[])?;
            Ok((
                serde_json::to_string(&trial).map_err(Error::environment)?,
                trial.folder(),
            ))
        };
        cli::trials(seeds, &variations)?
            .into_iter()
            .map(spell_out)
            .collect()
    })
}

/// The config of one of the [`trials`].
#[pyfunction]
pub(crate) fn trial_config(py: Python<'_>, base: &Config, trial: &str) -> PyResult<Config> {
    let apply = || {
        serde_json::from_str::<cli::Trial>(trial)
            .map_err(Error::environment)?
            .apply(&base.0, &[])
    };
    released(py, apply).map(Config)
}

/// The columns of `results.csv`, each with its name, from its rows as JSON.
#[pyfunction]
pub(crate) fn result_columns(py: Python<'_>, rows: &str) -> PyResult<Vec<(String, Vec<String>)>> {
    released(py, || Ok(cli::result_columns(&parse_rows(rows)?)))
}

fn parse_rows(rows: &str) -> Result<Vec<Row>> {
    serde_json::from_str(rows).map_err(Error::environment)
}

/// A sweep's folder, as the command keeps it. Trials, outcomes and rows are JSON.
#[pyclass(frozen, module = "gmkf._native")]
pub(crate) struct SweepFolder {
    /// None once it is closed.
    folder: Mutex<Option<cli::SweepFolder>>,
    path: PathBuf,
    base: gmkf::Config,
    eval_episodes: Option<u64>,
}

impl SweepFolder {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&cli::SweepFolder) -> Result<T> + Send,
    ) -> PyResult<T> {
        released(py, || {
            let folder = self.folder.lock().unwrap_or_else(PoisonError::into_inner);
            work(
                folder
                    .as_ref()
                    .ok_or_else(|| Error::input(self.path.display(), "is closed"))?,
            )
        })
    }

    fn task(&self, trial: &str) -> Result<cli::Task> {
        let trial: cli::Trial = serde_json::from_str(trial).map_err(Error::environment)?;
        Ok(cli::Task {
            config: trial.apply(&self.base, &[])?,
            path: self.path.join(trial.folder()),
            eval_episodes: self.eval_episodes,
            trial,
        })
    }
}

#[pymethods]
impl SweepFolder {
    #[new]
    #[pyo3(signature = (path, base, environment, eval_episodes))]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        base: &Config,
        environment: Option<String>,
        eval_episodes: Option<u64>,
    ) -> PyResult<Self> {
        let folder = released(py, || cli::SweepFolder::take(&path, &base.0, environment))?;
        Ok(Self {
            folder: Mutex::new(Some(folder)),
            path,
            base: base.0.clone(),
            eval_episodes,
        })
    }

    fn lock_warning(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.with(py, |folder| Ok(folder.lock_warning().map(String::from)))
    }

    /// The outcome of a trial so far: done, or else unfinished.
    fn recorded(&self, py: Python<'_>, trial: &str) -> PyResult<String> {
        self.with(py, |_| {
            let scores = self.task(trial)?.recorded()?;
            serde_json::to_string(&scores.map_or(Outcome::Unfinished, Outcome::Done))
                .map_err(Error::environment)
        })
    }

    /// Keeps the scores of a trial, if it has any.
    fn record(&self, py: Python<'_>, trial: &str, outcome: &str) -> PyResult<()> {
        self.with(py, |_| {
            match serde_json::from_str(outcome).map_err(Error::environment)? {
                Outcome::Done(scores) => self.task(trial)?.record(&scores),
                _ => Ok(()),
            }
        })
    }

    fn write(&self, py: Python<'_>, rows: &str) -> PyResult<()> {
        self.with(py, |folder| folder.write(parse_rows(rows)?).map(drop))
    }

    /// Draws the comparison page.
    fn draw(&self, py: Python<'_>, rows: &str) -> PyResult<()> {
        self.with(py, |folder| {
            cli::write_sweep_report(&folder.manifest(parse_rows(rows)?), &self.path).map(drop)
        })
    }

    fn close(&self) {
        *self.folder.lock().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

/// Tries a design in a new instance of the config's one-step environment. `number` tells the designs of a run apart.
/// It gives the reward and the named outcomes.
#[pyfunction]
pub(crate) fn design_reward(
    py: Python<'_>,
    config: &Config,
    design: Vec<f64>,
    number: u64,
) -> PyResult<(f64, Vec<(String, f64)>)> {
    released(py, || {
        interruptibly(&StopFlag::default(), |stop| {
            let mut environment = config.0.build_environment()?;
            let mut rng = Rng::new(config.0.seed()?.rotate_left(32) ^ number);
            environment.watch(stop);
            environment.reset(&mut [], &mut rng)?;
            let step = environment.step(&mut [], &design, &mut rng)?;
            Ok((step.reward, environment.outcomes()))
        })
    })
}
