//! From the user's units to the model's, in which every number is of a size near 1, and back.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::collinear::{Collinear, drop_collinear};
use crate::environment::{ActionSpace, Variable};
use crate::kernels::{Lanes, dot};
use crate::memory::Record;
use crate::statistics::{Scale, range};

/// An action with no bound may go beyond those tried by this share of their range.
const FREE_ACTION_MARGIN: f64 = 0.1;

/// How the model sees one variable of the action.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) enum Slot {
    /// A real or whole number, from −1 to 1 over the range in which plans may choose it.
    Amount(Scale),
    /// −1 or 1.
    Switch,
    /// 1 for the chosen one of so many, and 0 for the others.
    Choice(usize),
}

impl Slot {
    pub(crate) fn width(self) -> usize {
        if let Self::Choice(count) = self {
            count
        } else {
            1
        }
    }

    fn new(variable: &Variable, tried: Option<(f64, f64)>, is_log: bool) -> Self {
        match variable.levels() {
            Some(2) => return Self::Switch,
            Some(count) => return Self::Choice(count),
            None => {}
        }
        let (lowest, highest) = variable.bounds();
        let (low, high) = if variable.is_bounded() {
            (lowest, highest)
        } else {
            variable.exploration_range()
        };
        let (low, high) = match tried {
            Some(tried) if is_log => tried,
            // An action with no bound may go somewhat further each time.
            Some((least, most)) if !variable.is_bounded() => {
                let margin = FREE_ACTION_MARGIN * (most - least);
                (low.min(least - margin), high.max(most + margin))
            }
            _ => (low, high),
        };
        let [low, high] = [low, high].map(|end| variable.scaled(end.clamp(lowest, highest)));
        Self::Amount(Scale {
            middle: 0.5 * (low + high),
            unit: 0.5 * (high - low),
        })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Coding {
    pub(crate) state: Vec<Scale>,
    pub(crate) collinear: Vec<Collinear>,
    pub(crate) slots: Vec<Slot>,
    pub(crate) actions: ActionSpace,
    /// The size of a reward. Rewards are not shifted, since an episode's end would feel that.
    pub(crate) reward_unit: f64,
}

impl Coding {
    /// With `is_log`, plans keep to the actions that the `records` have tried.
    pub(crate) fn new(actions: &ActionSpace, records: &[Record], is_log: bool) -> Self {
        let states = records.first().map_or(0, |record| record.state.len());
        let seen = DMatrix::from_fn(2 * records.len(), states, |row, axis| {
            let record = &records[row / 2];
            [record.state, record.next_state][row % 2][axis]
        });
        let mut state: Vec<_> = seen
            .column_iter()
            .map(|column| Scale::of(column.iter().copied()))
            .collect();
        let slot = |(index, variable)| {
            Slot::new(
                variable,
                range(records.iter().map(|record: &Record| record.action[index])),
                is_log,
            )
        };
        let largest = records
            .iter()
            .map(|record| record.reward.abs())
            .fold(0.0, f64::max);
        Self {
            collinear: drop_collinear(&seen, &mut state),
            state,
            slots: actions.variables().iter().enumerate().map(slot).collect(),
            actions: actions.clone(),
            reward_unit: if largest > 0.0 { largest } else { 1.0 },
        }
    }

    pub(crate) fn states(&self) -> usize {
        self.state.len()
    }

    pub(crate) fn has_amounts(&self) -> bool {
        self.slots
            .iter()
            .any(|slot| matches!(slot, Slot::Amount(_)))
    }

    /// The numbers in an encoded action.
    pub(crate) fn width(&self) -> usize {
        self.slots.iter().map(|slot| slot.width()).sum()
    }

    /// Each slot, with its place in an encoded action.
    #[inline]
    pub(crate) fn places(&self) -> impl Iterator<Item = (Slot, std::ops::Range<usize>)> {
        self.slots.iter().scan(0, |end, &slot| {
            *end += slot.width();
            Some((slot, *end - slot.width()..*end))
        })
    }

    pub(crate) fn encode_state<'a>(&'a self, state: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        self.state
            .iter()
            .zip(state)
            .map(|(scale, &value)| scale.encode(value))
    }

    /// The code of one variable of the `state`, in every lane.
    #[inline]
    pub(crate) fn in_lanes(&self, state: &[f64]) -> impl Fn(usize) -> Lanes {
        |index| Lanes::splat(self.state[index].encode(state[index]) as f32)
    }

    pub(crate) fn decode_state(&self, codes: &[f64]) -> Vec<f64> {
        let mut state: Vec<_> = self
            .state
            .iter()
            .zip(codes)
            .map(|(scale, &code)| scale.decode(code))
            .collect();
        for own in &self.collinear {
            state[own.variable] += dot(&own.weights, codes);
        }
        state
    }

    pub(crate) fn fits(&self) -> bool {
        let widths = self
            .actions
            .variables()
            .iter()
            .map(|variable| variable.levels().filter(|&levels| levels != 2).unwrap_or(1));
        self.states() > 0
            && self.width() > 0
            && widths.eq(self.slots.iter().map(|slot| slot.width()))
            && self
                .collinear
                .iter()
                .all(|own| own.variable < self.states() && own.weights.len() == self.states())
    }

    pub(crate) fn encode_action<'a>(&'a self, action: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let parts = self.slots.iter().zip(self.actions.variables()).zip(action);
        parts.flat_map(|((&slot, variable), &value)| {
            (0..slot.width()).map(move |place| match slot {
                Slot::Amount(scale) => scale.encode(variable.scaled(value)),
                Slot::Switch => 2.0 * value - 1.0,
                Slot::Choice(_) => f64::from(value == place as f64),
            })
        })
    }

    /// Writes the legal action nearest to a `code`.
    pub(crate) fn decode_action(&self, code: impl Fn(usize) -> f64, action: &mut [f64]) {
        for (((slot, place), variable), value) in
            self.places().zip(self.actions.variables()).zip(action)
        {
            let first = place.start;
            *value = match slot {
                Slot::Amount(scale) => {
                    variable.unscaled(scale.decode(code(first).clamp(-1.0, 1.0)))
                }
                Slot::Switch => f64::from(code(first) > 0.0),
                Slot::Choice(_) => {
                    (place.fold(first, |best, other| {
                        if code(other) > code(best) {
                            other
                        } else {
                            best
                        }
                    }) - first) as f64
                }
            };
        }
    }

    /// Moves a batch of codes to those of the nearest legal actions. Whole numbers in order are left unrounded.
    #[inline(always)]
    pub(crate) fn legalise(&self, codes: &mut [Lanes]) {
        for (slot, place) in self.places() {
            let codes = &mut codes[place];
            match slot {
                Slot::Amount(scale) if scale.unit == 0.0 => codes[0] = Lanes::ZERO,
                Slot::Amount(_) => codes[0] = codes[0].clamp(-1.0, 1.0),
                Slot::Switch => codes[0] = codes[0].map(|code| if code > 0.0 { 1.0 } else { -1.0 }),
                Slot::Choice(_) => {
                    let mut highest = codes[0];
                    for code in &codes[1..] {
                        highest = highest.max(*code);
                    }
                    let mut is_open = Lanes::ONE;
                    for code in codes {
                        *code =
                            code.zip(highest, |code, highest| f32::from(code >= highest)) * is_open;
                        is_open = is_open - *code;
                    }
                }
            }
        }
    }
}
