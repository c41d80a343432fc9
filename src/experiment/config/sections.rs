//! Between a config's tables and typed values, with errors that name the key.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::{Table, Value};

use crate::error::{Error, Result, require};
use crate::registry::{self, Kind, suggestion};

/// Every table of a config, in the order in which they are written.
pub(super) const SECTIONS: [&str; 9] = [
    "environment",
    "features",
    "prior",
    "representation",
    "mean_map",
    "covariance_map",
    "learning",
    "noise",
    "exploration",
];

/// The keys outside any table.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct General {
    /// The seed of every random stream.
    pub(super) seed: u64,
    /// The number of episodes to learn for. The default is 1000 for `one-hot` features of a state.
    pub(super) episodes: u64,
    /// The discount, 0 to 1. By default 0.99, or 0 for a one-step problem.
    pub(super) gamma: Option<f64>,
    /// Truncate episodes after this many steps, if the environment does not do so sooner. By default its own limit,
    /// or 1000 if it has none.
    pub(super) max_steps: Option<u64>,
    /// The seconds between checkpoints.
    pub(super) checkpoint_seconds: f64,
    /// The most threads of a refit. By default one for each core. The results do not depend on it.
    pub(super) threads: Option<usize>,
}

impl Default for General {
    fn default() -> Self {
        Self {
            seed: 0,
            episodes: 100,
            gamma: None,
            max_steps: None,
            checkpoint_seconds: 10.0,
            threads: None,
        }
    }
}

pub(super) fn general(config: &Table) -> Result<General> {
    let mut own = config.clone();
    own.retain(|key, _| !SECTIONS.contains(&key));
    let keys: Vec<_> = registry::parameters(&registry::schema_of::<General>())
        .into_iter()
        .map(|key| key.name)
        .collect();
    if let Some(unknown) = own.keys().find(|key| !keys.contains(key)) {
        let allowed: Vec<_> = keys.iter().map(String::as_str).chain(SECTIONS).collect();
        return Err(Error::invalid(
            unknown,
            format!("unknown key{}", one_of(unknown, &allowed)),
        ));
    }
    let general: General = typed("", own)?;
    let seconds = general.checkpoint_seconds;
    require(seconds >= 0.0, "checkpoint_seconds", "at least 0", seconds)?;
    require(general.max_steps != Some(0), "max_steps", "at least 1", 0)?;
    require(general.threads != Some(0), "threads", "at least 1", 0)?;
    Ok(general)
}

/// Whether a config leaves it to us how to learn: it sets nothing in any table but `[environment]`.
pub(super) fn is_bare(config: &Table) -> bool {
    let is_unset = |section: &&str| {
        config
            .get(*section)
            .is_none_or(|keys| keys.as_table().is_some_and(Table::is_empty))
    };
    SECTIONS[1..].iter().all(is_unset)
}

/// The table of a section, empty if the config has none.
pub(super) fn table(config: &Table, section: &str) -> Result<Table> {
    match config.get(section) {
        None => Ok(Table::new()),
        Some(Value::Table(table)) => Ok(table.clone()),
        Some(Value::String(name)) => Err(Error::invalid(
            section,
            format!("expected a table, found a string; did you mean `{section}.type = {name:?}`?"),
        )),
        Some(other) => Err(Error::invalid(
            section,
            format!("expected a table, found {other}"),
        )),
    }
}

/// A component's registered `type`, or `default`, and its other keys.
pub(super) fn component(
    config: &Table,
    kind: Kind,
    default: Option<&str>,
) -> Result<(String, Table)> {
    let (mut keys, section) = (table(config, kind.section())?, kind.section());
    let components = registry::components()?;
    let known: Vec<_> = components
        .iter()
        .filter(|component| component.kind() == kind)
        .map(|component| component.name())
        .collect();
    let refuse = |problem: String| Err(Error::invalid(format!("{section}.type"), problem));
    let name = match (keys.remove("type"), default) {
        (Some(Value::String(name)), _) => name,
        (None, Some(name)) => name.to_owned(),
        (Some(other), _) => return refuse(format!("{other} is no name{}", one_of("", &known))),
        (None, None) => return refuse(format!("missing{}", one_of("", &known))),
    };
    if !known.contains(&name.as_str()) {
        let is_open = !matches!(kind, Kind::Prior | Kind::MeanMap);
        let hint = if is_open {
            " (A type from a plugin crate is known only if the program names that crate: `use plugin as _;`.)"
        } else {
            ""
        };
        return refuse(format!(
            "unknown type `{name}`{}{hint}",
            one_of(&name, &known)
        ));
    }
    Ok((name, keys))
}

