//! A given noise as the floor of the estimated one.

use nalgebra::{Cholesky, DMatrix};

use super::whitening::Whitener;
use crate::linear_algebra::{outer_products, product, symmetric_eigen};

/// Raises the symmetric `estimate` to `floor` along each direction in which it is less, and leaves the others.
///
/// With W floor Wᵀ = I, that lifts the eigenvalues of W estimate Wᵀ to 1. Taking the larger of the two for each
/// transition would not do: a squared error is often below its mean, so a correct floor would add half.
pub(super) fn raise_to(estimate: &mut [f64], floor: &[f64], width: usize) {
    let is_diagonal = |matrix: &[f64]| {
        matrix
            .iter()
            .enumerate()
            .all(|(index, &entry)| entry == 0.0 || index % (width + 1) == 0)
    };
    if is_diagonal(estimate) && is_diagonal(floor) {
        return estimate
            .iter_mut()
            .zip(floor)
            .for_each(|(own, least)| *own = own.max(*least));
    }
    let excess = estimate.iter().zip(floor).map(|(own, least)| own - least);
    if Cholesky::new(DMatrix::from_iterator(width, width, excess)).is_some() {
        return;
    }
    let whitener = Whitener::new(floor, width);
    let Some((values, mut vectors)) = symmetric_eigen(&whitener.on_both_sides(estimate)) else {
        // The two are so far apart that their sum is the larger.
        return estimate
            .iter_mut()
            .zip(floor)
            .for_each(|(own, least)| *own += least);
    };
    for (mut vector, value) in vectors.column_iter_mut().zip(values) {
        vector *= (1.0 - value).clamp(0.0, 1.0).sqrt();
    }
    let lift = product(&whitener.root(), &vectors);
    estimate
        .iter_mut()
        .zip(&outer_products(&lift, &lift))
        .for_each(|(own, lift)| *own += lift);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_directions_below_the_floor_rise() {
        // The eigenvalues are 5 along (1, 1), and 1 along (1, −1).
        let mut estimate = [3.0, 2.0, 2.0, 3.0];
        raise_to(&mut estimate, &[2.0, 0.0, 0.0, 2.0], 2);
        let expected = [3.5, 1.5, 1.5, 3.5];
        assert!(
            estimate
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() < 1e-12),
            "{estimate:?}"
        );
    }
}
