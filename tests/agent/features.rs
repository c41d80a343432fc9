use std::f64::consts::PI;

use gmkf::{
    ActionSpace, FeatureMap, Fourier, Learner, Linear, OneHot, Pairwise, Polynomial, Prior,
    Quadratic, Rbf, Rng, Spaces, Variable,
};

use crate::support::{assert_close, assert_mentions, switches};

fn plane() -> Spaces {
    Spaces::new(
        [
            Variable::bounded("x", -1.0, 3.0),
            Variable::bounded("y", 0.0, 10.0),
        ],
        ActionSpace::none(),
    )
}

fn evaluate(map: &impl FeatureMap, state: &[f64], action: &[f64]) -> Vec<f64> {
    let mut features = vec![f64::NAN; map.names().len()];
    map.evaluate(state, action, &mut features);
    features
}

/// A learner whose mean weights are given.
fn holding<F: FeatureMap>(spaces: &Spaces, map: F, rng: &mut Rng) -> Learner<F> {
    let weights: Vec<_> = map.names().iter().map(|_| rng.normal()).collect();
    Learner::builder(spaces.clone(), map)
        .prior(Prior::gaussian(weights, 1.0))
        .build()
        .unwrap()
}

#[test]
fn each_map_has_the_values_of_its_formula() {
    let (point, x, y) = ([0.2, 7.0], 0.3, 0.7);
    let waves: Vec<_> = (1..9)
        .chain([0])
        .map(|k| (PI * (f64::from(k % 3) * x + f64::from(k / 3) * y)).cos())
        .collect();
    assert_close(
        &evaluate(&Fourier::new(&plane(), 2).unwrap(), &point, &[]),
        &waves,
        1e-14,
    );

    let bump = |k: i32| {
        (-((2.0 * x - f64::from(k % 3)).powi(2) + (2.0 * y - f64::from(k / 3)).powi(2)) / 0.5).exp()
    };
    let rbf = Rbf::new(&plane(), 3)
        .unwrap()
        .width(0.5)
        .unwrap()
        .bias(true);
    assert_close(
        &evaluate(&rbf, &point, &[]),
        &(0..9).map(bump).chain([1.0]).collect::<Vec<_>>(),
        1e-14,
    );
    assert_eq!(rbf.names()[5], "rbf(x=3 y=5)");

    let (u, v) = (2.0 * x - 1.0, 2.0 * y - 1.0);
    let cubic = [
        u,
        v,
        u * u,
        u * v,
        v * v,
        u * u * u,
        u * u * v,
        u * v * v,
        v * v * v,
        1.0,
    ];
    assert_close(
        &evaluate(&Polynomial::new(&plane(), 3).unwrap(), &point, &[]),
        &cubic,
        1e-14,
    );

    let cells = OneHot::new(&plane(), 2).unwrap();
    assert_eq!(evaluate(&cells, &point, &[]), [0.0, 0.0, 1.0, 0.0]);
    assert_eq!(evaluate(&cells, &[99.0, -99.0], &[]), [0.0, 1.0, 0.0, 0.0]);

    let pairs = Pairwise::new(&switches(3)).unwrap().bias(true);
    assert_eq!(
        evaluate(&pairs, &[], &[1.0, 0.0, 1.0]),
        [1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 1.0]
    );
}

#[test]
fn quadratic_features_come_in_the_papers_order() {
    let spaces = Spaces::new(
        ["x", "v"].map(Variable::unbounded),
        ActionSpace::continuous(["a", "b"].map(Variable::unbounded)),
    );
    let map = Quadratic::new(&spaces).unwrap().bias(true);
    assert_eq!(
        map.names().join(" "),
        "-x^2 -x*v -v^2 -x*a -v*a -x*b -v*b -a^2 -a*b -b^2 1"
    );
    assert_eq!(
        evaluate(&map, &[2.0, 3.0], &[5.0, 7.0]),
        [
            -4.0, -6.0, -9.0, -10.0, -15.0, -14.0, -21.0, -25.0, -35.0, -49.0, 1.0
        ]
    );
}

