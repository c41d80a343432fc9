//! The weights: their values, their course, their densities and their correlations.

use gmkf::nalgebra::DMatrix;
use gmkf::{Result, Run, Summary};
use maud::html;

use super::page::{Page, table};
use crate::chart::{Axis, Colour, Grid, Map, Palette, Plot};
use crate::display::{number, shortened, weight_table};
use crate::statistics::{Z_95, density, even_probabilities};

/// The most weights that get a plot of their course, and an open table.
const MAX_PANELS: usize = 12;
/// The most weights in the table and in the overview.
const MAX_LISTED: usize = 1000;
/// The most characters of a name in the table.
const MAX_NAME: usize = 80;
/// The most cells along a side of the correlation matrix.
const MAX_CELLS: usize = 64;
/// The most densities in a plot, and how much wider than the last an earlier one may be.
const MAX_DENSITIES: usize = 4;
const MAX_WIDENING: f64 = 12.0;

/// The belief after an episode.
pub(super) struct Stage {
    pub(super) episode: f64,
    mean: Vec<f64>,
    /// Empty for TD.
    pub(super) std: Vec<f64>,
}

/// The history's snapshots, and then the belief after the closing refit.
pub(super) fn course(run: &Run) -> Vec<Stage> {
    let (learner, end) = (run.learner(), run.learner().episodes());
    let earlier = run
        .history()
        .snapshots()
        .iter()
        .filter(|snapshot| snapshot.episode < end);
    let std = learner
        .belief()
        .map(|belief| belief.std())
        .unwrap_or_default();
    earlier
        .map(|then| Stage {
            episode: then.episode as f64,
            mean: then.mean.clone(),
            std: then.std.clone(),
        })
        .chain([Stage {
            episode: end as f64,
            mean: learner.weights().to_vec(),
            std,
        }])
        .collect()
}

pub(super) fn add(page: &mut Page, run: &Run, summary: &Summary) -> Result<()> {
    let (count, course) = (summary.weights.mean.len(), course(run));
    page.heading("Weights");
    let mut rows = weight_table(summary, MAX_LISTED);
    for (place, row) in rows.iter_mut().enumerate() {
        row[0] = shortened(&row[0], MAX_NAME);
        row.insert(
            0,
            if place == 0 {
                "no.".to_owned()
            } else {
                place.to_string()
            },
        );
    }
    let listing = table(&rows, 2, &[]);
    let covariance = run
        .learner()
        .belief()
        .ok()
        .filter(|_| count > 1)
        .map(|belief| belief.covariance());
    let correlations =
        covariance.map(|covariance| correlations(&covariance, &summary.weights.names).draw());
    if count <= MAX_PANELS {
        let correlations = correlations.transpose()?;
        page.push(html! { div.figures { div.beside { (listing) } @if let Some(figure) = correlations { (figure) } } });
        page.figures((course.len() < 2).then(|| overview(summary).draw()))?;
    } else {
        let which = if count > MAX_LISTED {
            format!("first {MAX_LISTED} of the {count}")
        } else {
            count.to_string()
        };
        page.push(html! { details { summary { "Table of the " (which) " weights" } (listing) } });
        page.figures([overview(summary).draw()].into_iter().chain(correlations))?;
    }
    if course.len() > 1 {
        let mut shown: Vec<_> = (0..count).collect();
        if count > MAX_PANELS {
            shown.sort_by(|&one, &other| {
                summary.weights.mean[other]
                    .abs()
                    .total_cmp(&summary.weights.mean[one].abs())
            });
            shown.truncate(MAX_PANELS / 2);
            page.paragraph(&format!(
                "The course of the {} largest weights:",
                shown.len()
            ));
        }
        page.figures(
            shown
                .into_iter()
                .map(|index| panel(run, summary, &course, index).draw()),
        )?;
    }
    let densities = (0..count.min(3))
        .filter_map(|index| densities(run, summary, index))
        .map(Plot::draw);
    let text = if count > 3 {
        "The posterior of the first three weights."
    } else {
        ""
    };
    page.section("Densities", text, densities)
}

fn title(summary: &Summary, index: usize) -> String {
    match summary.weights.names[index].as_str() {
        "1" => "Weight of the constant".to_owned(),
        name => format!("Weight of {name}"),
    }
}

fn exact(summary: &Summary, index: usize) -> Option<f64> {
    summary
        .reference
        .as_ref()
        .map(|reference| reference.weights[index])
}

fn overview(summary: &Summary) -> Plot {
    let (mean, std) = (
        &summary.weights.mean,
        summary.weights.std.as_deref().unwrap_or_default(),
    );
    let numbered = |values: &[f64]| (1..).map(f64::from).zip(values.to_vec()).take(MAX_LISTED);
    let intervals = numbered(mean)
        .zip(std)
        .map(|((x, mean), std)| [(x, mean - Z_95 * std), (x, mean + Z_95 * std)]);
    let title = if mean.len() > MAX_LISTED {
        format!("The first {MAX_LISTED} weights")
    } else {
        "All weights".to_owned()
    };
    Plot::new(
        title,
        Axis::whole("weight, in the table's order"),
        Axis::automatic("value"),
    )
    .bars("95% interval", Colour::nth(5), intervals)
    .dots("mean", Colour::BLUE, numbered(mean))
    .dots(
        "exact",
        Colour::RED,
        summary
            .reference
            .iter()
            .flat_map(|reference| numbered(&reference.weights)),
    )
}

