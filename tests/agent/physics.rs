//! The user's features and prior in the model.

#[path = "../../examples/known_physics.rs"]
#[expect(dead_code, reason = "its `main` only prints")]
mod example;

use gmkf::{
    ActionSpace, AffineCholesky, Config, CovarianceMap, Ensemble, Expressions, FeatureMap, Learner,
    LearnerBuilder, MeanMap, Prior, Rng, Schedule, Spaces, Step, Transition, Variable,
};

use crate::support::assert_mentions;

fn spaces() -> Spaces {
    Spaces::new(
        [Variable::unbounded("x")],
        ActionSpace::continuous([Variable::bounded("u", -1.0, 1.0)]),
    )
}

/// The factor on the last feature, and its standard deviation, from a log of x′ = 0.8 x + `effect`(u) + noise.
fn factor(
    builder: LearnerBuilder<impl FeatureMap, Ensemble, impl CovarianceMap>,
    effect: fn(f64) -> f64,
    noise: f64,
) -> [f64; 2] {
    let (rng, mut rows) = (&mut Rng::new(1), vec![[0.0; 2]]);
    for row in 0..60 {
        let [x, u] = rows[row];
        rows.push([
            0.8 * x + effect(u) + noise * rng.normal(),
            rng.uniform(-1.0, 1.0),
        ]);
    }
    let mut learner = builder.schedule(Schedule::Planning).build().unwrap();
    let step = |row: usize| {
        Transition::new(
            &rows[row][..1],
            &rows[row][1..],
            Step::new(-rows[row + 1][0].powi(2)),
            &rows[row + 1][..1],
        )
    };
    learner.observe_all((0..60).map(step)).unwrap();
    let notes = learner.notes().concat();
    let words: Vec<_> = notes.split(' ').collect();
    let sign = words.iter().rposition(|&word| word == "±").expect(&notes);
    [sign - 1, sign + 1].map(|word| words[word].parse().unwrap())
}

#[test]
fn the_example_needs_clearly_less_data_with_its_physics() {
    // The best cost is about 41.
    let [nothing, terms, prior] = example::costs(25).unwrap();
    assert!(
        terms.max(prior) - 41.0 < 0.5 * (nothing - 41.0),
        "{nothing} {terms} {prior}"
    );
}

#[test]
fn a_map_of_the_users_own_gets_its_factor() {
    struct Valve;
    impl FeatureMap for Valve {
        fn names(&self) -> Vec<String> {
            vec!["x".into(), "valve".into()]
        }
        fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
            features.copy_from_slice(&[state[0], 100.0 * (3.0 * action[0]).exp()]);
        }
    }
    let [mean, std] = factor(
        Learner::builder(spaces(), Valve),
        |u| 0.2 * (3.0 * u).exp(),
        0.02,
    );
    assert!(
        (mean - 0.002).abs() < 3.0 * std && std < 1e-4,
        "{mean} ± {std}"
    );
}

/// The data alone put the gain near 0, so Bayes' rule puts it just above. A Gaussian prior cannot know that.
#[test]
fn a_positive_gain_goes_through_the_maps_as_through_bayes_rule() {
    let start = |prior| {
        Learner::builder(spaces(), Expressions::new(&spaces(), ["u"]).unwrap()).prior(prior)
    };
    let (log_mean, log_variance) = (-1.0, 0.25_f64);
    let mean = f64::exp(log_mean + 0.5 * log_variance);
    let variance = mean * mean * log_variance.exp_m1();
    let fitted = |builder| factor(builder, |_| 0.0, 0.7);
    let linear = fitted(start(Prior::gaussian(mean, variance)));
    let positive =
        start(Prior::log_normal(log_mean, log_variance)).representation(Ensemble::new(20_000));
    let mapped = factor(
        positive
            .mean_map(MeanMap::polynomial(3))
            .covariance_map(AffineCholesky::default()),
        |_| 0.0,
        0.7,
    );

    let precision = linear[1].powi(-2) - variance.recip();
    let reading = (linear[0] / linear[1].powi(2) - mean / variance) / precision;
    let density = |log: f64| {
        (-0.5
            * ((log - log_mean).powi(2) / log_variance + precision * (log.exp() - reading).powi(2)))
        .exp()
    };
    let moment = |power: f64| {
        (-400..200)
            .map(|step| 0.01 * f64::from(step))
            .map(|log| density(log) * (power * log).exp())
            .sum::<f64>()
    };
    let bayes = moment(1.0) / moment(0.0);
    assert!(
        (mapped[0] - bayes).abs() < 0.35 * (linear[0] - bayes).abs(),
        "{mapped:?} {linear:?} {bayes}"
    );
}

#[test]
fn faulty_physics_is_refused_with_its_place() {
    for (keys, parts) in [
        ("terms = ['sqrt(y)']", ["features.terms", "`y`"]),
        ("terms = []", ["features.terms", "1 to 32"]),
        (
            "terms = ['x', 'u']\nchanges = ['x']",
            ["features.changes", "2 names"],
        ),
        (
            "terms = ['u']\nchanges = ['u']",
            ["features.changes", "`u`"],
        ),
    ] {
        let config =
            Config::from_toml(&format!("[features]\ntype = 'expressions'\n{keys}")).unwrap();
        assert_mentions(config.build_learner(&spaces()).err().unwrap(), &parts);
    }
}
