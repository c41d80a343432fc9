//! The commands that learn nothing: `eval`, `predict`, `rollout` and `report`.

use std::io::{BufWriter, Write};
use std::path::Path;

use gmkf::{
    Config, Error, Result, Run, Target, Variable, read_columns_with_notes, spreadsheet_text,
};

use crate::arguments::StoredRun;
use crate::constraints::{self, keep_evaluation};
use crate::display::{cell, exact, number, objective_text, sign, table};
use crate::outcomes::{expected_names, expected_values};
use crate::report::{write_report, write_sweep_report};
use crate::signals::stop_on_signal;
use crate::sweep::{Manifest, default_eval_episodes};
use crate::terminal::{announce_command, note, print, unwritable};

pub(super) fn eval(stored: &StoredRun, episodes: Option<u64>, seed: u64, json: bool) -> Result<()> {
    let mut run = Run::open(&stored.folder)?;
    stored.apply_to(&mut run)?;
    announce_command(run.config());
    run.watch(&stop_on_signal());
    let evaluation = run.evaluate(episodes.unwrap_or(default_eval_episodes(&run)), seed)?;
    let objective = run.config().objective();
    let mean = sign(objective.as_ref()) * evaluation.mean_return;
    let constraints = match evaluation.share_beyond {
        Some(_) => run.summary()?.constraints,
        None => Vec::new(),
    };
    if !constraints.is_empty()
        && stored.is_unchanged()
        && stored.folder.is_dir()
        && let Err(error) = keep_evaluation(&stored.folder, &constraints)
    {
        note(format_args!(
            "warning: the report will lack this evaluation: {error}"
        ));
    }
    if json {
        let mut report = serde_json::to_value(evaluation).map_err(unwritable)?;
        if objective.is_some() {
            report["mean_objective"] = mean.into();
        }
        if !constraints.is_empty() {
            report["constraints"] = serde_json::to_value(constraints).map_err(unwritable)?;
        }
        return print(format_args!("{report:#}\n"));
    }
    let meaning = objective.map_or_else(String::new, |objective| {
        format!(
            ", to {} the sum of {}",
            objective.key(),
            objective_text(&objective)
        )
    });
    print(format_args!(
        "Over {} greedy episodes{meaning}:\n  mean return  {} ± {} (standard error)\n  mean steps   {}\n",
        evaluation.episodes,
        number(mean, 6),
        number(evaluation.std_error, 2),
        number(evaluation.mean_steps, 4)
    ))?;
    if constraints.is_empty() {
        return Ok(());
    }
    print(format_args!(
        "\n{}",
        table(&constraints::rows(&constraints), usize::MAX)
    ))
}

pub(super) fn predict(folder: &Path, states: &Path) -> Result<()> {
    let run = Run::open(folder)?;
    let (learner, spaces) = (run.learner(), run.learner().spaces());
    let actions = if learner.target() == Target::Value {
        &[]
    } else {
        spaces.actions().variables()
    };
    // A one-step problem has no states, so the file gives the designs to be valued.
    let (rows, notes) = read_columns_with_notes(
        states,
        if spaces.is_one_step() {
            actions
        } else {
            spaces.state()
        },
    )?;
    notes.iter().for_each(note);
    if learner.past_steps() > 0 {
        note(
            "each row is answered from its state alone; this plant's past matters, so `gmkf control` does better",
        );
    }
    let sign = sign(run.config().objective().as_ref());
    let predict_row = |given: &[f64]| {
        let (state, action) = if spaces.is_one_step() {
            (&[][..], given.to_vec())
        } else {
            (given, learner.greedy_action(given)?)
        };
        let value = learner.value(state, &action)?;
        let cells = spaces
            .state()
            .iter()
            .chain(actions)
            .zip(state.iter().chain(&action));
        let cells = cells.map(|(variable, &value)| cell(variable, value));
        Ok(cells
            .chain([
                exact(sign * value.mean),
                value.std.map(exact).unwrap_or_default(),
            ])
            .collect())
    };
    let at_row = |index: usize, error: Error| {
        Error::input(
            format!("{}, data row {}", states.display(), index + 1),
            error,
        )
    };
    let mut predictions: Vec<Vec<String>> = rows
        .iter()
        .enumerate()
        .map(|(index, row)| predict_row(row).map_err(|e| at_row(index, e)))
        .collect::<Result<_>>()?;
    for (cells, own) in predictions.iter_mut().zip(learner.appraise(&rows)?) {
        let values = expected_values(learner, &own.outcomes, own.chance).into_iter();
        cells.extend(values.map(|value| value.map(exact).unwrap_or_default()));
    }
    let expected = expected_names(learner);
    print_csv(
        spaces
            .state()
            .iter()
            .chain(actions)
            .map(Variable::name)
            .chain(["value", "value_std"])
            .chain(expected.iter().map(String::as_str)),
        predictions,
    )
}

pub(super) fn simulate(folder: &Path, log: &Path, warm_up: Option<usize>) -> Result<()> {
    let model = Run::open(folder)?.learner().model()?;
    let run = model.simulate_log(log, warm_up)?;
    for warning in &run.warnings {
        note(format_args!("warning: {warning}"));
    }
    let names = model.spaces().state().iter().map(Variable::name);
    let names: Vec<_> = names
        .flat_map(|name| [name.to_owned(), format!("{name}_std")])
        .collect();
    let row = |(mean, std): (&Vec<f64>, &Vec<f64>)| {
        mean.iter()
            .zip(std)
            .flat_map(|(&mean, &std)| [exact(mean), exact(std)])
            .collect()
    };
    print_csv(
        names.iter().map(String::as_str),
        run.mean.iter().zip(&run.std).map(row).collect(),
    )
}

pub(super) fn rollout(config: &Config, actions: Option<&Path>) -> Result<()> {
    announce_command(config);
    config.rollout(
        actions,
        BufWriter::new(std::io::stdout().lock()),
        &stop_on_signal(),
    )
}

pub(super) fn report(folder: &Path) -> Result<()> {
    if folder.is_file() {
        return Err(Error::input(
            folder.display(),
            "is a file; give the folder of a run or a sweep",
        ));
    }
    let page = match Manifest::read(folder)? {
        Some(manifest) => write_sweep_report(&manifest, folder)?,
        None => write_report(&mut Run::open(folder)?, folder)?,
    };
    print(format_args!("{}\n", page.display()))
}

pub(super) fn print_csv<'a>(
    names: impl Iterator<Item = &'a str>,
    rows: Vec<Vec<String>>,
) -> Result<()> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer
        .write_record(names.map(|name| spreadsheet_text(name).into_owned()))
        .map_err(unwritable)?;
    for row in rows {
        writer.write_record(row).map_err(unwritable)?;
    }
    let bytes = writer
        .into_inner()
        .map_err(|failure| unwritable(failure.into_error()))?;
    std::io::stdout()
        .lock()
        .write_all(&bytes)
        .map_err(unwritable)
}
