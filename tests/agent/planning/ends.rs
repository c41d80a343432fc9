//! Problems in which ends decide.

use gmkf::{ActionSpace, Rng, Spaces, Step, Variable};

use super::plants::*;
use crate::support::assert_mentions;

/// A ball on a hilltop, which earns 1 in each step until it rolls off, less what `cost` makes of its speed.
fn roll(state: &mut [f64], push: f64, cost: f64) -> Step {
    state[1] += 0.1 * (2.0 * state[0].sin() + 3.0 * (2.0 * push - 1.0));
    state[0] += 0.1 * state[1];
    Step::new(1.0 - cost).terminated(state[0].abs() > 0.6)
}

#[test]
fn a_tiny_term_or_noise_in_a_flat_reward_changes_nothing() {
    let hill = |step| Plant {
        spaces: Spaces::new(
            ["place", "speed"].map(Variable::unbounded),
            ActionSpace::discrete("push", 2),
        )
        .max_steps(100),
        start: |state, rng| state.fill_with(|| rng.uniform(-0.1, 0.1)),
        step,
    };
    let plain: fn(&mut [f64], &[f64], &mut Rng) -> Step =
        |state, action, _| roll(state, action[0], 0.0);
    for step in [
        plain,
        |state, action, _| roll(state, action[0], 1e-9 * state[1] * state[1]),
        |state, action, rng| roll(state, action[0], 1e-3 * rng.normal()),
    ] {
        let learner = trained(hill(step), 6, 0);
        assert_eq!(mean_return(&mut hill(plain), greedy(&learner)), 100.0);
        assert!(learner.outlook().unwrap().mean_return > 95.0);
    }
}

#[test]
fn a_controller_that_fails_on_purpose_is_never_called_settled() {
    // Going on costs 50 in the long run, and a trip 5.
    let costly = Plant {
        step: |state, action, _| {
            state[0] += action[0] - 0.5;
            let has_tripped = state[0].abs() > 4.0;
            Step::new(if has_tripped {
                -5.0
            } else {
                -0.5 - 0.01 * state[0].abs()
            })
            .terminated(has_tripped)
        },
        ..tank()
    };
    let learner = trained(costly, 10, 0);
    assert!(learner.outlook().unwrap().needs_more_data);
    assert_mentions(learner.warnings().concat(), &["expected to fail"]);
}

#[test]
fn after_early_ends_it_moves_more_gently() {
    let mut learner = bare(0).build_learner(&drive().spaces).unwrap();
    let state = [100.0, 0.0, 0.0, 0.0];
    let mut trip = |_| {
        let action = learner.act(&state).unwrap().to_vec();
        let step = Step::new(-10.0).terminated(true);
        learner
            .observe(&gmkf::Transition::new(&state, &action, step, &state))
            .unwrap();
        action[0].abs()
    };
    let sizes: Vec<_> = (0..10).map(&mut trip).collect();
    assert!(
        sizes[3..].iter().all(|&size| size <= 60.0 / 8.0),
        "{sizes:?}"
    );
}
