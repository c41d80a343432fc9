//! A config's agent with its history, kept safe in a folder.

mod copies;
mod observing;
mod pace;
mod side_by_side;
mod storage;
mod training;

use std::path::Path;

use super::folder::Folder;
use super::journal::Journal;
use super::logged::Absent;
use super::record::RunRecord;
use super::{Config, DynAgent, DynLearner, History, Summary};
use crate::agent::{Episode, Evaluation};
use crate::control::Controller;
use crate::environment::{Environment, Exhibits, Picture, StopFlag, Transition};
use crate::error::{Error, Result};
use crate::export::{Export, ExportReport};

/// An agent built from a [`Config`], with its history and, if you wish, a run folder.
///
/// This is what the `gmkf` command runs. A stored run starts its simulator only to [train](Self::train) or to
/// [evaluate](Self::evaluate).
///
/// ```no_run
/// use gmkf::{Config, Run};
///
/// let mut run = Run::new(&Config::load("tank.toml")?)?;
/// run.store_in("runs/tank")?;
/// let summary = run.train(|episode| Ok(println!("{}", episode.total_reward)))?;
/// println!("{:?} ± {:?}", summary.weights.mean, summary.weights.std);
/// # Ok::<(), gmkf::Error>(())
/// ```
pub struct Run {
    config: Config,
    agent: DynAgent,
    record: RunRecord,
    /// Whether the agent has its real environment.
    is_connected: bool,
    folder: Option<Folder>,
    journal: Option<Journal>,
    stop: StopFlag,
    /// The copies of a one-step environment that training keeps busy.
    jobs: usize,
}

impl Run {
    /// Builds the config's agent.
    pub fn new(config: &Config) -> Result<Self> {
        let (resolved, agent) = config.resolve_agent()?;
        agent.learner().require_room()?;
        Ok(Self::around(resolved, agent, !config.is_logged()))
    }

    /// Builds the config's learner around an environment that has no name, and records its spaces as `logged`.
    /// An `[environment]` with no `type` states its [problem](crate::Problem).
    pub fn with_environment(config: &Config, environment: Box<dyn Environment>) -> Result<Self> {
        let environment = config.pose(environment)?;
        let (resolved, agent) = config
            .for_spaces(&environment.spaces())?
            .resolve_around(environment)?;
        agent.require_policy()?;
        agent.learner().require_room()?;
        Ok(Self::around(resolved, agent, true))
    }

    fn around(config: Config, agent: DynAgent, is_connected: bool) -> Self {
        let record = RunRecord {
            config: config.to_toml(),
            spaces: agent.learner().spaces().clone(),
            history: History::default(),
            reference: agent.reference_weights(),
            exhibits: Exhibits::default(),
            journal_rows: 0,
            observed: (0, 0.0),
            self_test: None,
        };
        Self {
            config,
            agent,
            record,
            is_connected,
            folder: None,
            journal: None,
            stop: StopFlag::default(),
            jobs: 1,
        }
    }

