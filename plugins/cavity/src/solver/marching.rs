//! The robust iteration: implicit time steps that lengthen until they are Newton's steps.

use gmkf::{Error, Result, StopFlag};

use super::algebra::{add_scaled, combine, norm};
use super::equations::{Equations, TOLERANCE};
use super::gmres;

/// The limits of one march, in time steps and in evaluations of the residual.
const MAX_STEPS: usize = 600;
const MAX_EVALUATIONS: usize = 40_000;
/// The most products in one linear solve, and the relative residual at which it stops.
const MAX_PRODUCTS: usize = 800;
const LINEAR_TOLERANCE: f64 = 0.05;
/// The defect that the length of a step is steered to. A step with a defect of 1 or more is taken back.
const AIMED_DEFECT: f64 = 0.4;
/// The step of the difference quotient that stands in for the Jacobian.
const DIFFERENCE: f64 = 1e-7;

/// The steady state, or nothing if it is not reached within the limits.
pub(super) fn march(
    equations: &mut Equations,
    mut state: Vec<f64>,
    stop: &StopFlag,
) -> Result<Option<Vec<f64>>> {
    // The inverse of the time step.
    let mut shift = equations.turnover_rate();
    let mut residual = vec![0.0; state.len()];
    let mut size = equations.residual(&state, &mut residual);
    for _ in 0..MAX_STEPS {
        if size <= TOLERANCE || equations.evaluations > MAX_EVALUATIONS {
            break;
        }
        let step = implicit_step(equations, &state, &residual, shift, stop)?;
        let (mut trial, mut trial_residual) = (state.clone(), residual.clone());
        add_scaled(&mut trial, -1.0, &step);
        let trial_size = equations.residual(&trial, &mut trial_residual);

        // The residual may rightly grow on the way, so judge a step by how well it meets the implicit Euler rule.
        let terms = trial_residual
            .iter()
            .zip(&step)
            .zip(&equations.space.decay_time);
        let unmet: Vec<f64> = terms
            .map(|((residual, step), time)| residual - shift * time * step)
            .collect();
        let defect = norm(&unmet) / size;
        if defect < 1.0 {
            (state, residual, size) = (trial, trial_residual, trial_size);
            shift *= (defect / AIMED_DEFECT).clamp(0.2, 2.0);
        } else {
            shift = (4.0 * shift).max(0.02 * equations.turnover_rate());
        }
    }
    Ok((size <= TOLERANCE).then_some(state))
}

/// Solves (shift · mass + Jacobian) step = residual, roughly.
fn implicit_step(
    equations: &mut Equations,
    state: &[f64],
    residual: &[f64],
    shift: f64,
    stop: &StopFlag,
) -> Result<Vec<f64>> {
    let (mut change, mut nearby) = (state.to_vec(), state.to_vec());
    let multiply = |direction: &[f64], product: &mut [f64]| {
        if stop.is_raised() {
            return Err(Error::Interrupted);
        }
        change.copy_from_slice(direction);
        equations.precondition(shift, &mut change);
        let distance = DIFFERENCE / norm(&change);
        combine(&mut nearby, state, &change, |state, change| {
            state + distance * change
        });
        equations.residual(&nearby, product);
        let terms = residual
            .iter()
            .zip(&change)
            .zip(&equations.space.decay_time);
        for (product, ((residual, change), time)) in product.iter_mut().zip(terms) {
            *product = (*product - residual) / distance + shift * time * change;
        }
        Ok(())
    };
    let mut step = gmres::solve(multiply, residual, LINEAR_TOLERANCE, MAX_PRODUCTS)?;
    equations.precondition(shift, &mut step);
    Ok(step)
}
