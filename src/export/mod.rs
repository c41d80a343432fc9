//! A policy as C, and that as an FMU.
//!
//! The algorithms are the fixed files in `c/`, which follow `control/` step by step. Only sizes and constants are
//! generated. They take the place of lines such as `/* @data */`.

mod check;
mod compiler;
mod constants;
mod fmu;
mod header;
mod of_state;
mod predictive;
mod self_test;
mod sources;
mod subject;
mod table;

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;

pub(crate) use self::check::EPISODES;
pub use self::check::ExportCheck;
use self::check::Recording;
use self::compiler::Workshop;
use self::sources::Sources;
pub(crate) use self::subject::Subject;
use crate::error::{Error, Result, require};
use crate::files::write_atomically;

/// C99 tells identifiers apart by their first 63 characters, and the longest suffix takes the rest.
const LONGEST_NAME: usize = 40;

/// How to take a controller out of gmkf, by [`Learner::export`](crate::Learner::export) or
/// [`Run::export`](crate::Run::export).
///
/// ```no_run
/// use gmkf::{Export, Run};
///
/// let report = Run::open("runs/furnace")?.export("firmware", &Export::c().name("furnace"))?;
/// assert!(report.check.is_some_and(|check| check.loss < 0.05));
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Export {
    is_fmu: bool,
    name: String,
    time_step: Option<f64>,
}

/// What an export wrote, and what it found of it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ExportReport {
    /// The files.
    pub files: Vec<PathBuf>,
    /// None if no C compiler could make the check. A warning then says why.
    pub check: Option<ExportCheck>,
    /// What speaks against the export.
    pub warnings: Vec<String>,
}

impl Export {
    /// C99 in a folder: `controller.h`, `controller.c` and the self-test `controller_test.c`.
    pub fn c() -> Self {
        Self {
            is_fmu: false,
            name: "controller".into(),
            time_step: None,
        }
    }

    /// A co-simulation FMU of FMI 2, with those sources and a binary for this machine.
    pub fn fmu() -> Self {
        Self {
            is_fmu: true,
            ..Self::c()
        }
    }

    /// Replaces `controller` in the names of the files, the type and the functions.
    #[must_use]
    pub fn name(self, name: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            ..self
        }
    }

    /// States the time of a step in learning. The header records it, and an FMU acts that often.
    #[must_use]
    pub fn time_step(self, time: f64) -> Self {
        Self {
            time_step: Some(time),
            ..self
        }
    }

    pub(crate) fn or_time_step(&self, time: Option<f64>) -> Self {
        let time_step = self.time_step.or(time.filter(is_time_step));
        Self {
            time_step,
            ..self.clone()
        }
    }

    fn validate(&self) -> Result<()> {
        let name = &self.name;
        let is_identifier = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        require(
            is_identifier && name.len() <= LONGEST_NAME,
            "name",
            format_args!(
                "a C identifier: a letter, then letters, digits and `_`, at most {LONGEST_NAME} in all"
            ),
            format_args!("{name:?}"),
        )?;
        let time = self.time_step.unwrap_or(1.0);
        require(is_time_step(&time), "time_step", "a positive number", time)
    }

    pub(crate) fn write(&self, subject: &Subject, path: &Path) -> Result<ExportReport> {
        self.validate()?;
        let recording = Recording::of_agent(subject)?;
        let sources = Sources::new(
            subject,
            &self.name,
            self.time_step,
            self_test::constants(subject, &recording.steps),
        );
        let workshop = Workshop::new(&sources.files)
            .map_err(|cause| Error::write(std::env::temp_dir(), cause))?;
        let (check, mut warnings) = match recording.check(subject, &sources, &workshop) {
            Ok(check) => (Some(check), check.warnings()),
            Err(cause) => (
                None,
                vec![format!("the export could not be checked: {cause}")],
            ),
        };
        let files: Vec<_> = if self.is_fmu {
            let archive = fmu::archive(subject, &sources, self.time_step, &workshop, &mut warnings);
            vec![(
                path.to_owned(),
                archive.map_err(|cause| Error::write(path, cause))?,
            )]
        } else {
            let files = sources.files.into_iter();
            files
                .map(|(name, text)| (path.join(name), text.into_bytes()))
                .collect()
        };
        for (file, bytes) in &files {
            let folder = file.parent().unwrap_or(file);
            fs::create_dir_all(folder).map_err(|cause| Error::write(folder, cause))?;
            write_atomically(file, &|out| out.write_all(bytes))?;
        }
        Ok(ExportReport {
            files: files.into_iter().map(|(file, _)| file).collect(),
            check,
            warnings,
        })
    }
}

fn is_time_step(time: &f64) -> bool {
    *time > 0.0 && time.is_finite()
}
