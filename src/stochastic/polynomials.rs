//! Orthonormal polynomials of one germ, and their products.

/// The factors of a product of polynomials, as (germ, degree), by rising germ and with no degree zero.
pub(super) type MultiIndex = Vec<(usize, usize)>;

pub(super) fn total_degree(index: &MultiIndex) -> usize {
    index.iter().map(|(_, degree)| degree).sum()
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    /// For a standard normal germ.
    Hermite,
    /// For a germ uniform on ±1.
    Legendre,
}

impl Family {
    /// bₖ in the recurrence ξ ψₖ = bₖ₊₁ ψₖ₊₁ + bₖ ψₖ₋₁.
    fn recurrence(self, degree: usize) -> f64 {
        let k = degree as f64;
        match self {
            Self::Hermite => k.sqrt(),
            Self::Legendre => k / (4.0 * k * k - 1.0).abs().sqrt(),
        }
    }

    /// ψ₁(ξ), ψ₂(ξ), …
    pub(super) fn values(self, germ: f64) -> impl Iterator<Item = f64> {
        (0..).scan((0.0, 1.0), move |(lower, value), k| {
            (*lower, *value) = (
                *value,
                (germ * *value - self.recurrence(k) * *lower) / self.recurrence(k + 1),
            );
            Some(*value)
        })
    }

    /// Fills `table` with ψ₁, ψ₂, … at `count` germs, which arrive in its first `count` places.
    pub(super) fn tabulate(self, table: &mut [f64], count: usize) {
        let (germs, mut lower, mut values) =
            (table[..count].to_vec(), vec![0.0; count], vec![1.0; count]);
        for (k, column) in table.chunks_exact_mut(count).enumerate() {
            let (back, scale) = (self.recurrence(k), self.recurrence(k + 1).recip());
            for ((lower, value), germ) in lower.iter_mut().zip(&mut values).zip(&germs) {
                (*lower, *value) = (*value, (germ * *value - back * *lower) * scale);
            }
            column.copy_from_slice(&values);
        }
    }

    /// The germ at the same quantile as a standard normal number.
    pub(super) fn germ(self, normal: f64) -> f64 {
        match self {
            Self::Hermite => normal,
            Self::Legendre => statrs::function::erf::erf(normal * std::f64::consts::FRAC_1_SQRT_2),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, SQRT_2};

    use gauss_quad::{GaussHermite, GaussLegendre};

    use super::*;

    #[test]
    fn both_families_are_orthonormal_under_their_germ() {
        let nodes = 12.try_into().unwrap();
        let (hermite, legendre) = (GaussHermite::new(nodes), GaussLegendre::new(nodes));
        for (j, k) in (0..8).flat_map(|j| (0..8).map(move |k| (j, k))) {
            // One factor from each way of evaluating.
            let product = |family: Family, germ: f64| {
                let mut table = [germ; 8];
                family.tabulate(&mut table, 1);
                table[j] * family.values(germ).nth(k).unwrap()
            };
            let normal = hermite.integrate(|x| product(Family::Hermite, SQRT_2 * x)) / PI.sqrt();
            let uniform = legendre.integrate(-1.0, 1.0, |x| product(Family::Legendre, x)) / 2.0;
            assert!(
                (normal - f64::from(j == k)).abs() < 1e-9
                    && (uniform - f64::from(j == k)).abs() < 1e-9
            );
        }
    }
}
