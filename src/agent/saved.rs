//! A learner's state as a checkpoint holds it.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::learner::Learner;
use super::ledger::Ledger;
use crate::cbor;
use crate::design::Unanswered;
use crate::diagnosis::Survey;
use crate::environment::{Spaces, Step, Transition};
use crate::error::{Error, Result};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::memory::{Memory, Record};
use crate::schedules::{Progress, Schedule, Settings};
use crate::stochastic::StochasticRep;

/// Generic, so that writing it can borrow the parts.
#[derive(Serialize, Deserialize)]
pub(crate) struct Saved<M> {
    spaces: Spaces,
    names: Vec<String>,
    settings: Settings,
    progress: Progress,
    /// Format 1 has none.
    #[serde(default)]
    survey: Option<Survey>,
    filter: ByteBuf,
    pub(crate) schedule: ByteBuf,
    pending: M,
    memory: M,
    #[serde(default)]
    unanswered: Unanswered,
    /// Formats 1 and 2 have none.
    #[serde(default)]
    ledger: Ledger,
}

pub(crate) type SavedLearner<'a> = Saved<&'a Memory>;
pub(crate) type LoadedLearner = Saved<Memory>;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// Everything learned, with what the learner must be for it to apply.
    pub(crate) fn snapshot(&self) -> Result<SavedLearner<'_>> {
        Ok(Saved {
            spaces: self.spaces.clone(),
            names: self.basis.names.clone(),
            settings: self.settings.clone(),
            progress: self.progress,
            survey: Some(self.survey.clone()),
            filter: self.filter.snapshot()?.into(),
            schedule: self.method.snapshot()?.into(),
            pending: &self.pending,
            memory: self.method.memory(),
            unanswered: self.unanswered.clone(),
            ledger: self.ledger.clone(),
        })
    }

    pub(crate) fn restore(&mut self, saved: LoadedLearner) -> Result<()> {
        let is_former = saved.settings.learning.schedule == Schedule::Replay
            && saved.names != self.basis.names
            || saved.settings.learning.schedule != self.settings.learning.schedule;
        if let Some((config, build)) = self.former.as_ref().filter(|_| is_former) {
            let mut former = build(config, &self.spaces)?;
            return former.restore(saved).map(|()| *self = former);
        }
        let differs = |what| {
            Err(Error::input(
                "saved state",
                format!("it comes from a learner with other {what}"),
            ))
        };
        // Before format 3, the objective of an FMU or a log was no part of its spaces.
        let is_same = saved.spaces == self.spaces
            || saved.spaces.problem().is_empty()
                && saved.spaces.with_objective_of(&self.spaces) == self.spaces;
        if !is_same {
            return differs("spaces");
        } else if saved.names != self.basis.names {
            return differs("features");
        } else if saved.settings != self.settings {
            return differs("settings");
        } else if !(self.accepts(&saved.memory, self.method.memory())
            && self.accepts(&saved.pending, &self.pending)
            && saved.ledger.fits(&self.stated)
            && saved.unanswered.fits(&self.spaces, &self.stated.goals)
            && saved
                .survey
                .as_ref()
                .is_none_or(|survey| survey.fits(&self.survey, &self.spaces)))
        {
            return Err(Error::input("saved state", "its parts do not fit together"));
        }
        let method = self
            .method
            .restored(&self.context(), &saved.schedule, saved.memory)?;
        self.filter.restore(&saved.filter)?;
        if let Some(search) = method.design_search() {
            search.reconcile(&mut self.filter)?;
        }
        self.method = method;
        self.progress = saved.progress;
        self.survey = saved.survey.unwrap_or_else(|| Survey::new(&self.spaces));
        self.pending = saved.pending;
        self.unanswered = saved.unanswered;
        self.ledger = saved.ledger;
        Ok(())
    }

    /// Goes on with the objective of `spaces`, if it has been learning one of its own.
    pub(crate) fn adopt_objective(&mut self, spaces: &Spaces) -> Result<()> {
        let spaces = self.spaces.with_objective_of(spaces);
        if self.stated.reward.is_none() || spaces == self.spaces {
            return Ok(());
        }
        (self.stated, self.spaces) = (spaces.stated()?, spaces);
        // The schedule reads the spaces afresh as it is restored.
        self.restore(cbor::decode(&cbor::encode(&self.snapshot()?)?)?)
    }

    /// Whether saved transitions have the shape of `own`, so that using them cannot index out of range.
    fn accepts(&self, saved: &Memory, own: &Memory) -> bool {
        let is_legal = |record: Record| {
            let transition = Transition::new(
                record.state,
                record.action,
                Step::new(record.reward),
                record.next_state,
            );
            self.spaces.check_transition(&transition).is_ok()
                && record.reward.is_finite()
                && (record.next_action.is_empty()
                    || self.spaces.check_action(record.next_action).is_ok())
        };
        saved.fits(own) && saved.iter().all(is_legal)
    }
}
