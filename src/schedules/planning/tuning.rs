//! The tuning constants of planning. None has a unit of the user's: states are in standard deviations of the data,
//! actions run from −1 to 1, and the *stake* is the range of one step's reward.

pub(super) struct Tuning {
    /// Actions are random until there are so many transitions for each input of the model...
    pub(super) first_fit_per_input: usize,
    /// ...and at least so many.
    pub(super) first_fit: usize,
    /// The growth of the data that calls for a refit at the end of an episode, and within one.
    pub(super) growth: f64,
    pub(super) growth_within_episode: f64,
    /// The growth after which units, terms and length scales are chosen anew, which costs most of a refit.
    pub(super) retuning_growth: f64,
    /// They are also chosen anew once a variable's spread has grown by this factor.
    pub(super) unit_drift: f64,
    /// The most transitions in a refit, which bounds its cost.
    pub(super) max_transitions: usize,
    /// The most first states of episodes that are kept.
    pub(super) max_first_states: usize,

    /// The centres for each input of the model, and their least and greatest number. An action's cost grows with them.
    pub(super) centres_per_input: usize,
    pub(super) centres: (usize, usize),
    /// The same for the samples that length scales are fitted to, at a cost of their cube...
    pub(super) tuning_samples_per_input: usize,
    pub(super) tuning_samples: (usize, usize),
    /// ...for each of so many evaluations. The next tuning goes on from there.
    pub(super) tuning_evaluations: usize,
    /// A variance of the residuals below this share of the output's is rounding, even in single precision.
    pub(super) exact: f64,
    /// The change of a state variable gets up to so many products of inputs, if they leave at most this share of a
    /// plane's squared error. Fewer or weaker ones only stand in for a curve, and would mislead beyond the data.
    pub(super) most_products: usize,
    pub(super) left_by_products: f64,

    /// Passes that find the outliers of the motion.
    pub(super) robust_passes: usize,
    /// An outlier is this factor beyond this quantile of the residuals, which is 3.2 standard deviations of normal
    /// noise...
    pub(super) outlier_factor: f64,
    pub(super) outlier_quantile: f64,
    /// ...and at least this share of the output's spread.
    pub(super) least_outlier: f64,
    /// An outlier keeps this much trust, since it may be the first of a new kind of step.
    pub(super) least_trust: f64,
    /// Where the errors of a log correlate by more than this from step to step, stretches of so many steps are left out.
    /// Bumps stay if they then leave at most this share of a plane's error.
    pub(super) persistence: f64,
    pub(super) left_out_stretch: usize,
    pub(super) error_share_of_bumps: f64,
    /// A least or greatest reward is a plateau if this share of the steps earn it.
    pub(super) plateau_share: f64,
    /// The refits that follow, the standard deviations of the noise by which they aim beyond it, and the trust that is
    /// left to a sample once they get there.
    pub(super) plateau_passes: usize,
    pub(super) plateau_margin: f64,
    pub(super) plateau_trust: f64,
    /// The most ends of episodes whose rewards are kept.
    pub(super) max_ends: usize,
    /// A smaller chance of an end counts as none.
    pub(super) least_chance: f32,
    /// Where only ends are rewarded, this share of such a reward is the stake.
    pub(super) last_reward_share: f64,
    /// Predictions may leave the states seen by this share of their range.
    pub(super) state_margin: f64,
    /// The same for an action with no bound.
    pub(super) free_action_margin: f64,

    /// The usual doubt is this quantile of the predictions' variance at so many samples, and no less than the least.
    pub(super) doubt_quantile: f64,
    pub(super) doubt_samples: usize,
    pub(super) least_doubt: f64,
    /// A step begins to count as unknown at this factor on the usual doubt, and does so wholly after the ramp's
    /// multiples of that.
    pub(super) doubt_factor: f64,
    pub(super) doubt_ramp: f32,
    /// The cost of an unknown step: in usual losses where a mistake will be tried and mended, and in stakes on a log.
    pub(super) caution: f32,
    pub(super) log_caution: f32,

    /// The steps that show the scale at which a linear system works.
    pub(super) first_steps: usize,
    /// A step this many such scales out comes from a system that runs away, and is weighted down.
    pub(super) runaway: f64,

