//! A restored or restarted filter goes on bit for bit.

use gmkf::{Prior, Rng};

use crate::support::{AnyFilter, LINEAR, Parts, normals};

fn build(parts: Parts) -> AnyFilter {
    parts
        .build(3, &Prior::log_normal(0.0, 0.3))
        .with_correlation(0.5)
        .unwrap()
}

/// Takes every kind of step, and returns what can then be seen.
fn advance(filter: &mut AnyFilter, seed: u64) -> gmkf::Result<Vec<f64>> {
    let (mut rng, mut theta) = (Rng::new(seed), vec![0.0; 3]);
    filter.update_nonlinear(&mut |theta| theta[0].max(theta[1]), 1.2, 0.3)?;
    filter.drift(&[0.01; 3])?;
    filter.update(&normals(3, &mut rng), rng.normal(), 0.3)?;
    filter.sample(&mut theta, &mut rng);
    let quantiles = filter.quantiles_along(&[1.0; 3], &[0.2])?;
    Ok([
        filter.mean(),
        filter.covariance().as_slice(),
        &theta,
        &quantiles,
    ]
    .concat())
}

#[test]
fn every_combination_resumes_exactly() {
    for parts in (Parts {
        guard: false,
        size: 300,
        ..LINEAR
    })
    .combinations()
    {
        let (mut original, mut resumed) = (build(parts), build(parts));
        advance(&mut original, 1).unwrap();
        advance(&mut resumed, 9).unwrap();
        resumed.restore(&original.snapshot().unwrap()).unwrap();
        assert_eq!(resumed.last_correction(), original.last_correction());
        assert_eq!(
            advance(&mut resumed, 2).unwrap(),
            advance(&mut original, 2).unwrap(),
            "{parts:?}"
        );
        assert_eq!(
            resumed.snapshot().unwrap(),
            original.snapshot().unwrap(),
            "{parts:?}"
        );
    }
}

#[test]
fn a_restart_brings_back_the_prior() {
    for parts in (Parts {
        guard: false,
        size: 300,
        ..LINEAR
    })
    .combinations()
    {
        let (fresh, mut used) = (build(parts), build(parts));
        advance(&mut used, 1).unwrap();
        used.restart();
        let seen = |filter: &AnyFilter| {
            (
                filter.covariance(),
                filter.quantiles_along(&[1.0; 3], &[0.1, 0.9]).unwrap(),
            )
        };
        assert_eq!(seen(&used), seen(&fresh), "{parts:?}");
        let innovation = |mut filter: AnyFilter| filter.update(&[1.0, 2.0, 3.0], 1.0, 0.5).unwrap();
        assert_eq!(innovation(used), innovation(fresh));
    }
}

#[test]
fn members_that_the_seed_gives_are_not_saved() {
    let mut filter = build(Parts {
        size: 1_000_000,
        ..LINEAR
    });
    filter.update(&[1.0; 3], 1.0, 1.0).unwrap();
    assert!(filter.snapshot().unwrap().len() < 1000);
}

#[test]
fn a_snapshot_of_other_settings_is_refused_and_changes_nothing() {
    let parts = Parts {
        covariance_map: "mlp",
        guard: false,
        ..LINEAR
    };
    let others = [
        build(Parts { size: 999, ..parts }),
        build(Parts {
            representation: "pce",
            ..parts
        }),
        parts.build(3, &Prior::log_normal(0.0, 0.3)),
        parts
            .build(4, &Prior::log_normal(0.0, 0.3))
            .with_correlation(0.5)
            .unwrap(),
    ];
    let mut filter = build(parts);
    advance(&mut filter, 1).unwrap();
    let before = filter.snapshot().unwrap();
    for other in others {
        assert!(
            filter
                .restore(&other.snapshot().unwrap())
                .unwrap_err()
                .is_bad_input()
        );
        assert_eq!(filter.snapshot().unwrap(), before);
    }
}

#[test]
fn damaged_bytes_are_refused_or_harmless() {
    for representation in ["perturbed", "pce"] {
        let parts = Parts {
            representation,
            size: 12,
            mean_map: "mlp",
            covariance_map: "mlp",
            guard: false,
            ..LINEAR
        };
        let mut filter = build(parts);
        advance(&mut filter, 1).unwrap();
        let (whole, mut rng) = (filter.snapshot().unwrap(), Rng::new(5));
        for _ in 0..150 {
            assert!(filter.restore(&whole[..rng.below(whole.len())]).is_err());
            let mut damaged = whole.clone();
            damaged[rng.below(whole.len())] ^= 1 << rng.below(8);
            if let Ok(seen) = filter
                .restore(&damaged)
                .and_then(|()| advance(&mut filter, 2))
            {
                assert!(seen.iter().all(|value| value.is_finite()));
            }
        }
    }
}
