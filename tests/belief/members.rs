//! The factored ensemble is an ensemble: its members are those of the member-by-member update.

use gmkf::nalgebra::{DMatrix, DVector};
use gmkf::{Ensemble, Filter, MeanMap, NoCorrection, Prior, Rng};

use crate::support::{LINEAR, Parts, dot, members, moments, normals, unit, worst};

#[test]
fn the_square_root_update_equals_updating_every_member() {
    for size in [4, 200] {
        let mut filter = Parts { size, ..LINEAR }.build(6, &Prior::log_normal(0.0, 0.4));
        let (mut direct, mut rng) = (members(&mut filter), Rng::new(1));
        for _ in 0..30 {
            let (h, reading, noise) = (DVector::from_vec(normals(6, &mut rng)), rng.normal(), 0.5);
            let (mean, covariance) = moments(&direct);
            let variance = h.dot(&(&covariance * &h)) + noise;
            let (gain, reduction) = (
                &covariance * &h / variance,
                1.0 / (1.0 + (noise / variance).sqrt()),
            );
            for mut member in direct.column_iter_mut() {
                let deviation = h.dot(&(&member - &mean));
                member += &gain * (reading - h.dot(&mean) - reduction * deviation);
            }
            filter.update(h.as_slice(), reading, noise).unwrap();
        }
        assert!((members(&mut filter) - direct).amax() < 1e-10);
    }
}

#[test]
fn a_perturbed_update_moves_each_member_along_the_gain_by_its_own_noise() {
    let mut filter = Parts {
        representation: "perturbed",
        size: 4000,
        ..LINEAR
    }
    .build(3, &Prior::uniform(-1.0, 2.0));
    let (before, h) = (
        members(&mut filter),
        DVector::from_vec(vec![1.0, -2.0, 0.5]),
    );
    let cross = moments(&before).1 * &h;
    let gain = &cross / (h.dot(&cross) + 0.7);
    filter.update(h.as_slice(), 0.4, 0.7).unwrap();

    let moves = members(&mut filter) - &before;
    let surprises = moves.row(0) / gain[0];
    assert!((&gain * &surprises - moves).amax() < 1e-12);
    let noise = (surprises + h.transpose() * before).add_scalar(-0.4);
    assert!(noise.mean().abs() < 1e-12 && (noise.variance() / 0.7 - 1.0).abs() < 0.08);
    assert!((noise.map(|e| e.powi(4)).mean() / noise.variance().powi(2) - 3.0).abs() < 0.3);
}

/// Samples are the stored members as they are, so they show any rounding that has built up in them.
#[test]
fn perturbed_members_keep_the_stated_moments_through_a_long_run() {
    for (size, single, tolerance) in [
        (5, false, 1e-9),
        (7, false, 1e-9),
        (9, false, 1e-9),
        (90, false, 1e-9),
        (90, true, 1e-4),
    ] {
        let (prior, ensemble) = (Prior::uniform(-1.0, 1.0), Ensemble::new(size).perturbed());
        let ensemble: Box<dyn gmkf::StochasticRep> = if single {
            Box::new(ensemble.single_precision())
        } else {
            Box::new(ensemble)
        };
        let mut filter =
            Filter::new(6, &prior, ensemble, MeanMap::linear(), NoCorrection, 0).unwrap();
        let mut rng = Rng::new(2);
        for _ in 0..5000 {
            if size > 6 {
                filter.drift(&[0.1; 6]).unwrap();
            }
            filter
                .update(&normals(6, &mut rng), rng.normal(), 0.1)
                .unwrap();
        }
        let mut seen: Vec<[f64; 6]> = Vec::new();
        for _ in 0..30 * size {
            let mut theta = [0.0; 6];
            filter.sample(&mut theta, &mut rng);
            if !seen.contains(&theta) {
                seen.push(theta);
            }
        }
        assert_eq!(seen.len(), size);
        let (_, covariance) = moments(&DMatrix::from_column_slice(6, size, seen.as_flattened()));
        assert!(
            (&covariance - filter.covariance()).amax() < tolerance * covariance.amax(),
            "{size} {single}"
        );
    }
}

