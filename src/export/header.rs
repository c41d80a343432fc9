//! What a header says of its controller, in a comment that users' names cannot leave.

use super::subject::Subject;
use crate::control::{PolicyData, Style};
use crate::environment::Variable;

/// The lines of the comment.
pub(super) fn description(subject: &Subject, time_step: Option<f64>) -> String {
    let (spaces, stated) = (subject.spaces, subject.stated);
    let time_step = time_step.map_or(
        "that of the simulator or the log that it learned from".into(),
        |time| format!("{time}, in the simulator's unit of time"),
    );
    let mut lines = vec![
        format!("Policy: {}.", kind(&subject.policy)),
        format!("Time step: {time_step}."),
        String::new(),
    ];
    for (index, variable) in spaces.state().iter().enumerate() {
        lines.push(format!(
            "observation[{index}]  \"{}\": {}",
            variable.name(),
            of_input(subject, index)
        ));
    }
    for (index, variable) in spaces.actions().variables().iter().enumerate() {
        lines.push(format!(
            "action[{index}]  \"{}\": {}",
            variable.name(),
            of_output(subject, index)
        ));
    }
    let constraints = spaces.constraints().iter();
    let mut texts: Vec<_> = constraints
        .chain(stated.constraints.iter().map(|own| &own.text))
        .collect();
    let mut seen = std::collections::HashSet::new();
    texts.retain(|text| seen.insert(*text));
    lines.extend(texts.iter().map(|text| format!("constraint  \"{text}\"")));
    let line = |line: &String| format!(" * {}", harmless(line)).trim_end().to_owned() + "\n";
    lines.iter().map(line).collect()
}

pub(super) fn kind(policy: &PolicyData) -> String {
    match policy {
        PolicyData::Predictive(policy) => format!(
            "predictive control, with a horizon of {} steps and a history of {}",
            policy.horizon, policy.model.history
        ),
        PolicyData::OfState(policy) if policy.style == Style::Law => "a linear law".into(),
        PolicyData::OfState(policy) if policy.regulator.is_some() => {
            "the exact law of a linear system, and sampled plans where a bound is in the way".into()
        }
        PolicyData::OfState(_) => "sampled plans, from the present state".into(),
        PolicyData::Table(rows) => format!("a table of {} states", rows.len()),
    }
}

pub(super) fn of_input(subject: &Subject, index: usize) -> String {
    let variable = &subject.spaces.state()[index];
    let mut text = values(variable);
    if let Some((low, high)) = subject.seen[index].filter(|_| variable.levels().is_none()) {
        text += &format!("; {:?} to {:?} in learning", rounded(low), rounded(high));
    }
    if subject.stated.exogenous.contains(&index) {
        text += "; exogenous";
    }
    text
}

pub(super) fn of_output(subject: &Subject, index: usize) -> String {
    let (variable, stated) = (&subject.spaces.actions().variables()[index], subject.stated);
    let role = if stated.safe_action.is_some() {
        "safe and resting"
    } else {
        "resting"
    };
    format!(
        "{}; {role} at {:?}",
        values(variable),
        stated.action_before_start[index]
    )
}

/// To five digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.4e}").parse().unwrap_or(value)
}

fn values(variable: &Variable) -> String {
    if !variable.choices().is_empty() {
        let choices = variable.choices().iter().enumerate();
        let choices: Vec<_> = choices
            .map(|(value, name)| format!("{value} for \"{name}\""))
            .collect();
        return choices.join(", ");
    }
    match variable.bounds() {
        (low, high) if variable.given_step().is_some() => format!(
            "from {low:?} to {high:?} in steps of {:?}",
            variable.grain()
        ),
        (low, high) if variable.is_whole() || variable.is_rounded() => {
            format!("a whole number from {low} to {high}")
        }
        (f64::NEG_INFINITY, f64::INFINITY) => "any number".into(),
        (low, high) => format!("from {low:?} to {high:?}"),
    }
}

/// A character as it is, or its number if it would not print.
pub(super) fn visible(character: char) -> String {
    let is_hidden =
        character.is_control() || character.escape_debug().len() > 2 && !is_mark(character);
    if is_hidden {
        format!("<U+{:04X}>", u32::from(character))
    } else {
        character.into()
    }
}

/// Whether it prints after a letter, as an accent does.
fn is_mark(character: char) -> bool {
    format!("a{character}").escape_debug().count() == 2
}

/// A space parts whatever would end the comment, open another or form a trigraph.
fn harmless(text: &str) -> String {
    let mut harmless = String::new();
    for character in text.chars() {
        if let (Some('*'), '/') | (Some('/'), '*') | (Some('?'), '?') =
            (harmless.chars().next_back(), character)
        {
            harmless.push(' ');
        }
        harmless += &visible(character);
    }
    harmless
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::harmless;

    #[test]
    fn ordinary_names_stay_as_they_are() {
        let name = "\"Température\" [°C] 温度 e\u{301} a*b/c\\d?";
        assert_eq!(harmless(name), name);
    }

    proptest! {
        #[test]
        fn no_text_leaves_a_comment(text in "[*/?\\\\\n\r\u{202e}a]{0,12}") {
            let found = harmless(&text);
            for part in ["*/", "/*", "??", "\n", "\r", "\u{202e}"] {
                prop_assert!(!found.contains(part));
            }
        }
    }
}
