//! The inner loop of planning on given numbers, so that `benches/peers` can time it beside numpy.

use super::{BatchFunction, Bumps, Term};
use crate::kernels::{Lanes, on_vectors};

/// Work that follows a batch of plans from the origin, and gives the states in which they end.
///
/// Each state variable changes by a plane and bumps of unit length at the `centres`, with its own set of `weights`.
/// `plans` has a batch of numbers for each step and each action.
pub fn plan_follower(
    centres: Vec<f64>,
    weights: &[Vec<f64>],
    actions: usize,
    plans: &[f64],
) -> impl FnMut() -> Vec<f32> + use<> {
    let states = weights.len();
    let bumps = Bumps {
        inverse_lengths: vec![1.0; states + actions],
        centres,
    };
    let motion = BatchFunction::new(&Term::plane(states + actions), &bumps, weights);
    let batches = plans.as_chunks().0.iter();
    let plans: Vec<_> = batches
        .map(|batch| Lanes(batch.map(|number| number as f32)))
        .collect();
    let mut inputs = vec![Lanes::ZERO; states + actions];
    let (mut scratch, mut changes) = (inputs.clone(), vec![Lanes::ZERO; states]);
    move || {
        inputs.fill(Lanes::ZERO);
        for action in plans.chunks_exact(actions) {
            on_vectors(
                #[inline(always)]
                || {
                    inputs[states..].copy_from_slice(action);
                    motion.evaluate(&inputs, &mut scratch, &mut changes);
                    for (state, &change) in inputs.iter_mut().zip(&changes) {
                        *state += change;
                    }
                },
            );
        }
        inputs[..states].iter().flat_map(|state| state.0).collect()
    }
}
