//! Configs from files, presets and dicts.

use std::path::PathBuf;

use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyFloat, PyInt, PyList, PyMapping, PyString, PyTuple};
use toml::{Table, Value};

use crate::errors::{exception, released};

/// Deeper than any config, so that a dict which holds itself is an error.
const MAX_DEPTH: usize = 16;

/// A config. It is never changed in place.
#[pyclass(frozen, module = "gmkf._native")]
pub(crate) struct Config(pub(crate) gmkf::Config);

#[pymethods]
impl Config {
    #[new]
    fn new(py: Python<'_>, toml: &str) -> PyResult<Self> {
        released(py, || gmkf::Config::from_toml(toml)).map(Self)
    }

    #[staticmethod]
    fn load(py: Python<'_>, file_or_preset: PathBuf) -> PyResult<Self> {
        released(py, || gmkf::Config::load(file_or_preset)).map(Self)
    }

    /// This config with the keys of a dict set on it, each as by `--set`.
    fn updated(&self, keys: &Bound<'_, PyMapping>) -> PyResult<Self> {
        let mut assignments = Vec::new();
        for (section, value) in table(keys, "", 0)? {
            match value {
                Value::Table(inner) if !section.contains('.') => {
                    assignments.extend(
                        inner
                            .into_iter()
                            .map(|(key, value)| (format!("{section}.{key}"), value)),
                    );
                }
                value => assignments.push((section, value)),
            }
        }
        // Setting a type resets its table, which must not wipe out the other keys given.
        assignments.sort_by_key(|(key, _)| !key.ends_with(".type"));
        let mut config = self.0.clone();
        for (key, value) in assignments {
            config
                .set(&key, &text(&value))
                .map_err(|error| exception(keys.py(), &error))?;
        }
        Ok(Self(config))
    }

    fn to_toml(&self) -> String {
        self.0.to_toml()
    }

    fn gives(&self, key: &str) -> bool {
        self.0.get(key).is_some()
    }

    fn is_bare(&self) -> bool {
        self.0.is_bare()
    }

    fn episodes(&self, py: Python<'_>) -> PyResult<u64> {
        released(py, || self.0.episodes())
    }

    fn is_logged(&self) -> bool {
        self.0.is_logged()
    }

    fn __getnewargs__(&self) -> (String,) {
        (self.to_toml(),)
    }
}

/// A value as one would type it after `--set key=`.
pub(crate) fn text(value: &Value) -> String {
    match value {
        Value::String(word)
            if word.trim() == word && !word.is_empty() && word.parse::<Value>().is_err() =>
        {
            word.clone()
        }
        Value::Float(number) if number.is_finite() => format!("{number:?}"),
        other => other.to_string(),
    }
}

/// The TOML value of a Python one, found under `key`.
pub(crate) fn value(object: &Bound<'_, PyAny>, key: &str, depth: usize) -> PyResult<Value> {
    if depth > MAX_DEPTH {
        Err(PyValueError::new_err(format!(
            "`{key}`: nested too deeply; does the config hold itself?"
        )))
    } else if object.is_instance_of::<PyBool>() {
        object.is_truthy().map(Value::from)
    } else if object.is_instance_of::<PyInt>() {
        let too_large = |_| {
            PyValueError::new_err(format!(
                "`{key}`: expected a size below 2^63, found {object}"
            ))
        };
        object.extract::<i64>().map(Value::from).map_err(too_large)
    } else if object.is_instance_of::<PyFloat>() {
        object.extract::<f64>().map(Value::from)
    } else if object.is_instance_of::<PyString>() {
        object.extract::<String>().map(Value::from)
    } else if let Ok(keys) = object.cast::<PyMapping>() {
        table(keys, key, depth + 1).map(Value::from)
    } else if object.is_instance_of::<PyList>() || object.is_instance_of::<PyTuple>() {
        let items = object.try_iter()?.enumerate();
        let items = items.map(|(index, item)| value(&item?, &format!("{key}[{index}]"), depth + 1));
        items.collect::<PyResult<_>>().map(Value::Array)
    } else if let Some(plain) = ["tolist", "__fspath__"]
        .into_iter()
        .find(|name| object.hasattr(name).unwrap_or(false))
    {
        value(&object.call_method0(plain)?, key, depth + 1)
    } else {
        let expected = "a number, a bool, a string, a path, a list or a dict";
        Err(PyTypeError::new_err(format!(
            "`{key}`: expected {expected}, found {}",
            object.get_type().name()?
        )))
    }
}

/// A key whose value is `None` counts as not given.
fn table(keys: &Bound<'_, PyMapping>, section: &str, depth: usize) -> PyResult<Table> {
    let mut table = Table::new();
    for item in keys.items()? {
        let (key, object): (Bound<'_, PyAny>, Bound<'_, PyAny>) = item.extract()?;
        let path = if section.is_empty() {
            key.to_string()
        } else {
            format!("{section}.{key}")
        };
        if !key.is_instance_of::<PyString>() {
            return Err(PyTypeError::new_err(format!(
                "`{path}`: a config's keys are strings"
            )));
        }
        if !object.is_none() {
            table.insert(key.extract()?, value(&object, &path, depth)?);
        }
    }
    Ok(table)
}
