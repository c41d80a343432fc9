//! Rewards that stay at their least or greatest value over a region, as within a band of comfort.
//!
//! Bumps would ripple there, and plans would follow the ripples. But predictions are cut off at those values anyway. So
//! such a reward only says that the function lies at or beyond it, as in censored regression (Tobin, "Estimation of
//! Relationships for Limited Dependent Variables", 1958).

use super::scale::range;
use super::tuning::TUNING;
use crate::regression::{Projection, Samples, spread_indices};

/// For each sample, 1 on a plateau at the top, −1 on one at the bottom, and else 0. `None` if there is no plateau.
pub(super) fn sides(samples: &Samples) -> Option<Vec<f64>> {
    let rewards = samples.outputs.as_slice();
    let (low, high) = range(rewards.iter().copied()).filter(|(low, high)| low < high)?;
    let least = (TUNING.plateau_share * rewards.len() as f64).max(TUNING.first_fit as f64);
    let is_plateau =
        |level: f64| rewards.iter().filter(|&&own| own == level).count() as f64 >= least;
    let (at_bottom, at_top) = (is_plateau(low), is_plateau(high));
    let side =
        |&reward: &f64| f64::from(at_top && reward == high) - f64::from(at_bottom && reward == low);
    (at_bottom || at_top).then(|| rewards.iter().map(side).collect())
}

/// The samples off the plateaus, and no more of those on them, which tell little of the length scales.
pub(super) fn balanced(samples: &Samples, sides: &[f64]) -> Samples {
    let (mut rows, flat): (Vec<_>, Vec<_>) = (0..sides.len()).partition(|&row| sides[row] == 0.0);
    let count = rows.len().max(TUNING.tuning_samples.0 / 2);
    rows.extend(
        spread_indices(flat.len(), count)
            .into_iter()
            .map(|index| flat[index]),
    );
    samples.select(&rows)
}

/// Refits in turn. A sample on a plateau is let go once the fit is beyond it, and else pulls it a little further out.
pub(super) fn refit(mut projection: Projection, measured: &Samples, sides: &[f64]) -> Projection {
    let mut samples = measured.clone();
    for _ in 0..TUNING.plateau_passes {
        let fitted = &samples.outputs - projection.residuals(&samples);
        let margin = TUNING.plateau_margin * projection.variances[0].noise.sqrt();
        for (row, &side) in sides.iter().enumerate().filter(|(_, side)| **side != 0.0) {
            let aim = measured.outputs[row] + side * margin;
            (samples.outputs[row], samples.trust[row]) = if side * (fitted[row] - aim) > 0.0 {
                (fitted[row], TUNING.plateau_trust * measured.trust[row])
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
        let (after, worst) = judge(refit(plain(), &samples, &sides(&samples).unwrap()));
        assert!(
            before < 0.65 && after > 0.8 && worst < 0.03,
            "{before} {after} {worst}"
        );
    }
}
