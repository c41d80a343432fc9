//! The linear path allocates nothing.

use std::hint::black_box;

use gmkf::{Prior, Rng};

use crate::counting::bytes_so_far;
use crate::support::{LINEAR, Parts, REPRESENTATIONS, normals};

/// What this thread asks for during `work`.
pub(crate) fn bytes_allocated(work: impl FnOnce()) -> usize {
    let before = bytes_so_far();
    work();
    bytes_so_far() - before
}

#[test]
fn updates_drift_restarts_and_samples_allocate_nothing() {
    assert!(bytes_allocated(|| drop(black_box(vec![1u8; 10]))) > 0);
    let cases = [
        (6, Prior::gaussian(0.0, 1.0), "affine-cholesky"),
        (40, Prior::uniform(0.0, 1.0), "none"),
    ];
    for (weights, prior, covariance_map) in cases {
        for representation in REPRESENTATIONS {
            let parts = Parts {
                representation,
                covariance_map,
                ..LINEAR
            };
            let (mut filter, mut rng) = (
                parts.build(weights, &prior).with_correlation(0.5).unwrap(),
                Rng::new(1),
            );
            let (h, drift, mut theta) = (
                normals(weights, &mut rng),
                vec![0.01; weights],
                vec![0.0; weights],
            );
            // Members are drawn when they are first asked for.
            filter.sample(&mut theta, &mut rng);
            let bytes = bytes_allocated(|| {
                for _ in 0..2 {
                    filter.update(&h, 1.0, 0.5).unwrap();
                    filter.drift(&drift).unwrap();
                    filter.sample(&mut theta, &mut rng);
                    black_box(filter.variance_along(&h));
                    filter.start_episode();
                    filter.restart();
                }
            });
            assert_eq!(bytes, 0, "{parts:?}");
        }
    }
}

#[test]
fn the_square_root_path_never_makes_the_members() {
    let bytes = bytes_allocated(|| {
        let mut filter = Parts {
            size: 10_000_000,
            ..LINEAR
        }
        .build(6, &Prior::log_normal(0.0, 1.0));
        filter.update(&[1.0; 6], 1.0, 1.0).unwrap();
    });
    assert!(bytes < 10_000, "{bytes}");
}
