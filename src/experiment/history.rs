//! What a run remembers of its course.

use std::fmt::Write;

use serde::{Deserialize, Serialize};

use super::DynLearner;
use super::summary::max_relative_error;
use crate::agent::Episode;

/// Snapshots are taken at episodes this factor apart, so their number grows only as a logarithm.
const SNAPSHOT_SPACING: f64 = 1.04;
/// The weights whose distributions are kept, and the quantiles that describe one.
const SKETCHED_WEIGHTS: usize = 3;
const QUANTILES: usize = 200;

/// The episodes of a run, and the belief along the way.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct History {
    episodes: Vec<Episode>,
    errors: Vec<Option<f64>>,
    snapshots: Vec<Snapshot>,
}

/// The belief after an episode.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Snapshot {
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
    pub fn snapshots(&self) -> &[Snapshot] {
        &self.snapshots
    }

    /// Notes an episode after which nothing was learned yet.
    pub(super) fn note(&mut self, episode: Episode) {
        self.episodes.push(episode);
        self.errors.push(None);
    }

    pub(super) fn record(&mut self, episode: Episode, learner: &DynLearner, reference: Option<&[f64]>) {
        self.episodes.push(episode);
        self.errors.push(reference.map(|reference| max_relative_error(learner.weights(), reference)));
        let number = episode.number;
        let is_milestone = number > 0
            && matches!(number / 10_u64.pow(number.ilog10()), 1 | 3)
            && number.is_multiple_of(10_u64.pow(number.ilog10()));
        let previous = self.snapshots.last().map_or(0, |snapshot| snapshot.episode);
        if is_milestone || number as f64 >= previous as f64 * SNAPSHOT_SPACING {
            let probabilities: Vec<_> = (0..QUANTILES).map(|index| (index as f64 + 0.5) / QUANTILES as f64).collect();
            let sketched = 0..if is_milestone { SKETCHED_WEIGHTS } else { 0 };
            self.snapshots.push(Snapshot {
                episode: number,
                mean: learner.weights().to_vec(),
                std: learner.belief().map(|belief| belief.std()).unwrap_or_default(),
                quantiles: sketched.map_while(|index| learner.weight_quantiles(index, &probabilities).ok()).collect(),
            });
        }
    }

    pub(super) fn fits(&self, weights: usize) -> bool {
        let fits = |snapshot: &Snapshot| snapshot.mean.len() == weights && [0, weights].contains(&snapshot.std.len());
        self.errors.len() == self.episodes.len() && self.snapshots.iter().all(fits)
    }

    pub(super) fn to_csv(&self) -> String {
        let has_errors = self.errors.iter().any(Option::is_some);
        let mut text =
            format!("episode,steps,return,terminated{}\n", if has_errors { ",max_relative_error" } else { "" });
        for (Episode { number, steps, total_reward, terminated, .. }, error) in self.episodes.iter().zip(&self.errors) {
            let _ = write!(text, "{number},{steps},{total_reward:?},{terminated}");
            let _ = match error {
                Some(error) => writeln!(text, ",{error:?}"),
                None => writeln!(text, "{}", if has_errors { "," } else { "" }),
            };
        }
        text
    }
}
