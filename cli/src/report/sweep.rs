//! The page of a sweep.

use std::path::{Path, PathBuf};

use gmkf::Result;
use maud::html;
use serde::Deserialize;

use super::page::{Page, table};
use super::{REPORT, title_of};
use crate::chart::{Axis, Colour, Plot};
use crate::display::{counted, number};
use crate::statistics::{Sorted, stretches};
use crate::sweep::{Manifest, Outcome, Row, Scores, Setting, comparison_table, settings};

/// The most rows of a table, of a plot of the seeds, and of a list of failures.
const MAX_LINES: usize = 500;
const MAX_ROWS: usize = 30;
const MAX_FAILURES: usize = 3;
/// Up to this many seeds of a setting each get a dot.
const MAX_DOTS: usize = 50;
/// The most points of a curve.
const CURVE_POINTS: usize = 100;

/// Draws `report.html` in a sweep's `folder`, and gives its path.
pub fn write_sweep_report(manifest: &Manifest, folder: &Path) -> Result<PathBuf> {
    let (rows, mut ranked) = (&manifest.rows, settings(&manifest.rows));
    let keys: Vec<_> = rows
        .iter()
        .take(1)
        .flat_map(|row| &row.trial.settings)
        .map(|(key, _)| key.as_str())
        .collect();
    let seeds = ranked.first().map_or(0, |setting| setting.rows.len());
    let subtitle = format!(
        "A sweep of {} × {}",
        counted(ranked.len(), "setting"),
        counted(seeds, "seed")
    );
    let mut page = Page::new(&title_of(folder), &subtitle);
    let median = |setting: &Setting| {
        Sorted::new(setting.values(|scores| scores.mean_return)).map(|returns| returns.median())
    };
    ranked.retain(|setting| {
        setting
            .rows
            .iter()
            .any(|row| row.outcome.scores().is_some())
    });
    ranked.sort_by(|one, other| {
        median(other)
            .partial_cmp(&median(one))
            .unwrap_or(std::cmp::Ordering::Equal)
    });

    add_outcome(
        &mut page,
        rows,
        ranked
            .first()
            .filter(|_| ranked.len() > 1)
            .and_then(|best| Some((best, median(best)?))),
    );
    let comparison = comparison_table(rows);
    page.table(
        &comparison[..comparison.len().min(MAX_LINES + 1)],
        keys.len(),
    );
    page.paragraph(&format!(
        "The return is the mean over greedy episodes after learning, the same episodes for every run. The error is that \
         of the worst weight, where the exact ones are known. Median, worst and best are over the seeds.{}",
        left_out(comparison.len() - 1, MAX_LINES, "first", "settings")
    ));

    let shown = &ranked[..ranked.len().min(MAX_ROWS)];
    let spreads = [
        spread(
            "Greedy return",
            Axis::automatic("mean return"),
            &keys,
            shown,
            |scores| scores.mean_return,
        ),
        spread(
            "Error of the weights",
            Axis::log("worst relative error"),
            &keys,
            shown,
            |scores| scores.max_relative_error,
        ),
    ];
    page.section(
        "Results",
        &left_out(ranked.len(), MAX_ROWS, "best", "settings"),
        spreads.into_iter().flatten().map(Plot::draw),
    )?;
    add_curves(&mut page, &ranked, folder)?;
    add_runs(&mut page, rows, folder);
    page.heading("Config");
    page.paragraph("What the runs share. Each sets its seed and its varied keys on top of this.");
    page.listing(&manifest.config);
    page.write(&folder.join(REPORT))
}

fn left_out(count: usize, limit: usize, which: &str, things: &str) -> String {
    if count > limit {
        format!(" The {which} {limit} of the {count} {things} are shown.")
    } else {
        String::new()
    }
}

