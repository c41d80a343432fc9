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
    pub(super) fn recurrence(self, degree: usize) -> f64 {
        let k = degree as f64;
        match self {
            Self::Hermite => k.sqrt(),
            Self::Legendre => k / (4.0 * k * k - 1.0).abs().sqrt(),
        }
    }

    /// ψₖ(ξ)
    pub(super) fn evaluate(self, degree: usize, germ: f64) -> f64 {
        let step = |(lower, value): (f64, f64), k| {
            (value, (germ * value - self.recurrence(k) * lower) / self.recurrence(k + 1))
        };
        (0..degree).fold((0.0, 1.0), step).1
    }

    /// The germ at the same quantile as a standard normal number.
    pub(super) fn germ(self, normal: f64) -> f64 {
        match self {
            Self::Hermite => normal,
            Self::Legendre => statrs::function::erf::erf(normal * std::f64::consts::FRAC_1_SQRT_2),
        }
    }
}
