//! Learning from the environment.

use super::Run;
use crate::agent::Episode;
use crate::environment::{Environment, Exhibits};
use crate::error::{Error, Result};
use crate::experiment::Summary;
use crate::experiment::folder::{self};
use crate::experiment::journal::Journal;
use std::time::Instant;

/// Learning gets at least this many times the time that checkpoints take, however large they grow.
const WORK_PER_CHECKPOINT: f64 = 10.0;

impl Run {
    /// Ends an episode that was interrupted where it stands. Otherwise training repeats its simulator calls, to go
    /// on exactly as if it had never stopped.
    pub fn cut_unfinished_episode(&mut self) {
        if self.agent.open.has_begun() && !self.record.spaces.is_one_step() {
            self.agent.open.cut_short();
        }
    }

    /// Learns until the config's `episodes` are done, and shows `observer` each one. The folder gets a checkpoint
    /// now and then, at the end, and on any error, the observer's included.
    pub fn train(&mut self, mut observer: impl FnMut(&Episode) -> Result<()>) -> Result<Summary> {
        self.ensure_connected()?;
        if self.record.config != self.config.to_toml() {
            self.store_config()?;
        }
        let outcome = self
            .run_episodes(&mut observer)
            .and_then(|()| self.gather_exhibits());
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

    fn run_episodes(&mut self, observer: &mut dyn FnMut(&Episode) -> Result<()>) -> Result<()> {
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
        let (total, interval) = (self.config.episodes()?, self.config.checkpoint_seconds()?);
        let (mut saved, mut pause) = (Instant::now(), interval);
        while self.learner().episodes() < total {
            self.record.exhibits = Exhibits::default();
            let (number, steps_before) = (self.learner().episodes() + 1, self.learner().steps());
            let (journal, visits, mut step) = (
                &mut self.journal,
                &mut self.record.history.visits,
                steps_before,
            );
            let outcome = self.agent.run_episode(|transition| {
                visits.offer(step, transition.state);
                step += 1;
                journal
                    .as_mut()
                    .map_or(Ok(()), |journal| journal.append(number, transition))
            });
            if self.journal.is_some() {
                self.record.journal_rows += self.learner().steps() - steps_before;
            }
            let episode = outcome?;
            self.note(episode);
            observer(&episode)?;
            if self.folder.is_some() && saved.elapsed().as_secs_f64() >= pause {
                let start = Instant::now();
                self.checkpoint()?;
                saved = Instant::now();
                pause = if interval > 0.0 {
                    interval.max(WORK_PER_CHECKPOINT * (saved - start).as_secs_f64())
                } else {
                    0.0
                };
            }
        }
        Ok(())
    }

    fn gather_exhibits(&mut self) -> Result<()> {
        self.agent.learner.settle()?;
        let design = self
            .record
            .spaces
            .is_one_step()
            .then(|| self.learner().greedy_action(&[]))
            .transpose()?;
        self.record.exhibits = self.agent.environment.exhibits(design.as_deref())?;
        let files = std::mem::take(&mut self.record.exhibits.files);
        self.folder.iter().try_for_each(|folder| {
            files
                .iter()
                .try_for_each(|(name, contents)| folder.write_exhibit(name, contents))
        })
    }
}
