//! What speaks against the result of a study.

use super::fits::Appraisal;
use super::outliers::{Outlier, outliers};
use super::recommendation::LIKELY;
use super::ties::unstated_ties;
use super::trials::Trials;
use crate::value::Coverage;

/// Error bars that had to be widened by more than this come from a fit that misses something.
const SUSPECT_WIDENING: f64 = 3.0;
/// With fewer distinct designs the spread of the rewards, and so every error bar, is a guess.
const LEAST_DESIGNS: usize = 3;
/// The most outliers that are named, and the most variables of each.
const OUTLIERS_NAMED: usize = 3;
const VARIABLES_NAMED: usize = 6;

/// `recommended` is what to expect of the recommendation, where there are limits on outcomes.
pub(crate) fn warnings(
    trials: &Trials,
    coverage: Option<Coverage>,
    recommended: Option<&Appraisal>,
) -> Vec<String> {
    let mut warnings = Vec::from_iter(named(trials, &outliers(trials, 1.0)).map(|named| {
        format!("far worse than all other outcomes, and so taken for a failure: {named}. If that is right, write `failed` in its place. If it is a true value, state its logarithm.")
    }));
    warnings.extend(named(trials, &outliers(trials, -1.0)).map(|named| {
        format!("far better than all other outcomes: {named}. It rules the fit, so check it, and write `failed` in its place if it is no measurement.")
    }));
    warnings.extend(of_error_bars(trials, coverage));
    for (index, quantity) in trials.goals.measured() {
        if !trials.reports.is_empty()
            && trials
                .reports
                .iter()
                .all(|report| report.values[index].is_nan())
        {
            warnings.push(format!(
                "no trial has the outcome `{}`. Check its spelling, or measure it.",
                quantity.text
            ));
        }
    }
    if let Some(chance) = recommended
        .map(|own| own.chance)
        .filter(|&chance| chance < LIKELY)
    {
        warnings.push(format!(
            "no design is known to keep the limits on the outcomes, and the greedy one has a chance of {:.0}%. Try the suggested designs, which seek a feasible one, or ease the limits.",
            (100.0 * chance).floor()
        ));
    }
    warnings.extend(unstated_ties(trials).iter().map(|tie| {
        format!("every trial has {tie}, but no constraint says so. The recommended and the suggested designs may break it, far from all data. If it must hold, add {tie:?} to `constraints` in `[environment]`.")
    }));
    warnings
}

fn named(trials: &Trials, outliers: &[Outlier]) -> Option<String> {
    let one = |outlier: &Outlier| {
        let variables = trials
            .spaces
            .actions()
            .variables()
            .iter()
            .zip(outlier.design);
        let settings = variables.take(VARIABLES_NAMED).map(|(variable, &value)| {
            let choice = variable.choices().get(value as usize).cloned();
            format!(
                "{} = {}",
                variable.name(),
                choice.unwrap_or_else(|| value.to_string())
            )
        });
        let number = trials
            .answered()
            .position(|design| design == outlier.design)
            .unwrap_or(0)
            + 1;
        format!(
            "`{}` = {} in measured trial {number} ({})",
            trials.goals.quantities[outlier.quantity].text,
            outlier.value,
            Vec::from_iter(settings).join(", ")
        )
    };
    let mut named: Vec<_> = outliers.iter().take(OUTLIERS_NAMED).map(one).collect();
    let others = outliers.len() - named.len();
    named.extend((others > 0).then(|| format!("and {others} more")));
    (!named.is_empty()).then(|| named.join("; "))
}

/// Why the values or their error bars may be off.
fn of_error_bars(trials: &Trials, coverage: Option<Coverage>) -> Option<String> {
    let distinct = trials.distinct();
    let (_, first) = trials.measured.first()?;
    let variables = trials.spaces.actions().variables();
    let designs = variables
        .iter()
        .map(|variable| variable.count().unwrap_or(usize::MAX))
        .fold(1, usize::saturating_mul);
    if distinct.len() < LEAST_DESIGNS.min(designs) {
        return Some(format!(
            "fewer than {LEAST_DESIGNS} designs have been measured, so the error bars are a guess. Try more."
        ));
    }
    if designs > 1 && trials.measured.iter().all(|(_, reward)| reward == first) {
        return Some("every trial has the same outcome, so no design is known to be better than another, and the error bars are a guess. Check that the outcome depends on the design, or widen the bounds.".into());
    }
    let widening = coverage?.widening;
    (widening > SUSPECT_WIDENING).then(|| format!("trials that were left out were predicted {widening:.1} times worse than expected, and the error bars were widened by that. Look in the report for a mistyped outcome, or a jump. A variable that spans decades needs `log = true`."))
}
