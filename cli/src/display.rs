//! Results as text for people.

use std::fmt::Write;

use gmkf::{
    ActionKind, ActionSpace, Coverage, DynLearner, Objective, OutcomeEstimate, Outlook,
    OutputSummary, Summary, TrialCounts, Variable, spreadsheet_text,
};

/// More weights than this mean nothing one by one, and are not printed. The summary file has them all.
const WEIGHTS_SHOWN: usize = 30;
/// The most characters printed of an objective.
const OBJECTIVE_CHARS: usize = 60;
/// And of the name of an outcome.
const OUTCOME_CHARS: usize = 40;
/// Less would be printed as 1.0.
const LEAST_WIDENING_SHOWN: f64 = 1.05;

/// A number to `digits` significant digits, with an exponent only when it is very large or small.
pub fn number(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".to_owned(),
        size if (1e-3..1e7).contains(&size) => {
            format!(
                "{value:.*}",
                (digits as i32 - 1 - size.log10().floor() as i32).max(0) as usize
            )
        }
        _ => format!("{value:.*e}", digits.saturating_sub(1)),
    }
}

/// The shortest form that reads back exactly, with whole numbers as such.
pub(crate) fn exact(value: f64) -> String {
    format!("{:?}", value + 0.0)
        .trim_end_matches(".0")
        .to_owned()
}

/// A variable's value for a CSV file: exactly, and a choice by its name.
pub(crate) fn cell(variable: &Variable, value: f64) -> String {
    let name = variable.choices().get(value as usize);
    name.map_or_else(|| exact(value), |name| spreadsheet_text(name).into_owned())
}

/// At most `length` characters, with an ellipsis for the rest.
pub(crate) fn shortened(text: &str, length: usize) -> String {
    match text.chars().nth(length) {
        Some(_) => text
            .chars()
            .take(length.saturating_sub(1))
            .chain(['…'])
            .collect(),
        None => text.to_owned(),
    }
}

/// A count with its noun, as in `1 run` and `2 runs`.
pub(crate) fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count => format!("{count} {noun}s"),
    }
}

/// One of an environment's own figures.
pub(crate) fn fact(value: &serde_json::Value) -> String {
    match (value.as_str(), value.as_f64()) {
        (Some(text), _) => text.to_owned(),
        (_, Some(real)) if value.is_f64() => number(real, 5),
        _ => value.to_string(),
    }
}

/// An action as a pattern of switches, or as its variables' values.
pub(crate) fn action(actions: &ActionSpace, values: &[f64]) -> String {
    if actions.kind() == ActionKind::Binary {
        return values.iter().map(f64::to_string).collect();
    }
    let parts = actions
        .variables()
        .iter()
        .zip(values)
        .map(|(variable, &value)| {
            format!(
                "{} = {}",
                variable.name(),
                if let Some(name) = variable.choices().get(value as usize) {
                    name.clone()
                } else if variable.levels().is_some() || variable.is_integer() {
                    value.to_string()
                } else {
                    number(value, digits_for(variable, value))
                }
            )
        });
    parts.collect::<Vec<_>>().join(", ")
}

/// Enough digits to place a value in its range, however far from 0 that is.
fn digits_for(variable: &Variable, value: f64) -> usize {
    let (low, high) = variable.bounds();
    let offset = (value.abs() / (high - low)).log10();
    if offset.is_finite() {
        (4.0 + offset).clamp(6.0, 16.0) as usize
    } else {
        6
    }
}

/// How many trials there are of each kind.
pub(crate) fn trial_counts(counts: &TrialCounts) -> String {
    let mut text = format!("{} measured", counts.measured);
    let repeats = (counts.repeats > 0).then(|| counted(counts.repeats, "repeat"));
    let outside = (counts.outside > 0)
        .then(|| format!("{} outside the bounds or constraints", counts.outside));
    let infeasible =
        (counts.infeasible > 0).then(|| format!("{} beyond a limit", counts.infeasible));
    let partial = (counts.partial > 0).then(|| format!("{} lacking an outcome", counts.partial));
    let among: Vec<String> = [repeats, outside, infeasible, partial]
        .into_iter()
        .flatten()
        .collect();
    if !among.is_empty() {
        let _ = write!(text, " ({})", among.join(", "));
    }
    format!(
        "{text}, {} failed, {} pending",
        counts.failed, counts.pending
    )
}

/// Whether the recommended design has been measured, in words.
pub(crate) fn tried(summary: &Summary) -> &'static str {
    if summary.greedy_was_tried == Some(true) {
        "tried"
    } else {
        "not yet tried"
    }
}

/// Whether it is a design on kernel features, whose weights mean nothing one by one.
pub(crate) fn is_kernel_design(learner: &DynLearner) -> bool {
    learner.spaces().is_one_step() && learner.has_kernel_features()
}

/// A longer cell sticks out of its column, and does not widen the other rows.
const WIDEST_COLUMN: usize = 200;

