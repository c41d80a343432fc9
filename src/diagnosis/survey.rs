//! What every learner keeps of its data for the warnings, whatever its schedule.

use serde::{Deserialize, Serialize};

use super::actions::{self, Taken};
use super::neighbours::Visit;
use super::rewards::Rewards;
use super::sample::Sample;
use super::{bounds, hidden_state, objective, timing};
use crate::environment::{Spaces, Transition};
use crate::features::Reach;
use crate::problem::StepExpression;

/// What the data are for.
pub(crate) struct Purpose<'a> {
    pub(crate) spaces: &'a Spaces,
    /// Whether actions are to be ranked, and not only valued.
    pub(crate) ranks_actions: bool,
    /// Whether anything after a step's reward counts.
    pub(crate) looks_ahead: bool,
    /// Whether the model takes in past steps, so that the state need not hold all.
    pub(crate) has_history: bool,
    pub(crate) has_rewards: bool,
    pub(crate) objective: Option<&'a StepExpression>,
    /// What the features resolve, where they scale by bounds.
    pub(crate) reaches: Vec<Reach>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Survey {
    sample: Sample,
    rewards: Rewards,
    taken: Taken,
    /// Whether the learner has picked actions itself. Otherwise the data are a log.
    has_chosen: bool,
}

impl Survey {
    pub(crate) fn new(spaces: &Spaces) -> Self {
        Self {
            sample: Sample::new(spaces),
            rewards: Rewards::default(),
            taken: Taken::new(spaces.actions()),
            has_chosen: false,
        }
    }

    /// Whether a saved one has the shape of `other` and legal data, so that using it cannot index out of range.
    pub(crate) fn fits(&self, other: &Self, spaces: &Spaces) -> bool {
        self.sample.fits(&other.sample)
            && self.taken.fits(&other.taken)
            && self
                .sample
                .read()
                .0
                .iter()
                .all(|transition| spaces.check_transition(transition).is_ok())
    }

    pub(crate) fn note_choice(&mut self) {
        self.has_chosen = true;
    }

    pub(crate) fn is_log(&self) -> bool {
        !self.has_chosen
    }

    #[inline]
    pub(crate) fn note(&mut self, transition: &Transition) {
        self.sample.offer(transition);
        self.rewards.note(transition.step);
        self.taken.note(transition.action);
    }

    /// A sample of the transitions in order of time, and the same as visits.
    pub(crate) fn sample(&self) -> (Vec<Transition<'_>>, Vec<Visit<'_>>) {
        self.sample.read()
    }

    pub(crate) fn warnings(&self, purpose: &Purpose) -> Vec<String> {
        let spaces = purpose.spaces;
        let (transitions, visits) = self.sample();
        let ranks_on_log = purpose.ranks_actions && self.is_log() && !spaces.is_one_step();
        let of_actions = ranks_on_log
            .then(|| {
                let lacking = self.taken.warning(spaces.actions(), visits.len());
                lacking
                    .or_else(|| actions::follows_state(spaces.actions(), &visits))
                    .or_else(|| timing::late_actions(spaces.actions(), &transitions, &visits))
                    .or_else(|| actions::follows_past(spaces.actions(), &visits))
            })
            .flatten();
        let of_rewards = self.rewards.warning(
            spaces,
            purpose.looks_ahead,
            &transitions,
            of_actions.is_none(),
        );
        let mut warnings = Vec::from_iter(of_rewards.filter(|_| purpose.has_rewards));
        // A design's range may have been narrowed on purpose, and its trials have no order.
        if spaces.is_one_step() {
            return warnings;
        }
        warnings.extend(bounds::warnings(spaces, &purpose.reaches, &visits));
        warnings.extend(of_actions);
        warnings.extend(
            purpose
                .objective
                .and_then(|stated| objective::vanishing_term(stated, &transitions, &visits)),
        );
        if purpose.looks_ahead && !purpose.has_history {
            warnings.extend(hidden_state::warning(spaces, &transitions, &visits));
        }
        warnings
    }
}
