//! An FMU's messages. They go to standard error, whose end an error shows.

use std::collections::HashMap;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::io::Write;
use std::sync::OnceLock;

use crate::model::{Kind, Model, Version};

pub(super) type Fmi2Logger =
    unsafe extern "C" fn(*mut c_void, *const c_char, c_int, *const c_char, *const c_char, ...);
pub(super) type Fmi3Logger = unsafe extern "C" fn(*mut c_void, c_int, *const c_char, *const c_char);

unsafe extern "C" {
    /// In logger.c. The logger that it gives fills in the format, and passes the message on.
    safe fn gmkf_fmi2_logger(next: Fmi3Logger) -> Fmi2Logger;
}

/// The variables of this host's FMU, by what its messages write between two `#`.
static NAMES: OnceLock<HashMap<String, String>> = OnceLock::new();

pub(super) fn learn_names(model: &Model) {
    // The first of several names for a reference is the one that stays.
    let names = model.variables.iter().rev().map(|variable| {
        let letter = match (model.version, variable.kind) {
            (Version::Three, _) => "",
            (_, Kind::Float64) => "r",
            (_, Kind::Boolean) => "b",
            (_, Kind::String) => "s",
            _ => "i",
        };
        (
            format!("{letter}{}", variable.reference),
            variable.name.clone(),
        )
    });
    NAMES.get_or_init(|| names.collect());
}

pub(super) fn fmi2_logger() -> Fmi2Logger {
    gmkf_fmi2_logger(fmi3_logger)
}

pub(super) unsafe extern "C" fn fmi3_logger(
    _environment: *mut c_void,
    _status: c_int,
    category: *const c_char,
    message: *const c_char,
) {
    let [category, message] = [category, message].map(|text| {
        // SAFETY: by the standard, each is a text that ends in a zero.
        let text = (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) });
        text.unwrap_or_default().to_string_lossy()
    });
    let message = with_names(message.trim_end(), |key| NAMES.get()?.get(key));
    let _ = writeln!(std::io::stderr(), "[{category}] {message}");
}

/// Replaces references such as `#r12#` by names, and `##` by `#`.
fn with_names<'a>(mut message: &str, name_of: impl Fn(&str) -> Option<&'a String>) -> String {
    let mut text = String::new();
    while let Some((before, rest)) = message.split_once('#') {
        let (replacement, after) = match rest.split_once('#') {
            Some(("", after)) => ("#", after),
            Some((key, after)) => name_of(key).map_or(("#", rest), |name| (name, after)),
            None => ("#", rest),
        };
        text.extend([before, replacement]);
        message = after;
    }
    text + message
}