/// Columns padded to one width: the first `text_columns` to the left, the others to the right.
pub(crate) fn table(rows: &[Vec<String>], text_columns: usize) -> String {
    let width = |column: usize| {
        rows.iter()
            .filter_map(|row| row.get(column))
            .map(|cell| cell.chars().count())
            .filter(|&length| length <= WIDEST_COLUMN)
            .max()
            .unwrap_or(0)
    };
    let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
    let widths: Vec<_> = (0..columns).map(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(column, cell)| {
            let padding = " ".repeat(widths[column].saturating_sub(cell.chars().count()));
            if column < text_columns {
                format!("{cell}{padding}")
            } else {
                format!("{padding}{cell}")
            }
        });
        format!("  {}", cells.collect::<Vec<_>>().join("  "))
            .trim_end()
            .to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}

/// The factor that gives a reward or a value the user's own sign.
pub(crate) fn sign(objective: Option<&Objective>) -> f64 {
    objective.map_or(1.0, Objective::sign)
}

/// The objective as the user wrote it, fit for a terminal.
pub(crate) fn objective_text(objective: &Objective) -> String {
    shortened(
        &objective.text().replace(char::is_control, " "),
        OBJECTIVE_CHARS,
    )
}

pub(crate) fn summary(
    summary: &Summary,
    learner: &DynLearner,
    objective: Option<&Objective>,
) -> String {
    let (sign, actions) = (sign(objective), learner.spaces().actions());
    let data = if is_kernel_design(learner) {
        counted(summary.episodes, "trial")
    } else {
        format!(
            "{} in {}",
            counted(summary.steps, "transition"),
            counted(summary.episodes, "episode")
        )
    };
    let mut text = format!("Learned from {data}.\n");
    if has_readable_weights(learner) {
        let _ = write!(text, "\n{}", weights(summary));
    }
    let mut results = Vec::new();
    let mut add = |name: &str, value: String| results.push(vec![name.to_owned(), value]);
    let others = learner.objectives().iter().skip(1);
    for objective in objective.into_iter().chain(others) {
        add(objective.key(), objective_text(objective));
    }
    if let Some(counts) = &summary.trials {
        add("trials", trial_counts(counts));
    }
    for (name, value) in headline(summary, sign) {
        add(name, value);
    }
    if let Some(reference) = &summary.reference {
        add(
            "worst relative error",
            number(reference.max_relative_error, 2),
        );
    }
    if let (Some(design), Some(value)) = (&summary.greedy_action, summary.greedy_value) {
        let error_bar = summary
            .greedy_value_std
            .map_or_else(String::new, |std| format!(" ± {}", number(std, 2)));
        let value = match summary.greedy_outcomes[..] {
            [] => format!(", value {}{error_bar}", number(sign * value, 5)),
            _ => String::new(),
        };
        add(
            "greedy design",
            format!("{}{value} ({})", action(actions, design), tried(summary)),
        );
        for (name, text) in outcome_rows(summary) {
            add(&name, text);
        }
    } else if let Some(recent) = summary.recent_return.filter(|_| summary.outlook.is_none()) {
        add(
            "recent return",
            format!(
                "{} (in the episodes learned from, which need not be greedy)",
                number(sign * recent, 4)
            ),
        );
    }
    if let Some(best) = &summary.best_seen {
        add(
            "best design seen",
            format!(
                "{}, {} {}",
                action(actions, &best.action),
                objective.map_or("reward", |_| "value"),
                number(sign * best.reward, 5)
            ),
        );
    }
    if is_kernel_design(learner) {
        if let Some(assumptions) = summary
            .assumptions
            .as_ref()
            .filter(|_| summary.coverage.is_some())
        {
            let most = assumptions
                .plausible_reward_variance
                .map_or_else(String::new, |most| {
                    format!(
                        "; the error bars allow for up to ± {}, and repeats would tell",
                        number(most.sqrt(), 2)
                    )
                });
            let likely = number(assumptions.reward_variance.sqrt(), 2);
            add("noise of a trial", format!("± {likely} (sd){most}"));
        }
        if let Some(coverage) = summary.coverage {
            let widened = widening(coverage);
            add(
                "95% error bars",
                format!(
                    "held for {} of {}, each left out in turn{widened}",
                    coverage.held,
                    counted(coverage.checked, "trial")
                ),
            );
        }
    }
    for (name, value) in &summary.environment {
        add(
            &name.escape_debug().to_string().replace('_', " "),
            fact(value).escape_debug().to_string(),
        );
    }
    if !results.is_empty() {
        text.truncate(text.trim_end().len());
        let _ = write!(text, "\n\n{}", table(&results, 2));
    }
    if !summary.model.is_empty() {
        text.truncate(text.trim_end().len());
        let _ = write!(
            text,
            "\n\n{}",
            table(&model_rows(&summary.model), usize::MAX)
        );
    }
    text
}

/// Whether the run has learned a model and no controller.
pub(crate) fn is_model_alone(summary: &Summary) -> bool {
    !summary.model.is_empty() && summary.outlook.is_none()
}

