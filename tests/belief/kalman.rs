//! On linear problems the filter is the Kalman filter.

use gmkf::nalgebra::{DMatrix, DVector};
use gmkf::{Factor, Prior, Rng};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::{Kalman, LINEAR, Parts, dot, normals, worst};

#[derive(Clone, Copy, Debug)]
struct Problem {
    weights: usize,
    drift: f64,
    correlation: f64,
    steps: usize,
    /// Whether the linear forecast is handed over as a function.
    as_function: bool,
}

const PLAIN: Problem = Problem {
    weights: 6,
    drift: 0.0,
    correlation: 0.0,
    steps: 60,
    as_function: false,
};

/// The worst distance from the textbook filter over a run.
fn distance(parts: Parts, problem: Problem, prior: &Prior) -> f64 {
    let Problem {
        weights,
        correlation,
        ..
    } = problem;
    let mut filter = parts
        .build(weights, prior)
        .with_correlation(correlation)
        .unwrap();
    let mut exact = Kalman::new(filter.mean(), filter.covariance(), correlation);
    let mut rng = Rng::new(parts.seed);
    let truth = normals(weights, &mut rng);
    worst((0..problem.steps).map(|step| {
        if step % 17 == 16 {
            filter.start_episode();
            exact.start_episode();
        }
        let (h, noise) = (normals(weights, &mut rng), rng.uniform(0.2, 2.0));
        let reading = dot(&h, &truth) + rng.normal();
        let found = if problem.as_function {
            filter
                .update_nonlinear(&mut |theta| dot(&h, theta), reading, noise)
                .unwrap()
        } else {
            filter.update(&h, reading, noise).unwrap()
        };
        let (residual, variance) = exact.update(&h, reading, noise);
        let drift: Vec<_> = h.iter().map(|h| problem.drift * h.max(0.0)).collect();
        filter.drift(&drift).unwrap();
        exact.drift(&drift);
        worst([
            exact.distance(&filter),
            (found.residual - residual) / variance.sqrt(),
            found.variance / variance - 1.0,
        ])
    }))
}

#[test]
fn every_guarded_combination_equals_the_textbook_filter_with_drift_and_correlated_error() {
    let prior = Prior::gaussian(
        [1.0, -2.0, 0.0, 0.5, 3.0, 0.0],
        [1.0, 4.0, 0.25, 100.0, 2.0, 1.0],
    );
    for parts in LINEAR
        .combinations()
        .filter(|parts| parts.representation != "perturbed")
    {
        for (drift, correlation) in [(0.0, 0.0), (0.01, 0.0), (0.0, 0.8), (0.01, -0.6)] {
            let problem = Problem {
                drift,
                correlation,
                ..PLAIN
            };
            assert!(
                distance(parts, problem, &prior) < 1e-9,
                "{parts:?} {problem:?}"
            );
        }
    }
}

