//! Variables of every kind, side by side.

use gmkf::{
    ActionSpace, Config, Learner, Polynomial, Quadratic, Rng, Run, Spaces, Step, Transition,
    Variable,
};

use crate::support::{assert_close, assert_mentions, scripted};

fn reactor() -> ActionSpace {
    ActionSpace::mixed([
        Variable::bounded("heat", 300.0, 400.0),
        Variable::bounded("rate", 1e-6, 1.0).log(),
        Variable::integer("plates", -1, 2),
        Variable::choice("catalyst", ["Pd", "Ni", "Cu"]),
        Variable::bounded("pressure", 2.5, 2.5),
    ])
}

#[test]
fn random_actions_are_even_on_each_scale() {
    let actions = reactor();
    let mut rng = Rng::new(0);
    let draws: Vec<[f64; 5]> = (0..6000)
        .map(|_| {
            let mut action = [0.0; 5];
            actions.sample(&mut action, &mut rng);
            action
        })
        .collect();
    let share = |holds: &dyn Fn(&[f64; 5]) -> bool| {
        draws.iter().filter(|draw| holds(draw)).count() as f64 / draws.len() as f64
    };
    assert_close(&[share(&|draw| draw[1] < 1e-4)], &[1.0 / 3.0], 0.02);
    let plates = [-1.0, 0.0, 1.0, 2.0].map(|plates| share(&|draw| draw[2] == plates));
    assert_close(&plates, &[0.25; 4], 0.02);
    assert_close(&[plates.iter().sum()], &[1.0], 1e-12);
    assert_eq!(share(&|draw| draw[4] == 2.5), 1.0);
}

#[test]
fn variables_that_cannot_be_are_refused_by_name() {
    let mixed = |variable| ActionSpace::mixed([variable]);
    for (actions, cause) in [
        (mixed(Variable::bounded("x", 0.0, 1.0).log()), "above 0"),
        (mixed(Variable::choice("x", ["a", "b"]).log()), "above 0"),
        (mixed(Variable::choice("x", ["a", "a"])), "`a` twice"),
        (mixed(Variable::choice("x", [""; 0])), "found 0"),
        (mixed(Variable::integer("x", 3, 2)), "low bound"),
        (mixed(Variable::integer("x", 0, i64::MAX)), "1e15"),
        (mixed(Variable::bounded("x", 1e40, 1e40)), "low bound"),
        (
            ActionSpace::continuous([Variable::integer("x", 0, 5)]),
            "mixed",
        ),
    ] {
        let error = Spaces::new([], actions).validate().unwrap_err();
        assert_mentions(error, &["`x`", cause]);
    }
}

#[test]
fn values_that_a_variable_cannot_take_are_refused() {
    let spaces = Spaces::new([], reactor());
    let features = Quadratic::new(&spaces).unwrap();
    let learner = Learner::builder(spaces, features).build().unwrap();
    for (design, cause) in [
        ([350.0, 0.0, 1.0, 0.0, 2.5], "logarithmic"),
        ([350.0, 0.1, 1.5, 0.0, 2.5], "whole number"),
        ([350.0, 0.1, 1.0, 3.0, 2.5], "from 0 to 2"),
    ] {
        assert_mentions(learner.value(&[], &design).unwrap_err(), &[cause]);
    }
    assert!(learner.value(&[], &[500.0, 7.0, 9.0, 0.0, 3.0]).is_ok());
}

#[test]
fn fixed_features_find_the_best_mixed_action() {
    let spaces = Spaces::new([], reactor());
    let features = Polynomial::new(&spaces, 2).unwrap();
    let builder = Learner::builder(spaces, features).reward_variance(1e-10);
    let mut learner = builder.build().unwrap();
    let mut rng = Rng::new(0);
    for _ in 0..60 {
        let mut x = [0.0; 5];
        reactor().sample(&mut x, &mut rng);
        let offsets = [
            (x[0] - 330.0) / 50.0,
            x[1].log10() + 4.0,
            x[2] - 0.8,
            x[3] - 2.0,
        ];
        let step = Step::new(-offsets.iter().map(|offset| offset * offset).sum::<f64>());
        learner
            .observe(&Transition::new(&[], &x, step, &[]))
            .unwrap();
    }
    learner.settle().unwrap();
    let mut best = learner.greedy_action(&[]).unwrap();
    best[1] = best[1].log10();
    assert_close(&best, &[330.0, -4.0, 1.0, 2.0, 2.5], 1e-4);
}

#[test]
fn a_fixed_state_changes_nothing_under_replay() {
    for kind in [
        "auto",
        "rbf",
        "one-hot",
        "polynomial",
        "quadratic",
        "linear",
    ] {
        let weights = |has_constant: bool| {
            let constant = has_constant.then(|| Variable::bounded("c", 5.0, 5.0));
            let state = constant
                .into_iter()
                .chain([Variable::bounded("x", -10.0, 10.0)]);
            let spaces = Spaces::new(state, ActionSpace::discrete("a", 3)).max_steps(10);
            let tank = scripted(spaces, |state, action, _| {
                let (level, constant) = state.split_last_mut().unwrap();
                constant.fill(5.0);
                *level += action[0] - 1.0;
                Step::new(-(*level - 3.0).abs())
            });
            let text =
                format!("episodes = 5\nlearning.schedule = 'replay'\nfeatures.type = '{kind}'");
            let config = Config::from_toml(&text).unwrap();
            let mut run = Run::with_environment(&config, Box::new(tank)).unwrap();
            run.train(|_| Ok(())).unwrap().weights
        };
        assert_eq!(weights(true), weights(false), "{kind}");
    }
}
