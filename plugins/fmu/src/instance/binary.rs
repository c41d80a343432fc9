//! An FMU's shared library, and the functions in it.

use std::path::Path;

use libloading::Library;

/// It is never unloaded: a host loads one, and many FMUs do not survive that.
#[derive(Clone, Copy)]
pub(super) struct Binary(&'static Library);

impl Binary {
    pub(super) fn load(path: &Path) -> Result<Self, String> {
        let loaded = open(path).or_else(|cause| {
            if !(cause.contains(" _Py") || cause.contains(" Py") || cause.contains("'_Py")) {
                return Err(cause);
            }
            load_python().and_then(|()| open(path).ok()).ok_or_else(|| {
                format!(
                    "{cause}. This FMU is written in Python, and needs Python's shared library. Put a `python3` that has \
                     one on the PATH, or set LD_PRELOAD to the libpython3 file, or use gmkf's Python package"
                )
            })
        });
        loaded.map(|library| Self(Box::leak(Box::new(library))))
    }

    /// # Safety
    /// `T` must be the function's type.
    pub(super) unsafe fn function<T: Copy>(self, name: &str) -> Result<T, String> {
        // SAFETY: the caller vouches for the type, and the library stays loaded.
        let symbol = unsafe { self.0.get::<T>(name) };
        symbol
            .map(|symbol| *symbol)
            .map_err(|_| format!("its binary has no function {name}"))
    }
}

#[cfg(not(windows))]
fn open(path: &Path) -> Result<Library, String> {
    // SAFETY: this runs the FMU's initialisers, which the user asked for.
    unsafe { Library::new(path) }.map_err(with_causes)
}

/// Windows looks for the libraries that an FMU brings beside the program, unless it is told to look beside the FMU's.
#[cfg(windows)]
fn open(path: &Path) -> Result<Library, String> {
    use libloading::os::windows;
    // The flag needs backslashes throughout.
    let path: std::path::PathBuf = path.components().collect();
    // SAFETY: this runs the FMU's initialisers, which the user asked for.
    unsafe { windows::Library::load_with_flags(path, windows::LOAD_WITH_ALTERED_SEARCH_PATH) }
        .map(Library::from)
        .map_err(with_causes)
}

/// Gives later libraries the symbols of the `python3` on the PATH. PythonFMU expects its host to have them.
#[cfg(unix)]
fn load_python() -> Option<()> {
    use std::process::{Command, Stdio};

    use libloading::os::unix::{Library, RTLD_GLOBAL, RTLD_NOW};

    const QUESTION: &str = "from sysconfig import get_config_var as v\n\
        for name in v('INSTSONAME'), 'libpython%s.so.1.0' % v('LDVERSION'): print('%s/%s' % (v('LIBDIR'), name))";
    let mut python = Command::new("python3");
    // Isolated, so that no module of the current folder is imported.
    python.args(["-I", "-c", QUESTION]).stdin(Stdio::null());
    let answer = String::from_utf8(python.output().ok()?.stdout).ok()?;
    let mut libraries = answer.lines().filter_map(|path| {
        // SAFETY: this runs the initialisers of the user's own Python.
        unsafe { Library::open(Some(path), RTLD_NOW | RTLD_GLOBAL) }.ok()
    });
    libraries.next().map(std::mem::forget)
}

/// On Windows a binary names the library that it needs.
#[cfg(not(unix))]
fn load_python() -> Option<()> {
    None
}

/// An error with its causes, which is where a loader names the library that it misses.
fn with_causes(error: impl std::error::Error) -> String {
    let mut message = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()) {
        if !message.contains(&cause.to_string()) {
            message = format!("{message}: {cause}");
        }
    }
    message
}
