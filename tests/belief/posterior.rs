//! Fitted maps against Bayes' rule.

use gauss_quad::GaussLegendre;
use gmkf::{Prior, Rng};

use crate::support::{LINEAR, Parts, dot, normals, unit, worst};

const READINGS: [f64; 5] = [0.0, 0.5, 1.0, 2.0, 3.0];

/// The posterior mean and variance of θ = `weight`(x) by quadrature, given the log of prior × likelihood in x.
fn bayes(
    range: (f64, f64),
    weight: impl Fn(f64) -> f64,
    log_density: impl Fn(f64) -> f64,
) -> (f64, f64) {
    let rule = GaussLegendre::new(400.try_into().unwrap());
    let moment = |power| {
        rule.integrate(range.0, range.1, |x| {
            weight(x).powi(power) * log_density(x).exp()
        })
    };
    let mean = moment(1) / moment(0);
    (mean, moment(2) / moment(0) - mean * mean)
}

/// θ is log-normal with log-sd 0.5, and the reading is θ + N(0, 0.25).
fn exact(reading: f64) -> (f64, f64) {
    bayes(
        (-8.0, 8.0),
        |x| (0.5 * x).exp(),
        |x| -0.5 * x * x - 2.0 * (reading - (0.5 * x).exp()).powi(2),
    )
}

/// The mean and variance of the first weight after one reading of it.
fn posterior(parts: Parts, weights: usize, reading: f64) -> (f64, f64) {
    let mut filter = parts.build(weights, &Prior::log_normal(0.0, 0.25));
    filter.update(&unit(weights, 0), reading, 0.25).unwrap();
    (filter.mean()[0], filter.std()[0].powi(2))
}

/// The worst relative errors of the mean and of the variance over the readings.
fn errors(parts: Parts, weights: usize) -> (f64, f64) {
    let pairs = READINGS.map(|reading| (posterior(parts, weights, reading), exact(reading)));
    (
        worst(pairs.map(|(found, exact)| found.0 / exact.0 - 1.0)),
        worst(pairs.map(|(found, exact)| found.1 / exact.1 - 1.0)),
    )
}

const CUBIC: Parts = Parts {
    size: 100_000,
    order: 6,
    mean_map: "polynomial",
    covariance_map: "affine-cholesky",
    ..LINEAR
};
const NETWORKS: Parts = Parts {
    mean_map: "mlp",
    covariance_map: "mlp",
    ..CUBIC
};

#[test]
fn the_log_normal_posterior_is_met_by_both_representations() {
    for representation in ["square-root", "f32", "perturbed", "pce"] {
        for (parts, variance_bound) in [(CUBIC, 0.25), (NETWORKS, 0.1)] {
            let (mean, variance) = errors(
                Parts {
                    representation,
                    ..parts
                },
                1,
            );
            assert!(
                mean < 0.03 && variance < variance_bound,
                "{representation} {parts:?}: {mean} {variance}"
            );
        }
    }
    let (mean, variance) = errors(LINEAR, 1);
    assert!(
        mean > 0.25 && variance > 1.5,
        "the problem must be one that the linear map fails"
    );
}

#[test]
fn variance_scaling_is_the_affine_map_for_one_weight_and_scales_all_weights_alike() {
    let scaling = Parts {
        covariance_map: "variance",
        size: 20_000,
        ..CUBIC
    };
    let affine = Parts {
        size: 20_000,
        ..CUBIC
    };
    assert!((posterior(scaling, 1, 2.0).1 / posterior(affine, 1, 2.0).1 - 1.0).abs() < 1e-9);

    let [mut plain, mut scaled] = ["none", "variance"].map(|covariance_map| {
        Parts {
            covariance_map,
            ..scaling
        }
        .build(2, &Prior::log_normal([0.0, -1.0], 0.25))
    });
    plain.update(&[1.0, 1.0], 3.0, 0.25).unwrap();
    scaled.update(&[1.0, 1.0], 3.0, 0.25).unwrap();
    let ratio = scaled.covariance().trace() / plain.covariance().trace();
    assert!(ratio > 1.1 && (plain.covariance() * ratio - scaled.covariance()).amax() < 1e-12);
    assert!((scaled.last_correction().unwrap() - (ratio - 1.0)).abs() < 1e-9);
    assert_eq!(plain.last_correction(), None);
}

