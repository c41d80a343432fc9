//! `control`: a run's controller, between standard input and standard output.

use std::path::Path;

use gmkf::__private::LiveTable;
use gmkf::{Result, Run, spreadsheet_text};

use crate::display::cell;
use crate::terminal::{note, unwritable};

pub(super) fn control(folder: &Path) -> Result<()> {
    let mut run = Run::open(folder)?;
    let mut controller = run.controller()?;
    let spaces = run.learner().spaces();
    let actions = spaces.actions().variables();
    let mut readings = LiveTable::new(std::io::stdin().lock(), "standard input", spaces.state())?;
    let mut writer = csv::Writer::from_writer(std::io::stdout().lock());
    let mut answer = |cells: Vec<String>| {
        writer.write_record(cells).map_err(unwritable)?;
        writer.flush().map_err(unwritable)
    };
    answer(Vec::from_iter(
        actions
            .iter()
            .map(|variable| spreadsheet_text(variable.name()).into()),
    ))?;
    let mut has_warned = false;
    while let Some((observation, starts_episode)) = readings.next_row()? {
        if starts_episode {
            controller.reset();
        }
        let action = controller
            .act(&observation)
            .map_err(|error| readings.at_row(error))?;
        answer(Vec::from_iter(
            actions
                .iter()
                .zip(action)
                .map(|(variable, &value)| cell(variable, value)),
        ))?;
        if controller.is_beyond_constraints() && !has_warned {
            has_warned = true;
            let problem = "no plan keeps the constraints, so the controller returns by the least excess. This is said once";
            note(format_args!("warning: {}", readings.at_row(problem)));
        }
    }
    Ok(())
}
