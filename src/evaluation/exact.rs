//! The exact weights of Q for a linear system with a quadratic reward and free actions.

use nalgebra::{DMatrix, DVector};

use super::value::ValueFeatures;
use crate::control::{LinearSystem, Synthesis};
use crate::error::Result;
use crate::linear_algebra::{outer_products, symmetric_eigen};
use crate::maps::Belief;
use crate::regression::{DEVIATIONS, Span};
use crate::rng::Rng;
use crate::value::AnyBasis;

/// The draws of a linear system that give the covariance of its exact weights.
const EXACT_DRAWS: usize = 64;
/// Features that leave less than this share of Q hold it exactly.
const HELD: f64 = 1e-7;
/// The prior's variance over the largest of the posterior, which makes it flat.
const FLAT: f64 = 1e8;

/// Replaces the belief by the weights of the law's Q, with their spread over draws of the system. That takes
/// a law that never meets a bound, and features that hold Q.
pub(crate) fn assimilate_exact(
    synthesis: &Synthesis,
    basis: &AnyBasis,
    belief: &mut dyn Belief,
    draw: &mut dyn FnMut(&mut [f64]),
) -> Result<Option<ValueFeatures>> {
    let (Some(linear), Some(regulator)) = (&synthesis.linear, &synthesis.policy.regulator) else {
        return Ok(None);
    };
    let is_free = basis
        .actions
        .variables()
        .iter()
        .all(|variable| variable.bounds() == (f64::NEG_INFINITY, f64::INFINITY));
    if !is_free || basis.map.as_kernel().is_some() {
        return Ok(None);
    }
    let law = regulator.law(synthesis.model.coding.states());
    let gamma = synthesis.gamma;
    let Some(mean) = linear
        .problem(gamma, &mut |output| output.mean().to_vec())
        .action_value_of(&law)
    else {
        return Ok(None);
    };
    let draws = (0..EXACT_DRAWS).filter_map(|_| {
        let mut z = [0.0; DEVIATIONS];
        let mut problem = linear.problem(gamma, &mut |output| {
            draw(&mut z);
            output.realisation(&z)
        });
        draw(&mut z);
        problem.noise *= (linear.noise_error * z[0]).exp();
        problem.action_value_of(&law)
    });
    let forms: Vec<_> = [mean].into_iter().chain(draws).collect();
    // A law that many draws cannot hold has no value worth an error bar.
    let Some((weights, sizes)) =
        weights_of(linear, basis, &forms).filter(|_| 10 * forms.len() > 9 * EXACT_DRAWS)
    else {
        return Ok(None);
    };

    let mean = weights.column(0);
    let deviations = DMatrix::from_fn(sizes.len(), forms.len() - 1, |weight, draw| {
        weights[(weight, draw + 1)] - mean[weight]
    });
    let Some((variances, axes)) =
        symmetric_eigen(&(outer_products(&deviations, &deviations) / deviations.ncols() as f64))
    else {
        return Ok(None);
    };
    let least = (f64::EPSILON * mean.amax())
        .powi(2)
        .max(f64::EPSILON * variances[sizes.len() - 1]);
    let flat = FLAT * variances[sizes.len() - 1].max(least);
    let prior: Vec<_> = sizes.iter().map(|size| flat / (size * size)).collect();
    belief.restart_with_variances(&prior);
    for (variance, axis) in variances.iter().zip(axes.column_iter()) {
        belief.update(
            axis.component_mul(&sizes).as_slice(),
            0.0,
            variance.max(least),
        )?;
    }
    belief.recentre(mean.component_div(&sizes).as_slice());
    Ok(Some(ValueFeatures::exact(prior)))
}

/// For each quadratic form a column of weights on the features, these divided by their sizes; and those sizes.
fn weights_of(
    linear: &LinearSystem,
    basis: &AnyBasis,
    forms: &[DMatrix<f64>],
) -> Option<(DMatrix<f64>, DVector<f64>)> {
    let states = linear.scales.len() - basis.actions.variables().len();
    let count = 3 * basis.len().max(forms[0].len() / 2) + 8;
    let mut features = DMatrix::zeros(basis.len(), count);
    let mut values = DMatrix::zeros(count, forms.len());
    let rng = &mut Rng::new(0);
    for (index, column) in features
        .as_mut_slice()
        .chunks_exact_mut(basis.len())
        .enumerate()
    {
        // Q is the same quadratic everywhere, and points around the origin tell its terms apart best.
        let point: Vec<_> = linear
            .scales
            .iter()
            .map(|scale| (scale.middle.abs() + scale.unit) * rng.normal())
            .collect();
        let (state, action) = point.split_at(states);
        basis.encode_all(state, action, column);
        let codes = linear.encode(state, action);
        forms.iter().enumerate().for_each(|(draw, form)| {
            values[(index, draw)] = linear.reward_unit * codes.dot(&(form * &codes))
        });
    }
    let mut features = features.transpose();
    let sizes = DVector::from_iterator(
        basis.len(),
        features.column_iter().map(|column| {
            if column.norm() > 0.0 {
                column.norm()
            } else {
                1.0
            }
        }),
    );
    features
        .column_iter_mut()
        .zip(sizes.iter())
        .for_each(|(mut column, size)| column /= *size);
    let span = Span::of(&features);
    let is_held = span.residuals(&values).column(0).norm() <= HELD * values.column(0).norm();
    is_held.then(|| (span.coefficients(&values), sizes))
}
