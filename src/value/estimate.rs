//! Predictions with their error bars.

use serde::{Deserialize, Serialize};

/// A value with its error bar.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation. The TD baseline has none.
    pub std: Option<f64>,
}

/// How often the 95% error bars held what then happened.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Coverage {
    /// The outcomes that were predicted before they were learned from.
    pub checked: u64,
    /// Those that lay within their interval.
    pub held: u64,
    /// The factor by which the bars were widened for the misses, or 1.
    pub widening: f64,
}

/// What to expect of an episode under the greedy policy, by the model that `planning` has learned.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outlook {
    /// The most steps of that episode.
    pub steps: u64,
    /// Its expected sum of rewards, undiscounted, from first states like those seen.
    pub mean_return: f64,
    /// The standard deviation of that expectation. Single episodes scatter more.
    pub std: f64,
    /// The same expectation under random actions.
    pub random_return: f64,
    /// Whether the model's error is still large beside the gain over random actions.
    pub needs_more_data: bool,
}

/// An episode beside the model's forecast of it, which was made before learning from it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Forecast {
    /// The steps, in order.
    pub steps: Vec<ForecastStep>,
}

/// The state after one step of a [`Forecast`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ForecastStep {
    /// Whether the forecast set out from the real state again in this step.
    pub restarts: bool,
    /// What happened.
    pub real: Vec<f64>,
    /// The forecast's mean.
    pub mean: Vec<f64>,
    /// Its standard deviation.
    pub std: Vec<f64>,
}
