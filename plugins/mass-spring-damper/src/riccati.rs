//! The discounted Riccati equation P = Q + γAᵀPA − γ²AᵀPB (R + γBᵀPB)⁻¹ BᵀPA.
//!
//! It is solved by doubling: each pass turns the optimal cost of a horizon into that of twice the horizon, with no
//! need of a stabilising first guess. The arithmetic has 32 digits, because a short time step hides the dynamics in
//! the last digits of A, and an unstable system cancels many more.

use nalgebra::{Matrix2, Vector2};
use twofloat::TwoFloat;

use crate::MassSpringDamperParameters;

type Matrix = Matrix2<TwoFloat>;

/// A horizon of 2²⁰⁰ steps.
const MAX_DOUBLINGS: usize = 200;
/// Once a state has shrunk by this factor over the horizon, the rest of time adds nothing.
const NEGLIGIBLE: f64 = 1e-60;

/// The optimal value and policy, without process noise.
pub(crate) struct Solution {
    /// The weights of −(x², xv, v²).
    pub value: [f64; 3],
    /// The weights of −(x², xv, v², xa, va, a²).
    pub action_value: [f64; 6],
    /// K, in a = −Ks.
    pub gain: [f64; 2],
}

/// The solution, unless `gamma` is no discount or the numbers overflow.
pub(crate) fn solve(parameters: &MassSpringDamperParameters, gamma: f64) -> Option<Solution> {
    if !(0.0..=1.0).contains(&gamma) {
        return None;
    }
    let &MassSpringDamperParameters {
        dt,
        stiffness,
        damping,
        velocity_cost,
        action_cost,
        ..
    } = parameters;
    let [zero, one, dt, r] = [0.0, 1.0, dt, action_cost].map(TwoFloat::from);
    // With √γ folded into A and B, the equation is the undiscounted one.
    let root = TwoFloat::from(gamma).sqrt();
    let a = Matrix::new(one, dt, -dt * stiffness, one - dt * damping) * root;
    let b = Vector2::new(zero, dt * root);
    let q = Matrix::new(one, zero, zero, velocity_cost.into());

    let p = double(a, b * b.transpose() * reciprocal(r), q)?;
    let states = q + a.transpose() * p * a;
    let mixed = a.transpose() * p * b;
    let actions = r + b.dot(&(p * b));
    let action_value = [
        states.m11,
        states.m12 * 2.0,
        states.m22,
        mixed.x * 2.0,
        mixed.y * 2.0,
        actions,
    ]
    .map(f64::from);
    let value = [p.m11, p.m12 * 2.0, p.m22].map(f64::from);
    let gain = [mixed.x, mixed.y].map(|entry| f64::from(entry * reciprocal(actions)));
    let is_finite = value
        .iter()
        .chain(&action_value)
        .chain(&gain)
        .all(|number| number.is_finite());
    is_finite.then_some(Solution {
        value,
        action_value,
        gain,
    })
}

/// The stabilising solution of P = H + AᵀP (I + GP)⁻¹ A.
fn double(mut a: Matrix, mut g: Matrix, mut h: Matrix) -> Option<Matrix> {
    for _ in 0..MAX_DOUBLINGS {
        if a.iter().all(|entry| entry.hi().abs() < NEGLIGIBLE) {
            return Some(h);
        }
        let w = inverse(Matrix::identity() + g * h);
        (a, g, h) = (
            a * w * a,
            g + a * w * g * a.transpose(),
            h + a.transpose() * h * w * a,
        );
    }
    None
}

fn inverse(m: Matrix) -> Matrix {
    Matrix::new(m.m22, -m.m12, -m.m21, m.m11) * reciprocal(m.m11 * m.m22 - m.m12 * m.m21)
}

