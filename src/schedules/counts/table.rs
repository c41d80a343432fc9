//! What followed each action in each state. Only what was visited takes room.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::environment::{ActionSpace, Spaces, Variable};
use crate::evaluation::Act;
use crate::memory::Record;
use crate::rng::Rng;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Table {
    pub(super) nodes: Vec<Node>,
    pub(super) cells: Vec<Cell>,
    /// The least and the greatest reward.
    pub(super) rewards: Option<(f64, f64)>,
    #[serde(skip)]
    index: HashMap<Vec<u64>, u32>,
}

/// A state.
#[derive(Serialize, Deserialize)]
pub(super) struct Node {
    key: Vec<u64>,
    /// Each action that was tried here with its cell, in the actions' order.
    pub(super) tried: Vec<(u32, u32)>,
    /// The episodes that began here.
    pub(super) starts: u64,
}

/// A state and an action.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Cell {
    pub(super) visits: f64,
    pub(super) outcomes: Vec<Outcome>,
    /// The squares of the rewards about their outcomes' means.
    scatter: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Outcome {
    /// `None` where the episode terminated.
    pub(super) next: Option<u32>,
    pub(super) count: f64,
    /// The mean reward.
    pub(super) reward: f64,
}

/// The places and the bits of the nonzero numbers, so that a one-hot grid costs two.
fn key(state: &[f64]) -> Vec<u64> {
    let nonzero = state.iter().enumerate().filter(|(_, value)| **value != 0.0);
    nonzero
        .flat_map(|(place, value)| [place as u64, value.to_bits()])
        .collect()
}

fn values_of(variable: &Variable) -> usize {
    variable.count().unwrap_or(1)
}

/// The number of an action among all combinations.
pub(crate) fn action_number(actions: &ActionSpace, action: &[f64]) -> u32 {
    let digit = |number: usize, (variable, &value): (&Variable, &f64)| {
        let way = variable.nearest(value) - variable.bounds().0;
        number * values_of(variable) + (way / variable.given_step().unwrap_or(1.0)).round() as usize
    };
    actions.variables().iter().zip(action).rev().fold(0, digit) as u32
}

pub(super) fn write_action(actions: &ActionSpace, number: u32, action: &mut [f64]) {
    let mut rest = number as usize;
    for (variable, value) in actions.variables().iter().zip(action) {
        *value = variable.nearest(variable.after_steps((rest % values_of(variable)) as f64));
        rest /= values_of(variable);
    }
}

/// An index, drawn by these weights.
fn drawn(weights: impl Iterator<Item = f64> + Clone, rng: &mut Rng) -> Option<usize> {
    let mut rest = rng.uniform(0.0, weights.clone().sum());
    weights.into_iter().position(|weight| {
        rest -= weight;
        rest < 0.0
    })
}

impl Node {
    /// Its nonzero numbers, each with its place.
    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        let pairs = self.key.chunks_exact(2);
        pairs.map(|pair| (pair[0] as usize, f64::from_bits(pair[1])))
    }
}

impl Table {
    pub(super) fn find(&self, state: &[f64]) -> Option<usize> {
        self.index.get(&key(state)).map(|&node| node as usize)
    }

    /// [`find`](Self::find) among the states so far, with no hold on the table.
    pub(super) fn finder(&self) -> impl Fn(&[f64]) -> Option<usize> + use<> {
        let index = self.index.clone();
        move |state| index.get(&key(state)).map(|&node| node as usize)
    }

    pub(super) fn find_or_add(&mut self, state: &[f64]) -> usize {
        *self.index.entry(key(state)).or_insert_with_key(|key| {
            self.nodes.push(Node {
                key: key.clone(),
                tried: Vec::new(),
                starts: 0,
            });
            self.nodes.len() as u32 - 1
        }) as usize
    }

    pub(super) fn cell_of(&self, node: usize, action: u32) -> Option<usize> {
        let tried = &self.nodes[node].tried;
        tried
            .binary_search_by_key(&action, |own| own.0)
            .ok()
            .map(|place| tried[place].1 as usize)
    }

