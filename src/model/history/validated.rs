//! A model for free runs, chosen and checked on the last part of the data.

use serde::{Deserialize, Serialize};

use super::long_run::LongRun;
use super::series::{Premises, Sample, Series};
use super::tuning::{Effort, TUNING};
use super::{HistoryModel, Identification, Limits};
use crate::error::{Result, require};
use crate::memory::Record;
use crate::regression::spread_indices;

/// The share of the steps that is left out for the check.
const LEFT_OUT: f64 = 0.25;
const LEAST_STEPS: usize = 32;
/// The lengths of the runs that it is fitted to, in turn. Still longer ones learn a log by heart.
const LENGTHS: [usize; 2] = [16, 64];
/// How errors grow is measured in so many runs of at most so many steps.
const CHECKS: usize = 32;
const LONGEST_CHECK: usize = 2048;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Validated {
    /// Of all the data.
    pub(crate) model: HistoryModel,
    pub(crate) checks: Vec<Check>,
}

/// How one reading's free runs erred, as mean squares.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Check {
    /// On the data left out.
    pub(crate) error: f64,
    pub(crate) linear_error: f64,
    /// After 1 step, after 2 or 3, after 4 to 7, and so on. It never falls.
    pub(crate) by_octave: Vec<f64>,
}

/// The model that was checked, and the first sample that it has not seen.
pub(crate) struct Checked {
    pub(crate) model: HistoryModel,
    pub(crate) first: usize,
}

impl Validated {
    /// The `series` is that of the `records`.
    pub(crate) fn learn(
        series: &Series,
        records: &[Record],
        premises: Premises,
        limits: Limits,
    ) -> Result<(Self, Checked)> {
        let count = records.len();
        require(
            count >= LEAST_STEPS,
            "transitions",
            format_args!("at least {LEAST_STEPS} for a model"),
            count,
        )?;
        let kept = count - (LEFT_OUT * count as f64) as usize;
        let early = Series::with_signals(series.signals.clone(), &records[..kept], premises);
        let left_out: Vec<_> = series.samples[kept..]
            .chunk_by(|_, next| next.age > 0)
            .collect();
        let seen_by = |model: &HistoryModel| {
            Series::with_signals(model.layout.signals.clone(), records, premises)
        };
        // Several readings share the cost.
        let most =
            TUNING.effort_for_runs.samples as f64 / (series.readings().len().max(1) as f64).cbrt();
        let effort = Effort {
            samples: (most as usize).max(TUNING.effort.samples),
            ..TUNING.effort_for_runs
        };
        let (curved, identification) = Identification::new(&early, limits, None, false, effort)?;
        let candidates = [curved, identification.linear_fits(&early, limits)?].map(|fits| {
            let mut fit = LongRun::new(&early, &fits);
            let mut stage = |stages: usize| {
                LENGTHS[..stages]
                    .last()
                    .into_iter()
                    .for_each(|&length| fit.refine(length));
                let model = fit.model.at_latest_level(&early);
                let errors = squared_errors(&model, &seen_by(&model), &left_out, |_| 0)
                    .into_iter()
                    .map(|sums| sums[0].0 / sums[0].1);
                Candidate {
                    stages,
                    errors: errors.collect(),
                    model,
                }
            };
            let first = stage(0);
            (1..=LENGTHS.len()).map(stage).fold(first, |best, other| {
                if other.loss() < best.loss() {
                    other
                } else {
                    best
                }
            })
        });
        let [curved, linear] = candidates;
        let (is_linear, linear_errors) = (linear.loss() < curved.loss(), linear.errors.clone());
        let best = if is_linear { linear } else { curved };

        let fits = if is_linear {
            identification.linear_fits(series, limits)?
        } else {
            Identification::new(series, limits, Some(&identification), false, effort)?.0
        };
        let mut fit = LongRun::new(series, &fits);
        LENGTHS[..best.stages]
            .iter()
            .for_each(|&length| fit.refine(length));

        let unseen = growth_of_errors(&best.model, &seen_by(&best.model), kept);
        let seen = growth_of_errors(&fit.model, series, 0);
        let growths = seen
            .iter()
            .zip(&unseen)
            .map(|(seen, unseen)| pooled(seen, unseen));
        let checks = growths.zip(best.errors).zip(linear_errors);
        let checks = checks.map(|((by_octave, error), linear_error)| Check {
            error,
            linear_error,
            by_octave,
        });
        Ok((
            Self {
                model: fit.model.at_latest_level(series),
                checks: checks.collect(),
            },
            Checked {
                model: best.model,
                first: kept,
            },
        ))
    }
}

