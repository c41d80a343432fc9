//! The reward as it is reported: in the user's units, with error bars that are checked against the trials.

use serde::{Deserialize, Serialize};

use super::coding::{Coding, KnownNoise};
use super::outliers::far_below;
use super::trials::Trials;
use crate::error::Result;
use crate::maps::Belief;
use crate::regression::surface::{
    Choice, Prediction, Standardised, Surface, Weighed, leave_one_out,
};
use crate::statistics::{Z_95, quantile};
use crate::value::{Coverage, Estimate};

/// The most trials that are predicted from the others. That costs their cube.
const CHECKED: usize = 600;
/// Fewer trials cannot be predicted from the others.
const LEAST_CHECKED: usize = 3;
/// A spread that is estimated from n trials is itself unsure, which adds about this over n to a variance.
const UNSURE_SPREAD: f64 = 4.0;
/// The same for the n that lie alone. Their errors have long tails, so it is more.
const UNSURE_LONE_SPREAD: f64 = 6.0;
/// The share of the readings that count as their bulk, and the most by which a variance grows beyond it.
const BULK: f64 = 0.9;
const MAX_GROWTH: f64 = 16.0;
/// Weights have a variance of 1 beforehand, and differ by less than this from rounding alone.
const SAME_WEIGHT: f64 = 1e-4;

/// What was decided for an account, beside its kernel. The default is what release 0.2 did.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Precautions {
    /// The positions of the outliers among the measured trials.
    outliers: Vec<usize>,
    /// The kernel with the most noise that is plausible, if that is more than the account's own.
    noisier: Option<Choice>,
    /// The share of each variance that is added to it, as few trials tell of the untried parts.
    extra: f64,
    /// The highest reading, and the way down from it within which most lie. A prediction that is lower still is an
    /// extrapolation, whose variance grows with that way.
    bulk: Option<(f64, f64)>,
}

/// The value is level + scale·φᵀθ. The first weight is the level, and the others are θ.
pub(crate) struct Account {
    coding: Coding,
    pub(crate) choice: Choice,
    pub(crate) precautions: Precautions,
    standardised: Standardised,
    surface: Surface,
    /// Under the most noise that is plausible.
    noisier: Option<Surface>,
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
        known: Option<(Choice, Precautions)>,
    ) -> Self {
        let outliers = match &known {
            Some((_, precautions)) => precautions.outliers.clone(),
            None => far_below(trials.measured.iter().map(|(_, reward)| *reward)),
        };
        let sound: Vec<usize> = (0..trials.measured.len())
            .filter(|row| !outliers.contains(row))
            .collect();
        let trials = &trials.select(sound.iter().copied());
        let coding = Coding::new(trials);
        let (readings, rows) = coding.readings(trials, noise);
        let known = known.filter(|(choice, own)| {
            own.noisier
                .iter()
                .chain([choice])
                .all(|own| readings.suit(own))
        });
        let known_extra = known.as_ref().map(|(_, own)| (own.extra, own.bulk));
        let weighed = match known.map(|(choice, own)| (choice, own.noisier)) {
            Some((likely, noisier)) => Weighed { likely, noisier },
            None if let Some(likely) = readings.parabola() => Weighed {
                likely,
                noisier: None,
            },
            None if noise.least == 0.0 && trials.are_exact() => {
                let mut likely = readings.choose();
                likely.is_exact = true;
                Weighed {
                    likely,
                    noisier: None,
                }
            }
            None => readings.weigh_noise(readings.choose()),
        };
        let Weighed {
            likely: choice,
            noisier,
        } = weighed;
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
                sound[rows[*row]],
                Estimate {
                    mean,
                    std: Some(standardised.scale * for_few * prediction.variance.sqrt()),
                },
            )
        });
        let (extra, bulk) = known_extra.unwrap_or_else(|| {
            let [low, highest] =
                [1.0 - BULK, 1.0].map(|share| quantile(standardised.values.iter().copied(), share));
            (
                extra_variance(&predictions),
                (highest > low).then_some((highest, highest - low)),
            )
        });
        Self {
            left_out: left_out.collect(),
            noisier: noisier
                .as_ref()
                .map(|choice| readings.learn(choice, centres, 0).1),
            precautions: Precautions {
                outliers,
                noisier,
                extra,
                bulk,
            },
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

    /// The most that it could plausibly be, if that is more.
    pub(crate) fn plausible_noise(&self) -> Option<f64> {
        Some(self.standardised.scale.powi(2) * self.noisier.as_ref()?.noise())
    }

    /// The reward to expect of a design.
    pub(super) fn predict(&self, design: &[f64]) -> Prediction {
        let Prediction { mean, variance } =
            self.surface.predict(&self.coding.positions(&[design]))[0];
        Prediction {
            mean: self.standardised.decode(mean),
            variance: variance * (self.standardised.scale * self.widening).powi(2),
        }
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
        let position = self.coding.positions(&[design]);
        let likely = self.surface.predict(&position)[0];
        // The bar reaches as far as it would have to, were the noise as large as it may be.
        let noisier = self.noisier.as_ref().map_or(0.0, |surface| {
            let other = surface.predict(&position)[0];
            (other.variance + (other.mean - likely.mean).powi(2)) / self.widening.powi(2)
        });
        let Precautions { extra, bulk, .. } = self.precautions;
        let beyond = bulk.map_or(1.0, |(highest, way)| {
            ((highest - likely.mean) / way).clamp(1.0, MAX_GROWTH)
        });
        let added = ((1.0 + extra) * beyond * likely.variance).max(noisier) - likely.variance;
        let (own, left_over) = self.surface.features(position);
        let scale = self.standardised.scale * self.widening;
        features.fill(0.0);
        features[0] = 1.0;
        features[1..]
            .iter_mut()
            .zip(&own)
            .for_each(|(feature, own)| *feature = scale * own);
        scale * scale * (left_over[0] + added)
    }
}

/// The search crowds its trials where the reward is high, and those few that lie alone are all that tell of the rest.
/// The fewer they are, the less sure is the spread, as under Student's law.
fn extra_variance(left_out: &[(usize, Prediction)]) -> f64 {
    let variances = || left_out.iter().map(|(_, prediction)| prediction.variance);
    let lone = variances().sum::<f64>().powi(2) / variances().map(|own| own * own).sum::<f64>();
    (UNSURE_LONE_SPREAD / lone - UNSURE_LONE_SPREAD / left_out.len() as f64).max(0.0)
}
