//! The tuning constants of planning on counts.

pub(super) struct Tuning {
    /// What all cells show of the noise counts for so many visits of each one.
    pub(super) pooled_visits: f64,
    /// With no discount, plans look this many of the longest episodes ahead, and at least so many steps.
    pub(super) episodes_ahead: f64,
    pub(super) least_horizon: f64,

    /// The backups that each step earns for the plan that explores: some 50 µs.
    pub(super) backups_per_step: usize,
    /// The most that can be saved up, which bounds the slowest action.
    pub(super) saved_backups: usize,
    /// A draw costs about this many backups for each cell.
    pub(super) backups_per_draw: usize,
    /// An episode that goes on gets a new draw after so many steps.
    pub(super) steps_per_draw: u64,
    /// That plan has settled once no value moves by this share of the rewards' spread.
    pub(super) rough_tolerance: f64,
    /// The same for the greedy policy and its value.
    pub(super) tolerance: f64,
    /// Their sweeps end after this many horizons, when the discount has left nothing to add...
    pub(super) horizons: f64,
    /// ...or after this many backups, which take some seconds.
    pub(super) max_backups: f64,

    /// The growth of the data after which the values that check the error bars are found anew.
    pub(super) growth: f64,
    /// The steps of an episode, where nothing tells its limit.
    pub(super) assumed_episode: u64,
    /// More data would help while the error exceeds this share of the gain over random actions.
    pub(super) settled_share: f64,
    /// A table with more than this share of its states' actions untried is too thin to trust.
    pub(super) max_share_untried: f64,

    /// States that are only seen to be whole numbers stay a table up to so many rewards and states. More rewards
    /// come from a graded cost, which smooth features learn far sooner.
    pub(super) max_trial_rewards: usize,
    pub(super) max_trial_states: usize,
}

pub(super) const TUNING: Tuning = Tuning {
    pooled_visits: 2.0,
    episodes_ahead: 4.0,
    least_horizon: 100.0,
    backups_per_step: 10_000,
    saved_backups: 5_000_000,
    backups_per_draw: 10,
    steps_per_draw: 200,
    rough_tolerance: 1e-3,
    tolerance: 1e-9,
    horizons: 20.0,
    max_backups: 5e8,
    growth: 0.25,
    assumed_episode: 1000,
    settled_share: 0.05,
    max_share_untried: 0.4,
    max_trial_rewards: 4,
    max_trial_states: 20_000,
};

/// The draws from the belief that give an error bar, to within a tenth.
pub(super) const DRAWS: usize = 48;