struct Candidate {
    /// How many of the lengths it was fitted to.
    stages: usize,
    errors: Vec<f64>,
    model: HistoryModel,
}

impl Candidate {
    fn loss(&self) -> f64 {
        self.errors
            .iter()
            .map(|error| error.max(f64::MIN_POSITIVE).ln())
            .sum()
    }
}

/// For each reading, the squared errors by octave of runs that start all over the samples from the `first` on.
fn growth_of_errors(model: &HistoryModel, series: &Series, first: usize) -> Vec<Vec<(f64, f64)>> {
    let samples = &series.samples[first..];
    let run_from = |start: usize| {
        let run = samples[start..].chunk_by(|_, next| next.age > 0).next()?;
        // A run is given a past that was seen, if its stretch is long enough.
        let made_up = model.history.saturating_sub(run[0].age);
        let run = &run[made_up.min(run.len() - 1)..];
        Some(&run[..run.len().min(LONGEST_CHECK)])
    };
    let starts = spread_indices(samples.len(), CHECKS).into_iter();
    let runs: Vec<_> = starts.filter_map(run_from).collect();
    squared_errors(model, series, &runs, |step| (step + 1).ilog2() as usize)
}

/// The part left out is short, so it can miss a slow load, or be unlike all that the model then knew. The final model's
/// errors on data that it has `seen` are too hopeful. So a band takes the mean of both, and at least the second.
fn pooled(seen: &[(f64, f64)], unseen: &[(f64, f64)]) -> Vec<f64> {
    let unseen = rising_means(unseen);
    let mut worst = 0.0_f64;
    let at = |octave: usize| {
        // Only the end of a log is reached by long runs, so a fall there says nothing.
        worst = seen
            .get(octave)
            .map_or(worst, |(sum, count)| worst.max(sum / count));
        worst.max(0.5 * (worst + unseen[octave.min(unseen.len() - 1)]))
    };
    (0..seen.len().max(unseen.len())).map(at).collect()
}

/// For each reading and each `group` of the runs' steps, the sum of the squared errors and their count.
fn squared_errors(
    model: &HistoryModel,
    series: &Series,
    runs: &[&[Sample]],
    group: impl Fn(usize) -> usize,
) -> Vec<Vec<(f64, f64)>> {
    let longest = runs.iter().map(|run| run.len()).max().unwrap_or(1);
    let mut sums = vec![vec![(0.0, 0.0); group(longest - 1) + 1]; model.outputs.len()];
    for run in runs {
        model.run_freely(series, run, &mut |step, reading, error| {
            let (sum, count) = &mut sums[reading][group(step)];
            (*sum, *count) = (*sum + error * error, *count + 1.0);
        });
    }
    sums
}

/// The means of sums with their counts, pooled wherever they would fall (Ayer et al., 1955).
fn rising_means(sums: &[(f64, f64)]) -> Vec<f64> {
    let mean = |first: usize, last: usize| {
        let (sum, count) = sums[first..=last]
            .iter()
            .fold((0.0, 0.0), |all, own| (all.0 + own.0, all.1 + own.1));
        sum / count
    };
    let least_from = |first: usize, at: usize| {
        (at..sums.len())
            .map(|last| mean(first, last))
            .fold(f64::INFINITY, f64::min)
    };
    (0..sums.len())
        .map(|at| {
            (0..=at)
                .map(|first| least_from(first, at))
                .fold(0.0, f64::max)
        })
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn falling_means_are_pooled_by_their_counts() {
        let means = super::rising_means(&[(1.0, 1.0), (4.0, 1.0), (6.0, 3.0), (7.0, 1.0)]);
        assert_eq!(means, [1.0, 2.5, 2.5, 7.0]);
    }
}
