//! A sweep's folder: what it was run with, a folder for each run, and the results.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use gmkf::{Config, Error, Result, Run, StopFlag};
use serde::{Deserialize, Serialize};

use super::{Outcome, Row, Scores, Trial, results_csv, score};
use crate::files::{read_json, replace, write_json};

const MANIFEST: &str = "sweep.json";
const RESULTS: &str = "results.csv";
/// In a run's folder, once the run is scored.
const RECORD: &str = "scores.json";
const CHECKPOINT: &str = "checkpoint.cbor";
const VERSION: u32 = 1;

/// `sweep.json`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Manifest {
    version: u32,
    /// The config before the varied keys are set, as TOML.
    pub(crate) config: String,
    /// The rows of `results.csv`.
    pub(crate) rows: Vec<Row>,
}

impl Manifest {
    /// `None` if `folder` holds no sweep.
    pub(crate) fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(MANIFEST);
        match read_json::<Self>(&path)? {
            Some(Self {
                version: newer @ 2..,
                ..
            }) => Err(Error::input(
                path.display(),
                format!("has format version {newer}, newer than {VERSION}; upgrade gmkf"),
            )),
            manifest => Ok(manifest),
        }
    }
}

/// `scores.json`: a run's scores, with all that they depend on.
#[derive(Serialize, Deserialize)]
struct Record {
    config: String,
    eval_episodes: Option<u64>,
    scores: Scores,
}

/// A trial with its place on disk.
pub(crate) struct Task {
    pub(crate) trial: Trial,
    pub(crate) config: Config,
    pub(crate) path: PathBuf,
    pub(crate) eval_episodes: Option<u64>,
}

impl Task {
    /// The scores from an earlier sweep, if they are the ones asked for.
    pub(crate) fn recorded(&self) -> Result<Option<Scores>> {
        // A damaged record is made again from the checkpoint.
        let Ok(Some(record)) = read_json::<Record>(&self.path.join(RECORD)) else {
            return Ok(None);
        };
        require_same(&record.config, &self.config, &self.path)?;
        let (done, total) = (record.scores.episodes, self.config.episodes()?);
        if done > total {
            let problem = format!(
                "has done {done} episodes, more than the {total} asked for; choose another --out"
            );
            return Err(Error::input(self.path.display(), problem));
        }
        Ok((done == total && record.eval_episodes == self.eval_episodes).then_some(record.scores))
    }

    /// Starts the run or takes it up, and brings it to its end.
    pub(crate) fn finish(&self, stop: &StopFlag) -> Result<(Run, Scores)> {
        let mut run = if self.path.join(CHECKPOINT).exists() {
            let mut run = Run::resume(&self.path)?;
            require_same(&run.config().to_toml(), &self.config.resolve()?, &self.path)?;
            run.set("episodes", &self.config.episodes()?.to_string())?;
            run
        } else {
            let mut run = Run::new(&self.config)?;
            run.store_in(&self.path)?;
            run
        };
        run.watch(stop);
        let scores = score(&mut run, self.eval_episodes)?;
        let record = Record {
            config: self.config.to_toml(),
            eval_episodes: self.eval_episodes,
            scores,
        };
        write_json(&self.path.join(RECORD), &record)?;
        Ok((run, record.scores))
    }

    pub(crate) fn row(&self, outcome: Outcome) -> Row {
        let folder = if self.path.join(CHECKPOINT).exists() {
            self.trial.folder()
        } else {
            String::new()
        };
        Row {
            trial: self.trial.clone(),
            outcome,
            folder,
        }
    }
}

/// A sweep's folder, held by one process.
pub(crate) struct SweepFolder {
    path: PathBuf,
    config: String,
    lock: File,
}

impl SweepFolder {
    /// Takes a folder that is new, or holds a sweep of the same `config`.
    pub(crate) fn take(path: &Path, config: &Config) -> Result<Self> {
        let refuse = |problem: &str| Err(Error::input(path.display(), problem));
        if path.is_file() {
            return refuse("is a file; give a folder for the sweep");
        }
        let foreign = [CHECKPOINT, RESULTS, crate::report::REPORT]
            .into_iter()
            .find(|name| path.join(name).exists());
        if let (Some(name), false) = (foreign, path.join(MANIFEST).exists()) {
            return refuse(&format!(
                "holds a {name} but no sweep; choose another folder"
            ));
        }
        let open = || {
            fs::create_dir_all(path).and_then(|()| {
                File::options()
                    .create(true)
                    .append(true)
                    .open(path.join(".lock"))
            })
        };
        let lock = open().map_err(|cause| Error::write(path, cause))?;
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                return refuse("is in use: another sweep or run is writing this folder");
            }
            // Some cluster file systems have no locks.
            Err(TryLockError::Error(cause)) if cause.kind() != std::io::ErrorKind::Unsupported => {
                return Err(Error::write(path, cause));
            }
            _ => {}
        }
        if let Some(manifest) = Manifest::read(path)? {
            require_same(&manifest.config, config, path)?;
        }
        Ok(Self {
            path: path.to_owned(),
            config: config.to_toml(),
            lock,
        })
    }

    /// Writes `sweep.json` and `results.csv`.
    pub(crate) fn write(&self, rows: Vec<Row>) -> Result<Manifest> {
        let manifest = Manifest {
            version: VERSION,
            config: self.config.clone(),
            rows,
        };
        write_json(&self.path.join(MANIFEST), &manifest)?;
        replace(&self.results(), &results_csv(&manifest.rows)?)?;
        Ok(manifest)
    }

    pub(crate) fn results(&self) -> PathBuf {
        self.path.join(RESULTS)
    }
}

impl Drop for SweepFolder {
    /// A simulator that outlives the sweep must not keep the lock.
    fn drop(&mut self) {
        let _ = self.lock.unlock();
    }
}

/// Refuses a config that would learn anything else than the `stored` one. It may run for longer.
fn require_same(stored: &str, config: &Config, folder: &Path) -> Result<()> {
    let read = |text: &str| {
        let mut table: toml::Table = text
            .parse()
            .map_err(|cause| Error::input(folder.display(), cause))?;
        table.retain(|key, _| !["seed", "episodes", "checkpoint_seconds"].contains(&key));
        Ok::<_, Error>(table)
    };
    match difference(&read(stored)?, &read(&config.to_toml())?) {
        None => Ok(()),
        Some((key, before, now)) => Err(Error::input(
            folder.display(),
            format!(
                "holds results of another config: `{key}` was {before} and is now {now}; choose another --out"
            ),
        )),
    }
}

/// The first dotted key that differs, with its two values.
fn difference(before: &toml::Table, now: &toml::Table) -> Option<(String, String, String)> {
    let show = |value: Option<&toml::Value>| {
        value.map_or_else(|| "not set".to_owned(), toml::Value::to_string)
    };
    before
        .keys()
        .chain(now.keys())
        .find_map(|key| match (before.get(key), now.get(key)) {
            (Some(toml::Value::Table(before)), Some(toml::Value::Table(now))) => {
                difference(before, now)
                    .map(|(inner, before, now)| (format!("{key}.{inner}"), before, now))
            }
            (before, now) => {
                (show(before) != show(now)).then(|| (key.clone(), show(before), show(now)))
            }
        })
}
