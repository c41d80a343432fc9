//! The cost of features, greedy actions, whole episodes and refits.

use std::hint::black_box;
use std::time::Duration;

use criterion::Criterion;
use gmkf::{
    ActionSpace, Config, FeatureMap, Fourier, Learner, Linear, OneHot, Polynomial, Quadratic, Rbf,
    Rng, Spaces, Step, Transition, Variable,
};
use gmkf_mass_spring_damper as _;

fn cube(dimensions: usize, actions: ActionSpace) -> Spaces {
    Spaces::new(
        (0..dimensions).map(|index| Variable::bounded(format!("x{index}"), -1.0, 1.0)),
        actions,
    )
}

/// A learner that has seen `count` random transitions.
fn experienced<F: FeatureMap>(spaces: &Spaces, map: F, count: usize) -> Learner<F> {
    let (mut learner, mut rng) = (
        Learner::builder(spaces.clone(), map)
            .gamma(0.9)
            .build()
            .unwrap(),
        Rng::new(0),
    );
    let (states, actions) = (spaces.state().len(), spaces.actions().variables().len());
    let mut row = || {
        let mut row: Vec<_> = (0..2 * states + actions)
            .map(|_| rng.uniform(-1.0, 1.0))
            .collect();
        spaces.actions().sample(&mut row[2 * states..], &mut rng);
        row
    };
    let rows: Vec<_> = (0..count).map(|_| row()).collect();
    let step = |row: &[f64]| Step::new(-row.iter().map(|value| value * value).sum::<f64>());
    learner
        .observe_all(rows.iter().map(|row| {
            Transition::new(
                &row[..states],
                &row[2 * states..],
                step(row),
                &row[states..2 * states],
            )
        }))
        .unwrap();
    learner
}

fn features(criterion: &mut Criterion) {
    let spaces = cube(4, ActionSpace::none());
    let maps: [(&str, Box<dyn FeatureMap>); 4] = [
        ("quadratic", Box::new(Quadratic::new(&spaces).unwrap())),
        ("polynomial", Box::new(Polynomial::new(&spaces, 4).unwrap())),
        ("rbf", Box::new(Rbf::new(&spaces, 3).unwrap())),
        ("fourier", Box::new(Fourier::new(&spaces, 2).unwrap())),
    ];
    for (name, map) in maps {
        let mut out = vec![0.0; map.names().len()];
        criterion.bench_function(&format!("features/{name}_{}", out.len()), |bencher| {
            bencher.iter(|| map.evaluate(black_box(&[0.1, -0.4, 0.7, 0.2]), &[], &mut out));
        });
    }
}

fn greedy(criterion: &mut Criterion) {
    let spaces = cube(
        2,
        ActionSpace::continuous([Variable::bounded("u", -1.0, 1.0)]),
    );
    let maps: [(&str, Box<dyn FeatureMap>); 2] = [
        ("closed_form", Box::new(Quadratic::new(&spaces).unwrap())),
        ("search", Box::new(Fourier::new(&spaces, 3).unwrap())),
    ];
    for (name, map) in maps {
        let learner = experienced(&spaces, map, 500);
        criterion.bench_function(&format!("greedy/{name}"), |bencher| {
            bencher.iter(|| learner.greedy_action(black_box(&[0.1, 0.2])))
        });
    }
}

fn episodes(criterion: &mut Criterion) {
    for preset in ["paper-msd-sarsa", "paper-msd-pce", "paper-msd-td"] {
        let config = Config::load(preset).unwrap();
        criterion.bench_function(&format!("hundred_episodes/{preset}"), |bencher| {
            bencher.iter(|| config.build().unwrap().train(100).unwrap())
        });
    }
}

fn refits(criterion: &mut Criterion) {
    let (dense, blocks) = (
        cube(200, ActionSpace::none()),
        cube(4, ActionSpace::discrete("a", 3)),
    );
    let cases: [(&str, &Spaces, Box<dyn FeatureMap>); 3] = [
        ("dense_200", &dense, Box::new(Linear::new(&dense).unwrap())),
        (
            "three_blocks_of_81",
            &blocks,
            Box::new(Fourier::new(&blocks, 2).unwrap()),
        ),
        (
            "table_243",
            &blocks,
            Box::new(OneHot::new(&blocks, 3).unwrap()),
        ),
    ];
    for (name, spaces, map) in cases {
        let (mut map, mut learner) = (Some(map), None);
        criterion.bench_function(&format!("refit/{name}x50000"), |bencher| {
            // Built only if this benchmark is selected.
            let learner =
                learner.get_or_insert_with(|| experienced(spaces, map.take().unwrap(), 50_000));
            bencher.iter(|| learner.observe_all([]).unwrap());
        });
    }
}

fn main() {
    let brief = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2));
    let mut criterion = brief.sample_size(10).nresamples(2000).configure_from_args();
    for group in [features, greedy, episodes, refits] {
        group(&mut criterion);
    }
    criterion.final_summary();
}
