//! A sweep's folder: what it was run with, a folder for each run, and the results.

use std::fs;
use std::path::{Path, PathBuf};

use gmkf::__private::FolderLock;
use gmkf::{Config, Error, Result, Run, StopFlag};
use serde::{Deserialize, Serialize};

use super::plan::Trial;
use super::results::{Outcome, Row, Scores, results_csv, score};
use crate::files::{REPORT, read_json, replace, write_json};

const MANIFEST: &str = "sweep.json";
const RESULTS: &str = "results.csv";
/// In a run's folder, once the run is scored.
const RECORD: &str = "scores.json";
const CHECKPOINT: &str = "checkpoint.cbor";
const VERSION: u32 = 1;

/// `sweep.json`.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    version: u32,
    /// The config before the varied keys are set, as TOML.
    pub(crate) config: String,
    /// The name of a Python environment, which is no part of a config.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    environment: Option<String>,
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
pub struct Task {
    /// The settings and the seed.
    pub trial: Trial,
    /// The config with those set.
    pub config: Config,
    /// The run folder.
    pub path: PathBuf,
    /// The greedy episodes that score the run, if not the default.
    pub eval_episodes: Option<u64>,
}

impl Task {
    /// The scores from an earlier sweep, if they are the ones asked for.
    pub fn recorded(&self) -> Result<Option<Scores>> {
        // A damaged record is made again from the checkpoint.
        let Ok(Some(record)) = read_json::<Record>(&self.path.join(RECORD)) else {
            return Ok(None);
        };
        require_same(&record.config, &self.config, &self.path)?;
        if self.config.get("episodes").is_none() {
            // The default depends on the environment, so only a run that took it is known to have reached it.
            let took_default = Config::from_toml(&record.config)?.get("episodes").is_none();
            let is_current = took_default && record.eval_episodes == self.eval_episodes;
            return Ok(is_current.then_some(record.scores));
        }
        let done = record.scores.episodes;
        let total = self.config.episodes()?;
        if done > total {
            let problem = format!(
                "has done {done} episodes, more than the {total} asked for; choose another folder"
            );
            return Err(Error::input(self.path.display(), problem));
        }
        Ok((done == total && record.eval_episodes == self.eval_episodes).then_some(record.scores))
    }

    /// Starts the run or takes it up, and brings it to its end.
    pub(crate) fn finish(&self, stop: &StopFlag, threads: usize) -> Result<(Run, Scores)> {
        let mut run = if self.path.join(CHECKPOINT).exists() {
            let mut run = Run::resume(&self.path)?;
            let resolved = self.config.resolve()?;
            let stored = run.config().to_toml();
            require_same(&stored, &resolved, &self.path)
                .or_else(|error| self.require_former(&stored).map_err(|_| error))?;
            run.set("episodes", &resolved.episodes()?.to_string())?;
            run
        } else {
            let mut run = Run::new(&self.config)?;
            run.store_in(&self.path)?;
            run
        };
        run.watch(stop);
        run.limit_threads(threads);
        let scores = score(&mut run, self.eval_episodes)?;
        self.record(&scores)?;
        Ok((run, scores))
    }

    /// Release 0.1 resolved a config that names no schedule to `replay`, and its runs go on so.
    fn require_former(&self, stored: &str) -> Result<()> {
        let mut former = self.config.clone();
        if former.get("learning.schedule").is_none() {
            former.set("learning.schedule", "replay")?;
        }
        require_same(stored, &former.resolve()?, &self.path)
    }

    /// Keeps the scores, for a later sweep to find.
    pub fn record(&self, scores: &Scores) -> Result<()> {
        let record = Record {
            config: self.config.to_toml(),
            eval_episodes: self.eval_episodes,
            scores: scores.clone(),
        };
        write_json(&self.path.join(RECORD), &record)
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
pub struct SweepFolder {
    path: PathBuf,
    config: String,
    environment: Option<String>,
    lock: FolderLock,
}

impl SweepFolder {
    /// Takes a folder that is new, or holds a sweep of the same `config` and Python `environment`.
    pub fn take(path: &Path, config: &Config, environment: Option<String>) -> Result<Self> {
        let refuse = |problem: &str| Err(Error::input(path.display(), problem));
        if path.is_file() {
            return refuse("is a file; give a folder for the sweep");
        }
        let foreign = [CHECKPOINT, RESULTS, REPORT]
            .into_iter()
            .find(|name| path.join(name).exists());
        if let (Some(name), false) = (foreign, path.join(MANIFEST).exists()) {
            return refuse(&format!(
                "holds a {name} but no sweep; choose another folder"
            ));
        }
        fs::create_dir_all(path).map_err(|cause| Error::write(path, cause))?;
        let lock = FolderLock::take(path)?;
        if let Some(manifest) = Manifest::read(path)? {
            if manifest.environment != environment {
                let before = manifest.environment.as_deref().unwrap_or("the config's");
                let now = environment.as_deref().unwrap_or("the config's");
                return refuse(&format!(
                    "holds results of another environment: it was {before} and is now {now}; choose another folder"
                ));
            }
            require_same(&manifest.config, config, path)?;
        }
        Ok(Self {
            path: path.to_owned(),
            config: config.to_toml(),
            environment,
            lock,
        })
    }

    /// This sweep with its `rows`.
    pub fn manifest(&self, rows: Vec<Row>) -> Manifest {
        Manifest {
            version: VERSION,
            config: self.config.clone(),
            environment: self.environment.clone(),
            rows,
        }
    }

    /// Writes `sweep.json` and `results.csv`.
    pub fn write(&self, rows: Vec<Row>) -> Result<Manifest> {
        let manifest = self.manifest(rows);
        write_json(&self.path.join(MANIFEST), &manifest)?;
        replace(&self.results(), &results_csv(&manifest.rows)?)?;
        Ok(manifest)
    }

    /// Why the folder is not protected from other writers, if it is not.
    pub fn lock_warning(&self) -> Option<&str> {
        self.lock.warning()
    }

    pub(crate) fn results(&self) -> PathBuf {
        self.path.join(RESULTS)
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
                "holds results of another config: `{key}` was {before} and is now {now}; choose another folder"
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
