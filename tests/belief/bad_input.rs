//! Bad settings and bad numbers are refused by name, and cost the belief nothing.

use gmkf::{Ensemble, Error, Filter, MeanMap, MlpCholesky, NoCorrection, PerWeight, Prior};

use crate::allocation::bytes_allocated;
use crate::support::{LINEAR, Parts};

fn assert_refused<T>(outcome: gmkf::Result<T>, expected_key: &str, words: &str) {
    match outcome.err() {
        Some(Error::Invalid { key, problem, .. }) => {
            assert!(
                key == expected_key && problem.contains(words),
                "`{key}`: {problem}"
            );
        }
        other => panic!("expected a refusal of `{expected_key}`, found {other:?}"),
    }
}

#[test]
fn a_bad_prior_is_refused_by_key() {
    for (prior, key, words) in [
        (
            Prior::gaussian([0.0; 3], 1.0),
            "prior.mean",
            "list of 2 (one per weight), found a list of 3",
        ),
        (Prior::gaussian(f64::NAN, 1.0), "prior.mean", "finite"),
        (
            Prior::gaussian(0.0, [1.0, -2.0]),
            "prior.variance",
            "-2 at index 1",
        ),
        (
            Prior::log_normal(0.0, 2000.0),
            "prior.log_variance",
            "finite moments",
        ),
        (Prior::log_normal(900.0, 1.0), "prior.log_mean", "900"),
        (Prior::uniform(1.0, 0.5), "prior.high", "at least `low`"),
        (Prior::chaos([0.0; 0]), "prior.coefficients", "at least one"),
        (Prior::chaos([0.1; 40]), "prior.coefficients", "degree 30"),
        (
            Prior::chaos([0.0, 1e200]),
            "prior.coefficients",
            "finite moments",
        ),
        (
            Prior::chaos_terms([(2, vec![1], 1.0)]),
            "prior.terms",
            "from 0 to 1, found 2",
        ),
        (
            Prior::chaos_terms([(0, vec![usize::MAX; 2], 1.0)]),
            "prior.terms",
            "total degree",
        ),
    ] {
        assert_refused(LINEAR.try_build(2, &prior), key, words);
    }
    let text = serde_json::from_str::<PerWeight>("\"wide\"")
        .unwrap_err()
        .to_string();
    assert!(
        text.contains("expected a number, or a list with one number per weight"),
        "{text}"
    );
    assert_eq!(
        serde_json::from_str::<PerWeight>("[1, 2.5]").unwrap(),
        [1.0, 2.5].into()
    );
}

#[test]
fn an_oversized_request_is_refused_with_its_size_and_the_limit_before_it_is_allocated() {
    let chaos = Parts {
        representation: "pce",
        ..LINEAR
    };
    for (parts, weights, key, words) in [
        (LINEAR, 0, "weights", "from 1 to 4096, found 0"),
        (LINEAR, usize::MAX, "weights", "from 1 to 4096"),
        (
            Parts { size: 1, ..LINEAR },
            6,
            "representation.size",
            "found 1",
        ),
        (
            Parts {
                size: usize::MAX,
                ..LINEAR
            },
            6,
            "representation.size",
            "16666666 members",
        ),
        (
            Parts {
                size: 30_000,
                representation: "perturbed",
                ..LINEAR
            },
            4096,
            "representation.size",
            "found 30000",
        ),
        (
            Parts { order: 0, ..chaos },
            6,
            "representation.order",
            "found 0",
        ),
        (
            Parts { order: 20, ..chaos },
            6,
            "representation.order",
            "100000 terms for 6 weights, found 230230",
        ),
        (
            Parts { order: 30, ..chaos },
            4096,
            "representation.order",
            "e75 terms",
        ),
        (
            Parts {
                covariance_map: "affine-cholesky",
                ..LINEAR
            },
            4096,
            "covariance_map.type",
            "at most 256",
        ),
    ] {
        let bytes = bytes_allocated(|| {
            assert_refused(
                parts.try_build(weights, &Prior::gaussian(0.0, 1.0)),
                key,
                words,
            )
        });
        assert!(bytes < 200_000, "{parts:?}: {bytes}");
    }
}

#[test]
fn other_bad_settings_are_refused_by_key() {
    let (prior, members) = (Prior::chaos([0.0, 1.0, 0.1, 0.1]), || Ensemble::new(100));
    assert_refused(
        Parts {
            representation: "pce",
            ..LINEAR
        }
        .try_build(2, &prior),
        "representation.order",
        "at least 3",
    );
    let with_mean_map = |mean_map| Filter::new(2, &prior, members(), mean_map, NoCorrection, 0);
    assert_refused(
        with_mean_map(MeanMap::polynomial(0)),
        "mean_map.degree",
        "from 1 to 12",
    );
    assert_refused(
        with_mean_map(MeanMap::mlp(1000)),
        "mean_map.hidden",
        "from 1 to 64",
    );
    let network = Filter::new(
        2,
        &prior,
        members(),
        MeanMap::linear(),
        MlpCholesky::new(0),
        0,
    );
    assert_refused(network, "covariance_map.hidden", "found 0");
    for rho in [1.0, -1.5, f64::NAN] {
        assert_refused(
            LINEAR.build(2, &prior).with_correlation(rho),
            "noise.correlation",
            "below 1",
        );
    }

    let mut filter = LINEAR.build(2, &prior);
    assert_refused(filter.update(&[1.0], 0.0, 1.0), "h", "2 numbers");
    assert_refused(
        filter.update(&[1.0; 2], 0.0, -1.0),
        "noise_variance",
        "found -1",
    );
    assert_refused(filter.drift(&[1.0, -1.0]), "variances", "found -1");
    assert_refused(
        filter.quantiles_along(&[1.0; 2], &[1.0]),
        "probabilities",
        "found 1",
    );
}

#[test]
fn a_failed_update_leaves_everything_as_it_was() {
    for parts in (Parts {
        guard: false,
        size: 100,
        ..LINEAR
    })
    .combinations()
    {
        let mut filter = parts
            .build(2, &Prior::log_normal(0.0, 0.3))
            .with_correlation(0.3)
            .unwrap();
        filter.update(&[1.0, 0.5], 1.0, 0.0).unwrap();
        let before = filter.snapshot().unwrap();
        let outcomes = [
            filter.update(&[1.0, f64::NAN], 1.0, 1.0).err(),
            filter.update(&[1e200, 1.0], 1.0, 1.0).err(),
            filter.update(&[1.0, 1.0], f64::INFINITY, 1.0).err(),
            filter.update(&[1.0, 1.0], 1.0, f64::NAN).err(),
            filter.update(&[1e-5, 0.0], 1e308, 0.0).err(),
            filter
                .update_nonlinear(&mut |theta| (theta[0] - 1.0).ln(), 1.0, 1.0)
                .err(),
            filter
                .update_nonlinear(&mut |theta| 1e200 * theta[0], 1.0, 1.0)
                .err(),
            filter.drift(&[f64::INFINITY, 0.0]).err(),
            filter.drift(&[f64::MAX; 2]).err(),
        ];
        assert!(
            outcomes
                .iter()
                .all(|error| matches!(error, Some(Error::Numerical(_)))),
            "{parts:?}: {outcomes:?}"
        );
        assert!(filter.snapshot().unwrap() == before, "{parts:?}");
    }
}
