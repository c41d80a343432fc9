//! The Nusselt number against published figures, an independent solver, and finer resolutions.

use crate::{bits, cavity, percent_off};

/// At Ra 1e4 and Pr 0.71, from a finite-volume and a spectral solver that agree to 4e-6 and share no code with ours.
const REFERENCE: [(&str, f64); 17] = [
    ("0000000000", 2.244816),
    ("1110000011", 1.832012),
    ("1111000001", 1.861723),
    ("1110000001", 1.866320),
    ("1110000101", 1.870085),
    ("1110100001", 1.888726),
    ("1110001001", 1.889026),
    ("0000111110", 2.776063),
    ("0101010101", 2.311964),
    ("1101011011", 2.162457),
    ("0001001110", 2.510614),
    ("0000010001", 2.324326),
    ("1000000110", 2.179094),
    ("0100111001", 2.404152),
    ("0100010010", 2.239394),
    ("0000101010", 2.437628),
    ("1010000101", 2.064180),
];

fn all_patterns() -> Vec<Vec<f64>> {
    (0..1024)
        .map(|pattern| bits(&format!("{pattern:010b}")))
        .collect()
}

fn worst_reference_error(resolution: Option<usize>) -> f64 {
    let cavity = cavity(|p| p.resolution = resolution);
    let errors = REFERENCE
        .map(|(pattern, truth)| percent_off(cavity.nusselt(&bits(pattern)).unwrap(), truth));
    let worst = errors.into_iter().max_by(f64::total_cmp).unwrap();
    println!(
        "17 reference patterns at resolution {}: at most {worst:.5}% off",
        cavity.resolution()
    );
    worst
}

#[test]
fn the_uniform_wall_meets_the_published_benchmark() {
    for (rayleigh, published, allowed) in [
        (1e3, 1.1178, 0.1),
        (1e4, 2.2448, 0.1),
        (1e5, 4.5216, 0.1),
        (1e6, 8.8252, 0.5),
    ] {
        let cavity = cavity(|p| p.rayleigh = rayleigh);
        let nusselt = cavity.nusselt(&[0.0; 10]).unwrap();
        println!(
            "Ra {rayleigh:e} at resolution {}: {nusselt:.5}, published {published}",
            cavity.resolution()
        );
        assert!(percent_off(nusselt, published) < allowed);
    }
}

#[test]
fn with_no_buoyancy_every_pattern_gives_one() {
    for rayleigh in [0.0, 1e-300, 1e-3] {
        let cavity = cavity(|p| p.rayleigh = rayleigh);
        for action in all_patterns() {
            assert!(
                (cavity.nusselt(&action).unwrap() - 1.0).abs() < 1e-15 + 1e-3 * rayleigh,
                "{action:?}"
            );
        }
    }
}

#[test]
fn the_default_resolution_meets_the_reference_patterns() {
    assert!(worst_reference_error(None) < 0.1);
}

#[test]
fn the_error_falls_as_resolution_rises() {
    let errors = [8, 12, 16, 24, 32].map(|resolution| worst_reference_error(Some(resolution)));
    assert!(
        errors.is_sorted_by(|coarse, fine| fine < coarse),
        "{errors:?}"
    );
    assert!(errors[4] < 1e-3);
}

#[test]
fn every_pattern_is_near_its_converged_value_and_the_optimum_is_the_reference_one() {
    let (default, fine) = (cavity(|_| ()), cavity(|p| p.resolution = Some(32)));
    let solved: Vec<_> = all_patterns()
        .into_iter()
        .map(|action| (default.nusselt(&action).unwrap(), action))
        .collect();
    let errors = solved
        .iter()
        .map(|(nusselt, action)| percent_off(*nusselt, fine.nusselt(action).unwrap()));
    let worst = errors.max_by(f64::total_cmp).unwrap();
    println!("all 1024 patterns against resolution 32: at most {worst:.4}% off");
    assert!(worst < 0.03);
    assert_eq!(
        solved
            .iter()
            .min_by(|one, other| one.0.total_cmp(&other.0))
            .unwrap()
            .1,
        bits("1110000011")
    );
}

#[test]
fn the_bits_do_not_depend_on_what_was_solved_before() {
    // The second case needs the fallback.
    for (rayleigh, stride) in [(1e4, 1), (1e6, 341)] {
        let patterns: Vec<_> = all_patterns().into_iter().step_by(stride).collect();
        let fresh = || cavity(|p| p.rayleigh = rayleigh);
        let (one, other) = (fresh(), fresh());
        let forward: Vec<_> = patterns
            .iter()
            .map(|action| one.nusselt(action).unwrap().to_bits())
            .collect();
        for (action, &expected) in patterns.iter().zip(&forward).rev() {
            assert_eq!(
                other.nusselt(action).unwrap().to_bits(),
                expected,
                "{action:?}"
            );
        }
        assert_eq!(fresh().nusselt(&patterns[2]).unwrap().to_bits(), forward[2]);
    }
}

#[test]
fn a_wall_is_the_same_in_more_segments() {
    let cavity = cavity(|p| p.segments = 250);
    for (pattern, truth) in REFERENCE {
        let action: Vec<f64> = bits(pattern)
            .into_iter()
            .flat_map(|bit| [bit; 25])
            .collect();
        assert!(
            percent_off(cavity.nusselt(&action).unwrap(), truth) < 0.1,
            "{pattern}"
        );
    }
}

#[test]
fn a_pattern_of_32_segments_beats_the_uniform_wall() {
    let cavity = cavity(|p| p.segments = 32);
    let nusselt = cavity
        .nusselt(&bits("11111111110000000000000000111111"))
        .unwrap();
    assert!(
        nusselt < 0.85 * cavity.nusselt(&[0.0; 32]).unwrap(),
        "{nusselt}"
    );
}
