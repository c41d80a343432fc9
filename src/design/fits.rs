//! A fit for each objective and each limited outcome, and the chance that a design keeps the limits.

use std::collections::BTreeMap;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::Design;
use super::edge::Expectation;
use super::form::Latitude;
use super::guide::{Fitting, Guide, Memo};
use super::improvement::log_chance_between;
use super::trials::{Trials, key};
use crate::problem::{Goals, Limit};
use crate::regression::surface::Prediction;
use crate::statistics::{Scale, Z_95, quantile};

/// Nothing is known better than this, as a variance on its own scale.
const LEAST_VARIANCE: f64 = 1e-18;
/// An outcome that has never varied is taken to keep its value to this share of its distance from a limit.
const STEADY: f64 = 0.1;
/// The trials that give the spread of an objective.
const FIRST_TRIALS: usize = 9;
/// An outcome of two values jumps, and a surface through them would ring. So it has this share of the jump as noise.
const FLAG_NOISE: f64 = 0.15;
/// Of the margin that is kept from a limit, this share may be used up.
const SLACK: f64 = 0.3;

/// An outcome with its error bar, in its own sign.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct OutcomeEstimate {
    /// The objective, or the limited side of a constraint, as written.
    pub name: String,
    /// What to expect. None if no trial has measured it.
    pub mean: Option<f64>,
    /// Its standard deviation. None until the trials differ in it.
    pub std: Option<f64>,
}

/// What to expect of a design.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Appraisal {
    /// Each objective, and then each other limited outcome.
    pub outcomes: Vec<OutcomeEstimate>,
    /// The chance that it keeps all limits on outcomes.
    pub chance: f64,
}

/// Of one quantity, in the sign in which more is better.
enum Fit {
    Learned(Box<Guide>),
    /// It follows from the design, and this is its scale among the trials.
    Known(Scale),
    /// All trials agree on it, or none has it.
    Steady(Option<f64>),
}

pub(super) struct Fits {
    pub(super) goals: Rc<Goals>,
    fits: Vec<Fit>,
    /// Of each objective: the range between the quartiles of the first trials, which lie all over the box.
    pub(super) spreads: Vec<f64>,
    /// What is added to the bound of each limit.
    shifts: Vec<f64>,
    measured: BTreeMap<Vec<u64>, Vec<f64>>,
}

/// A design by all that is known, which for an exact outcome that was measured there is that measurement.
pub(super) struct Verdict {
    /// Of each quantity, on the scale of its fit.
    pub(super) predictions: Vec<Prediction>,
    /// The same, in the user's units and in the sign in which more is better.
    pub(super) values: Vec<f64>,
    pub(super) chance: f64,
}

impl Fits {
    /// There is one of the `memos` for each quantity.
    pub(super) fn new(trials: &Trials, fitting: &Fitting, memos: &[Memo]) -> Self {
        let goals = Rc::clone(&trials.goals);
        let fit = |(index, memo): (usize, &Memo)| {
            let own = trials.of(index, goals.sign(index));
            let values = own.measured.iter().map(|(_, value)| *value);
            if goals.quantities[index].formula.is_known() {
                let scale = Scale::of(values);
                return Fit::Known(Scale {
                    unit: if scale.unit > 0.0 { scale.unit } else { 1.0 },
                    ..scale
                });
            }
            let first = values.clone().next();
            let mut levels: Vec<f64> = values.clone().collect();
            levels.sort_by(f64::total_cmp);
            levels.dedup();
            // A logarithm could never reach a bound on the other side of 0.
            let limits = goals.limits.iter().filter(|limit| limit.quantity == index);
            let bounds = limits.flat_map(|limit| {
                own.measured
                    .iter()
                    .map(|trial| goals.sign(index) * limit.bound.at(trial.0))
            });
            let latitude = Latitude {
                log_variables: true,
                log_outcome: values
                    .chain(bounds)
                    .all(|value| value * first.unwrap_or(0.0) > 0.0),
                mirror: index >= goals.objectives.len(),
            };
            // A given variance is that of the reward.
            let mut noise = fitting.noise;
            if index > 0 {
                (noise.least, noise.is_estimated) = (0.0, true);
            }
            let is_flag = index >= goals.objectives.len() && levels.len() == 2;
            if is_flag {
                noise.least = (FLAG_NOISE * (levels[1] - levels[0])).powi(2);
            }
            let mut guide = Guide::new(
                &own,
                &Fitting {
                    latitude,
                    noise,
                    ..*fitting
                },
                memo,
            );
            if let Some(guide) = guide.as_mut().filter(|_| is_flag) {
                guide.is_exact = !own.are_noisy();
            }
            guide.map_or(Fit::Steady(first), |guide| Fit::Learned(Box::new(guide)))
        };
        let spread = |index: usize| {
            let first = trials.of(index, 1.0).first(FIRST_TRIALS).measured;
            let quartile = |share| quantile(first.iter().map(|(_, value)| *value), share);
            quartile(0.75) - quartile(0.25)
        };
        Self {
            spreads: (0..goals.objectives.len()).map(spread).collect(),
            fits: memos.iter().enumerate().map(fit).collect(),
            shifts: goals
                .limits
                .iter()
                .map(|limit| shift(trials, limit))
                .collect(),
            measured: trials
                .means()
                .into_iter()
                .map(|(key, (_, values))| (key, values))
                .collect(),
            goals,
        }
    }

