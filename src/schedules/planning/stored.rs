//! Planning in a checkpoint.

use serde::Deserialize;

use super::predictive::{Predictive, Snapshot};
use super::{Planning, State};
use crate::cbor;
use crate::control::Synthesis;
use crate::error::{Result, require_fit};
use crate::memory::Memory;
use crate::schedules::method::{Context, Method, Stored};

impl Stored for Planning {
    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(&(
            &self.state,
            &self.synthesis,
            &self.closing,
            self.predictive.snapshot(),
        ))
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        #[derive(Deserialize)]
        struct Saved(
            State,
            Option<Synthesis>,
            Option<Synthesis>,
            #[serde(default)] Snapshot,
        );
        let Saved(state, synthesis, closing, predictive) = cbor::decode_by_tree(snapshot)?;
        let states = context.spaces.state().len();
        let settled = state
            .settlement
            .as_ref()
            .map(|settlement| &settlement.evaluation);
        require_fit(
            state.actor.fits(&self.state.actor)
                && state.episode_log.fits(states)
                && state
                    .settlement
                    .iter()
                    .flat_map(|settlement| &settlement.plant)
                    .all(|plant| plant.fits(context.spaces))
                && state
                    .settlement
                    .iter()
                    .flat_map(|settlement| &settlement.predictive)
                    .all(|closing| closing.fit.fits(context))
                && synthesis
                    .iter()
                    .chain(&closing)
                    .all(|synthesis| synthesis.fits(context.spaces))
                && settled
                    .into_iter()
                    .chain([&state.evaluation])
                    .all(|evaluation| evaluation.features.fits(states)),
        )?;
        Ok(Box::new(Self {
            state,
            memory,
            predictive: Predictive::restored(context, predictive)?,
            synthesis,
            closing,
            spare: None,
        }))
    }
}
