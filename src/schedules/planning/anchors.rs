//! The value beyond the end of a plan: TD backups inside the model, on visited states.
//!
//! Between those anchors the value is a weighted average, with which the backups cannot diverge (Gordon, "Stable
//! Function Approximation in Dynamic Programming", 1995). It is good enough to rank plans by, and not to report.

use serde::{Deserialize, Serialize};

use super::batch::BatchModel;
use super::data::{Data, by_rows};
use super::neighbours::{Blend, Neighbours, batch_of, farthest_first};
use super::novelty::Crowd;
use super::plans::{Move, Variations};
use super::rollout::{Rollout, Setting};
use super::scale::quantile;
use super::tuning::TUNING;
use crate::kernels::{LANES, Lanes};
use crate::parallel;
use crate::rng::Rng;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Anchors {
    /// Row by row.
    pub(super) states: Vec<f64>,
    /// The visits that are nearest to each.
    pub(super) visits: Vec<f32>,
    /// The steps that it takes to get from one to the next.
    pub(super) stride: usize,
    pub(super) greedy: Vec<f32>,
    /// With novelty as a reward. Empty if nothing is explored for its own sake.
    pub(super) curious: Vec<f32>,
}

/// What plans are chosen for, beside rewards. Both are in units of the model's stake.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Attitude {
    /// The cost of an unknown step.
    pub(super) caution: f32,
    /// The reward for a state never seen.
    pub(super) curiosity: f32,
}

impl Attitude {
    pub(super) fn total(self, model: &BatchModel, rollout: &Rollout) -> Lanes {
        rollout.trajectories.cautious_return(model, self.caution)
            + rollout.novelty * (self.curiosity * model.stake)
    }
}

/// A few steps from an anchor.
#[derive(Clone, Copy)]
struct Backup {
    /// Under the greedy attitude, and the curious one.
    earned: [f32; 2],
    weight: f32,
    end: Blend,
}