fn add_outcome(page: &mut Page, rows: &[Row], best: Option<(&Setting, f64)>) {
    let done: Vec<_> = rows
        .iter()
        .filter_map(|row| Some((row, row.outcome.scores()?)))
        .collect();
    let best = best.map_or_else(String::new, |(setting, median)| {
        format!(
            " The highest median return, {}, is that of {}.",
            number(median, 5),
            setting.name()
        )
    });
    page.paragraph(&format!(
        "{} of {} finished.{best}",
        done.len(),
        counted(rows.len(), "run")
    ));
    if rows.iter().any(|row| row.outcome == Outcome::Unfinished) {
        page.alert(
            "This sweep is unfinished",
            &["The command that began it goes on with it.".to_owned()],
        );
    }
    let failures = rows
        .iter()
        .filter_map(|row| Some((row, row.outcome.error()?)))
        .collect();
    let warnings = done
        .iter()
        .filter_map(|(row, scores)| Some((*row, scores.warnings.first()?.as_str())))
        .collect();
    for (verb, notes) in [("failed", failures), ("ended with a warning", warnings)] {
        let notes: Vec<(&Row, &str)> = notes;
        let mut lines: Vec<_> = notes
            .iter()
            .take(MAX_FAILURES)
            .map(|(row, text)| format!("{}: {text}", row.trial.name()))
            .collect();
        lines.extend((notes.len() > MAX_FAILURES).then(|| {
            format!(
                "and {} more: see the table of the runs",
                notes.len() - MAX_FAILURES
            )
        }));
        page.alert(&format!("{} {verb}", counted(notes.len(), "run")), &lines);
    }
}

/// A row for each setting, the best on top, with a figure of each seed.
fn spread(
    title: &str,
    axis: Axis,
    keys: &[&str],
    settings: &[Setting],
    figure: fn(&Scores) -> Option<f64>,
) -> Option<Plot> {
    let rows: Vec<_> = settings
        .iter()
        .rev()
        .zip((0..).map(f64::from))
        .map(|(setting, y)| (y, setting.values(figure)))
        .collect();
    let sorted: Vec<_> = rows
        .iter()
        .filter_map(|(y, values)| Some((*y, Sorted::new(values.clone())?)))
        .collect();
    let dots = rows
        .iter()
        .filter(|(_, values)| values.len() <= MAX_DOTS)
        .flat_map(|(y, values)| values.iter().map(|&x| (x, *y)));
    let names = settings.iter().rev().map(Setting::short_name).collect();
    let plot = Plot::new(title, axis, Axis::names("", names))
        .rows(settings.len())
        .bars(
            "least to greatest",
            Colour::nth(5),
            sorted
                .iter()
                .map(|(y, all)| [0.0, 1.0].map(|at| (all.quantile(at), *y))),
        )
        .dots("a seed", Colour::BLUE, dots)
        .bars(
            "median",
            Colour::RED,
            sorted
                .iter()
                .map(|(y, all)| [y - 0.3, y + 0.3].map(|y| (all.median(), y))),
        )
        .caption(if keys.is_empty() {
            String::new()
        } else {
            format!("Rows: {}.", keys.join(", "))
        });
    (!sorted.is_empty()).then_some(plot)
}

/// A line of a run's `episodes.csv`.
#[derive(Deserialize)]
struct Line {
    #[serde(rename = "return")]
    total_reward: f64,
    max_relative_error: Option<f64>,
}

/// A run's returns and errors, each as the medians of stretches of episodes.
fn read_curves(row: &Row, folder: &Path) -> Option<[Vec<(f64, f64)>; 2]> {
    let reader =
        csv::Reader::from_path(folder.join(row.trial.folder()).join("episodes.csv")).ok()?;
    let lines: Vec<Line> = reader.into_deserialize().collect::<Result<_, _>>().ok()?;
    let curve = |pick: fn(&Line) -> Option<f64>| {
        let values: Vec<_> = lines
            .iter()
            .map(|line| pick(line).unwrap_or(f64::NAN))
            .collect();
        stretches(&values, |_| values.len().div_ceil(CURVE_POINTS))
            .iter()
            .map(|(middle, sorted)| (*middle, sorted.median()))
            .collect()
    };
    let is_as_scored = row.outcome.scores()?.episodes == lines.len() as u64;
    is_as_scored.then(|| {
        [
            curve(|line| Some(line.total_reward)),
            curve(|line| line.max_relative_error),
        ]
    })
}