    /// Counts a transition from `node`, and says whether its outcome is a new one.
    pub(super) fn count(&mut self, node: usize, action: u32, record: &Record) -> bool {
        let next = (!record.terminated).then(|| self.find_or_add(record.next_state) as u32);
        let tried = &mut self.nodes[node].tried;
        let place = tried
            .binary_search_by_key(&action, |own| own.0)
            .unwrap_or_else(|place| {
                tried.reserve_exact(1);
                tried.insert(place, (action, self.cells.len() as u32));
                self.cells.push(Cell::default());
                place
            });
        let cell = &mut self.cells[tried[place].1 as usize];
        let known = cell
            .outcomes
            .iter()
            .position(|outcome| outcome.next == next);
        let place = known.unwrap_or_else(|| {
            cell.outcomes.reserve_exact(1);
            cell.outcomes.push(Outcome {
                next,
                count: 0.0,
                reward: 0.0,
            });
            cell.outcomes.len() - 1
        });
        let outcome = &mut cell.outcomes[place];
        let deviation = record.reward - outcome.reward;
        cell.visits += 1.0;
        outcome.count += 1.0;
        outcome.reward += deviation / outcome.count;
        cell.scatter += deviation * (record.reward - outcome.reward);
        let (least, greatest) = self.rewards.unwrap_or((record.reward, record.reward));
        self.rewards = Some((least.min(record.reward), greatest.max(record.reward)));
        known.is_none()
    }

    /// The return of an episode that is drawn from the counts. It also ends at an action that was never tried.
    pub(super) fn walk(&self, spaces: &Spaces, steps: u64, rng: &mut Rng, act: Act) -> f64 {
        let mut state = vec![0.0; spaces.state().len()];
        let mut action = vec![0.0; spaces.actions().variables().len()];
        let mut next = drawn(self.nodes.iter().map(|node| node.starts as f64), rng);
        let mut step = || {
            let node = next?;
            state.fill(0.0);
            for (place, value) in self.nodes[node].entries() {
                *state.get_mut(place)? = value;
            }
            act(&state, &mut action);
            let cell = self.cell_of(node, action_number(spaces.actions(), &action))?;
            let outcomes = &self.cells[cell].outcomes;
            let outcome = &outcomes[drawn(outcomes.iter().map(|outcome| outcome.count), rng)?];
            next = outcome.next.map(|node| node as usize);
            Some(outcome.reward)
        };
        (0..steps).map_while(|_| step()).sum()
    }

    /// Rebuilds the index after reading, and says whether every link leads somewhere.
    pub(super) fn reindex(&mut self, choices: usize) -> bool {
        self.index = self
            .nodes
            .iter()
            .zip(0..)
            .map(|(node, number)| (node.key.clone(), number))
            .collect();
        let is_sound = |node: &Node| {
            node.tried.is_sorted_by(|one, other| one.0 < other.0)
                && node.tried.iter().all(|&(action, cell)| {
                    (action as usize) < choices && (cell as usize) < self.cells.len()
                })
        };
        let mut successors = self
            .cells
            .iter()
            .flat_map(|cell| &cell.outcomes)
            .filter_map(|outcome| outcome.next);
        self.nodes.iter().all(is_sound)
            && self.cells.iter().all(|cell| cell.visits >= 1.0)
            && successors.all(|next| (next as usize) < self.nodes.len())
    }
}

impl Outcome {
    /// r + γV(s′).
    #[inline]
    pub(super) fn target(&self, gamma: f64, values: &[f64]) -> f64 {
        self.reward + self.next.map_or(0.0, |next| gamma * values[next as usize])
    }
}

impl Cell {
    /// The mean of r + γV(s′).
    #[inline]
    pub(super) fn backup(&self, gamma: f64, values: &[f64]) -> f64 {
        self.outcomes
            .iter()
            .map(|outcome| outcome.count * outcome.target(gamma, values))
            .sum::<f64>()
            / self.visits
    }

    /// The sum of its squares about that mean.
    pub(super) fn scatter(&self, gamma: f64, values: &[f64]) -> f64 {
        let mean = self.backup(gamma, values);
        let between =
            |outcome: &Outcome| outcome.count * (outcome.target(gamma, values) - mean).powi(2);
        self.scatter + self.outcomes.iter().map(between).sum::<f64>()
    }
}
