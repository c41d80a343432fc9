//! Round numbers along an axis, with short labels.
//!
//! Those of plotters cannot label a range as narrow as that of a converged weight, or one of many decades on both
//! sides of zero.

/// Labels have at most this many significant digits. Beyond that they count from an offset.
const MAX_DIGITS: f64 = 5.0;

pub(super) type Ticks = Vec<(f64, String)>;

/// Up to about `count` even ticks, and the offset that their labels leave out, as in ` − 9.37983`.
pub(super) fn even(low: f64, high: f64, count: usize, are_whole: bool) -> (Ticks, String) {
    let rough = ((high - low) / count as f64).max(if are_whole { 1.0 } else { 0.0 });
    let exponent = rough.log10().floor() as i32;
    let (factor, exponent) = match rough / power(exponent) {
        ..=1.0 => (1.0, exponent),
        ..=2.0 => (2.0, exponent),
        ..=5.0 => (5.0, exponent),
        _ => (1.0, exponent + 1),
    };
    let step = factor * power(exponent);
    let is_narrow = low.abs().max(high.abs()) / step > 10_f64.powf(MAX_DIGITS);
    let offset = if is_narrow {
        ((low + high) / 2.0 / step).round() * step
    } else {
        0.0
    };
    let (first, last) = (
        ((low - offset) / step - 1e-9).ceil() as i64,
        ((high - offset) / step + 1e-9).floor() as i64,
    );
    let size = (first.abs().max(last.abs()) as f64) * step;
    let tick = |index: i64| {
        (
            offset + index as f64 * step,
            label(index as f64 * step, exponent, size),
        )
    };
    let remark = match offset {
        0.0 => String::new(),
        _ => format!(
            " {} {}",
            if offset > 0.0 { '−' } else { '+' },
            label(offset.abs(), exponent, offset.abs())
        ),
    };
    ((first..=last).map(tick).collect(), remark)
}

/// Up to about `count` ticks for a logarithmic axis of positive numbers.
pub(super) fn decades(low: f64, high: f64, count: usize) -> Ticks {
    let (first, last) = (low.log10().floor() as i32, high.log10().ceil() as i32);
    let span = high.log10() - low.log10();
    let factors: &[f64] = if 3.0 * span <= count as f64 + 1.0 || span < 2.0 {
        &[1.0, 2.0, 5.0]
    } else {
        &[1.0]
    };
    let stride = (span / count as f64).ceil().max(1.0) as i32;
    let tick = |factor: f64, exponent: i32| {
        let value = factor * power(exponent);
        (value, label(value, exponent, value))
    };
    (first..=last)
        .filter(|exponent| exponent % stride == 0)
        .flat_map(|exponent| factors.iter().map(move |&factor| tick(factor, exponent)))
        .filter(|(value, _)| (low..=high).contains(value))
        .collect()
}

/// Ticks for an axis that is logarithmic on both sides of ±`unit`.
pub(super) fn signed_decades(low: f64, high: f64, unit: f64, count: usize) -> Ticks {
    let sides = if low < -10.0 * unit && high > 10.0 * unit {
        2
    } else {
        1
    };
    let sizes = decades(unit, low.abs().max(high.abs()), (count / sides).max(2));
    let mirrored = sizes
        .iter()
        .rev()
        .map(|(size, label)| (-size, format!("−{label}")));
    let all = mirrored
        .chain([(0.0, "0".to_owned())])
        .chain(sizes.iter().cloned());
    all.filter(|(value, _)| (low..=high).contains(value))
        .collect()
}

fn power(exponent: i32) -> f64 {
    10_f64.powf(exponent.into())
}

/// `value`, whose last digit stands for 10^`exponent`, among labels up to `size`.
fn label(value: f64, exponent: i32, size: f64) -> String {
    let text = if value == 0.0 {
        "0".to_owned()
    } else if (0.999e-3..1e6).contains(&size) {
        format!("{value:.*}", (-exponent).max(0) as usize)
    } else {
        format!(
            "{value:.*e}",
            ((value.abs().log10() + 1e-9).floor() as i32 - exponent).max(0) as usize
        )
        .replace(".0e", "e")
    };
    text.replace('-', "−")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(ticks: Ticks) -> Vec<String> {
        ticks.into_iter().map(|(_, label)| label).collect()
    }

    #[test]
    fn a_narrow_range_counts_from_an_offset() {
        let (ticks, offset) = even(9.379_826_5, 9.379_833_5, 5, false);
        assert_eq!(offset, " − 9.379830");
        assert!((ticks[2].0 - 9.379_832).abs() < 1e-12);
        assert_eq!(labels(ticks), ["−2e−6", "0", "2e−6"]);
    }

    #[test]
    fn labels_are_round_at_any_size() {
        assert_eq!(
            labels(even(-0.25, 0.45, 4, false).0),
            ["−0.2", "0", "0.2", "0.4"]
        );
        assert_eq!(labels(even(0.8, 3.2, 9, true).0), ["1", "2", "3"]);
        assert_eq!(
            labels(even(0.0, 1.6e200, 4, false).0),
            ["0", "5e199", "1e200", "1.5e200"]
        );
        assert_eq!(
            labels(decades(1e-13, 20.0, 4)),
            ["1e−12", "1e−8", "1e−4", "1"]
        );
        assert_eq!(
            labels(signed_decades(-2e4, 0.5, 1.0, 5)),
            ["−10000", "−1000", "−100", "−10", "−1", "0"]
        );
    }
}
