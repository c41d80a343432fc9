//! The fixed C files and a policy's constants, put together.

use super::constants::{Constants, fields};
use super::subject::Subject;
use super::{header, of_state, predictive, table};
use crate::control::{PolicyData, Style};
use crate::environment::Variable;

const CODES: &str = include_str!("c/codes.c");
const BUMPS: &str = include_str!("c/bumps.c");
const FEEDBACK: &str = include_str!("c/feedback.c");
const UNCONSTRAINED: &str = include_str!("c/unconstrained.c");

pub(super) struct Sources {
    pub(super) name: String,
    /// The header, the controller and its self-test, each after its file's name.
    pub(super) files: [(String, String); 3],
    /// The names of the controller's arrays of constants.
    pub(super) arrays: Vec<&'static str>,
}

impl Sources {
    pub(super) fn new(
        subject: &Subject,
        name: &str,
        time_step: Option<f64>,
        self_test: Constants,
    ) -> Self {
        let (mut parts, memory) = parts(&subject.policy);
        parts.insert(0, (include_str!("c/controller.c"), variables(subject)));
        let sizes: Vec<_> = parts.iter().flat_map(|part| part.1.sizes.clone()).collect();
        let (defined, prefix) = (defines(&sizes), name.to_uppercase());
        let code: Vec<_> = parts
            .iter()
            .map(|(code, own)| filled(code, name, &[("sizes", &defined), ("data", &own.text)]))
            .collect();

        let mut counts = format!(
            "#define {prefix}_OBSERVATIONS {}\n#define {prefix}_ACTIONS {}\n",
            subject.spaces.state().len(),
            subject.spaces.actions().variables().len()
        );
        counts.extend(time_step.map(|time| format!("#define {prefix}_TIME_STEP {time:?}\n")));
        let header = include_str!("c/controller.h").replace("/* @memory */\n", memory);
        let description = header::description(subject, time_step);
        let header = filled(
            &with_numbers(&header, &sizes),
            name,
            &[("description", &description), ("counts", &counts)],
        );

        let slots = [
            ("sizes", &defines(&self_test.sizes)[..]),
            ("data", &self_test.text),
        ];
        let self_test = filled(include_str!("c/self_test.c"), name, &slots);
        Self {
            name: name.into(),
            files: [
                (format!("{name}.h"), header),
                (format!("{name}.c"), code.join("\n")),
                (format!("{name}_test.c"), self_test),
            ],
            arrays: parts.into_iter().flat_map(|part| part.1.arrays).collect(),
        }
    }
}

/// The files of a policy's kind with their constants, and the fields that they add to the state.
fn parts(policy: &PolicyData) -> (Vec<(&'static str, Constants)>, &'static str) {
    let plain = |code| (code, Constants::default());
    match policy {
        PolicyData::Predictive(policy) => {
            let own = (
                include_str!("c/predictive.c"),
                predictive::constants(policy),
            );
            (
                vec![plain(CODES), plain(BUMPS), own],
                include_str!("c/predictive.h"),
            )
        }
        PolicyData::OfState(policy) => {
            let mut parts = vec![
                plain(UNCONSTRAINED),
                plain(CODES),
                (FEEDBACK, of_state::feedback(policy)),
            ];
            if policy.style == Style::Law {
                parts.push(plain(include_str!("c/law.c")));
                return (parts, "");
            }
            parts.extend([
                plain(BUMPS),
                (include_str!("c/sampling.c"), of_state::sampling(policy)),
            ]);
            (parts, include_str!("c/sampling.h"))
        }
        PolicyData::Table(rows) => (
            vec![
                plain(UNCONSTRAINED),
                (include_str!("c/table.c"), table::constants(rows)),
            ],
            "",
        ),
    }
}

fn variables(subject: &Subject) -> Constants {
    let (state, actions) = (subject.spaces.state(), subject.spaces.actions().variables());
    let described = |own: &Variable| {
        let levels = own.levels().unwrap_or(0);
        fields![
            own.bounds(),
            own.exploration_range(),
            levels,
            own.is_whole(),
            own.is_log(),
            own.is_rounded(),
            own.given_step().unwrap_or(0.0)
        ]
    };
    let mut constants = Constants::default();
    constants.sizes([
        ("OBSERVATIONS", state.len()),
        ("ACTIONS", actions.len()),
        (
            "HAS_SAFE_ACTION",
            subject.stated.safe_action.is_some().into(),
        ),
    ]);
    constants.array("Variable", "OBSERVED", state.iter().map(described));
    constants.array("Variable", "ACTED", actions.iter().map(described));
    constants.array(
        "double",
        "RESTING_ACTION",
        &subject.stated.action_before_start,
    );
    constants
}

fn defines(sizes: &[(&str, usize)]) -> String {
    sizes
        .iter()
        .map(|(name, size)| format!("#define {name} {size}\n"))
        .collect()
}

/// The text in pieces, each of which is a whole identifier or holds none.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let is_in_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
    let pieces = text
        .as_bytes()
        .chunk_by(move |one, next| is_in_word(one) == is_in_word(next));
    pieces.filter_map(|piece| std::str::from_utf8(piece).ok())
}

/// A header has numbers for its sizes, whose names would clash with those of a user's program.
fn with_numbers(code: &str, sizes: &[(&str, usize)]) -> String {
    let number = |word: &str| {
        let size = sizes.iter().find(|size| size.0 == word);
        size.map_or(word.into(), |size| size.1.to_string())
    };
    words(code).map(number).collect()
}

/// Fixed code under another `name`, with text in its slots. That text is never searched.
pub(super) fn filled(code: &str, name: &str, slots: &[(&str, &str)]) -> String {
    let renamed = |word: &str| {
        let lower = word
            .strip_prefix("controller_")
            .map(|rest| format!("{name}_{rest}"));
        let upper = word
            .strip_prefix("CONTROLLER_")
            .map(|rest| format!("{}_{rest}", name.to_uppercase()));
        lower.or(upper).unwrap_or_else(|| word.into())
    };
    let line = |line: &str| {
        if let Some(slot) = slots
            .iter()
            .find(|slot| line == format!("/* @{} */", slot.0))
        {
            return slot.1.to_owned();
        }
        let pieces: Vec<_> = words(line).collect();
        let piece = |(index, word): (usize, &&str)| match pieces[index..] {
            ["controller", ".", "h" | "c", ..] => name.into(),
            _ => renamed(word),
        };
        pieces.iter().enumerate().map(piece).collect::<String>() + "\n"
    };
    code.lines().map(line).collect()
}
