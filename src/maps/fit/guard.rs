//! Whether the residuals depend on the forecast by more than sampling noise explains.
//!
//! Both tests add up squared correlations. Times the number of points, the sum is χ² if there is no dependence.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::powers::Powers;
use super::{clipped, triangle};
use crate::kernels::product_sums;
use crate::maps::Residuals;
use crate::stochastic::whiten::{columns, moment, standardise};

/// The chance that noise alone passes. A run makes millions of tests, and each false pass changes the covariance
/// for good. The χ² law also understates the far tail, since the same members serve in every test.
const LEVEL: f64 = 1e-10;

fn is_significant(statistic: f64, correlations: usize) -> bool {
    let freedom = correlations as f64;
    statistic > freedom
        && ChiSquared::new(freedom).is_ok_and(|law| law.sf(statistic.min(f64::MAX)) < LEVEL)
}

/// Whether the residuals are correlated with the square or the cube of the forecast.
pub(in crate::maps) fn mean_depends(residuals: &Residuals) -> bool {
    let (count, weights) = residuals.points.shape();
    let powers = Powers::new(residuals.forecasts, residuals.reading, 3);
    let squares = powers
        .iter()
        .flat_map(|(power, _)| columns(residuals.points).map(|u| moment(u, power).powi(2)));
    is_significant(count as f64 * squares.sum::<f64>(), 2 * weights)
}

/// Whether the products of residuals are correlated with the forecast or its square.
pub(in crate::maps) fn covariance_depends(residuals: &Residuals) -> bool {
    let (count, weights) = residuals.points.shape();
    let mut first = clipped(residuals.forecasts);
    let mut second: Vec<_> = first.iter().map(|t| t * t).collect();
    standardise(&mut first, &[], &mut []);
    standardise(&mut second, &first, &mut []);

    // Heavy tails would both hide a real dependence and fake one.
    let tamed = clipped(residuals.points.as_slice());
    let column = |index: usize| &tamed[index * count..][..count];
    let statistics = triangle::entries(weights).map(|(i, j)| {
        let [sum, with_first, with_second, squares] =
            product_sums(column(i), column(j), &first, &second);
        let variance = squares - sum * sum / count as f64;
        if variance > 1e-9 * squares {
            (with_first.powi(2) + with_second.powi(2)) / variance
        } else {
            0.0
        }
    });
    is_significant(statistics.sum(), 2 * triangle::size(weights))
}
