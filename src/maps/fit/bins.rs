//! Points grouped by their forecast, so that a network's training does not grow with their number.

use nalgebra::DMatrix;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::kernels::sum;
use crate::maps::Residuals;
use crate::stochastic::whiten::{columns, columns_mut};

const MOST_BINS: usize = 32;

/// The bins are evenly spaced in normal scores up to this one, which resolves the tails of any forecast.
const WIDEST_SCORE: f64 = 3.0;

/// The residuals in order of their forecast, cut into bins.
pub(in crate::maps) struct Bins {
    /// The mean forecast in each bin, rising.
    pub(in crate::maps) centres: Vec<f64>,
    /// Each bin's share of the points.
    pub(in crate::maps) shares: Vec<f64>,
    edges: Vec<usize>,
    sorted: DMatrix<f64>,
}

impl Bins {
    pub(in crate::maps) fn new(residuals: &Residuals) -> Self {
        let (count, weights) = residuals.points.shape();
        let mut order: Vec<(f64, usize)> = residuals.forecasts.iter().copied().zip(0..).collect();
        order.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        let mut sorted = DMatrix::zeros(count, weights);
        for (sorted, column) in columns_mut(&mut sorted).zip(columns(residuals.points)) {
            sorted
                .iter_mut()
                .zip(&order)
                .for_each(|(value, (_, index))| *value = column[*index]);
        }

        let score = |edge: usize| WIDEST_SCORE * (2.0 * edge as f64 / MOST_BINS as f64 - 1.0);
        let inner = (1..MOST_BINS)
            .map(|edge| (Normal::standard().cdf(score(edge)) * count as f64).round() as usize);
        let mut edges: Vec<_> = [0].into_iter().chain(inner).chain([count]).collect();
        edges.dedup();
        let summary = |edge: &[usize]| {
            let members = &order[edge[0]..edge[1]];
            let size = members.len() as f64;
            (
                members.iter().map(|(t, _)| t).sum::<f64>() / size,
                size / count as f64,
            )
        };
        let (centres, shares) = edges.windows(2).map(summary).unzip();
        Self {
            centres,
            shares,
            edges,
            sorted,
        }
    }

    pub(in crate::maps) fn point_count(&self) -> usize {
        self.sorted.nrows()
    }

    /// One coordinate of the residuals in one bin.
    pub(in crate::maps) fn values(&self, bin: usize, weight: usize) -> &[f64] {
        &self.sorted.as_slice()[weight * self.point_count()..][self.edges[bin]..self.edges[bin + 1]]
    }

    /// The mean residual, with a column for each bin.
    pub(in crate::maps) fn means(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.sorted.ncols(), self.centres.len(), |weight, bin| {
            let values = self.values(bin, weight);
            sum(values) / values.len() as f64
        })
    }
}
