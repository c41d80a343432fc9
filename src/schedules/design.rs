//! The search for a design, in a one-step problem on kernel features: the trials are kept, and each refit places the features anew.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::method::{Context, DesignSearch, Method, Moment, Readout, Stored};
use crate::cbor;
use crate::design::{
    Account, Aim, Design, KnownNoise, Precautions, Request, Study, Trials, milestone, warnings,
};
use crate::environment::Transition;
use crate::error::{Error, Result};
use crate::exploration::Rule;
use crate::maps::Belief;
use crate::memory::{Memory, Record};
use crate::regression::surface::Choice;
use crate::value::{Coverage, Estimate};

/// Between calls of `settle`, the belief is refitted whenever the trials have grown by this share.
const GROWTH: f64 = 0.5;
/// The largest size of a reward whose square is finite with room to spare.
const LARGEST_REWARD: f64 = 1e150;

pub(crate) struct Designs {
    memory: Memory,
    study: Study,
    /// Of the weights: none for the level, and 1 for each kernel feature.
    prior_variances: Vec<f64>,
    /// The fit at the last refit, and the one of `settle` if that has more trials.
    regular: Fit,
    settled: Option<Fit>,
    /// The recommendation, with the number of trials that it is for, and the steps of the fit that was shown.
    recommended: RefCell<Option<((usize, u64), Design)>>,
}

struct Fit {
    steps: u64,
    account: Account,
}

/// The steps and the kernel of each fit. The rest follows from the trials.
#[derive(Serialize, Deserialize)]
struct Saved {
    regular: (u64, Choice),
    settled: Option<(u64, Choice)>,
    /// Of the two. Format 2 has none.
    #[serde(default)]
    precautions: (Precautions, Option<Precautions>),
}

impl Designs {
    pub(crate) fn new(context: &Context) -> Self {
        let settings = context.settings;
        let aim = match settings.exploration.0 {
            Rule::Greedy => Aim::Optimism(0.0),
            Rule::Ucb(rule) => Aim::Optimism(rule.beta),
            _ => Aim::Improvement,
        };
        let mut prior_variances = vec![1.0; context.basis.len()];
        prior_variances[0] = 0.0;
        let memory = context.new_memory();
        Self {
            regular: Fit::new(context, &memory, 0, None),
            memory,
            study: Study::new(
                settings.seed,
                aim,
                known_noise(context),
                prior_variances.len() - 1,
                Trials::none(context.spaces).goals.quantities.len(),
            ),
            prior_variances,
            settled: None,
            recommended: RefCell::default(),
        }
    }

    /// The fit that the belief holds.
    fn shown(&self) -> &Fit {
        self.settled.as_ref().unwrap_or(&self.regular)
    }

    fn recommendation(&self, trials: &Trials) -> Design {
        let counts = (trials.ended(), self.shown().steps);
        let mut recommended = self.recommended.borrow_mut();
        recommended.take_if(|(known, _)| *known != counts);
        recommended
            .get_or_insert_with(|| (counts, self.recommend(trials)))
            .1
            .clone()
    }

    fn show(&self, belief: &mut dyn Belief) -> Result<()> {
        self.shown().account.teach(belief, &self.prior_variances)
    }
}

impl Fit {
    fn new(
        context: &Context,
        memory: &Memory,
        steps: u64,
        known: Option<(Choice, Precautions)>,
    ) -> Self {
        let trials = context.trials(memory).first(steps as usize);
        Self {
            steps,
            account: Account::new(
                &trials,
                known_noise(context),
                context.basis.len() - 1,
                known,
            ),
        }
    }

    fn saved(&self) -> (u64, Choice) {
        (self.steps, self.account.choice.clone())
    }
}

impl Method for Designs {
    fn choose(
        &mut self,
        context: &Context,
        belief: &dyn Belief,
        state: &[f64],
        action: &mut [f64],
    ) {
        let request = Request {
            count: 1,
            candidates: None,
        };
        let trials = self
            .study
            .with_drawn_conditions(context.trials(&self.memory));
        match self.study.suggest(&trials, request).first() {
            Some(design) => action.copy_from_slice(design),
            None => self.greedy(context, belief, state, action),
        }
    }

    fn admit(&mut self, _context: &Context, transition: &Transition) -> Result<()> {
        let reward = transition.step.reward;
        if reward.abs() > LARGEST_REWARD {
            return Err(Error::Numerical(format!(
                "the reward {reward:e} is too large to learn from; if the design failed, give NaN"
            )));
        }
        Ok(())
    }

