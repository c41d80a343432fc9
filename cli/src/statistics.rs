//! Quantiles and densities of a sample.

/// The standard deviations to either side of the mean that hold 95% of a Gaussian.
pub const Z_95: f64 = 1.959_963_984_540_054;
/// The points of a density's curve.
const CURVE_POINTS: u32 = 120;

/// The finite values of a sample, in order. There is at least one.
pub struct Sorted(Vec<f64>);

impl Sorted {
    /// `None` if no value is finite.
    pub fn new(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<_> = values
            .into_iter()
            .filter(|value| value.is_finite())
            .collect();
        values.sort_unstable_by(f64::total_cmp);
        (!values.is_empty()).then_some(Self(values))
    }

    /// Interpolates between the values, from the least at 0 to the greatest at 1.
    pub fn quantile(&self, probability: f64) -> f64 {
        let rank = probability.clamp(0.0, 1.0) * (self.0.len() - 1) as f64;
        let (below, above) = (self.0[rank.floor() as usize], self.0[rank.ceil() as usize]);
        if below == above {
            below
        } else {
            below * (1.0 - rank.fract()) + above * rank.fract()
        }
    }

    /// The middle value.
    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }
}

/// Cuts a value for each episode into stretches, and gives the middle episode and the values of each. `length` is
/// told how many episodes come before the stretch.
pub fn stretches(values: &[f64], length: impl Fn(usize) -> usize) -> Vec<(f64, Sorted)> {
    let (mut stretches, mut start) = (Vec::new(), 0);
    while start < values.len() {
        let end = values.len().min(start + length(start).max(1));
        let part = Sorted::new(values[start..end].iter().copied());
        stretches.extend(part.map(|part| ((start + 1 + end) as f64 / 2.0, part)));
        start = end;
    }
    stretches
}

/// The probabilities (i + ½)/`count`, whose quantiles stand for a law as an even sample.
pub fn even_probabilities(count: usize) -> Vec<f64> {
    (0..count)
        .map(|index| (index as f64 + 0.5) / count as f64)
        .collect()
}

/// The curve of a kernel estimate of the density, with the sample's own variance. `None` if the sample has no spread
/// beyond rounding.
pub fn density(sample: &[f64]) -> Option<Vec<(f64, f64)>> {
    let (count, first) = (sample.len() as f64, sample.first()?);
    let mean = first + sample.iter().map(|value| value - first).sum::<f64>() / count;
    let std = (sample
        .iter()
        .map(|value| (value - mean).powi(2))
        .sum::<f64>()
        / count)
        .sqrt();
    if !(std.is_normal() && std > 1e-14 * mean.abs()) {
        return None;
    }
    // Silverman's width. The sample is drawn in by as much as the kernel spreads it.
    let width = 0.9 * count.powf(-0.2);
    let centres = Sorted::new(
        sample
            .iter()
            .map(|value| (value - mean) / std * (1.0 - width * width).sqrt()),
    )?;
    let (low, high) = (
        centres.quantile(0.001) - 3.0 * width,
        centres.quantile(0.999) + 3.0 * width,
    );
    let point = |index: u32| {
        let at = low + (high - low) * f64::from(index) / f64::from(CURVE_POINTS);
        let sum: f64 = centres
            .0
            .iter()
            .map(|centre| (-0.5 * ((at - centre) / width).powi(2)).exp())
            .sum();
        (
            mean + std * at,
            sum / (count * width * std * std::f64::consts::TAU.sqrt()),
        )
    };
    Some((0..=CURVE_POINTS).map(point).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_density_has_the_mass_mean_and_variance_of_its_sample() {
        let uniform: Vec<_> = even_probabilities(200)
            .iter()
            .map(|share| 5.0 + 6e-6 * share)
            .collect();
        let curve = density(&uniform).unwrap();
        let step = curve[1].0 - curve[0].0;
        let moment = |power| {
            curve
                .iter()
                .map(|(at, height)| ((at - 5.0) / 1e-6 - 3.0).powi(power) * height * step)
                .sum::<f64>()
        };
        assert!(
            (moment(0) - 1.0).abs() < 1e-3
                && moment(1).abs() < 1e-3
                && (moment(2) - 3.0).abs() < 0.01
        );
        assert_eq!(density(&[2.0; 200]), None);
    }

    #[test]
    fn stretches_stand_at_their_middle_episodes() {
        let medians = stretches(&[1.0, 9.0, 2.0, f64::NAN, 4.0], |_| 3)
            .into_iter()
            .map(|(at, part)| (at, part.median()));
        assert_eq!(medians.collect::<Vec<_>>(), [(2.0, 2.0), (4.5, 4.0)]);
    }
}
