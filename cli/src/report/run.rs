//! The page of one run.

use std::path::{Path, PathBuf};

use gmkf::{Error, Result, Run};

use super::page::Page;
use super::{REPORT, course, design, landscape, outcome, title_of, weights};
use crate::chart::Map;
use crate::display::is_kernel_design;

/// The most pictures of an environment that are drawn.
const MAX_PICTURES: usize = 8;

/// Draws `report.html` in `folder`, and gives its path. It calls no simulator.
pub fn write_report(run: &mut Run, folder: &Path) -> Result<PathBuf> {
    let summary = run.summary()?;
    std::fs::create_dir_all(folder).map_err(|cause| Error::write(folder, cause))?;
    let mut page = Page::new(&title_of(folder), &outcome::subtitle(run));
    outcome::add(&mut page, run, &summary);

    let pictures = &run.pictures()[..run.pictures().len().min(MAX_PICTURES)];
    let mut text =
        "The environment's own pictures. Those of one quantity share a colour scale.".to_owned();
    if run.pictures().len() > pictures.len() {
        text += &format!(
            " These are the first {MAX_PICTURES} of {}.",
            run.pictures().len()
        );
    }
    page.section(
        "Fields",
        &text,
        Map::of_pictures(pictures).into_iter().map(Map::draw),
    )?;
    if is_kernel_design(&summary) {
        design::add(&mut page, run, &summary)?;
        landscape::add(&mut page, run, &summary)?;
    } else {
        course::add(&mut page, run)?;
        landscape::add(&mut page, run, &summary)?;
        weights::add(&mut page, run, &summary)?;
    }

    page.heading("Config");
    page.paragraph("As it was run, with every default written out.");
    page.listing(&run.config().to_toml());
    page.write(&folder.join(REPORT))
}
