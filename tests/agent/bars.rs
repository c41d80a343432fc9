//! The error bars of replay against known values.

use std::f64::consts::PI;

use gmkf::{ActionSpace, Fourier, GmkfAgent, Learner, Spaces, Step, Variable};

use crate::logs::{fit, record};
use crate::support::{assert_close, scripted};

#[test]
fn exact_features_leave_no_bias_of_the_ridge() {
    // Each action earns the cosine of its own variable, and the next state is uniform. E max of two such is 4/π².
    let exact = (0.2 * PI).cos() + 9.0 * 4.0 / (PI * PI);
    let state = ["x", "y"].map(|name| Variable::bounded(name, 0.0, 1.0));
    let spaces = Spaces::new(state, ActionSpace::discrete("a", 2)).max_steps(30);
    let (mut held, mut warned) = (0, 0);
    for seed in 0..100 {
        let environment = scripted(spaces.clone(), |state, action, rng| {
            let reward = (PI * state[action[0] as usize]).cos() + 0.1 * rng.normal();
            state.fill_with(|| rng.uniform(0.0, 1.0));
            Step::new(reward)
        });
        let learner = Learner::builder(spaces.clone(), Fourier::new(&spaces, 2).unwrap())
            .gamma(0.9)
            .seed(seed);
        let mut agent = GmkfAgent::new(environment, learner.build().unwrap()).unwrap();
        agent.train(30).unwrap();
        let value = agent.learner().value(&[0.2, 0.8], &[0.0]).unwrap();
        held += usize::from((value.mean - exact).abs() <= 1.96 * value.std.unwrap());
        warned += usize::from(!agent.learner().warnings().is_empty());
    }
    println!("{held} of 100 held, {warned} warned");
    assert!(
        (90..=98).contains(&held) && warned < 5,
        "{held} held, {warned} warned"
    );
}

#[test]
fn a_given_reward_variance_is_a_floor_and_no_addition() {
    let spaces = Spaces::new([Variable::bounded("x", -1.0, 1.0)], ActionSpace::none());
    let rows = record(
        (400, 1),
        3,
        |rng| vec![rng.uniform(-1.0, 1.0)],
        |_, _| vec![],
        |_, _, rng| Step::new(3.0 + rng.normal()),
    );
    let mean = rows.iter().map(|row| row.2.reward).sum::<f64>() / 400.0;
    let noise = (rows
        .iter()
        .map(|row| (row.2.reward - mean).powi(2))
        .sum::<f64>()
        / 399.0)
        .sqrt();
    for features in ["'linear', bias = true", "'one-hot', bins = 1"] {
        // The mean of 400 rewards is known to a twentieth of their noise.
        for (given, expected) in [
            (noise * noise, noise / 20.0),
            (0.01, noise / 20.0),
            (4.0, 0.1),
        ] {
            let config = format!(
                "gamma = 0; noise.reward_variance = {given}; features = {{ type = {features} }}"
            );
            let std = fit(&config, &spaces, &rows)
                .value(&[0.0], &[])
                .unwrap()
                .std
                .unwrap();
            assert_close(&[std / expected], &[1.0], 0.04);
        }
    }
}
