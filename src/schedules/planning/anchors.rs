//! The value beyond the end of a plan: TD backups inside the model, on visited states.
//!
//! Between those anchors the value is a weighted average, with which the backups cannot diverge (Gordon, "Stable
//! Function Approximation in Dynamic Programming", 1995). It is good enough to rank plans by, and not to report.

use serde::{Deserialize, Serialize};

use super::batch::BatchModel;
use super::coding::quantile;
use super::data::{Data, by_rows};
use super::neighbours::{Blend, Neighbours, batch_of, farthest_first};
use super::novelty::Crowd;
use super::plans::{Move, Variations};
use super::rollout::{Rollout, Setting};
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
    pub(super) greedy: Values,
    /// With novelty as a reward. Empty if nothing is explored for its own sake.
    pub(super) curious: Values,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Values {
    pub(super) at_anchors: Vec<f32>,
    /// The value that far-off states tend to, if any.
    far_off: Option<f32>,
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

impl Values {
    #[inline]
    pub(super) fn at(&self, blend: &Blend) -> f32 {
        let near = blend.of(&self.at_anchors);
        near + self
            .far_off
            .map_or(0.0, |far_off| Self::pull(blend) * (far_off - near))
    }

    #[inline]
    fn pull(blend: &Blend) -> f32 {
        let (begins, ends) = TUNING.remote;
        TUNING.remote_pull * ((blend.remoteness - begins) / (ends - begins)).clamp(0.0, 1.0)
    }

    /// Gauss–Seidel sweeps of V ← max (reward + weight · V(end)), forth and back.
    fn solve(backups: &[Vec<Backup>], attitude: usize, is_cautious: bool, tolerance: f32) -> Self {
        let steady = |backup: &Backup| backup.earned[attitude] / (1.0 - backup.weight);
        let best_steady =
            |backups: &Vec<Backup>| backups.iter().map(steady).fold(f32::MIN, f32::max);
        // From below, no loop between anchors can promise more than it holds.
        let lowest = backups.iter().map(best_steady).fold(f32::MAX, f32::min);
        let mut values = Self {
            at_anchors: vec![lowest; backups.len()],
            far_off: is_cautious.then_some(lowest),
        };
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
                    .map(|backup| backup.earned[attitude] + backup.weight * values.at(&backup.end));
                let best = outcomes.fold(f32::MIN, f32::max);
                largest_change = largest_change.max((best - values.at_anchors[anchor]).abs());
                values.at_anchors[anchor] = best;
            }
            values.far_off =
                is_cautious.then(|| values.at_anchors.iter().copied().fold(f32::MAX, f32::min));
            if largest_change <= tolerance {
                break;
            }
        }
        values
    }
}

impl Anchors {
    pub(super) fn place(data: &Data) -> (Self, Neighbours) {
        let width = data.states;
        let starting = data.starting_states();
        let next = data.next_states();
        let visited = [
            by_rows(&starting),
            by_rows(&next.select_rows(&data.rows_where_ended(false))),
        ]
        .concat();
        let picked = farthest_first(&visited, width, TUNING.anchors);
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
                greedy: Values::default(),
                curious: Values::default(),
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
        let solve = |attitude: usize| Values::solve(&backups, attitude, attitude == 0, tolerance);
        let mut values = parallel::map(1 + usize::from(setting.crowd.is_some()), solve).into_iter();
        self.greedy = values.next().unwrap_or_default();
        self.curious = values.next().unwrap_or_default();
    }

    pub(super) fn fits(&self, states: usize) -> bool {
        let count = self.visits.len();
        (1..=TUNING.anchors).contains(&count)
            && self.states.len() == count * states
            && self.greedy.at_anchors.len() == count
            && [0, count].contains(&self.curious.at_anchors.len())
    }
}
