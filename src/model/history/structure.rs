//! Which past values a reading depends on: how many steps of them, and after which dead times.
//!
//! Each choice is judged by the evidence of a plane, which is cheap enough to try them all.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::series::{Sample, Series, Source};
use super::tuning::TUNING;
use crate::linear_algebra::inner_products;
use crate::problem::MAX_HISTORY;
use crate::regression::{Importance, spread_indices};
use crate::statistics::{Scale, quantile};

/// The longest dead time that is looked for.
const MAX_DEAD_TIME: usize = 28;

/// The ratios of the noise's variance to the prior's that are tried.
const RIDGES: [f64; 5] = [1e-7, 1e-4, 1e-2, 0.1, 1.0];

/// One input of the model: a signal so many steps before the step's end. Known features are numbered after the signals.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) struct Tap {
    pub(super) signal: usize,
    pub(super) lag: usize,
    /// Older readings enter less the next newer one, or they would all say much the same.
    pub(super) is_difference: bool,
}

impl Tap {
    pub(super) fn new(series: &Series, signal: usize, back: usize) -> Self {
        let own = series.signals[signal];
        Self {
            signal,
            lag: back + usize::from(!own.is_action()),
            is_difference: back > 0 && matches!(own.source, Source::Reading(_)),
        }
    }

    fn at(self, series: &Series, sample: &Sample) -> f64 {
        let newer = if self.is_difference {
            series.at(sample, self.signal, self.lag - 1)
        } else {
            0.0
        };
        series.at(sample, self.signal, self.lag) - newer
    }
}

/// The taps at each sample, standardised, and their scales.
pub(super) fn standardised(
    series: &Series,
    samples: &[Sample],
    taps: &[Tap],
) -> (DMatrix<f64>, Vec<Scale>) {
    let mut columns = DMatrix::from_fn(samples.len(), taps.len(), |row, tap| {
        taps[tap].at(series, &samples[row])
    });
    let scales = columns
        .as_mut_slice()
        .chunks_exact_mut(samples.len())
        .map(|column| standardise(column, samples))
        .collect();
    (columns, scales)
}

/// Takes the mean and the spread out, in which each sample counts as far as it is trusted.
pub(super) fn standardise(column: &mut [f64], samples: &[Sample]) -> Scale {
    let total: f64 = samples.iter().map(|sample| sample.trust.powi(2)).sum();
    let mean = |part: &dyn Fn(f64) -> f64| {
        column
            .iter()
            .zip(samples)
            .map(|(&value, sample)| part(value) * sample.trust.powi(2))
            .sum::<f64>()
            / total
    };
    let middle = mean(&|value| value);
    let spread = mean(&|value| (value - middle).powi(2)).sqrt();
    // Codes are of size 1, so less is their rounding.
    let scale = Scale {
        middle,
        unit: if spread > 1e-12 { spread } else { 0.0 },
    };
    column
        .iter_mut()
        .for_each(|value| *value = scale.encode(*value));
    scale
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Structure {
    /// The steps of each signal that are inputs.
    pub(crate) order: usize,
    /// The dead time of each signal, or none if it is no input.
    pub(crate) delays: Vec<Option<usize>>,
    /// The most steps back.
    reach: usize,
}

impl Structure {
    /// Its inputs, each with how much it is likely to matter.
    pub(super) fn taps(&self, series: &Series) -> Vec<(Tap, Importance)> {
        let mut taps = Vec::new();
        for (signal, delay) in self.delays.iter().enumerate() {
            let Some(delay) = *delay else { continue };
            for back in
                delay.saturating_sub(TUNING.early_lags)..(delay + self.order).min(self.reach + 1)
            {
                let distance = if back < delay {
                    TUNING.early_lags * (delay - back)
                } else {
                    back - delay
                };
                let faded = |(newest, rate): (f64, f64)| newest.ln() - rate * distance as f64;
                let curve = (distance < TUNING.curved_lags).then(|| faded(TUNING.curve));
                taps.push((
                    Tap::new(series, signal, back),
                    Importance {
                        slope: faded(TUNING.slope),
                        curve,
                    },
                ));
            }
        }
        taps
    }

    /// The most steps back that it looks. 0 is the present state and action alone.
    pub(crate) fn history(&self) -> usize {
        (self.delays.iter().flatten().max().unwrap_or(&0) + self.order - 1).min(self.reach)
    }
}

/// The products of every tap that a structure may have.
pub(super) struct Screen<'a> {
    series: &'a Series,
    pub(super) samples: Vec<Sample>,
    /// The state variables that are known to act on nothing.
    idle: &'a [usize],
    reach: usize,
    /// Where each signal's taps begin among the columns.
    firsts: Vec<usize>,
    columns: DMatrix<f64>,
    gram: DMatrix<f64>,
}

