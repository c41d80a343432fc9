//! Under replay, no result depends on a variable's zero or unit, or on where an episode starts.

use gmkf::{ActionSpace, Spaces, Step, Variable};
use proptest::prelude::*;

use crate::logs::{Row, any_amount, any_of, fit, lag, level, level_spaces, plant, record};
use crate::support::{assert_close, assert_mentions, seeded};

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_regulator_is_the_same_in_any_units_about_any_origin(
        units in [-5.0..5.0_f64, -5.0..5.0], origins in [-1e4..1e4_f64, -1e4..1e4],
    ) {
        let convert = |axis: usize, value: f64| 10_f64.powf(units[axis]) * (value + origins[axis]);
        let rows = record((20, 20), 1, |rng| vec![rng.normal()], any_amount, lag);
        let moved = |row: &Row| (vec![convert(0, row.0[0])], vec![convert(1, row.1[0])], row.2, vec![convert(0, row.3[0])]);
        let plain = fit("gamma = 0.9", &plant(&["x"], -2.0, 2.0), &rows);
        let other = fit("gamma = 0.9", &plant(&["x"], convert(1, -2.0), convert(1, 2.0)), &rows.iter().map(moved).collect::<Vec<_>>());
        for x in [-3.0, 0.3, 1.0] {
            let [action, found] = [plain.greedy_action(&[x]), other.greedy_action(&[convert(0, x)])].map(Result::unwrap);
            assert_close(&[found[0] / 10_f64.powf(units[1]) - origins[1]], &action, 1e-3);
            let [value, found] = [plain.value(&[x], &action), other.value(&[convert(0, x)], &found)].map(Result::unwrap);
            assert_close(&[found.mean, found.std.unwrap()], &[value.mean, value.std.unwrap()], 1e-3);
        }
        prop_assert_eq!(other.warnings(), [""; 0]);
    }
}

#[test]
fn a_regulator_far_from_zero_has_the_riccati_gain() {
    let mut cost = 0.0_f64;
    let gain = |cost: f64| 0.9 * cost * 0.45 / (0.1 + 0.9 * cost * 0.25);
    for _ in 0..1000 {
        cost = 1.0 + 0.9 * cost * 0.9 * (0.9 - 0.5 * gain(cost));
    }
    let rows = record(
        (10, 20),
        2,
        |rng| vec![350.0 + rng.normal()],
        any_amount,
        |state, action, _| {
            let error = state[0] - 350.0;
            state[0] = 350.0 + 0.9 * error + 0.5 * action[0];
            Step::new(-error * error - 0.1 * action[0].powi(2))
        },
    );
    let learner = fit("gamma = 0.9", &plant(&["kelvin"], -50.0, 50.0), &rows);
    assert_close(
        &learner.greedy_action(&[351.0]).unwrap(),
        &[-gain(cost)],
        1e-4,
    );
}

#[test]
fn a_start_near_rest_is_no_runaway() {
    // V = x / (1 − 0.9²), whether the system rests for one step or for most of the log.
    for (first, idle, features) in [
        (1.0, 0, "'linear'"),
        (1e-6, 0, "'linear'"),
        (1e-6, 5000, "'linear'"),
        (1e-30, 0, "'linear', bias = true"),
    ] {
        let mut time = 0;
        let rows = record(
            (1, 2000 + idle),
            1,
            |_| vec![first],
            |_, _| vec![],
            |state, _, rng| {
                time += 1;
                let size = if time > idle { 1.0 } else { first };
                let reward = state[0] + 0.1 * size * rng.normal();
                state[0] = 0.9 * state[0] + size * rng.normal();
                Step::new(reward)
            },
        );
        let spaces = Spaces::new([Variable::unbounded("x")], ActionSpace::none());
        let learner = fit(
            &format!("gamma = 0.9; features = {{ type = {features} }}"),
            &spaces,
            &rows,
        );
        let (mean, std) = (learner.weights()[0], learner.belief().unwrap().std()[0]);
        assert!(
            (mean - 5.263).abs() < 2.5 * std && (0.18..0.33).contains(&std),
            "{first}, {idle}: {mean} ± {std}"
        );
    }
}

#[test]
fn a_constant_observation_changes_nothing() {
    let rows = level(1, any_of(3));
    let widened: Vec<Row> = rows
        .iter()
        .map(|row| {
            (
                vec![row.0[0], 5.0],
                row.1.clone(),
                row.2,
                vec![row.3[0], 5.0],
            )
        })
        .collect();
    let plain = fit("gamma = 0.9", &level_spaces(0.0, 100.0), &rows);
    let spaces = |low, high| {
        Spaces::new(
            [
                Variable::bounded("x", 0.0, 100.0),
                Variable::bounded("c", low, high),
            ],
            ActionSpace::discrete("a", 3),
        )
    };
    assert_eq!(
        fit("gamma = 0.9", &spaces(5.0, 5.0), &widened).weights(),
        plain.weights()
    );
    let undeclared = fit("gamma = 0.9", &spaces(0.0, 20.0), &widened);
    assert_mentions(
        undeclared.warnings().concat(),
        &["`c` runs from 5 to 5", "Narrow the bounds"],
    );
    for (x, best) in [(10.0, 2.0), (30.0, 2.0), (70.0, 0.0), (90.0, 0.0)] {
        assert_eq!(plain.greedy_action(&[x]).unwrap(), [best]);
    }
}

#[test]
fn one_linear_feature_is_no_table() {
    // A table gets no ridge, so `steadying` would do nothing.
    let rows = level(1, any_of(3));
    let [weak, strong] = ["1", "1e8"].map(|steadying| {
        let config = format!("gamma = 0.9; features = {{ type = 'linear', bias = true }}; learning.steadying = {steadying}");
        fit(&config, &level_spaces(0.0, 100.0), &rows).weights()[0]
    });
    assert!(strong.abs() < 0.5 * weak.abs(), "{weak} {strong}");
}
