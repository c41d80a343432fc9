//! The automatic resolution against one a third higher, across the range of the parameters.

use gmkf::Rng;

use crate::{cavity, percent_off};

/// Walls that are hard to resolve, then random ones.
fn walls(segments: usize) -> impl Iterator<Item = Vec<f64>> {
    let mut rng = Rng::new(0);
    (0..).map(move |wall| {
        let mut is_hot = |segment: usize| match wall {
            0 => segment.is_multiple_of(2),
            1 => !(3..8).contains(&(10 * segment / segments)),
            2 => 2 * segment < segments,
            3 => 2 * segment >= segments,
            4 => false,
            _ => rng.below(2) == 1,
        };
        (0..segments)
            .map(|segment| f64::from(is_hot(segment)))
            .collect()
    })
}

/// Checks `count` walls for each Rayleigh number, Prandtl number and number of segments.
fn survey(cases: &[(f64, f64, usize)], count: usize) {
    for &(rayleigh, prandtl, segments) in cases {
        let at = |resolution| {
            cavity(|p| {
                (p.rayleigh, p.prandtl, p.segments, p.resolution) =
                    (rayleigh, prandtl, segments, resolution)
            })
        };
        let automatic = at(None);
        let finer = at(Some(automatic.resolution() * 4 / 3));
        let error = |wall: Vec<f64>| {
            percent_off(
                automatic.nusselt(&wall).unwrap(),
                finer.nusselt(&wall).unwrap(),
            )
        };
        let worst = walls(segments)
            .take(count)
            .map(error)
            .max_by(f64::total_cmp)
            .unwrap();
        let resolution = automatic.resolution();
        println!(
            "Ra {rayleigh:e}, Pr {prandtl}, {segments} segments, resolution {resolution}: {worst:.3}%"
        );
        assert!(worst < 0.1);
    }
}

#[test]
fn moderate_flows() {
    survey(
        &[
            (1e3, 0.01, 10),
            (1e4, 0.01, 10),
            (1e4, 0.71, 32),
            (1e4, 0.71, 256),
            (1e4, 1000.0, 10),
        ],
        8,
    );
    survey(
        &[
            (1e5, 0.71, 10),
            (1e5, 0.71, 32),
            (1e5, 1000.0, 10),
            (1e5, 1000.0, 32),
        ],
        8,
    );
}

#[test]
fn air_at_the_highest_rayleigh_number() {
    survey(&[(1e6, 0.71, 10)], 8);
}

#[test]
#[ignore = "takes some seconds a case"]
fn strong_flows() {
    survey(
        &[
            (1e5, 0.01, 10),
            (1e6, 0.1, 10),
            (1e6, 0.71, 32),
            (1e6, 1000.0, 10),
            (1e6, 1000.0, 32),
        ],
        6,
    );
}

#[test]
#[ignore = "takes a minute"]
fn liquid_metal_at_the_highest_rayleigh_number() {
    survey(&[(1e6, 0.01, 10)], 2);
}
