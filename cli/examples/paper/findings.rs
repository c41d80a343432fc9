//! What an experiment hands back: its figures, and the paper's claims beside what was measured.

use gmkf::Result;
use gmkf_cli::__private::{Figure, Sorted, number};

pub(crate) struct Chapter {
    pub(crate) heading: &'static str,
    /// Paragraphs, each with the figures below it.
    pub(crate) parts: Vec<(&'static str, Vec<Result<Figure>>)>,
    pub(crate) findings: Vec<Finding>,
}

pub(crate) struct Finding {
    pub(crate) claim: &'static str,
    pub(crate) measured: String,
    pub(crate) verdict: &'static str,
}

impl Finding {
    /// A claim holds if all its `tests` pass, and partly if some do.
    pub(crate) fn new(claim: &'static str, measured: String, tests: &[bool]) -> Self {
        let verdict = match (tests.contains(&true), tests.contains(&false)) {
            (true, false) => "yes",
            (true, true) => "partly",
            (false, _) => "no",
        };
        Self {
            claim,
            measured,
            verdict,
        }
    }
}

/// The median of a figure of each of `runs`.
pub(crate) fn median<T>(runs: &[T], figure: impl Fn(&T) -> f64) -> f64 {
    Sorted::new(runs.iter().map(figure)).map_or(f64::NAN, |figures| figures.median())
}

/// Numbers to so many digits, with commas between.
pub(crate) fn listed(values: &[f64], digits: usize) -> String {
    values
        .iter()
        .map(|&value| number(value, digits))
        .collect::<Vec<_>>()
        .join(", ")
}

/// The largest factor by which any variance differs from its counterpart, in either direction.
pub(crate) fn worst_factor(variances: &[f64], others: &[f64]) -> f64 {
    variances
        .iter()
        .zip(others)
        .map(|(one, other)| (one / other).max(other / one))
        .fold(1.0, f64::max)
}
