//! Every numerical experiment of "Generalized Kalman Filter based Temporal Difference Reinforcement Learning", by
//! Vasos Arnaoutis, Eric Lutters and Bojana Rosić, on one page.
//!
//! ```text
//! cargo run --release --example paper [-- PAGE.html]
//! ```

mod cavity;
mod cavity_belief;
mod chaos;
mod correction;
mod figures;
mod findings;
mod optimum;
mod sarsa;
mod trajectory;
mod value;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gmkf::{Error, Result};
use gmkf_cli::__private::Page;

use crate::findings::Chapter;
use crate::trajectory::SEEDS;

const DEFAULT_PAGE: &str = "runs/paper/report.html";

fn main() -> ExitCode {
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let path = match &arguments[..] {
        [] => PathBuf::from(DEFAULT_PAGE),
        [path] if !path.as_encoded_bytes().starts_with(b"-") && !Path::new(path).is_dir() => {
            path.into()
        }
        _ => {
            eprintln!("usage: paper [PAGE.html]   (by default {DEFAULT_PAGE})");
            return ExitCode::from(2);
        }
    };
    reproduce(&path).map_or_else(
        |error| {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

fn reproduce(path: &Path) -> Result<()> {
    path.parent()
        .map_or(Ok(()), std::fs::create_dir_all)
        .map_err(|cause| Error::write(path, cause))?;
    let experiments = [
        value::run,
        sarsa::run,
        correction::run,
        chaos::run,
        cavity::run,
        cavity_belief::run,
    ];
    let mut chapters: Vec<Chapter> = Vec::new();
    for experiment in experiments {
        let chapter = experiment()?;
        println!("{}", chapter.heading);
        for finding in &chapter.findings {
            println!(
                "  {}\n    {}: {}",
                finding.claim, finding.verdict, finding.measured
            );
        }
        chapters.push(chapter);
    }

    let mut page = Page::new(
        "The paper, reproduced",
        "“Generalized Kalman Filter based Temporal Difference Reinforcement Learning”, by Vasos Arnaoutis, Eric Lutters \
         and Bojana Rosić",
    );
    page.paragraph(&format!(
        "Each numerical experiment at the paper's settings, which are the `paper-*` presets. Figures in the table are \
         medians over {SEEDS} seeds. A plot with bands of quartiles shows all the seeds, and any other the first."
    ));
    let findings = chapters.iter().flat_map(|chapter| &chapter.findings);
    let rows = findings.map(|finding| [finding.claim, &finding.measured, finding.verdict]);
    let rows = std::iter::once(["the paper says", "we measure", "holds?"]).chain(rows);
    page.table(
        &rows
            .map(|row| row.map(String::from).to_vec())
            .collect::<Vec<_>>(),
        2,
    );
    for chapter in chapters {
        page.heading(chapter.heading);
        for (text, figures) in chapter.parts {
            page.paragraph(text);
            page.figures(figures)?;
        }
    }
    eprintln!("report: {}", page.write(path)?.display());
    Ok(())
}
