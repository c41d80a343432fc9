use gmkf::{
    ActionSpace, Environment, Error, GmkfAgent, Learner, Linear, OneHot, Rng, Spaces, Step, Target,
    Transition, Variable, check_environment,
};

use crate::support::{assert_mentions, config, scripted, table};

fn line() -> Spaces {
    Spaces::new(
        [Variable::bounded("x", 0.0, 100.0)],
        ActionSpace::discrete("a", 2),
    )
    .max_steps(5)
}

fn failure(environment: impl Environment) -> Error {
    let learner = Learner::builder(line(), Linear::new(&line()).unwrap())
        .build()
        .unwrap();
    GmkfAgent::new(environment, learner)
        .unwrap()
        .train(10)
        .unwrap_err()
}

#[test]
fn a_value_that_is_not_finite_stops_the_run_at_its_step() {
    for (bad_state, bad_reward, part) in [
        (1.0, f64::NAN, "reward"),
        (f64::INFINITY, 0.0, "`x`"),
        (1.0, 1e300, "diverged"),
    ] {
        let mut calls = 0;
        let error = failure(scripted(line(), move |state, _, _| {
            calls += 1;
            state[0] = if calls == 13 { bad_state } else { 1.0 };
            Step::new(if calls == 13 { bad_reward } else { 1.0 })
        }));
        assert!(!error.is_bad_input());
        assert_mentions(error, &["episode 3, step 3", part]);
    }
}

#[test]
fn diverging_td_says_what_to_change() {
    let mut agent = config("msd", "learning.schedule=td").build().unwrap();
    assert_mentions(
        agent.train(20).unwrap_err(),
        &["episode 1, step", "diverged", "learning.step_size"],
    );
    assert!(
        agent
            .learner()
            .weights()
            .iter()
            .all(|weight| weight.is_finite())
    );
}

#[test]
fn a_refused_transition_changes_nothing() {
    let mut learner = Learner::builder(table(2, 2), OneHot::new(&table(2, 2), 1).unwrap())
        .build()
        .unwrap();
    let step = Step::new(1.0).terminated(true);
    learner
        .observe(&Transition::new(&[0.0], &[1.0], step, &[1.0]))
        .unwrap();
    let before = learner.weights().to_vec();
    for (state, action) in [
        (&[2.0][..], &[0.0][..]),
        (&[0.5], &[0.0]),
        (&[0.0], &[]),
        (&[0.0, 0.0], &[0.0]),
        (&[0.0], &[f64::NAN]),
    ] {
        assert!(
            learner
                .observe(&Transition::new(state, action, step, &[0.0]))
                .unwrap_err()
                .is_bad_input()
        );
    }
    assert_eq!((learner.weights(), learner.steps()), (&before[..], 1));
}

#[test]
fn learning_v_needs_a_policy() {
    let learner = || {
        Learner::builder(line(), Linear::new(&line()).unwrap().bias(true))
            .target(Target::Value)
            .gamma(0.5)
            .build()
            .unwrap()
    };
    let pays_the_action = || scripted(line(), |_, action, _| Step::new(action[0]));
    assert_mentions(
        GmkfAgent::new(pays_the_action(), learner()).err().unwrap(),
        &["learning.target", "policy"],
    );
    let mut agent =
        GmkfAgent::following(pays_the_action(), learner(), |_, action| action[0] = 1.0).unwrap();
    agent.train(20).unwrap();
    assert!((agent.learner().value(&[0.0], &[]).unwrap().mean - 2.0).abs() < 1e-3);
}

#[test]
fn the_conformance_check_names_each_kind_of_fault() {
    let drifting = scripted(line(), |state, _, _| {
        state[0] += 30.0;
        Step::new(0.0)
    });
    assert_mentions(
        check_environment(&mut { drifting }, 0).unwrap_err(),
        &["step 4", "`x` is 120", "0 to 100"],
    );

    let mut own = Rng::new(0);
    let mut unseeded = scripted(line(), move |_, _, _| Step::new(own.normal()));
    assert_mentions(
        check_environment(&mut unseeded, 0).unwrap_err(),
        &["two trajectories"],
    );
    check_environment(
        &mut scripted(line(), |_, _, rng| Step::new(rng.normal())),
        0,
    )
    .unwrap();

    let clashing = Spaces::new(["x", "x"].map(Variable::unbounded), ActionSpace::none());
    assert_mentions(
        check_environment(&mut scripted(clashing, |_, _, _| Step::new(0.0)), 0).unwrap_err(),
        &["`x`", "taken"],
    );
}
