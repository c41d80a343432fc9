//! e⁻ˣ in double precision, in a form that the optimiser spreads over vectors.

use std::f64::consts::{LN_2, LOG2_E};

/// Adding it rounds to a whole number, which is then the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// It stops at e⁻⁵⁰, short of subnormal products.
const LARGEST: f64 = 50.0;

/// Overwrites each x ≥ 0 with e⁻ˣ, to about 14 digits.
#[inline(always)]
pub(crate) fn decay(exponents: &mut [f64]) {
    for x in exponents {
        let capped = if *x < LARGEST { *x } else { LARGEST };
        let rounded = capped * LOG2_E + ROUNDER;
        let rest = (rounded - ROUNDER) * LN_2 - capped;
        let mut series = 1.0;
        for order in [11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
            series = 1.0 + series * (rest * (1.0 / order));
        }
        *x = f64::from_bits(series.to_bits().wrapping_sub(rounded.to_bits() << 52));
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_is_the_exponential() {
        let exponents: Vec<_> = (0..5000).map(|step| f64::from(step) / 100.1).collect();
        let mut found = exponents.clone();
        super::decay(&mut found);
        for (x, found) in exponents.iter().zip(found) {
            assert!((found * x.exp() - 1.0).abs() < 1e-13, "{x}");
        }
    }
}
