//! Learning from the environment.

use super::Run;
use super::pace::Pace;
use crate::agent::Episode;
use crate::environment::{Environment, Exhibits};
use crate::error::{Error, Result};
use crate::experiment::Summary;
use crate::experiment::folder;
use crate::experiment::journal::Journal;

impl Run {
    /// Ends an episode that was interrupted where it stands. Otherwise training repeats its simulator calls, to go
    /// on exactly as if it had never stopped.
    pub fn cut_unfinished_episode(&mut self) {
        if self.agent.open.has_begun() && !self.record.spaces.is_one_step() {
            self.agent.open.cut_short();
        }
    }

    /// For the command: what speaks against the environment's results. It is tried out once, before the first episode.
    #[doc(hidden)]
    pub fn environment_warnings(&mut self) -> Result<&[String]> {
        let has_begun = self.learner().episodes() > 0 || self.agent.open.has_begun();
        if self.record.self_test.is_none() && !has_begun {
            self.ensure_connected()?;
            self.record.self_test = Some(self.agent.environment.self_test()?);
        }
        Ok(self.record.self_test.as_deref().unwrap_or_default())
    }

    /// Learns until the config's `episodes` are done, and shows `observer` each one. The folder gets a checkpoint
    /// now and then, at the end, and on any error, the observer's included.
    pub fn train(&mut self, mut observer: impl FnMut(&Episode) -> Result<()>) -> Result<Summary> {
        self.ensure_connected()?;
        if self.record.config != self.config.to_toml() {
            let spaces = self.agent.environment.spaces();
            self.agent.learner.adopt_objective(&spaces)?;
            self.record.spaces = self.learner().spaces().clone();
            self.store_config()?;
        }
        self.environment_warnings()?;
        let outcome = self
            .run_episodes(&mut observer)
            .and_then(|saw_all| self.gather_exhibits(saw_all));
        match outcome {
            Ok(()) => self.conclude(),
            Err(error) => {
                // The first error is the one to report, unless the work could not be saved.
                if let Err(unsaved) = self.checkpoint() {
                    return Err(if matches!(error, Error::Interrupted) {
                        unsaved
                    } else {
                        error
                    });
                }
                let _ = self
                    .summary()
                    .and_then(|summary| self.write(folder::SUMMARY, summary.to_json().as_bytes()));
                Err(error)
            }
        }
    }

    /// Gives whether the run's environment has seen all that its figures may count.
    fn run_episodes(&mut self, observer: &mut dyn FnMut(&Episode) -> Result<()>) -> Result<bool> {
        if let (Some(folder), None, true) = (
            &self.folder,
            &self.journal,
            self.agent.environment.is_costly(),
        ) {
            self.journal = Some(Journal::open(
                &folder.path().join(folder::TRANSITIONS),
                &self.record.spaces,
            )?);
        }
        if self.record.observed.0 > 0 {
            self.end_observed_episode()?;
        }
        let total = self.config.episodes()?;
        let mut pace = Pace::new(self.config.checkpoint_seconds()?);
        while self.learner().episodes() < total {
            self.record.exhibits = Exhibits::default();
            if self.jobs > 1 && !self.agent.open.is_over() {
                return self.run_side_by_side(total, observer);
            }
            let episode = self.run_episode()?;
            self.note(episode);
            observer(&episode)?;
            if self.folder.is_some() {
                pace.when_due(|| self.checkpoint())?;
            }
        }
        Ok(true)
    }

    fn run_episode(&mut self) -> Result<Episode> {
        let number = self.learner().episodes() + 1;
        let mut step = self.learner().steps();
        self.agent.run_episode(|transition| {
            self.record.history.visits.offer(step, transition.state);
            step += 1;
            if let Some(journal) = &mut self.journal {
                journal.append(number, transition)?;
                // Counted even if the learner refuses it, or no resume could get past it.
                self.record.journal_rows += 1;
            }
            Ok(())
        })
    }

    fn gather_exhibits(&mut self, saw_all: bool) -> Result<()> {
        self.agent.learner.settle()?;
        let design = self
            .record
            .spaces
            .is_one_step()
            .then(|| self.learner().greedy_action(&[]))
            .transpose()?;
        self.record.exhibits = self.agent.environment.exhibits(design.as_deref())?;
        if !saw_all {
            self.record.exhibits.facts.clear();
        }
        let files = std::mem::take(&mut self.record.exhibits.files);
        self.folder.iter().try_for_each(|folder| {
            files
                .iter()
                .try_for_each(|(name, contents)| folder.write_exhibit(name, contents))
        })
    }
}
