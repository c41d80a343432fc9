//! Exploring by the best plan for one draw from the belief.
//!
//! A draw lasts an episode, so the plan goes all the way to a distant cell that might be good (Osband, Van Roy, Russo and
//! Wen, "Deep Exploration via Randomized Value Functions", 2019). The plan is mended as cells are tried, within a budget
//! that is counted in backups, so that a run does not depend on the clock.

use serde::{Deserialize, Serialize};

use super::belief::{Range, pooled_variance, std_of_mean, usual_reward};
use super::policy::sweep;
use super::table::Table;
use super::tuning::TUNING;
use crate::exploration::Rule;
use crate::rng::Rng;

#[derive(Serialize, Deserialize)]
pub(super) struct Draw {
    rng: Rng,
    /// What the draw adds to each cell's backup. Cells that are newer than it get nothing.
    offsets: Vec<f64>,
    /// For each state, how far the best of its untried actions falls short of the highest value, in standard deviations.
    shortfalls: Vec<f64>,
    values: Vec<f64>,
    /// The steps for which it has served, or `None` once a new one is due.
    age: Option<u64>,
    is_settled: bool,
    is_backward: bool,
    budget: usize,
}

/// What a plan is made from.
pub(super) struct Scene<'a> {
    pub(super) table: &'a Table,
    pub(super) range: Range,
    pub(super) choices: usize,
    pub(super) rule: Rule,
    /// The greedy policy's values, if somewhat old, for the noise of each cell.
    pub(super) reference: &'a [f64],
}

impl Draw {
    pub(super) fn new(rng: Rng) -> Self {
        Self {
            rng,
            offsets: Vec::new(),
            shortfalls: Vec::new(),
            values: Vec::new(),
            age: None,
            is_settled: false,
            is_backward: false,
            budget: TUNING.saved_backups,
        }
    }

    pub(super) fn fits(&self, table: &Table) -> bool {
        self.values.len() == self.shortfalls.len() && self.values.len() <= table.nodes.len()
    }

    pub(super) fn expire(&mut self) {
        self.age = None;
    }

    pub(super) fn unsettle(&mut self) {
        self.is_settled = false;
    }

    /// The number of the action to try at `node`, which is `None` in a new state.
    pub(super) fn choose(&mut self, scene: &Scene, node: Option<usize>) -> u32 {
        let size = scene.table.cells.len() + scene.table.nodes.len();
        self.budget = (self.budget + TUNING.backups_per_step)
            .min(TUNING.saved_backups.max(2 * TUNING.backups_per_draw * size));
        let lasts = if matches!(scene.rule, Rule::Thompson(rule) if rule.per_step) {
            1
        } else {
            TUNING.steps_per_draw
        };
        // Half of the budget is left for the plan.
        if self.age.is_none_or(|age| age >= lasts)
            && self.budget >= 2 * TUNING.backups_per_draw * size
        {
            self.budget -= TUNING.backups_per_draw * size;
            self.renew(scene);
        }
        self.age = self.age.map(|age| age + 1);
        self.cover_new_states(scene);
        let Some(node) = node else {
            return self.rng.below(scene.choices) as u32;
        };
        // A stale plan errs toward hope, so an untried action that beats it needs no better plan.
        if self.best(scene, node, &self.values).1.is_some() {
            self.mend(scene, size);
        }
        let (value, action) = self.best(scene, node, &self.values);
        self.values[node] = value;
        action.unwrap_or_else(|| {
            let tried = &scene.table.nodes[node].tried;
            let rank = self.rng.below(scene.choices - tried.len()) as u32;
            tried
                .iter()
                .fold(rank, |action, own| action + u32::from(own.0 <= action))
        })
    }

    fn renew(&mut self, scene: &Scene) {
        let Scene {
            table,
            range,
            reference,
            rule,
            ..
        } = *scene;
        let pooled = pooled_variance(table, range.gamma, reference, range.spread);
        let mut deviate = || match rule {
            Rule::Thompson(_) | Rule::Novelty(_) | Rule::ExpectedImprovement => self.rng.normal(),
            Rule::Ucb(rule) => rule.beta,
            Rule::Greedy | Rule::EpsilonGreedy(_) => 0.0,
        };
        self.offsets = table
            .cells
            .iter()
            .map(|cell| deviate() * std_of_mean(cell, range.gamma, reference, pooled))
            .collect();
        self.shortfalls.clear();
        self.age = Some(0);
        self.is_settled = false;
    }

    /// The prior of an untried action is centred on the highest value, and cut off there. Half of the draws then tie,
    /// and the nearest of them wins.
    fn cover_new_states(&mut self, scene: &Scene) {
        let Scene {
            table, range, rule, ..
        } = *scene;
        if self.shortfalls.len() == table.nodes.len() {
            return;
        }
        let is_sober = matches!(rule, Rule::Greedy | Rule::EpsilonGreedy(_));
        let sober = if is_sober && self.shortfalls.is_empty() {
            (range.highest - usual_reward(table) * range.horizon) / range.unknown_std()
        } else {
            self.shortfalls.first().copied().unwrap_or_default()
        };
        self.shortfalls
            .resize_with(table.nodes.len(), || match rule {
                Rule::Thompson(_) | Rule::Novelty(_) | Rule::ExpectedImprovement => {
                    self.rng.normal().max(0.0)
                }
                Rule::Ucb(_) => 0.0,
                Rule::Greedy | Rule::EpsilonGreedy(_) => sober,
            });
        self.values.resize(table.nodes.len(), range.highest);
    }

    fn mend(&mut self, scene: &Scene, size: usize) {
        let mut values = std::mem::take(&mut self.values);
        while !self.is_settled && self.budget >= size {
            self.budget -= size;
            self.is_backward = !self.is_backward;
            let change = sweep(&mut values, self.is_backward, |node, values| {
                self.best(scene, node, values).0
            });
            self.is_settled = change <= TUNING.rough_tolerance * scene.range.spread;
        }
        self.values = values;
    }

    /// The highest drawn value at a state, and its action unless that is an untried one.
    #[inline]
    fn best(&self, scene: &Scene, node: usize, values: &[f64]) -> (f64, Option<u32>) {
        let Scene { table, range, .. } = scene;
        let tried = &table.nodes[node].tried;
        let hope = range.highest - self.shortfalls[node] * range.unknown_std();
        let mut best = (
            if tried.len() < scene.choices {
                hope
            } else {
                f64::NEG_INFINITY
            },
            None,
        );
        for &(action, cell) in tried {
            let offset = self.offsets.get(cell as usize).unwrap_or(&0.0);
            let value = (table.cells[cell as usize].backup(range.gamma, values) + offset)
                .min(range.highest);
            if value > best.0 {
                best = (value, Some(action));
            }
        }
        best
    }
}
