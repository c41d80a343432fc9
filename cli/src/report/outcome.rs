//! The top of a run's page: what came of it, in plain words.

use gmkf::{Config, Outlook, Run, Summary, Target};
use maud::html;

use super::page::{Page, Tile};
use crate::display::{
    action, advice, counted, estimate, fact, is_kernel_design, is_model_alone, label, number,
    objective_text, percent, shortened, sign, trial_counts, tried,
};

/// The most figures of the environment's own that are shown, and the most characters of one.
const FACTS_SHOWN: usize = 50;
const MAX_FACT: usize = 200;

/// A config's string, without its quotes.
fn word(config: &Config, key: &str) -> String {
    config
        .get(key)
        .unwrap_or_default()
        .trim_matches('"')
        .to_owned()
}

/// The problem and the method in one line.
pub(super) fn subtitle(run: &Run) -> String {
    let of = |key| word(run.config(), key);
    let belief = if run.learner().belief().is_ok() {
        format!(" · {}", of("representation.type"))
    } else {
        String::new()
    };
    format!(
        "{} · {}, {} schedule · {} features{belief} · γ = {} · seed {}",
        of("environment.type"),
        of("learning.target"),
        of("learning.schedule"),
        of("features.type"),
        run.learner().gamma(),
        of("seed")
    )
}

pub(super) fn add(page: &mut Page, run: &Run, summary: &Summary) {
    page.paragraph(&story(run, summary));
    let total = run.config().episodes().unwrap_or(0);
    if summary.episodes < total && !run.config().is_logged() {
        let progress = format!(
            "It has done {} of its {}.",
            summary.episodes,
            counted(total, "episode")
        );
        page.alert(
            "This run is unfinished",
            &[progress + " `gmkf resume` goes on with it."],
        );
    }
    page.alert(
        &counted(summary.warnings.len(), "warning"),
        &summary.warnings,
    );
    summary.notes.iter().for_each(|note| page.paragraph(note));
    page.tiles(&tiles(run, summary));
    page.push(html! { div.facts { @for (name, value) in summary.environment.iter().take(FACTS_SHOWN) {
        span { (shortened(&name.replace('_', " "), MAX_FACT)) " " b { (shortened(&fact(value), MAX_FACT)) } }
    } } });
}

fn story(run: &Run, summary: &Summary) -> String {
    let learner = run.learner();
    let weights = counted(summary.weights.mean.len(), "weight");
    if let Some(counts) = summary.trials.filter(|_| is_kernel_design(learner)) {
        let aim = run
            .config()
            .objective()
            .map_or("maximize the reward".into(), |objective| {
                format!("{} {}", objective.key(), objective_text(&objective))
            });
        let others = learner.objectives().iter().skip(1);
        let aim = others.fold(aim, |aim, own| {
            format!("{aim}, {} {}", own.key(), objective_text(own))
        });
        let remark = if counts.measured == 0 {
            " Nothing has been learned yet."
        } else if summary.warnings.is_empty() {
            " There are no warnings."
        } else {
            ""
        };
        return format!(
            "The aim is to {aim}. Trials: {}.{remark}",
            trial_counts(&counts)
        );
    }
    if summary.steps == 0 {
        return format!(
            "Nothing has been learned: there were no transitions, so the {weights} stand at their prior."
        );
    }
    if is_model_alone(summary) {
        return format!(
            "A model of the plant was learned from {}.",
            counted(summary.steps, "step")
        );
    }
    if let Some(outlook) = summary.outlook {
        return verdict(summary, outlook);
    }
    let value = match learner.target() {
        _ if learner.spaces().is_one_step() => "the reward of a design",
        Target::Value => "the state value V",
        _ => "the action value Q",
    };
    let data = format!(
        "{} in {}",
        counted(summary.steps, "transition"),
        counted(summary.episodes, "episode")
    );
    let error_bars = match (&summary.weights.std, &summary.reference) {
        (None, _) => " Classical TD keeps no uncertainty, so there are no error bars.".to_owned(),
        (Some(_), None) => String::new(),
        (Some(_), Some(reference)) => {
            let holds = |(index, exact): &(usize, &f64)| {
                let interval = learner.weight_quantiles(*index, &[0.025, 0.975]);
                interval.is_ok_and(|interval| (interval[0]..=interval[1]).contains(*exact))
            };
            let held = reference.weights.iter().enumerate().filter(holds).count();
            format!(" The 95% interval holds the exact value for {held} of the {weights}.")
        }
    };
    let warnings = if summary.warnings.is_empty() {
        " There are no warnings."
    } else {
        ""
    };
    format!("Learned {value}, with {weights}, from {data}.{error_bars}{warnings}")
}

