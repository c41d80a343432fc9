//! Copies of a one-step environment, each on a thread of its own.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, Sender};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::environment::{Environment, Spaces, Step, StopFlag, Transition};
use crate::error::{Error, Result};
use crate::experiment::Config;
use crate::experiment::journal::Journal;
use crate::rng::Rng;

/// A design to try, with the randomness of its episode.
pub(super) struct Order {
    pub(super) design: Vec<f64>,
    pub(super) rng: Rng,
}

/// The step of a design, with its [outcomes](Transition::outcomes).
pub(super) type Answer = (Step, Vec<f64>);

/// What a copy has to tell. After an error that is not [`Error::Abandoned`] it takes no more orders.
pub(super) struct News {
    pub(super) copy: usize,
    /// None once it has started, and else the outcome of its order.
    pub(super) outcome: Result<Option<Answer>>,
    /// The design as it was applied, if one was.
    pub(super) design: Option<Vec<f64>>,
}

/// Where answers arrive. They are numbered, written and passed on in one order, without waiting for the learner.
pub(super) struct Intake {
    pub(super) journal: Option<Journal>,
    pub(super) episodes: u64,
    pub(super) news: Sender<News>,
}

/// What is left of a copy when its orders end.
pub(super) enum Retired {
    /// The run's own environment.
    Own(Box<dyn Environment>),
    /// Any other, and whether its steps changed what it would have saved.
    Copy { has_memory: bool },
}

/// What the copies share.
pub(super) struct Copies {
    pub(super) config: Config,
    pub(super) spaces: Spaces,
    pub(super) stop: StopFlag,
    pub(super) intake: Mutex<Intake>,
}

impl Copies {
    /// Carries out `orders` until they end, on the run's `own` environment or else on a new one.
    pub(super) fn serve(
        &self,
        copy: usize,
        mut own: Option<Box<dyn Environment>>,
        orders: Receiver<Order>,
    ) -> Retired {
        let mut has_memory = false;
        let work = AssertUnwindSafe(|| {
            let mut built = None;
            let environment = match &mut own {
                Some(environment) => environment,
                None => built.insert(self.build(copy)?),
            };
            self.report(copy, Ok(None));
            for mut order in orders {
                let before = environment.snapshot()?;
                let outcome = self.try_design(environment, &mut order);
                let is_answered = outcome.is_ok();
                self.deliver(copy, &order.design, outcome)?;
                has_memory |= is_answered && environment.snapshot()? != before;
            }
            Ok(())
        });
        // The learner would wait for ever for a copy that ends in silence.
        let outcome = catch_unwind(work)
            .unwrap_or_else(|_| Err(Error::environment("a copy of the environment panicked")));
        if let Err(error) = outcome {
            self.report(copy, Err(error));
        }
        own.map_or(Retired::Copy { has_memory }, Retired::Own)
    }

    pub(super) fn intake(&self) -> MutexGuard<'_, Intake> {
        self.intake.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn build(&self, copy: usize) -> Result<Box<dyn Environment>> {
        let mut environment = self.config.build_environment().map_err(|error| {
            Error::environment(format!("job {} could not start: {error}", copy + 1))
        })?;
        if environment.spaces() != self.spaces {
            return Err(Error::environment(
                "a copy of the environment has other actions than the first",
            ));
        }
        environment.watch(&self.stop);
        Ok(environment)
    }

    fn try_design(
        &self,
        environment: &mut Box<dyn Environment>,
        order: &mut Order,
    ) -> Result<Answer> {
        let Order { design, rng } = order;
        environment.round_action(design);
        self.spaces.reset(environment, &mut [], rng)?;
        match self
            .spaces
            .step(environment, (&[], design), &mut [], true, rng)
        {
            Err(Error::Abandoned(_)) if !self.stop.is_raised() => Ok((Step::failed(), Vec::new())),
            Ok(step) => Ok((
                step,
                self.spaces.goals()?.read_step(environment, design, step)?,
            )),
            Err(error) => Err(error),
        }
    }

    fn deliver(&self, copy: usize, design: &[f64], outcome: Result<Answer>) -> Result<()> {
        let outcome = match outcome {
            Err(Error::Abandoned(_)) if self.stop.is_raised() => return Err(Error::Interrupted),
            Ok(_) | Err(Error::Abandoned(_)) => outcome,
            Err(error) => return Err(error),
        };
        let mut intake = self.intake();
        let episode = intake.episodes + 1;
        if let (Ok((step, outcomes)), Some(journal)) = (&outcome, &mut intake.journal) {
            journal.append(episode, &Transition::trial(design, *step, outcomes))?;
        }
        intake.episodes = episode;
        let _ = intake.news.send(News {
            copy,
            outcome: outcome.map(Some),
            design: Some(design.to_vec()),
        });
        Ok(())
    }

    fn report(&self, copy: usize, outcome: Result<Option<Answer>>) {
        let _ = self.intake().news.send(News {
            copy,
            outcome,
            design: None,
        });
    }
}