fn panel(run: &Run, summary: &Summary, course: &[Stage], index: usize) -> Plot {
    let spans = course.iter().filter_map(|stage| {
        let reach = Z_95 * stage.std.get(index)?;
        Some((
            stage.episode,
            stage.mean[index] - reach,
            stage.mean[index] + reach,
        ))
    });
    let plot = Plot::new(
        title(summary, index),
        episode_axis(run),
        Axis::linear("weight"),
    )
    .small()
    .line(
        "mean",
        Colour::BLUE,
        course
            .iter()
            .map(|stage| (stage.episode, stage.mean[index])),
    )
    .band("95% band", Colour::BLUE, spans);
    exact(summary, index)
        .into_iter()
        .fold(plot, |plot, exact| plot.level("exact", exact))
}

fn densities(run: &Run, summary: &Summary, index: usize) -> Option<Plot> {
    let last = run
        .learner()
        .weight_quantiles(index, &even_probabilities(200))
        .ok()?;
    let width = |quantiles: &[f64]| Some(quantiles.last()? - quantiles.first()?);
    let widest = MAX_WIDENING * width(&last)?;
    let earlier = run
        .history()
        .snapshots()
        .iter()
        .filter(|snapshot| snapshot.episode < summary.episodes);
    let mut curves: Vec<_> = earlier
        .filter_map(|snapshot| Some((snapshot.episode, snapshot.quantiles.get(index)?)))
        .filter(|(_, quantiles)| width(quantiles).is_some_and(|width| width <= widest))
        .chain([(summary.episodes, &last)])
        .filter_map(|(episode, quantiles)| Some((episode, density(quantiles)?)))
        .collect();
    curves.drain(..curves.len().saturating_sub(MAX_DENSITIES));
    let (count, title) = (curves.len(), title(summary, index));
    let mut plot = Plot::new(title, Axis::linear("weight"), Axis::linear("density")).small();
    for (place, (episode, curve)) in curves.into_iter().enumerate() {
        let name = if episode == 0 {
            "prior".to_owned()
        } else {
            format!("episode {episode}")
        };
        plot = plot.line(&name, Colour::ordered(place, count), curve);
    }
    (count > 0).then(|| {
        exact(summary, index)
            .into_iter()
            .fold(plot, |plot, exact| plot.upright("exact", exact))
    })
}

/// The correlation matrix of a covariance, with the first weight at the top left.
fn correlations(covariance: &DMatrix<f64>, names: &[String]) -> Map {
    let (count, std) = (names.len(), covariance.diagonal().map(f64::sqrt));
    // A weight with no variance is correlated with nothing.
    let correlation =
        |one: usize, other: usize| match covariance[(one, other)] / std[one] / std[other] {
            ratio if ratio.is_finite() => ratio,
            _ => 0.0,
        };
    let cells = count.min(MAX_CELLS);
    let block = |cell: usize| cell * count / cells..(cell + 1) * count / cells;
    let grid = Grid::new(cells, cells, |column, row| {
        let all = block(column)
            .flat_map(|one| block(cells - 1 - row).map(move |other| correlation(one, other)));
        all.max_by(|one, other| one.abs().total_cmp(&other.abs()))
            .unwrap_or(0.0)
    });
    let end = count as f64 + 0.5;
    let axes = if count <= MAX_PANELS {
        let rows = names
            .iter()
            .enumerate()
            .rev()
            .map(|(index, name)| format!("{}: {name}", index + 1));
        (
            Axis::whole("weight").between(0.5, end),
            Axis::names("weight", rows.collect()),
        )
    } else {
        (
            Axis::whole("weight").between(0.5, end),
            Axis::whole("weight").between(end, 0.5),
        )
    };
    let pairs = (0..count).flat_map(|one| (0..one).map(move |other| (other, one)));
    let strongest = pairs.max_by(|a, b| {
        correlation(a.0, a.1)
            .abs()
            .total_cmp(&correlation(b.0, b.1).abs())
    });
    let mut caption = strongest
        .filter(|&(one, other)| correlation(one, other).abs() > 0.05)
        .map_or_else(String::new, |(one, other)| {
            format!(
                "The strongest is {}, between weights {} and {}.",
                number(correlation(one, other), 3),
                one + 1,
                other + 1
            )
        });
    if count > cells {
        caption += " Each cell shows the strongest in a block of weights.";
    }
    let bar = Axis::linear("correlation").between(-1.0, 1.0);
    Map::new(
        "Correlation of the weights",
        axes,
        bar,
        Palette::Signed,
        grid,
    )
    .cells()
    .caption(caption)
}

/// Logarithmic once there are enough episodes, since most is learned early.
pub(super) fn episode_axis(run: &Run) -> Axis {
    if run.learner().episodes() >= 10 {
        Axis::log("episode")
    } else {
        Axis::whole("episode")
    }
}
