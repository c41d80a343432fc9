//! Configs: reading, changing and writing them.

mod assemble;
mod commented;
mod origin;
mod problem;
mod sections;

use std::path::Path;

use toml::{Table, Value};

pub use self::assemble::{DynAgent, DynLearner};
use self::origin::{Format, Origin};
use self::sections::General;
use super::logged::Logged;
use crate::data::read_text;
use crate::environment::{Objective, Spaces};
use crate::error::{Error, Result};
use crate::registry::{self, Preset};

const MAX_CONFIG_BYTES: u64 = 16 << 20;
const MAX_KEY_PARTS: usize = 8;

/// The description of an agent, with its components chosen by name.
///
/// Only `[environment]` is required. Mistakes are reported with their file, line and key when it is built.
///
/// ```
/// let mut config = gmkf::Config::from_toml(
///     r#"
///     [environment]
///     type = "logged"
///     state = ["x", "v"]
///     action = { type = "continuous", names = ["force"] }
///     "#,
/// )?;
/// config.set("features.type", "quadratic")?;
/// let agent = config.build()?;
/// assert_eq!(agent.learner().weight_names()[..2], ["-x^2", "-x*v"]);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Config {
    table: Table,
    origin: Origin,
}

impl Config {
    /// Reads a TOML or JSON file, or else takes the preset of that name.
    pub fn load(file_or_preset: impl AsRef<Path>) -> Result<Self> {
        let path = file_or_preset.as_ref();
        let name = path.display().to_string();
        if path.exists() && !path.is_dir() {
            let text = read_text(path, MAX_CONFIG_BYTES)?;
            let is_json = path
                .extension()
                .is_some_and(|end| end.eq_ignore_ascii_case("json"))
                || text.trim_start().starts_with('{');
            return Self::parse(
                name,
                text,
                if is_json { Format::Json } else { Format::Toml },
            );
        }
        let presets = registry::presets()?;
        if let Some(preset) = presets.iter().find(|preset| preset.name() == name) {
            return Self::parse(
                format!("preset {name}"),
                preset.toml().to_owned(),
                Format::Toml,
            );
        }
        if path.is_dir() {
            return Err(Error::input(
                name,
                "this is a folder; give a config file, such as the config.toml of a run",
            ));
        }
        let names: Vec<_> = presets.into_iter().map(Preset::name).collect();
        let hint = registry::suggestion(&name, names.iter().copied());
        Err(Error::input(
            name,
            format!(
                "there is no such file or preset. The presets are {}{hint}",
                names.join(", ")
            ),
        ))
    }

    /// Parses TOML text.
    pub fn from_toml(text: &str) -> Result<Self> {
        Self::parse("config".into(), text.to_owned(), Format::Toml)
    }

    /// Parses JSON text, with the same keys as TOML.
    pub fn from_json(text: &str) -> Result<Self> {
        Self::parse("config".into(), text.to_owned(), Format::Json)
    }

    fn parse(name: String, text: String, format: Format) -> Result<Self> {
        let origin = Origin::new(name, text, format);
        Ok(Self {
            table: origin.parse()?,
            origin,
        })
    }

    /// A config that is stored in the file `name`, where line numbers would mean nothing.
    pub(super) fn stored(name: String, toml: &str) -> Result<Self> {
        let table = Self::parse(name.clone(), toml.to_owned(), Format::Toml)?.table;
        Ok(Self {
            table,
            origin: Origin::new(name, String::new(), Format::Toml),
        })
    }

    /// Sets a dotted key, such as `environment.stiffness`, to a TOML value, or else to the text as a string.
    /// Setting a `type` resets its table to that type's defaults.
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let (key, text) = (key.trim(), value.trim());
        let parts: Vec<_> = key.split('.').collect();
        let (Some((last, tables)), false) = (
            parts.split_last(),
            parts.contains(&"") || parts.len() > MAX_KEY_PARTS,
        ) else {
            return Err(Error::invalid(
                key,
                "expected a key such as `gamma` or `environment.stiffness`",
            ));
        };
        let mut table = &mut self.table;
        for part in tables {
            match table.entry(*part).or_insert_with(|| Table::new().into()) {
                Value::Table(inner) => table = inner,
                _ => return Err(Error::invalid(key, format!("`{part}` is not a table"))),
            }
        }
        if *last == "type" {
            table.clear();
        }
        table.insert(
            (*last).to_owned(),
            text.parse().unwrap_or_else(|_| Value::from(text)),
        );
        self.origin.note_override(key, text);
        Ok(())
    }

    /// The value of a dotted key as TOML text, if the config gives one.
    pub fn get(&self, key: &str) -> Option<String> {
        let mut parts = key.split('.');
        let first = self.table.get(parts.next()?)?;
        parts
            .try_fold(first, |value, part| value.get(part))
            .map(Value::to_string)
    }

    /// The number of episodes to learn for.
    pub fn episodes(&self) -> Result<u64> {
        Ok(self.general()?.episodes)
    }

    /// The seed.
    pub fn seed(&self) -> Result<u64> {
        Ok(self.general()?.seed)
    }

    pub(super) fn checkpoint_seconds(&self) -> Result<f64> {
        Ok(self.general()?.checkpoint_seconds)
    }

    pub(super) fn threads(&self) -> Result<Option<usize>> {
        Ok(self.general()?.threads)
    }

    /// Whether the environment is `logged`, and so cannot be stepped.
    pub fn is_logged(&self) -> bool {
        self.type_of("environment") == Some("logged")
    }

    /// For Python: whether it leaves the method to us, by setting nothing in any table but `[environment]`.
    #[doc(hidden)]
    pub fn is_bare(&self) -> bool {
        sections::is_bare(&self.table)
    }

    /// For the command: whether control is learned by `planning`, which alone can learn a model with no objective.
    #[doc(hidden)]
    pub fn plans(&self) -> bool {
        let schedule = || self.table.get("learning")?.get("schedule")?.as_str();
        self.is_bare()
            || schedule().map_or(self.type_of("features") == Some("expressions"), |own| {
                own == "planning"
            })
    }

    /// The `maximize` or `minimize` of `[environment]`, by which results get the user's own sign. Of several, it is the
    /// one that gives the reward: the first to minimise, or else the first to maximise.
    pub fn objective(&self) -> Option<Objective> {
        // A plugin's own key of that name may mean anything.
        let environment = self.table.get("environment")?.as_table()?;
        let environment = problem::stating(self.type_of("environment")?, environment);
        problem::objectives(environment).into_iter().next()
    }

    /// The config as TOML.
    pub fn to_toml(&self) -> String {
        self.table.to_string()
    }

    /// The same config with `spaces` described as a `logged` environment, in place of any other.
    pub fn for_spaces(&self, spaces: &Spaces) -> Result<Self> {
        spaces.validate()?;
        let mut config = self.clone();
        let mut environment = sections::tagged("logged", &Logged::describing(spaces))?;
        environment.extend(problem::describing(spaces.problem())?);
        config
            .table
            .insert("environment".into(), environment.into());
        Ok(config)
    }

    fn type_of(&self, section: &str) -> Option<&str> {
        self.table.get(section)?.get("type")?.as_str()
    }

    fn general(&self) -> Result<General> {
        sections::general(&self.table).map_err(|error| self.origin.place(error))
    }
}
