//! Transitions as signals in time, in units in which they are of a size near 1.

use serde::{Deserialize, Serialize};

use super::tuning::TUNING;
use crate::environment::{Spaces, Variable};
use crate::memory::Record;
use crate::statistics::{Scale, quantile, range};

/// What a signal carries, by the index of its variable.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Source {
    /// An amount, or a switch.
    Action(usize),
    /// 1 if the action has this one of its three or more values, else 0.
    Choice(usize, usize),
    /// A state variable that the model predicts.
    Reading(usize),
    /// One that it holds at its last value.
    Exogenous(usize),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Signal {
    pub(crate) source: Source,
    pub(crate) scale: Scale,
}

impl Signal {
    /// Its variable's index in the action, or in the state.
    #[inline]
    pub(crate) fn variable(&self) -> usize {
        let (Source::Action(index)
        | Source::Choice(index, _)
        | Source::Reading(index)
        | Source::Exogenous(index)) = self.source;
        index
    }

    pub(crate) fn is_action(&self) -> bool {
        matches!(self.source, Source::Action(_) | Source::Choice(..))
    }

    /// Its code, from the state after a step and the action of that step.
    #[inline]
    pub(crate) fn encode(&self, state: &[f64], action: &[f64]) -> f64 {
        self.scale.encode(match self.source {
            Source::Action(index) => action[index],
            Source::Choice(index, level) => f64::from(action[index] == level as f64),
            Source::Reading(index) | Source::Exogenous(index) => state[index],
        })
    }
}

/// One transition.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    /// The row of its action and its next state.
    row: usize,
    /// The steps before it in its stretch, and among all samples.
    pub(crate) age: usize,
    pub(crate) index: usize,
    pub(crate) reward: f64,
    /// Below 1 where the system has run far away. The trust also is where the transition is old.
    pub(crate) calm: f64,
    pub(crate) trust: f64,
}

/// Unbroken stretches of transitions. The signals are the actions, then the readings, then the exogenous variables.
pub(crate) struct Series {
    pub(crate) signals: Vec<Signal>,
    pub(crate) samples: Vec<Sample>,
    /// A row for the start of each stretch, and for each step.
    codes: Vec<f64>,
}

/// What is known of the signals beforehand.
#[derive(Clone, Copy)]
pub(crate) struct Premises<'a> {
    pub(crate) spaces: &'a Spaces,
    pub(crate) exogenous: &'a [usize],
    /// The action before each stretch. Without it, the first action stands in.
    pub(crate) resting_action: Option<&'a [f64]>,
    pub(crate) half_life: Option<f64>,
}

impl Series {
    /// The `records` are in order of time, and there is at least one.
    pub(crate) fn new(records: &[Record], premises: Premises) -> Self {
        Self::with_signals(signals_of(records, premises), records, premises)
    }

    pub(crate) fn with_signals(
        signals: Vec<Signal>,
        records: &[Record],
        premises: Premises,
    ) -> Self {
        let mut series = Self {
            signals,
            samples: Vec::with_capacity(records.len()),
            codes: Vec::new(),
        };
        let newest = records.last().map_or(0.0, |record| record.time);
        let mut age = 0;
        for (index, record) in records.iter().enumerate() {
            age += 1;
            if index == 0 || !records[index - 1].leads_to(record) {
                age = 0;
                series.push_row(
                    record.state,
                    premises.resting_action.unwrap_or(record.action),
                );
            }
            series.push_row(record.next_state, record.action);
            let (row, width) = (
                series.codes.len() / series.signals.len() - 1,
                series.signals.len(),
            );
            let size = series.codes[(row - 1) * width..]
                .iter()
                .fold(0.0, |size: f64, code| size.max(code.abs()));
            let freshness = premises
                .half_life
                .map_or(1.0, |age| (0.5 * (record.time - newest) / age).exp2());
            let calm = (TUNING.runaway / size).min(1.0);
            series.samples.push(Sample {
                row,
                age,
                index,
                reward: record.reward,
                calm,
                trust: freshness * calm,
            });
        }
        series
    }

    fn push_row(&mut self, state: &[f64], action: &[f64]) {
        self.codes.extend(
            self.signals
                .iter()
                .map(|signal| signal.encode(state, action)),
        );
    }

