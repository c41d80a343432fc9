//! The fields against the differential equations themselves, by finite differences.

use gmkf_cavity::Fields;

use crate::{bits, cavity, percent_off};

const POINTS: usize = 201;
const SPACING: f64 = 1.0 / (POINTS - 1) as f64;
/// The offsets to the next point along x and along y.
const X: usize = 1;
const Y: usize = POINTS;

/// Rayleigh and Prandtl numbers: no flow, much inertia, air, and none.
const CASES: [(f64, f64); 4] = [(0.0, 0.71), (1e4, 0.02), (1e5, 0.71), (3e4, 1000.0)];

fn solve(rayleigh: f64, prandtl: f64) -> Fields {
    let cavity = cavity(|p| {
        (p.rayleigh, p.prandtl, p.segments, p.resolution) = (rayleigh, prandtl, 4, Some(48))
    });
    cavity.fields(&bits("1010"), POINTS).unwrap()
}

/// The central difference. It means nothing on the edges.
fn slope(field: &[f64], along: usize) -> Vec<f64> {
    let at = |index: usize| field[index % field.len()];
    (0..field.len())
        .map(|index| (at(index + along) - at(index + field.len() - along)) / (2.0 * SPACING))
        .collect()
}

/// The size of u·∇f − diffusivity ∇²f − source away from the walls, relative to that of ∂²f/∂x² in it.
fn imbalance(fields: &Fields, f: &[f64], diffusivity: f64, source: &[f64]) -> f64 {
    let (f_x, f_y) = (slope(f, X), slope(f, Y));
    let (mut unbalanced, mut scale) = (0.0, 0.0);
    let interior = 20..POINTS - 20;
    for index in interior
        .clone()
        .flat_map(|row| interior.clone().map(move |column| row * Y + column))
    {
        let diffusion = |along| {
            diffusivity * (f[index + along] - 2.0 * f[index] + f[index - along]) / SPACING.powi(2)
        };
        let [u, v] = fields.velocity[index];
        unbalanced +=
            (u * f_x[index] + v * f_y[index] - diffusion(X) - diffusion(Y) - source[index]).powi(2);
        scale += diffusion(X).powi(2);
    }
    (unbalanced / scale).sqrt()
}

#[test]
fn heat_and_vorticity_balance() {
    for (rayleigh, prandtl) in CASES {
        let fields = solve(rayleigh, prandtl);
        let heat = imbalance(
            &fields,
            &fields.temperature,
            1.0,
            &vec![0.0; POINTS * POINTS],
        );
        assert!(heat < 0.02, "heat at Ra {rayleigh}, Pr {prandtl}: {heat}");
        if rayleigh > 0.0 {
            let (u, v): (Vec<f64>, Vec<f64>) = fields.velocity.iter().map(|&[u, v]| (u, v)).unzip();
            let vorticity: Vec<f64> = slope(&v, X)
                .iter()
                .zip(slope(&u, Y))
                .map(|(v_x, u_y)| v_x - u_y)
                .collect();
            let torque: Vec<f64> = slope(&fields.temperature, X)
                .iter()
                .map(|t_x| rayleigh * prandtl * t_x)
                .collect();
            let spin = imbalance(&fields, &vorticity, prandtl, &torque);
            assert!(
                spin < 0.05,
                "vorticity at Ra {rayleigh}, Pr {prandtl}: {spin}"
            );
        }
    }
}

#[test]
fn the_walls_hold_and_the_cold_one_takes_the_heat_that_is_reported() {
    for (rayleigh, prandtl) in CASES {
        let Fields {
            temperature: t,
            velocity,
            nusselt,
            ..
        } = solve(rayleigh, prandtl);
        let top = (POINTS - 1) * Y;
        let (mut flux, mut leak) = (0.0, 0.0);
        for along in 0..POINTS {
            let (hot, cold) = (along * Y, along * Y + POINTS - 1);
            assert!(
                [hot, cold, along, top + along]
                    .iter()
                    .flat_map(|&edge| velocity[edge])
                    .all(|u| u.abs() < 1e-8)
            );
            assert!(t[cold].abs() < 1e-10);
            let is_junction = [50, 100, 150].contains(&along);
            let expected = if is_junction {
                1.0
            } else {
                [1.75, 0.25, 1.75, 0.25, 0.25][along / 50]
            };
            assert!((t[hot] - expected).abs() < 1e-10);
            let weight = if along == 0 || along == POINTS - 1 {
                0.5
            } else {
                1.0
            };
            flux += weight * (4.0 * t[cold - 1] - t[cold - 2]) / 2.0;
            for rows in [
                [0, Y, 2 * Y, 3 * Y],
                [top, top - Y, top - 2 * Y, top - 3 * Y],
            ] {
                let [edge, first, second, third] = rows.map(|row| t[row + along]);
                leak +=
                    weight * (18.0 * first - 11.0 * edge - 9.0 * second + 2.0 * third).abs() / 6.0;
            }
        }
        // Insulation is imposed weakly, so it holds along the wall as a whole and less well in the hot corners.
        assert!(
            leak < 0.005 * nusselt,
            "Ra {rayleigh}, Pr {prandtl}: {leak} crosses the insulated walls"
        );
        assert!(
            percent_off(flux, nusselt) < 0.1,
            "Ra {rayleigh}, Pr {prandtl}: {flux} against {nusselt}"
        );
    }
}

#[test]
fn the_temperature_does_not_ring_at_the_jumps() {
    for (pattern, rayleigh) in [
        ("0101010101", 1e4),
        ("1111100000", 1e4),
        ("0101010101", 1e5),
    ] {
        let fields = cavity(|p| p.rayleigh = rayleigh)
            .fields(&bits(pattern), 145)
            .unwrap();
        assert!(
            fields
                .temperature
                .iter()
                .all(|t| (-1e-9..1.75 + 1e-9).contains(t)),
            "{pattern} at Ra {rayleigh}"
        );
    }
}
