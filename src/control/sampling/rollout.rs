//! Following a batch of plans through the model.

use super::density::VisitDensity;
use super::plans::{Change, Move};
use crate::control::feedback::apply_laws;
use crate::kernels::Lanes;
use crate::model::{BatchModel, Slot, Trajectories};

/// Trajectories under plans, with their work space.
pub(crate) struct Rollout {
    pub(crate) trajectories: Trajectories,
    /// The weighted sum of the states' novelty.
    pub(crate) novelty: Lanes,
    scratch: Vec<Lanes>,
}

/// What plans are followed in.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub(crate) model: &'a BatchModel,
    pub(crate) law: &'a [Lanes],
    /// Without it, novelty is not counted.
    pub(crate) density: Option<&'a VisitDensity>,
}

/// What plans are chosen for, beside rewards. Both are in units of the model's reward scale.
#[derive(Clone, Copy)]
pub(crate) struct Shaping {
    /// The cost of an unknown step.
    pub(crate) uncertainty_penalty: f32,
    /// The reward for a state never seen.
    pub(crate) curiosity: f32,
}

impl Shaping {
    pub(crate) fn total(self, model: &BatchModel, rollout: &Rollout) -> Lanes {
        rollout
            .trajectories
            .penalised_return(model, self.uncertainty_penalty)
            + rollout.novelty * (self.curiosity * model.reward_scale)
    }
}

impl Rollout {
    pub(crate) const EMPTY: Self = Self {
        trajectories: Trajectories::EMPTY,
        novelty: Lanes::ZERO,
        scratch: Vec::new(),
    };

    pub(crate) fn start(&mut self, model: &BatchModel, state: impl Fn(usize) -> Lanes) {
        self.trajectories.start(model, state);
        self.novelty = Lanes::ZERO;
    }

    /// One step of the plans that `changes` make of the moves `base`, or of the law if there are none.
    pub(crate) fn step(&mut self, setting: Setting, base: &[Move], changes: &[Change]) {
        let coding = &setting.model.coding;
        setting.model.step(
            &mut self.trajectories,
            &[],
            #[inline(always)]
            |state, codes| {
                apply_laws(setting.law, state, codes);
                if changes.is_empty() {
                    return;
                }
                for (slot, place) in coding.places() {
                    for number in place {
                        // A saturated law must feel a small change at once.
                        let law = if let Slot::Amount(_) = slot {
                            codes[number].clamp(-1.0, 1.0)
                        } else {
                            codes[number]
                        };
                        codes[number] = changes[number].code(base[number], law);
                    }
                }
            },
        );
        self.count_novelty(setting);
    }

    /// One step in which every plan takes the moves' offsets as they are.
    pub(crate) fn step_with(&mut self, setting: Setting, moves: &[Move]) {
        setting.model.step(&mut self.trajectories, &[], |_, codes| {
            codes
                .iter_mut()
                .zip(moves)
                .for_each(|(code, own)| *code = Lanes::splat(own.offset))
        });
        self.count_novelty(setting);
    }

    fn count_novelty(&mut self, setting: Setting) {
        if let Some(density) = setting.density {
            self.novelty += self.trajectories.weight
                * density.novelty(self.trajectories.state(), &mut self.scratch);
        }
    }
}
