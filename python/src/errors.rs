//! Between Rust's errors and Python's exceptions.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gmkf::{Error, Result};
use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// Does `work` with the GIL released. Its error, or its panic, becomes an ordinary exception.
pub(crate) fn released<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<T> + Send,
) -> PyResult<T> {
    match py.detach(|| catch_unwind(AssertUnwindSafe(work))) {
        Ok(outcome) => outcome.map_err(|error| exception(py, &error)),
        Err(panic) => {
            let message = panic
                .downcast_ref::<String>()
                .map(String::as_str)
                .or(panic.downcast_ref::<&str>().copied());
            Err(PyRuntimeError::new_err(format!(
                "a fault in gmkf or a plugin: {}",
                message.unwrap_or("no message")
            )))
        }
    }
}

/// Calls into Python. An exception travels through the learner as it is, for [`exception`] to raise again.
pub(crate) fn in_python<T>(call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
    Python::attach(call).map_err(Error::environment)
}

pub(crate) fn exception(py: Python<'_>, error: &Error) -> PyErr {
    let (cause, moment) = match error {
        Error::During {
            episode,
            step,
            cause,
            ..
        } => (&**cause, Some(format!("in episode {episode}, step {step}"))),
        _ => (error, None),
    };
    if let Error::Environment(cause) = cause
        && let Some(original) = cause.downcast_ref::<PyErr>()
    {
        // An exception that takes no note must still arrive.
        let _ = moment.map(|moment| original.add_note(py, moment));
        return original.clone_ref(py);
    }
    match cause {
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        Error::Write { cause, .. } => match cause.raw_os_error() {
            Some(number) => PyOSError::new_err((number, error.to_string())),
            None => PyOSError::new_err(error.to_string()),
        },
        _ if cause.is_bad_input() => PyValueError::new_err(error.to_string()),
        _ => PyRuntimeError::new_err(error.to_string()),
    }
}
