use gmkf::{ActionSpace, Environment, Rng, Spaces, Step, Variable};

use super::plants::*;
use crate::support::assert_mentions;

#[test]
fn intervals_hold_the_expected_return_of_the_greedy_policy() {
    let noisy = room(ActionSpace::discrete("on", 2), |state, action, rng| {
        heat_room(state, 1.2 * action[0], rng)
    });
    for (mut plant, repeats) in [(tank(), 1), (noisy, 30)] {
        let rng = &mut Rng::new(0);
        let mut held = 0;
        for seed in 0..5 {
            let learner = trained(plant.clone(), 5, seed);
            assert_eq!(learner.warnings(), [""; 0]);
            for _ in 0..4 {
                let mut start = [0.0];
                plant.reset(&mut start, rng).unwrap();
                let real = (0..repeats)
                    .map(|_| return_of(&mut plant, &start, 0.99, rng, greedy(&learner)))
                    .sum::<f64>()
                    / f64::from(repeats);
                let value = learner
                    .value(&start, &learner.greedy_action(&start).unwrap())
                    .unwrap();
                let half_width = 1.96 * value.std.unwrap();
                let outlook = learner.outlook().unwrap();
                assert!(
                    half_width < 0.15 * (outlook.mean_return - outlook.random_return),
                    "{value:?} {outlook:?}"
                );
                held += u32::from((value.mean - real).abs() <= half_width);
            }
        }
        assert!(held >= 16, "{held} of 20");
    }
}

#[test]
fn the_outlook_allows_for_how_few_starts_it_has_seen() {
    // Nothing moves the load, so ten steps earn ten times its mean of 2 at best.
    let plant = Plant {
        spaces: Spaces::new(
            [Variable::unbounded("load")],
            ActionSpace::continuous([Variable::bounded("trim", -1.0, 1.0)]),
        )
        .max_steps(10),
        start: |state, rng| state[0] = 2.0 + rng.normal(),
        step: |state, action, _| Step::new(state[0] - action[0].powi(2)),
    };
    let holds = |seed: &u64| {
        let outlook = trained(plant.clone(), 5, *seed).outlook().unwrap();
        assert!(outlook.std < 25.0, "{outlook:?}");
        (outlook.mean_return - 20.0).abs() <= 1.96 * outlook.std
    };
    let held = (0..200).filter(holds).count();
    assert!((184..=198).contains(&held), "{held} of 200");
}

#[test]
fn bars_grow_away_from_the_data() {
    let learner = trained(tank(), 5, 0);
    let std = |level: f64| {
        learner
            .value(&[level], &learner.greedy_action(&[level]).unwrap())
            .unwrap()
            .std
            .unwrap()
    };
    assert!(std(15.0) > 10.0 * std(2.0) && std(150.0) > 3.0 * std(15.0));
}

#[test]
fn a_worse_action_has_its_loss_in_its_value() {
    let learner = trained(tank(), 5, 0);
    let value = |action: &[f64]| learner.value(&[2.0], action).unwrap().mean;
    // With the pump off the level drops once by its outflow, and the next step makes that good.
    let loss = value(&learner.greedy_action(&[2.0]).unwrap()) - value(&[0.0]);
    assert!((loss - 0.15 * 2_f64.sqrt()).abs() < 0.05, "{loss}");
}

#[test]
fn actions_without_effect_are_warned_of() {
    let step = |state: &mut [f64], _: &[f64], rng: &mut Rng| {
        state[0] = 0.5 * state[0] + 1.0 + 0.3 * rng.normal();
        Step::new(-state[0].powi(2))
    };
    let learner = trained(Plant { step, ..tank() }, 5, 0);
    assert_mentions(
        learner.warnings().concat(),
        &["not known to beat random actions"],
    );
}

#[test]
fn after_one_episode_the_intervals_still_hold_from_other_starts() {
    let (mut plant, rng) = (tank(), &mut Rng::new(0));
    let mut held = 0;
    for seed in 0..20 {
        let learner = trained(tank(), 1, seed);
        let mut start = [0.0];
        plant.reset(&mut start, rng).unwrap();
        let real = return_of(&mut plant, &start, 0.99, rng, greedy(&learner));
        let action = learner.greedy_action(&start).unwrap();
        let value = learner.value(&start, &action).unwrap();
        held += u32::from((value.mean - real).abs() <= 1.96 * value.std.unwrap());
    }
    assert!(held >= 18, "{held} of 20");
}

#[test]
fn an_end_that_comes_late_shows_in_the_return_to_expect() {
    let mut wearing = Plant {
        spaces: Spaces::new(
            [Variable::unbounded("wear")],
            ActionSpace::discrete("oil", 2),
        )
        .max_steps(600),
        start: |state, rng| state[0] = rng.uniform(0.0, 10.0),
        step: |state, action, _| {
            state[0] += 3.0 - 2.0 * action[0];
            Step::new(1.0).terminated(state[0] > 350.0)
        },
    };
    let learner = trained(wearing.clone(), 6, 0);
    let real = mean_return(&mut wearing, greedy(&learner));
    let outlook = learner.outlook().unwrap();
    assert!(
        real > 250.0 && (outlook.mean_return - real).abs() < 0.1 * real,
        "{outlook:?} for {real}"
    );
}
