//! The config table.

use std::fmt;
use std::path::PathBuf;

use gmkf::{Result, require};
use schemars::JsonSchema;
use serde::de::{self, Deserializer, SeqAccess, Visitor, value::SeqAccessDeserializer};
use serde::{Deserialize, Serialize};

/// Your own simulator, in any language: a program that answers JSON lines on its standard input and output.
///
/// It is asked to describe its states and actions, and then to reset and to step. What else it prints is ignored.
/// When it fails, the error shows the end of its standard error.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ExternalParameters {
    /// The program and its arguments, as a list such as `["python3", "simulator.py"]`. No shell reads it.
    #[serde(deserialize_with = "argument_list")]
    pub command: Vec<String>,
    /// The folder in which the program starts. By default, the current one.
    #[serde(default = "current_directory", deserialize_with = "absolute_path")]
    // The default differs from call to call, so the catalogue shows none.
    #[schemars(skip_serializing_if = "always")]
    pub directory: PathBuf,
    /// The seconds that one call may take.
    #[serde(default = "one_day")]
    pub timeout: f64,
    /// The seconds that the program may take to start and describe itself, if that is less than `timeout`.
    #[serde(default = "five_minutes")]
    pub startup_timeout: f64,
    /// How often in a whole run a failed program is started again. Each time, its episode is abandoned.
    #[serde(default)]
    pub restarts: u32,
}

impl ExternalParameters {
    /// The defaults, for this program and its arguments.
    pub fn new(command: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            command: command.into_iter().map(Into::into).collect(),
            directory: current_directory(),
            timeout: one_day(),
            startup_timeout: five_minutes(),
            restarts: 0,
        }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let has_program = self
            .command
            .first()
            .is_some_and(|program| !program.is_empty());
        require(
            has_program,
            "command",
            "a list that starts with a program",
            format_args!("{:?}", self.command),
        )?;
        require(
            self.directory.is_dir(),
            "directory",
            "a folder that exists",
            self.directory.display(),
        )?;
        for (key, seconds) in [
            ("timeout", self.timeout),
            ("startup_timeout", self.startup_timeout),
        ] {
            require(
                seconds > 0.0 && seconds.is_finite(),
                key,
                "a finite number of seconds above 0",
                seconds,
            )?;
        }
        Ok(())
    }
}

fn one_day() -> f64 {
    86_400.0
}

fn five_minutes() -> f64 {
    300.0
}

fn always<T>(_: &T) -> bool {
    true
}

/// If there is none, the empty path, which validation refuses.
fn current_directory() -> PathBuf {
    std::env::current_dir().unwrap_or_default()
}

/// A saved config must name the same folder wherever it is read.
fn absolute_path<'de, D: Deserializer<'de>>(deserializer: D) -> Result<PathBuf, D::Error> {
    std::path::absolute(PathBuf::deserialize(deserializer)?).map_err(de::Error::custom)
}

fn argument_list<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<String>, D::Error> {
    struct Arguments;

    impl<'de> Visitor<'de> for Arguments {
        type Value = Vec<String>;

        fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
            formatter.write_str("a list of the program and its arguments")
        }

        fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<Self::Value, A::Error> {
            Vec::deserialize(SeqAccessDeserializer::new(items))
        }

        fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
            let words: Vec<_> = text.split_whitespace().collect();
            Err(E::custom(format!(
                "expected a list, because no shell reads the command; write command = {words:?}"
            )))
        }
    }

    deserializer.deserialize_any(Arguments)
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn a_string_is_shown_as_a_list() {
        let error =
            from_value::<ExternalParameters>(json!({"command": "python3 sim.py"})).unwrap_err();
        assert!(
            error
                .to_string()
                .ends_with(r#"write command = ["python3", "sim.py"]"#),
            "{error}"
        );
    }

    #[test]
    fn the_directory_is_saved_in_full_but_is_no_default_of_the_catalogue() {
        let here = std::env::current_dir().unwrap();
        let saved =
            |table| serde_json::to_value(from_value::<ExternalParameters>(table).unwrap()).unwrap();
        assert_eq!(saved(json!({"command": ["a"]}))["directory"], json!(here));
        assert_eq!(
            saved(json!({"command": ["a"], "directory": "src"}))["directory"],
            json!(here.join("src"))
        );

        let components = gmkf::registry::components().unwrap();
        let listed = components
            .iter()
            .find(|component| component.name() == "external")
            .unwrap()
            .parameters();
        let facts: Vec<_> = listed
            .iter()
            .map(|key| (key.name.as_str(), key.required, key.default.is_some()))
            .collect();
        assert_eq!(
            facts[..3],
            [
                ("command", true, false),
                ("directory", false, false),
                ("timeout", false, true)
            ]
        );
    }

    #[test]
    fn a_bad_parameter_is_named() {
        let good = || ExternalParameters::new(["a"]);
        let cases = [
            (
                ExternalParameters {
                    command: vec![],
                    ..good()
                },
                "`command`",
            ),
            (
                ExternalParameters {
                    directory: "no-such-folder".into(),
                    ..good()
                },
                "`directory`",
            ),
            (
                ExternalParameters {
                    timeout: f64::NAN,
                    ..good()
                },
                "`timeout`",
            ),
            (
                ExternalParameters {
                    startup_timeout: 0.0,
                    ..good()
                },
                "`startup_timeout`",
            ),
        ];
        for (parameters, key) in cases {
            assert!(
                parameters
                    .validate()
                    .unwrap_err()
                    .to_string()
                    .starts_with(key)
            );
        }
    }
}
