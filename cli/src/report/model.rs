//! The model of the plant: its errors, and its step responses.

use gmkf::{OutputSummary, Result, StepResponse, Summary};

use super::page::Page;
use crate::chart::{Axis, Colour, Plot};
use crate::display::model_rows;

const MAX_RESPONSES: usize = 16;

pub(super) fn add(page: &mut Page, summary: &Summary) -> Result<()> {
    let outputs = &summary.model;
    if outputs.is_empty() {
        return Ok(());
    }
    page.heading("The model");
    page.paragraph(
        "The errors are root mean squares of a free run on the last quarter of the data, by a model that had not seen it. \
         Times are in steps.",
    );
    page.table(&model_rows(outputs), usize::MAX);
    let plot = |(output, response): (&OutputSummary, &StepResponse)| {
        let curve = (0..)
            .map(f64::from)
            .zip([0.0].into_iter().chain(response.curve.iter().copied()));
        let title = format!("{} to {}", response.action, output.name);
        Plot::new(
            title,
            Axis::whole("step"),
            Axis::linear(format!("change of {}", output.name)),
        )
        .small()
        .line("", Colour::BLUE, curve)
        .draw()
    };
    let responses = outputs.iter().flat_map(|output| {
        output
            .responses
            .iter()
            .map(move |response| (output, response))
    });
    let text = "A small step of one action from the middle of the data, scaled to one unit of that action.";
    page.section(
        "Step responses",
        text,
        responses.take(MAX_RESPONSES).map(plot),
    )
}
