use gmkf::nalgebra::{DMatrix, DVector};
use gmkf::{
    ActionSpace, Exploration, FeatureMap, Fourier, GmkfAgent, Learner, Linear, OneHot, Prior, Rng,
    Schedule, Spaces, Step, Target, Transition, Variable,
};

use crate::support::{assert_close, assert_mentions, error_of, scripted, table, train};

#[test]
fn finds_the_riccati_weights_within_three_episodes() {
    for seed in 0..20 {
        let summary = train("msd", &format!("seed={seed} episodes=3"));
        let published = [
            9.379829079419,
            3.668775756339,
            1.203419638442,
            0.141894378366,
            0.101423583412,
            0.012364131942,
        ];
        assert_close(&summary.weights.mean, &published, 1e-10);
        assert!(
            error_of(&summary) < 1e-8 && summary.warnings.is_empty(),
            "seed {seed}: {summary:?}"
        );
    }
}

#[test]
fn finds_the_riccati_weights_of_other_plants_unstable_ones_included() {
    let mut rng = Rng::new(1);
    for seed in 0..300 {
        let mut between = |low: f64, high: f64| rng.uniform(low.ln(), high.ln()).exp();
        let plant = format!(
            "seed={seed} episodes=3 gamma={} environment.dt={} environment.stiffness={} environment.damping={} \
             environment.velocity_cost={} environment.action_cost={}",
            1.0 - between(0.002, 0.5),
            between(0.01, 0.2),
            between(0.1, 30.0),
            between(0.01, 2.0),
            between(0.01, 1.0),
            between(0.001, 1.0),
        );
        let error = error_of(&train("msd", &plant));
        assert!(error < 1e-8, "{plant}: {error:e}");
    }
}

/// State, action, reward and next state.
type Row = ([f64; 2], [f64; 1], f64, [f64; 2]);

fn random_rows(count: usize, actions: usize) -> Vec<Row> {
    let mut rng = Rng::new(2);
    let mut state = [0.5, 0.5];
    let mut row = || {
        let (from, action) = (state, [rng.below(actions) as f64]);
        state = [
            rng.uniform(0.0, 1.0),
            0.5 * (from[1] + rng.uniform(0.0, 1.0)),
        ];
        (from, action, from[0] - action[0] + rng.normal(), state)
    };
    (0..count).map(|_| row()).collect()
}

fn unit_square(actions: usize) -> Spaces {
    Spaces::new(
        ["x", "y"].map(|name| Variable::bounded(name, 0.0, 1.0)),
        ActionSpace::discrete("a", actions),
    )
}

/// The blocks, batches and sparse rows against plain dense sums.
#[test]
fn with_a_flat_prior_it_is_lstd_with_the_sandwich_covariance() {
    let spaces = unit_square(3);
    let maps: [Box<dyn FeatureMap>; 2] = [
        Box::new(Fourier::new(&spaces, 2).unwrap()),
        Box::new(OneHot::new(&spaces, 4).unwrap()),
    ];
    for features in maps {
        let rows = random_rows(6000, 3);
        let builder = Learner::builder(spaces.clone(), features)
            .target(Target::Sarsa)
            .gamma(0.9);
        let mut learner = builder
            .prior(Prior::gaussian(0.0, 1e10))
            .reward_variance(1e-6)
            .build()
            .unwrap();
        let step = |index: usize| Step::new(rows[index].2).terminated(index % 50 == 49);
        learner
            .observe_all(
                rows.iter()
                    .enumerate()
                    .map(|(index, row)| Transition::new(&row.0, &row.1, step(index), &row.3)),
            )
            .unwrap();

        let size = learner.weights().len();
        let phi = |index: usize| {
            DVector::from_vec(learner.features_at(&rows[index].0, &rows[index].1).unwrap())
        };
        let h = |index: usize| {
            if step(index).terminated {
                phi(index)
            } else {
                phi(index) - 0.9 * phi(index + 1)
            }
        };
        let sum = |term: &dyn Fn(usize) -> DMatrix<f64>| {
            (0..rows.len())
                .map(term)
                .fold(DMatrix::zeros(size, size), |a, b| a + b)
        };
        let inverse = sum(&|index| phi(index) * h(index).transpose())
            .try_inverse()
            .unwrap();
        let lstd = &inverse
            * (0..rows.len())
                .map(|index| phi(index) * rows[index].2)
                .sum::<DVector<f64>>();
        assert_close(learner.weights(), lstd.as_slice(), 1e-6);

        let gram_inverse = sum(&|index| phi(index) * phi(index).transpose())
            .try_inverse()
            .unwrap();
        let leverage = |index: usize| phi(index).dot(&(&gram_inverse * phi(index)));
        let variance = |index: usize| {
            ((rows[index].2 - h(index).dot(&lstd)) / (1.0 - leverage(index))).powi(2)
        };
        let sandwich = &inverse
            * sum(&|index| phi(index) * phi(index).transpose() * variance(index))
            * inverse.transpose();
        assert_close(
            learner.belief().unwrap().covariance().as_slice(),
            sandwich.as_slice(),
            1e-5,
        );
    }
}

