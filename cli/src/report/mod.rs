//! `report.html`: one self-contained page for a run or a sweep.

mod control;
mod course;
mod design;
mod front;
mod landscape;
mod model;
mod outcome;
mod page;
mod run;
mod sweep;
mod weights;

use std::path::{Path, PathBuf};

use gmkf::Result;
pub use page::Page;
pub use run::write_report;
pub use sweep::write_sweep_report;

use crate::files::REPORT;
use crate::panics::contained;
use crate::terminal::note;

/// Draws a folder's page, and gives its path. The results are safe by now, so a failure is only a warning.
pub(crate) fn draw_unless(
    skip: bool,
    folder: &Path,
    draw: impl FnOnce() -> Result<PathBuf>,
) -> Option<PathBuf> {
    let warn = |problem: &str| {
        note(format_args!(
            "warning: {problem}; draw it with: gmkf report {}",
            folder.display()
        ))
    };
    if skip {
        if folder.join(REPORT).exists() {
            warn("report.html is from an earlier time");
        }
        return None;
    }
    contained(draw)
        .inspect_err(|error| {
            warn(&format!(
                "the results are saved, but not the report: {error}"
            ))
        })
        .ok()
}

/// A folder's own name, even if it was given as `.`.
fn title_of(folder: &Path) -> String {
    let path = folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
    path.file_name()
        .unwrap_or(path.as_os_str())
        .to_string_lossy()
        .into_owned()
}