    pub(super) fn condition_on_mean(&mut self, design: &[f64]) {
        for fit in &mut self.fits {
            if let Fit::Learned(guide) = fit {
                guide.condition_on_mean(design);
            }
        }
    }

    /// Whether the measurements of a quantity can be taken at their word.
    pub(super) fn is_exact(&self, quantity: usize) -> bool {
        !matches!(&self.fits[quantity], Fit::Learned(guide) if !guide.is_exact)
    }

    /// For each design, each quantity on the scale of its fit.
    pub(super) fn predict(&self, designs: &[Design]) -> Vec<Vec<Prediction>> {
        let mut all = vec![Vec::with_capacity(self.fits.len()); designs.len()];
        for (index, fit) in self.fits.iter().enumerate() {
            let known = |design: &Design| {
                self.goals.sign(index) * self.goals.quantities[index].formula.at(design)
            };
            let predictions = match fit {
                Fit::Learned(guide) => guide.predict(designs),
                Fit::Known(scale) => {
                    let exactly = |design| Prediction {
                        mean: scale.encode(known(design)),
                        variance: 0.0,
                    };
                    designs.iter().map(exactly).collect()
                }
                Fit::Steady(_) => vec![
                    Prediction {
                        mean: 0.0,
                        variance: 1.0
                    };
                    designs.len()
                ],
            };
            for (own, Prediction { mean, variance }) in all.iter_mut().zip(predictions) {
                own.push(Prediction {
                    mean,
                    variance: variance.max(LEAST_VARIANCE),
                });
            }
        }
        all
    }

    /// A prediction of a quantity in the user's units, and in the sign in which more is better.
    pub(super) fn decode(&self, quantity: usize, prediction: f64) -> f64 {
        match &self.fits[quantity] {
            Fit::Learned(guide) => guide.decode(prediction),
            Fit::Known(scale) => scale.decode(prediction),
            Fit::Steady(value) => {
                let value = value.unwrap_or(0.0);
                value + STEADY * prediction * if value == 0.0 { 1.0 } else { value.abs() }
            }
        }
    }

    /// For each limit: its quantity, its bound on the scale of that fit, and whether that is an upper one there.
    fn bounds(&self, design: &[f64]) -> impl Iterator<Item = (usize, f64, bool)> {
        self.goals
            .limits
            .iter()
            .zip(&self.shifts)
            .map(move |(limit, shift)| {
                let sign = self.goals.sign(limit.quantity);
                let (bound, is_upper) = (
                    sign * (limit.bound.at(design) + shift),
                    limit.is_upper == (sign > 0.0),
                );
                let outward = if is_upper { 1.0 } else { -1.0 };
                let bound = match &self.fits[limit.quantity] {
                    _ if bound.is_nan() => -outward * f64::MAX.sqrt().sqrt(),
                    Fit::Learned(guide) => guide.encode(bound),
                    Fit::Known(scale) => scale.encode(bound),
                    Fit::Steady(None) => 0.0,
                    Fit::Steady(Some(value))
                        if limit.is_kept(design, sign * value) == Some(true) =>
                    {
                        outward / STEADY
                    }
                    Fit::Steady(_) => -outward / STEADY,
                };
                (limit.quantity, bound, is_upper)
            })
    }

    /// The logarithm of the chance that a design keeps the limits on the quantities that `count`.
    pub(super) fn log_chance(
        &self,
        design: &[f64],
        predictions: &[Prediction],
        count: impl Fn(usize) -> bool,
    ) -> f64 {
        let mut bands = vec![(f64::NEG_INFINITY, f64::INFINITY); predictions.len()];
        for (quantity, bound, is_upper) in self.bounds(design).filter(|bound| count(bound.0)) {
            let Prediction { mean, variance } = predictions[quantity];
            let (band, z) = (&mut bands[quantity], (bound - mean) / variance.sqrt());
            *band = if is_upper {
                (band.0, band.1.min(z))
            } else {
                (band.0.max(z), band.1)
            };
        }
        let limited = bands
            .iter()
            .filter(|band| band.0.is_finite() || band.1.is_finite());
        limited
            .map(|&(low, high)| log_chance_between(low, high))
            .sum()
    }