/// A table with `type` first. In any other order typetag buffers the keys, and an error loses its path.
pub(super) fn with_type(name: &str, keys: Table) -> Table {
    std::iter::once(("type".to_owned(), name.into()))
        .chain(keys)
        .collect()
}

pub(super) fn tagged(name: &str, keys: &impl Serialize) -> Result<Table> {
    Ok(with_type(name, untyped(keys)?))
}

pub(super) fn typed<T: DeserializeOwned>(section: &str, table: Table) -> Result<T> {
    let mut value = Value::Table(table);
    make_whole(&mut value);
    serde_path_to_error::deserialize(value).map_err(|error| {
        let path = error.path().to_string();
        let key = [section, path.trim_matches('.')].join(".");
        Error::invalid(
            key.trim_matches('.'),
            plain_words(
                error
                    .inner()
                    .message()
                    .split("\nin `")
                    .next()
                    .unwrap_or_default()
                    .trim_end(),
            ),
        )
    })
}

/// Lets 3.0 and 1e3 stand for whole numbers. A key that takes any number takes those too.
fn make_whole(value: &mut Value) {
    match value {
        Value::Float(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            *value = Value::Integer(*number as i64)
        }
        Value::Array(items) => items.iter_mut().for_each(make_whole),
        Value::Table(table) => table.iter_mut().for_each(|(_, value)| make_whole(value)),
        _ => {}
    }
}

/// The keys of a typed value, without those that are `None`. By way of CBOR, which has both null and infinity.
pub(super) fn untyped<T: Serialize + ?Sized>(value: &T) -> Result<Table> {
    fn drop_nulls(value: &mut ciborium::Value) {
        match value {
            ciborium::Value::Map(entries) => {
                entries.retain(|(_, value)| !value.is_null());
                entries.iter_mut().for_each(|(_, value)| drop_nulls(value));
            }
            ciborium::Value::Array(items) => items.iter_mut().for_each(drop_nulls),
            _ => {}
        }
    }
    let fail = |cause: &dyn std::fmt::Display| {
        Error::input("config", format!("cannot be written as TOML: {cause}"))
    };
    let mut tree = ciborium::Value::serialized(value).map_err(|cause| fail(&cause))?;
    drop_nulls(&mut tree);
    Table::try_from(tree).map_err(|cause| fail(&cause))
}

/// Rewrites serde's message for someone who does not know Rust.
fn plain_words(message: &str) -> String {
    let quoted: Vec<_> = message.split('`').skip(1).step_by(2).collect();
    match quoted.split_first() {
        Some((found, allowed)) if message.starts_with("unknown field") => {
            format!("unknown key{}", one_of(found, allowed))
        }
        Some((found, allowed)) if message.starts_with("unknown variant") => {
            format!("unknown value `{found}`{}", one_of(found, allowed))
        }
        Some((missing, _)) if message.starts_with("missing field") => {
            format!("the key `{missing}` is missing")
        }
        _ => [
            ("expected f64", "expected a number"),
            ("expected usize", "expected a whole number of at least 0"),
            ("expected u64", "expected a whole number of at least 0"),
            ("expected u32", "expected a whole number of at least 0"),
            ("expected a boolean", "expected true or false"),
            ("a sequence", "a list"),
            ("invalid type:", "found"),
            ("invalid value:", "found"),
        ]
        .iter()
        .fold(message.to_owned(), |text, (jargon, plain)| {
            text.replace(jargon, plain)
        }),
    }
}

fn one_of(found: &str, allowed: &[&str]) -> String {
    if allowed.is_empty() {
        return "; this type takes none".to_owned();
    }
    format!(
        "; expected one of `{}`{}",
        allowed.join("`, `"),
        suggestion(found, allowed.iter().copied())
    )
}
