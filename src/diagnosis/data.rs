//! Checks of the transitions.

const NAMES_LISTED: usize = 4;

pub(crate) fn no_reward() -> String {
    "Every reward was 0, so there was nothing to learn. Run more episodes, or explore more."
        .to_owned()
}

pub(crate) fn untouched_weights(
    untouched: impl Iterator<Item = usize>,
    names: &[String],
) -> Option<String> {
    let untouched: Vec<_> = untouched
        .map(|weight| format!("`{}`", names[weight]))
        .collect();
    let listed = untouched[..untouched.len().min(NAMES_LISTED)].join(", ");
    let more = if untouched.len() > NAMES_LISTED {
        ", …"
    } else {
        ""
    };
    (!untouched.is_empty()).then(|| {
        format!(
            "The data never touched {} of the {} weights ({listed}{more}), so they are the prior's. Explore \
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