/// Whether to trust a controller.
fn verdict(summary: &Summary, outlook: Outlook) -> String {
    let data = format!(
        "{} in {}",
        counted(summary.steps, "step"),
        counted(summary.episodes, "episode")
    );
    let trust = match (summary.warnings.is_empty(), summary.coverage) {
        (false, _) => "Do not rely on it before you have read the warnings.",
        (true, None) => "There are no warnings, but its error bars could not be checked yet.",
        (true, Some(_)) => "There are no warnings.",
    };
    format!(
        "A controller was learned from {data}. {trust} More episodes {}.",
        advice(outlook)
    )
}

fn controller_tiles(summary: &Summary, outlook: Outlook, sign: f64) -> Vec<Tile> {
    let label = if sign < 0.0 {
        "Expected cost"
    } else {
        "Expected return"
    };
    let expected = format!(
        "{} ± {}",
        number(sign * outlook.mean_return, 4),
        number(outlook.std, 2)
    );
    let remark = format!(
        "± 1 sd, for an episode of up to {}",
        counted(outlook.steps, "step")
    );
    let mut tiles = vec![
        Tile::new(label, expected, remark),
        Tile::new(
            "With random actions",
            number(sign * outlook.random_return, 4),
            "in the same model",
        ),
    ];
    tiles.extend(summary.coverage.map(|coverage| {
        Tile::new(
            "95% error bars held",
            format!("{} of {}", coverage.held, coverage.checked),
            "on data not yet learned from",
        )
    }));
    tiles
}

fn tiles(run: &Run, summary: &Summary) -> Vec<Tile> {
    let actions = run.learner().spaces().actions();
    let objective = run.config().objective();
    let quantity = objective.as_ref().map_or("reward", |_| "outcome");
    let own = |reward: f64| number(sign(objective.as_ref()) * reward, 5);
    let mut tiles = Vec::new();
    if let (Some(design), Some(value)) = (&summary.greedy_action, summary.greedy_value) {
        let error_bar = summary
            .greedy_value_std
            .map_or_else(String::new, |std| format!(" ± {} (sd)", number(std, 2)));
        let remark = format!(
            "predicted {quantity} {}{error_bar}, {}",
            own(value),
            tried(summary)
        );
        let outcomes = summary.greedy_outcomes.iter();
        let outcomes =
            Vec::from_iter(outcomes.map(|own| format!("{} {}", label(&own.name), estimate(own))));
        let remark = match outcomes.is_empty() {
            true => remark,
            false => format!("predicted {} (sd), {}", outcomes.join(", "), tried(summary)),
        };
        tiles.push(Tile::new("Greedy design", action(actions, design), remark));
        tiles.extend(summary.greedy_chance.map(|chance| {
            Tile::new(
                "Chance that it is feasible",
                percent(chance),
                "by the limits on the outcomes",
            )
        }));
        tiles.extend(summary.front.map(|count| {
            Tile::new(
                "Trials on the front",
                count.to_string(),
                "the greedy design is a compromise",
            )
        }));
    } else if let Some(outlook) = summary.outlook {
        tiles.extend(controller_tiles(summary, outlook, sign(objective.as_ref())));
    } else if let Some(recent) = summary.recent_return {
        tiles.push(Tile::new(
            "Recent return",
            number(recent, 4),
            "mean of the last tenth of episodes",
        ));
    }
    if let Some(best) = &summary.best_seen {
        tiles.push(Tile::new(
            "Best design tried",
            action(actions, &best.action),
            format!("{quantity} {}", own(best.reward)),
        ));
    }
    if let Some(reference) = &summary.reference {
        let error = number(reference.max_relative_error, 2);
        tiles.push(Tile::new(
            "Worst relative error",
            error,
            "of a weight, against the exact answer",
        ));
    }
    tiles.push(Tile::new(
        "Episodes",
        summary.episodes.to_string(),
        counted(summary.steps, "transition"),
    ));
    tiles
}
