//! All that one refit yields for acting: the model, a linear law, and the values beyond a plan.

use serde::{Deserialize, Serialize};

use super::anchors::{Anchors, Attitude};
use super::batch::BatchModel;
use super::coding::{Coding, Slot};
use super::data::Data;
use super::feedback::Feedback;
use super::linear::LinearSystem;
use super::lookahead::{Lookahead, Objective};
use super::model::{Aim, Inheritance, Model};
use super::neighbours::Neighbours;
use super::novelty::Crowd;
use super::policy_search::PolicySearch;
use super::rollout::{Rollout, Setting};
use super::scale::Scale;
use super::tuning::TUNING;
use crate::environment::Spaces;
use crate::error::Result;
use crate::kernels::Lanes;
use crate::rng::Rng;
use crate::schedules::memory::Record;

/// What a refit is given.
pub(super) struct Task<'a> {
    pub(super) spaces: &'a Spaces,
    pub(super) records: &'a [Record<'a>],
    /// The transitions seen in all, of which `records` may be a sample.
    pub(super) steps: u64,
    /// The states in which episodes began, row by row.
    pub(super) first_states: &'a [f64],
    pub(super) episode_length: Option<u64>,
    pub(super) gamma: f64,
    pub(super) half_life: Option<f64>,
    pub(super) most_centres: Option<usize>,
    /// Whether the actions were all chosen by others, so that no mistake can be tried out and mended.
    pub(super) is_log: bool,
    pub(super) curiosity: f64,
}

/// How greedy actions are found.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(super) enum Style {
    /// By plans that end in the anchors' values, which see far where there are few state variables.
    Anchored,
    /// By plans whose last rewards go on for a while.
    Steady,
    /// By the linear law alone.
    Law,
}

/// The part of a controller that is saved. The rest follows from it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Learned {
    pub(super) model: Model,
    pub(super) linear: Option<LinearSystem>,
    law: Feedback,
    pub(super) anchors: Anchors,
    pub(super) gamma: f64,
    pub(super) is_log: bool,
    pub(super) style: Style,
    pub(super) greedy: Attitude,
    curious: Attitude,
    /// The transitions seen when it was learned.
    pub(super) steps: u64,
}

#[derive(Clone)]
pub(super) struct Controller {
    pub(super) learned: Learned,
    pub(super) batch: BatchModel,
    pub(super) law: Vec<Lanes>,
    neighbours: Neighbours,
    crowd: Crowd,
    lookahead: Lookahead,
}

impl Task<'_> {
    pub(super) fn learn_model(&self, last: Option<&Learned>, seed: u64) -> Result<(Model, Data)> {
        let fresh = Coding::new(self.spaces.actions(), self.records, self.is_log);
        // Terms and length scales hold only in the units that they were chosen in.
        let still_serves = |last: &&Learned| {
            last.is_log == self.is_log
                && (self.steps as f64) < TUNING.retuning_growth * last.model.tuned_at as f64
                && last.model.coding.can_stand_for(&fresh)
        };
        let kept = last.filter(still_serves).map(|last| &last.model);
        let coding = kept.map_or(fresh, |model| model.coding.clone());
        let data = Data::new(&coding, self.records, self.half_life);
        let centres = TUNING.centres_per_input * (data.states + data.width);
        let inheritance = Inheritance {
            model: last.map(|last| &last.model),
            retunes: kept.is_none(),
            is_log: self.is_log,
            tuned_at: kept.map_or(self.steps, |model| model.tuned_at),
            most_centres: self
                .most_centres
                .unwrap_or(centres.clamp(TUNING.centres.0, TUNING.centres.1)),
            seed,
        };
        let mut model = Model::learn(coding, self.spaces.state(), &data, &inheritance)?;
        if model.aim(self.gamma) == Aim::Survival {
            let mean = |axis: usize| {
                Scale::of(
                    self.first_states
                        .iter()
                        .skip(axis)
                        .step_by(data.states)
                        .copied(),
                )
                .middle
            };
            let first_state: Vec<_> = (0..data.states).map(mean).collect();
            model.home = Some(model.coding.encode_state(&first_state).collect());
        }
        Ok((model, data))
    }
}

impl Learned {
    pub(super) fn fits(&self, spaces: &Spaces) -> bool {
        let states = spaces.state().len();
        let coding = &self.model.coding;
        let slot_fits = |(slot, variable): (&Slot, &crate::environment::Variable)| {
            slot.width() == variable.levels().filter(|&levels| levels != 2).unwrap_or(1)
        };
        coding.actions == *spaces.actions()
            && coding.slots.len() == coding.actions.variables().len()
            && coding
                .slots
                .iter()
                .zip(coding.actions.variables())
                .all(slot_fits)
            && self.model.fits(states)
            && self.law.0.len() == coding.width() * (states + 1)
            && self.anchors.fits(states)
            && self
                .linear
                .as_ref()
                .is_none_or(|linear| linear.fits(states, coding.slots.len()))
    }
}

