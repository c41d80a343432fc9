//! A learner's state as bytes.

use super::{Learner, Method, State};
use crate::agent::memory::Record;
use crate::agent::settings::Settings;
use crate::cbor;
use crate::environment::{Spaces, Step, Transition};
use crate::error::{Error, Result};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::stochastic::StochasticRep;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

#[derive(Serialize, Deserialize)]
struct Saved<P, N, T, S> {
    spaces: P,
    names: N,
    settings: T,
    filter: ByteBuf,
    state: S,
}

impl State {
    /// Whether saved state has the shape of `other`, so that using it cannot index out of range.
    fn fits(&self, other: &Self, spaces: &Spaces) -> bool {
        let weights = other.prior_variances.len();
        let is_legal = |record: Record| {
            let transition = Transition::new(
                record.state,
                record.action,
                Step::new(record.reward),
                record.next_state,
            );
            spaces.check_transition(&transition).is_ok()
                && (record.next_action.is_empty()
                    || spaces.check_action(record.next_action).is_ok())
        };
        let method_fits = match (&self.method, &other.method) {
            (Method::Replay(replay), Method::Replay(_)) => replay.fits(weights),
            (Method::Td(td), Method::Td(_)) => td.weights.len() == weights,
            (one, other) => matches!((one, other), (Method::Sequential(_), Method::Sequential(_))),
        };
        method_fits
            && self.explorer.fits(&other.explorer)
            && self.scales.fits(&other.scales)
            && self.memory.fits(&other.memory)
            && self.pending.fits(&other.pending)
            && self.memory.iter().chain(self.pending.iter()).all(is_legal)
            && self.prior_variances.len() == weights
            && self.last_state.len() == other.last_state.len()
            && self
                .displaced
                .as_ref()
                .is_none_or(|old| old.replay.fits(weights) && old.prior_variances.len() == weights)
    }
}

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// Everything learned, with what the learner must be for it to apply.
    pub(crate) fn snapshot(&self) -> Result<Vec<u8>> {
        let filter = ByteBuf::from(self.filter.snapshot()?);
        cbor::encode(&Saved {
            spaces: &self.spaces,
            names: &self.basis.names,
            settings: &self.settings,
            filter,
            state: &self.state,
        })
    }

    pub(crate) fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let saved: Saved<Spaces, Vec<String>, Settings, State> = cbor::decode(snapshot)?;
        let differs = |what| {
            Err(Error::input(
                "saved state",
                format!("it comes from a learner with other {what}"),
            ))
        };
        if saved.spaces != self.spaces {
            return differs("spaces");
        } else if saved.names != self.basis.names {
            return differs("features");
        } else if saved.settings != self.settings {
            return differs("settings");
        } else if !saved.state.fits(&self.state, &self.spaces) {
            return Err(Error::input("saved state", "its parts do not fit together"));
        }
        self.filter.restore(&saved.filter)?;
        self.state = saved.state;
        Ok(())
    }
}
