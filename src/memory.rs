//! The transitions that a learner keeps.

use serde::{Deserialize, Serialize};

use crate::environment::{Spaces, Transition};
use crate::rng::Rng;

/// The most numbers kept, whatever the capacity: 2 GiB.
const MAX_NUMBERS: usize = 1 << 28;
/// Beyond this many half-lives a transition counts for less than a thousandth, and is dropped.
const HALF_LIVES_KEPT: f64 = 10.0;
/// Reward, time and the termination flag.
const SCALARS: usize = 3;

/// A transition with all that an update needs of it.
#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    pub(crate) state: &'a [f64],
    pub(crate) action: &'a [f64],
    pub(crate) reward: f64,
    pub(crate) terminated: bool,
    pub(crate) next_state: &'a [f64],
    /// The action taken next. Only SARSA has one.
    pub(crate) next_action: &'a [f64],
    /// The number of transitions seen before this one.
    pub(crate) time: f64,
}

impl<'a> Record<'a> {
    pub(crate) fn new(transition: &Transition<'a>, next_action: &'a [f64], time: u64) -> Self {
        let Transition {
            state,
            action,
            step,
            next_state,
            ..
        } = *transition;
        Self {
            state,
            action,
            reward: step.reward,
            terminated: step.terminated,
            next_state,
            next_action,
            time: time as f64,
        }
    }

    /// Whether `next` goes on from where this one ends.
    pub(crate) fn leads_to(&self, next: &Record) -> bool {
        !self.terminated && self.next_state == next.state
    }
}

/// Rows of transitions, up to a capacity. Once full it keeps the newest if it forgets, else a uniform sample.
#[derive(Serialize, Deserialize)]
pub(crate) struct Memory {
    shape: Shape,
    numbers: Vec<f64>,
    offered: u64,
    rng: Rng,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
struct Shape {
    states: usize,
    actions: usize,
    next_actions: usize,
    capacity: usize,
    forgets: bool,
}

impl Shape {
    fn width(self) -> usize {
        SCALARS + 2 * self.states + self.actions + self.next_actions
    }
}

impl Memory {
    pub(crate) fn new(
        spaces: &Spaces,
        keeps_next_action: bool,
        capacity: usize,
        half_life: Option<f64>,
        rng: Rng,
    ) -> Self {
        let (states, actions) = (spaces.state().len(), spaces.actions().variables().len());
        let next_actions = if keeps_next_action { actions } else { 0 };
        let mut shape = Shape {
            states,
            actions,
            next_actions,
            capacity,
            forgets: half_life.is_some(),
        };
        let relevant = half_life.map_or(usize::MAX, |half_life| {
            (HALF_LIVES_KEPT * half_life) as usize
        });
        shape.capacity = capacity.min(relevant).min(MAX_NUMBERS / shape.width());
        Self {
            shape,
            numbers: Vec::new(),
            offered: 0,
            rng,
        }
    }

    pub(crate) fn fits(&self, other: &Self) -> bool {
        self.shape == other.shape && self.numbers.len().is_multiple_of(self.shape.width())
    }

    pub(crate) fn len(&self) -> usize {
        self.numbers.len() / self.shape.width()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.numbers.is_empty()
    }

    /// Whether transitions that still count were dropped for want of room.
    pub(crate) fn has_overflowed(&self) -> bool {
        !self.shape.forgets && self.offered > self.shape.capacity as u64
    }

    /// Makes room for `rows` more, so that adding them allocates nothing.
    pub(crate) fn reserve(&mut self, rows: usize) {
        if let Some(numbers) = self.capacity_for(rows) {
            self.numbers.reserve_exact(numbers - self.numbers.len());
        }
    }

    /// The bytes that [`reserve`](Self::reserve) would add.
    pub(crate) fn growth(&self, rows: usize) -> usize {
        let numbers = self.capacity_for(rows).unwrap_or(0);
        numbers.saturating_sub(self.numbers.capacity()) * size_of::<f64>()
    }

    /// The numbers to make room for, unless `rows` more fit as it is.
    fn capacity_for(&self, rows: usize) -> Option<usize> {
        let width = self.shape.width();
        let stored = self.len();
        let wanted = stored.saturating_add(rows).min(self.shape.capacity);
        let generous = wanted.max(stored + stored / 2).min(self.shape.capacity);
        (wanted * width > self.numbers.capacity()).then_some(generous * width)
    }

    pub(crate) fn push(&mut self, record: &Record) {
        let (
            Shape {
                capacity, forgets, ..
            },
            width,
        ) = (self.shape, self.shape.width());
        let start = if self.numbers.len() < capacity * width {
            if self.numbers.len() + width > self.numbers.capacity() {
                self.reserve(1);
            }
            self.numbers.resize(self.numbers.len() + width, 0.0);
            self.numbers.len() - width
        } else if forgets {
            (self.offered % capacity as u64) as usize * width
        } else {
            self.rng.below(self.offered as usize + 1).min(capacity) * width
        };
        self.offered += 1;
        if let Some(row) = self.numbers.get_mut(start..start + width) {
            let scalars = [record.reward, record.time, f64::from(record.terminated)];
            let mut slots = row.iter_mut();
            for part in [
                &scalars[..],
                record.state,
                record.action,
                record.next_state,
                record.next_action,
            ] {
                part.iter()
                    .zip(&mut slots)
                    .for_each(|(number, slot)| *slot = *number);
            }
            slots.for_each(|slot| *slot = 0.0);
        }
    }

    #[inline]
    pub(crate) fn get(&self, row: usize) -> Record<'_> {
        let width = self.shape.width();
        let (scalars, rest) = self.numbers[row * width..][..width].split_at(SCALARS);
        let (state, rest) = rest.split_at(self.shape.states);
        let (action, rest) = rest.split_at(self.shape.actions);
        let (next_state, next_action) = rest.split_at(self.shape.states);
        Record {
            state,
            action,
            reward: scalars[0],
            time: scalars[1],
            terminated: scalars[2] != 0.0,
            next_state,
            next_action,
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Record<'_>> {
        (0..self.len()).map(|row| self.get(row))
    }

    /// Those that are kept of the first so many transitions, in order of time.
    pub(crate) fn in_order(&self, steps: u64) -> Vec<Record<'_>> {
        let mut records: Vec<_> = self
            .iter()
            .filter(|record| record.time < steps as f64)
            .collect();
        records.sort_by(|one, other| one.time.total_cmp(&other.time));
        records
    }

    /// At most `count` rows, in order, from all over. Their spacing is uneven, so that it cannot keep step with episodes.
    pub(crate) fn spread(&self, count: usize) -> impl Iterator<Item = Record<'_>> {
        let (stored, count) = (self.len(), count.min(self.len()));
        let mut rng = Rng::new(0);
        (0..count).map(move |part| {
            let first = part * stored / count;
            self.get(first + rng.below((part + 1) * stored / count - first))
        })
    }

    /// Lends `work` the first `rows` alone.
    pub(crate) fn with_first<T>(&mut self, rows: usize, work: impl FnOnce(&Self) -> T) -> T {
        let rest = self.numbers.split_off(rows * self.shape.width());
        let outcome = work(self);
        self.numbers.extend(rest);
        outcome
    }

    /// Moves the rows out, with no allocation.
    pub(crate) fn take(&mut self) -> Self {
        Self {
            numbers: std::mem::take(&mut self.numbers),
            rng: self.rng.clone(),
            ..*self
        }
    }

    pub(crate) fn clear(&mut self) {
        self.numbers.clear();
        self.offered = 0;
    }
}
