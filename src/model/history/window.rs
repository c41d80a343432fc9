//! The recent past as one vector: for each signal its newest value, and then older ones.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::series::{Sample, Series, Signal, Source};
use super::structure::Tap;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Layout {
    /// The actions, then the readings, then the exogenous variables.
    pub(crate) signals: Vec<Signal>,
    /// Where each signal's newest value stands, and at last where the known features begin.
    pub(crate) heads: Vec<usize>,
    /// How many signals are actions, and how many readings.
    pub(crate) actions: usize,
    pub(crate) readings: usize,
    /// How many known features follow the signals. Each step of the model works them out anew.
    pub(crate) known: usize,
}

impl Layout {
    /// Each signal keeps its newest value, and those up to its `oldest` lag. That is at least 1.
    pub(super) fn new(series: &Series, known: usize, oldest: impl Fn(usize) -> usize) -> Self {
        let signals = series.signals.clone();
        let mut heads = vec![0];
        (0..signals.len()).for_each(|signal| heads.push(heads[signal] + 1 + oldest(signal).max(1)));
        let actions = signals.iter().filter(|signal| signal.is_action()).count();
        Self {
            signals,
            heads,
            actions,
            readings: series.readings().len(),
            known,
        }
    }

    pub(super) fn fits(&self, states: usize, actions: usize) -> bool {
        let is_in_place = |(place, signal): (usize, &Signal)| match signal.source {
            Source::Action(index) | Source::Choice(index, _) => {
                index < actions && place < self.actions
            }
            Source::Reading(index) => index < states && self.reading_signals().contains(&place),
            Source::Exogenous(index) => index < states && place >= self.reading_signals().end,
        };
        self.heads.len() == self.signals.len() + 1
            && self.signals.len() == self.actions + states
            && self.readings <= states
            && self.heads[0] == 0
            && self
                .heads
                .windows(2)
                .all(|pair| (2..=super::MAX_HISTORY + 2).contains(&pair[1].wrapping_sub(pair[0])))
            && self.signals.iter().enumerate().all(is_in_place)
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.first_known() + self.known
    }

    #[inline]
    pub(crate) fn first_known(&self) -> usize {
        self.heads[self.signals.len()]
    }

    pub(super) fn place(&self, tap: Tap) -> usize {
        let signal = tap.signal.min(self.signals.len());
        self.heads[signal] + tap.lag + (tap.signal - signal)
    }

    /// The length of the first part, which actions can move.
    #[inline]
    pub(crate) fn moving(&self) -> usize {
        self.heads[self.actions + self.readings]
    }

    pub(crate) fn reading_signals(&self) -> Range<usize> {
        self.actions..self.actions + self.readings
    }

    pub(crate) fn span(&self, signal: usize) -> Range<usize> {
        self.heads[signal]..self.heads[signal + 1]
    }

    /// The window of a system that has long stood in this state under this action.
    pub(crate) fn fill(&self, state: &[f64], action: &[f64], window: &mut [f64]) {
        for (index, signal) in self.signals.iter().enumerate() {
            window[self.span(index)].fill(signal.encode(state, action));
        }
    }

    /// The window at the end of a sample, or so many steps `earlier`.
    pub(crate) fn window(&self, series: &Series, sample: &Sample, earlier: usize) -> Vec<f64> {
        let lags = |signal: usize| {
            (0..self.span(signal).len()).map(move |lag| series.at(sample, signal, lag + earlier))
        };
        (0..self.signals.len())
            .flat_map(lags)
            .chain(std::iter::repeat_n(0.0, self.known))
            .collect()
    }

    /// Makes every value a step older. The newest ones stay as they were, until they are overwritten.
    #[inline(always)]
    pub(crate) fn shift(&self, window: &mut [f64]) {
        window.copy_within(..window.len() - 1, 1);
        for &head in &self.heads[..self.signals.len()] {
            window[head] = window[head + 1];
        }
    }

    /// Shifts a window, and gives it the action and the exogenous variables of a sample.
    pub(super) fn take_inputs(&self, window: &mut [f64], series: &Series, sample: &Sample) {
        self.shift(window);
        for signal in (0..self.actions).chain(self.reading_signals().end..self.signals.len()) {
            window[self.heads[signal]] = series.at(sample, signal, 0);
        }
    }

    /// Writes the newest action of a window in the user's units, before any rounding.
    pub(crate) fn decode_action(&self, window: &[f64], action: &mut [f64]) {
        for (signal, &head) in self.signals[..self.actions].iter().zip(&self.heads) {
            match signal.source {
                Source::Choice(index, level) if window[head] > 0.5 => action[index] = level as f64,
                Source::Action(index) => action[index] = signal.scale.decode(window[head]),
                _ => {}
            }
        }
    }

    pub(crate) fn encode_action(&self, action: &[f64], window: &mut [f64]) {
        for (signal, &head) in self.signals[..self.actions].iter().zip(&self.heads) {
            window[head] = signal.encode(&[], action);
        }
    }

    /// Each state variable's index, with its signal.
    pub(crate) fn states(&self) -> impl Iterator<Item = (usize, usize)> {
        self.signals
            .iter()
            .enumerate()
            .filter_map(|(place, signal)| match signal.source {
                Source::Reading(index) | Source::Exogenous(index) => Some((index, place)),
                _ => None,
            })
    }

    pub(crate) fn decode_state(&self, window: &[f64], state: &mut [f64]) {
        for (index, signal) in self.states() {
            state[index] = self.signals[signal]
                .scale
                .decode(window[self.heads[signal]]);
        }
    }
}
