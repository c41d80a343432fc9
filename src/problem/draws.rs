//! Values for exogenous variables that the system lacks.

use crate::rng::Rng;

/// A value is held for about this share of an episode: long enough to settle, and yet it changes within one.
const HELD_SHARE: f64 = 1.0 / 3.0;
/// What stands in for the length of an episode that has no time limit.
const USUAL_STEPS: u64 = 120;

/// The values of one episode. Each is uniform in its range, and held for a random stretch.
#[derive(Clone, Debug)]
pub(crate) struct Draws {
    held: Vec<Held>,
    mean_steps: f64,
    rng: Rng,
}

#[derive(Clone, Debug)]
struct Held {
    index: usize,
    range: (f64, f64),
    value: f64,
    steps_left: u64,
}

impl Draws {
    /// `variables` has the index of each in the state, and its range.
    pub(crate) fn new(variables: &[(usize, f64, f64)], time_limit: Option<u64>, rng: Rng) -> Self {
        let held = variables.iter().map(|&(index, low, high)| Held {
            index,
            range: (low, high),
            value: low,
            steps_left: 0,
        });
        Self {
            held: held.collect(),
            mean_steps: HELD_SHARE * time_limit.unwrap_or(USUAL_STEPS) as f64,
            rng,
        }
    }

    /// Begins another episode.
    pub(crate) fn restart(&mut self, rng: Rng) {
        self.rng = rng;
        self.held.iter_mut().for_each(|held| held.steps_left = 0);
    }

    /// Writes the values of the episode's next state.
    pub(crate) fn write_next(&mut self, state: &mut [f64]) {
        self.skip(1);
        for held in &self.held {
            state[held.index] = held.value;
        }
    }

    /// Moves on by so many states, a stretch at a time.
    pub(crate) fn skip(&mut self, mut steps: u64) {
        while steps > 0 {
            let mut stride = steps;
            for held in &mut self.held {
                if held.steps_left == 0 {
                    held.value = self.rng.uniform(held.range.0, held.range.1);
                    held.steps_left = (self.mean_steps * self.rng.uniform(0.5, 1.5)).ceil() as u64;
                }
                stride = stride.min(held.steps_left);
            }
            self.held
                .iter_mut()
                .for_each(|held| held.steps_left -= stride);
            steps -= stride;
        }
    }
}
