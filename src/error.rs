//! The one error type.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, and where.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting or an argument is not allowed.
    #[error("`{key}`: {problem}")]
    #[non_exhaustive]
    Invalid {
        /// The config key or argument, such as `prior.variance`.
        key: String,
        /// What was expected and what was found.
        problem: String,
    },
    /// A config, log or checkpoint cannot be understood.
    #[error("{place}: {problem}")]
    #[non_exhaustive]
    Input {
        /// The file, with its line or its row and column.
        place: String,
        /// What was expected and what was found.
        problem: String,
    },
    /// A file could not be written.
    #[error("cannot write {}: {cause}", path.display())]
    #[non_exhaustive]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// The system's reason.
        cause: std::io::Error,
    },
    /// The environment failed.
    #[error("{0}")]
    Environment(Box<dyn std::error::Error + Send + Sync>),
    /// The environment lost this episode but can start another. An agent keeps what it learned and goes on.
    #[error("episode abandoned: {0}")]
    Abandoned(String),
    /// A number that must be finite was not.
    #[error("{0}")]
    Numerical(String),
    /// A [`StopFlag`](crate::StopFlag) was raised.
    #[error("interrupted")]
    Interrupted,
    /// Another error, with the moment of the run at which it happened.
    #[error("episode {episode}, step {step}: {cause}")]
    #[non_exhaustive]
    During {
        /// The episode, counted from 1.
        episode: u64,
        /// The step, counted from 1. The reset is step 0.
        step: u64,
        /// What happened.
        cause: Box<Error>,
    },
}

impl Error {
    /// A setting that is not allowed. Inside a component, `key` is the bare field name: a config adds the
    /// section, the file and the line.
    pub fn invalid(key: impl Into<String>, problem: impl Display) -> Self {
        Self::Invalid {
            key: key.into(),
            problem: problem.to_string(),
        }
    }

    /// Input that cannot be understood, at a `place` such as `log.csv, row 3`.
    pub fn input(place: impl Display, problem: impl Display) -> Self {
        Self::Input {
            place: place.to_string(),
            problem: problem.to_string(),
        }
    }

    /// A file that could not be written.
    pub fn write(path: impl AsRef<Path>, cause: impl Into<std::io::Error>) -> Self {
        Self::Write {
            path: path.as_ref().to_owned(),
            cause: cause.into(),
        }
    }

    /// A failure of the environment: any error, or a message.
    pub fn environment(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Environment(cause.into())
    }

    /// Whether the user's input is at fault, as opposed to something that failed while running.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Invalid { .. } | Self::Input { .. })
    }

    /// Puts `section` in front of the key of an [`Error::Invalid`] that has none.
    pub(crate) fn in_section(self, section: &str) -> Self {
        match self {
            Self::Invalid { key, problem } if !key.contains('.') && key != section => {
                Self::Invalid {
                    key: format!("{section}.{key}"),
                    problem,
                }
            }
            other => other,
        }
    }

    pub(crate) fn during(self, episode: u64, step: u64) -> Self {
        match self {
            Self::Interrupted | Self::During { .. } => self,
            cause => Self::During {
                episode,
                step,
                cause: Box::new(cause),
            },
        }
    }
}

/// Checks a setting, and on failure says what was expected and what was found.
///
/// ```
/// let mass = -1.0;
/// let error = gmkf::require(mass > 0.0, "mass", "a positive number", mass).unwrap_err();
/// assert_eq!(error.to_string(), "`mass`: expected a positive number, found -1");
/// ```
#[inline]
pub fn require(holds: bool, key: &str, expected: impl Display, found: impl Display) -> Result<()> {
    if holds {
        Ok(())
    } else {
        Err(unmet(key, &expected, &found))
    }
}

#[cold]
fn unmet(key: &str, expected: &dyn Display, found: &dyn Display) -> Error {
    Error::invalid(key, format!("expected {expected}, found {found}"))
}

/// Refuses saved state whose parts do not have the shapes that using them takes.
pub(crate) fn require_fit(fits: bool) -> Result<()> {
    if fits {
        Ok(())
    } else {
        Err(Error::input("saved state", "its parts do not fit together"))
    }
}