#[test]
fn with_no_discount_and_no_noise_estimate_it_equals_sequential() {
    let (spaces, rows) = (unit_square(2), random_rows(40, 2));
    let [replay, sequential] = [Schedule::Replay, Schedule::Sequential].map(|schedule| {
        let builder = Learner::builder(spaces.clone(), Linear::new(&spaces).unwrap().bias(true))
            .gamma(0.0)
            .schedule(schedule);
        let mut learner = builder
            .prior(Prior::gaussian(0.5, 0.2))
            .reward_variance(0.7)
            .estimate_noise(false)
            .build()
            .unwrap();
        learner
            .observe_all(
                rows.iter()
                    .map(|row| Transition::new(&row.0, &row.1, Step::new(row.2), &row.3)),
            )
            .unwrap();
        learner
    });
    assert_close(replay.weights(), sequential.weights(), 1e-10);
    let [one, other] = [replay, sequential].map(|learner| learner.belief().unwrap().covariance());
    assert_close(one.as_slice(), other.as_slice(), 1e-10);
}

#[test]
fn termination_drops_the_next_value_and_truncation_keeps_it() {
    for schedule in [Schedule::Replay, Schedule::Sequential, Schedule::Td] {
        for target in [Target::Value, Target::Sarsa, Target::QLearning] {
            for (terminated, truncated, value) in
                [(true, false, 1.0), (false, true, 2.0), (true, true, 1.0)]
            {
                let builder =
                    Learner::builder(table(1, 1), OneHot::new(&table(1, 1), 1).unwrap()).gamma(0.5);
                let mut learner = builder.schedule(schedule).target(target).build().unwrap();
                let step = Step::new(1.0).terminated(terminated).truncated(truncated);
                (0..400).for_each(|_| {
                    learner
                        .observe(&Transition::new(&[0.0], &[0.0], step, &[0.0]))
                        .unwrap()
                });
                learner.settle().unwrap();
                assert_close(learner.weights(), &[value], 1e-3);
            }
        }
    }
}

#[test]
fn a_table_reaches_the_values_of_dynamic_programming() {
    // A corridor: right pays 1 at the far end and stays there, left pays 0.1 at the near end.
    let walk = |state: usize, action: usize| match (state, action) {
        (0, 0) => (0, 0.1),
        (4, 1) => (4, 1.0),
        _ => (state + 2 * action - 1, 0.0),
    };
    let mut exact = [0.0_f64; 10];
    for _ in 0..1000 {
        exact = std::array::from_fn(|weight| {
            let (next, reward) = walk(weight % 5, weight / 5);
            reward + 0.9 * exact[next].max(exact[5 + next])
        });
    }
    let corridor = scripted(table(5, 2).max_steps(50), move |state, action, _| {
        let (next, reward) = walk(state[0] as usize, action[0] as usize);
        state[0] = next as f64;
        Step::new(reward)
    });
    let learner = Learner::builder(corridor.0.clone(), OneHot::new(&corridor.0, 1).unwrap())
        .gamma(0.9)
        .build()
        .unwrap();
    let mut agent = GmkfAgent::new(corridor, learner).unwrap();
    agent.train(30).unwrap();
    assert_close(agent.learner().weights(), &exact, 1e-3);
}

fn bandit_mean_after(
    rewards: impl Iterator<Item = f64>,
    half_life: Option<f64>,
    memory: usize,
) -> (f64, f64, Vec<String>) {
    let spaces = Spaces::new([], ActionSpace::discrete("arm", 1));
    let builder = Learner::builder(spaces.clone(), OneHot::new(&spaces, 1).unwrap())
        .exploration(Exploration::greedy());
    let mut learner = half_life
        .into_iter()
        .fold(builder.memory(memory), |builder, age| {
            builder.half_life(age)
        })
        .build()
        .unwrap();
    rewards.for_each(|reward| {
        learner
            .observe(&Transition::new(&[], &[0.0], Step::new(reward), &[]))
            .unwrap()
    });
    learner.settle().unwrap();
    (
        learner.weights()[0],
        learner.belief().unwrap().std()[0],
        learner.warnings(),
    )
}

