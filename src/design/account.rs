//! The reward as it is reported: in the user's units, with error bars that are checked against the trials.

use super::coding::{Coding, KnownNoise};
use super::trials::Trials;
use crate::error::Result;
use crate::maps::Belief;
use crate::regression::surface::{Choice, Standardised, Surface, leave_one_out};
use crate::statistics::Z_95;
use crate::value::{Coverage, Estimate};

/// The most trials that are predicted from the others. That costs their cube.
const CHECKED: usize = 600;
/// Fewer trials cannot be predicted from the others.
const LEAST_CHECKED: usize = 3;
/// A spread that is estimated from n trials is itself unsure, which adds about this over n to a variance.
const UNSURE_SPREAD: f64 = 4.0;
/// Weights have a variance of 1 beforehand, and differ by less than this from rounding alone.
const SAME_WEIGHT: f64 = 1e-4;

/// The value is level + scale·φᵀθ. The first weight is the level, and the others are θ.
pub(crate) struct Account {
    coding: Coding,
    pub(crate) choice: Choice,
    standardised: Standardised,
    surface: Surface,
    /// The factor on every error bar.
    widening: f64,
    /// Trials by their position among the measured, each as the others predict it.
    pub(crate) left_out: Vec<(usize, Estimate)>,
    pub(crate) coverage: Option<Coverage>,
}

impl Account {
    /// Fits up to `centres` features, with the kernel of a `known` choice if that suits the trials.
    pub(crate) fn new(
        trials: &Trials,
        noise: KnownNoise,
        centres: usize,
        known: Option<Choice>,
    ) -> Self {
        let coding = Coding::new(trials);
        let (readings, rows) = coding.readings(trials, noise);
        let known = known.filter(|choice| readings.suit(choice));
        let choice = known
            .or_else(|| readings.parabola())
            .unwrap_or_else(|| readings.choose());
        let (standardised, surface) = readings.learn(&choice, centres, 0);

        let can_check = rows.len() >= LEAST_CHECKED && readings.vary();
        let predictions = leave_one_out(
            &surface,
            &standardised.values,
            if can_check { CHECKED } else { 0 },
        );
        let errors = predictions.iter().map(|(row, prediction)| {
            (
                (standardised.values[*row] - prediction.mean).powi(2),
                prediction.variance,
            )
        });
        // The ratio of the sums is ruled by the lone trials, which are most like a design that nobody has tried.
        let (squares, variances) = errors
            .clone()
            .fold((0.0, f64::MIN_POSITIVE), |sums, error| {
                (sums.0 + error.0, sums.1 + error.1)
            });
        let for_misses = (squares / variances).max(1.0).sqrt();
        let for_few = (1.0 + UNSURE_SPREAD / rows.len().max(1) as f64).sqrt();
        let coverage = (!predictions.is_empty()).then(|| Coverage {
            checked: predictions.len() as u64,
            held: errors
                .filter(|(square, variance)| square.sqrt() <= Z_95 * for_few * variance.sqrt())
                .count() as u64,
            widening: for_misses,
        });
        let left_out = predictions.iter().map(|(row, prediction)| {
            let mean = standardised.level + standardised.scale * prediction.mean;
            (
                rows[*row],
                Estimate {
                    mean,
                    std: Some(standardised.scale * for_few * prediction.variance.sqrt()),
                },
            )
        });
        Self {
            left_out: left_out.collect(),
            coding,
            choice,
            standardised,
            surface,
            widening: for_misses * for_few,
            coverage,
        }
    }

    /// The variance of a trial's noise.
    pub(crate) fn noise(&self) -> f64 {
        self.standardised.scale.powi(2) * self.surface.noise()
    }

    /// Has `belief` learn from the trials afresh, starting at these `variances`.
    pub(crate) fn teach(&self, belief: &mut dyn Belief, variances: &[f64]) -> Result<()> {
        belief.restart_with_variances(variances);
        let mut features = vec![0.0; variances.len()];
        for (row, value) in self.standardised.values.iter().enumerate() {
            let noise = self.surface.reading(row, &mut features[1..]);
            belief.update(&features, value / self.widening, noise)?;
        }
        let mut mean = belief.mean().to_vec();
        mean[0] = self.standardised.level;
        belief.recentre(&mean);
        Ok(())
    }

    /// Whether `belief` is on these features. Where trials tie, as in a factorial plan, rounding decides the order of
    /// the centres, so that another processor or release may have stored weights on others.
    pub(crate) fn has_taught(&self, belief: &dyn Belief) -> bool {
        let mut pairs = belief.mean()[1..].iter().zip(self.surface.weights());
        pairs.all(|(held, own)| (held * self.widening - own).abs() <= SAME_WEIGHT)
    }

    /// Writes the features of a design, and returns the variance that they leave over.
    pub(crate) fn encode(&self, design: &[f64], features: &mut [f64]) -> f64 {
        let (own, left_over) = self.surface.features(self.coding.positions(&[design]));
        let scale = self.standardised.scale * self.widening;
        features.fill(0.0);
        features[0] = 1.0;
        features[1..]
            .iter_mut()
            .zip(&own)
            .for_each(|(feature, own)| *feature = scale * own);
        scale * scale * left_over[0]
    }
}
