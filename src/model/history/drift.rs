//! A level that wanders over a log, as when a rig warms up or a sensor ages.
//!
//! The weights fit the mean level, and a later run starts from the latest. That is a constant weight that drifts, which a
//! scalar Kalman filter follows (Harvey, "Forecasting, Structural Time Series Models and the Kalman Filter", 1989).

use super::HistoryModel;
use super::series::Series;

/// The filter reads the mean error of free runs over so many parts of the log. Shorter ones would share their misfit.
const PARTS: usize = 12;
/// The variances of the level's step from part to part, over that of such a mean, each with its prior chance.
const PACES: [(f64, f64); 4] = [(0.0, 0.7), (0.1, 0.1), (0.3, 0.1), (1.0, 0.1)];

impl HistoryModel {
    /// The same with each reading's origin moved to where it stood at the end of the `series`.
    pub(super) fn at_latest_level(&self, series: &Series) -> Self {
        let mut means = vec![Vec::new(); self.layout.readings];
        for part in series.samples.chunks(series.samples.len().div_ceil(PARTS)) {
            let mut sums = vec![0.0; means.len()];
            for run in part.chunk_by(|_, next| next.age > 0) {
                self.run_freely(series, run, &mut |_, reading, error| sums[reading] += error);
            }
            for (means, sum) in means.iter_mut().zip(sums) {
                means.push(sum / part.len() as f64);
            }
        }
        let mut moved = self.clone();
        let readings = &mut moved.layout.signals[self.layout.reading_signals()];
        for (signal, means) in readings.iter_mut().zip(&means) {
            signal.scale.middle += signal.scale.unit * latest_shift(means);
        }
        moved
    }
}

/// How far the last level is from the mean of the `readings`, averaged over the paces by their evidence.
fn latest_shift(readings: &[f64]) -> f64 {
    let outcomes = PACES.map(|(pace, chance)| {
        let (mut level, mut variance, mut squares, mut loss) = (readings[0], 1.0, 0.0, 0.0);
        for reading in &readings[1..] {
            let (innovation, total) = (reading - level, variance + pace + 1.0);
            variance = 1.0 - total.recip();
            level += variance * innovation;
            squares += innovation * innovation / total;
            loss += 0.5 * total.ln();
        }
        // The size of the noise is maximised out.
        loss += 0.5 * (readings.len() - 1) as f64 * squares.max(f64::MIN_POSITIVE).ln();
        (level, loss - chance.ln())
    });
    let least = outcomes.iter().map(|own| own.1).fold(f64::MAX, f64::min);
    let (sum, total) = outcomes.iter().fold((0.0, 0.0), |all, (level, loss)| {
        let weight = (least - loss).exp();
        (all.0 + weight * level, all.1 + weight)
    });
    // With no pace the filter gives the mean.
    sum / total - outcomes[0].0
}

#[cfg(test)]
mod tests {
    use super::latest_shift;

    #[test]
    fn a_step_of_the_level_is_followed_and_a_scatter_is_not() {
        let with = |level: fn(usize) -> f64| {
            let scatter = |part: usize| [0.1, -0.1][part % 2];
            latest_shift(&Vec::from_iter(
                (0..12).map(|part| level(part) + scatter(part)),
            ))
        };
        assert!((with(|part| f64::from(part >= 6)) - 0.5).abs() < 0.1);
        assert!(with(|_| 3.0).abs() < 0.003);
        assert_eq!(latest_shift(&[2.0; 12]), 0.0);
    }
}
