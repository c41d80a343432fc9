//! The checkpoint file: a CBOR map with a format name, a version, and a payload under a checksum.

mod format1;
mod upgrade;

use std::io::Read;
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::folder::write_atomically;
use super::run::RunRecord;
use crate::agent::{GmkfAgent, Learner, LoopState};
use crate::cbor;
use crate::environment::Environment;
use crate::error::{Error, Result};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::stochastic::StochasticRep;

const FORMAT: &str = "gmkf-checkpoint";
/// Raise it with any change to what is saved, and migrate the older ones in [`Checkpoint::from_bytes`].
const VERSION: u32 = 2;
/// The format's name lies within this many bytes of the start.
const HEAD_BYTES: usize = 64;
const MAX_CHECKPOINT_BYTES: u64 = 8 << 30;

#[derive(Serialize, Deserialize)]
struct Envelope {
    format: String,
    version: u32,
    crc32: u32,
    payload: ByteBuf,
}

/// The part of the envelope that every version shares.
#[derive(Deserialize)]
struct Version {
    version: u32,
}

/// A learner, with the agent and the run around it where there are such.
#[derive(Serialize, Deserialize)]
pub(super) struct Checkpoint {
    learner: ByteBuf,
    agent: Option<AgentState>,
    pub(super) run: Option<RunRecord>,
}

#[derive(Serialize, Deserialize)]
struct AgentState {
    environment: ByteBuf,
    episode: LoopState,
}

impl Checkpoint {
    pub(super) fn to_bytes(&self) -> Result<Vec<u8>> {
        let payload = cbor::encode(self)?;
        cbor::encode(&Envelope {
            format: FORMAT.into(),
            version: VERSION,
            crc32: crc32fast::hash(&payload),
            payload: payload.into(),
        })
    }

    pub(super) fn from_bytes(bytes: &[u8], place: &str) -> Result<Self> {
        check_head(bytes, place)?;
        let damaged = |how: &str| {
            Error::input(
                place,
                format!("this checkpoint is {how}; restore it from a copy"),
            )
        };
        let unreadable = |_| damaged("truncated or corrupted");
        let version = cbor::decode::<Version>(bytes).map_err(unreadable)?.version;
        match version {
            1..=VERSION => {}
            0 => return Err(damaged("corrupted")),
            newer => {
                let problem = format!(
                    "this checkpoint has format version {newer}, newer than the {VERSION} that this gmkf reads; upgrade gmkf"
                );
                return Err(Error::input(place, problem));
            }
        }
        let mut rest = bytes;
        let envelope: Envelope =
            ciborium::from_reader(&mut rest).map_err(|_| damaged("corrupted"))?;
        if crc32fast::hash(&envelope.payload) != envelope.crc32 || !rest.is_empty() {
            return Err(damaged("corrupted: its checksum does not match"));
        }
        let payload = match version {
            1 => upgrade::from_format_1(&envelope.payload),
            _ => Ok(envelope.payload.into_vec()),
        };
        payload
            .and_then(|payload| cbor::decode(&payload))
            .map_err(|error| at(place, error))
    }

    pub(super) fn read(path: &Path) -> Result<Self> {
        let place = path.display().to_string();
        let unreadable = |cause| Error::input(&place, format!("cannot be read: {cause}"));
        let (mut file, mut bytes) = (std::fs::File::open(path).map_err(unreadable)?, Vec::new());
        (&mut file)
            .take(HEAD_BYTES as u64)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
        check_head(&bytes, &place)?;
        if file.metadata().map_err(unreadable)?.len() > MAX_CHECKPOINT_BYTES {
            return Err(Error::input(
                &place,
                format!(
                    "is larger than the limit of {} GiB",
                    MAX_CHECKPOINT_BYTES >> 30
                ),
            ));
        }
        file.take(MAX_CHECKPOINT_BYTES)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
        Self::from_bytes(&bytes, &place)
    }

    pub(super) fn of_agent<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap>(
        agent: &GmkfAgent<E, F, R, C>,
    ) -> Result<Self> {
        let state = AgentState {
            environment: agent.environment.snapshot()?.into(),
            episode: agent.open.clone(),
        };
        Ok(Self {
            learner: agent.learner.snapshot()?.into(),
            agent: Some(state),
            run: None,
        })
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
        agent.learner.restore(&self.learner)?;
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

fn check_head(bytes: &[u8], place: &str) -> Result<()> {
    let head = &bytes[..bytes.len().min(HEAD_BYTES)];
    if head
        .windows(FORMAT.len())
        .any(|window| window == FORMAT.as_bytes())
    {
        return Ok(());
    }
    Err(Error::input(
        place,
        "this is no gmkf checkpoint, or its start is truncated or corrupted",
    ))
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
        let checkpoint = Checkpoint {
            learner: self.snapshot()?.into(),
            agent: None,
            run: None,
        };
        write_atomically(path.as_ref(), &checkpoint.to_bytes()?)
    }

    /// Takes up a checkpoint of a learner, an agent or a run. This learner must be built as that one was.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        self.restore(&Checkpoint::read(path)?.learner)
            .map_err(|error| at(path.display(), error))
    }
}

impl<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap> GmkfAgent<E, F, R, C> {
    /// Writes a checkpoint, with the environment's snapshot and any unfinished episode. The file is replaced whole
    /// or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), &Checkpoint::of_agent(self)?.to_bytes()?)
    }

    /// Takes up a checkpoint, to go on exactly as that agent would have. This agent must be built as that one was.
    pub fn load(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        Checkpoint::read(path)?
            .restore_agent(self)
            .map_err(|error| at(path.display(), error))
    }
}
