//! What predictive control remembers from step to step: the recent past, its plan, and the offset of its predictions.

use serde::{Deserialize, Serialize};

use super::admissible::Projector;
use super::gradient::GradientPlanner;
use super::plan::{Draft, Plan, Planner, Variation};
use super::policy::PredictivePolicy;
use super::search::SamplingPlanner;

/// An action is judged by so many steps after the dead time. Later ones are feedback's to mend.
const JUDGED_STEPS: usize = 4;
/// A smaller excess, in rooms, is the planner's rounding.
const NEGLIGIBLE: f64 = 1e-3;

/// The part of a [`Tracker`] that a checkpoint holds.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Recollection {
    window: Vec<f64>,
    offsets: Vec<f64>,
    trends: Vec<f64>,
    state: Vec<f64>,
    previous_action: Vec<f64>,
    age: u64,
    plan: Option<Plan>,
}

#[derive(Clone)]
pub(crate) struct Tracker {
    draft: Draft,
    has_plan: bool,
    /// The recent mean of each reading's errors.
    trends: Vec<f64>,
    /// In the user's units, with missing readings filled in.
    state: Vec<f64>,
    previous_action: Vec<f64>,
    /// The steps since the start.
    age: u64,
    gradient: GradientPlanner,
    sampling: SamplingPlanner,
    projector: Projector,
    room: Vec<f64>,
}

impl Tracker {
    pub(crate) fn new(policy: &PredictivePolicy) -> Self {
        let layout = &policy.model.layout;
        Self {
            draft: Draft::new(policy, policy.horizon),
            has_plan: false,
            trends: vec![0.0; layout.readings],
            state: vec![0.0; layout.signals.len() - layout.actions],
            previous_action: policy.admissible.resting_action.clone(),
            age: 0,
            gradient: GradientPlanner::new(policy),
            sampling: SamplingPlanner::new(policy),
            projector: Projector::default(),
            room: policy.model.room(),
        }
    }

    /// Takes `state` as the present one, which it mostly is already.
    pub(crate) fn see(&mut self, policy: &PredictivePolicy, state: &[f64], is_first: bool) {
        if is_first && (self.age > 0 || !self.has_plan || self.state != state) {
            return self.start(policy, state);
        }
        let layout = &policy.model.layout;
        self.state.copy_from_slice(state);
        for (index, signal) in layout.states() {
            self.draft.start[layout.heads[signal]] =
                layout.signals[signal].scale.encode(state[index]);
        }
    }

    /// Forgets all, and takes the system to have long stood in this state under the resting action.
    pub(crate) fn start(&mut self, policy: &PredictivePolicy, state: &[f64]) {
        self.state.copy_from_slice(state);
        self.previous_action
            .copy_from_slice(&policy.admissible.resting_action);
        policy
            .model
            .layout
            .fill(state, &self.previous_action, &mut self.draft.start);
        self.draft.offsets.fill(0.0);
        self.trends.fill(0.0);
        (self.age, self.has_plan) = (0, false);
    }

    /// Takes in the action that was applied, and the state that followed. A NaN there gets the model's prediction.
    ///
    /// The offsets follow the errors of predictions under the actions really applied, so they cannot wind up at a bound
    /// (Muske and Badgwell, "Disturbance Modeling for Offset-Free Linear Model Predictive Control", 2002).
    pub(crate) fn advance(&mut self, policy: &PredictivePolicy, action: &[f64], state: &[f64]) {
        let (layout, settings) = (&policy.model.layout, &policy.settings);
        let Draft {
            start: window,
            offsets,
            plan,
            ..
        } = &mut self.draft;
        layout.shift(window);
        layout.encode_action(action, window);
        policy
            .model
            .step(window, offsets, None, &mut [], &mut self.room);
        self.age += 1;
        // Errors from a past that is made up say little of an offset.
        let known = (self.age as f64 / (policy.model.history + 1) as f64)
            .min(1.0)
            .powi(2);
        for (index, signal) in layout.states() {
            let (head, scale) = (layout.heads[signal], layout.signals[signal].scale);
            if state[index].is_nan() {
                self.state[index] = scale.decode(window[head]);
                continue;
            }
            self.state[index] = state[index];
            let error = known * (scale.encode(state[index]) - window[head]);
            window[head] = scale.encode(state[index]);
            let reading = signal - layout.actions;
            if let Some(errors) = policy.errors.get(reading) {
                let trend = &mut self.trends[reading];
                *trend += settings.trend_rate * (error - *trend);
                let surprise = trend.powi(2) * (2.0 - settings.trend_rate)
                    / (settings.trend_rate * errors.variance);
                offsets[reading] += error
                    * (errors.gain
                        + settings.extra_gain / (1.0 + settings.trend_surprise / surprise));
            }
        }
        self.previous_action.copy_from_slice(action);
        plan.advance(policy.horizon);
    }

