use gmkf::{
    ActionSpace, Config, Exploration, GmkfAgent, Learner, Linear, OneHot, Prior, Quadratic,
    Schedule, Spaces, Step, Transition, Variable,
};

use crate::support::{assert_close, assert_mentions, error_of, scripted, switches, train};

/// Two arms believed to be N(0, 1) and N(1, 0.04).
fn two_arms(exploration: Exploration) -> Learner<OneHot> {
    let spaces = Spaces::new([], ActionSpace::discrete("arm", 2));
    let builder = Learner::builder(spaces.clone(), OneHot::new(&spaces, 1).unwrap());
    builder
        .representation(gmkf::Ensemble::new(20_000))
        .prior(Prior::gaussian([0.0, 1.0], [1.0, 0.04]))
        .exploration(exploration)
        .build()
        .unwrap()
}

fn share_of_first_arm(learner: &mut Learner<OneHot>) -> f64 {
    (0..20_000)
        .filter(|_| learner.act(&[]).unwrap() == [0.0])
        .count() as f64
        / 20_000.0
}

#[test]
fn thompson_picks_an_arm_as_often_as_it_is_best() {
    // Φ(−1/√1.04)
    assert_close(
        &[share_of_first_arm(&mut two_arms(
            Exploration::thompson_per_step(),
        ))],
        &[0.1634],
        0.01,
    );
    assert!([0.0, 1.0].contains(&share_of_first_arm(&mut two_arms(Exploration::thompson()))));
}

#[test]
fn ucb_switches_where_the_bounds_cross() {
    assert_eq!(two_arms(Exploration::ucb(1.24)).act(&[]).unwrap(), [1.0]);
    assert_eq!(two_arms(Exploration::ucb(1.26)).act(&[]).unwrap(), [0.0]);
}

#[test]
fn epsilon_decays_by_episode_to_its_floor() {
    let mut learner = two_arms(Exploration::epsilon_greedy(0.8, 0.5, 0.3));
    for epsilon in [0.8, 0.4, 0.3, 0.3] {
        assert_close(&[share_of_first_arm(&mut learner)], &[epsilon / 2.0], 0.01);
        learner.end_episode().unwrap();
    }
}

#[test]
fn a_random_action_is_held_only_after_an_episode_that_ran_out_of_time() {
    let spaces = Spaces::new(
        [Variable::unbounded("x")],
        ActionSpace::continuous([Variable::bounded("u", 1.0, 2.0)]),
    );
    let builder =
        Learner::builder(spaces.clone(), Linear::new(&spaces).unwrap()).schedule(Schedule::Td);
    let mut learner = builder
        .exploration(Exploration::epsilon_greedy_held(0.3, 1.0, 0.3, 8))
        .build()
        .unwrap();
    for (ending, longest) in [
        (Step::new(0.0).truncated(true), 8),
        (Step::new(0.0).terminated(true), 1),
    ] {
        learner
            .observe(&Transition::new(&[0.0], &[1.0], ending, &[0.0]))
            .unwrap();
        let greedy = learner.greedy_action(&[0.0]).unwrap()[0];
        let actions: Vec<_> = (0..100_000)
            .map(|_| learner.act(&[0.0]).unwrap()[0])
            .collect();
        let holds: Vec<_> = actions
            .chunk_by(|a, b| a == b)
            .filter(|run| run[0] != greedy)
            .map(<[f64]>::len)
            .collect();
        assert_close(
            &[holds.iter().sum::<usize>() as f64 / 100_000.0],
            &[0.3],
            0.01,
        );
        for steps in 1..10 {
            let share =
                holds.iter().filter(|&&length| length >= steps).count() as f64 / holds.len() as f64;
            assert_close(
                &[share],
                &[if steps <= longest {
                    1.0 / steps as f64
                } else {
                    0.0
                }],
                0.015,
            );
        }
    }
}

#[test]
fn holding_is_the_default_for_discrete_q_learning_unless_the_type_is_named() {
    let max_hold = |action: &str, rest: &str| {
        let text = format!(
            "{rest}\n[environment]\ntype = 'logged'\nstate = [{{ name = 's', n = 3 }}]\naction = {action}"
        );
        let resolved = Config::from_toml(&text)
            .unwrap()
            .resolve()
            .unwrap()
            .to_toml();
        resolved
            .lines()
            .find_map(|line| line.strip_prefix("max_hold = "))
            .unwrap()
            .to_owned()
    };
    let discrete = "{ type = 'discrete', n = 2 }";
    assert_eq!(max_hold(discrete, ""), "32");
    assert_eq!(max_hold(discrete, "exploration.decay = 0.5"), "32");
    assert_eq!(max_hold(discrete, "exploration.max_hold = 4"), "4");
    assert_eq!(
        max_hold(discrete, "exploration.type = 'epsilon-greedy'"),
        "1"
    );
    assert_eq!(max_hold(discrete, "learning.target = 'sarsa'"), "1");
    assert_eq!(
        max_hold(
            "{ type = 'continuous', names = ['u'] }",
            "learning.schedule = 'replay'"
        ),
        "1"
    );
}