impl Controller {
    pub(super) fn learn(task: &Task, last: Option<&Learned>, rng: &mut Rng) -> Result<Self> {
        let seed = rng.below(usize::MAX) as u64;
        let (model, data) = task.learn_model(last, seed)?;

        let linear =
            LinearSystem::recognise(&model, task.records, &data.freshness, task.gamma, seed);
        let batch = BatchModel::new(&model, task.gamma);
        let aim = model.aim(task.gamma);
        let greedy = Attitude {
            caution: match aim {
                _ if task.is_log => TUNING.log_caution,
                Aim::Rewards => TUNING.caution * usual_loss(&model, &data) as f32,
                Aim::Survival => TUNING.survival_caution,
                // Where no step costs more than another, caution would only put the goal off.
                Aim::Goal => 0.0,
            },
            curiosity: 0.0,
        };
        let curious = Attitude {
            caution: 0.0,
            curiosity: task.curiosity as f32 * TUNING.curiosity,
        };

        let law = if let Some(linear) = &linear {
            feedback_of(linear, &model.coding)
        } else {
            let first_states: Vec<_> = task
                .first_states
                .chunks_exact(data.states)
                .flat_map(|state| model.coding.encode_state(state))
                .collect();
            let most = if aim == Aim::Goal {
                TUNING.goal_search_steps
            } else {
                TUNING.search_steps
            };
            let steps =
                (task.episode_length.unwrap_or(u64::MAX) as usize).clamp(TUNING.horizon, most);
            let last = last.map(|last| last.law.converted(&last.model.coding, &model.coding));
            let search =
                PolicySearch::new(&batch, &data, &first_states, steps, greedy.caution, rng);
            if aim == Aim::Goal {
                search.partly_quiet()
            } else {
                search
            }
            .best_law(last, rng)
        };

        let (mut anchors, neighbours) = Anchors::place(
            &data,
            Setting {
                model: &batch,
                law: &law.in_lanes(),
                crowd: None,
            },
            rng,
        );
        let crowd = anchors.crowd(&neighbours);
        let setting = Setting {
            model: &batch,
            law: &law.in_lanes(),
            crowd: (task.curiosity > 0.0).then_some(&crowd),
        };
        anchors.back_up(setting, &neighbours, [greedy, curious], rng);

        Ok(Self::of(Learned {
            model,
            linear,
            law,
            anchors,
            gamma: task.gamma,
            is_log: task.is_log,
            style: if neighbours.spacing.sqrt() <= TUNING.widest_spacing {
                Style::Anchored
            } else {
                Style::Steady
            },
            greedy,
            curious,
            steps: task.steps,
        }))
    }

    pub(super) fn of(learned: Learned) -> Self {
        let coding = &learned.model.coding;
        let neighbours = Neighbours::new(&learned.anchors.states, coding.states());
        let steps = (TUNING.strides_per_plan * learned.anchors.stride).max(TUNING.horizon);
        Self {
            batch: BatchModel::new(&learned.model, learned.gamma),
            law: learned.law.in_lanes(),
            crowd: learned.anchors.crowd(&neighbours),
            lookahead: Lookahead::new(coding, steps),
            neighbours,
            learned,
        }
    }

    fn objective<'a>(&'a self, model: &'a BatchModel, style: Style) -> Objective<'a> {
        Objective {
            setting: Setting {
                model,
                law: &self.law,
                crowd: None,
            },
            attitude: self.learned.greedy,
            beyond: (style == Style::Anchored)
                .then_some((&self.neighbours, &self.learned.anchors.greedy)),
            is_rough: false,
        }
    }

    /// Writes the exact law's action, if there is such a law and the bounds leave it room.
    fn act_exactly(&self, state: &[f64], action: &mut [f64]) -> bool {
        let Some(linear) = &self.learned.linear else {
            return false;
        };
        let coding = &self.learned.model.coding;
        linear.act(state, action);
        let is_within = action
            .iter()
            .zip(coding.actions.variables())
            .all(|(&value, variable)| variable.nearest(value) == value);
        is_within && action.iter().all(|value| value.is_finite())
    }

    /// The linear law's action, which takes no search.
    pub(super) fn act_by_law(&self, state: &[f64], action: &mut [f64]) {
        let coding = &self.batch.coding;
        let codes: Vec<_> = [1.0]
            .into_iter()
            .chain(coding.encode_state(state))
            .collect();
        coding.decode_action(
            |number| crate::kernels::dot(&self.learned.law.0[number * codes.len()..], &codes),
            action,
        );
    }