    /// Writes the action for the present state, and says whether its plan keeps the constraints.
    pub(crate) fn act(&mut self, policy: &PredictivePolicy, action: &mut [f64]) -> bool {
        let effort = if self.has_plan { 1 } else { 2 };
        if !self.has_plan {
            self.draft.forget();
        }
        self.has_plan = true;
        self.draft.refresh(policy);
        self.sampling.seed = self.age;
        self.sampling.improve(policy, &mut self.draft, effort);
        if (0..policy.model.layout.actions).any(|signal| policy.is_amount(signal)) {
            if self.sampling.is_in_use() {
                self.draft.refresh(policy);
            }
            self.gradient.improve(policy, &mut self.draft, effort);
        }
        action.copy_from_slice(&self.previous_action);
        policy
            .model
            .layout
            .decode_action(&self.draft.plan.windows, action);
        let is_legal = self.enforce(policy, action);
        is_legal
            && !self.draft.starts_beyond(policy)
            && self
                .draft
                .worst_excess(policy, false, policy.model.dead_time + JUDGED_STEPS, 0.0)
                <= NEGLIGIBLE
    }

    /// Moves an action to one that keeps the constraints which can be kept exactly, or else gives false.
    fn enforce(&mut self, policy: &PredictivePolicy, action: &mut [f64]) -> bool {
        policy.admissible.enforce(
            &self.state,
            &self.previous_action,
            action,
            &mut self.projector,
        )
    }

    /// Writes the `other` action, made legal, over the one just planned if it is as safe.
    pub(crate) fn substitute(
        &mut self,
        policy: &PredictivePolicy,
        other: &mut [f64],
        action: &mut [f64],
    ) {
        if self.enforce(policy, other) && self.vouches_for(policy, other) {
            action.copy_from_slice(other);
        }
    }

    /// Whether another action, in place of the one just planned, would keep the margins as well as that.
    fn vouches_for(&mut self, policy: &PredictivePolicy, action: &[f64]) -> bool {
        if !policy.limits.iter().any(|limit| limit.is_uncertain) {
            return true;
        }
        let steps = policy.model.dead_time + JUDGED_STEPS;
        let planned = self.draft.worst_excess(policy, false, steps, 1.0);
        self.draft.follow(
            policy,
            &Variation {
                steps: 0..1,
                action,
                ..Variation::default()
            },
        );
        self.draft.set_margins(policy);
        self.draft.worst_excess(policy, true, steps, 1.0) <= planned.max(0.0)
    }

    pub(crate) fn recollection(&self) -> Recollection {
        Recollection {
            window: self.draft.start.clone(),
            offsets: self.draft.offsets.clone(),
            trends: self.trends.clone(),
            state: self.state.clone(),
            previous_action: self.previous_action.clone(),
            age: self.age,
            plan: self.has_plan.then(|| self.draft.plan.clone()),
        }
    }

    /// None if the recollection is not of this policy's shape.
    pub(crate) fn recalling(policy: &PredictivePolicy, saved: Recollection) -> Option<Self> {
        let mut tracker = Self::new(policy);
        (tracker.age, tracker.has_plan) = (saved.age, saved.plan.is_some());
        let plan = saved.plan.unwrap_or_else(|| tracker.draft.plan.clone());
        for (own, saved) in [
            (&mut tracker.draft.start, saved.window),
            (&mut tracker.draft.offsets, saved.offsets),
            (&mut tracker.trends, saved.trends),
            (&mut tracker.state, saved.state),
            (&mut tracker.previous_action, saved.previous_action),
            (&mut tracker.draft.plan.windows, plan.windows),
            (&mut tracker.draft.plan.gains, plan.gains),
        ] {
            *own = (own.len() == saved.len()).then_some(saved)?;
        }
        Some(tracker)
    }
}
