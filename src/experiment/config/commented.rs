//! A config that explains itself.

use std::fmt::Write;

use toml::{Table, Value};

use super::sections::{General, SECTIONS};
use super::{Config, problem};
use crate::error::Result;
use crate::registry::{self, Parameter, parameters, schema_of};
use crate::schedules::{Learning, Noise};

const COMMENT_WIDTH: usize = 100;

impl Config {
    /// The keys of a table that has no `type`: `learning`, `noise`, `general` for those outside any table, or
    /// `environment` for those that every type of environment takes.
    pub fn parameters_of(section: &str) -> Option<Vec<Parameter>> {
        match section {
            "general" => Some(parameters(&schema_of::<General>())),
            "learning" => Some(parameters(&schema_of::<Learning>())),
            "noise" => Some(parameters(&schema_of::<Noise>())),
            "environment" => Some(problem::parameters()),
            _ => None,
        }
    }

    /// The [resolved](Self::resolve) config as TOML, with a comment on every key and its alternatives.
    pub fn to_commented_toml(&self) -> Result<String> {
        let (table, components) = (self.resolve()?.table, registry::components()?);
        let mut text = String::new();
        write_keys(
            &mut text,
            &table,
            &Self::parameters_of("general").unwrap_or_default(),
        );
        for (section, keys) in SECTIONS
            .iter()
            .filter_map(|&section| Some((section, table.get(section)?.as_table()?)))
        {
            let _ = writeln!(text, "\n[{section}]");
            let own = keys.get("type").and_then(Value::as_str);
            let (chosen, others): (Vec<&registry::Component>, Vec<_>) = components
                .iter()
                .filter(|component| component.kind().section() == section)
                .partition(|c| Some(c.name()) == own);
            let parameters = if let Some(component) = chosen.first() {
                let others: Vec<_> = others.iter().map(|other| other.name()).collect();
                let description = component.description();
                write_comment(
                    &mut text,
                    &format!(
                        "{} Other types: {}.",
                        description.lines().next().unwrap_or_default(),
                        others.join(", ")
                    ),
                );
                let _ = writeln!(text, "type = {}", Value::from(component.name()));
                let mut parameters = component.parameters();
                if section == "environment" {
                    parameters.extend(problem::parameters_beside(component.name()));
                }
                parameters
            } else {
                Self::parameters_of(section).unwrap_or_default()
            };
            write_keys(&mut text, keys, &parameters);
        }
        Ok(text)
    }
}

fn write_keys(text: &mut String, table: &Table, parameters: &[Parameter]) {
    for Parameter {
        name,
        description,
        choices,
        ..
    } in parameters
    {
        let choices = if choices.is_empty() {
            String::new()
        } else {
            format!(" One of: {}.", choices.join(", "))
        };
        write_comment(text, &format!("{description}{choices}"));
        let _ = match table.get(name) {
            Some(value) => writeln!(text, "{name} = {value}"),
            None => writeln!(text, "# {name} ="),
        };
    }
}

fn write_comment(text: &mut String, comment: &str) {
    let mut line = String::from("#");
    for word in comment.split_whitespace() {
        if line.chars().count() + word.chars().count() >= COMMENT_WIDTH {
            let _ = writeln!(text, "{}", std::mem::replace(&mut line, "#".into()));
        }
        line.extend([" ", word]);
    }
    let _ = writeln!(text, "{line}");
}
