//! The page of one run.

use std::path::{Path, PathBuf};

use gmkf::{Error, Result, Run};

use super::page::Page;
use super::{REPORT, outcome, title_of};

/// Draws `report.html` in `folder`, and gives its path. It calls no simulator.
pub fn write_report(run: &mut Run, folder: &Path) -> Result<PathBuf> {
    let summary = run.summary()?;
    std::fs::create_dir_all(folder).map_err(|cause| Error::write(folder, cause))?;
    let mut page = Page::new(&title_of(folder), &outcome::subtitle(run));
    outcome::add(&mut page, run, &summary);
    page.heading("Config");
    page.paragraph("Every default is written out. Saved as a file, it repeats this run.");
    page.listing(&run.config().to_toml());
    page.write(&folder.join(REPORT))
}