    /// The first objective plus `optimism` standard deviations, and the limits with a margin of `caution` of them.
    pub(super) fn expect(
        &self,
        designs: &[Design],
        optimism: f64,
        caution: f64,
    ) -> Vec<Expectation> {
        let expectation = |(design, own): (&Design, Vec<Prediction>)| {
            let excess = |(quantity, bound, is_upper): (usize, f64, bool)| {
                let (excess, margin) = (
                    own[quantity].mean - bound,
                    caution * own[quantity].variance.sqrt(),
                );
                (
                    margin + if is_upper { excess } else { -excess },
                    SLACK * margin,
                )
            };
            Expectation {
                objective: own[0].mean + optimism * own[0].variance.sqrt(),
                excesses: self.bounds(design).map(excess).collect(),
            }
        };
        designs
            .iter()
            .zip(self.predict(designs))
            .map(expectation)
            .collect()
    }

    pub(super) fn judge(&self, designs: &[Design]) -> Vec<Verdict> {
        let verdict = |(design, mut predictions): (&Design, Vec<Prediction>)| {
            let measured = self.measured.get(&key(design));
            let exact = |quantity: usize| {
                Some(measured?[quantity]).filter(|value| !value.is_nan() && self.is_exact(quantity))
            };
            let is_broken = |limit: &Limit| {
                exact(limit.quantity).and_then(|value| limit.is_kept(design, value)) == Some(false)
            };
            let log_chance =
                self.log_chance(design, &predictions, |quantity| exact(quantity).is_none());
            let value = |(quantity, prediction): (usize, &mut Prediction)| {
                let value = exact(quantity).map(|value| self.goals.sign(quantity) * value);
                if let (Some(value), Fit::Learned(guide)) = (value, &self.fits[quantity]) {
                    prediction.mean = guide.encode(value);
                }
                value.unwrap_or_else(|| self.decode(quantity, prediction.mean))
            };
            Verdict {
                values: predictions.iter_mut().enumerate().map(value).collect(),
                chance: if self.goals.limits.iter().any(is_broken) {
                    0.0
                } else {
                    log_chance.exp()
                },
                predictions,
            }
        };
        designs
            .iter()
            .zip(self.predict(designs))
            .map(verdict)
            .collect()
    }

    pub(super) fn appraise(&self, designs: &[Design]) -> Vec<Appraisal> {
        let appraisal = |verdict: Verdict| {
            let estimate = |(index, fit): (usize, &Fit)| {
                let Prediction { mean, variance } = verdict.predictions[index];
                // A warp makes the interval lopsided, and its longer side counts.
                let reach = |side: f64| {
                    self.decode(index, mean + side * Z_95 * variance.sqrt())
                        - self.decode(index, mean)
                };
                OutcomeEstimate {
                    name: self.goals.quantities[index].text.clone(),
                    mean: (!matches!(fit, Fit::Steady(None)))
                        .then(|| self.goals.sign(index) * verdict.values[index]),
                    std: match fit {
                        Fit::Learned(_) => Some(reach(1.0).max(-reach(-1.0)) / Z_95),
                        Fit::Known(_) => Some(0.0),
                        Fit::Steady(_) => None,
                    },
                }
            };
            Appraisal {
                outcomes: self.fits.iter().enumerate().map(estimate).collect(),
                chance: verdict.chance,
            }
        };
        self.judge(designs).into_iter().map(appraisal).collect()
    }
}

/// A count or a flag sits right on its limit, where a smooth fit gives it an even chance. So the limit moves halfway to
/// the nearest value that has the other verdict.
fn shift(trials: &Trials, limit: &Limit) -> f64 {
    let own = trials.of(limit.quantity, 1.0);
    let gaps = own
        .measured
        .iter()
        .map(|&(design, value)| (value - limit.bound.at(design), limit.is_kept(design, value)));
    let Some((_, verdict)) = gaps.clone().filter(|(gap, _)| *gap == 0.0).nth(1) else {
        return 0.0;
    };
    let others = gaps.filter(|(gap, other)| *other != verdict && gap.is_finite());
    others
        .map(|(gap, _)| 0.5 * gap)
        .min_by(|one, other| one.abs().total_cmp(&other.abs()))
        .unwrap_or(0.0)
}