/// One output, against the columns of a [`Screen`].
struct Target {
    pull: DMatrix<f64>,
    squares: f64,
}

impl<'a> Screen<'a> {
    /// No tap is more than `history` steps back.
    pub(super) fn new(series: &'a Series, history: Option<usize>, idle: &'a [usize]) -> Self {
        let rows = spread_indices(series.samples.len(), TUNING.most_samples);
        let samples: Vec<_> = rows.into_iter().map(|row| series.samples[row]).collect();
        let longest = series
            .samples
            .iter()
            .map(|sample| sample.age)
            .max()
            .unwrap_or(0);
        let reach = history.unwrap_or(MAX_HISTORY).min(longest / 2);
        let order = Self::orders(series).last().unwrap_or(1);
        let (mut firsts, mut taps) = (Vec::new(), Vec::new());
        for (signal, own) in series.signals.iter().enumerate() {
            let count = if let Source::Reading(_) = own.source {
                order.min(reach + 1)
            } else {
                reach + 1
            };
            firsts.push(taps.len());
            taps.extend((0..count).map(|back| Tap::new(series, signal, back)));
        }
        let columns = standardised(series, &samples, &taps)
            .0
            .map_with_location(|row, _, value| value * samples[row].trust);
        Self {
            series,
            samples,
            idle,
            reach,
            firsts,
            gram: inner_products(&columns, &columns),
            columns,
        }
    }

    fn orders(series: &Series) -> impl Iterator<Item = usize> {
        let most = (TUNING.most_inputs / series.signals.len()).max(2);
        TUNING
            .orders
            .into_iter()
            .filter(move |&order| order <= most)
    }

    fn target(&self, mut values: Vec<f64>) -> Target {
        standardise(&mut values, &self.samples);
        let values = DMatrix::from_fn(values.len(), 1, |row, _| {
            values[row] * self.samples[row].trust
        });
        Target {
            pull: inner_products(&self.columns, &values),
            squares: values.norm_squared().max(f64::MIN_POSITIVE),
        }
    }

    /// −ln of the evidence and of the structure's prior, with the size of the noise maximised out.
    fn loss(&self, structure: &Structure, target: &Target) -> f64 {
        let column = |(tap, importance): (Tap, Importance)| {
            let back = tap.lag - usize::from(!self.series.signals[tap.signal].is_action());
            (self.firsts[tap.signal] + back, importance.slope.exp())
        };
        let (columns, sizes): (Vec<_>, Vec<_>) =
            structure.taps(self.series).into_iter().map(column).unzip();
        let count = columns.len();
        let gram = DMatrix::from_fn(count, count, |i, j| {
            sizes[i] * sizes[j] * self.gram[(columns[i], columns[j])]
        });
        let pull = DVector::from_fn(count, |i, _| sizes[i] * target.pull[columns[i]]);
        let at = |ridge: f64| {
            let factor = (&gram / ridge + DMatrix::identity(count, count)).cholesky()?;
            let left = (target.squares - pull.dot(&factor.solve(&pull)) / ridge)
                .max(1e-12 * target.squares);
            Some(0.5 * (self.samples.len() as f64 * left.ln() + factor.ln_determinant()))
        };
        let price = |(delay, signal): (&Option<usize>, &super::Signal)| {
            let is_exogenous = matches!(signal.source, Source::Exogenous(_));
            delay.map_or(0.0, |delay| {
                TUNING.price_of_delay * delay as f64 + f64::from(is_exogenous) * TUNING.significant
            })
        };
        let prices: f64 = structure
            .delays
            .iter()
            .zip(&self.series.signals)
            .map(price)
            .sum();
        RIDGES
            .into_iter()
            .filter_map(at)
            .fold(f64::INFINITY, f64::min)
            + prices
    }