#[test]
fn ties_are_random_in_learning_and_fixed_in_evaluation() {
    let spaces = Spaces::new([], ActionSpace::discrete("arm", 2));
    let mut learner = Learner::builder(spaces.clone(), OneHot::new(&spaces, 1).unwrap())
        .exploration(Exploration::greedy())
        .build()
        .unwrap();
    assert_close(&[share_of_first_arm(&mut learner)], &[0.5], 0.01);
    assert_eq!(learner.greedy_action(&[]).unwrap(), [0.0]);
}

#[test]
fn uncertainty_alone_explores_continuous_and_binary_actions() {
    for rule in ["thompson", "ucb"] {
        for seed in 0..5 {
            let error = error_of(&train(
                "msd",
                &format!("seed={seed} exploration.type={rule}"),
            ));
            assert!(error < 1e-6, "{rule}, seed {seed}: {error}");
        }
    }
    for exploration in [Exploration::thompson(), Exploration::ucb(2.0)] {
        let worth = |index: usize| (index % 3) as f64 - 0.7;
        let problem = scripted(switches(24), move |_, action, _| {
            Step::new(action.iter().enumerate().map(|(i, a)| worth(i) * a).sum())
        });
        let learner = Learner::builder(switches(24), Linear::new(&switches(24)).unwrap())
            .exploration(exploration)
            .build()
            .unwrap();
        let mut agent = GmkfAgent::new(problem, learner).unwrap();
        agent.train(80).unwrap();
        let best: Vec<_> = (0..24).map(|index| f64::from(worth(index) > 0.0)).collect();
        assert_eq!(
            agent.learner().greedy_action(&[]).unwrap(),
            best,
            "{exploration:?}"
        );
    }
}

#[test]
fn queries_agree_with_the_gaussian_closed_forms() {
    let learner = two_arms(Exploration::greedy());
    let value = learner.value(&[], &[1.0]).unwrap();
    assert_close(&[value.mean, value.std.unwrap()], &[1.0, 0.2], 1e-12);
    assert_close(
        &learner.value_quantiles(&[], &[1.0], &[0.025, 0.5]).unwrap(),
        &[1.0 - 1.96 * 0.2, 1.0],
        0.01,
    );
    assert_close(
        &learner.weight_quantiles(0, &[0.8413]).unwrap(),
        &[1.0],
        0.02,
    );
    let weights = learner.weight_samples(20_000, 7).unwrap();
    assert_close(weights.row_variance().as_slice(), &[1.0, 0.04], 0.02);
    assert_eq!(
        learner.value_samples(&[], &[1.0], 20_000, 7).unwrap(),
        weights.column(1).as_slice()
    );
    assert_mentions(learner.value(&[], &[2.0]).unwrap_err(), &["arm", "0 to 1"]);
}

#[test]
fn suggestions_are_distinct_and_untried_while_any_is_left() {
    let mut learner = Learner::builder(switches(3), Linear::new(&switches(3)).unwrap())
        .build()
        .unwrap();
    let first = learner.suggest(5).unwrap();
    learner
        .observe_all(
            first
                .iter()
                .map(|design| Transition::new(&[], design, Step::new(design[0]), &[])),
        )
        .unwrap();
    let second = learner.suggest(8).unwrap();
    assert!(second[..3].iter().all(|design| !first.contains(design)));
    assert!((0..8).all(|index| !second[..index].contains(&second[index])));
    assert_mentions(learner.suggest(9).unwrap_err(), &["1 to 8"]);
}

#[test]
fn suggestions_find_a_continuous_optimum_far_from_zero_reward() {
    let spaces = Spaces::new(
        [],
        ActionSpace::continuous([
            Variable::bounded("t", 300.0, 400.0),
            Variable::bounded("p", 0.0, 0.01),
        ]),
    );
    let mut learner = Learner::builder(
        spaces.clone(),
        Quadratic::new(&spaces).unwrap().linear(true).bias(true),
    )
    .build()
    .unwrap();
    let reward = |design: &[f64]| {
        1000.0 - ((design[0] - 370.0) / 50.0).powi(2) - ((design[1] - 0.002) / 0.005).powi(2)
    };
    for _ in 0..5 {
        let batch = learner.suggest(4).unwrap();
        learner
            .observe_all(
                batch
                    .iter()
                    .map(|design| Transition::new(&[], design, Step::new(reward(design)), &[])),
            )
            .unwrap();
    }
    assert!(reward(&learner.greedy_action(&[]).unwrap()) > 1000.0 - 1e-3);
}
