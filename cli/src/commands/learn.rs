//! The commands that write a run folder: `run`, `resume` and `fit`.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use gmkf::{Config, Error, Result, Run, Spaces, Summary, TransitionLog};

use crate::arguments::{ConfigArguments, Destination, Output, StoredRun};
use crate::report::{draw_unless, write_report};
use crate::signals::{exit_on_signal, stop_on_signal};
use crate::terminal::{announce_command, note, print, progress_bar, warn};
use crate::{constraints, display};

pub(super) fn run(
    arguments: &ConfigArguments,
    destination: &Destination,
    jobs: usize,
) -> Result<()> {
    exit_on_signal();
    let config = arguments.load()?;
    require_simulator(&config, &arguments.source)?;
    announce_command(&config);
    let mut run = Run::new(&config)?;
    run.set_jobs(jobs)?;
    run.watch(&stop_on_signal());
    let folder = store(&mut run, &arguments.source, destination)?;
    train(&mut run, &folder, jobs, &destination.output)
}

pub(super) fn require_simulator(config: &Config, source: &Path) -> Result<()> {
    let problem =
        "a `logged` environment has no simulator to run; learn from its log with `gmkf fit`";
    if config.is_logged() {
        Err(Error::input(source.display(), problem))
    } else {
        Ok(())
    }
}

pub(super) fn resume(
    stored: &StoredRun,
    episodes: Option<u64>,
    cut_episode: bool,
    jobs: usize,
    output: &Output,
) -> Result<()> {
    exit_on_signal();
    let mut run = Run::resume(&stored.folder)?;
    warn(run.lock_warning());
    if std::fs::read_to_string(stored.folder.join("config.toml"))
        .is_ok_and(|text| text != run.config().to_toml())
    {
        note(
            "warning: config.toml differs from the checkpoint's config, which is the one used; change keys with --set",
        );
    }
    stored.apply_to(&mut run)?;
    episodes.map_or(Ok(()), |total| run.set("episodes", &total.to_string()))?;
    run.set_jobs(jobs)?;
    if cut_episode {
        run.cut_unfinished_episode();
    }
    announce_command(run.config());
    if !run.config().is_logged() {
        run.connect(run.config().build_environment()?)?;
    }
    run.watch(&stop_on_signal());
    train(&mut run, &stored.folder, jobs, output)
}

pub(super) fn fit(
    arguments: &ConfigArguments,
    logs: &[PathBuf],
    destination: &Destination,
) -> Result<()> {
    let config = arguments.load()?;
    announce_command(&config);
    let mut run = Run::new(&config)?;
    let log = read_logs(logs, run.learner().spaces(), &config)?;
    log.notes().iter().for_each(note);
    for warning in log.warnings() {
        note(format_args!("warning: {warning}"));
    }
    let folder = store(&mut run, &arguments.source, destination)?;
    let summary = run.fit(&log)?;
    summary.notes.iter().for_each(note);
    present(&mut run, &summary, &folder, &destination.output)
}

/// A simulator's objective may name variables that its logs lack. Those that gmkf wrote have its rewards instead.
pub fn read_logs(logs: &[PathBuf], spaces: &Spaces, config: &Config) -> Result<TransitionLog> {
    let objective = config.objective();
    TransitionLog::read_all(logs, spaces, objective.as_ref()).or_else(|error| {
        if objective.is_some()
            && !config.is_logged()
            && logs.iter().all(|path| path.is_file())
            && let Ok(log) = TransitionLog::read_all(logs, spaces, None)
        {
            note(format_args!(
                "the column `reward` is used, for this reason: {error}"
            ));
            return Ok(log);
        }
        let is_for_a_model = objective.is_none() && config.is_logged() && config.plans();
        let unrewarded = is_for_a_model.then(|| TransitionLog::read_unrewarded(logs, spaces));
        unrewarded.flatten().unwrap_or(Err(error))
    })
}

fn store(run: &mut Run, source: &Path, destination: &Destination) -> Result<PathBuf> {
    let folder = destination
        .out
        .clone()
        .map_or_else(|| new_folder(source), Ok)?;
    run.store_in(&folder)?;
    warn(run.lock_warning());
    Ok(folder)
}

/// The first free one of runs/NAME-1, runs/NAME-2 and so on. Making it is what claims it.
fn new_folder(source: &Path) -> Result<PathBuf> {
    let (runs, name) = (
        Path::new("runs"),
        source.file_stem().unwrap_or_default().to_string_lossy(),
    );
    std::fs::create_dir_all(runs).map_err(|cause| Error::write(runs, cause))?;
    let mut number = 1_u64;
    loop {
        let folder = runs.join(format!("{name}-{number}"));
        match std::fs::create_dir(&folder) {
            Err(cause) if cause.kind() == ErrorKind::AlreadyExists => number += 1,
            made => {
                return made
                    .map(|()| folder.clone())
                    .map_err(|cause| Error::write(folder, cause));
            }
        }
    }
}

fn train(run: &mut Run, folder: &Path, jobs: usize, output: &Output) -> Result<()> {
    // The summary repeats them, but a long run is better stopped now.
    for warning in run.environment_warnings()? {
        note(format_args!("warning: {warning}"));
    }
    let assumed = run.learner().notes();
    assumed.iter().for_each(note);
    let bar = progress_bar(
        run.learner().episodes(),
        run.config().episodes()?,
        "episodes",
    );
    let sign = display::sign(run.config().objective().as_ref());
    let outcome = run.train(|episode| {
        if !bar.is_hidden() {
            bar.set_message(format!(
                "return {}",
                display::number(sign * episode.total_reward, 4)
            ));
            bar.set_position(episode.number);
        }
        Ok(())
    });
    bar.finish_and_clear();
    match outcome {
        Ok(summary) => {
            let found = summary.notes.iter().filter(|own| !assumed.contains(own));
            found.for_each(note);
            present(run, &summary, folder, output)
        }
        Err(error) => {
            if !error.is_bad_input() && !matches!(error, Error::Write { .. }) {
                let done = run.learner().episodes();
                let option = if jobs > 1 {
                    format!(" --jobs {jobs}")
                } else {
                    String::new()
                };
                note(format_args!(
                    "stopped with {done} episodes done; go on with: gmkf resume {}{option}",
                    folder.display()
                ));
            }
            Err(error)
        }
    }
}

fn present(run: &mut Run, summary: &Summary, folder: &Path, output: &Output) -> Result<()> {
    // Drawn first, so that a reader who stops early, such as `head`, does not cost the report.
    let page = draw_unless(output.no_report, folder, || write_report(run, folder));
    print(if output.json {
        summary.to_json()
    } else {
        display::summary(summary, run.learner(), run.config().objective().as_ref())
    })?;
    if !output.json && !summary.constraints.is_empty() {
        let rows = constraints::rows(&summary.constraints);
        print(format_args!("\n{}", display::table(&rows, usize::MAX)))?;
    }
    for warning in &summary.warnings {
        note(format_args!("warning: {warning}"));
    }
    note(format_args!("run folder: {}", folder.display()));
    page.inspect(|page| note(format_args!("report: {}", page.display())));
    Ok(())
}
