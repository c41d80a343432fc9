//! Quantiles of a sample.

/// The finite values of a sample, in order. There is at least one.
pub struct Sorted(Vec<f64>);

impl Sorted {
    /// `None` if no value is finite.
    pub fn new(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut values: Vec<_> = values.into_iter().filter(|value| value.is_finite()).collect();
        values.sort_unstable_by(f64::total_cmp);
        (!values.is_empty()).then_some(Self(values))
    }

    /// Interpolates between the values, from the least at 0 to the greatest at 1.
    pub fn quantile(&self, probability: f64) -> f64 {
        let rank = probability.clamp(0.0, 1.0) * (self.0.len() - 1) as f64;
        let (below, above) = (self.0[rank.floor() as usize], self.0[rank.ceil() as usize]);
        if below == above { below } else { below * (1.0 - rank.fract()) + above * rank.fract() }
    }

    /// The middle value.
    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }
}
