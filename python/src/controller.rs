//! A controller, behind a lock.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

use crate::errors::released;

/// A policy with its memory, over flat lists of numbers.
#[pyclass(frozen, module = "gmkf._native")]
pub(crate) struct Controller(pub(crate) Mutex<gmkf::Controller>);

impl Controller {
    fn locked(&self) -> MutexGuard<'_, gmkf::Controller> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Controller {
    fn act(&self, py: Python<'_>, observation: Vec<f64>) -> PyResult<Vec<f64>> {
        released(py, || self.locked().act(&observation).map(<[f64]>::to_vec))
    }

    fn reset(&self) {
        self.locked().reset();
    }

    fn is_beyond_constraints(&self) -> bool {
        self.locked().is_beyond_constraints()
    }

    fn duplicate(&self) -> Self {
        Self(Mutex::new(self.locked().clone()))
    }
}
