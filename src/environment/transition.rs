//! What one step gives.

/// The reward of a step, and whether the episode ended with it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// The reward. In a one-step design problem, NaN says that the design failed.
    pub reward: f64,
    /// The system reached an end: nothing follows, so the next state is worth 0. This wins over `truncated`.
    pub terminated: bool,
    /// The episode was cut short, as by a time limit: the next state keeps its value.
    pub truncated: bool,
}

impl Step {
    /// A step after which the episode goes on.
    pub fn new(reward: f64) -> Self {
        Self {
            reward,
            terminated: false,
            truncated: false,
        }
    }

    /// The step of a design that failed, in a one-step problem.
    pub fn failed() -> Self {
        Self::new(f64::NAN).terminated(true)
    }

    /// Sets whether the system reached an end.
    #[must_use]
    pub fn terminated(self, terminated: bool) -> Self {
        Self { terminated, ..self }
    }

    /// Sets whether the episode was cut short.
    #[must_use]
    pub fn truncated(self, truncated: bool) -> Self {
        Self { truncated, ..self }
    }

    /// Whether the episode is over, for either reason.
    pub fn ends_episode(&self) -> bool {
        self.terminated || self.truncated
    }
}

/// One observed step: (s, a, r, s′).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Transition<'a> {
    /// The state before the action.
    pub state: &'a [f64],
    /// The action that was applied.
    pub action: &'a [f64],
    /// The reward and the end flags.
    pub step: Step,
    /// The state after the action.
    pub next_state: &'a [f64],
    /// Of a design: the value of each quantity that its problem names, and then their known errors, with NaN for what
    /// is lacking. Empty if there is only the reward.
    pub(crate) outcomes: &'a [f64],
}

impl<'a> Transition<'a> {
    /// A transition from its parts.
    pub fn new(state: &'a [f64], action: &'a [f64], step: Step, next_state: &'a [f64]) -> Self {
        Self {
            state,
            action,
            step,
            next_state,
            outcomes: &[],
        }
    }

    /// The trial of a design.
    pub(crate) fn trial(design: &'a [f64], step: Step, outcomes: &'a [f64]) -> Self {
        Self::new(&[], design, step, &[]).with_outcomes(outcomes)
    }

    pub(crate) fn with_outcomes(self, outcomes: &'a [f64]) -> Self {
        Self { outcomes, ..self }
    }
}
