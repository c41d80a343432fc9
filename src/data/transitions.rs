//! Transitions, stored flat.

use crate::environment::{Spaces, Step, Transition};

#[derive(Clone, Debug)]
pub(super) struct Transitions {
    state_size: usize,
    action_size: usize,
    /// Row after row: the state, the action, the reward, the next state.
    values: Vec<f64>,
    pub marks: Vec<Marks>,
}

/// Where a row stands in its episode.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Marks {
    pub terminated: bool,
    pub truncated: bool,
    pub episode: Option<u64>,
    /// Whether the `episode` cell differs from the one above.
    pub starts_episode: bool,
}

impl Transitions {
    pub(super) fn new(spaces: &Spaces) -> Self {
        Self {
            state_size: spaces.state().len(),
            action_size: spaces.actions().variables().len(),
            values: Vec::new(),
            marks: Vec::new(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.marks.len()
    }

    /// `before` is the state and then the action.
    pub(super) fn push(&mut self, before: &[f64], reward: f64, next_state: &[f64], marks: Marks) {
        self.values
            .extend(before.iter().chain([&reward]).chain(next_state));
        self.marks.push(marks);
    }

    pub(super) fn get(&self, row: usize) -> Transition<'_> {
        let width = 2 * self.state_size + self.action_size + 1;
        let (state, rest) = self.values[row * width..][..width].split_at(self.state_size);
        let (action, rest) = rest.split_at(self.action_size);
        let step = Step::new(rest[0])
            .terminated(self.marks[row].terminated)
            .truncated(self.marks[row].truncated);
        Transition::new(state, action, step, &rest[1..])
    }

    /// Cuts the last episode short, unless it has reached an end.
    pub(super) fn end_episode(&mut self) {
        if let Some(last) = self.marks.last_mut() {
            last.truncated |= !last.terminated;
        }
    }
}
