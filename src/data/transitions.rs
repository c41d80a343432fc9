//! Transitions, stored flat.

use std::collections::BTreeMap;
use std::fmt::Display;

use crate::environment::{Spaces, Step, Transition};
use crate::error::{Error, Result};
use crate::room::has_room;

#[derive(Clone, Debug)]
pub(super) struct Transitions {
    state_size: usize,
    action_size: usize,
    /// Row after row: the state, the action, the reward, the next state.
    values: Vec<f64>,
    pub marks: Vec<Marks>,
    /// The [outcomes](Transition::outcomes) of the trials that have any, by their row.
    outcomes: BTreeMap<usize, Vec<f64>>,
}

/// Where a row stands in its episode.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks {
    pub terminated: bool,
    pub truncated: bool,
    pub episode: Option<u64>,
    /// Whether the `episode` cell differs from the one above.
    pub starts_episode: bool,
    /// The line in the file, for messages.
    pub line: u32,
}

impl Transitions {
    pub(super) fn new(spaces: &Spaces) -> Self {
        Self {
            state_size: spaces.state().len(),
            action_size: spaces.actions().variables().len(),
            values: Vec::new(),
            marks: Vec::new(),
            outcomes: BTreeMap::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.marks.len()
    }

    fn width(&self) -> usize {
        2 * self.state_size + self.action_size + 1
    }

    /// Makes room for `rows` more from the file at `place`, or refuses it. Reading it takes `copies` times that room.
    pub(super) fn reserve(
        &mut self,
        rows: usize,
        copies: usize,
        place: impl Display,
    ) -> Result<()> {
        let row_bytes = self.width() * size_of::<f64>() + size_of::<Marks>();
        // Growing may move the rows that are there.
        let bytes = row_bytes.saturating_mul(rows * copies + self.len());
        if !has_room(bytes) {
            let problem = format!(
                "its {rows} lines need {} MB more memory, which this process cannot get; use fewer, or allow it more",
                bytes.div_ceil(1_000_000)
            );
            return Err(Error::input(place, problem));
        }
        self.values.reserve_exact(rows * self.width());
        self.marks.reserve_exact(rows);
        Ok(())
    }

    pub(super) fn truncate(&mut self, rows: usize) {
        self.values.truncate(rows * self.width());
        self.marks.truncate(rows);
    }

    /// `before` is the state and then the action.
    pub(super) fn push(&mut self, before: &[f64], reward: f64, next_state: &[f64], marks: Marks) {
        self.values
            .extend(before.iter().chain([&reward]).chain(next_state));
        self.marks.push(marks);
    }

    pub(super) fn get(&self, row: usize) -> Transition<'_> {
        let width = self.width();
        let (state, rest) = self.values[row * width..][..width].split_at(self.state_size);
        let (action, rest) = rest.split_at(self.action_size);
        let step = Step::new(rest[0])
            .terminated(self.marks[row].terminated)
            .truncated(self.marks[row].truncated);
        let outcomes = self.outcomes.get(&row).map_or(&[][..], Vec::as_slice);
        Transition::new(state, action, step, &rest[1..]).with_outcomes(outcomes)
    }

    /// Gives the last row its outcomes.
    pub(super) fn set_outcomes(&mut self, outcomes: Vec<f64>) {
        self.outcomes.insert(self.len() - 1, outcomes);
    }

    pub(super) fn set_reward(&mut self, row: usize, reward: f64) {
        let position = row * self.width() + self.state_size + self.action_size;
        self.values[position] = reward;
    }

    /// Cuts the last episode short, unless it has reached an end.
    pub(super) fn end_episode(&mut self) {
        if let Some(last) = self.marks.last_mut() {
            last.truncated |= !last.terminated;
        }
    }
}
