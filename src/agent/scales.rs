//! The sizes of the rewards and features seen, from which the automatic prior and noise follow.

use serde::{Deserialize, Serialize};

use super::Settings;
use super::basis::AnyBasis;
use super::knob;

/// Features this many times larger than at the start of an episode come from a system that is running away.
const RUNAWAY: f64 = 100.0;

/// Running statistics of the transitions.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Scales {
    /// The number of transitions, with runaways counted less.
    count: f64,
    largest_reward: f64,
    mean_reward: f64,
    reward_scatter: f64,
    /// Σφⱼ² for each position in a block.
    feature_squares: Vec<f64>,
    /// Σ ln‖φ‖² over the first steps of episodes, and their number.
    start_logs: f64,
    starts: f64,
    longest_episode: u64,
    /// Whether each weight's feature was ever nonzero, and each position's in a terminal state.
    used: Vec<bool>,
    terminal: Vec<bool>,
}

impl Scales {
    pub(super) fn new(basis: &AnyBasis) -> Self {
        Self {
            count: 0.0,
            largest_reward: 0.0,
            mean_reward: 0.0,
            reward_scatter: 0.0,
            feature_squares: vec![0.0; basis.block_len],
            start_logs: 0.0,
            starts: 0.0,
            longest_episode: 1,
            used: vec![false; basis.len()],
            terminal: vec![false; basis.block_len],
        }
    }

    pub(super) fn fits(&self, other: &Self) -> bool {
        let shape = |scales: &Self| (scales.feature_squares.len(), scales.used.len(), scales.terminal.len());
        shape(self) == shape(other)
    }

    /// Notes a transition whose features in `block` have the squared norm `size`. `step` counts from 1.
    pub(super) fn note(&mut self, block: usize, features: &[f64], size: f64, reward: f64, step: u64) {
        if step == 1 && size > 0.0 {
            self.start_logs += size.ln();
            self.starts += 1.0;
        }
        self.longest_episode = self.longest_episode.max(step);
        // The first test spares most steps the exponential.
        let weight = if step == 1 || size <= 1.0 { 1.0 } else { (self.runaway_size() / size).min(1.0) };
        self.count += weight;
        self.largest_reward = self.largest_reward.max(weight.sqrt() * reward.abs());
        let deviation = reward - self.mean_reward;
        self.mean_reward += weight * deviation / self.count;
        self.reward_scatter += weight * deviation * (reward - self.mean_reward);
        let used = &mut self.used[block * features.len()..];
        for ((square, used), feature) in self.feature_squares.iter_mut().zip(used).zip(features) {
            *square += weight * feature * feature;
            *used |= *feature != 0.0;
        }
    }

    pub(super) fn note_terminal(&mut self, features: &[f64]) {
        self.terminal.iter_mut().zip(features).for_each(|(terminal, feature)| *terminal |= *feature != 0.0);
    }

    /// The ‖φ‖² beyond which a transition is weighted down, lest it drown all the others in rounding.
    pub(super) fn runaway_size(&self) -> f64 {
        if self.starts > 0.0 { RUNAWAY.powi(2) * (self.start_logs / self.starts).exp() } else { f64::INFINITY }
    }

    pub(super) fn has_seen_reward(&self) -> bool {
        self.largest_reward > 0.0
    }

    pub(super) fn reward_size(&self) -> f64 {
        if self.has_seen_reward() { self.largest_reward.clamp(1e-100, 1e100) } else { 1.0 }
    }

    /// How large a value can be.
    pub(super) fn value_size(&self, gamma: f64) -> f64 {
        self.reward_size() * if gamma < 1.0 { 1.0 / (1.0 - gamma) } else { self.longest_episode as f64 }
    }

    /// The variances of the automatic prior, if that is what the settings ask for.
    pub(super) fn prior_variances(&self, basis: &AnyBasis, settings: &Settings) -> Option<Vec<f64>> {
        let width = settings.automatic_prior? * knob("PW", 1.0) * self.value_size(settings.gamma);
        let from_data = |&square: &f64| if square > 0.0 { 10.0 * (self.count / square).sqrt() } else { 10.0 };
        let scales = basis.map.prior_scales().unwrap_or_else(|| self.feature_squares.iter().map(from_data).collect());
        Some(scales.iter().cycle().take(basis.len()).map(|scale| (width * scale).min(1e125).powi(2)).collect())
    }

    /// R₀: the given one, or a share of the rewards' size.
    pub(super) fn reward_variance(&self, settings: &Settings) -> f64 {
        // Where nothing follows a reward, only the differences between rewards matter.
        let spread = (self.reward_scatter / self.count).sqrt();
        let size = if settings.gamma == 0.0 && spread > 0.0 { spread.min(1e100) } else { self.reward_size() };
        settings.noise.reward_variance.unwrap_or((knob("RS", 0.3) * size).powi(2))
    }

    /// The weights that no transition bears on, apart from those of states where episodes only end.
    pub(super) fn untouched(&self) -> impl Iterator<Item = usize> {
        let block_len = self.terminal.len();
        let only_ends = move |position: usize| self.terminal[position] && self.feature_squares[position] == 0.0;
        (0..self.used.len()).filter(move |&weight| !self.used[weight] && !only_ends(weight % block_len))
    }
}