    fn learn(
        &mut self,
        _context: &Context,
        _belief: &mut dyn Belief,
        record: &Record,
    ) -> Result<()> {
        self.memory.push(record);
        Ok(())
    }

    fn note(&mut self, _context: &Context, _transition: &Transition) {}

    fn refit(&mut self, context: &Context, belief: &mut dyn Belief, moment: Moment) -> Result<()> {
        let steps = context.progress.steps;
        let due = if moment == Moment::LogEnd {
            steps
        } else {
            milestone(steps as usize, GROWTH) as u64
        };
        if due <= self.regular.steps {
            return Ok(());
        }
        self.regular = Fit::new(context, &self.memory, steps, None);
        self.show(belief)
    }

    fn close_episode(&mut self, _context: &Context, _belief: &mut dyn Belief) -> Result<()> {
        Ok(())
    }

    fn settle(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()> {
        let steps = context.progress.steps;
        if self.shown().steps == steps {
            return Ok(());
        }
        self.settled = Some(Fit::new(context, &self.memory, steps, None));
        self.show(belief)
    }

    fn unsettle(&mut self, belief: &mut dyn Belief) -> Result<()> {
        self.settled.take().map_or(Ok(()), |_| self.show(belief))
    }

    fn reserve(&mut self, _context: &Context, steps: usize) {
        self.memory.reserve(steps);
    }
}

impl Readout for Designs {
    fn greedy(&self, context: &Context, _belief: &dyn Belief, _state: &[f64], action: &mut [f64]) {
        action.copy_from_slice(&self.recommendation(&context.trials(&self.memory)));
    }

    fn encode(
        &self,
        _context: &Context,
        _state: &[f64],
        action: &[f64],
        features: &mut [f64],
    ) -> f64 {
        self.shown().account.encode(action, features)
    }

    fn assumptions(&self) -> Option<(f64, &[f64])> {
        Some((self.shown().account.noise(), &self.prior_variances))
    }

    fn coverage(&self) -> Option<Coverage> {
        self.shown().account.coverage
    }

    fn warnings(&self, context: &Context, _belief: &dyn Belief) -> Vec<String> {
        let trials = context.trials(&self.memory);
        let has_limits = !trials.goals.limits.is_empty();
        let appraisal = has_limits.then(|| {
            self.study
                .appraise(&trials, &[self.recommendation(&trials)])
        });
        warnings(&trials, self.coverage(), appraisal.iter().flatten().next())
    }

    fn design_search(&self) -> Option<&dyn DesignSearch> {
        Some(self)
    }
}

impl Stored for Designs {
    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(&Saved {
            regular: self.regular.saved(),
            settled: self.settled.as_ref().map(Fit::saved),
            precautions: (
                self.regular.account.precautions.clone(),
                self.settled
                    .as_ref()
                    .map(|fit| fit.account.precautions.clone()),
            ),
        })
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        let saved: Saved = cbor::decode(snapshot)?;
        let fit = |(steps, choice), precautions| {
            Fit::new(context, &memory, steps, Some((choice, precautions)))
        };
        let (regular, settled) = saved.precautions;
        Ok(Box::new(Self {
            regular: fit(saved.regular, regular),
            settled: saved
                .settled
                .map(|own| fit(own, settled.unwrap_or_default())),
            memory,
            ..Self::new(context)
        }))
    }
}

impl DesignSearch for Designs {
    fn study(&self) -> &Study {
        &self.study
    }

    fn recommend(&self, trials: &Trials) -> Design {
        let is_current = self.shown().steps == trials.measured.len() as u64;
        self.study
            .recommend(trials, is_current.then_some(&self.shown().account))
    }

    fn plausible_noise(&self) -> Option<f64> {
        self.shown().account.plausible_noise()
    }

    fn left_out(&self) -> &[(usize, Estimate)] {
        &self.shown().account.left_out
    }

    fn reconcile(&self, belief: &mut dyn Belief) -> Result<()> {
        if self.shown().account.has_taught(belief) {
            return Ok(());
        }
        self.show(belief)
    }
}

fn known_noise(context: &Context) -> KnownNoise {
    let noise = &context.settings.noise;
    KnownNoise {
        least: noise.reward_variance.unwrap_or(0.0),
        is_estimated: noise.estimate || noise.reward_variance.is_none(),
    }
}
