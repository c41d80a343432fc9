//! The paper's update, for the factors on known features whose prior is the user's.
//!
//! A fit takes that prior for a Gaussian. What the data say of those factors, with all other weights integrated out, is
//! a few independent readings. The user's own filter takes them in, with its representation and its maps, and the other
//! weights follow by their regression on the factors.

use nalgebra::{DMatrix, DVector};

use super::fit::{Fit, Term};
use crate::error::Result;
use crate::linear_algebra::{outer_products, symmetric_eigen};
use crate::maps::Belief;

/// A direction that keeps all but this share of its prior variance was not read.
const UNREAD: f64 = 1e-9;

impl Fit {
    /// The `terms` are the last inputs. The `filter` is at the prior of these means and variances, as far as they go.
    pub(super) fn update_through(
        &mut self,
        filter: &mut dyn Belief,
        terms: &[Term],
        (means, variances): (&[f64], &[f64]),
    ) -> Result<()> {
        let first = 1 + self.taps.len() - terms.len();
        let is_open = |(_, term): &(usize, &Term)| term.prior.is_some_and(|prior| prior.unit > 0.0);
        let (places, features): (Vec<_>, Vec<_>) = (first..)
            .zip(terms)
            .filter(is_open)
            .map(|(place, term)| (place, term.feature))
            .unzip();
        if places.is_empty() {
            return Ok(());
        }
        // These weights are the factors, less their prior mean and over their prior standard deviation.
        let (mean, spread) = (
            self.mean.select_rows(&places),
            self.spread.select_rows(&places),
        );
        let covariance = outer_products(&spread, &spread);
        let (Some((kept, axes)), Some(factor)) =
            (symmetric_eigen(&covariance), covariance.clone().cholesky())
        else {
            return Ok(());
        };
        for (&kept, axis) in kept
            .iter()
            .zip(axes.column_iter())
            .filter(|(kept, _)| **kept < 1.0 - UNREAD)
        {
            let (mut h, mut reading) = (vec![0.0; means.len()], axis.dot(&mean) / (1.0 - kept));
            for (&feature, share) in features.iter().zip(axis.iter()) {
                h[feature] = share / variances[feature].sqrt();
                reading += h[feature] * means[feature];
            }
            filter.update(&h, reading, kept.max(0.0) / (1.0 - kept))?;
        }
        let (count, all, unit) = (features.len(), filter.covariance(), |at: usize| {
            variances[features[at]].sqrt()
        });
        let updated = DVector::from_fn(count, |at, _| {
            (filter.mean()[features[at]] - means[features[at]]) / unit(at)
        });
        let narrowed = DMatrix::from_fn(count, count, |one, other| {
            all[(features[one], features[other])] / (unit(one) * unit(other))
        });
        let regression = factor
            .solve(&outer_products(&spread, &self.spread))
            .transpose();
        self.mean += &regression * (updated - mean);
        if let Some((narrowed, white)) = narrowed
            .cholesky()
            .zip(factor.l().solve_lower_triangular(&spread))
        {
            self.spread += regression * (narrowed.l() * white - spread);
        }
        Ok(())
    }
}
