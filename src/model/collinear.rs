//! State variables that only repeat others, such as a torque beside its current.
//!
//! The model leaves them out. No data could tell their effects apart, so a drawn model would blow any rounding
//! between them up.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::regression::Span;
use crate::statistics::Scale;

/// A variable repeats others if they leave less than this share of its spread, which allows for single precision.
const LEFT: f64 = 1e-5;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Collinear {
    pub(crate) variable: usize,
    /// Its deviation from its mean, for each unit of each variable's code.
    pub(crate) weights: Vec<f64>,
}

/// Finds them among the `states`, one in each row, and makes them constants in the `scales`.
pub(crate) fn drop_collinear(states: &DMatrix<f64>, scales: &mut [Scale]) -> Vec<Collinear> {
    let mut codes = DMatrix::from_fn(states.nrows(), scales.len(), |row, axis| {
        scales[axis].encode(states[(row, axis)])
    });
    let mut basis: Vec<DVector<f64>> = Vec::new();
    let mut repeats = Vec::new();
    for (variable, column) in codes.column_iter().enumerate() {
        let mut rest = column.into_owned();
        basis
            .iter()
            .for_each(|axis| rest.axpy(-axis.dot(&rest), axis, 1.0));
        if rest.norm() > LEFT * column.norm() {
            basis.push(rest.normalize());
        } else if scales[variable].unit > 0.0 {
            repeats.push(variable);
        }
    }
    // Among few states, anything repeats the rest.
    if repeats.is_empty() || states.nrows() < 4 * (basis.len() + 1) {
        return Vec::new();
    }
    let repeated = codes.select_columns(&repeats);
    repeats
        .iter()
        .for_each(|&variable| codes.column_mut(variable).fill(0.0));
    let weights = Span::of(&codes).coefficients(&repeated);
    let collinear = repeats
        .into_iter()
        .zip(weights.column_iter())
        .map(|(variable, weights)| {
            let unit = std::mem::take(&mut scales[variable].unit);
            Collinear {
                variable,
                weights: weights.iter().map(|weight| weight * unit).collect(),
            }
        });
    collinear.collect()
}
