//! Rewards that stay at their least or greatest value over a region, as within a band of comfort.
//!
//! Bumps would ripple there, and plans would follow the ripples. But predictions are cut off at those values anyway. So
//! such a reward only says that the function lies at or beyond it, as in censored regression (Tobin, "Estimation of
//! Relationships for Limited Dependent Variables", 1958).

use crate::regression::{Projection, Samples};
use crate::statistics::range;

/// Rewards that differ by a smaller share of their size are the same, but for rounding to single precision.
pub(crate) const REWARD_RESOLUTION: f64 = 1e-6;
/// A least or greatest reward is a plateau if this share of the steps earn it, and at least so many.
const PLATEAU_SHARE: f64 = 0.2;
const LEAST_PLATEAU: f64 = 24.0;
/// The refits that follow, the standard deviations of the noise by which they aim beyond it, and the trust that is
/// left to a sample once they get there.
const PLATEAU_PASSES: usize = 4;
const PLATEAU_MARGIN: f64 = 2.0;
const PLATEAU_TRUST: f64 = 0.1;

/// For each sample, 1 on a plateau at the top, −1 on one at the bottom, and else 0. `None` if there is no plateau.
pub(crate) fn plateau_sides(samples: &Samples) -> Option<Vec<f64>> {
    let rewards = samples.outputs.as_slice();
    let (low, high) = range(rewards.iter().copied()).filter(|(low, high)| low < high)?;
    let least = (PLATEAU_SHARE * rewards.len() as f64).max(LEAST_PLATEAU);
    let is_at =
        |reward: f64, level: f64| (reward - level).abs() <= REWARD_RESOLUTION * (high - low);
    let is_plateau =
        |level: f64| rewards.iter().filter(|&&own| is_at(own, level)).count() as f64 >= least;
    let (at_bottom, at_top) = (is_plateau(low), is_plateau(high));
    let side = |&reward: &f64| {
        f64::from(at_top && is_at(reward, high)) - f64::from(at_bottom && is_at(reward, low))
    };
    (at_bottom || at_top).then(|| rewards.iter().map(side).collect())
}

/// Refits in turn. A sample on a plateau is let go once the fit is beyond it, and else pulls it a little further out.
pub(crate) fn refit_censored(
    mut projection: Projection,
    measured: &Samples,
    sides: &[f64],
) -> Projection {
    let mut samples = measured.clone();
    for _ in 0..PLATEAU_PASSES {
        let fitted = &samples.outputs - projection.residuals(&samples);
        let margin = PLATEAU_MARGIN * projection.variances[0].noise.sqrt();
        for (row, &side) in sides.iter().enumerate().filter(|(_, side)| **side != 0.0) {
            let aim = measured.outputs[row] + side * margin;
            (samples.outputs[row], samples.trust[row]) = if side * (fitted[row] - aim) > 0.0 {
                (fitted[row], PLATEAU_TRUST * measured.trust[row])
            } else {
                (aim, measured.trust[row])
            };
        }
        projection = projection.reweighted(&samples);
    }
    projection
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::regression::{Form, Term};

    #[test]
    fn a_plateau_beside_a_pit_comes_out_flat() {
        let inputs = DMatrix::from_fn(400, 1, |row, _| row as f64 / 100.0 - 2.0);
        let samples = Samples {
            outputs: inputs.map(|x| (x * x - 0.25).min(0.0)),
            inputs,
            trust: vec![1.0; 400],
        };
        let form = Form {
            terms: Term::plane(1),
            inverse_lengths: Some(vec![1.5]),
        };
        let plain = || Projection::new(&samples, &form, 30);
        // The share of the plateau that is exactly flat, and the worst error anywhere.
        let judge = |projection: Projection| {
            let function = projection.learn(form.clone(), 0).unwrap();
            let mut features = Vec::new();
            let (mut flat, mut worst) = (0.0, 0.0_f64);
            for (&x, &reward) in samples.inputs.iter().zip(&samples.outputs) {
                function.features(&[x], &mut features);
                let fitted = crate::kernels::dot(function.outputs[0].mean(), &features).min(0.0);
                flat += f64::from(fitted == 0.0 && reward == 0.0) / 300.0;
                worst = worst.max((fitted - reward).abs());
            }
            (flat, worst)
        };
        let (before, _) = judge(plain());
        let (after, worst) = judge(refit_censored(
            plain(),
            &samples,
            &plateau_sides(&samples).unwrap(),
        ));
        assert!(
            before < 0.65 && after > 0.8 && worst < 0.03,
            "{before} {after} {worst}"
        );
    }
}
