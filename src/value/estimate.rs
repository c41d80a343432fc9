//! A value with its error bar.

/// A value with its error bar.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation. The TD baseline has none.
    pub std: Option<f64>,
}
