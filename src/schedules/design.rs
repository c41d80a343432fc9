//! The search for a design, in a one-step problem on kernel features: the trials are kept, and each refit places the features anew.

use std::cell::RefCell;

use serde::{Deserialize, Serialize};

use super::method::{Context, DesignSearch, Method, Moment, Readout, Stored};
use crate::cbor;
use crate::design::{
    Account, Aim, Design, KnownNoise, Request, Study, Trials, milestone, unstated_ties,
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
/// Error bars that had to be widened by more than this come from a fit that misses something.
const SUSPECT_WIDENING: f64 = 3.0;
/// With fewer distinct designs the spread of the rewards, and so every error bar, is a guess.
const LEAST_DESIGNS: usize = 3;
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
    /// The recommendation, with the numbers of measured and of failed trials that it is for.
    recommended: RefCell<Option<((u64, usize), Design)>>,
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

    fn show(&self, belief: &mut dyn Belief) -> Result<()> {
        self.shown().account.teach(belief, &self.prior_variances)
    }
}

impl Fit {
    fn new(context: &Context, memory: &Memory, steps: u64, known: Option<Choice>) -> Self {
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
        match self
            .study
            .suggest(&context.trials(&self.memory), request)
            .first()
        {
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
        let counts = (context.progress.steps, context.unanswered.failed.len());
        let mut recommended = self.recommended.borrow_mut();
        recommended.take_if(|(known, _)| *known != counts);
        let (_, design) = recommended
            .get_or_insert_with(|| (counts, self.study.recommend(&context.trials(&self.memory))));
        action.copy_from_slice(design);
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
        let mut warnings: Vec<String> = doubt_of(&trials, self.coverage()).into_iter().collect();
        warnings.extend(unstated_ties(&trials).iter().map(|tie| {
            format!("every trial has {tie}, but no constraint says so. The recommended and the suggested designs may break it, far from all data. If it must hold, add {tie:?} to `constraints` in `[environment]`.")
        }));
        warnings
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
        })
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        let saved: Saved = cbor::decode(snapshot)?;
        let fit = |(steps, choice)| Fit::new(context, &memory, steps, Some(choice));
        Ok(Box::new(Self {
            regular: fit(saved.regular),
            settled: saved.settled.map(fit),
            memory,
            ..Self::new(context)
        }))
    }
}

impl DesignSearch for Designs {
    fn study(&self) -> &Study {
        &self.study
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

/// Why the values or their error bars may be off.
fn doubt_of(trials: &Trials, coverage: Option<Coverage>) -> Option<String> {
    let distinct = trials.distinct();
    let (_, first) = trials.measured.first()?;
    let variables = trials.spaces.actions().variables();
    let designs = variables
        .iter()
        .map(|variable| variable.count().unwrap_or(usize::MAX))
        .fold(1, usize::saturating_mul);
    if distinct.len() < LEAST_DESIGNS.min(designs) {
        return Some(format!(
            "fewer than {LEAST_DESIGNS} designs have been measured, so the error bars are a guess. Try more."
        ));
    }
    if designs > 1 && trials.measured.iter().all(|(_, reward)| reward == first) {
        return Some("every trial has the same outcome, so no design is known to be better than another, and the error bars are a guess. Check that the outcome depends on the design, or widen the bounds.".into());
    }
    let widening = coverage?.widening;
    (widening > SUSPECT_WIDENING).then(|| format!("trials that were left out were predicted {widening:.1} times worse than expected, and the error bars were widened by that. Look in the report for a mistyped outcome, or a jump. A variable that spans decades needs `log = true`."))
}
