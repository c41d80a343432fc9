//! Sums and quantiles that several schedules and checks share.

/// The half-width of a normal law's 95% interval, in standard deviations.
pub(crate) const Z_95: f64 = 1.96;

/// It is 0 for no values.
pub(crate) fn mean_square<T: Into<f64>>(values: impl IntoIterator<Item = T>) -> f64 {
    let (count, sum) = values.into_iter().fold((0.0, 0.0), |(count, sum), value| {
        (count + 1.0, sum + value.into().powi(2))
    });
    sum / f64::max(count, 1.0)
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
