//! What a config needs to know of a log.

use std::path::PathBuf;

use gmkf::Error;
use gmkf_cli::__private::read_logs;
use pyo3::prelude::*;

use crate::config::Config;
use crate::errors::released;

/// The least and the greatest value of each action in the logs.
#[pyfunction]
pub(crate) fn action_range(
    py: Python<'_>,
    config: &Config,
    paths: Vec<PathBuf>,
) -> PyResult<(Vec<f64>, Vec<f64>)> {
    released(py, || {
        let spaces = config.0.build_environment()?.spaces();
        let log = read_logs(&paths, &spaces, &config.0)?;
        let range = |index: usize| {
            let values = || log.iter().map(|transition| transition.action[index]);
            let ends = values().reduce(f64::min).zip(values().reduce(f64::max));
            ends.ok_or_else(|| Error::invalid("data", "it holds no step to learn from"))
        };
        (0..spaces.actions().variables().len()).map(range).collect()
    })
}
