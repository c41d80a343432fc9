//! Keeping a plugin's panic from ending other work.

use std::panic::{AssertUnwindSafe, catch_unwind};

use gmkf::{Error, Result};

/// Does `work`, and turns a panic in it into an error.
pub(crate) fn contained<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        Err(Error::environment(format!(
            "panicked: {}",
            message.unwrap_or("no message")
        )))
    })
}