    /// A signal so many steps before the end of a `sample`. Before a stretch, its first values stand in.
    #[inline]
    pub(crate) fn at(&self, sample: &Sample, signal: usize, lag: usize) -> f64 {
        self.codes[(sample.row - lag.min(sample.age + 1)) * self.signals.len() + signal]
    }

    pub(crate) fn change(&self, sample: &Sample, signal: usize) -> f64 {
        self.at(sample, signal, 0) - self.at(sample, signal, 1)
    }

    /// The signals that the model predicts.
    pub(crate) fn readings(&self) -> Vec<usize> {
        let is_reading =
            |&signal: &usize| matches!(self.signals[signal].source, Source::Reading(_));
        (0..self.signals.len()).filter(is_reading).collect()
    }

    pub(crate) fn stretches(&self) -> impl DoubleEndedIterator<Item = &[Sample]> {
        self.samples.chunk_by(|_, next| next.age > 0)
    }

    /// The least and the greatest code of a signal.
    pub(crate) fn range(&self, signal: usize) -> (f64, f64) {
        range(
            self.codes
                .iter()
                .skip(signal)
                .step_by(self.signals.len())
                .copied(),
        )
        .unwrap_or_default()
    }
}

fn signals_of(
    records: &[Record],
    Premises {
        spaces, exogenous, ..
    }: Premises,
) -> Vec<Signal> {
    let mut signals = Vec::new();
    for (index, variable) in spaces.actions().variables().iter().enumerate() {
        match variable.levels().filter(|&levels| levels > 2) {
            Some(levels) => signals.extend((0..levels).map(|level| Signal {
                source: Source::Choice(index, level),
                scale: Scale {
                    middle: 0.0,
                    unit: 1.0,
                },
            })),
            None => signals.push(Signal {
                source: Source::Action(index),
                scale: action_scale(variable, records.iter().map(|record| record.action[index])),
            }),
        }
    }
    let state = |index: usize| Signal {
        source: if exogenous.contains(&index) || only_jumps(records, index) {
            Source::Exogenous(index)
        } else {
            Source::Reading(index)
        },
        scale: usual_scale(records.iter().map(|record| record.next_state[index])),
    };
    signals.extend((0..spaces.state().len()).map(state));
    signals.sort_by_key(|signal| matches!(signal.source, Source::Exogenous(_)));
    signals
}

fn action_scale(variable: &Variable, tried: impl Iterator<Item = f64> + Clone) -> Scale {
    let (low, high) = if variable.is_bounded() {
        variable.bounds()
    } else {
        variable.exploration_range()
    };
    let spread = if variable.is_bounded() {
        0.0
    } else {
        usual_scale(tried).unit
    };
    let unit = spread.max(0.5 * (high - low));
    Scale {
        middle: 0.5 * (low + high),
        unit: if unit > 0.0 { unit } else { 1.0 },
    }
}

/// The median, and the spread as far as most values bear it out. A constant gets a small unit of its own size.
pub(crate) fn usual_scale(values: impl Iterator<Item = f64> + Clone) -> Scale {
    let middle = quantile(values.clone(), 0.5);
    let bulk = TUNING.bulk_factor
        * quantile(
            values.clone().map(|value| (value - middle).abs()),
            TUNING.bulk_share,
        );
    let spread = Scale::of(values).unit;
    let units = [bulk.min(spread), spread, middle.abs()];
    Scale {
        middle,
        unit: units.into_iter().find(|&unit| unit > 0.0).unwrap_or(1.0),
    }
}

/// Whether a state variable stands still but for rare, large jumps, as a set point does.
pub(crate) fn only_jumps(records: &[Record], index: usize) -> bool {
    let changes = records
        .iter()
        .map(|record| (record.next_state[index] - record.state[index]).abs());
    let jumps = changes.filter(|&change| change > 0.0);
    let count = jumps.clone().count();
    let (low, high) =
        range(records.iter().map(|record| record.next_state[index])).unwrap_or_default();
    count == 0
        || (count as f64 <= TUNING.jump_share * records.len() as f64
            && quantile(jumps, 1.0) >= TUNING.least_jump * (high - low))
}
