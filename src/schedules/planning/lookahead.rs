//! Choosing an action by trying plans in the model.
//!
//! The first round sets bold plans against the linear law, and each later one varies the best so far. So the choice is
//! never worse in the model than that law: it is a rollout policy (Bertsekas, Tsitsiklis and Wu, "Rollout Algorithms
//! for Combinatorial Optimization", 1997). The variations are drawn once, so it depends on the state alone.

use std::cell::RefCell;

use super::anchors::Attitude;
use super::coding::Coding;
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
}

struct Workspace {
    rollout: Rollout,
    best: Vec<Move>,
    first_codes: Vec<Lanes>,
}

thread_local! {
    static WORKSPACE: RefCell<Workspace> = const { RefCell::new(Workspace { rollout: Rollout::EMPTY, best: Vec::new(), first_codes: Vec::new() }) };
}

impl Lookahead {
    pub(super) fn new(coding: &Coding, steps: usize) -> Self {
        let rng = &mut Rng::new(0);
        let mut rounds = vec![Variations::bold(coding, steps, rng)];
        rounds.extend(
            TUNING
                .nudges
                .iter()
                .map(|&size| Variations::fine(coding, steps, size, rng)),
        );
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
        let Objective {
            setting,
            attitude,
            beyond,
        } = *objective;
        let coding = &setting.model.coding;
        let width = coding.width();
        WORKSPACE.with_borrow_mut(
            |Workspace {
                 rollout,
                 best,
                 first_codes,
             }| {
                best.clear();
                best.extend(
                    given
                        .into_iter()
                        .flat_map(|action| coding.encode_action(action))
                        .map(|code| Move {
                            feedback: 0.0,
                            offset: code as f32,
                        }),
                );
                best.resize(self.steps * width, Move::FOLLOW_THE_LAW);
                let mut worth = 0.0;
                let with_value = |rollout: &Rollout, (anchors, values): (&Neighbours, &[f32])| {
                    let ends = &rollout.trajectories;
                    attitude.total(setting.model, rollout)
                        + ends.weight
                            * Lanes(anchors.blends(ends.state()).map(|blend| blend.of(values)))
                };
                // A long plan of choices is crude, and can lose to one that only waits. So early progress counts too,
                // unless waiting is the aim.
                let looks_early =
                    beyond.filter(|_| !coding.has_amounts() && !setting.model.is_homing());
                for round in &self.rounds {
                    rollout.start(setting.model, |index| {
                        Lanes::splat(coding.state[index].encode(state[index]) as f32)
                    });
                    let mut early = None;
                    for (step, (base, changes)) in best
                        .chunks_exact(width)
                        .zip(round.changes.chunks_exact(width))
                        .enumerate()
                    {
                        if step == 0 && given.is_some() {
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
                    let mut totals = match beyond {
                        Some(beyond) => with_value(rollout, beyond),
                        None => {
                            let totals = attitude.total(setting.model, rollout);
                            totals
                                + (totals - before)
                                    * (TUNING.steady_steps / TUNING.tail_steps as f32)
                        }
                    };
                    if let Some(early) = early {
                        totals += (early - totals) * TUNING.early_share;
                    }
                    // A gain within rounding is no reason to leave the plan at hand.
                    totals.0[0] += TUNING.least_gain * setting.model.stake;
                    let lane = totals.best();
                    let open = if given.is_some() { width } else { 0 };
                    best.iter_mut()
                        .zip(&round.changes)
                        .skip(open)
                        .for_each(|(base, change)| *base = change.applied(*base, lane));
                    coding.decode_action(|number| f64::from(first_codes[number].0[lane]), action);
                    worth = totals.0[lane];
                }
                worth
            },
        )
    }
}
