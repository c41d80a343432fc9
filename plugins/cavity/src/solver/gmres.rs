//! A linear solver that needs only products with the matrix.

use gmkf::Result;

use super::algebra::{add_scaled, dot, norm};

/// The x with the shortest residual of A x = `target` that GMRES finds.
///
/// It stops at the relative residual `tolerance`, or after `limit` products. It never restarts, which would stall on
/// a flow that is mostly advection.
pub(super) fn solve(
    mut multiply: impl FnMut(&[f64], &mut [f64]) -> Result<()>,
    target: &[f64],
    tolerance: f64,
    limit: usize,
) -> Result<Vec<f64>> {
    let size = norm(target);
    let mut basis: Vec<Vec<f64>> = Vec::new();
    // The Hessenberg matrix by columns, and the target, both under the rotations that make the matrix triangular.
    let mut triangle: Vec<Vec<f64>> = Vec::new();
    let mut rotations: Vec<(f64, f64)> = Vec::new();
    let mut weights = Vec::new();
    let (mut next, mut length, mut remainder) = (target.to_vec(), size, size);
    while remainder.abs() > tolerance * size && basis.len() < limit {
        let direction: Vec<f64> = next.iter().map(|value| value / length).collect();
        multiply(&direction, &mut next)?;
        basis.push(direction);
        let mut column = Vec::with_capacity(basis.len());
        for direction in &basis {
            let overlap = dot(direction, &next);
            add_scaled(&mut next, -overlap, direction);
            column.push(overlap);
        }
        length = norm(&next);
        for (row, (cos, sin)) in rotations.iter().enumerate() {
            let (upper, lower) = (column[row], column[row + 1]);
            (column[row], column[row + 1]) = (cos * upper + sin * lower, cos * lower - sin * upper);
        }
        let last = rotations.len();
        let pivot = column[last].hypot(length);
        let (cos, sin) = (column[last] / pivot, length / pivot);
        column[last] = pivot;
        weights.push(cos * remainder);
        remainder *= -sin;
        rotations.push((cos, sin));
        triangle.push(column);
    }
    let mut solution = vec![0.0; target.len()];
    for (index, (column, direction)) in triangle.iter().zip(&basis).enumerate().rev() {
        let weight = weights[index] / column[index];
        add_scaled(&mut weights[..index], -weight, column);
        add_scaled(&mut solution, weight, direction);
    }
    Ok(solution)
}
