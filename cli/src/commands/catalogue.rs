//! The commands about configs: `list`, `describe` and `check`.

use std::fmt::Write;

use gmkf::registry::{self, Parameter};
use gmkf::{Config, Environment, Error, Result, check_environment};

use crate::display::table;
use crate::terminal::{announce_command, note, print};

/// The groups of keys that have no `type`.
const PLAIN_SECTIONS: [(&str, &str); 4] = [
    (
        "general",
        "The keys outside any table: seed, episodes, discount.",
    ),
    (
        "environment",
        "What every type of environment takes: minimize, maximize, constraints, exogenous, safe_action, history.",
    ),
    ("learning", "What is learned, and how."),
    ("noise", "What the filter assumes of the errors."),
];

pub(super) fn list() -> Result<()> {
    let row = |name: &str, description: &str| {
        vec![name.to_owned(), first_sentence(description).to_owned()]
    };
    let presets: Vec<_> = registry::presets()?
        .iter()
        .map(|preset| row(preset.name(), &preset.description()))
        .collect();
    let mut text = format!("presets\n{}", table(&presets, 2));
    for group in registry::components()?.chunk_by(|one, other| one.kind() == other.kind()) {
        let rows: Vec<_> = group
            .iter()
            .map(|component| row(component.name(), &component.description()))
            .collect();
        let _ = write!(
            text,
            "\n[{}]\n{}",
            group[0].kind().section(),
            table(&rows, 2)
        );
    }
    let plain = table(
        &PLAIN_SECTIONS.map(|(name, description)| row(name, description)),
        2,
    );
    print(format_args!(
        "{text}\nother keys\n{plain}\n`gmkf describe NAME` tells more.\n"
    ))
}

fn first_sentence(description: &str) -> &str {
    let paragraph = description.lines().next().unwrap_or_default();
    paragraph
        .find(". ")
        .map_or(paragraph, |end| &paragraph[..=end])
}

/// Shows everything of that name: `cavity` is a preset and an environment.
pub(super) fn describe(name: &str) -> Result<()> {
    let (components, presets) = (registry::components()?, registry::presets()?);
    let mut parts = Vec::new();
    for component in components
        .iter()
        .filter(|component| component.name() == name)
    {
        let heading = format!("[{}]\ntype = \"{name}\"", component.kind().section());
        parts.push(format!(
            "{heading}\n\n{}\n{}",
            component.description(),
            parameters(&component.parameters())
        ));
    }
    parts.extend(Config::parameters_of(name).map(|keys| format!("{name}\n{}", parameters(&keys))));
    parts.extend(
        presets
            .iter()
            .filter(|preset| preset.name() == name)
            .map(|preset| format!("preset {name}\n\n{}", preset.toml())),
    );
    if parts.is_empty() {
        let names = components
            .iter()
            .map(|c| c.name())
            .chain(presets.iter().map(|p| p.name()))
            .chain(PLAIN_SECTIONS.map(|(name, _)| name));
        return Err(Error::input(
            name,
            format!(
                "`gmkf list` has no such name{}",
                registry::suggestion(name, names)
            ),
        ));
    }
    print(parts.join("\n"))
}

fn parameters(keys: &[Parameter]) -> String {
    let describe = |key: &Parameter| {
        let default = match &key.default {
            Some(default) => format!(" = {default}"),
            None => if key.required { " (required)" } else { "" }.to_owned(),
        };
        let choices = if key.choices.is_empty() {
            String::new()
        } else {
            format!(" One of: {}.", key.choices.join(", "))
        };
        format!(
            "  {}{default}\n      {}{choices}\n",
            key.name, key.description
        )
    };
    if keys.is_empty() {
        String::new()
    } else {
        format!("\n{}", keys.iter().map(describe).collect::<String>())
    }
}

pub(super) fn check(config: &Config) -> Result<()> {
    announce_command(config);
    let mut agent = config.build()?;
    for warning in agent.learner().warnings() {
        note(format_args!("warning: {warning}"));
    }
    print(format_args!(
        "The config is valid, and gives {} weights.\n",
        agent.learner().weights().len()
    ))?;
    if config.is_logged() {
        return Ok(());
    }
    check_environment(agent.environment_mut(), config.seed()?)?;
    for warning in agent.environment_mut().self_test()? {
        note(format_args!("warning: {warning}"));
    }
    print(
        "The environment passes: its states and rewards are finite and within bounds, and a seed repeats its trajectory.\n",
    )
}