#[test]
fn a_nonlinear_forecast_moves_each_member_by_the_sample_gain() {
    let forecast = |theta: &[f64]| theta[0] - 0.9 * theta[1].max(theta[2]);
    let mut filter = LINEAR.build(3, &Prior::gaussian([0.0, 0.2, 0.0], [1.0, 2.0, 3.0]));
    let before = members(&mut filter);
    let mut joint = before.clone().insert_row(3, 0.0);
    joint
        .column_iter_mut()
        .for_each(|mut member| member[3] = forecast(member.as_slice()));
    let (mean, covariance) = moments(&joint);
    let gain = covariance.view((0, 3), (3, 1)) / covariance[(3, 3)];

    let innovation = filter
        .update_nonlinear(&mut { forecast }, 1.0, 0.0)
        .unwrap();
    assert!(
        worst([
            innovation.residual - (1.0 - mean[3]),
            innovation.variance - covariance[(3, 3)]
        ]) < 1e-12
    );
    assert!(
        (members(&mut filter) - (before - gain * joint.row(3).add_scalar(-1.0))).amax() < 1e-10
    );
}

#[test]
fn a_nonlinear_forecast_with_correlated_error_agrees_with_members_that_carry_the_error() {
    let (count, rho, noise) = (100_000, 0.8, 0.5);
    let mut filter = Parts {
        size: count,
        ..LINEAR
    }
    .build(2, &Prior::gaussian(0.0, 1.0))
    .with_correlation(rho)
    .unwrap();
    let mut rng = Rng::new(3);
    // Rows: the two weights, the error, the forecast.
    let mut direct = DMatrix::from_fn(
        4,
        count,
        |row, _| if row == 2 { f64::sqrt(noise) } else { 1.0 } * rng.normal(),
    );
    for (h, reading) in [([1.0, 0.5], 1.0), ([-0.5, 1.0], 0.3), ([1.0, -1.0], 0.8)] {
        let forecast = |theta: &[f64]| dot(&h, theta) + 0.5 * theta[0].max(theta[1]);
        filter
            .update_nonlinear(&mut { forecast }, reading, noise)
            .unwrap();
        direct
            .column_iter_mut()
            .for_each(|mut member| member[3] = forecast(member.as_slice()) + member[2]);
        let (_, covariance) = moments(&direct);
        direct -= covariance.column(3) / covariance[(3, 3)] * direct.row(3).add_scalar(-reading);
        // The filter keeps the error's mean and covariances, and takes the rest of it as independent of θ.
        let (mean, covariance) = moments(&direct);
        let slopes = covariance.view((2, 0), (1, 2))
            * covariance.view((0, 0), (2, 2)).try_inverse().unwrap();
        let rest = (covariance[(2, 2)] - slopes.dot(&covariance.view((2, 0), (1, 2)))).sqrt();
        for mut member in direct.column_iter_mut() {
            member[2] = mean[2] + (&slopes * (&member - &mean).rows(0, 2))[0] + rest * rng.normal();
        }
        direct.row_mut(2).apply(|error| {
            *error = rho * *error + ((1.0 - rho * rho) * noise).sqrt() * rng.normal()
        });
    }
    let (mean, covariance) = moments(&direct.rows(0, 2).into());
    assert!((mean - DVector::from_column_slice(filter.mean())).amax() < 0.01);
    assert!((&covariance - filter.covariance()).amax() < 0.03 * covariance.amax());
}

#[test]
fn fewer_members_than_weights_limit_the_rank_and_are_warned_of() {
    let filter = Parts { size: 4, ..LINEAR }.build(10, &Prior::gaussian(1.0, 4.0));
    assert_eq!(filter.covariance().rank(1e-9), 3);
    assert!(worst(filter.std().iter().map(|std| std - 2.0)) < 1e-12);
    assert!(filter.warnings()[0].contains("raise `representation.size` above 10"));
    assert!(
        Parts { size: 11, ..LINEAR }
            .build(10, &Prior::gaussian(1.0, 4.0))
            .warnings()
            .is_empty()
    );

    for parts in (2..12)
        .flat_map(|size| {
            Parts {
                size,
                guard: false,
                ..LINEAR
            }
            .combinations()
        })
        .filter(|parts| parts.representation != "pce")
    {
        let mut filter = parts.build(4, &Prior::log_normal(0.0, 0.5));
        for step in 0..4 {
            filter.update(&unit(4, step), 1.0, 0.1).unwrap();
            filter.drift(&[0.01; 4]).unwrap();
            filter
                .update_nonlinear(&mut |theta| theta[0].max(theta[1]), 1.0, 0.1)
                .unwrap();
        }
        assert!(
            worst(filter.std()).is_finite() && worst(filter.mean().to_vec()).is_finite(),
            "{parts:?}"
        );
    }
}