    /// The best structure of one of the `orders` whose dead times are at most `longest`, and its loss.
    fn search(&self, target: &Target, orders: &[usize], longest: usize) -> (Structure, f64) {
        let signals = &self.series.signals;
        let delays = signals
            .iter()
            .map(|signal| (!matches!(signal.source, Source::Exogenous(_))).then_some(0));
        let order = orders
            .iter()
            .copied()
            .filter(|&order| order <= TUNING.order_of_search)
            .max()
            .unwrap_or(1);
        let start = Structure {
            order,
            delays: delays.collect(),
            reach: self.reach,
        };
        let mut best = (start.clone(), self.loss(&start, target));
        let mut try_out = |change: &dyn Fn(&mut Structure)| {
            let mut other = best.0.clone();
            change(&mut other);
            let loss = self.loss(&other, target);
            if loss < best.1 {
                best = (other, loss);
            }
        };
        for (signal, own) in signals.iter().enumerate() {
            match own.source {
                Source::Reading(_) => {}
                Source::Exogenous(index) if self.idle.contains(&index) => {}
                _ => (0..=longest)
                    .for_each(|delay| try_out(&|structure| structure.delays[signal] = Some(delay))),
            }
        }
        orders
            .iter()
            .for_each(|&order| try_out(&|structure| structure.order = order));
        best
    }

    fn with_history(&self, target: &Target) -> (Structure, f64) {
        let orders: Vec<_> = Self::orders(self.series).collect();
        self.search(target, &orders, self.reach.min(MAX_DEAD_TIME))
    }

    fn changes(&self, reading: usize) -> Vec<f64> {
        self.samples
            .iter()
            .map(|sample| self.series.change(sample, reading))
            .collect()
    }

    /// The structure for a reading's change.
    pub(super) fn structure(&self, reading: usize, has_history: bool) -> Structure {
        let target = self.target(self.changes(reading));
        if !has_history {
            return self.search(&target, &[1], 0).0;
        }
        let mut structure = self.with_history(&target).0;
        // What a plane misses of a curved system hides the weaker lags. They cost little, as their prior fades.
        let more = Self::orders(self.series)
            .take_while(|&order| order <= 3 * structure.order.max(TUNING.order_of_search));
        structure.order = more.last().unwrap_or(1).max(structure.order);
        // Under feedback the newest actions follow from the readings. A short model then takes a long memory for a dead time.
        for signal in 0..structure.delays.len() {
            let with = |delay: usize| {
                let mut other = structure.clone();
                other.delays[signal] = Some(delay);
                (self.loss(&other, &target), other)
            };
            let shorter = structure.delays[signal]
                .into_iter()
                .flat_map(|found| 0..=found)
                .map(with);
            structure = shorter
                .min_by(|one, other| one.0.total_cmp(&other.0))
                .map_or(structure, |best| best.1);
        }
        structure
    }

    /// Errors below the `least` share of the changes count only if history removes most of them.
    pub(super) fn needs_history(&self, errors: &dyn Fn(usize) -> Vec<f64>, least: f64) -> bool {
        let rows: Vec<_> = self
            .samples
            .iter()
            .map(|sample| errors(sample.index))
            .collect();
        let mut readings = self.series.readings().into_iter().enumerate();
        readings.any(|(place, reading)| {
            let errors: Vec<_> = rows.iter().map(|row| row[place]).collect();
            self.plane_does_better(reading, &errors) || self.past_explains(reading, errors, least)
        })
    }

    /// Whether a plane with history predicts a reading far better than the model of the present alone that made these `errors`. Those
    /// can be tiny beside the changes and still matter: in a runaway the present foretells nearly all, but not how to stop it.
    fn plane_does_better(&self, reading: usize, errors: &[f64]) -> bool {
        let mut changes = self.changes(reading);
        let unit = standardise(&mut changes, &self.samples).unit;
        let weighted = errors
            .iter()
            .zip(&self.samples)
            .map(|(error, sample)| (error * sample.trust / unit).powi(2));
        let (count, target) = (errors.len() as f64, self.target(changes));
        // What the model misses by its own fault is no evidence, so a plane of the present must fail too.
        let of_present =
            (0.5 * count * weighted.sum::<f64>().ln()).min(self.search(&target, &[1], 0).1);
        let gain = of_present - self.with_history(&target).1;
        unit > 0.0 && gain > TUNING.significant.max(-count * TUNING.left_by_history.ln())
    }

    /// Whether the past foretells the `errors` that a model of the present alone makes of a reading.
    fn past_explains(&self, reading: usize, mut errors: Vec<f64>, least: f64) -> bool {
        let size = |values: &[f64]| quantile(values.iter().map(|value| value.abs()), 0.9);
        let usual = size(&errors);
        let changes = self.changes(reading);
        // A reading may stand still in nine steps of ten.
        if usual <= least * size(&changes).max(Scale::of(changes.iter().copied()).unit) {
            return false;
        }
        // A few bounces would otherwise decide.
        errors
            .iter_mut()
            .for_each(|error| *error = error.clamp(-usual, usual));
        let target = self.target(errors);
        let gain = self.search(&target, &[1], 0).1 - self.with_history(&target).1;
        gain > TUNING.significant
    }
}
