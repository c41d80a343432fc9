//! The course of a run: its returns, its error and its variances.

use gmkf::{Outlook, Result, Run, Target};

use super::page::Page;
use super::weights::episode_axis;
use crate::chart::{Axis, Colour, Plot};
use crate::display::sign;
use crate::statistics::{Sorted, stretches};

/// Up to this many episodes each get a dot.
const MAX_DOTS: usize = 500;

pub(super) fn add(page: &mut Page, run: &Run) -> Result<()> {
    let plots = [
        returns(run),
        best_so_far(run),
        lengths(run),
        errors(run),
        variances(run),
    ];
    let plots: Vec<_> = plots.into_iter().flatten().collect();
    let are_three_abreast = matches!(plots.len(), 3 | 5);
    page.section(
        "Learning",
        "",
        plots.into_iter().map(|plot| {
            if are_three_abreast {
                plot.small()
            } else {
                plot
            }
            .draw()
        }),
    )
}

fn returns(run: &Run) -> Option<Plot> {
    let values: Vec<_> = run
        .history()
        .episodes()
        .iter()
        .map(|episode| episode.total_reward)
        .collect();
    let (title, label) = if run.learner().spaces().is_one_step() {
        ("Reward of each trial", "reward")
    } else {
        ("Return per episode", "return")
    };
    let objective = run.config().objective();
    if let Some(outlook) = run
        .learner()
        .outlook()
        .filter(|_| (1..=MAX_DOTS).contains(&values.len()))
    {
        return Some(marked_returns(run, outlook, sign(objective.as_ref())));
    }
    let caption = if run.learner().target() == Target::Value {
        ""
    } else {
        "Higher is better. Exploration is included."
    };
    (!values.is_empty())
        .then(|| each_episode(title, Axis::automatic(label), &values).caption(caption))
}

/// Exploring episodes do badly on purpose, so they are told apart.
fn marked_returns(run: &Run, outlook: Outlook, sign: f64) -> Plot {
    let (title, label) = if sign < 0.0 {
        ("Cost per episode", "cost")
    } else {
        ("Return per episode", "return")
    };
    let episodes = run.history().episodes();
    let kinds = [
        (Some(false), "greedy", Colour::BLUE),
        (Some(true), "exploring", Colour::RED),
        (None, "an episode", Colour::BLUE),
    ];
    let plot = Plot::new(title, Axis::whole("episode"), Axis::automatic(label));
    let plot = kinds.into_iter().fold(plot, |plot, (kind, name, colour)| {
        let own = episodes
            .iter()
            .filter(|episode| run.learner().explored_in(episode.number) == kind);
        plot.dots(
            name,
            colour,
            own.map(|episode| (episode.number as f64, sign * episode.total_reward)),
        )
    });
    // A log can run far longer than the episode that the outlook is for.
    let is_alike = episodes
        .iter()
        .all(|episode| episode.steps <= outlook.steps);
    let plot = if is_alike {
        plot.level("expected of the controller", sign * outlook.mean_return)
    } else {
        plot
    };
    plot.caption(if sign < 0.0 {
        "Lower is better."
    } else {
        "Higher is better."
    })
}

fn best_so_far(run: &Run) -> Option<Plot> {
    let episodes = run.history().episodes();
    let best = episodes.iter().filter(|episode| episode.steps > 0).scan(
        f64::NEG_INFINITY,
        |best, episode| {
            *best = best.max(episode.total_reward);
            Some((episode.number as f64, *best))
        },
    );
    (run.learner().spaces().is_one_step() && episodes.len() > 1).then(|| {
        Plot::new(
            "Best reward so far",
            episode_axis(run),
            Axis::automatic("reward"),
        )
        .line("", Colour::BLUE, best)
    })
}

/// Only where the lengths say something that the returns do not.
fn lengths(run: &Run) -> Option<Plot> {
    let episodes = run.history().episodes();
    let steps: Vec<_> = episodes
        .iter()
        .map(|episode| episode.steps as f64)
        .collect();
    let is_news = steps.iter().any(|&length| length != steps[0])
        && episodes
            .iter()
            .any(|episode| episode.total_reward.abs() != episode.steps as f64);
    is_news.then(|| each_episode("Length of each episode", Axis::whole("steps"), &steps))
}

/// A value for each episode: as dots while they are few, and else as quantiles of ever longer stretches of them.
fn each_episode(title: &str, y: Axis, values: &[f64]) -> Plot {
    let medians = |stretches: &[(f64, Sorted)]| {
        Vec::from_iter(stretches.iter().map(|(at, part)| (*at, part.median())))
    };
    if values.len() > MAX_DOTS {
        let stretches = stretches(values, |start| (start / 10).max(5));
        let spans = stretches
            .iter()
            .map(|(at, part)| (*at, part.quantile(0.1), part.quantile(0.9)));
        return Plot::new(title, Axis::log("episode"), y)
            .line(
                "median of nearby episodes",
                Colour::BLUE,
                medians(&stretches),
            )
            .band("middle 80%", Colour::BLUE, spans);
    }
    let (plot, dots) = (
        Plot::new(title, Axis::whole("episode"), y),
        (1..).map(f64::from).zip(values.iter().copied()),
    );
    match values.len().div_ceil(12) {
        ..5 => plot.dots("", Colour::BLUE, dots),
        length => {
            let (name, line) = (
                format!("median of {length} episodes"),
                medians(&stretches(values, |_| length)),
            );
            plot.dots("an episode", Colour::BLUE, dots)
                .line(&name, Colour::RED, line)
        }
    }
}

fn errors(run: &Run) -> Option<Plot> {
    let history = run.history();
    let errors = history.episodes().iter().zip(history.errors());
    let points: Vec<_> = errors
        .filter_map(|(episode, error)| Some((episode.number as f64, (*error)?)))
        .collect();
    (points.len() > 1).then(|| {
        Plot::new(
            "Error against the exact weights",
            episode_axis(run),
            Axis::log("worst relative error"),
        )
        .line("", Colour::BLUE, points)
        .caption("The largest error of any weight, as a share of its exact value.")
    })
}

fn variances(run: &Run) -> Option<Plot> {
    let (names, course) = (run.learner().weight_names(), super::weights::course(run));
    if course.len() < 2
        || run.learner().outlook().is_some()
        || course.iter().any(|stage| stage.std.is_empty())
    {
        return None;
    }
    let plot = Plot::new(
        "Variance of the weights",
        episode_axis(run),
        Axis::log("posterior variance"),
    );
    if names.len() <= Colour::SERIES.len() {
        let of_weight = |index: usize| {
            course
                .iter()
                .map(move |stage| (stage.episode, stage.std[index].powi(2)))
        };
        return Some(names.iter().enumerate().fold(plot, |plot, (index, name)| {
            plot.line(name, Colour::nth(index), of_weight(index))
        }));
    }
    let sorted = course.iter().filter_map(|stage| {
        Some((
            stage.episode,
            Sorted::new(stage.std.iter().map(|std| std * std))?,
        ))
    });
    let sorted: Vec<_> = sorted.collect();
    Some(
        plot.line(
            &format!("median of the {} weights", names.len()),
            Colour::BLUE,
            sorted.iter().map(|(x, all)| (*x, all.median())),
        )
        .band(
            "least to greatest",
            Colour::BLUE,
            sorted
                .iter()
                .map(|(x, all)| (*x, all.quantile(0.0), all.quantile(1.0))),
        ),
    )
}
