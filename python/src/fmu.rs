//! The child process of an FMU: this interpreter, with this module alone.

use std::path::PathBuf;

use pyo3::prelude::*;

/// Loads the module by its path, which spares the host NumPy and whatever libraries that brings.
const HOST: &str = "\
import sys, importlib.util as util
spec = util.spec_from_file_location('_native', sys.argv[1])
module = util.module_from_spec(spec)
spec.loader.exec_module(module)
module.host_fmu(sys.argv[2])";

pub(crate) fn name_launcher(module: &Bound<'_, PyModule>) {
    let command = || -> PyResult<_> {
        let python = module
            .py()
            .import("sys")?
            .getattr("executable")?
            .extract()?;
        let own_path = module.filename()?.extract()?;
        // With -P, a file in the current folder cannot stand in for a module.
        Ok(vec![
            python,
            "-P".into(),
            "-c".into(),
            HOST.into(),
            own_path,
        ])
    };
    // An interpreter with no executable can still run everything else.
    if let Ok(command) = command() {
        gmkf_fmu::__private::set_launcher(command);
    }
}

#[pyfunction]
pub(crate) fn host_fmu(py: Python<'_>, folder: PathBuf) {
    // An FMU that is written in Python needs the interpreter.
    py.detach(|| gmkf_fmu::__private::serve(&folder));
}