#[test]
fn chaos_with_many_weights_corrects_the_observed_one_and_leaves_the_rest() {
    for (weights, order) in [(6, 3), (11, 2), (14, 2)] {
        for (parts, reading) in [(CUBIC, 0.0), (NETWORKS, 0.0), (CUBIC, 2.0)] {
            let prior = Prior::log_normal(0.0, 0.25);
            let mut filter = Parts {
                representation: "pce",
                order,
                ..parts
            }
            .build(weights, &prior);
            let last = unit(weights, weights - 1);
            let quantiles = filter.quantiles_along(&last, &[0.1, 0.5, 0.9]).unwrap();
            filter.update(&unit(weights, 0), reading, 0.25).unwrap();

            let (mean, variance) = exact(reading);
            let errors = [
                filter.mean()[0] / mean - 1.0,
                filter.std()[0].powi(2) / variance - 1.0,
            ];
            assert!(
                errors[0].abs() < 0.06 && errors[1].abs() < 0.3,
                "{weights} {parts:?} {reading}: {errors:?}"
            );
            let after = filter.quantiles_along(&last, &[0.1, 0.5, 0.9]).unwrap();
            assert!(
                worst((0..3).map(|k| after[k] - quantiles[k])) < 0.1,
                "{weights} {parts:?}: {after:?}"
            );
        }
    }
}

#[test]
fn chaos_agrees_with_a_large_ensemble_over_several_steps_in_moments_and_quantiles() {
    let cases = [
        (Prior::log_normal(0.0, 0.25), CUBIC),
        (Prior::chaos([1.0, 0.5, 0.15]), NETWORKS),
        (Prior::uniform(0.0, 2.5), CUBIC),
    ];
    for (prior, parts) in cases {
        let [chaos, ensemble] = ["pce", "square-root"].map(|representation| {
            let mut filter = Parts {
                representation,
                order: 5,
                ..parts
            }
            .build(2, &prior);
            filter.update(&[1.0, 0.0], 1.6, 0.5).unwrap();
            filter.update(&[0.5, 1.0], 1.2, 0.5).unwrap();
            filter
                .update_nonlinear(&mut |theta| theta[0].max(theta[1]), 1.5, 0.5)
                .unwrap();
            filter.update(&[1.0, -1.0], 0.7, 0.5).unwrap();
            filter
        });
        for weight in 0..2 {
            let std = ensemble.std()[weight];
            let [found, expected] = [&chaos, &ensemble].map(|filter| {
                filter
                    .quantiles_along(&unit(2, weight), &[0.05, 0.5, 0.95])
                    .unwrap()
            });
            assert!(
                (chaos.mean()[weight] - ensemble.mean()[weight]).abs() < 0.05 * std,
                "{prior:?}"
            );
            assert!(
                (chaos.std()[weight] / std - 1.0).abs() < 0.05,
                "{prior:?}: {:?} {:?}",
                chaos.std(),
                ensemble.std()
            );
            assert!(
                worst((0..3).map(|k| found[k] - expected[k])) < 0.15 * std,
                "{prior:?}: {found:?} {expected:?}"
            );
        }
    }
}

#[test]
fn a_curved_forecast_of_a_gaussian_weight_passes_the_guard() {
    let forecast = |x: f64| (0.7 * x).exp();
    let (mean, variance) = bayes(
        (-8.0, 8.0),
        |x| x,
        |x| -0.5 * x * x - 0.5 * (2.0 - forecast(x)).powi(2) / 0.1,
    );
    for representation in ["square-root", "pce"] {
        let mut filter = Parts {
            representation,
            ..NETWORKS
        }
        .build(1, &Prior::gaussian(0.0, 1.0));
        filter
            .update_nonlinear(&mut |theta| forecast(theta[0]), 2.0, 0.1)
            .unwrap();
        assert!(
            (filter.mean()[0] - mean).abs() < 0.02,
            "{representation}: {:?} {mean}",
            filter.mean()
        );
        assert!(
            (filter.std()[0].powi(2) / variance - 1.0).abs() < 0.15,
            "{representation}: {:?}",
            filter.std()
        );
    }
}

