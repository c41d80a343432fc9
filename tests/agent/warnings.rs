use gmkf::{Learner, OneHot, Rng, Spaces, Step, Transition};

use crate::logs::{Row, any_amount, any_of, fit, lag, level, level_spaces, plant, record};
use crate::support::{assert_mentions, table, train};

fn warnings(overrides: &str) -> String {
    train("msd", overrides).warnings.join("\n")
}

#[test]
fn noise_beyond_the_assumed_is_reported() {
    let noisy = "environment.process_noise=0.1 features.bias=true";
    assert_mentions(
        warnings(&format!("{noisy} noise.estimate=false")),
        &["innovations", "noise.estimate"],
    );
    assert_mentions(
        warnings(&format!("{noisy} learning.schedule=sequential")),
        &["innovations", "replay"],
    );
}

#[test]
fn a_prior_that_overrules_the_data_is_reported_however_tight() {
    for variance in ["1e-2", "1e-6", "1e-20"] {
        let overrides = format!("prior.variance={variance} noise.reward_variance=1.0");
        assert_mentions(warnings(&overrides), &["prior overrules", "prior.variance"]);
    }
}

#[test]
fn a_run_with_no_exploration_reports_untouched_weights_and_no_peak() {
    assert_mentions(
        warnings("exploration.type=greedy"),
        &["never touched 3 of the 6", "`-force^2`", "not concave"],
    );
}

#[test]
fn a_state_where_episodes_only_end_is_not_untouched() {
    let mut learner = Learner::builder(table(2, 2), OneHot::new(&table(2, 2), 1).unwrap())
        .build()
        .unwrap();
    let step = Step::new(1.0).terminated(true);
    learner
        .observe(&Transition::new(&[0.0], &[0.0], step, &[1.0]))
        .unwrap();
    assert_mentions(learner.warnings().concat(), &["1 of the 4", "a=1: s=0"]);
    learner
        .observe(&Transition::new(&[0.0], &[1.0], step, &[1.0]))
        .unwrap();
    assert_eq!(learner.warnings(), [""; 0]);
}

#[test]
fn too_few_members_are_reported() {
    assert_mentions(warnings("representation.size=4"), &["representation.size"]);
}

const SCHEDULES: [&str; 3] = ["replay", "sequential", "td"];

/// The warnings of a fit under each schedule.
fn under_each(config: &str, spaces: &Spaces, rows: &[Row]) -> Vec<String> {
    let config = |schedule| {
        format!("gamma = 0.9; learning = {{ schedule = '{schedule}', step_size = 1e-4 }}; {config}")
    };
    SCHEDULES
        .map(|schedule| fit(&config(schedule), spaces, rows).warnings().concat())
        .into()
}

#[test]
fn data_outside_their_bounds_are_reported_and_the_right_bounds_mend_it() {
    let rows = level(1, any_of(3));
    for found in under_each("", &level_spaces(0.0, 1.0), &rows) {
        assert_mentions(
            found,
            &["`x` is beyond 0 to 1 in 100%", "correct the bounds"],
        );
    }
    for found in under_each("", &level_spaces(-1e4, 1e4), &rows) {
        assert_mentions(found, &["hardly fill", "`x`", "Narrow the bounds"]);
    }
    let mended = fit(
        "gamma = 0.9; features = { low = [0], high = [100] }",
        &level_spaces(0.0, 1.0),
        &rows,
    );
    assert_eq!(mended.warnings(), [""; 0]);
    let rows = record((20, 20), 1, |rng| vec![rng.normal()], any_amount, lag);
    assert_mentions(
        &under_each("", &plant(&["x"], -1.0, 1.0), &rows)[0],
        &["`u` is beyond -1 to 1"],
    );
}

#[test]
fn a_log_of_one_controller_is_reported_and_a_dither_mends_it() {
    let controllers: [fn(f64) -> f64; 4] = [
        |x| -0.1 * x,
        |x| (-3.0 * x).clamp(-0.5, 0.5),
        |x| -x.powi(3).tanh(),
        |x| -0.3 * x.signum(),
    ];
    for (number, control) in controllers.into_iter().enumerate() {
        let log = |dither: f64| {
            record(
                (40, 10),
                1,
                |rng| vec![rng.normal()],
                |state, rng| vec![control(state[0]) + dither * rng.normal()],
                lag,
            )
        };
        for found in under_each("", &plant(&["x"], -2.0, 2.0), &log(0.0)) {
            assert_mentions(
                format!("{number}: {found}"),
                &["`u` is a fixed function of the state", "random action"],
            );
        }
        assert_eq!(
            fit("gamma = 0.9", &plant(&["x"], -20.0, 20.0), &log(0.2)).warnings(),
            [""; 0],
            "{number}"
        );
    }
    let rows = level(1, |state, _| {
        vec![f64::from(state[0] < 50.0) + f64::from(state[0] < 40.0)]
    });
    assert_mentions(
        &under_each("", &level_spaces(0.0, 100.0), &rows)[0],
        &["`a` is a fixed function"],
    );
    assert!(
        !fit(
            "learning.target = 'value'",
            &level_spaces(0.0, 100.0),
            &rows
        )
        .warnings()
        .concat()
        .contains("fixed function")
    );
}

#[test]
fn a_log_that_lacks_an_action_is_reported() {
    for found in under_each("", &level_spaces(0.0, 100.0), &level(1, any_of(2))) {
        assert_mentions(found, &["lacks an action", "`a` is never 2"]);
    }
    let rows = record((20, 20), 1, |rng| vec![rng.normal()], |_, _| vec![0.5], lag);
    assert_mentions(
        &under_each("", &plant(&["x"], -2.0, 2.0), &rows)[0],
        &["`u` is always 0.5"],
    );
}

