//! Following a batch of plans through the model.

use super::batch::{BatchModel, Trajectories};
use super::coding::Slot;
use super::feedback::apply;
use super::novelty::Crowd;
use super::plans::{Change, Move};
use crate::kernels::Lanes;

/// Trajectories under plans, with their work space.
pub(super) struct Rollout {
    pub(super) trajectories: Trajectories,
    /// The weighted sum of the states' novelty.
    pub(super) novelty: Lanes,
    scratch: Vec<Lanes>,
}

/// What plans are followed in.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub(super) model: &'a BatchModel,
    pub(super) law: &'a [Lanes],
    /// Without it, novelty is not counted.
    pub(super) crowd: Option<&'a Crowd>,
}

impl Rollout {
    pub(super) const EMPTY: Self = Self {
        trajectories: Trajectories::EMPTY,
        novelty: Lanes::ZERO,
        scratch: Vec::new(),
    };

    pub(super) fn start(&mut self, model: &BatchModel, state: impl Fn(usize) -> Lanes) {
        self.trajectories.start(model, state);
        self.novelty = Lanes::ZERO;
    }

    /// One step of the plans that `changes` make of the moves `base`, or of the law if there are none.
    pub(super) fn step(&mut self, setting: Setting, base: &[Move], changes: &[Change]) {
        let coding = &setting.model.coding;
        setting.model.step(
            &mut self.trajectories,
            &[],
            #[inline(always)]
            |state, codes| {
                apply(setting.law, state, codes);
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
    pub(super) fn step_with(&mut self, setting: Setting, moves: &[Move]) {
        setting.model.step(&mut self.trajectories, &[], |_, codes| {
            codes
                .iter_mut()
                .zip(moves)
                .for_each(|(code, own)| *code = Lanes::splat(own.offset))
        });
        self.count_novelty(setting);
    }

    fn count_novelty(&mut self, setting: Setting) {
        if let Some(crowd) = setting.crowd {
            self.novelty += self.trajectories.weight
                * crowd.novelty(self.trajectories.state(), &mut self.scratch);
        }
    }
}
