//! Results on standard output; progress and notes on standard error.

use std::fmt::Display;
use std::io::Write;

use gmkf::{Config, Error, Result};
use indicatif::{ProgressBar, ProgressStyle};

pub(crate) fn print(text: impl Display) -> Result<()> {
    write!(std::io::stdout().lock(), "{text}").map_err(unwritable)
}

pub(crate) fn unwritable(cause: impl Into<std::io::Error>) -> Error {
    Error::write("standard output", cause)
}

/// A line on standard error.
pub(crate) fn note(text: impl Display) {
    let _ = writeln!(std::io::stderr().lock(), "{}", harmless(&text.to_string()));
}

/// A warning on standard error, if there is one.
pub(crate) fn warn(warning: Option<&str>) {
    warning.inspect(|warning| note(format_args!("warning: {warning}")));
}

/// A file's text may be in `text`, so control characters are shown and not obeyed.
pub(crate) fn harmless(text: &str) -> String {
    let show = |c: char| {
        if c.is_control() && c != '\n' {
            c.escape_default().to_string()
        } else {
            c.to_string()
        }
    };
    text.chars().map(show).collect()
}

/// Says which outside program a config is about to start, if any.
pub(crate) fn announce_command(config: &Config) {
    if let Some(command) = config.get("environment.command") {
        let place = config
            .get("environment.directory")
            .map_or_else(String::new, |folder| format!(" in {folder}"));
        note(format_args!("starting the simulator {command}{place}"));
    }
}

/// A bar that counts `unit`s. It shows only on a terminal.
pub(crate) fn progress_bar(done: u64, total: u64, unit: &str) -> ProgressBar {
    let template = format!("{{bar:30}} {{pos}}/{{len}} {unit}, {{eta}} left  {{msg}}");
    let style =
        ProgressStyle::with_template(&template).unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(total)
        .with_style(style)
        .with_position(done);
    bar.tick();
    bar
}