#[test]
fn rewards_that_teach_nothing_are_reported() {
    type Reward = fn(f64) -> f64;
    let cases: [(Reward, &str); 4] = [
        (|_| 0.0, "Every reward was 0"),
        (|_| 2.5, "it was 2.5 in every step"),
        (|_| -1.0, "never reached"),
        (|u| -0.1 * u * u, "only ever a cost of the action"),
    ];
    for (reward, expected) in cases {
        let mut rows = record((20, 20), 1, |rng| vec![rng.normal()], any_amount, lag);
        rows.iter_mut()
            .for_each(|row| row.2.reward = reward(row.1[0]));
        for found in under_each("", &plant(&["x"], -2.0, 2.0), &rows) {
            assert_mentions(found, &[expected]);
        }
        rows[99].2 = Step::new(10.0).terminated(true);
        assert!(!under_each("", &plant(&["x"], -2.0, 2.0), &rows)[0].contains(expected));
    }
}

/// A mass on a spring whose force comes `delay` steps late. The state is x, v and the three forces under way.
fn oscillator(delay: usize, seed: u64) -> Vec<Row> {
    let start = |rng: &mut Rng| vec![rng.normal(), rng.normal(), 0.0, 0.0, 0.0];
    record((20, 50), seed, start, any_amount, |state, action, rng| {
        let reward = -state[0].powi(2) - 0.1 * action[0].powi(2);
        let force = if delay == 0 {
            action[0]
        } else {
            state[1 + delay]
        };
        state.copy_within(2..4, 3);
        state[2] = action[0];
        state[1] += 0.2 * (force - state[0] - 0.3 * state[1]) + 0.02 * rng.normal();
        state[0] += 0.2 * state[1];
        Step::new(reward)
    })
}

/// The warnings where only the first so many variables of the oscillator are seen.
fn seeing(count: usize, rows: &[Row]) -> Vec<String> {
    let cut = |row: &Row| {
        (
            row.0[..count].to_vec(),
            row.1.clone(),
            row.2,
            row.3[..count].to_vec(),
        )
    };
    under_each(
        "",
        &plant(&["x", "v", "u1", "u2", "u3"][..count], -20.0, 20.0),
        &rows.iter().map(cut).collect::<Vec<_>>(),
    )
}

#[test]
fn a_missing_variable_and_a_delay_are_reported_and_adding_them_mends_it() {
    for seed in 0..3 {
        for found in seeing(1, &oscillator(0, seed)) {
            assert_mentions(found, &["`x` are correlated in time", "missing"]);
        }
        assert_eq!(seeing(2, &oscillator(0, seed))[0], "");
        for (delay, expected) in [
            (1, "action of 1 step before"),
            (3, "action of 3 steps before"),
        ] {
            let rows = oscillator(delay, seed);
            seeing(2, &rows)
                .into_iter()
                .for_each(|found| assert_mentions(found, &["delay", expected]));
            assert_eq!(seeing(2 + delay, &rows)[0], "");
        }
    }
}

#[test]
fn features_that_do_not_fit_are_reported_and_more_of_them_mend_it() {
    let mut rows = level(1, any_of(3));
    rows.iter_mut()
        .for_each(|row| row.2.reward = (row.0[0] / 4.0).sin());
    let fitted = |order| {
        fit(
            &format!("gamma = 0.5; features = {{ type = 'fourier', order = {order} }}"),
            &level_spaces(0.0, 100.0),
            &rows,
        )
    };
    assert_mentions(
        fitted(2).warnings().concat(),
        &["features do not fit", "add features"],
    );
    assert_eq!(fitted(20).warnings(), [""; 0]);
}

#[test]
fn a_representation_or_a_map_that_can_have_no_effect_is_reported() {
    let idle = "can have no effect";
    assert_mentions(
        warnings("covariance_map.type=affine-cholesky"),
        &["`[covariance_map]`", idle],
    );
    assert_mentions(
        warnings("mean_map.type=polynomial"),
        &["`[mean_map]`", idle],
    );
    let rows = level(1, any_of(3));
    let found = |config| {
        fit(config, &level_spaces(0.0, 100.0), &rows)
            .warnings()
            .concat()
    };
    assert_mentions(
        found("representation.type = 'pce'"),
        &["`[representation]`", idle],
    );
    assert!(!found("covariance_map.type = 'affine-cholesky'; prior = { type = 'uniform', low = -1e3, high = 1e3 }").contains(idle));
}

#[test]
fn error_bars_that_do_not_hold_are_reported() {
    // In the last fifth of the log every step costs more.
    let mut rows = record((100, 20), 1, |rng| vec![rng.normal()], any_amount, lag);
    let spaces = plant(&["x"], -20.0, 20.0);
    assert_eq!(fit("gamma = 0.9", &spaces, &rows).warnings(), [""; 0]);
    let coverage = fit("gamma = 0.9", &spaces, &rows).coverage().unwrap();
    assert!(
        coverage.checked == 20 && coverage.held >= 17,
        "{coverage:?}"
    );
    rows[1600..].iter_mut().for_each(|row| row.2.reward -= 1.0);
    assert_mentions(
        fit("gamma = 0.9", &spaces, &rows).warnings().concat(),
        &["error bars do not hold", "learning.half_life"],
    );
}