/// A header, and a row for each reading and each action that moves it.
pub(crate) fn model_rows(outputs: &[OutputSummary]) -> Vec<Vec<String>> {
    let header = [
        "reading",
        "free-run error",
        "of a linear model",
        "action",
        "dead time",
        "gain",
        "settling time",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    for output in outputs {
        let mut own = vec![
            output.name.escape_debug().to_string(),
            number(output.error, 3),
            number(output.linear_error, 3),
        ];
        if output.responses.is_empty() {
            rows.push([own.clone(), vec!["-".into(); 4]].concat());
        }
        for response in &output.responses {
            let figures = vec![
                response.action.escape_debug().to_string(),
                response.dead_time.to_string(),
                response.gain.map_or("-".into(), |gain| number(gain, 3)),
                response
                    .settling_time
                    .map_or("does not settle".into(), |steps| steps.to_string()),
            ];
            rows.push([std::mem::replace(&mut own, vec![String::new(); 3]), figures].concat());
        }
    }
    rows
}

pub(crate) fn has_readable_weights(learner: &DynLearner) -> bool {
    learner.weights().len() <= WEIGHTS_SHOWN
        && !learner.has_kernel_features()
        && !learner.has_physics()
}

fn weights(summary: &Summary) -> String {
    let mut rows = weight_table(summary, WEIGHTS_SHOWN);
    rows.iter_mut()
        .for_each(|row| row[0] = row[0].escape_debug().to_string());
    table(&rows, 1)
}

/// Headings, then a row for each of the first `count` weights.
pub(crate) fn weight_table(
    Summary {
        weights, reference, ..
    }: &Summary,
    count: usize,
) -> Vec<Vec<String>> {
    let headings = ["weight of", "mean"]
        .into_iter()
        .chain(weights.std.iter().map(|_| "± sd"))
        .chain(reference.iter().map(|_| "reference"));
    let mut rows = vec![headings.map(String::from).collect::<Vec<_>>()];
    for (index, name) in weights.names.iter().enumerate().take(count) {
        let mut row = vec![name.clone(), number(weights.mean[index], 8)];
        row.extend(
            weights
                .std
                .iter()
                .map(|std| format!("± {}", number(std[index], 2))),
        );
        row.extend(
            reference
                .iter()
                .map(|reference| number(reference.weights[index], 8)),
        );
        rows.push(row);
    }
    rows
}

/// What a controller achieves and whether to trust that, as names and their text. `sign` turns rewards into the user's objective.
fn headline(summary: &Summary, sign: f64) -> Vec<(&'static str, String)> {
    let mut rows = Vec::new();
    if let Some(outlook) = summary.outlook {
        let name = if sign < 0.0 {
            "expected cost"
        } else {
            "expected return"
        };
        rows.push((name, expectation(outlook, sign)));
        rows.push((
            "with random actions",
            number(sign * outlook.random_return, 4),
        ));
        rows.push(("more episodes", advice(outlook).to_owned()));
    }
    if let Some(coverage) = summary.coverage.filter(|_| summary.greedy_action.is_none()) {
        rows.push(("95% error bars", checks(coverage)));
    }
    rows
}

fn expectation(outlook: Outlook, sign: f64) -> String {
    let mean = number(sign * outlook.mean_return, 4);
    format!(
        "{mean} ± {} for a greedy episode of up to {}",
        number(outlook.std, 2),
        counted(outlook.steps, "step")
    )
}

pub(crate) fn advice(outlook: Outlook) -> &'static str {
    if outlook.needs_more_data {
        "would still help"
    } else {
        "would change little"
    }
}

pub(crate) fn checks(coverage: Coverage) -> String {
    format!(
        "held in {} of {} on unseen data{}",
        coverage.held,
        counted(coverage.checked, "check"),
        widening(coverage)
    )
}

fn widening(coverage: Coverage) -> String {
    if coverage.widening < LEAST_WIDENING_SHOWN {
        String::new()
    } else {
        format!("; widened {} times", number(coverage.widening, 2))
    }
}

/// An outcome's name, fit for a terminal or an axis.
pub(crate) fn label(name: &str) -> String {
    shortened(&name.replace(char::is_control, " "), OUTCOME_CHARS)
}

/// Rounded down, so that it promises no more than it is.
pub(crate) fn percent(chance: f64) -> String {
    format!("{}%", (1000.0 * chance).floor() / 10.0)
}

pub(crate) fn estimate(outcome: &OutcomeEstimate) -> String {
    let bar = outcome.std.map(|std| format!(" ± {}", number(std, 2)));
    let mean = outcome.mean.map(|mean| number(mean, 5));
    mean.unwrap_or_else(|| "not measured".into()) + &bar.unwrap_or_default()
}

/// What a summary says of the greedy design's outcomes and of the front, as names and their text.
fn outcome_rows(summary: &Summary) -> Vec<(String, String)> {
    let outcomes = summary.greedy_outcomes.iter();
    let outcomes = outcomes.map(|own| (format!("  its {}", label(&own.name)), estimate(own)));
    let chance = summary
        .greedy_chance
        .map(|chance| ("  its chance to be feasible".into(), percent(chance)));
    let front = summary.front.map(|count| {
        (
            "front".into(),
            format!("{}, which `gmkf front` lists", counted(count, "trial")),
        )
    });
    outcomes.chain(chance).chain(front).collect()
}
