//! The tuning constants of replay.

pub(super) struct Tuning {
    /// While there are no more transitions than this, every episode gets a refit.
    pub(super) few_transitions: usize,
    /// Beyond this many weights a refit is dear however few the data.
    pub(super) many_weights: usize,
    /// The growth of the data that calls for a refit, which keeps the total cost linear in them.
    pub(super) growth: f64,
    /// The same where a refit is dear.
    pub(super) dear_growth: f64,
    /// Transitions after which a refit stops waiting for the episode's end.
    pub(super) long_episode: usize,
    /// With forgetting, the transitions of this many half-lives count as the data whose growth is measured.
    pub(super) relevant_half_lives: f64,
    /// With forgetting, the transitions of this many half-lives share the leverage.
    pub(super) effective_half_lives: f64,

    /// The most passes of Newton's method. It needs few once the policy is stable, but may take long to get there.
    pub(super) newton_passes: usize,
    /// Passes over a table while learning goes on: the next refit continues from them.
    pub(super) table_passes: usize,
    /// Passes where no more data will come.
    pub(super) closing_passes: usize,
    /// A table gets further passes, up to this sum of the cubes of its size: a few seconds.
    pub(super) closing_work: f64,
    /// On approximate features the policy moves this share of the way to each estimate, which damps oscillation.
    pub(super) damped_pace: f64,
    /// The policy's weights have converged within this share of their error bars...
    pub(super) converged_share_of_std: f64,
    /// ...if that is no more than this share of the largest weight...
    pub(super) converged_share_of_size: f64,
    /// ...or within this share of the largest weight, which is rounding.
    pub(super) rounding_share_of_size: f64,
    /// Weights this many times the size of a reward are on their way to overflow.
    pub(super) exploded: f64,
    /// The power 2ⁿ that tells a stable policy from an unstable one, even at a time step of 0.001.
    pub(super) stability_squarings: i32,
    /// An unstable policy's horizon is shortened by at least this factor on the discount.
    pub(super) longest_horizon: f64,

    /// The ridge on what all actions share, in transitions' worth for a feature of size 1.
    pub(super) shared_ridge: f64,
    /// The further ridge on the differences between actions.
    pub(super) ridge_between_actions: f64,
    /// How far the ridge's centre lies from the mean value in the data toward the worst conceivable one.
    pub(super) caution: f64,
    /// The strength from which the search for a sufficient one starts, on a log.
    pub(super) weakest_ridge: f64,
    /// The strength at which that search gives up.
    pub(super) strongest_ridge: f64,
    /// The factor by which a strengthened ridge falls back toward 1 at each refit.
    pub(super) ridge_relaxation: f64,
    /// The same at each pass, toward the strength from which the refit began.
    pub(super) ridge_relaxation_in_pass: f64,
    /// Under the ridge, values must fade at least this share as fast as the discount alone would make them.
    pub(super) least_fading: f64,
    /// The power 2ⁿ that tells whether they do.
    pub(super) ridge_squarings: i32,

    /// The result is tried without the ridge once there are this many transitions for each weight.
    pub(super) rows_per_weight_to_release: usize,
    /// Squared errors of this share of those under the ridge are as good as none.
    pub(super) negligible_misfit: f64,

    /// The transitions that stand for all, in finding their middle and in testing a fit.
    pub(super) sampled_rows: usize,
    /// The share of a log that is held out, to check the error bars on...
    pub(super) held_out_share: f64,
    /// ...in at least this many stretches.
    pub(super) held_out_stretches: usize,

    /// The fewest transitions that repay a sum of their own, and a thread.
    pub(super) rows_in_piece: usize,
    /// The most pieces of one block's sum.
    pub(super) max_pieces: usize,
    /// The most entries of A in all pieces together.
    pub(super) numbers_in_pieces: usize,

    /// A transition that alone decides a weight has an error of 0 over 0, so its leverage is capped.
    pub(super) max_leverage: f64,
    /// The cap on the mean leverage, which stands in where blocks are too wide for each transition's own.
    pub(super) max_mean_leverage: f64,
    /// The widest block whose leverages are worth doubling the cost of a pass.
    pub(super) max_leverage_width: usize,
    /// The automatic noise floor fades with this power of weights over transitions, where features generalise.
    pub(super) floor_fading_power: i32,

    /// The weight of the latest pass in the running mean of the values' change.
    pub(super) value_change_memory: f64,
    /// The share of the squared mean value that counts as spread, or values that are all alike would make any change
    /// look large.
    pub(super) level_share_of_spread: f64,
    /// The distance from the prior counts toward a conflict up to this multiple of the misfit. With no misfit beside
    /// it the data have won, which does no harm.
    pub(super) distance_per_misfit: f64,
    /// A χ² of n degrees of freedom hardly ever exceeds this times n, plus the slack.
    pub(super) conflict_factor: f64,
    pub(super) conflict_slack: f64,
}

pub(super) const TUNING: Tuning = Tuning {
    few_transitions: 256,
    many_weights: 512,
    growth: 0.05,
    dear_growth: 0.2,
    long_episode: 10_000,
    relevant_half_lives: 2.0,
    effective_half_lives: 3.0,
    newton_passes: 100,
    table_passes: 2,
    closing_passes: 20,
    closing_work: 4e9,
    damped_pace: 0.5,
    converged_share_of_std: 0.01,
    converged_share_of_size: 1e-3,
    rounding_share_of_size: 1e-10,
    exploded: 1e30,
    stability_squarings: 24,
    longest_horizon: 0.9999,
    shared_ridge: 0.3,
    ridge_between_actions: 10.0,
    caution: 0.3,
    weakest_ridge: 0.01,
    strongest_ridge: 1000.0,
    ridge_relaxation: 0.8,
    ridge_relaxation_in_pass: 0.5,
    least_fading: 0.25,
    ridge_squarings: 10,
    rows_per_weight_to_release: 10,
    negligible_misfit: 0.01,
    sampled_rows: 2000,
    held_out_share: 0.2,
    held_out_stretches: 20,
    rows_in_piece: 4000,
    max_pieces: 64,
    numbers_in_pieces: 1 << 22,
    max_leverage: 0.8,
    max_mean_leverage: 0.3,
    max_leverage_width: 64,
    floor_fading_power: 3,
    value_change_memory: 0.2,
    level_share_of_spread: 0.01,
    distance_per_misfit: 10.0,
    conflict_factor: 3.0,
    conflict_slack: 20.0,
};
