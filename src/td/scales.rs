//! The sizes of the rewards and features seen, from which the automatic prior and noise follow.

use serde::{Deserialize, Serialize};

use super::runaway::{Excursion, RUNAWAY};
use crate::environment::Step;
use crate::schedules::Settings;
use crate::value::AnyBasis;

/// With no discount a table's paths may be this many times as long as it has cells, or as the longest episode.
const DETOUR: f64 = 2.0;

/// Features of unknown make may cancel each other, so their weights are given this much more room.
const UNKNOWN_FEATURES: f64 = 10.0;

/// The automatic √R₀, as a share of the rewards' size.
const NOISE_SHARE: f64 = 0.3;
/// With no discount: the automatic √R₀, and the width of the prior, in standard deviations of the rewards.
const SPREAD_NOISE_SHARE: f64 = 0.05;
const SPREADS: f64 = 2.0;
/// Features are at most about 1 where a map gives its scales, and one below this teaches nothing of its weight.
const NEGLIGIBLE: f64 = 1e-4;

/// Running statistics of the transitions.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Scales {
    /// The number of transitions, with runaways counted less.
    count: f64,
    largest_reward: f64,
    /// The lowest reward of a step that goes on, and of one that terminates.
    lowest_rewards: [Option<f64>; 2],
    mean_reward: f64,
    reward_scatter: f64,
    /// Σφⱼ² for each position in a block.
    feature_squares: Vec<f64>,
    /// Σ ln‖φ‖² over the first steps of episodes, and their number.
    start_logs: f64,
    starts: f64,
    longest_episode: u64,
    /// The most features, the constant apart, that were nonzero at once.
    most_active: usize,
    /// Whether each weight's feature was ever nonzero, and each position's in a terminal state.
    used: Vec<bool>,
    terminal: Vec<bool>,
    /// The size up to which a feature counts as zero there.
    negligible: f64,
    /// The ‖φ‖² at which the system levelled off, where that is far above its starts.
    #[serde(default)]
    settled_size: f64,
    #[serde(default)]
    excursion: Excursion,
    /// The least and the greatest nonzero feature, the constant apart, while at most one is active.
    #[serde(default)]
    active_range: Option<(f64, f64)>,
    #[serde(default)]
    terminations: u64,
    /// The ordinary ‖φ‖², which spares each step an exponential.
    #[serde(skip)]
    ordinary_size: Option<f64>,
}

impl Scales {
    pub(crate) fn new(basis: &AnyBasis) -> Self {
        Self {
            count: 0.0,
            largest_reward: 0.0,
            lowest_rewards: [None; 2],
            mean_reward: 0.0,
            reward_scatter: 0.0,
            feature_squares: vec![0.0; basis.block_len],
            start_logs: 0.0,
            starts: 0.0,
            longest_episode: 1,
            most_active: 0,
            used: vec![false; basis.len()],
            terminal: vec![false; basis.block_len],
            negligible: if basis.map.prior_scales().is_some() {
                NEGLIGIBLE
            } else {
                0.0
            },
            settled_size: 0.0,
            excursion: Excursion::default(),
            active_range: None,
            terminations: 0,
            ordinary_size: None,
        }
    }

    pub(crate) fn fits(&self, other: &Self) -> bool {
        let shape = |scales: &Self| {
            (
                scales.feature_squares.len(),
                scales.used.len(),
                scales.terminal.len(),
            )
        };
        shape(self) == shape(other)
    }

    /// Notes a transition whose features in `block` have the squared norm `size`. `step` counts from 1.
    pub(crate) fn note(
        &mut self,
        basis: &AnyBasis,
        block: usize,
        features: &[f64],
        size: f64,
        outcome: Step,
        step: u64,
    ) {
        let (reward, lowest) = (
            outcome.reward,
            &mut self.lowest_rewards[usize::from(outcome.terminated)],
        );
        *lowest = Some(lowest.map_or(reward, |lowest| lowest.min(reward)));
        let active = features.iter().filter(|&&feature| feature != 0.0).count();
        self.most_active = self
            .most_active
            .max(active.saturating_sub(basis.constant.iter().len()));
        if self.is_table() {
            let own = features
                .iter()
                .enumerate()
                .find(|&(position, &feature)| feature != 0.0 && basis.constant != Some(position));
            if let Some((_, &feature)) = own {
                let (least, greatest) = self.active_range.unwrap_or((feature, feature));
                self.active_range = Some((least.min(feature), greatest.max(feature)));
            }
        }
        self.terminations += u64::from(outcome.terminated);
        self.longest_episode = self.longest_episode.max(step);
        self.note_size(size, step);
        let weight = if step == 1 {
            1.0
        } else {
            (self.runaway_size() / size).min(1.0)
        };
        self.count += weight;
        self.largest_reward = self.largest_reward.max(weight.sqrt() * reward.abs());
        let deviation = reward - self.mean_reward;
        self.mean_reward += weight * deviation / self.count;
        self.reward_scatter += weight * deviation * (reward - self.mean_reward);
        let used = &mut self.used[block * features.len()..];
        for ((square, used), feature) in self.feature_squares.iter_mut().zip(used).zip(features) {
            *square += weight * feature * feature;
            *used |= feature.abs() > self.negligible;
        }
    }

    fn note_size(&mut self, size: f64, step: u64) {
        if step == 1 && size > 0.0 {
            self.start_logs += size.ln();
            self.starts += 1.0;
            self.ordinary_size = None;
        }
        let mut ordinary = self.ordinary_size();
        if let Some(level) = self.excursion.note(size, ordinary, step == 1) {
            self.settled_size = level;
            ordinary = level;
        }
        self.ordinary_size = Some(ordinary);
    }

