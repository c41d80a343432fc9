//! Each prior has its own moments, quantiles and samples, in both representations.

use gmkf::nalgebra::{DMatrix, DVector};
use gmkf::{Filter, MeanMap, NoCorrection, Pce, Prior, Rng};

use crate::support::{AnyFilter, LINEAR, Parts, members, moments, worst};

const PROBABILITIES: [f64; 3] = [0.05, 0.5, 0.95];
const SCORES: [f64; 3] = [-1.644_853_626_951_472, 0.0, 1.644_853_626_951_472];

fn both(weights: usize, prior: &Prior) -> [AnyFilter; 2] {
    ["square-root", "pce"].map(|representation| {
        Parts {
            representation,
            size: 100_000,
            order: 5,
            ..LINEAR
        }
        .build(weights, prior)
    })
}

fn draws(filter: &AnyFilter, count: usize) -> DMatrix<f64> {
    let (mut sample, mut rng) = (DMatrix::zeros(filter.mean().len(), count), Rng::new(1));
    sample
        .column_iter_mut()
        .for_each(|mut theta| filter.sample(theta.as_mut_slice(), &mut rng));
    sample
}

#[test]
fn moments_quantiles_and_samples_are_those_of_the_law() {
    let cases = [
        (
            Prior::gaussian(1.0, 4.0),
            1.0,
            4.0,
            SCORES.map(|x| 1.0 + 2.0 * x),
        ),
        (
            Prior::log_normal(0.5, 0.25),
            0.625f64.exp(),
            1.25f64.exp() * 0.25f64.exp_m1(),
            SCORES.map(|x| (0.5 + 0.5 * x).exp()),
        ),
        (
            Prior::uniform(1.0, 4.0),
            2.5,
            0.75,
            PROBABILITIES.map(|p| 1.0 + 3.0 * p),
        ),
        // This parabola rises for every germ above −5.
        (
            Prior::chaos([0.0, 1.0, 0.1]),
            0.0,
            1.02,
            SCORES.map(|x| x + 0.1 * (x * x - 1.0)),
        ),
    ];
    for (prior, mean, variance, quantiles) in cases {
        for filter in both(2, &prior) {
            assert!(
                worst(filter.mean().iter().map(|found| found - mean)) < 1e-14,
                "{prior:?}"
            );
            assert!(
                (filter.covariance() - DMatrix::identity(2, 2) * variance).amax() < 1e-14,
                "{prior:?}"
            );

            let found = filter.quantiles_along(&[0.0, 1.0], &PROBABILITIES).unwrap();
            assert!(
                worst((0..3).map(|k| found[k] - quantiles[k])) < 0.03 * f64::sqrt(variance),
                "{prior:?}: {found:?}"
            );
            let sample = draws(&filter, 40_000);
            let below = |quantile| {
                sample
                    .row(1)
                    .iter()
                    .filter(|theta| **theta < quantile)
                    .count() as f64
                    / 40_000.0
            };
            assert!(
                worst((0..3).map(|k| below(quantiles[k]) - PROBABILITIES[k])) < 0.012,
                "{prior:?}"
            );
        }
    }
}

#[test]
fn weights_that_share_germs_have_their_covariance_and_their_ties() {
    // θ₀ = 1 + ξ₀, θ₁ = 2ξ₀ + He₂(ξ₁) + ξ₀ξ₁, θ₂ = 3θ₀, and θ₃ is fixed at 0.
    let terms = [
        (0, vec![], 1.0),
        (0, vec![1], 1.0),
        (1, vec![1], 2.0),
        (1, vec![0, 2], 1.0),
        (1, vec![1, 1], 1.0),
    ];
    let prior = Prior::chaos_terms(
        terms
            .into_iter()
            .chain([(2, vec![0, 0], 3.0), (2, vec![1, 0], 3.0)]),
    );
    let exact = DMatrix::from_row_slice(3, 3, &[1.0, 2.0, 3.0, 2.0, 7.0, 6.0, 3.0, 6.0, 9.0])
        .resize(4, 4, 0.0);
    for filter in both(4, &prior) {
        assert_eq!(filter.mean(), [1.0, 0.0, 3.0, 0.0]);
        assert!((filter.covariance() - &exact).amax() < 1e-12);
        let sample = draws(&filter, 40_000);
        assert!((moments(&sample).1 - &exact).amax() < 0.3);
        assert!(
            (sample.row(2) - sample.row(0) * 3.0).amax() < 1e-12 && sample.row(3).amax() == 0.0
        );
    }
}

#[test]
fn a_weight_without_variance_stays_fixed_under_every_map() {
    for parts in (Parts {
        guard: false,
        ..LINEAR
    })
    .combinations()
    {
        let mut filter = parts.build(3, &Prior::log_normal(0.0, [0.25, 0.0, 0.25]));
        filter.update(&[1.0, 1.0, 1.0], 2.0, 0.1).unwrap();
        filter.update(&[1.0, 1.0, -1.0], 1.0, 0.0).unwrap();
        filter.update(&[0.0, 1.0, 0.0], 5.0, 0.0).unwrap();
        assert_eq!((filter.mean()[1], filter.std()[1]), (1.0, 0.0), "{parts:?}");
        assert!(
            filter.variance_along(&[1.0, 0.0, -1.0]) < 1e-25,
            "{parts:?}"
        );
    }
}

#[test]
fn a_small_drift_leaves_the_shape_of_the_belief_alone() {
    let mut filter = LINEAR.build(9, &Prior::log_normal(0.0, 0.5));
    filter
        .update(&[1.0, -1.0, 0.5, 0.0, 2.0, 0.0, 1.0, 0.3, -0.7], 2.0, 0.3)
        .unwrap();
    let before = members(&mut filter);
    filter.drift(&[1e-10; 9]).unwrap();
    assert!((members(&mut filter) - before).amax() < 1e-7);
}

#[test]
fn samples_follow_the_posterior() {
    for mut filter in both(2, &Prior::gaussian(0.0, [1.0, 9.0])) {
        filter.update(&[1.0, 1.0], 2.0, 0.5).unwrap();
        let (mean, covariance) = moments(&draws(&filter, 40_000));
        assert!((mean - DVector::from_column_slice(filter.mean())).amax() < 0.02);
        assert!((covariance - filter.covariance()).amax() < 0.03);
    }
}

#[test]
fn the_basis_has_a_binomial_number_of_terms_and_never_grows() {
    for (weights, order, terms) in [(6, 2, 28), (1, 9, 10), (11, 3, 364), (300, 1, 301)] {
        let prior = Prior::uniform(0.0, 1.0);
        let mut filter = Filter::new(
            weights,
            &prior,
            Pce::new(order),
            MeanMap::linear(),
            NoCorrection,
            0,
        )
        .unwrap();
        filter
            .update_nonlinear(&mut |theta| theta[0].powi(2), 0.3, 0.1)
            .unwrap();
        assert_eq!(filter.representation().terms(), terms);
    }
}
