//! Seeds × settings, spelled out as trials.

use std::collections::HashSet;
use std::hash::Hash;
use std::ops::Range;

use gmkf::{Config, Error, Result};
use serde::{Deserialize, Serialize};

use crate::assignments::with_assignments;

/// The most runs in one sweep.
const MAX_RUNS: usize = 10_000;
/// The most characters that the settings take in a folder's name.
const MAX_NAME: usize = 100;

/// One run of a sweep.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trial {
    /// Each varied key with its value, as [`Config::set`] takes them.
    pub settings: Vec<(String, String)>,
    /// The seed.
    pub seed: u64,
}

/// Every combination of the keys' values with every seed. The first key changes slowest, and the seed fastest.
pub fn trials(
    seeds: impl IntoIterator<Item = u64>,
    variations: &[(String, Vec<String>)],
) -> Result<Vec<Trial>> {
    let seeds: Vec<_> = seeds.into_iter().take(MAX_RUNS + 1).collect();
    require_distinct("seeds", &seeds)?;
    if let Some(key) = first_repeat(variations.iter().map(|(key, _)| key)) {
        return Err(Error::invalid(
            key,
            "is varied twice; give all its values at once",
        ));
    }
    let mut combinations = vec![Vec::new()];
    let mut count = seeds.len();
    for (key, values) in variations {
        if key == "seed" {
            return Err(Error::invalid(
                key,
                "is varied by the sweep's seeds, not as a setting",
            ));
        }
        require_distinct(key, values)?;
        count = count.saturating_mul(values.len());
    }
    if count > MAX_RUNS {
        return Err(Error::input(
            "sweep",
            format!("seeds × settings make more than the limit of {MAX_RUNS} runs"),
        ));
    }
    for (key, values) in variations {
        let extend = |earlier: Vec<_>| {
            values
                .iter()
                .map(move |value| [&earlier[..], &[(key.clone(), value.clone())]].concat())
        };
        combinations = combinations.into_iter().flat_map(extend).collect();
    }
    let with_seeds = |settings: Vec<_>| {
        seeds.iter().map(move |&seed| Trial {
            settings: settings.clone(),
            seed,
        })
    };
    Ok(combinations.into_iter().flat_map(with_seeds).collect())
}

fn require_distinct<T: Eq + Hash + std::fmt::Display>(key: &str, values: &[T]) -> Result<()> {
    match first_repeat(values) {
        Some(value) => Err(Error::invalid(
            key,
            format!("the value {value} is given twice"),
        )),
        None if values.is_empty() => Err(Error::invalid(
            key,
            "expected at least one value, found none",
        )),
        None => Ok(()),
    }
}

fn first_repeat<T: Copy + Eq + Hash>(values: impl IntoIterator<Item = T>) -> Option<T> {
    let mut seen = HashSet::new();
    values.into_iter().find(|&value| !seen.insert(value))
}

impl Trial {
    /// This trial's config: `base` with the `overrides` that all trials share, the settings and the seed. Every `type`
    /// is set before the other keys.
    pub fn apply(&self, base: &Config, overrides: &[(String, String)]) -> Result<Config> {
        let is_varied =
            |key: &String| key == "seed" || self.settings.iter().any(|(varied, _)| varied == key);
        if let Some((key, _)) = overrides.iter().find(|(key, _)| is_varied(key)) {
            return Err(Error::invalid(
                key,
                "is both set and varied; do one or the other",
            ));
        }
        let seed = ("seed".to_owned(), self.seed.to_string());
        with_assignments(
            base.clone(),
            overrides.iter().chain(&self.settings).chain([&seed]),
        )
    }

    /// The name of its run folder, such as `gamma=0.9+seed=3`. It is a plain name on any system, whatever the values.
    pub fn folder(&self) -> String {
        let mut settings: Vec<_> = self.settings.iter().collect();
        settings.sort();
        let is_plain = |c: char| matches!(c, 'a'..='z' | '0'..='9' | '.' | '-' | '_');
        let plain = |text: &str| text.to_ascii_lowercase().replace(|c| !is_plain(c), "_");
        let mut name: String = settings
            .iter()
            .map(|(key, value)| format!("{}={}+", plain(key), plain(value)))
            .collect();
        // A checksum tells apart the settings that lose something in the name.
        if name.len() > MAX_NAME
            || settings
                .iter()
                .any(|(key, value)| !key.chars().chain(value.chars()).all(is_plain))
        {
            let whole: String = settings
                .iter()
                .flat_map(|(key, value)| [key, "\0", value, "\0"])
                .collect();
            name.truncate(MAX_NAME.min(name.len() - 1));
            name = format!("{name}~{:08x}+", crc32fast::hash(whole.as_bytes()));
        }
        format!("{name}seed={}", self.seed)
    }

    /// A name for people, such as `gamma = 0.9, seed 3`.
    pub(crate) fn name(&self) -> String {
        let settings: String = self
            .settings
            .iter()
            .map(|(key, value)| format!("{key} = {value}, "))
            .collect();
        format!("{settings}seed {}", self.seed)
    }
}

/// Reads `A..B`, `A..=B` or a single seed.
pub(crate) fn parse_seeds(text: &str) -> Result<Range<u64>, String> {
    // A config's integers are signed.
    let seed = |text: &str| {
        let seed = text
            .trim()
            .parse::<i64>()
            .ok()
            .and_then(|seed| u64::try_from(seed).ok());
        seed.ok_or("expected whole numbers of at least 0, as in 0..10, 0..=9 or 3")
    };
    let (first, end) = text.split_once("..").unwrap_or((text, ""));
    let seeds = match end.strip_prefix('=') {
        Some(last) => seed(first)?..seed(last)? + 1,
        None if first == text => seed(first)?..seed(first)? + 1,
        None => seed(first)?..seed(end)?,
    };
    if seeds.is_empty() {
        Err("this range holds no seed; A..B runs from A up to B, without B".into())
    } else {
        Ok(seeds)
    }
}

/// Reads `KEY=A,B`. A comma inside brackets, braces or quotes belongs to its value.
pub(crate) fn parse_variation(text: &str) -> Result<(String, Vec<String>), String> {
    let (key, list) = text
        .split_once('=')
        .ok_or("expected KEY=A,B, as in gamma=0.9,0.99")?;
    let (mut values, mut open) = (Vec::new(), None::<String>);
    for piece in list.split(',') {
        let value = open
            .take()
            .map_or_else(|| piece.to_owned(), |start| format!("{start},{piece}"));
        match value.trim() {
            "" => return Err("a value is empty".into()),
            start
                if start.starts_with(['[', '{', '"', '\''])
                    && start.parse::<toml::Value>().is_err() =>
            {
                open = Some(value)
            }
            whole => values.push(whole.to_owned()),
        }
    }
    match open {
        Some(rest) => Err(format!(
            "`{rest}` is no TOML value; is a bracket or a quote missing?"
        )),
        None => Ok((key.trim().to_owned(), values)),
    }
}
