//! The value beyond the end of a plan: TD backups inside the model, on visited states.
//!
//! Between those support states the value is a weighted average, with which the backups cannot diverge (Gordon, "Stable
//! Function Approximation in Dynamic Programming", 1995). It is good enough to rank plans by, and not to report.

use serde::{Deserialize, Serialize};

use super::sampling::{HORIZON, Move, PROPOSAL, Rollout, Setting, Shaping, Variations};
use crate::kernels::{LANES, Lanes};
use crate::model::{Blend, Data, Neighbours, batch_of, by_rows, farthest_first};
use crate::parallel;
use crate::rng::Rng;
use crate::statistics::quantile;

/// The most support states of the value beyond a plan.
const SUPPORT_STATES: usize = 400;
/// A backup lasts as long as this quantile of the steps takes for so many of the support states' spacings, within limits.
/// A shorter one would end where it began.
const STEP_QUANTILE: f64 = 0.6;
const SPACINGS_PER_STRIDE: f64 = 2.0;
const STRIDES: (usize, usize) = (3, 10);
/// The steps of the backup that follows the linear law.
const LAW_STEPS: usize = 32;
/// The sweeps over the support states end when no value moves by this share of the reward scale, or after so many.
const VALUE_TOLERANCE: f32 = 0.003;
const MAX_SWEEPS: usize = 100;
/// The share of the support states that are placed on visited states, before imagined ones may fill the gaps.
const VISITED_SHARE: f64 = 0.6;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct TerminalValue {
    /// The support states, row by row.
    pub(crate) states: Vec<f64>,
    pub(crate) values: Vec<f32>,
}

/// Support states that have no values yet.
pub(crate) struct Support {
    /// Row by row.
    pub(crate) states: Vec<f64>,
    pub(crate) neighbours: Neighbours,
    /// The visits that are nearest to each.
    pub(crate) visits: Vec<f32>,
    /// The steps that it takes to get from one to the next.
    pub(crate) stride: usize,
}

/// A few steps from a support state.
#[derive(Clone, Copy)]
struct Backup {
    /// Under the greedy shaping, and the curious one.
    earned: [f32; 2],
    weight: f32,
    end: Blend,
}

/// Gauss–Seidel sweeps of V ← max (reward + weight · V(end)), forth and back.
fn solve(backups: &[Vec<Backup>], shaping: usize, tolerance: f32) -> Vec<f32> {
    let steady = |backup: &Backup| backup.earned[shaping] / (1.0 - backup.weight);
    let best_steady = |backups: &Vec<Backup>| backups.iter().map(steady).fold(f32::MIN, f32::max);
    // From below, no loop between support states can promise more than it holds.
    let lowest = backups.iter().map(best_steady).fold(f32::MAX, f32::min);
    let mut values = vec![lowest; backups.len()];
    for sweep in 0..MAX_SWEEPS {
        let mut largest_change = 0.0_f32;
        for turn in 0..backups.len() {
            let point = if sweep % 2 == 0 {
                turn
            } else {
                backups.len() - 1 - turn
            };
            let outcomes = backups[point]
                .iter()
                .map(|backup| backup.earned[shaping] + backup.weight * backup.end.of(&values));
            let best = outcomes.fold(f32::MIN, f32::max);
            largest_change = largest_change.max((best - values[point]).abs());
            values[point] = best;
        }
        if largest_change <= tolerance {
            break;
        }
    }
    values
}

/// States that bold plans reach from the `visited` ones, by steps that the model knows.
fn imagined_near(visited: &[f64], setting: Setting, rng: &mut Rng) -> Vec<f64> {
    const BATCHES: usize = 32;
    let coding = &setting.model.coding;
    let (states, width) = (coding.states(), coding.width());
    let base = vec![Move::FOLLOW_THE_LAW; width];
    let mut rollout = Rollout::EMPTY;
    let mut reached = Vec::new();
    for _ in 0..BATCHES {
        let rows: [_; LANES] = std::array::from_fn(|_| rng.below(visited.len() / states));
        rollout.start(setting.model, |index| {
            Lanes::from_fn(|lane| visited[rows[lane] * states + index] as f32)
        });
        for changes in Variations::bold(coding, PROPOSAL, HORIZON, rng)
            .changes
            .chunks_exact(width)
        {
            rollout.step(setting, &base, changes);
        }
        let ends = &rollout.trajectories;
        let going_on = 0.5 * setting.model.gamma.powi(HORIZON as i32);
        let is_known =
            |&lane: &usize| ends.weight.0[lane] > going_on && ends.uncertainty.0[lane] < 1.0;
        let state = |lane: usize| {
            ends.state()
                .iter()
                .map(move |values| f64::from(values.0[lane]))
        };
        reached.extend((0..LANES).filter(is_known).flat_map(state));
    }
    reached
}

