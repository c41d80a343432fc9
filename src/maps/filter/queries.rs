//! What the belief says.

use nalgebra::{DMatrix, DVector};
use statrs::distribution::{ContinuousCDF, Normal};

use super::Filter;
use crate::error::{Error, Result, require};
use crate::kernels::dot;
use crate::maps::covariance::{Correction, CovarianceMap};
use crate::rng::Rng;
use crate::stochastic::whiten::standardise;
use crate::stochastic::{Factor, StochasticRep};

impl<R: StochasticRep, C: CovarianceMap> Filter<R, C> {
    /// The mean of the weights.
    #[inline]
    pub fn mean(&self) -> &[f64] {
        self.factor.mean()
    }

    /// The variance of hᵀθ. It is NaN unless `h` has one entry per weight.
    #[inline]
    pub fn variance_along(&self, h: &[f64]) -> f64 {
        self.factor.variance_along(h)
    }

    /// The standard deviation of each weight.
    pub fn std(&self) -> Vec<f64> {
        self.factor.variances().into_iter().map(f64::sqrt).collect()
    }

    /// The covariance of the weights.
    pub fn covariance(&self) -> DMatrix<f64> {
        let factor = self.factor.matrix();
        &factor * factor.transpose()
    }

    /// Draws one θ. `out` is filled with NaN unless it has one entry per weight.
    pub fn sample(&self, out: &mut [f64], rng: &mut Rng) {
        if out.len() != self.mean().len() {
            return out.fill(f64::NAN);
        }
        self.representation.sample(out, rng);
        self.factor.realise(out);
    }

    /// The quantiles of hᵀθ, at probabilities above 0 and below 1. They are exact for a Gaussian belief, and else
    /// those of the representation's points.
    pub fn quantiles_along(&self, h: &[f64], probabilities: &[f64]) -> Result<Vec<f64>> {
        self.factor.check_length("h", h)?;
        for &probability in probabilities {
            require(
                probability > 0.0 && probability < 1.0,
                "probabilities",
                "numbers above 0 and below 1",
                probability,
            )?;
        }
        let (mean, deviation) = (dot(h, self.mean()), self.variance_along(h).sqrt());
        if !(mean.is_finite() && deviation.is_finite()) {
            return Err(Error::Numerical(format!(
                "expected a finite value along `h`, found {mean} ± {deviation}"
            )));
        }
        let sorted = if self.representation.is_gaussian() {
            None
        } else {
            self.standardised_values(h)?
        };
        let standard = |probability| match &sorted {
            Some(sorted) => interpolate(sorted, probability),
            None => Normal::standard().inverse_cdf(probability),
        };
        Ok(probabilities
            .iter()
            .map(|&probability| mean + deviation * standard(probability))
            .collect())
    }

    /// hᵀθ at the points, standardised and sorted, unless it is the same at all.
    fn standardised_values(&self, h: &[f64]) -> Result<Option<Vec<f64>>> {
        let mut z = DMatrix::zeros(self.representation.point_count(), h.len());
        self.realise_checked(&mut z)?;
        let mut values: Vec<f64> =
            (z * self.factor.matrix().tr_mul(&DVector::from_column_slice(h)))
                .data
                .into();
        let spread = standardise(&mut values, &[], &mut []);
        values.sort_unstable_by(f64::total_cmp);
        Ok((spread > 0.0).then_some(values))
    }

    /// ‖C₁ − C_V‖ / ‖C₁‖ in the Frobenius norm: how far the covariance map moved the covariance in the latest
    /// update. `None` if it did not act.
    pub fn last_correction(&self) -> Option<f64> {
        self.last_correction
    }

    /// What is legal in the settings but probably not meant, and what to change.
    pub fn warnings(&self) -> Vec<String> {
        let (members, weights) = (self.representation.point_count(), self.mean().len());
        let mut warnings = Vec::new();
        if members <= weights {
            warnings.push(format!(
                "{members} members span only {} of the {weights} directions of the weights, so the rest cannot be \
                 learned and the error bars are too narrow; raise `representation.size` above {weights}",
                members - 1
            ));
        }
        let has_maps = [self.mean_map.correction(), self.covariance_map.correction()]
            != [Correction::Never; 2];
        if has_maps && !self.has_room_for_noise() {
            warnings.push(format!(
                "{members} members are too few to fit a map for {weights} weights, so every update is linear; raise \
                 `representation.size` well above {}",
                weights + 2
            ));
        }
        warnings
    }

    /// The config sections of a chaos expansion, and of each map that is not the linear default.
    pub(crate) fn chosen_parts(&self) -> Vec<&'static str> {
        let is_chosen = |correction| correction != Correction::Never;
        let parts = [
            ("representation", self.representation.is_expansion()),
            ("mean_map", is_chosen(self.mean_map.correction())),
            (
                "covariance_map",
                is_chosen(self.covariance_map.correction()),
            ),
        ];
        parts
            .into_iter()
            .filter(|part| part.1)
            .map(|part| part.0)
            .collect()
    }

    /// Those of them that linear updates never use, because the belief is Gaussian and stays so.
    pub(crate) fn idle_parts(&self) -> Vec<&'static str> {
        let is_unguarded = [self.mean_map.correction(), self.covariance_map.correction()]
            .contains(&Correction::Always);
        if is_unguarded || !self.representation.is_gaussian() {
            return Vec::new();
        }
        self.chosen_parts()
    }

    /// The representation, as the filter has left it.
    pub fn representation(&self) -> &R {
        &self.representation
    }

    /// A copy of the mean and the factor of the weights.
    pub(crate) fn gaussian(&self) -> Factor {
        self.factor.resized(false)
    }
}

/// The quantile of a sample in which the value of rank i stands at probability (i + ½)/n.
fn interpolate(sorted: &[f64], probability: f64) -> f64 {
    let last = sorted.len() - 1;
    let rank = (probability * sorted.len() as f64 - 0.5).clamp(0.0, last as f64);
    let (below, above) = (sorted[rank as usize], sorted[last.min(rank as usize + 1)]);
    below + rank.fract() * (above - below)
}
