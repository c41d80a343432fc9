//! Episodes in the model under a controller from outside, to set it beside another.

use crate::control::Synthesis;
use crate::kernels::Lanes;
use crate::model::Trajectories;
use crate::rng::Rng;

/// The most steps of one.
pub(crate) const LONGEST_REHEARSAL: u64 = 500;

/// Writes the action for a state.
pub(crate) type Act<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]);

#[derive(Clone, Copy, Default)]
pub(crate) struct Rehearsal {
    /// The return, with no discount.
    pub(crate) total: f64,
    /// How often a constraint on states was passed.
    pub(crate) excesses: u64,
}

/// One in the model of the state alone, with its noise.
pub(crate) fn rehearse_in_model(
    synthesis: &Synthesis,
    start: &[f64],
    steps: u64,
    rng: &mut Rng,
    act: Act,
) -> Rehearsal {
    let (model, spreads) = (&synthesis.policy.batch, synthesis.model.noise());
    let coding = &model.coding;
    let (mut episode, mut action) = (Trajectories::EMPTY, vec![0.0; coding.slots.len()]);
    episode.start(model, coding.in_lanes(start));
    let steps = steps.min(LONGEST_REHEARSAL);
    for _ in 0..steps {
        let codes = episode.state().iter().map(|code| f64::from(code.0[0]));
        act(
            &coding.decode_state(&codes.collect::<Vec<_>>()),
            &mut action,
        );
        let noise = spreads
            .iter()
            .map(|spread| Lanes::splat(spread * rng.normal() as f32));
        model.step(&mut episode, &noise.collect::<Vec<_>>(), |_, codes| {
            for (lanes, code) in codes.iter_mut().zip(coding.encode_action(&action)) {
                *lanes = Lanes::splat(code as f32);
            }
        });
        if episode.are_over() {
            break;
        }
        episode.weight = episode.weight * model.gamma.recip();
    }
    Rehearsal {
        total: (f64::from(episode.earned.0[0]) + steps as f64 * model.reward_offset)
            * coding.reward_unit,
        excesses: 0,
    }
}
