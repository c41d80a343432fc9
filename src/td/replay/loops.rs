//! The cells of a table that a policy never leaves, where there is no discount.
//!
//! The Bellman equation has no solution there, and the prior's 0 would stand in for a cost without end. Policy
//! iteration needs a policy that ends (Bertsekas and Tsitsiklis, "An Analysis of Stochastic Shortest Path Problems",
//! 1991). So these cells alone are discounted over the horizon, and every value that is finite stays exact.

use std::collections::BTreeSet;

use super::problem::Problem;
use crate::td::bellman::Sides;
use crate::value::AnyBasis;

pub(super) struct Loops {
    /// Whether each cell is discounted, and if so whether it gets the penalty.
    cells: Vec<Option<bool>>,
    discount: f64,
    /// The reward of each step in a loop that costs, where episodes can end: the worst, so that any way out is better.
    penalty: f64,
    /// Whether some loop earns or costs.
    pub(super) is_endless: bool,
}

impl Loops {
    /// The closed classes of the data's Markov chain under `policy`.
    pub(super) fn find(problem: &Problem, policy: &[f64]) -> Option<Self> {
        let Problem {
            basis,
            settings,
            memory,
            scales,
            ..
        } = problem;
        if settings.gamma < 1.0 || !scales.is_table() {
            return None;
        }
        let end = basis.blocks * (basis.block_len + 1);
        let mut successors = vec![BTreeSet::new(); end + 1];
        let mut predecessors = successors.clone();
        let mut rewards = vec![(0.0, 0.0); end];
        let mut sides = Sides::new(basis);
        for record in memory.iter() {
            sides.encode(basis, settings, policy, &record);
            let from = cell(basis, sides.block, &sides.features);
            let to = if record.terminated {
                end
            } else {
                cell(basis, sides.next_block, &sides.next)
            };
            successors[from].insert(to);
            predecessors[to].insert(from);
            rewards[from].0 += record.reward;
            rewards[from].1 += record.reward * record.reward;
        }
        let mut cells = vec![None; end];
        let can_end = !predecessors[end].is_empty();
        let mut is_endless = false;
        let mut is_known = vec![false; end + 1];
        for start in (0..=end).rev() {
            if is_known[start] {
                continue;
            }
            let ahead = reachable(&successors, start);
            let behind = reachable(&predecessors, start);
            behind.iter().for_each(|&cell| is_known[cell] = true);
            if !successors[start].is_empty() && ahead.is_subset(&behind) {
                let sum: f64 = ahead.iter().map(|&cell| rewards[cell].0).sum();
                let squares: f64 = ahead.iter().map(|&cell| rewards[cell].1).sum();
                // Rewards that are only noise about 0 seldom sum to more than this.
                let is_real = sum != 0.0 && sum.abs() >= squares.sqrt();
                is_endless |= is_real;

                let is_penalised = is_real && sum < 0.0 && can_end;
                // Where an endless sum is discounted, so is the way to it, or it would pay to put it off.
                let members = if is_real && !is_penalised {
                    &behind
                } else {
                    &ahead
                };
                members
                    .iter()
                    .for_each(|&cell| cells[cell] = Some(is_penalised));
            }
        }
        cells.iter().any(Option::is_some).then(|| Self {
            cells,
            is_endless,
            discount: 1.0 - 1.0 / scales.horizon(1.0),
            penalty: -scales.reward_size(),
        })
    }

    /// Discounts φ′ if the transition lies in a loop, and returns the reward that counts.
    pub(super) fn close(&self, basis: &AnyBasis, sides: &mut Sides, reward: f64) -> f64 {
        let Some(is_penalised) = self.cells[cell(basis, sides.block, &sides.features)] else {
            return reward;
        };
        sides
            .next
            .iter_mut()
            .for_each(|feature| *feature *= self.discount);
        if is_penalised { self.penalty } else { reward }
    }
}

/// Each block has one more cell, for where no feature is active.
fn cell(basis: &AnyBasis, block: usize, features: &[f64]) -> usize {
    let active = (0..basis.block_len)
        .find(|&position| features[position] != 0.0 && basis.constant != Some(position));
    block * (basis.block_len + 1) + active.unwrap_or(basis.block_len)
}

fn reachable(edges: &[BTreeSet<usize>], start: usize) -> BTreeSet<usize> {
    let mut found = BTreeSet::from([start]);
    let mut open = vec![start];
    while let Some(cell) = open.pop() {
        open.extend(edges[cell].iter().filter(|&&next| found.insert(next)));
    }
    found
}