impl Support {
    pub(crate) fn place(data: &Data, setting: Setting, rng: &mut Rng) -> Self {
        let width = data.states;
        let starting = data.starting_states();
        let next = data.next_states();
        let mut visited = [
            by_rows(&starting),
            by_rows(&next.select_rows(&data.rows_where_ended(false))),
        ]
        .concat();
        let preferred = (
            (VISITED_SHARE * SUPPORT_STATES as f64) as usize,
            visited.len() / width,
        );
        visited.extend(imagined_near(&visited, setting, rng));
        let picked = farthest_first(&visited, width, SUPPORT_STATES, preferred);
        let states: Vec<_> = picked
            .iter()
            .flat_map(|row| &visited[row * width..][..width])
            .copied()
            .collect();
        let neighbours = Neighbours::new(&states, width);
        let mut visits = vec![0.0; picked.len()];
        for blend in neighbours.blends_of(&visited[..data.len() * width], width) {
            visits[usize::from(blend.indices[0])] += 1.0;
        }
        let step = quantile(
            (next - starting).row_iter().map(|change| change.norm()),
            STEP_QUANTILE,
        );
        let stride =
            (SPACINGS_PER_STRIDE * f64::from(neighbours.spacing.sqrt()) / step).ceil() as usize;
        let stride = stride.clamp(STRIDES.0, STRIDES.1);
        Self {
            states,
            neighbours,
            visits,
            stride,
        }
    }

    /// The values under the greedy shaping, and under the curious one if the setting counts novelty.
    pub(crate) fn back_up(
        &self,
        setting: Setting,
        shapings: [Shaping; 2],
        rng: &mut Rng,
    ) -> [Vec<f32>; 2] {
        let model = setting.model;
        let (states, width) = (model.coding.states(), model.coding.width());
        let conclude = |rollout: &Rollout| {
            let earned = shapings.map(|shaping| shaping.total(model, rollout));
            let ends = self.neighbours.blends(rollout.trajectories.state());
            let weights = rollout.trajectories.weight;
            (0..LANES).map(move |lane| Backup {
                earned: earned.map(|earned| earned.0[lane]),
                weight: weights.0[lane],
                end: ends[lane],
            })
        };
        let variations = Variations::bold(&model.coding, PROPOSAL, self.stride, rng);
        let base = vec![Move::FOLLOW_THE_LAW; width];
        let batches = parallel::map(self.visits.len().div_ceil(LANES), |batch| {
            let mut rollout = Rollout::EMPTY;
            // The law for a long stretch, which no averaging blurs.
            let starts = batch_of(&self.states, states, batch * LANES);
            rollout.start(model, |index| starts[index]);
            (0..LAW_STEPS).for_each(|_| rollout.step(setting, &[], &[]));
            let support =
                (batch * LANES..self.visits.len()).zip(conclude(&rollout).collect::<Vec<_>>());
            let of_point = |(point, by_law): (usize, Backup)| {
                rollout.start(model, |index| {
                    Lanes::splat(self.states[point * states + index] as f32)
                });
                for changes in variations.changes.chunks_exact(width) {
                    rollout.step(setting, &base, changes);
                }
                conclude(&rollout).chain([by_law]).collect::<Vec<_>>()
            };
            support.map(of_point).collect::<Vec<_>>()
        });
        let backups: Vec<_> = batches.into_iter().flatten().collect();
        let tolerance = VALUE_TOLERANCE * model.reward_scale;
        let values_under = |shaping: usize| solve(&backups, shaping, tolerance);
        let mut values =
            parallel::map(1 + usize::from(setting.density.is_some()), values_under).into_iter();
        [(); 2].map(|()| values.next().unwrap_or_default())
    }
}