#[test]
fn the_linear_map_gives_the_kalman_moments_for_any_prior_and_for_a_forecast_given_as_a_function() {
    let priors = [
        Prior::log_normal(0.0, 0.3),
        Prior::uniform(-1.0, 2.0),
        Prior::chaos([0.0, 0.9, 0.3]),
    ];
    for representation in ["square-root", "f32", "pce"] {
        for (prior, as_function) in priors
            .iter()
            .flat_map(|prior| [(prior, false), (prior, true)])
        {
            let problem = Problem {
                drift: 0.02,
                correlation: 0.7,
                as_function,
                ..PLAIN
            };
            let distance = distance(
                Parts {
                    representation,
                    ..LINEAR
                },
                problem,
                prior,
            );
            assert!(
                distance < 1e-9,
                "{representation} {prior:?} {problem:?}: {distance}"
            );
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn it_equals_the_textbook_filter_at_any_size(
        weights in 1..36usize, drift in prop_oneof![Just(0.0), 0.0..1.0], correlation in -0.95..0.95, seed: u64, skewed: bool
    ) {
        let prior = if skewed { Prior::log_normal(0.0, 0.5) } else { Prior::gaussian(0.0, 3.0) };
        let problem = Problem { weights, drift, correlation, steps: 25, ..PLAIN };
        let distance = distance(Parts { seed, ..LINEAR }, problem, &prior);
        prop_assert!(distance < 1e-9);
    }
}

#[test]
fn the_perturbed_update_approaches_the_kalman_filter_as_one_over_root_size() {
    for problem in [
        PLAIN,
        Problem {
            drift: 0.01,
            correlation: 0.7,
            ..PLAIN
        },
    ] {
        let mean_distance = |size| {
            let parts = |seed| Parts {
                representation: "perturbed",
                size,
                seed,
                ..LINEAR
            };
            (0..12)
                .map(|seed| distance(parts(seed), problem, &Prior::gaussian(0.0, 1.0)))
                .sum::<f64>()
                / 12.0
        };
        let [small, medium, large] = [200, 3200, 51_200].map(mean_distance);
        for ratio in [small / medium, medium / large] {
            assert!(
                (3.0..5.5).contains(&ratio),
                "{problem:?}: {small} {medium} {large}"
            );
        }
    }
}

#[test]
fn a_factor_alone_gives_the_regularised_least_squares_answer() {
    let mut rng = Rng::new(1);
    let (rows, readings) = (
        DMatrix::from_fn(11, 40, |_, _| rng.normal()),
        DVector::from_fn(40, |_, _| rng.normal()),
    );
    let mut factor = Factor::diagonal(&[0.0; 11], &[2.0; 11]);
    for (h, reading) in rows.column_iter().zip(&readings) {
        factor.update(h.as_slice(), *reading, 0.5).unwrap();
    }
    let covariance = (&rows * rows.transpose() / 0.5 + DMatrix::identity(11, 11) / 2.0)
        .try_inverse()
        .unwrap();
    assert!(
        (&covariance * &rows * readings / 0.5 - DVector::from_column_slice(factor.mean())).amax()
            < 1e-12
    );
    assert!((factor.variance_along(&[1.0; 11]) - covariance.sum()).abs() < 1e-12);
}

#[test]
fn with_drift_it_follows_a_spring_whose_stiffness_changes_and_without_it_does_not() {
    let final_stiffness = |drift: f64| {
        let (mut filter, mut rng) = (LINEAR.build(2, &Prior::gaussian(0.0, 10.0)), Rng::new(2));
        let (mut x, mut v) = (1.0, 0.0);
        for step in 0..4000 {
            let (stiffness, force) = (if step < 3000 { 1.0 } else { 3.0 }, 5.0 * rng.normal());
            let acceleration = -stiffness * x - 0.5 * v + force;
            filter.drift(&[drift; 2]).unwrap();
            filter
                .update(
                    &[-x, -v],
                    acceleration - force + 0.05 * rng.normal(),
                    0.0025,
                )
                .unwrap();
            v += 0.05 * acceleration;
            x += 0.05 * v;
        }
        filter.mean()[0]
    };
    assert!((final_stiffness(1e-4) - 3.0).abs() < 0.1);
    assert!(final_stiffness(0.0) < 2.0);
}

#[test]
fn exact_readings_fix_the_weights_and_a_repeated_one_is_skipped() {
    for representation in ["square-root", "perturbed", "pce"] {
        let mut filter = Parts {
            representation,
            ..LINEAR
        }
        .build(3, &Prior::gaussian(0.0, [1e4, 3.0, 0.7]));
        filter.update(&[0.3, 0.7, -1.1], 1.0, 0.0).unwrap();
        let before = (filter.mean().to_vec(), filter.covariance());
        filter.update(&[0.9, 2.1, -3.3], 3.5, 0.0).unwrap();
        assert_eq!((filter.mean().to_vec(), filter.covariance()), before);

        filter.update(&[0.0, 1.0, 0.0], 2.0, 0.0).unwrap();
        filter.update(&[0.0, 1.0, 1.0], 3.0, 0.0).unwrap();
        assert!(
            worst(
                filter
                    .mean()
                    .iter()
                    .zip([0.7 / 0.3, 2.0, 1.0])
                    .map(|(found, exact)| found - exact)
            ) < 1e-10
        );
        assert!(worst(filter.std()) < 1e-10);
    }
}

#[test]
fn a_million_updates_leave_a_finite_and_accurate_belief() {
    for (representation, noise) in [
        ("square-root", 0.0),
        ("pce", 1e-20),
        ("square-root", 1.0),
        ("perturbed", 1.0),
    ] {
        let mut filter = Parts {
            representation,
            size: 60,
            ..LINEAR
        }
        .build(6, &Prior::gaussian(0.0, 1e4));
        let mut rng = Rng::new(3);
        let (truth, scales) = (normals(6, &mut rng), [1.0, 2.5, 6.0, 16.0, 40.0, 100.0]);
        for _ in 0..1_000_000 {
            let h = scales.map(|scale| scale * rng.normal());
            filter
                .update(&h, dot(&h, &truth) + f64::sqrt(noise) * rng.normal(), noise)
                .unwrap();
        }
        for (weight, std) in filter.std().into_iter().enumerate() {
            let (exact, slack) = (
                f64::sqrt(noise / 1e6) / scales[weight],
                representation == "perturbed",
            );
            assert!(
                (std - exact).abs() < if slack { 0.9 } else { 0.01 } * exact + 1e-11,
                "{representation} {noise}"
            );
            assert!(
                (filter.mean()[weight] - truth[weight]).abs() < 10.0 * exact + 1e-11,
                "{representation} {noise}"
            );
        }
    }
}
