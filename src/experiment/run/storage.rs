//! A run in its folder.

use super::Run;
use crate::error::{Error, Result};
use crate::experiment::checkpoint::{self, Checkpoint, Draft};
use crate::experiment::folder::{self, Folder};
use crate::experiment::journal::Journal;
use crate::experiment::logged::Absent;
use crate::experiment::{Config, Summary};
use std::path::{Path, PathBuf};

/// The checkpoint file that `path` is or holds.
fn checkpoint_in(path: &Path) -> Result<PathBuf> {
    let file = if path.is_dir() {
        path.join(folder::CHECKPOINT)
    } else {
        path.to_owned()
    };
    match (file.exists(), path.is_dir()) {
        (true, _) => Ok(file),
        (false, true) => Err(Error::input(
            path.display(),
            format!("this is no run folder: it has no {}", folder::CHECKPOINT),
        )),
        (false, false) => Err(Error::input(path.display(), "there is no such run folder")),
    }
}

impl Run {
    /// Reads a run folder or a checkpoint file, and [settles](crate::Learner::settle) the learner. Nothing is
    /// written there afterwards.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut run = Self::read(path.as_ref())?;
        run.agent.learner.settle()?;
        Ok(run)
    }

    /// Takes a run folder over, to go on writing it. Transitions logged after its checkpoint are learned from, with
    /// no call to the simulator.
    pub fn resume(folder: impl AsRef<Path>) -> Result<Self> {
        let path = folder.as_ref();
        if path.is_file() {
            return Err(Error::input(
                path.display(),
                "is a file; give the run's folder",
            ));
        }
        checkpoint_in(path)?;
        let folder = Folder::lock(path)?;
        let mut run = Self::read(path)?;
        run.folder = Some(folder);
        run.catch_up(&path.join(folder::TRANSITIONS))?;
        Ok(run)
    }

    fn read(path: &Path) -> Result<Self> {
        let file = checkpoint_in(path)?;
        Self::restored(Checkpoint::read(&file)?, &file.display().to_string())
    }

    /// Takes back what [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::restored(Checkpoint::from_bytes(bytes, "checkpoint")?, "checkpoint")
    }

    fn restored(mut checkpoint: Checkpoint, place: &str) -> Result<Self> {
        let Some(record) = checkpoint.run.take() else {
            return Err(Error::input(
                place,
                "this checkpoint has no config: load it into an agent built as its own was",
            ));
        };
        let config = Config::stored(place.to_owned(), &record.config)?;
        let (_, mut agent) = config.resolve_around(Box::new(Absent::new(record.spaces.clone())))?;
        checkpoint
            .restore_agent(&mut agent)
            .map_err(|error| checkpoint::at(place, error))?;
        let weights = agent.learner().weights().len();
        if !record.history.fits(weights)
            || record
                .reference
                .as_ref()
                .is_some_and(|exact| exact.len() != weights)
        {
            return Err(Error::input(place, "its parts do not fit together"));
        }
        Ok(Self {
            record,
            ..Self::around(config, agent, false)
        })
    }

    /// The bytes of a checkpoint.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let written = self.draft()?.write_to(&mut bytes);
        written.map_err(|cause| Error::write("checkpoint", cause))?;
        Ok(bytes)
    }

    fn draft(&self) -> Result<Draft<'_>> {
        Draft::of_agent(&self.agent, Some(&self.record))
    }

    /// Writes a checkpoint file, which is replaced whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.draft()?.save(path.as_ref())
    }

    /// From now on keeps the run in `folder`, which must not hold another.
    pub fn store_in(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        self.folder = Some(Folder::create(folder.as_ref())?);
        (self.journal, self.record.journal_rows) = (None, 0);
        self.store_config()
    }

    /// Why the run's folder is not protected from other writers, if its file system has no working locks.
    pub fn lock_warning(&self) -> Option<&str> {
        self.folder.as_ref()?.lock_warning()
    }

    /// Stops writing to the folder, and frees it for other processes.
    pub fn release_folder(&mut self) {
        (self.folder, self.journal) = (None, None);
    }

    pub(super) fn catch_up(&mut self, journal: &Path) -> Result<()> {
        if !journal.exists() {
            self.record.journal_rows = 0;
            return Ok(());
        }
        let spaces = self.record.spaces.clone();
        let mut rows = 0;
        Journal::recover(journal, &spaces, |episode, transition| {
            rows += 1;
            if rows <= self.record.journal_rows {
                return Ok(());
            }
            let number = episode
                .filter(|&number| (1..=self.config.episodes().unwrap_or(0)).contains(&number));
            let Some(number) = number.filter(|&number| number > self.learner().episodes()) else {
                let problem = "does not follow on from the checkpoint; move the file away to resume without it";
                return Err(Error::input(
                    format!("{}, row {}", journal.display(), rows + 1),
                    problem,
                ));
            };
            // Episodes that the simulator abandoned end with no flag.
            while self.learner().episodes() + 1 < number || self.agent.open.is_over() {
                self.agent
                    .close_episode()
                    .map(|episode| self.note(episode))?;
            }
            self.agent.catch_up(transition)?;
            self.record.history.visits.offer(
                self.agent.learner.steps().saturating_sub(1),
                transition.state,
            );
            if self.agent.open.is_over() {
                self.agent
                    .close_episode()
                    .map(|episode| self.note(episode))?;
            }
            Ok(())
        })?;
        self.record.journal_rows = rows;
        Ok(())
    }

    pub(super) fn conclude(&mut self) -> Result<Summary> {
        let summary = self.summary();
        self.checkpoint()?;
        let summary = summary?;
        self.write(folder::SUMMARY, summary.to_json().as_bytes())?;
        Ok(summary)
    }

    pub(super) fn checkpoint(&mut self) -> Result<()> {
        let Some(folder) = &self.folder else {
            return Ok(());
        };
        self.journal.as_mut().map_or(Ok(()), Journal::sync)?;
        let draft = self.draft()?;
        folder.stream(folder::CHECKPOINT, &|out| draft.write_to(out))?;
        folder.stream(folder::EPISODES, &|out| self.record.history.write_csv(out))
    }

    pub(super) fn store_config(&mut self) -> Result<()> {
        self.record.config = self.config.to_toml();
        self.checkpoint()?;
        self.write(folder::CONFIG, self.record.config.as_bytes())
    }

    pub(super) fn write(&self, name: &str, contents: &[u8]) -> Result<()> {
        self.folder
            .as_ref()
            .map_or(Ok(()), |folder| folder.write(name, contents))
    }
}
