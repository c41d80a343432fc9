//! The page of a sweep.

use std::path::{Path, PathBuf};

use gmkf::Result;

use super::page::Page;
use super::{REPORT, title_of};
use crate::display::counted;
use crate::sweep::{Manifest, comparison_table, settings};

pub(crate) fn write_sweep_report(manifest: &Manifest, folder: &Path) -> Result<PathBuf> {
    let rows = &manifest.rows;
    let subtitle = format!("{} over {}", counted(rows.len(), "run"), counted(settings(rows).len(), "setting"));
    let mut page = Page::new(&title_of(folder), &subtitle);
    page.table(&comparison_table(rows), rows.first().map_or(0, |row| row.trial.settings.len()));
    page.heading("Config");
    page.listing(&manifest.config);
    page.write(&folder.join(REPORT))
}
