//! Choosing an action by trying plans in the model.
//!
//! The first round sets bold plans against the linear law, and each later one varies the best so far. So the choice is
//! never worse in the model than that law: it is a rollout policy (Bertsekas, Tsitsiklis and Wu, "Rollout Algorithms
//! for Combinatorial Optimization", 1997). The variations are drawn once, so it depends on the state alone.

use std::cell::RefCell;

use super::anchors::Attitude;
use super::coding::{Coding, Slot};
use super::neighbours::Neighbours;
use super::plans::{Move, Variations};
use super::rollout::{Rollout, Setting};
use super::tuning::TUNING;
use crate::kernels::Lanes;
use crate::rng::Rng;

#[derive(Clone)]
pub(super) struct Lookahead {
    rounds: Vec<Variations>,
    steps: usize,
}

/// What plans are judged by.
#[derive(Clone, Copy)]
pub(super) struct Objective<'a> {
    pub(super) setting: Setting<'a>,
    pub(super) attitude: Attitude,
    /// Anchors and their values, for what follows a plan. Without them its last rewards go on for a while.
    pub(super) beyond: Option<(&'a Neighbours, &'a [f32])>,
    /// Whether amounts need only be about right.
    pub(super) is_rough: bool,
}

struct Workspace {
    rollout: Rollout,
    best: Vec<Move>,
    /// The plan that a round varies: the best, or a summit that has yet to prove better.
    base: Vec<Move>,
    first_codes: Vec<Lanes>,
}

thread_local! {
    static WORKSPACE: RefCell<Workspace> = const {
        RefCell::new(Workspace { rollout: Rollout::EMPTY, best: Vec::new(), base: Vec::new(), first_codes: Vec::new() })
    };
}

impl Lookahead {
    pub(super) fn new(coding: &Coding, steps: usize) -> Self {
        let rng = &mut Rng::new(0);
        let is_amount = |slot: &&Slot| matches!(slot, Slot::Amount(_));
        let amounts = coding.slots.iter().filter(is_amount).count();
        let fine_rounds = (TUNING.rounds_per_amount * amounts).max(TUNING.least_fine_rounds);
        let mut rounds = vec![Variations::bold(coding, steps, rng)];
        let sizes = TUNING.nudges.iter().take(fine_rounds);
        rounds.extend(sizes.map(|&size| Variations::fine(coding, steps, size, rng)));
        Self { rounds, steps }
    }

    /// Writes the first action of the best plan, and returns that plan's worth. With `given`, every plan starts with
    /// that action.
    pub(super) fn choose(
        &self,
        objective: &Objective,
        state: &[f64],
        given: Option<&[f64]>,
        action: &mut [f64],
    ) -> f32 {
        let model = objective.setting.model;
        let coding = &model.coding;
        let rounds = if objective.is_rough && coding.has_amounts() {
            &self.rounds[..2]
        } else {
            &self.rounds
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
                .resize(self.steps * coding.width(), Move::FOLLOW_THE_LAW);
            space.base.clone_from(&space.best);
            let mut worth = f32::NEG_INFINITY;
            for (number, round) in rounds.iter().enumerate() {
                let mut worths = self.follow(objective, state, given.is_some(), round, space);
                let summit = round.nudges.as_ref().map(|nudges| nudges.summit(&worths));
                // A gain within rounding is no reason to leave the plan at hand.
                worths.0[0] += TUNING.least_gain * model.stake;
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
                let summit = summit.filter(|summit| summit.worth > worth);
                let gain = summit.as_ref().map_or(worth, |summit| summit.worth) - before;
                if number >= TUNING.least_fine_rounds && gain < TUNING.round_gain * model.stake {
                    break;
                }
                for (index, change) in open() {
                    match &summit {
                        Some(summit) => space.base[index].offset += summit.shift(change.adds),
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
        objective: &Objective,
        state: &[f64],
        is_first_given: bool,
        round: &Variations,
        space: &mut Workspace,
    ) -> Lanes {
        let Objective {
            setting,
            attitude,
            beyond,
            ..
        } = *objective;
        let Workspace {
            rollout,
            base,
            first_codes,
            ..
        } = space;
        let coding = &setting.model.coding;
        let width = coding.width();
        let with_value = |rollout: &Rollout, (anchors, values): (&Neighbours, &[f32])| {
            let ends = &rollout.trajectories;
            attitude.total(setting.model, rollout)
                + ends.weight * Lanes(anchors.blends(ends.state()).map(|blend| blend.of(values)))
        };
        // A long plan of choices is crude, and can lose to one that only waits. So early progress counts too, unless
        // waiting is the aim.
        let looks_early = beyond.filter(|_| !coding.has_amounts() && !setting.model.is_homing());
        rollout.start(setting.model, |index| {
            Lanes::splat(coding.state[index].encode(state[index]) as f32)
        });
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
            if step + 1 == self.steps / TUNING.early_part {
                early = looks_early.map(|beyond| with_value(rollout, beyond));
            }
        }
        let before = attitude.total(setting.model, rollout);
        for _ in 0..TUNING.tail_steps {
            rollout.step(setting, &[], &[]);
        }
        let worths = match beyond {
            Some(beyond) => with_value(rollout, beyond),
            None => {
                let totals = attitude.total(setting.model, rollout);
                totals + (totals - before) * (TUNING.steady_steps / TUNING.tail_steps as f32)
            }
        };
        early.map_or(worths, |early| {
            worths + (early - worths) * TUNING.early_share
        })
    }
}