    /// Changes a key that does not bear on what was learned: `episodes`, `checkpoint_seconds`, `threads`, or a
    /// parameter of the environment that leaves its spaces alone. The value is as for [`Config::set`].
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let is_environment = key.starts_with("environment.");
        if !is_environment && !["episodes", "checkpoint_seconds", "threads"].contains(&key) {
            let problem = "cannot change in a run that has begun; only `episodes`, `checkpoint_seconds`, `threads` and `environment.*` can";
            return Err(Error::invalid(key, problem));
        }
        let mut config = self.config.clone();
        config.set(key, value)?;
        let (total, done) = (config.episodes()?, self.learner().episodes());
        if key == "episodes" && total < done {
            return Err(Error::invalid(
                key,
                format!("this is the total, and the run has done {done} already; found {total}"),
            ));
        }
        self.agent.learner.threads = config.threads()?;
        self.is_connected &= !is_environment;
        self.config = config;
        Ok(())
    }

    /// For sweeps: keeps to a share of the cores beside other runs, whatever the config allows.
    #[doc(hidden)]
    pub fn limit_threads(&mut self, most: usize) {
        let threads = &mut self.agent.learner.threads;
        *threads = Some(threads.unwrap_or(most).min(most).max(1));
    }

    /// Gives a stored run an environment of yours, in place of the one that its config names. One with no
    /// [problem](crate::Problem) gets the run's.
    pub fn connect(&mut self, mut environment: Box<dyn Environment>) -> Result<()> {
        let (found, wanted) = (environment.spaces(), self.learner().spaces());
        let lacks_problem = if wanted.is_one_step() {
            let states_more =
                !wanted.problem().is_empty() || found.constraints() != wanted.constraints();
            found.is_one_step() && states_more
        } else {
            found.system() == wanted.system()
                && self.config.objective() == wanted.problem().objective()?
        };
        if found.problem().is_empty() && lacks_problem {
            environment = self.config.pose_as(wanted, environment)?;
        }
        self.agent.policy = DynAgent::policy_of(&environment, self.learner())?;
        let snapshot = self.agent.environment.snapshot()?;
        if !snapshot.is_empty() {
            environment.restore(&snapshot)?;
        }
        environment.watch(&self.stop);
        self.agent.environment = environment;
        self.agent.require_policy()?;
        (self.record.reference, self.is_connected) = (self.agent.reference_weights(), true);
        Ok(())
    }

    fn ensure_connected(&mut self) -> Result<()> {
        if self.is_connected {
            Ok(())
        } else if self.config.is_logged() {
            Err(Absent::refusal())
        } else {
            let environment = self.config.build_environment();
            self.connect(environment.map_err(|error| self.agent.unless_stopped(error))?)
        }
    }

    /// Has training and evaluation stop with [`Error::Interrupted`] once `stop` is raised.
    pub fn watch(&mut self, stop: &StopFlag) {
        self.stop = stop.clone();
        self.agent.watch(stop);
    }

    fn note(&mut self, episode: Episode) {
        self.record.history.record(
            episode,
            self.agent.learner(),
            self.record.reference.as_deref(),
        );
    }

    /// Runs greedy episodes with no learning.
    pub fn evaluate(&mut self, episodes: u64, seed: u64) -> Result<Evaluation> {
        self.ensure_connected()?;
        self.agent.evaluate(episodes, seed)
    }

    /// [Settles](crate::Learner::settle) the learner, and gives its [controller](crate::Learner::controller).
    pub fn controller(&mut self) -> Result<Controller> {
        self.agent.learner.settle()?;
        let learner = self.learner();
        learner.controller_with(|| Ok(self.config.build_learner(learner.spaces())?.into_features()))
    }

    /// [Settles](crate::Learner::settle) the learner, and [exports](crate::Learner::export) its controller. The time
    /// step is the environment's `dt`, unless `export` has one.
    pub fn export(&mut self, path: impl AsRef<Path>, export: &Export) -> Result<ExportReport> {
        self.agent.learner.settle()?;
        let stated = self.config.get("environment.dt");
        let export = export.or_time_step(stated.and_then(|text| text.parse().ok()));
        self.learner().export(path, &export)
    }

    /// The result so far.
    pub fn summary(&mut self) -> Result<Summary> {
        self.agent.learner.settle()?;
        Summary::new(&self.agent, &self.record)
    }

    /// [Settles](crate::Learner::settle) the learner, and gives it.
    pub fn settled_learner(&mut self) -> Result<&DynLearner> {
        self.agent.learner.settle()?;
        Ok(self.learner())
    }

    /// The learner as it stands. It is settled after `train`, `fit` and `open`.
    pub fn learner(&self) -> &DynLearner {
        self.agent.learner()
    }

    /// The config, with every default written out.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The episodes so far, and the belief along the way.
    pub fn history(&self) -> &History {
        &self.record.history
    }

    /// For reports: the number and the first steps of the last episode, or of the last greedy one where some explore.
    #[doc(hidden)]
    pub fn recorded_episode(&self) -> Option<(u64, Vec<Transition<'_>>)> {
        const MAX_STEPS: u64 = 2000;
        let learner = self.learner();
        let episodes = self.history().episodes().iter().scan(0, |first, episode| {
            *first += episode.steps;
            Some((episode.number, *first - episode.steps, episode.steps))
        });
        let candidates = episodes.filter(|&(_, _, steps)| steps > 1);
        let (number, first, steps) = candidates
            .max_by_key(|&(number, ..)| (learner.explored_in(number) != Some(true), number))?;
        Some((
            number,
            learner.transitions(first..first + steps.min(MAX_STEPS))?,
        ))
    }

    /// The environment's pictures of a finished run.
    pub fn pictures(&self) -> &[Picture] {
        &self.record.exhibits.pictures
    }
}
