//! A predictive policy in use.

use std::ops::Deref;
use std::sync::Arc;

use super::policy::PredictivePolicy;
use super::tracker::Tracker;
use crate::control::controller::ControlLaw;

/// It takes each of its actions to have been applied.
#[derive(Clone)]
pub(crate) struct PredictiveLaw<P> {
    policy: P,
    tracker: Tracker,
    /// The last one, unless this is the first step.
    action: Vec<f64>,
    has_started: bool,
}

impl<P: Deref<Target = PredictivePolicy>> PredictiveLaw<P> {
    pub(crate) fn new(policy: P) -> Self {
        Self {
            tracker: Tracker::new(&policy),
            action: policy.admissible.resting_action.clone(),
            has_started: false,
            policy,
        }
    }

    /// Writes the action, and says whether its plan keeps the constraints.
    pub(crate) fn step(&mut self, readings: &[f64], action: &mut [f64]) -> bool {
        if std::mem::replace(&mut self.has_started, true) {
            self.tracker.advance(&self.policy, &self.action, readings);
        } else {
            self.tracker.start(&self.policy, readings);
        }
        let is_kept = self.tracker.act(&self.policy, &mut self.action);
        action.copy_from_slice(&self.action);
        is_kept
    }
}

impl ControlLaw for PredictiveLaw<Arc<PredictivePolicy>> {
    fn act(&mut self, readings: &[f64], _: &[f64], action: &mut [f64]) -> bool {
        !self.step(readings, action)
    }

    fn reset(&mut self) {
        self.has_started = false;
    }

    fn duplicate(&self) -> Box<dyn ControlLaw> {
        Box::new(self.clone())
    }
}
