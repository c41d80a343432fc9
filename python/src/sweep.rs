//! Work that is spread over an executor: the trials of a sweep, and designs.

use gmkf::{Error, Rng};
use gmkf_cli::__private::{self as cli, Row};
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

/// The text of `results.csv`, from its rows as JSON.
#[pyfunction]
pub(crate) fn results_csv(py: Python<'_>, rows: &str) -> PyResult<String> {
    released(py, || {
        cli::results_csv(&serde_json::from_str::<Vec<Row>>(rows).map_err(Error::environment)?)
    })
}

/// Tries a design in a new instance of the config's one-step environment. `number` tells the designs of a run apart.
#[pyfunction]
pub(crate) fn design_reward(
    py: Python<'_>,
    config: &Config,
    design: Vec<f64>,
    number: u64,
) -> PyResult<f64> {
    released(py, || {
        interruptibly(|stop| {
            let mut environment = config.0.build_environment()?;
            let mut rng = Rng::new(config.0.seed()?.rotate_left(32) ^ number);
            environment.watch(stop);
            environment.reset(&mut [], &mut rng)?;
            Ok(environment.step(&mut [], &design, &mut rng)?.reward)
        })
    })
}