    /// Each linear law is tried from so many states, for at most so many steps.
    pub(super) search_starts: usize,
    pub(super) search_steps: usize,
    /// The same where nothing shows until a goal is reached.
    pub(super) goal_search_steps: usize,
    /// There, one in so many starts meets no noise. It is even, so these are first states.
    pub(super) quiet_every: usize,
    /// The share of the steps that count as the best.
    pub(super) good_share: f64,
    /// The spread of states and actions about those, over which the model is linearised.
    pub(super) state_jitter: f64,
    pub(super) action_jitter: f64,
    /// The costs of squared states and squared actions, in stakes, that each regulator adds to the reward's own.
    pub(super) regulator_prices: [(f64, f64); 8],
    /// Batches of laws that are filled up with random ones, whose gains have a logarithm in the range.
    pub(super) random_rounds: usize,
    pub(super) log_gain_range: (f64, f64),
    /// The generations of the cross-entropy method, and how many laws of each are its elite.
    pub(super) generations: usize,
    pub(super) elite: usize,
    /// Its first spread, as a share of the gains, and the factors on the spread that the lanes take in turn.
    pub(super) first_spread: f64,
    pub(super) reaches: [f64; 4],
    /// The cost of ln(1 + the squared gains), in stakes.
    pub(super) gain_cost: f32,

    /// The most anchors of the value beyond a plan.
    pub(super) anchors: usize,
    /// A backup lasts as long as this quantile of the steps takes for so many of the anchors' spacings, within limits.
    /// A shorter one would end where it began.
    pub(super) step_quantile: f64,
    pub(super) spacings_per_stride: f64,
    pub(super) strides: (usize, usize),
    /// The batches of plans that anchors take in turn.
    pub(super) backup_variations: usize,
    /// The steps of the backup that follows the linear law.
    pub(super) law_steps: usize,
    /// The sweeps over the anchors end when no value moves by this share of the stake, or after so many.
    pub(super) value_tolerance: f32,
    pub(super) max_sweeps: usize,
    /// With no discount at all the sweeps would not settle.
    pub(super) highest_gamma: f64,

    /// The least steps of a plan, and its least strides.
    pub(super) horizon: usize,
    pub(super) strides_per_plan: usize,
    /// The steps under the linear law that follow each plan, in which their ends draw together.
    pub(super) tail_steps: usize,
    /// A plan of choices is also valued after one in so many of its steps, and that has this share in its worth.
    pub(super) early_part: usize,
    pub(super) early_share: f32,
    /// The usual size of a change to an amount, in each round after the first.
    pub(super) nudges: [f64; 5],
    /// So many of those rounds are always made, and more amounts get up to so many each...
    pub(super) least_fine_rounds: usize,
    pub(super) rounds_per_amount: usize,
    /// ...while the last round gained this share of the stake.
    pub(super) round_gain: f32,
    /// What is added to the cosine of each nudge with itself, since the curvature between nudges is a guess.
    pub(super) summit_damping: f32,
    /// The most times that a summit takes one nudge.
    pub(super) summit_reach: f32,
    /// Anchors that are further apart than this blur the value too much to plan with, until a race shows otherwise.
    pub(super) widest_spacing: f32,
    /// Without that value, a plan's last rewards are taken to go on for so many steps.
    pub(super) steady_steps: f32,
    /// The most heats of a race between styles, and the most steps from each start.
    pub(super) race_heats: usize,
    pub(super) race_steps: u64,
    /// The standard errors that decide a race early, and those by which a rival must lead at its end.
    pub(super) race_confidence: f64,
    pub(super) race_margin: f64,
    /// A smaller lead, in stakes, is none.
    pub(super) race_tolerance: f32,
    /// The cost of an unknown step where an end is all that can be lost, and worth many stakes.
    pub(super) survival_caution: f32,
    /// The share of the remaining returns' range that is at risk once an episode leaves the states that the model allows.
    pub(super) escape_error: f64,
    /// A penalised end that is further than this from all those seen is a guess, and counts as such a leaving.
    pub(super) known_end_distance: f64,
    /// The least spread of a guess at the value that counts as a feature, in stakes.
    pub(super) least_guess_spread: f64,
    /// The least error of a value, as a share of that range. Rare trouble escapes a few dozen imagined episodes.
    pub(super) least_error: f64,
    /// The error of a value after one episode, as such a share, and the factor by which each further one cuts it. So many
    /// steps count as an episode.
    pub(super) first_error: f64,
    pub(super) error_cut_per_episode: f64,
    pub(super) steps_as_an_episode: f64,
    /// The standard deviation of the log-odds of an end, between realisations.
    pub(super) end_error: f64,
    /// A forecast that misses by this share of the stake in each step is of no use.
    pub(super) gross_error: f64,
    /// The mean squared surprise that chance alone often gives.
    pub(super) usual_surprise: f64,
    /// Where all steps earn the same and an end is a loss, a step counts as this unknown for each unit of squared
    /// distance from the first states.
    pub(super) homing: f64,
    /// The share of the anchors that are placed on visited states, before imagined ones may fill the gaps.
    pub(super) visited_share: f64,
    /// The size of the gains of a law that only chooses, for which size is otherwise arbitrary.
    pub(super) choosing_gain: f64,
    /// The logarithm of a change's size varies by this much either way.
    pub(super) log_nudge_range: f64,
    /// The lanes of the first round that hold one action, and those of later ones that replace actions.
    pub(super) steady_lanes: usize,
    pub(super) replacing_lanes: usize,
    /// Random amounts are drawn from this multiple of their range and clipped, since a bound is often best.
    pub(super) overreach: f64,
    /// A plan must gain this share of the stake.
    pub(super) least_gain: f32,