#[test]
fn a_wild_reading_does_not_extrapolate_the_maps() {
    for parts in [CUBIC, NETWORKS] {
        for reading in [-1e6, 1e6] {
            let (mean, variance) = posterior(
                Parts {
                    size: 5000,
                    ..parts
                },
                1,
                reading,
            );
            assert!((mean / posterior(LINEAR, 1, reading).0 - 1.0).abs() < 1e-4);
            assert!(
                (1e-4..2.0).contains(&variance),
                "{parts:?} {reading}: {variance}"
            );
        }
    }
}

#[test]
fn every_combination_learns_skewed_weights_within_its_error_bars() {
    for parts in [true, false]
        .into_iter()
        .flat_map(|guard| Parts { guard, ..LINEAR }.combinations())
    {
        let (mut filter, mut rng) = (parts.build(3, &Prior::log_normal(0.0, 0.25)), Rng::new(4));
        let truth = [0.6, 1.0, 1.9];
        for _ in 0..40 {
            let h = normals(3, &mut rng);
            filter
                .update(&h, dot(&h, &truth) + 0.3 * rng.normal(), 0.09)
                .unwrap();
        }
        for ((mean, std), truth) in filter.mean().iter().zip(filter.std()).zip(truth) {
            assert!(
                (mean - truth).abs() < 4.0 * std && (0.02..0.1).contains(&std),
                "{parts:?}: {mean} ± {std}"
            );
        }
    }
}

/// With the truth drawn from the prior, the squared error in units of the stated variance should average 1.
#[test]
fn error_bars_stay_honest_under_every_guarded_pair_of_maps() {
    for parts in LINEAR
        .combinations()
        .filter(|parts| parts.representation == "square-root")
    {
        let squared_scores = (0..500).map(|seed| {
            let mut filter = Parts { seed, ..parts }.build(3, &Prior::log_normal(0.0, 0.25));
            let mut rng = Rng::new(seed);
            let truth: Vec<_> = (0..3).map(|_| (0.5 * rng.normal()).exp()).collect();
            for _ in 0..20 {
                let h = normals(3, &mut rng);
                filter
                    .update(&h, dot(&h, &truth) + 0.3 * rng.normal(), 0.09)
                    .unwrap();
            }
            (0..3)
                .map(|weight| {
                    ((filter.mean()[weight] - truth[weight]) / filter.std()[weight]).powi(2)
                })
                .sum::<f64>()
        });
        let mean = squared_scores.sum::<f64>() / 1500.0;
        println!("{} + {}: {mean:.2}", parts.mean_map, parts.covariance_map);
        assert!((0.8..1.3).contains(&mean));
    }
}

#[test]
#[ignore = "prints the tables of docs/method.md"]
fn log_normal_table() {
    for reading in READINGS {
        let chaos = |parts| Parts {
            representation: "pce",
            ..parts
        };
        let found = [LINEAR, CUBIC, NETWORKS, chaos(CUBIC), chaos(NETWORKS)]
            .map(|parts| posterior(parts, 1, reading));
        println!("{reading}: exact {:.3?}, found {found:.3?}", exact(reading));
    }
    for (representation, size) in [
        ("square-root", 20_000),
        ("square-root", 100_000),
        ("pce", 0),
    ] {
        for (parts, variance_bound) in [(CUBIC, 0.25), (NETWORKS, 0.1)] {
            let all: Vec<_> = (0..20)
                .map(|seed| {
                    errors(
                        Parts {
                            representation,
                            size,
                            seed,
                            ..parts
                        },
                        1,
                    )
                })
                .collect();
            let met = all
                .iter()
                .filter(|(mean, variance)| *mean < 0.03 && *variance < variance_bound)
                .count();
            let (mean, variance) = (
                worst(all.iter().map(|pair| pair.0)),
                worst(all.iter().map(|pair| pair.1)),
            );
            println!(
                "{representation} {size} {}: worst {mean:.3} {variance:.3}, met on {met} of 20",
                parts.mean_map
            );
            assert!(met == 20 || size == 20_000);
        }
    }
}
