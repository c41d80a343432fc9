use gmkf::{ActionSpace, Config, Run, Spaces, Step, Variable};

use super::plants::*;
use crate::support::assert_close;

const GAMMA: f64 = 0.99;

/// For x′ = 1.1 x + 0.5 u and the cost x² + u²: P of V = −P x², and K of u = −K x.
fn riccati() -> (f64, f64) {
    let gain = |p: f64| GAMMA * p * 0.55 / (1.0 + GAMMA * p * 0.25);
    let p = (0..5000).fold(0.0, |p, _| 1.0 + GAMMA * p * 1.1 * (1.1 - 0.5 * gain(p)));
    (p, gain(p))
}

fn regulator(step: fn(&mut [f64], &[f64], &mut gmkf::Rng) -> Step) -> Plant {
    let spaces = Spaces::new(
        [Variable::unbounded("x")],
        ActionSpace::continuous([Variable::unbounded("u")]),
    )
    .max_steps(30);
    Plant {
        spaces,
        start: |state, rng| state[0] = rng.normal(),
        step,
    }
}

#[test]
fn an_unstable_linear_plant_with_an_offset_gets_the_exact_law_and_value() {
    let plant = regulator(|state, action, _| {
        let (x, u) = (state[0] - 3.0, action[0] + 1.0);
        state[0] = 3.0 + 1.1 * x + 0.5 * u;
        Step::new(-x * x - u * u)
    });
    let learner = trained(plant, 3, 0);
    let (p, gain) = riccati();
    for x in [-5.0, 0.5] {
        let action = learner.greedy_action(&[3.0 + x]).unwrap();
        assert_close(&action, &[-1.0 - gain * x], 1e-6);
        assert_close(
            &[learner.value(&[3.0 + x], &action).unwrap().mean],
            &[-p * x * x],
            1e-5,
        );
    }
}

#[test]
fn noise_leaves_the_law_and_adds_its_cost_to_the_value() {
    let plant = regulator(|state, action, rng| {
        let reward = -state[0].powi(2) - action[0].powi(2);
        state[0] = 1.1 * state[0] + 0.5 * action[0] + 0.1 * rng.normal();
        Step::new(reward)
    });
    let learner = trained(plant, 20, 0);
    let (p, gain) = riccati();
    let action = learner.greedy_action(&[1.0]).unwrap();
    assert_close(&action, &[-gain], 0.02);
    let value = learner.value(&[1.0], &action).unwrap();
    let exact = -p * (1.0 + 0.01 * GAMMA / (1.0 - GAMMA));
    let std = value.std.unwrap();
    assert!(
        (value.mean - exact).abs() < 3.0 * std && std < 0.1 * exact.abs(),
        "{value:?} for {exact}"
    );
}

#[test]
fn the_bare_oscillator_gives_the_exact_weights_under_their_names() {
    let config =
        Config::from_toml("episodes = 5\n[environment]\ntype = 'mass-spring-damper'").unwrap();
    let summary = Run::new(&config).unwrap().train(|_| Ok(())).unwrap();
    assert!(summary.reference.unwrap().max_relative_error < 1e-6);
}
