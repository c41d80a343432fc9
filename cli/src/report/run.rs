//! The page of one run.

use std::path::{Path, PathBuf};

use gmkf::{Error, Result, Run, Summary};

use super::page::Page;
use super::{REPORT, control, course, design, landscape, model, outcome, title_of, weights};
use crate::chart::Map;
use crate::constraints::recall_evaluation;
use crate::display::{has_readable_weights, is_kernel_design, is_model_alone};

/// The most pictures of an environment that are drawn.
const MAX_PICTURES: usize = 8;

/// Draws `report.html` in `folder`, and gives its path. It calls no simulator.
pub fn write_report(run: &mut Run, folder: &Path) -> Result<PathBuf> {
    let mut summary = run.summary()?;
    recall_evaluation(folder, &mut summary)?;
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
    if is_kernel_design(run.learner()) {
        design::add(&mut page, run, &summary)?;
        landscape::add(&mut page, run, &summary)?;
    } else {
        add_learning(&mut page, run, &summary)?;
    }

    page.heading("Config");
    page.paragraph("As it was run, with every default written out.");
    page.listing(&run.config().to_toml());
    page.write(&folder.join(REPORT))
}

/// Weights lead where they can be read. Those of kernel features change their meaning at each refit, and are left out.
fn add_learning(page: &mut Page, run: &Run, summary: &Summary) -> Result<()> {
    if is_model_alone(summary) {
        control::add_forecast(page, run, summary)?;
        return model::add(page, summary);
    }
    let weights_lead = has_readable_weights(run.learner());
    if weights_lead {
        weights::add(page, run, summary)?;
    }
    control::add_constraints(page, summary);
    control::add_episode(page, run)?;
    control::add_forecast(page, run, summary)?;
    model::add(page, summary)?;
    course::add(page, run)?;
    control::add_check(page, summary);
    landscape::add(page, run, summary)?;
    if !weights_lead && summary.outlook.is_none() {
        weights::add(page, run, summary)?;
    }
    Ok(())
}
