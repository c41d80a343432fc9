//! Choices that can have no effect.

pub(crate) fn idle_on_gaussian(sections: &[&str]) -> Option<String> {
    Some(format!(
        "{} can have no effect: the prior is Gaussian and every update is linear, so the Kalman filter is already exact. \
         Leave that out, or use it with another `prior.type` or with `learning.max_per_realisation`.",
        named(sections)?
    ))
}

pub(crate) fn idle_under_td(sections: &[&str]) -> Option<String> {
    Some(format!(
        "{} can have no effect: the `td` schedule keeps no belief. Leave that out, or choose another `learning.schedule`.",
        named(sections)?
    ))
}

fn named(sections: &[&str]) -> Option<String> {
    let quoted: Vec<_> = sections
        .iter()
        .map(|section| format!("`[{section}]`"))
        .collect();
    (!quoted.is_empty()).then(|| format!("The choice of {}", quoted.join(" and ")))
}