    pub(super) fn act_greedily(&self, state: &[f64], action: &mut [f64]) {
        self.act_as(self.learned.style, false, state, action);
    }

    /// With `is_rough`, it does not refine amounts to the end.
    pub(super) fn act_as(&self, style: Style, is_rough: bool, state: &[f64], action: &mut [f64]) {
        if style == Style::Law {
            self.act_by_law(state, action);
        } else if !self.act_exactly(state, action) {
            let objective = Objective {
                is_rough,
                ..self.objective(&self.batch, style)
            };
            self.lookahead.choose(&objective, state, None, action);
        }
    }

    /// Two guesses at the value of a state, in the model's units: the worth of the best plan, and the return of the law
    /// over so many `steps`.
    pub(super) fn guesses(&self, state: &[f64], steps: usize) -> [f64; 2] {
        let coding = &self.batch.coding;
        let objective = self.objective(&self.batch, self.learned.style);
        let worth =
            self.lookahead
                .choose(&objective, state, None, &mut vec![0.0; coding.slots.len()]);
        let mut rollout = Rollout::EMPTY;
        rollout.start(&self.batch, |index| {
            Lanes::splat(coding.state[index].encode(state[index]) as f32)
        });
        (0..steps).for_each(|_| rollout.step(objective.setting, &[], &[]));
        [worth, rollout.trajectories.earned.0[0]].map(f64::from)
    }

    /// The best action if the system were `model`, and an unknown step earned `optimism` times the stake.
    pub(super) fn act_in(
        &self,
        model: &BatchModel,
        optimism: f32,
        state: &[f64],
        action: &mut [f64],
    ) {
        let objective = Objective {
            attitude: Attitude {
                caution: -optimism,
                curiosity: 0.0,
            },
            ..self.objective(model, self.learned.style)
        };
        self.lookahead.choose(&objective, state, None, action);
    }

    /// Counts the visit to `state`, and heads for states that were seldom seen.
    pub(super) fn act_curiously(&mut self, state: &[f64], action: &mut [f64]) {
        let anchors = &mut self.learned.anchors;
        if anchors.curious.is_empty() {
            return self.act_greedily(state, action);
        }
        let batch: Vec<_> = self
            .batch
            .coding
            .encode_state(state)
            .map(|code| Lanes::splat(code as f32))
            .collect();
        let anchor = usize::from(self.neighbours.blends(&batch)[0].indices[0]);
        anchors.visits[anchor] += 1.0;
        self.crowd.set_visits(anchor, anchors.visits[anchor]);
        let objective = Objective {
            setting: Setting {
                model: &self.batch,
                law: &self.law,
                crowd: Some(&self.crowd),
            },
            attitude: self.learned.curious,
            beyond: Some((&self.neighbours, &self.learned.anchors.curious)),
            is_rough: true,
        };
        self.lookahead.choose(&objective, state, None, action);
    }

    /// What it costs to take `action` in place of the greedy one, and to go on greedily: 0 or less, in the user's units.
    pub(super) fn advantage(&self, state: &[f64], action: &[f64]) -> f64 {
        let mut greedy = action.to_vec();
        self.act_greedily(state, &mut greedy);
        // Python's single-precision actions come back rounded.
        let coding = &self.batch.coding;
        if coding
            .encode_action(&greedy)
            .zip(coding.encode_action(action))
            .all(|(one, other)| (one - other).abs() < 1e-5)
        {
            return 0.0;
        }
        let objective = self.objective(&self.batch, self.learned.style);
        let worth = |given: &[f64]| {
            self.lookahead
                .choose(&objective, state, Some(given), &mut given.to_vec())
        };
        f64::from(worth(action) - worth(&greedy)).min(0.0) * coding.reward_unit
    }
}

/// The root mean square of what steps earned less than the best, in stakes. Rare penalties would make the stake itself
/// far too high a price for an unknown step.
fn usual_loss(model: &Model, data: &Data) -> f64 {
    let (low, high) = model.reward_range;
    if low == high {
        return 1.0;
    }
    let losses = data
        .rewards
        .iter()
        .map(|reward| (high - reward.clamp(low, high)).powi(2));
    (losses.sum::<f64>() / data.len() as f64).sqrt() / model.stake()
}

/// The exact law, in the model's units.
fn feedback_of(linear: &LinearSystem, coding: &Coding) -> Feedback {
    let (state, actions) = linear.scales.split_at(coding.states());
    let own = Coding {
        state: state.to_vec(),
        slots: actions.iter().copied().map(Slot::Amount).collect(),
        ..coding.clone()
    };
    Feedback(super::data::by_rows(&linear.law())).converted(&own, coding)
}
