//! Choosing an action by trying plans in the model.
//!
//! The first round sets bold plans against the linear law, and each later one varies the best so far. So the choice is
//! never worse in the model than that law: it is a rollout policy (Bertsekas, Tsitsiklis and Wu, "Rollout Algorithms
//! for Combinatorial Optimization", 1997). The variations are drawn once, so it depends on the state alone.

use std::cell::RefCell;

use super::plans::{Move, Variations};
use super::rollout::{Rollout, Setting, Shaping};
use super::settings::Sampling;
use crate::control::planner::Planner;
use crate::kernels::Lanes;
use crate::model::{Coding, Neighbours};
use crate::rng::Rng;

/// The search's constants, and the variations that follow from them.
#[derive(Clone)]
pub(crate) struct Rounds {
    settings: Sampling,
    pub(crate) variations: Vec<Variations>,
}

/// A search, with what it judges plans by.
#[derive(Clone, Copy)]
pub(crate) struct SamplingPlanner<'a> {
    pub(crate) rounds: &'a Rounds,
    pub(crate) setting: Setting<'a>,
    pub(crate) shaping: Shaping,
    /// Support states and their values, for what follows a plan. Without them its last rewards go on for a while.
    pub(crate) beyond: Option<(&'a Neighbours, &'a [f32])>,
    /// Whether amounts need only be about right.
    pub(crate) is_rough: bool,
}

struct Workspace {
    rollout: Rollout,
    best: Vec<Move>,
    /// The plan that a round varies: the best, or a Newton step that has yet to prove better.
    base: Vec<Move>,
    first_codes: Vec<Lanes>,
}

thread_local! {
    static WORKSPACE: RefCell<Workspace> = const {
        RefCell::new(Workspace { rollout: Rollout::EMPTY, best: Vec::new(), base: Vec::new(), first_codes: Vec::new() })
    };
}

impl Rounds {
    pub(crate) fn new(coding: &Coding, settings: Sampling) -> Self {
        let Sampling {
            steps, proposal, ..
        } = settings;
        let rng = &mut Rng::new(0);
        let mut variations = vec![Variations::bold(coding, proposal, steps, rng)];
        let fine = |&size| Variations::fine(coding, proposal, steps, size, rng);
        variations.extend(settings.sizes.iter().map(fine));
        Self {
            settings,
            variations,
        }
    }
}

impl Planner for SamplingPlanner<'_> {
    fn act(&self, _: &Coding, state: &[f64], action: &mut [f64]) -> bool {
        self.plan(state, None, action);
        true
    }
}

impl SamplingPlanner<'_> {
    /// Writes the first action of the best plan, and returns that plan's worth. With `given`, every plan starts with
    /// that action.
    pub(crate) fn plan(&self, state: &[f64], given: Option<&[f64]>, action: &mut [f64]) -> f32 {
        let (
            model,
            Rounds {
                settings,
                variations,
            },
        ) = (self.setting.model, self.rounds);
        let coding = &model.coding;
        let rounds = if self.is_rough && coding.has_amounts() {
            &variations[..2]
        } else {
            variations
        };
        WORKSPACE.with_borrow_mut(|space| {
            let given_codes = given
                .into_iter()
                .flat_map(|action| coding.encode_action(action));
            space.best.clear();
            space.best.extend(given_codes.map(|code| Move {
                feedback: 0.0,
                offset: code as f32,
            }));
            let fixed = space.best.len();
            space
                .best
                .resize(settings.steps * coding.width(), Move::FOLLOW_THE_LAW);
            space.base.clone_from(&space.best);
            let mut worth = f32::NEG_INFINITY;
            for (number, round) in rounds.iter().enumerate() {
                let mut worths = self.follow(state, given.is_some(), round, space);
                let newton_step = round
                    .perturbations
                    .as_ref()
                    .map(|perturbations| perturbations.newton_step(&worths));
                worths.0[0] += settings.least_gain * model.reward_scale;
                let (lane, before) = (worths.best(), worth);
                let open = || round.changes.iter().enumerate().skip(fixed);
                if number == 0 || worths.0[lane] > worth {
                    for (index, change) in open() {
                        space.best[index] = change.applied(space.base[index], lane);
                    }
                    coding.decode_action(
                        |number| f64::from(space.first_codes[number].0[lane]),
                        action,
                    );
                    worth = worths.0[lane];
                }
                let newton_step = newton_step.filter(|newton_step| newton_step.worth > worth);
                let gain = newton_step
                    .as_ref()
                    .map_or(worth, |newton_step| newton_step.worth)
                    - before;
                if number >= settings.least_fine_rounds
                    && gain < settings.round_gain * model.reward_scale
                {
                    break;
                }
                for (index, change) in open() {
                    match &newton_step {
                        Some(newton_step) => {
                            space.base[index].offset += newton_step.shift(change.adds)
                        }
                        None => space.base[index] = space.best[index],
                    }
                }
            }
            worth
        })
    }

    /// The worth of each plan that `round` makes of the workspace's base. Also notes their first actions there.
    fn follow(
        &self,

        state: &[f64],
        is_first_given: bool,
        round: &Variations,
        space: &mut Workspace,
    ) -> Lanes {
        let Self {
            setting,
            shaping,
            beyond,
            ..
        } = *self;
        let settings = &self.rounds.settings;
        let Workspace {
            rollout,
            base,
            first_codes,
            ..
        } = space;
        let coding = &setting.model.coding;
        let width = coding.width();
        let with_value = |rollout: &Rollout, (support, values): (&Neighbours, &[f32])| {
            let ends = &rollout.trajectories;
            shaping.total(setting.model, rollout)
                + ends.weight * Lanes(support.blends(ends.state()).map(|blend| blend.of(values)))
        };
        // A long plan of choices is crude, and can lose to one that only waits. So early progress counts too.
        let looks_early = beyond.filter(|_| !coding.has_amounts());
        rollout.start(setting.model, coding.in_lanes(state));
        let mut early = None;
        let steps = base
            .chunks_exact(width)
            .zip(round.changes.chunks_exact(width));
        for (step, (base, changes)) in steps.enumerate() {
            if step == 0 && is_first_given {
                rollout.step_with(setting, base);
            } else {
                rollout.step(setting, base, changes);
            }
            if step == 0 {
                first_codes.clear();
                first_codes.extend(rollout.trajectories.action());
            }
            if step + 1 == settings.early_steps {
                early = looks_early.map(|beyond| with_value(rollout, beyond));
            }
        }
        let before = shaping.total(setting.model, rollout);
        for _ in 0..settings.tail_steps {
            rollout.step(setting, &[], &[]);
        }
        let worths = match beyond {
            Some(beyond) => with_value(rollout, beyond),
            None => {
                let totals = shaping.total(setting.model, rollout);
                totals + (totals - before) * (settings.steady_steps / settings.tail_steps as f32)
            }
        };
        early.map_or(worths, |early| {
            worths + (early - worths) * settings.early_share
        })
    }
}