#[test]
fn coupling_limits_the_variables_in_a_wave() {
    let cube = Spaces::new(
        (0..6).map(|index| Variable::bounded(format!("x{index}"), 0.0, 1.0)),
        ActionSpace::none(),
    );
    assert_eq!(
        Fourier::with_coupling(&cube, 3, 2).unwrap().names().len(),
        1 + 6 * 3 + 15 * 9
    );
    assert_mentions(
        Fourier::new(&cube, 9).unwrap_err(),
        &["features.order", "4096", "1000000"],
    );
}

#[test]
fn missing_bounds_are_named_with_their_key() {
    let spaces = Spaces::new(
        [
            Variable::bounded("x", 0.0, 1.0),
            Variable::bounded("speed", -3.4e38, 3.4e38),
        ],
        ActionSpace::none(),
    );
    assert_mentions(
        Rbf::new(&spaces, 3).unwrap_err(),
        &["for `speed`", "features.low", "features.high"],
    );
    assert!(
        Rbf::new(
            &spaces
                .with_bounds(Some(&[f64::NEG_INFINITY, -1.0]), Some(&[1.0, 1.0]))
                .unwrap(),
            3
        )
        .is_ok()
    );
}

#[test]
fn greedy_continuous_actions_match_a_fine_grid() {
    let mut rng = Rng::new(4);
    for dimensions in [1, 2] {
        let actions = ["a", "b"]
            .into_iter()
            .take(dimensions)
            .map(|name| Variable::bounded(name, -1.0, 2.0));
        let spaces = Spaces::new(
            [Variable::bounded("x", 0.0, 1.0)],
            ActionSpace::continuous(actions),
        );
        let mut misses = 0;
        for trial in 0..100 {
            let map: Box<dyn FeatureMap> = match trial % 2 {
                0 => Box::new(Quadratic::new(&spaces).unwrap().linear(true)),
                _ => Box::new(Fourier::new(&spaces, 3).unwrap()),
            };
            let (learner, state) = (holding(&spaces, map, &mut rng), [rng.uniform(0.0, 1.0)]);
            let value = |action: &[f64]| {
                learner
                    .features_at(&state, action)
                    .unwrap()
                    .iter()
                    .zip(learner.weights())
                    .map(|(f, w)| f * w)
                    .sum::<f64>()
            };
            let grid = (0..61_i32.pow(dimensions as u32))
                .map(|k| value(&[k % 61, k / 61].map(|i| 0.05 * f64::from(i) - 1.0)[..dimensions]));
            let greedy = learner.greedy_action(&state).unwrap();
            assert!(greedy.iter().all(|action| (-1.0..=2.0).contains(action)));
            misses += usize::from(value(&greedy) < grid.fold(f64::MIN, f64::max) - 1e-9);
        }
        // A search can take the lower of two nearly equal hills.
        assert!(
            misses <= 4 * dimensions,
            "{misses} misses of 100 in {dimensions} dimensions"
        );
    }
}

#[test]
fn greedy_switches_are_exact_without_enumeration() {
    let spaces = switches(64);
    let learner = holding(&spaces, Linear::new(&spaces).unwrap(), &mut Rng::new(5));
    let signs: Vec<_> = learner
        .weights()
        .iter()
        .map(|&weight| f64::from(weight > 0.0))
        .collect();
    assert_eq!(learner.greedy_action(&[]).unwrap(), signs);
}

#[test]
fn an_unbounded_action_with_no_peak_is_the_legal_one_nearest_zero() {
    let spaces = Spaces::new(
        [],
        ActionSpace::continuous([Variable::bounded("a", 2.0, f64::INFINITY)]),
    );
    let learner = Learner::builder(spaces.clone(), Quadratic::new(&spaces).unwrap())
        .build()
        .unwrap();
    assert_eq!(learner.greedy_action(&[]).unwrap(), [2.0]);
}

#[test]
fn a_map_made_for_other_spaces_is_refused() {
    let error = Learner::builder(switches(3), Linear::new(&plane()).unwrap())
        .build()
        .err()
        .unwrap();
    assert_mentions(error, &["other spaces", "x, y", "switch_0"]);
}
