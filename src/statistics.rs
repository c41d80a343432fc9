//! Sums and quantiles that several schedules and checks share.

use serde::{Deserialize, Serialize};

/// The half-width of a normal law's 95% interval, in standard deviations.
pub(crate) const Z_95: f64 = 1.96;

/// It is 0 for no values.
pub(crate) fn mean_square<T: Into<f64>>(values: impl IntoIterator<Item = T>) -> f64 {
    let (count, sum) = values.into_iter().fold((0.0, 0.0), |(count, sum), value| {
        (count + 1.0, sum + value.into().powi(2))
    });
    sum / f64::max(count, 1.0)
}

/// The standard error of a mean, from the values above it alone. A few far below would widen the usual one, though they make the mean
/// no likelier to be higher.
pub(crate) fn upward_error(values: &[f64]) -> f64 {
    let mean = Scale::of(values.iter().copied()).middle;
    let excesses = values.iter().map(|value| (value - mean).max(0.0));
    (2.0 * mean_square(excesses) / values.len() as f64).sqrt()
}

/// 1 + γ + γ² + …, over so many steps.
pub(crate) fn discounted_steps(gamma: f64, count: f64) -> f64 {
    let count = count.max(0.0);
    if gamma < 1.0 {
        (1.0 - gamma.powf(count)) / (1.0 - gamma)
    } else {
        count
    }
}

/// A spread below this share of a variable's size is rounding, and the variable a constant.
const CONSTANT: f64 = 1e-13;

/// x ↦ (x − middle) / unit
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Scale {
    pub(crate) middle: f64,
    /// 0 for a constant, which becomes 0 whatever its value.
    pub(crate) unit: f64,
}

impl Scale {
    /// The mean and the standard deviation.
    pub(crate) fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        let count = values.clone().count().max(1) as f64;
        let first = values.clone().next().unwrap_or(0.0);
        let middle = first
            + values
                .clone()
                .map(|value| (value - first) / count)
                .sum::<f64>();
        let spread = values
            .map(|value| (value - middle).powi(2) / count)
            .sum::<f64>()
            .sqrt();
        Self {
            middle,
            unit: if spread > CONSTANT * middle.abs() {
                spread
            } else {
                0.0
            },
        }
    }

    #[inline]
    pub(crate) fn encode(self, value: f64) -> f64 {
        if self.unit > 0.0 {
            (value - self.middle) / self.unit
        } else {
            0.0
        }
    }

    #[inline]
    pub(crate) fn decode(self, code: f64) -> f64 {
        self.middle + self.unit * code
    }
}

/// The least and the greatest.
pub(crate) fn range(values: impl Iterator<Item = f64>) -> Option<(f64, f64)> {
    values
        .map(|value| (value, value))
        .reduce(|one, other| (one.0.min(other.0), one.1.max(other.1)))
}

/// The value that this share of them do not exceed, or 0 if there are none.
pub(crate) fn quantile(values: impl Iterator<Item = f64>, share: f64) -> f64 {
    let mut values: Vec<_> = values.collect();
    let Some(last) = values.len().checked_sub(1) else {
        return 0.0;
    };
    *values
        .select_nth_unstable_by((share * last as f64).round() as usize, f64::total_cmp)
        .1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_upward_error_is_the_usual_one_unless_a_tail_lies_below() {
        assert!((upward_error(&[1.0, 3.0, 5.0, 7.0]) - (5.0f64 / 4.0).sqrt()).abs() < 1e-12);
        // The mean is -1 and its usual error 0.97, so that 0 would seem within reach.
        let mut one_runaway = [0.0; 16];
        one_runaway[0] = -16.0;
        assert!((upward_error(&one_runaway) - 30f64.sqrt() / 16.0).abs() < 1e-12);
    }
}