/// 1/x to all 32 digits, by a Newton step from the first 16.
fn reciprocal(x: TwoFloat) -> TwoFloat {
    let guess = x.hi().recip();
    (1.0 - x * guess) * guess + guess
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_known_solution_at_the_defaults() {
        let Solution {
            value,
            action_value,
            gain,
        } = solve(&MassSpringDamperParameters::default(), 0.95).unwrap();
        let known = [
            [5.738145590372, 4.101524631331].as_slice(),
            &[8.97272377866, 3.086792468424, 0.995423975661],
            &[
                9.379829079419,
                3.668775756339,
                1.203419638442,
                0.141894378366,
                0.101423583412,
                0.012364131942,
            ],
        ];
        for (found, known) in gain
            .iter()
            .chain(&value)
            .chain(&action_value)
            .zip(known.concat())
        {
            assert!((found - known).abs() < 1e-12, "{found} for {known}");
        }
    }

    #[test]
    fn keeps_its_digits_at_extreme_parameters() {
        // The value weights and the gain, from policy iteration in 200-digit decimal arithmetic.
        let cases = [
            (
                [1e-09, 1.0, 0.1, 0.1, 0.01, 1.0],
                [
                    531830637.83138394,
                    180997512.94519857,
                    52018630.11995273,
                    9.049875594981852,
                    5.201862993465584,
                ],
            ),
            (
                [1e-06, 1.0, 0.0, 0.0, 10000.0, 0.999999],
                [
                    599995.1203224666,
                    400001.67963784747,
                    399985.880764704,
                    2.000002398246034e-05,
                    3.999856807634642e-05,
                ],
            ),
            (
                [0.05, -50.0, -3.0, 0.1, 100.0, 0.99],
                [
                    1382432.69907658,
                    482655.9659975461,
                    42128.31419885006,
                    84.00312099753368,
                    14.664300023859221,
                ],
            ),
            (
                [1.0, 10000.0, 0.0, 0.0, 1000000.0, 1.0],
                [
                    200000000000002.0,
                    200000000000002.0,
                    100020000000001.0,
                    -9999.00009999,
                    1.9998000199980002,
                ],
            ),
            (
                [0.05, 1.0, 0.1, 0.1, 1e-12, 0.95],
                [
                    6.66172975256625,
                    0.5661729771956516,
                    0.11415432487636945,
                    48.59715505852519,
                    22.37985767934166,
                ],
            ),
            (
                [0.05, 1.0, 0.1, 0.1, 0.01, 1e-09],
                [
                    1.00000000100025,
                    9.005000017954889e-11,
                    0.1000000001015025,
                    -2.499999979962563e-11,
                    4.975000005037937e-10,
                ],
            ),
            (
                [0.0001, 10000.0, 0.0, 0.0, 100000000.0, 1.0],
                [
                    2.0000000000005e+16,
                    2000000000001.5002,
                    2000100000000.5,
                    -0.9999000099987502,
                    1.9998000199985002,
                ],
            ),
            (
                [0.05, 0.0, 0.0, 0.0, 10000000000.0, 1.0],
                [
                    8945.271937950009,
                    4000447.2385968976,
                    894527199.3857958,
                    9.998882028507757e-06,
                    0.004472135941024155,
                ],
            ),
        ];
        for ([dt, stiffness, damping, velocity_cost, action_cost, gamma], known) in cases {
            let parameters = MassSpringDamperParameters {
                dt,
                stiffness,
                damping,
                velocity_cost,
                action_cost,
                ..Default::default()
            };
            let Solution { value, gain, .. } = solve(&parameters, gamma).unwrap();
            for (found, known) in value.iter().chain(&gain).zip(known) {
                assert!(
                    (found / known - 1.0).abs() < 1e-14,
                    "{found} for {known}: {parameters:?}"
                );
            }
        }
    }

    #[test]
    fn gives_nothing_where_there_is_no_answer() {
        assert!(solve(&MassSpringDamperParameters::default(), f64::NAN).is_none());
        assert!(
            solve(
                &MassSpringDamperParameters {
                    stiffness: 1e300,
                    ..Default::default()
                },
                0.9
            )
            .is_none()
        );
    }
}
