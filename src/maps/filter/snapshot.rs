//! Saving and restoring a filter.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::Filter;
use crate::cbor;
use crate::error::{Error, Result};
use crate::maps::covariance::CovarianceMap;
use crate::maps::noise::CorrelatedError;
use crate::rng::Rng;
use crate::stochastic::{Numbers, SavedFactor, StochasticRep};

#[derive(Serialize, Deserialize)]
struct Saved {
    prior_variances: Numbers,
    factor: SavedFactor,
    representation: ByteBuf,
    mean_map: ByteBuf,
    covariance_map: ByteBuf,
    error: CorrelatedError,
    rng: Rng,
    last_correction: Option<f64>,
}

impl<R: StochasticRep, C: CovarianceMap> Filter<R, C> {
    /// Everything that has changed since the filter was built, random stream and warm starts included.
    pub fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(&Saved {
            prior_variances: Numbers::pack(self.prior.variances.iter().copied()),
            factor: self.factor.save(),
            representation: self.representation.snapshot()?.into(),
            mean_map: self.mean_map.snapshot()?.into(),
            covariance_map: self.covariance_map.snapshot()?.into(),
            error: self.error,
            rng: self.rng.clone(),
            last_correction: self.last_correction,
        })
    }

    /// Takes back a [`snapshot`](Self::snapshot) of a filter built with the same settings and seed, and goes on
    /// exactly as that one would. After an error the filter is as it was.
    pub fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let saved: Saved = cbor::decode(snapshot)?;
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
        if let Err(error) = self.representation.restore(&saved.representation) {
            self.covariance_map.restore(&own_map)?;
            return Err(error);
        }
        (self.prior.variances, self.factor, self.mean_map) = (prior_variances, factor, mean_map);
        (self.error, self.rng, self.last_correction) =
            (saved.error, saved.rng, saved.last_correction);
        Ok(())
    }
}
