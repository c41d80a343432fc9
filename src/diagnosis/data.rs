//! Checks of the transitions.

const NAMES_LISTED: usize = 4;

/// The first few of `items`.
pub(super) fn listed(items: &[String], separator: &str) -> String {
    let first = items[..items.len().min(NAMES_LISTED)].join(separator);
    if items.len() > NAMES_LISTED {
        format!("{first}{separator}…")
    } else {
        first
    }
}

pub(crate) fn untouched_weights(
    untouched: impl Iterator<Item = usize>,
    names: &[String],
) -> Option<String> {
    let untouched: Vec<_> = untouched
        .map(|weight| format!("`{}`", names[weight]))
        .collect();
    let listed = listed(&untouched, ", ");
    (!untouched.is_empty()).then(|| {
        format!(
            "The data never touched {} of the {} weights ({listed}), so they are the prior's. Explore \
             more (`exploration`), or narrow the features to the states that occur.",
            untouched.len(),
            names.len()
        )
    })
}

pub(crate) fn memory_overflow(kept: usize, seen: u64) -> String {
    format!(
        "The result rests on a uniform sample of {kept} of the {seen} transitions. Raise `learning.memory` to use all."
    )
}

pub(crate) fn endless_sum() -> String {
    "With `gamma = 1` the greedy policy never ends its episode from some states, so its value there has no limit, and is \
     cut off. Lower `gamma`, or check that reaching the goal sets `terminated`.".to_owned()
}

pub(crate) fn thin_table(share_untried: f64, states: usize) -> String {
    format!(
        "{:.0}% of the actions in the {states} states seen were never tried, and a table knows nothing of what it has not \
         visited. Run more episodes. If nearby states are alike, declare them as real numbers, or set `features.type = \"fourier\"`.",
        100.0 * share_untried
    )
}
