//! `gmkf sweep`.

use std::num::NonZero;

use gmkf::{Config, Error, Result, Run, StopFlag};
use rayon::prelude::*;

use super::learn::require_simulator;
use crate::arguments::SweepArguments;
use crate::assignments::with_assignments;
use crate::display::{counted, table};
use crate::files::REPORT;
use crate::panics::contained;
use crate::report::{draw_unless, write_report, write_sweep_report};
use crate::signals::stop_on_signal;
use crate::sweep::{Outcome, Row, Scores, SweepFolder, Task, comparison_table, trials};
use crate::terminal::{announce_command, harmless, note, print, progress_bar, warn};

/// The most failures printed. The results file has them all.
const FAILURES_SHOWN: usize = 5;

pub(super) fn sweep(arguments: &SweepArguments) -> Result<()> {
    let (base, overrides) = (
        Config::load(&arguments.source)?,
        arguments.overrides.assignments(),
    );
    let task = |trial: crate::sweep::Trial| {
        let (config, path) = (
            trial.apply(&base, &overrides)?,
            arguments.out.join(trial.folder()),
        );
        require_simulator(&config, &arguments.source)?;
        Ok(Task {
            trial,
            config,
            path,
            eval_episodes: arguments.eval_episodes,
        })
    };
    let tasks: Vec<_> = trials(arguments.seeds.clone(), &arguments.variations)?
        .into_iter()
        .map(task)
        .collect::<Result<_>>()?;
    if !tasks.iter().any(|task| task.path.exists()) {
        require_one_that_builds(&tasks)?;
    }
    let folder = SweepFolder::take(&arguments.out, &with_assignments(base, &overrides)?, None)?;
    warn(folder.lock_warning());
    let recorded: Vec<_> = tasks.iter().map(Task::recorded).collect::<Result<_>>()?;
    let row_so_far = |(task, scores): (&Task, &Option<Scores>)| {
        task.row(scores.clone().map_or(Outcome::Unfinished, Outcome::Done))
    };
    folder.write(tasks.iter().zip(&recorded).map(row_so_far).collect())?;

    let stop = stop_on_signal();
    let manifest = folder.write(run_all(&tasks, recorded, arguments, &stop)?)?;
    let rows = &manifest.rows;
    if rows.iter().any(|row| row.outcome == Outcome::Unfinished) {
        let done = rows.iter().filter_map(|row| row.outcome.scores()).count();
        note(format_args!(
            "stopped with {done} of {} done; the same command goes on",
            counted(rows.len(), "run")
        ));
        return Err(Error::Interrupted);
    }
    let page = draw_unless(arguments.no_report, &arguments.out, || {
        write_sweep_report(&manifest, &arguments.out)
    });
    let printed = print(harmless(&table(
        &comparison_table(rows),
        arguments.variations.len(),
    )));
    note(format_args!("results: {}", folder.results().display()));
    page.inspect(|page| note(format_args!("report: {}", page.display())));
    require_no_failure(rows).and(printed)
}

/// A mistake that every setting shares is reported once, before anything is written.
fn require_one_that_builds(tasks: &[Task]) -> Result<()> {
    let mut first_error = None;
    for task in tasks
        .iter()
        .filter(|task| task.trial.seed == tasks[0].trial.seed)
    {
        announce_command(&task.config);
        match contained(|| task.config.build()) {
            Ok(_) => return Ok(()),
            Err(error) => first_error.get_or_insert(error),
        };
    }
    first_error.map_or(Ok(()), Err)
}

fn run_all(
    tasks: &[Task],
    recorded: Vec<Option<Scores>>,
    arguments: &SweepArguments,
    stop: &StopFlag,
) -> Result<Vec<Row>> {
    let done = recorded.iter().flatten().count();
    if done > 0 {
        note(format_args!(
            "already done: {done} of {}",
            counted(tasks.len(), "run")
        ));
    }
    let mut missing: Vec<_> = tasks
        .iter()
        .zip(&recorded)
        .filter(|(_, scores)| scores.is_none())
        .collect();
    missing.dedup_by_key(|(task, _)| task.config.get("environment.command"));
    missing
        .iter()
        .for_each(|(task, _)| announce_command(&task.config));

    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    let jobs = arguments.jobs.map_or(cores, usize::from);
    let threads_per_run = cores / jobs.min(tasks.len()).max(1);
    // As large a stack as a single run has on the main thread.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(jobs.min(tasks.len()))
        .stack_size(8 << 20)
        .build();
    let pool = pool.map_err(|cause| {
        Error::invalid("--jobs", format!("cannot start {jobs} threads: {cause}"))
    })?;
    let bar = progress_bar(done as u64, tasks.len() as u64, "runs");
    let attend = |(task, scores): (&Task, Option<Scores>)| {
        task.row(match scores {
            Some(scores) => {
                if !(arguments.no_report || stop.is_raised() || task.path.join(REPORT).exists()) {
                    draw_unless(false, &task.path, || {
                        write_report(&mut Run::open(&task.path)?, &task.path)
                    });
                }
                Outcome::Done(scores)
            }
            None if stop.is_raised() => Outcome::Unfinished,
            None => {
                let outcome = Outcome::of(|| {
                    let (mut run, scores) = task.finish(stop, threads_per_run)?;
                    draw_unless(arguments.no_report, &task.path, || {
                        write_report(&mut run, &task.path)
                    });
                    Ok(scores)
                });
                bar.inc(1);
                match outcome {
                    // A signal to the whole job also ends a simulator that is just starting.
                    Outcome::Failed { .. } if stop.is_raised() => Outcome::Unfinished,
                    outcome => outcome,
                }
            }
        })
    };
    let rows = pool.install(|| {
        tasks
            .par_iter()
            .zip(recorded)
            .with_max_len(1)
            .map(attend)
            .collect()
    });
    bar.finish_and_clear();
    Ok(rows)
}

fn require_no_failure(rows: &[Row]) -> Result<()> {
    let failures: Vec<_> = rows
        .iter()
        .filter_map(|row| Some((&row.trial, row.outcome.error()?)))
        .collect();
    for (trial, error) in failures.iter().take(FAILURES_SHOWN) {
        note(format_args!("failed: {}: {error}", trial.name()));
    }
    match failures.len() {
        0 => Ok(()),
        failed => Err(Error::environment(format!(
            "{failed} of {} failed; results.csv gives each reason, and the same command tries them again",
            counted(rows.len(), "run")
        ))),
    }
}