/// Gauss–Seidel sweeps of V ← max (reward + weight · V(end)), forth and back.
fn solve(backups: &[Vec<Backup>], attitude: usize, tolerance: f32) -> Vec<f32> {
    let steady = |backup: &Backup| backup.earned[attitude] / (1.0 - backup.weight);
    let best_steady = |backups: &Vec<Backup>| backups.iter().map(steady).fold(f32::MIN, f32::max);
    // From below, no loop between anchors can promise more than it holds.
    let lowest = backups.iter().map(best_steady).fold(f32::MAX, f32::min);
    let mut values = vec![lowest; backups.len()];
    for sweep in 0..TUNING.max_sweeps {
        let mut largest_change = 0.0_f32;
        for turn in 0..backups.len() {
            let anchor = if sweep % 2 == 0 {
                turn
            } else {
                backups.len() - 1 - turn
            };
            let outcomes = backups[anchor]
                .iter()
                .map(|backup| backup.earned[attitude] + backup.weight * backup.end.of(&values));
            let best = outcomes.fold(f32::MIN, f32::max);
            largest_change = largest_change.max((best - values[anchor]).abs());
            values[anchor] = best;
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
        for changes in Variations::bold(coding, TUNING.horizon, rng)
            .changes
            .chunks_exact(width)
        {
            rollout.step(setting, &base, changes);
        }
        let ends = &rollout.trajectories;
        let going_on = 0.5 * setting.model.gamma.powi(TUNING.horizon as i32);
        let is_known = |&lane: &usize| ends.weight.0[lane] > going_on && ends.doubt.0[lane] < 1.0;
        let state = |lane: usize| {
            ends.state()
                .iter()
                .map(move |values| f64::from(values.0[lane]))
        };
        reached.extend((0..LANES).filter(is_known).flat_map(state));
    }
    reached
}

impl Anchors {
    pub(super) fn place(data: &Data, setting: Setting, rng: &mut Rng) -> (Self, Neighbours) {
        let width = data.states;
        let starting = data.starting_states();
        let next = data.next_states();
        let mut visited = [
            by_rows(&starting),
            by_rows(&next.select_rows(&data.rows_where_ended(false))),
        ]
        .concat();
        let preferred = (
            (TUNING.visited_share * TUNING.anchors as f64) as usize,
            visited.len() / width,
        );
        visited.extend(imagined_near(&visited, setting, rng));
        let picked = farthest_first(&visited, width, TUNING.anchors, preferred);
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
            TUNING.step_quantile,
        );
        let stride = (TUNING.spacings_per_stride * f64::from(neighbours.spacing.sqrt()) / step)
            .ceil() as usize;
        let stride = stride.clamp(TUNING.strides.0, TUNING.strides.1);
        (
            Self {
                states,
                visits,
                stride,
                greedy: Vec::new(),
                curious: Vec::new(),
            },
            neighbours,
        )
    }

    pub(super) fn crowd(&self, neighbours: &Neighbours) -> Crowd {
        Crowd::new(
            &self.states,
            &self.visits,
            neighbours.spacing.sqrt().max(TUNING.least_reach),
        )
    }

    /// Finds the values under the greedy attitude and the curious one.
    pub(super) fn back_up(
        &mut self,
        setting: Setting,
        neighbours: &Neighbours,
        attitudes: [Attitude; 2],
        rng: &mut Rng,
    ) {
        let model = setting.model;
        let (states, width) = (model.coding.states(), model.coding.width());
        let conclude = |rollout: &Rollout| {
            let earned = attitudes.map(|attitude| attitude.total(model, rollout));
            let ends = neighbours.blends(rollout.trajectories.state());
            let weights = rollout.trajectories.weight;
            (0..LANES).map(move |lane| Backup {
                earned: earned.map(|earned| earned.0[lane]),
                weight: weights.0[lane],
                end: ends[lane],
            })
        };
        let variations: Vec<_> = (0..TUNING.backup_variations)
            .map(|_| Variations::bold(&model.coding, self.stride, rng))
            .collect();
        let base = vec![Move::FOLLOW_THE_LAW; width];
        let batches = parallel::map(self.visits.len().div_ceil(LANES), |batch| {
            let mut rollout = Rollout::EMPTY;
            // The law for a long stretch, which no averaging blurs.
            let starts = batch_of(&self.states, states, batch * LANES);
            rollout.start(model, |index| starts[index]);
            (0..TUNING.law_steps).for_each(|_| rollout.step(setting, &[], &[]));
            let anchors =
                (batch * LANES..self.visits.len()).zip(conclude(&rollout).collect::<Vec<_>>());
            let of_anchor = |(anchor, by_law): (usize, Backup)| {
                rollout.start(model, |index| {
                    Lanes::splat(self.states[anchor * states + index] as f32)
                });
                for changes in variations[anchor % variations.len()]
                    .changes
                    .chunks_exact(width)
                {
                    rollout.step(setting, &base, changes);
                }
                conclude(&rollout).chain([by_law]).collect::<Vec<_>>()
            };
            anchors.map(of_anchor).collect::<Vec<_>>()
        });
        let backups: Vec<_> = batches.into_iter().flatten().collect();
        let tolerance = TUNING.value_tolerance * model.stake;
        let values_under = |attitude: usize| solve(&backups, attitude, tolerance);
        let mut values =
            parallel::map(1 + usize::from(setting.crowd.is_some()), values_under).into_iter();
        self.greedy = values.next().unwrap_or_default();
        self.curious = values.next().unwrap_or_default();
    }

    pub(super) fn fits(&self, states: usize) -> bool {
        let count = self.visits.len();
        (1..=TUNING.anchors).contains(&count)
            && self.states.len() == count * states
            && self.greedy.len() == count
            && [0, count].contains(&self.curious.len())
    }
}
