//! Sums that all trials obey, although no constraint states them.

use nalgebra::{DMatrix, DVector};

use super::trials::Trials;

/// A variable is tied to others if they explain it to this share of its spread, which leaves room for rounded shares.
const TIED: f64 = 0.02;
/// The distinct designs that there must be beyond what the tie's coefficients could fit anyway.
const EVIDENCE: usize = 4;
/// The most designs that are looked at.
const MAX_DESIGNS: usize = 1000;

/// Each tie as the text of a constraint. A tie costs the search much: it would suggest designs that break it, and about
/// which the trials say nothing.
pub(crate) fn unstated_ties(trials: &Trials) -> Vec<String> {
    let variables = trials.spaces.actions().variables();
    let distinct = trials.distinct();
    let designs: Vec<&[f64]> = distinct
        .iter()
        .step_by(distinct.len().div_ceil(MAX_DESIGNS).max(1))
        .map(|repeats| repeats.design)
        .collect();
    let implied = implied_variables(trials);
    let amounts = (0..variables.len()).filter(|&index| {
        variables[index].levels().is_none()
            && !variables[index].is_fixed()
            && !implied.contains(&index)
    });
    let count = designs.len() as f64;

    // Gram–Schmidt on the standardised columns: one that leaves next to nothing is tied to the earlier ones.
    let mut basis: Vec<DVector<f64>> = Vec::new();
    let mut free: Vec<(usize, f64)> = Vec::new();
    let mut triangle = DMatrix::zeros(variables.len(), variables.len());
    let mut ties = Vec::new();
    for index in amounts {
        let column =
            DVector::from_iterator(designs.len(), designs.iter().map(|design| design[index]));
        if designs.len() < basis.len() + 1 + EVIDENCE || column.min() == column.max() {
            continue;
        }
        let centred = column.add_scalar(-column.mean());
        let spread = centred.norm();
        let mut rest = centred / spread;
        let parts = DVector::from_iterator(basis.len(), basis.iter().map(|unit| unit.dot(&rest)));
        basis
            .iter()
            .zip(&parts)
            .for_each(|(unit, part)| rest -= unit * *part);
        let rank = basis.len();
        if rest.norm() > TIED {
            triangle.view_mut((0, rank), (rank, 1)).copy_from(&parts);
            triangle[(rank, rank)] = rest.norm();
            basis.push(rest.normalize());
            free.push((index, spread));
        } else if let Some(weights) = triangle
            .view((0, 0), (rank, rank))
            .solve_upper_triangular(&parts)
        {
            let others = free
                .iter()
                .zip(&weights)
                .filter(|(_, weight)| weight.abs() > TIED);
            let others = others
                .map(|(&(other, other_spread), weight)| (other, -weight * spread / other_spread));
            let terms: Vec<(usize, f64)> = others.chain([(index, 1.0)]).collect();
            let terms: Vec<(usize, f64)> = terms
                .iter()
                .map(|&(index, factor)| {
                    (
                        index,
                        tidy(factor / terms[0].1, TIED * factor.abs() / terms[0].1.abs()),
                    )
                })
                .collect();
            let total: f64 = designs
                .iter()
                .flat_map(|design| {
                    terms
                        .iter()
                        .map(|&(index, factor)| factor * design[index] / count)
                })
                .sum();
            let slack = TIED * terms[terms.len() - 1].1.abs() * spread / count.sqrt();
            let named = terms
                .iter()
                .map(|&(index, factor)| (variables[index].name(), factor));
            ties.push(written(named, tidy(total, slack)));
        }
    }
    ties
}

/// For each stated equality, a variable that follows from the others by it.
fn implied_variables(trials: &Trials) -> Vec<usize> {
    let variables = trials.spaces.actions().variables();
    let equalities = trials
        .goals
        .planes
        .iter()
        .filter(|constraint| constraint.is_equality);
    let mut rows: Vec<Vec<f64>> = equalities
        .map(|constraint| constraint.coefficients.clone())
        .collect();
    let mut implied = Vec::new();
    while let Some(row) = rows.pop() {
        let Some(pivot) =
            (0..row.len()).rfind(|&index| row[index] != 0.0 && !variables[index].is_fixed())
        else {
            continue;
        };
        for other in &mut rows {
            let factor = other[pivot] / row[pivot];
            for (entry, own) in other.iter_mut().zip(&row) {
                let rest = *entry - factor * own;
                *entry = if rest.abs() > 1e-9 * entry.abs() {
                    rest
                } else {
                    0.0
                };
            }
        }
        implied.push(pivot);
    }
    implied
}

/// The number with the fewest digits within `slack` of `value`.
fn tidy(value: f64, slack: f64) -> f64 {
    let rounded = (0..16).filter_map(|digits| format!("{value:.digits$e}").parse().ok());
    [0.0]
        .into_iter()
        .chain(rounded)
        .find(|rounded: &f64| (rounded - value).abs() <= slack)
        .unwrap_or(value)
}

fn written<'a>(terms: impl Iterator<Item = (&'a str, f64)>, total: f64) -> String {
    let mut text = String::new();
    for (name, factor) in terms {
        if !text.is_empty() {
            text += if factor < 0.0 { " - " } else { " + " };
        }
        if factor.abs() != 1.0 {
            text += &format!("{}*", factor.abs());
        }
        let is_plain = !name.starts_with(|c: char| c.is_ascii_digit())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        text += &if is_plain {
            name.to_owned()
        } else {
            format!("`{name}`")
        };
    }
    format!("{text} = {total}")
}