#[test]
fn a_transition_one_half_life_old_counts_half() {
    let rewards = (0..3000).map(|time| f64::from(time >= 2900));
    assert_close(
        &[bandit_mean_after(rewards, Some(100.0), 10_000).0],
        &[0.5],
        1e-3,
    );
}

#[test]
fn a_full_memory_keeps_a_uniform_sample_and_says_so() {
    let (mean, std, warnings) = bandit_mean_after(
        (0..20_000).map(|time| f64::from(time) / 20_000.0),
        None,
        1000,
    );
    assert_close(&[std], &[(1.0_f64 / 12.0 / 1000.0).sqrt()], 1e-3);
    assert!((mean - 0.5).abs() < 4.0 * std, "{mean}");
    assert_mentions(&warnings[0], &["1000 of the 20000", "learning.memory"]);
}

#[test]
fn error_bars_hold_on_the_noisy_oscillator() {
    let mut covered = [0; 7];
    for seed in 8000..8200 {
        let summary = train(
            "msd",
            &format!("seed={seed} features.bias=true environment.process_noise=0.1"),
        );
        let (exact, std) = (
            summary.reference.unwrap().weights,
            summary.weights.std.unwrap(),
        );
        for (weight, count) in covered.iter_mut().enumerate() {
            *count += usize::from(
                (summary.weights.mean[weight] - exact[weight]).abs() <= 1.96 * std[weight],
            );
        }
        assert_eq!(summary.warnings, [""; 0], "seed {seed}");
    }
    println!("covered, of 200: {covered:?}");
    assert!(
        covered.iter().all(|count| (180..=196).contains(count)),
        "{covered:?} of 200"
    );
}

#[test]
fn the_default_noise_floor_gives_way_to_the_estimate() {
    let std = |noise| {
        train(
            "msd",
            &format!("features.bias=true environment.process_noise=0.1 {noise}"),
        )
        .weights
        .std
        .unwrap()[0]
    };
    assert_close(&[std("noise={}") / std("")], &[1.0], 0.05);
}

#[test]
fn early_data_that_fit_no_stable_policy_are_outgrown() {
    for seed in [20323, 21299, 21347, 21479, 21813] {
        let summary = train(
            "msd",
            &format!("seed={seed} features.bias=true environment.process_noise=0.5"),
        );
        assert!(
            (summary.weights.mean[0] - 9.38).abs() < 1.5,
            "seed {seed}: {summary:?}"
        );
    }
}

#[test]
fn the_defaults_do_not_depend_on_the_unit_of_reward() {
    let spaces = unit_square(2);
    let [small, large] = [1e-4, 1e5].map(|unit| {
        let mut learner = Learner::builder(spaces.clone(), Fourier::new(&spaces, 2).unwrap())
            .build()
            .unwrap();
        let rows = random_rows(500, 2);
        learner
            .observe_all(
                rows.iter()
                    .map(|row| Transition::new(&row.0, &row.1, Step::new(unit * row.2), &row.3)),
            )
            .unwrap();
        learner
            .weights()
            .iter()
            .chain(&learner.belief().unwrap().std())
            .map(|value| value / unit)
            .collect::<Vec<_>>()
    });
    assert_close(&small, &large, 1e-6);
}

#[test]
fn a_refit_has_the_same_bits_on_any_number_of_threads() {
    let (spaces, rows) = (unit_square(2), random_rows(20_000, 2));
    let [one, three] = [1, 3].map(|threads| {
        let builder = Learner::builder(spaces.clone(), Fourier::new(&spaces, 2).unwrap());
        let mut learner = builder
            .gamma(0.5)
            .iterations(2)
            .threads(threads)
            .build()
            .unwrap();
        learner
            .observe_all(
                rows.iter()
                    .map(|row| Transition::new(&row.0, &row.1, Step::new(row.2), &row.3)),
            )
            .unwrap();
        (learner.weights().to_vec(), learner.belief().unwrap().std())
    });
    assert_eq!(one, three);
}
