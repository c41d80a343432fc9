//! Corrections that have nothing to find must not make the covariance drift.

use gmkf::{Prior, Rng};

use crate::support::{COVARIANCE_MAPS, Kalman, LINEAR, Parts, dot, normals};

const SCALES: [f64; 6] = [1.0, 2.5, 6.0, 16.0, 40.0, 100.0];

/// The filter knows that this prior is Gaussian, and skips the guard's test.
fn declared() -> Prior {
    Prior::gaussian(0.0, 1.0)
}

/// This one is Gaussian to nine digits, but the filter cannot know, so the test runs at every update.
fn undeclared() -> Prior {
    Prior::chaos([0.0, 1.0, 1e-9])
}

/// The least and the greatest ratio of a variance to the exact one, at the end of each seed's run.
fn variance_ratios(parts: Parts, prior: &Prior, seeds: u64, steps: usize) -> (f64, f64) {
    let ratios = (0..seeds).flat_map(|seed| {
        let (mut filter, mut rng) = (Parts { seed, ..parts }.build(6, prior), Rng::new(seed));
        let (mut exact, truth) = (Kalman::like(&filter), normals(6, &mut rng));
        for _ in 0..steps {
            let h = SCALES.map(|scale| scale * rng.normal());
            let reading = dot(&h, &truth) + rng.normal();
            filter.update(&h, reading, 1.0).unwrap();
            exact.update(&h, reading, 1.0);
        }
        filter
            .std()
            .into_iter()
            .enumerate()
            .map(move |(weight, std)| std * std / exact.variance(weight))
    });
    let ratios: Vec<_> = ratios.inspect(|ratio| assert!(ratio.is_finite())).collect();
    (
        ratios.iter().copied().fold(f64::INFINITY, f64::min),
        ratios.iter().copied().fold(0.0, f64::max),
    )
}

fn assert_steady(parts: Parts, prior: &Prior, seeds: u64, steps: usize) {
    let (least, most) = variance_ratios(parts, prior, seeds, steps);
    let kind = if *prior == declared() {
        "declared"
    } else {
        "undeclared"
    };
    println!(
        "{} + {}, {kind}: {least:.6} to {most:.6}",
        parts.mean_map, parts.covariance_map
    );
    assert!(least > 0.95 && most < 1.05);
}

#[test]
fn guarded_maps_keep_the_variances_over_ten_thousand_updates() {
    for covariance_map in &COVARIANCE_MAPS[1..] {
        assert_steady(
            Parts {
                covariance_map,
                ..LINEAR
            },
            &declared(),
            10,
            10_000,
        );
    }
    let both = Parts {
        mean_map: "mlp",
        covariance_map: "affine-cholesky",
        ..LINEAR
    };
    assert_steady(both, &undeclared(), 4, 10_000);
    assert_steady(
        Parts {
            representation: "pce",
            ..both
        },
        &undeclared(),
        1,
        2000,
    );
}

#[test]
fn without_the_guard_they_drift() {
    let parts = Parts {
        covariance_map: "affine-cholesky",
        guard: false,
        ..LINEAR
    };
    let (least, most) = variance_ratios(parts, &declared(), 1, 2000);
    assert!(least < 0.5 || most > 2.0, "{least} {most}");
}

#[test]
fn the_same_guard_lets_the_log_normal_correction_through_with_a_thousand_members() {
    for (mean_map, covariance_map) in [
        ("linear", "variance"),
        ("polynomial", "affine-cholesky"),
        ("mlp", "mlp"),
    ] {
        let is_corrected = |&seed: &u64| {
            let mut filter = Parts {
                mean_map,
                covariance_map,
                seed,
                ..LINEAR
            }
            .build(1, &Prior::log_normal(0.0, 0.25));
            filter.update(&[1.0], 0.0, 0.25).unwrap();
            // Without a correction the variance is above 0.12.
            filter.last_correction().is_some() && filter.std()[0].powi(2) < 0.11
        };
        let corrected = (0..100).filter(is_corrected).count();
        println!("{mean_map} + {covariance_map}: corrected on {corrected} of 100 seeds");
        assert!(corrected >= 95);
    }
}

#[test]
#[ignore = "takes minutes; prints the table of docs/method.md"]
fn drift_table() {
    for covariance_map in &COVARIANCE_MAPS[1..] {
        let parts = Parts {
            covariance_map,
            ..LINEAR
        };
        assert_steady(parts, &declared(), 10, 10_000);
        assert_steady(parts, &undeclared(), 10, 10_000);
        let (least, most) = variance_ratios(
            Parts {
                guard: false,
                ..parts
            },
            &declared(),
            10,
            10_000,
        );
        println!("{covariance_map}, unguarded: {least:.1e} to {most:.1e}");
    }
    assert_steady(
        Parts {
            mean_map: "polynomial",
            ..LINEAR
        },
        &undeclared(),
        10,
        10_000,
    );
}