    /// The reward for a state never seen, in stakes.
    pub(super) curiosity: f32,
    /// The least distance over which a visit makes states familiar.
    pub(super) least_reach: f32,
    /// Every second episode explores, and after so many every fourth.
    pub(super) eager_episodes: u64,
    /// A system that still looks linear after so many episodes is explored by noise alone.
    pub(super) episodes_to_trust_linearity: u64,
    /// An episode of so many steps counts as several for that. None is imagined for longer.
    pub(super) long_episode: u64,
    /// While exploring: the chance of a random action, and the noise on amounts as a share of their range. They tell
    /// the actions' effect from the states'.
    pub(super) random_share: f64,
    pub(super) dither: f64,
    /// Before the first fit, a random action is held for up to so many steps.
    pub(super) longest_hold: f64,
    /// Under `ucb`, the reward for an unknown step for each unit of β, in stakes.
    pub(super) optimism: f32,

    /// The steps of all imagined episodes in an evaluation, where each takes a search, and where a law gives it.
    pub(super) imagined_steps: usize,
    pub(super) imagined_steps_by_law: usize,
    /// The least and the greatest number of those episodes.
    pub(super) imagined_episodes: (usize, usize),
    /// The most steps of most. The last rewards stand for the rest.
    pub(super) longest_imagined: usize,
    /// A state that moves by less than this is at rest, after at least so many steps.
    pub(super) rest: f64,
    pub(super) least_steps_to_rest: usize,
    /// One in so many is repeated with other noise, which tells the system's noise from our ignorance.
    pub(super) repeat_every: usize,

    /// The trust in a return from the middle of an episode, whose errors are shared with its start.
    pub(super) later_trust: f64,
    /// The value's fit is checked by leaving episodes out in so many turns. It is odd, so each holds every kind of start.
    pub(super) value_folds: usize,
    /// The share of the squared error so found that counts. The rest is that of the weights, which the belief adds.
    pub(super) left_out_share: f64,
    /// Made-up first states are spread this much wider than the real ones.
    pub(super) start_spread: f64,
    /// Residuals are drawn from the nearest in one of so many pools.
    pub(super) residual_pools: usize,
    /// The mean cosine between neighbouring errors up to which they are noise, and from which they are misfit.
    pub(super) likeness_of_errors: (f64, f64),
    /// The least share of the returns' scatter that counts as error of the value, however noisy the system.
    pub(super) least_error_share: f64,
    /// Beyond this distance from the states seen, the value's error grows to the whole range of returns over the ramp.
    pub(super) familiar_distance: f64,
    pub(super) unfamiliar_ramp: f64,
    /// The error of the value before an evaluation, as a share of that range.
    pub(super) rough_error: f64,
    /// The error of what an action loses against the greedy one, as a share of it.
    pub(super) advantage_error: f64,
    /// The draws of a linear system that give the covariance of its exact weights.
    pub(super) exact_draws: usize,

    /// An episode is forecast under its own actions, from the real state again after each stretch of so many steps...
    pub(super) stretch: usize,
    /// ...in so many realisations, over at most so many steps.
    pub(super) forecast_draws: usize,
    pub(super) longest_forecast: u64,
    /// The weight of the latest check in the widening, since each model is better than the last.
    pub(super) check_memory: f64,
    /// The most that one check widens the bars.
    pub(super) max_widening: f64,
    /// The share of a log that is held out for the check, in at most so many episodes or pieces.
    pub(super) held_out_share: f64,
    pub(super) max_held_out: usize,
    /// More episodes would help while the return's error is above this share of its gain over random actions.
    pub(super) settled_share: f64,
}

