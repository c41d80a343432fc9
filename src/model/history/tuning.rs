//! The tuning constants of the model with history. Signals are in standard deviations, and evidence is in nats.

#[derive(Clone, Copy)]
pub(super) struct Effort {
    pub(super) samples: usize,
    pub(super) evaluations: usize,
}

pub(super) struct Tuning {
    /// A signal's unit is at most this factor on this quantile of its deviations, so that a runaway does not set it.
    pub(super) bulk_factor: f64,
    pub(super) bulk_share: f64,
    /// A step this many units out comes from a system that runs away, and is weighted down.
    pub(super) runaway: f64,
    /// A set point changes in at most this share of the steps, and some time by at least this share of its range. A
    /// coarse sensor also stands still, but then moves by its resolution.
    pub(super) jump_share: f64,
    pub(super) least_jump: f64,

    /// The numbers of past steps that are tried, as far as they give no more than so many inputs.
    pub(super) orders: [usize; 6],
    pub(super) most_inputs: usize,
    /// The order at which dead times are compared, and the evidence that each step of one must bring.
    pub(super) order_of_search: usize,
    pub(super) price_of_delay: f64,
    /// The lags before a dead time that stay inputs, since a weak first response hides from the search.
    pub(super) early_lags: usize,
    /// The evidence that it takes to believe that an exogenous variable acts on a reading, or that history matters.
    pub(super) significant: f64,
    /// The errors that history foretells must also be at least this share of the changes.
    pub(super) least_error: f64,
    /// The same share for history to lead learning. The past also foretells the small misfit of a complete state.
    pub(super) least_leading_error: f64,
    /// Smaller errors count too if a plane with history leaves at most this share of them.
    pub(super) left_by_history: f64,

    /// The likeliest slope and inverse length scale of the newest input, and how fast their logarithms fade with the lag.
    pub(super) slope: (f64, f64),
    pub(super) curve: (f64, f64),
    /// Older inputs enter the plane alone.
    pub(super) curved_lags: usize,
    /// The likeliest size of the bumps and of the noise, beside the changes.
    pub(super) amplitude: f64,
    pub(super) noise: f64,
    /// The factor on the likeliest slopes and bumps where known features are there to explain the changes.
    pub(super) beside_physics: f64,
    /// The samples that relevance is fitted to, at a cost of their cube, in each of so many evaluations.
    pub(super) effort: Effort,
    /// The same for free runs of one reading. They show far more of a wrong length scale than single steps do.
    pub(super) effort_for_runs: Effort,
    /// The growth of the data after which that is done anew.
    pub(super) retuning_growth: f64,
    /// The most samples in a fit, and the most bumps of an output. A plan's cost grows with those.
    pub(super) most_samples: usize,
    pub(super) centres: usize,
    /// The degrees of freedom of Student's t, by which rare large errors are trusted less, and the least weight of one.
    pub(super) freedom: f64,
    pub(super) least_weight: f64,
    /// Predictions may leave the readings seen by so many times their range.
    pub(super) reach: f64,
}

pub(super) const TUNING: Tuning = Tuning {
    bulk_factor: 3.0,
    bulk_share: 0.6,
    runaway: 6.0,
    jump_share: 0.15,
    least_jump: 0.25,
    orders: [1, 2, 4, 8, 12, 20],
    most_inputs: 80,
    order_of_search: 4,
    price_of_delay: 0.2,
    early_lags: 3,
    significant: 12.0,

    least_error: 0.003,
    least_leading_error: 0.1,
    left_by_history: 0.5,
    slope: (0.3, 0.15),
    curve: (0.1, 0.3),
    curved_lags: 6,
    amplitude: 0.3,
    noise: 0.1,
    beside_physics: 0.1,
    effort: Effort {
        samples: 320,
        evaluations: 35,
    },
    effort_for_runs: Effort {
        samples: 500,
        evaluations: 60,
    },
    retuning_growth: 1.3,
    most_samples: 4000,
    centres: 96,
    freedom: 4.0,
    least_weight: 0.02,
    reach: 3.0,
};