    fn ordinary_size(&self) -> f64 {
        self.ordinary_size.unwrap_or_else(|| {
            if self.starts > 0.0 {
                (self.start_logs / self.starts).exp().max(self.settled_size)
            } else {
                f64::INFINITY
            }
        })
    }

    pub(crate) fn note_terminal(&mut self, features: &[f64]) {
        self.terminal
            .iter_mut()
            .zip(features)
            .for_each(|(terminal, feature)| *terminal |= feature.abs() > self.negligible);
    }

    /// The ‖φ‖² beyond which a transition is weighted down, lest it drown all the others in rounding.
    pub(crate) fn runaway_size(&self) -> f64 {
        RUNAWAY * self.ordinary_size()
    }

    pub(crate) fn has_seen_reward(&self) -> bool {
        self.largest_reward > 0.0
    }

    pub(crate) fn reward_size(&self) -> f64 {
        if self.has_seen_reward() {
            self.largest_reward.clamp(1e-100, 1e100)
        } else {
            1.0
        }
    }

    /// The number of rewards that add up to a value.
    pub(crate) fn horizon(&self, gamma: f64) -> f64 {
        if gamma < 1.0 {
            return 1.0 / (1.0 - gamma);
        }
        // A log whose rows are out of order has no long episodes, but tells how seldom one ends.
        let between_ends = if self.terminations > 0 {
            self.count / self.terminations as f64
        } else {
            0.0
        };
        let longest = between_ends.max(self.longest_episode as f64);
        if self.is_table() {
            DETOUR * longest.max(self.terminal.len() as f64)
        } else {
            longest
        }
    }

    /// Takes over what `other` knows of the episodes' length.
    pub(crate) fn with_horizon_of(self, other: &Self) -> Self {
        Self {
            longest_episode: other.longest_episode,
            ..self
        }
    }

    /// The lowest value that the rewards seen allow, unless every step so far had the same outcome.
    pub(crate) fn worst_value(&self, gamma: f64) -> Option<f64> {
        let [ongoing, terminal] = self.lowest_rewards;
        let for_ever = ongoing.map(|reward| reward * self.horizon(gamma));
        for_ever
            .into_iter()
            .chain(terminal)
            .reduce(f64::min)
            .filter(|_| terminal.is_some() || self.reward_scatter > 0.0)
    }

    /// Whether the features act as a table, which neither generalises nor misleads.
    pub(crate) fn is_table(&self) -> bool {
        self.most_active <= 1
            && self
                .active_range
                .is_none_or(|(least, greatest)| least == greatest)
    }

    /// For each position in a block, how large its weight may be, relative to the value.
    pub(crate) fn weight_scales(&self, basis: &AnyBasis) -> Vec<f64> {
        let from_data = |&square: &f64| {
            UNKNOWN_FEATURES
                * if square > 0.0 {
                    (self.count / square).sqrt()
                } else {
                    1.0
                }
        };
        basis
            .map
            .prior_scales()
            .unwrap_or_else(|| self.feature_squares.iter().map(from_data).collect())
    }

    /// The variances of the automatic prior, if that is what the settings ask for.
    pub(crate) fn prior_variances(
        &self,
        basis: &AnyBasis,
        settings: &Settings,
    ) -> Option<Vec<f64>> {
        let size = self.reward_size() * self.horizon(settings.gamma);
        // Beside a constant, which takes up the rewards' level, features of a known size need only span their spread.
        let has_level = basis.constant.is_some() && basis.map.prior_scales().is_some();
        let rest = self
            .spread(settings)
            .filter(|_| has_level)
            .map_or(size, |spread| SPREADS * spread);
        let (factor, scales) = (
            settings.automatic_prior?,
            self.weight_scales(basis).into_iter().enumerate(),
        );
        let width = |position| {
            factor
                * if basis.constant == Some(position) {
                    size.max(rest)
                } else {
                    rest
                }
        };
        let variances: Vec<_> = scales
            .map(|(position, scale)| (width(position) * scale).min(1e125).powi(2))
            .collect();
        Some(variances.repeat(basis.blocks))
    }

    /// R₀: the given one, or a share of the rewards' size.
    pub(crate) fn reward_variance(&self, settings: &Settings) -> f64 {
        let std = self
            .spread(settings)
            .map_or(NOISE_SHARE * self.reward_size(), |spread| {
                SPREAD_NOISE_SHARE * spread
            });
        settings.noise.reward_variance.unwrap_or(std * std)
    }

    /// The rewards' standard deviation, where nothing follows a reward and so only their differences matter.
    fn spread(&self, settings: &Settings) -> Option<f64> {
        let spread = (self.reward_scatter / self.count).sqrt();
        (settings.gamma == 0.0 && spread > 0.0).then_some(spread.min(1e100))
    }

    /// The weights that no transition bears on, apart from those of states where episodes only end.
    pub(crate) fn untouched(&self) -> impl Iterator<Item = usize> {
        let block_len = self.terminal.len();
        let only_ends = move |position: usize| {
            self.terminal[position]
                && !self
                    .used
                    .iter()
                    .skip(position)
                    .step_by(block_len)
                    .any(|&used| used)
        };
        (0..self.used.len())
            .filter(move |&weight| !self.used[weight] && !only_ends(weight % block_len))
    }
}