fn add_curves(page: &mut Page, ranked: &[Setting], folder: &Path) -> Result<()> {
    let shown = &ranked[..ranked.len().min(Colour::SERIES.len())];
    let finished = |setting: &Setting| {
        setting
            .rows
            .iter()
            .filter(|row| row.outcome.scores().is_some())
            .count()
    };
    let runs: Vec<Vec<_>> = shown
        .iter()
        .map(|setting| {
            setting
                .rows
                .iter()
                .filter_map(|row| read_curves(row, folder))
                .collect()
        })
        .collect();
    let mut text =
        "The median over the seeds, in a band from the lower to the upper quartile.".to_owned();
    text += &left_out(ranked.len(), shown.len(), "best", "settings");
    let unread =
        shown.iter().map(finished).sum::<usize>() - runs.iter().map(Vec::len).sum::<usize>();
    if unread > 0 {
        text += &format!(
            " Left out: {} whose episodes.csv is missing or has changed.",
            counted(unread, "run")
        );
    }
    let kinds = [
        ("Return while learning", Axis::automatic("return")),
        ("Error while learning", Axis::log("worst relative error")),
    ];
    let plots = kinds
        .into_iter()
        .enumerate()
        .filter_map(|(kind, (title, axis))| {
            let mut plot = Plot::new(title, Axis::whole("episode"), axis);
            for (index, (setting, runs)) in shown.iter().zip(&runs).enumerate() {
                plot = plot.quartiles(
                    &setting.name(),
                    Colour::nth(index),
                    &runs.iter().map(|run| run[kind].clone()).collect::<Vec<_>>(),
                );
            }
            runs.iter()
                .flatten()
                .any(|run| !run[kind].is_empty())
                .then(|| plot.draw())
        });
    page.section("Learning", &text, plots)
}

fn add_runs(page: &mut Page, rows: &[Row], folder: &Path) {
    let shown = &rows[..rows.len().min(MAX_LINES)];
    let line = |row: &Row| {
        let figure = |pick: fn(&Scores) -> Option<String>| {
            row.outcome.scores().and_then(pick).unwrap_or_default()
        };
        vec![
            row.trial.name(),
            row.outcome.error().map_or_else(
                || row.outcome.status().to_owned(),
                |error| format!("failed: {error}"),
            ),
            figure(|scores| {
                Some(format!(
                    "{} ± {}",
                    number(scores.mean_return?, 5),
                    number(scores.std_error?, 2)
                ))
            }),
            figure(|scores| Some(scores.steps.to_string())),
            figure(|scores| Some(scores.warnings.len().to_string())),
        ]
    };
    let headings = [
        "run",
        "status",
        "return ± standard error",
        "transitions",
        "warnings",
    ]
    .map(String::from)
    .to_vec();
    let lines: Vec<_> = std::iter::once(headings)
        .chain(shown.iter().map(line))
        .collect();
    let link = |row: &Row| {
        Some(format!("./{}/{REPORT}", row.trial.folder())).filter(|link| folder.join(link).exists())
    };
    page.heading("Runs");
    page.paragraph(&format!(
        "`results.csv` has every figure of every run.{}",
        left_out(rows.len(), MAX_LINES, "first", "runs")
    ));
    let listing = table(&lines, 2, &shown.iter().map(link).collect::<Vec<_>>());
    page.push(html! { details open[rows.len() <= MAX_ROWS] { summary { "Table of the runs" } (listing) } });
}
