//! All that predictive control needs for acting, as plain data.

use serde::{Deserialize, Serialize};

use super::admissible::Admissible;
use crate::environment::Spaces;
use crate::model::history::{Formula, HistoryModel};

/// The most steps of a plan.
pub(super) const MAX_HORIZON: usize = 96;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct PredictivePolicy {
    pub(crate) model: HistoryModel,
    /// The cost of a step, which is minus its reward.
    pub(crate) cost: Formula,
    /// What a step usually loses against the best. The prices below are multiples of it.
    pub(crate) cost_unit: f64,
    pub(crate) limits: Vec<Limit>,
    /// The legal actions.
    pub(crate) admissible: Admissible,
    /// The codes within which plans keep each action's signal.
    pub(crate) bounds: Vec<(f64, f64)>,
    /// How each reading's predictions err.
    pub(crate) errors: Vec<Errors>,
    pub(crate) horizon: usize,
    pub(crate) discount: f64,
    pub(crate) settings: Settings,
}

/// A constraint in plans.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Limit {
    /// Kept where it is at most 0.
    pub(crate) excess: Formula,
    /// Its unit: the distance from where episodes start to the limit.
    pub(crate) room: f64,
    /// The cost of an excess of one such unit.
    pub(crate) price: f64,
    /// The least margin. A model of few steps does not know how little it knows.
    pub(crate) reserve: f64,
    /// Whether it depends on readings yet to come.
    pub(crate) is_uncertain: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Errors {
    /// The variance of one step's.
    pub(crate) variance: f64,
    /// The factor by which it grows until feedback can answer it.
    pub(crate) growth: f64,
    /// The share of each that goes into the offset: the steady Kalman gain for a constant weight that drifts.
    pub(crate) gain: f64,
}

/// The tuning constants of acting. A policy keeps its own, so that it acts the same in a later release.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Settings {
    /// The price of a change of an amount by half its range. It keeps actions from chasing the noise.
    pub(crate) move_price: f64,
    /// The same price on a change of the plan, which keeps each step of the planner defined.
    pub(crate) damping: f64,
    /// The most improvements of a plan in one step. A first plan gets twice as many. Each finds only some of the steps at which
    /// a limit binds, so a plan that is cut short can still pass one.
    pub(crate) iterations: usize,
    /// They end at one that gains less than this price, or that gains what was foretold to within this share.
    pub(crate) least_gain: f64,
    pub(crate) agreement: f64,
    /// The other plans that are tried in each step, where slopes cannot lead.
    pub(crate) trials: usize,
    /// Plans keep so many standard deviations from a limit, but no more than this share of its room.
    pub(crate) margin: f64,
    pub(crate) widest_margin: f64,
    /// The price of an excess sets in over this share of the room.
    pub(crate) softness: f64,
    /// The weight of the latest error in the errors' trend. A trend of so many squared standard errors adds half of the
    /// extra gain to the offset's, as the system has then changed.
    pub(crate) trend_rate: f64,
    pub(crate) trend_surprise: f64,
    pub(crate) extra_gain: f64,
}

pub(super) const SETTINGS: Settings = Settings {
    move_price: 0.03,
    damping: 1e-4,
    iterations: 24,
    least_gain: 0.01,
    agreement: 0.1,
    trials: 40,
    margin: 2.0,
    widest_margin: 0.6,
    softness: 0.005,
    trend_rate: 0.1,
    trend_surprise: 100.0,
    extra_gain: 0.2,
};

impl PredictivePolicy {
    /// Whether a stored one has the shape that the spaces call for, so that using it cannot index out of range.
    pub(crate) fn fits(&self, spaces: &Spaces) -> bool {
        let layout = &self.model.layout;
        self.model
            .fits(spaces.state().len(), spaces.actions().variables().len())
            && self.admissible.fits(spaces)
            && self
                .limits
                .iter()
                .map(|limit| &limit.excess)
                .chain([&self.cost])
                .all(|formula| formula.fits(layout))
            && (self.bounds.len(), self.errors.len()) == (layout.actions, layout.readings)
            && (2..=MAX_HORIZON).contains(&self.horizon)
    }

    /// Whether slopes can lead an action's signal.
    #[inline]
    pub(crate) fn is_amount(&self, signal: usize) -> bool {
        let variables = self.admissible.actions.variables();
        variables[self.model.layout.signals[signal].variable()]
            .levels()
            .is_none()
    }
}
