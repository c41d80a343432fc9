//! Saving and restoring a filter.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::Filter;
use crate::cbor;
use crate::error::{Error, Result};
use crate::maps::covariance::{Correction, CovarianceMap};
use crate::maps::noise::CorrelatedError;
use crate::rng::Rng;
use crate::stochastic::{Numbers, SavedFactor, StochasticRep};

/// The start of a snapshot. The representation's own follows it, so that this large part is never copied.
#[derive(Serialize, Deserialize)]
struct Saved {
    prior_variances: Numbers,
    factor: SavedFactor,
    /// Where release 0.1.0 kept the representation's snapshot.
    #[serde(default, skip_serializing)]
    representation: Option<ByteBuf>,
    #[serde(default)]
    following_bytes: usize,
    mean_map: ByteBuf,
    covariance_map: ByteBuf,
    error: CorrelatedError,
    rng: Rng,
    last_correction: Option<f64>,
}

impl<R: StochasticRep, C: CovarianceMap> Filter<R, C> {
    /// Everything that has changed since the filter was built, random stream and warm starts included.
    pub fn snapshot(&self) -> Result<Vec<u8>> {
        let mut bytes = self.representation.snapshot()?;
        let start = cbor::encode(&Saved {
            prior_variances: Numbers::pack(self.prior.variances.iter().copied()),
            factor: self.factor.save(),
            representation: None,
            following_bytes: bytes.len(),
            mean_map: self.mean_map.snapshot()?.into(),
            covariance_map: self.covariance_map.snapshot()?.into(),
            error: self.error,
            rng: self.rng.clone(),
            last_correction: self.last_correction,
        })?;
        bytes.reserve_exact(start.len());
        bytes.splice(..0, start);
        Ok(bytes)
    }

    /// Whether an update can move the representation's points, which a linear square-root one never even draws.
    pub(crate) fn moves_points(&self) -> bool {
        let corrections = [self.mean_map.correction(), self.covariance_map.correction()];
        self.representation.is_perturbed() || corrections != [Correction::Never; 2]
    }

    /// Takes back a [`snapshot`](Self::snapshot) of a filter built with the same settings and seed, and goes on
    /// exactly as that one would. After an error the filter is as it was.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let mut rest = snapshot;
        let saved: Saved = cbor::decode_from(&mut rest)?;
        if rest.len() != saved.following_bytes {
            return Err(Error::input("saved state", "it is truncated or malformed"));
        }
        let representation = saved.representation.as_ref().map_or(rest, |bytes| bytes);
        let prior_variances = saved
            .prior_variances
            .unpack("the prior's variances", self.mean().len())?;
        if saved.error.correlation != self.error.correlation || !saved.error.is_valid() {
            let problem = format!(
                "expected an error of correlation {}, found {:?}",
                self.error.correlation, saved.error
            );
            return Err(Error::input("saved state", problem));
        }
        let factor = self.factor.loaded(&saved.factor)?;
        let mut mean_map = self.mean_map.clone();
        mean_map.restore(&saved.mean_map)?;

        let own_map = self.covariance_map.snapshot()?;
        self.covariance_map.restore(&saved.covariance_map)?;
        if let Err(error) = self.representation.restore(representation) {
            self.covariance_map.restore(&own_map)?;
            return Err(error);
        }
        (self.prior.variances, self.factor, self.mean_map) = (prior_variances, factor, mean_map);
        (self.error, self.rng, self.last_correction) =
            (saved.error, saved.rng, saved.last_correction);
        Ok(())
    }
}
