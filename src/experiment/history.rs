//! What a run remembers of its course.

use std::io::{self, BufWriter, Write};

use serde::{Deserialize, Serialize};

use super::DynLearner;
use crate::agent::Episode;
use crate::error::{Error, Result};
use crate::room::has_room;

/// Snapshots are taken at episodes this factor apart, so their number grows only as a logarithm.
const SNAPSHOT_SPACING: f64 = 1.04;
/// The weights whose distributions are kept, and the quantiles that describe one.
const SKETCHED_WEIGHTS: usize = 3;
const QUANTILES: usize = 200;
/// The most states kept, and the most numbers in them.
const SAMPLED_STATES: usize = 512;
const SAMPLED_NUMBERS: usize = 1 << 15;

/// The episodes of a run, and the belief along the way.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    episodes: Vec<Episode>,
    errors: Vec<Option<f64>>,
    snapshots: Vec<BeliefSnapshot>,
    #[serde(default)]
    pub(super) visits: Visits,
}

/// The state of every 2ⁿth step. When it is full, every other one is dropped.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Visits {
    width: usize,
    halvings: u32,
    numbers: Vec<f64>,
}

impl Visits {
    /// Offers the state of a step, counted from 0. Offering a step again changes nothing.
    #[inline]
    pub(super) fn offer(&mut self, step: u64, state: &[f64]) {
        let width = state.len();
        if width == 0 || step.trailing_zeros() < self.halvings {
            return;
        }
        let (count, room) = (
            self.numbers.len() / width,
            SAMPLED_STATES.min(SAMPLED_NUMBERS / width / 2 * 2),
        );
        if step.unbounded_shr(self.halvings) < count as u64 {
            return;
        }
        if count >= room {
            (1..count / 2).for_each(|kept| {
                self.numbers
                    .copy_within(2 * kept * width..(2 * kept + 1) * width, kept * width)
            });
            self.numbers.truncate(count / 2 * width);
            self.halvings += 1;
        }
        self.width = width;
        self.numbers
            .reserve(room * width - self.numbers.len().min(room * width));
        self.numbers.extend_from_slice(state);
    }
}

/// The belief after an episode.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BeliefSnapshot {
    /// The episode's number.
    pub episode: u64,
    /// The weights' means.
    pub mean: Vec<f64>,
    /// Their standard deviations. Empty for the TD baseline.
    pub std: Vec<f64>,
    /// After episodes 1, 3, 10, 30 and so on: the quantiles (i + ½)/200 of each of the first three weights.
    pub quantiles: Vec<Vec<f64>>,
}

impl History {
    /// Every episode.
    pub fn episodes(&self) -> &[Episode] {
        &self.episodes
    }

    /// For each episode, the worst relative error of a weight after it, where there is a reference.
    pub fn errors(&self) -> &[Option<f64>] {
        &self.errors
    }

    /// The belief after each early episode, and then after ever fewer.
    pub fn snapshots(&self) -> &[BeliefSnapshot] {
        &self.snapshots
    }

    /// Up to 512 of the states that were learned from, evenly spread over the steps. They show the range in which the
    /// values rest on data.
    pub fn states(&self) -> impl Iterator<Item = &[f64]> {
        self.visits.numbers.chunks_exact(self.visits.width.max(1))
    }

    /// Notes an episode after which nothing was learned yet.
    /// Makes room to note the episodes of a log, or refuses it.
    pub(super) fn reserve(&mut self, episodes: usize) -> Result<()> {
        /// A report sorts the returns, and the buffers of a checkpoint that is read grow by doubling.
        const COPIES: usize = 2;
        let bytes = COPIES * episodes * (size_of::<Episode>() + size_of::<Option<f64>>());
        if !has_room(bytes) {
            let problem = format!(
                "its {episodes} episodes need {} MB more memory, which this process cannot get; use fewer, or allow it more",
                bytes.div_ceil(1_000_000)
            );
            return Err(Error::input("the log", problem));
        }
        self.episodes.reserve(episodes);
        self.errors.reserve(episodes);
        Ok(())
    }

    pub(super) fn note(&mut self, episode: Episode) {
        self.episodes.push(episode);
        self.errors.push(None);
    }

    pub(super) fn record(
        &mut self,
        episode: Episode,
        learner: &DynLearner,
        reference: Option<&[f64]>,
    ) {
        self.episodes.push(episode);
        self.errors
            .push(reference.map(|reference| max_relative_error(learner.weights(), reference)));
        let number = episode.number;
        let is_milestone = number > 0
            && matches!(number / 10_u64.pow(number.ilog10()), 1 | 3)
            && number.is_multiple_of(10_u64.pow(number.ilog10()));
        let previous = self.snapshots.last().map_or(0, |snapshot| snapshot.episode);
        if is_milestone || number as f64 >= previous as f64 * SNAPSHOT_SPACING {
            let probabilities: Vec<_> = (0..QUANTILES)
                .map(|index| (index as f64 + 0.5) / QUANTILES as f64)
                .collect();
            let sketched = 0..if is_milestone { SKETCHED_WEIGHTS } else { 0 };
            self.snapshots.push(BeliefSnapshot {
                episode: number,
                mean: learner.weights().to_vec(),
                std: learner
                    .belief()
                    .map(|belief| belief.std())
                    .unwrap_or_default(),
                quantiles: sketched
                    .map_while(|index| learner.weight_quantiles(index, &probabilities).ok())
                    .collect(),
            });
        }
    }

    pub(super) fn fits(&self, weights: usize) -> bool {
        let fits = |snapshot: &BeliefSnapshot| {
            snapshot.mean.len() == weights && [0, weights].contains(&snapshot.std.len())
        };
        self.errors.len() == self.episodes.len() && self.snapshots.iter().all(fits)
    }

    pub(super) fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        let has_errors = self.errors.iter().any(Option::is_some);
        let mut text = BufWriter::new(out);
        writeln!(
            text,
            "episode,steps,return,terminated{}",
            if has_errors {
                ",max_relative_error"
            } else {
                ""
            }
        )?;
        for (
            Episode {
                number,
                steps,
                total_reward,
                terminated,
                ..
            },
            error,
        ) in self.episodes.iter().zip(&self.errors)
        {
            write!(text, "{number},{steps},{total_reward:?},{terminated}")?;
            match error {
                Some(error) => writeln!(text, ",{error:?}"),
                None => writeln!(text, "{}", if has_errors { "," } else { "" }),
            }?;
        }
        text.flush()
    }
}

pub(super) fn max_relative_error(weights: &[f64], reference: &[f64]) -> f64 {
    let largest = reference
        .iter()
        .map(|exact| exact.abs())
        .fold(0.0, f64::max);
    let size = |exact: f64| {
        [exact.abs(), largest]
            .into_iter()
            .find(|&size| size > 0.0)
            .unwrap_or(1.0)
    };
    weights
        .iter()
        .zip(reference)
        .map(|(weight, &exact)| (weight - exact).abs() / size(exact))
        .fold(0.0, f64::max)
}
