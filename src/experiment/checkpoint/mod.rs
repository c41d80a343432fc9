//! What a checkpoint holds, and how learners and agents are saved in one.

mod envelope;
mod format1;
mod format2;
mod upgrade1;
mod upgrade2;

use std::fs::File;
use std::io::{self, Cursor, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::record::RunRecord;
use crate::agent::{GmkfAgent, Learner, LoadedLearner, LoopState, SavedLearner};
use crate::environment::Environment;
use crate::error::{Error, Result};
use crate::features::FeatureMap;
use crate::files::write_atomically;
use crate::maps::CovarianceMap;
use crate::stochastic::StochasticRep;

/// A learner, with the agent and the run around it where there are such. Writing it borrows the large parts.
#[derive(Serialize, Deserialize)]
pub(super) struct Parts<L, E, R> {
    learner: L,
    agent: Option<AgentState<E>>,
    pub(super) run: Option<R>,
}

#[derive(Serialize, Deserialize)]
struct AgentState<E> {
    environment: ByteBuf,
    episode: E,
}

/// A checkpoint to write.
pub(super) type Draft<'a> = Parts<SavedLearner<'a>, &'a LoopState, &'a RunRecord>;
/// A checkpoint that was read.
pub(super) type Checkpoint = Parts<LoadedLearner, LoopState, RunRecord>;

impl<'a> Draft<'a> {
    pub(super) fn of_agent<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap>(
        agent: &'a GmkfAgent<E, F, R, C>,
        run: Option<&'a RunRecord>,
    ) -> Result<Self> {
        let state = AgentState {
            environment: agent.environment.snapshot()?.into(),
            episode: &agent.open,
        };
        Ok(Self {
            learner: agent.learner.snapshot()?,
            agent: Some(state),
            run,
        })
    }

    pub(super) fn write_to(&self, out: &mut dyn Write) -> io::Result<()> {
        envelope::write(self, out)
    }

    pub(super) fn save(&self, path: &Path) -> Result<()> {
        write_atomically(path, &|out| self.write_to(out))
    }
}

impl Checkpoint {
    /// From a file of any format.
    fn upgraded(source: &mut dyn envelope::Source) -> Result<Self> {
        let (mut checkpoint, is_older): (Self, _) = envelope::read(source)?;
        if is_older {
            upgrade2::from_format_2(&mut checkpoint.learner.schedule)?;
        }
        Ok(checkpoint)
    }

    pub(super) fn from_bytes(bytes: &[u8], place: &str) -> Result<Self> {
        Self::upgraded(&mut Cursor::new(bytes)).map_err(|error| at(place, error))
    }

    pub(super) fn read(path: &Path) -> Result<Self> {
        let read = || {
            let mut file = File::open(path).map_err(envelope::unreadable)?;
            if file.metadata().map_err(envelope::unreadable)?.is_file() {
                return Self::upgraded(&mut file);
            }
            Self::upgraded(&mut Cursor::new(envelope::drain(&mut file)?))
        };
        read().map_err(|error| at(path.display(), error))
    }

    pub(super) fn restore_agent<
        E: Environment,
        F: FeatureMap,
        R: StochasticRep,
        C: CovarianceMap,
    >(
        self,
        agent: &mut GmkfAgent<E, F, R, C>,
    ) -> Result<()> {
        if self
            .agent
            .as_ref()
            .is_some_and(|state| !state.episode.fits(agent.learner.spaces()))
        {
            return Err(Error::input(
                "saved state",
                "it comes from an agent with other spaces",
            ));
        }
        agent.learner.restore(self.learner)?;
        if let Some(AgentState {
            environment,
            episode,
        }) = self.agent
        {
            agent.environment.restore(&environment)?;
            agent.open = episode;
        }
        Ok(())
    }
}

/// Blames a failure to restore on the file.
pub(super) fn at(place: impl std::fmt::Display, error: Error) -> Error {
    match error {
        Error::Input { problem, .. } => Error::input(place, problem),
        other => Error::input(place, other),
    }
}

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// Writes a checkpoint. The file is replaced whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let draft = Draft {
            learner: self.snapshot()?,
            agent: None,
            run: None,
        };
        draft.save(path.as_ref())
    }

    /// Takes up a checkpoint of a learner, an agent or a run. This learner must be built as that one was.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        self.restore(Checkpoint::read(path)?.learner)
            .map_err(|error| at(path.display(), error))
    }
}

impl<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap> GmkfAgent<E, F, R, C> {
    /// Writes a checkpoint, with the environment's snapshot and any unfinished episode. The file is replaced whole
    /// or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        Draft::of_agent(self, None)?.save(path.as_ref())
    }

    /// Takes up a checkpoint, to go on exactly as that agent would have. This agent must be built as that one was.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        Checkpoint::read(path)?
            .restore_agent(self)
            .map_err(|error| at(path.display(), error))
    }
}