pub(super) const TUNING: Tuning = Tuning {
    first_fit_per_input: 4,
    first_fit: 24,
    growth: 0.08,
    growth_within_episode: 0.7,
    retuning_growth: 1.5,
    unit_drift: 2.0,
    max_transitions: 3000,
    max_first_states: 256,
    centres_per_input: 32,
    centres: (96, 256),
    tuning_samples_per_input: 20,
    tuning_samples: (128, 256),
    tuning_evaluations: 10,
    exact: 1e-11,
    most_products: 6,
    left_by_products: 0.1,

    robust_passes: 2,
    outlier_factor: 2.5,
    outlier_quantile: 0.8,
    least_outlier: 0.001,
    least_trust: 0.05,
    persistence: 0.3,
    left_out_stretch: 20,
    error_share_of_bumps: 0.7,
    plateau_share: 0.2,
    plateau_passes: 4,
    plateau_margin: 2.0,
    plateau_trust: 0.1,
    max_ends: 256,
    least_chance: 0.001,
    last_reward_share: 0.03,
    state_margin: 0.1,
    free_action_margin: 0.1,
    doubt_quantile: 0.9,
    doubt_samples: 200,
    least_doubt: 0.002,
    doubt_factor: 3.0,
    doubt_ramp: 10.0,
    caution: 0.5,
    log_caution: 2.0,

    first_steps: 40,
    runaway: 10.0,
    search_starts: 8,
    search_steps: 64,
    goal_search_steps: 128,
    quiet_every: 4,
    good_share: 0.2,
    state_jitter: 0.05,
    action_jitter: 0.2,
    regulator_prices: [
        (1e-4, 1e-4),
        (1e-3, 1e-2),
        (1e-2, 1e-1),
        (1e-2, 1e-3),
        (1e-1, 1.0),
        (1e-1, 1e-2),
        (1.0, 1.0),
        (1.0, 1e-2),
    ],
    random_rounds: 3,
    log_gain_range: (-1.0, 2.5),
    generations: 10,
    elite: 6,
    first_spread: 0.2,
    reaches: [0.25, 0.5, 1.0, 2.0],
    gain_cost: 0.001,
    anchors: 400,
    step_quantile: 0.6,
    spacings_per_stride: 2.0,
    strides: (3, 10),
    backup_variations: 8,
    law_steps: 32,
    value_tolerance: 0.003,
    max_sweeps: 100,
    highest_gamma: 0.998,

    horizon: 12,
    strides_per_plan: 2,
    tail_steps: 4,
    early_part: 3,
    early_share: 0.5,
    nudges: [0.2, 0.05, 0.1, 0.03, 0.05],
    least_fine_rounds: 2,
    rounds_per_amount: 2,
    round_gain: 0.004,
    summit_damping: 0.3,
    summit_reach: 3.0,
    widest_spacing: 0.7,
    race_heats: 4,
    race_steps: 150,
    race_confidence: 2.0,
    race_margin: 0.5,
    race_tolerance: 0.01,
    survival_caution: 2.0,
    escape_error: 0.3,
    known_end_distance: 1.0,
    least_guess_spread: 1e-3,
    least_error: 2e-4,
    first_error: 0.05,
    error_cut_per_episode: 5.0,
    steps_as_an_episode: 200.0,
    end_error: 1.5,
    gross_error: 0.03,
    usual_surprise: 1.5,
    steady_steps: 10.0,
    homing: 0.05,
    visited_share: 0.6,
    choosing_gain: 2.0,
    log_nudge_range: 1.2,
    steady_lanes: 13,
    replacing_lanes: 6,
    overreach: 1.3,
    least_gain: 1e-5,
    curiosity: 3.0,
    least_reach: 0.25,
    eager_episodes: 30,
    episodes_to_trust_linearity: 6,
    long_episode: 1000,
    random_share: 0.05,
    dither: 0.1,
    longest_hold: 6.0,
    optimism: 0.25,
    imagined_steps: 2000,
    imagined_steps_by_law: 10_000,
    imagined_episodes: (24, 96),
    longest_imagined: 200,
    rest: 0.003,
    least_steps_to_rest: 18,
    repeat_every: 4,

    later_trust: 0.5,
    value_folds: 7,
    left_out_share: 0.2,
    start_spread: 1.2,
    residual_pools: 4,
    likeness_of_errors: (0.1, 0.3),
    least_error_share: 0.12,
    familiar_distance: 1.0,
    unfamiliar_ramp: 6.0,
    rough_error: 0.3,
    advantage_error: 0.5,
    exact_draws: 64,
    stretch: 10,
    forecast_draws: 16,
    longest_forecast: 120,
    check_memory: 0.4,
    max_widening: 5.0,
    held_out_share: 0.2,
    max_held_out: 20,
    settled_share: 0.05,
};
