//! `export`: a run's controller as C or as an FMU.

use gmkf::{Export, ExportCheck, Result, Run};

use crate::arguments::ExportArguments;
use crate::display::{number, table};
use crate::terminal::{harmless, print, unwritable, warn};

pub(super) fn export(arguments: &ExportArguments) -> Result<()> {
    let ExportArguments { folder, name, .. } = arguments;
    let (export, file) = match arguments.to.as_str() {
        "fmu" => (Export::fmu(), format!("{name}.fmu")),
        _ => (Export::c(), name.clone()),
    };
    let path = arguments.out.clone().unwrap_or_else(|| folder.join(file));
    let report = Run::open(folder)?.export(path, &export.name(name))?;
    for warning in &report.warnings {
        warn(Some(warning));
    }
    if arguments.json {
        return print(serde_json::to_string_pretty(&report).map_err(unwritable)? + "\n");
    }
    let files = report.files.iter();
    let files = files.map(|file| ("wrote", harmless(&file.display().to_string())));
    let rows = files.chain(report.check.iter().flat_map(findings));
    let rows = rows.map(|(what, found)| vec![what.to_owned(), found]);
    print(table(&rows.collect::<Vec<_>>(), 2))
}

fn findings(check: &ExportCheck) -> Vec<(&'static str, String)> {
    let kilobytes = |bytes: u64| number(bytes as f64 / 1e3, 3);
    let micros = |seconds: f64| number(seconds * 1e6, 2);
    let loss = format!(
        "{:.2}% in {} imagined episodes: a return of {} beside the agent's {}",
        // Adding 0 turns −0 into 0.
        (check.loss * 1e4).round() / 100.0 + 0.0,
        check.episodes,
        number(check.mean_return, 5),
        number(check.agent_mean_return, 5)
    );
    let memory = format!(
        "{} kB of state, {} kB of constants",
        kilobytes(check.state_bytes),
        kilobytes(check.constant_bytes)
    );
    let time = format!(
        "{} µs, at most {} µs, beside the agent's {} µs",
        micros(check.seconds),
        micros(check.longest_seconds),
        micros(check.agent_seconds)
    );
    let mut rows = vec![("loss", loss)];
    if check.excesses + check.agent_excesses > 0 {
        let counts = format!(
            "{} times, beside the agent's {}",
            check.excesses, check.agent_excesses
        );
        rows.push(("beyond limits", counts));
    }
    let verdict = if check.passes_self_test {
        "passed"
    } else {
        "failed"
    };
    rows.extend([
        ("memory", memory),
        ("time of a step", time),
        ("self-test", verdict.to_owned()),
    ]);
    rows
}
