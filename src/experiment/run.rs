//! A config's agent with its history, kept safe in a folder.

use std::path::{Path, PathBuf};
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::checkpoint::{self, Checkpoint};
use super::folder::{self, Folder, write_atomically};
use super::journal::Journal;
use super::logged::Absent;
use super::{Config, DynAgent, DynLearner, History, Summary};
use crate::agent::{Episode, Evaluation};
use crate::data::TransitionLog;
use crate::environment::{Environment, Exhibits, Picture, Spaces, StopFlag, Transition};
use crate::error::{Error, Result};

/// Learning gets at least this many times the time that checkpoints take, however large they grow.
const WORK_PER_CHECKPOINT: f64 = 10.0;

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
}

/// What a run adds to its agent's checkpoint.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RunRecord {
    config: String,
    spaces: Spaces,
    pub(super) history: History,
    pub(super) reference: Option<Vec<f64>>,
    pub(super) exhibits: Exhibits,
    /// The rows of `transitions.csv` that the learner has seen.
    journal_rows: u64,
    /// The steps and reward so far of an episode whose loop the user owns.
    observed: (u64, f64),
}

impl RunRecord {
    /// Counts a transition, and gives its episode if that ends here.
    fn tally(&mut self, transition: &Transition, number: u64) -> Option<Episode> {
        let (steps, total_reward) = (self.observed.0 + 1, self.observed.1 + transition.step.reward);
        let terminated = transition.step.terminated || self.spaces.is_one_step();
        let ends = terminated || transition.step.truncated;
        self.observed = if ends { (0, 0.0) } else { (steps, total_reward) };
        ends.then_some(Episode { number, steps, total_reward, terminated })
    }
}

impl Run {
    /// Builds the config's agent.
    pub fn new(config: &Config) -> Result<Self> {
        let (resolved, agent) = config.resolve_agent()?;
        Ok(Self::around(resolved, agent, !config.is_logged()))
    }

    /// Builds the config's learner around an environment that has no name, and records its spaces as `logged`.
    pub fn with_environment(config: &Config, environment: Box<dyn Environment>) -> Result<Self> {
        let (resolved, agent) = config.for_spaces(&environment.spaces())?.resolve_around(environment)?;
        agent.require_policy()?;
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
        };
        Self { config, agent, record, is_connected, folder: None, journal: None, stop: StopFlag::default() }
    }

    /// Reads a run folder or a checkpoint file, and [settles](crate::Learner::settle) the learner. Nothing is
    /// written there afterwards.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let mut run = Self::read(path.as_ref())?;
        run.agent.learner.settle()?;
        Ok(run)
    }

    /// Takes a run folder over, to go on writing it. Transitions logged after its checkpoint are learned from, with
    /// no call to the simulator.
    pub fn resume(folder: impl AsRef<Path>) -> Result<Self> {
        let path = folder.as_ref();
        if path.is_file() {
            return Err(Error::input(path.display(), "is a file; give the run's folder"));
        }
        checkpoint_in(path)?;
        let folder = Folder::lock(path)?;
        let mut run = Self::read(path)?;
        run.folder = Some(folder);
        run.catch_up(&path.join(folder::TRANSITIONS))?;
        Ok(run)
    }

    fn read(path: &Path) -> Result<Self> {
        let file = checkpoint_in(path)?;
        Self::restored(Checkpoint::read(&file)?, &file.display().to_string())
    }

    /// Takes back what [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::restored(Checkpoint::from_bytes(bytes, "checkpoint")?, "checkpoint")
    }

    fn restored(mut checkpoint: Checkpoint, place: &str) -> Result<Self> {
        let Some(record) = checkpoint.run.take() else {
            return Err(Error::input(
                place,
                "this checkpoint has no config: load it into an agent built as its own was",
            ));
        };
        let config = Config::stored(place.to_owned(), &record.config)?;
        let (_, mut agent) = config.resolve_around(Box::new(Absent::new(record.spaces.clone())))?;
        checkpoint.restore_agent(&mut agent).map_err(|error| checkpoint::at(place, error))?;
        let weights = agent.learner().weights().len();
        if !record.history.fits(weights) || record.reference.as_ref().is_some_and(|exact| exact.len() != weights) {
            return Err(Error::input(place, "its parts do not fit together"));
        }
        Ok(Self { record, ..Self::around(config, agent, false) })
    }

    /// The bytes of a checkpoint.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut checkpoint = Checkpoint::of_agent(&self.agent)?;
        checkpoint.run = Some(self.record.clone());
        checkpoint.to_bytes()
    }

    /// Writes a checkpoint file, which is replaced whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), &self.to_bytes()?)
    }

    /// From now on keeps the run in `folder`, which must not hold another.
    pub fn store_in(&mut self, folder: impl AsRef<Path>) -> Result<()> {
        self.folder = Some(Folder::create(folder.as_ref())?);
        (self.journal, self.record.journal_rows) = (None, 0);
        self.store_config()
    }

    /// Stops writing to the folder, and frees it for other processes.
    pub fn release_folder(&mut self) {
        (self.folder, self.journal) = (None, None);
    }

    /// Changes a key that does not bear on what was learned: `episodes`, `checkpoint_seconds`, or a parameter of the
    /// environment that leaves its spaces alone. The value is as for [`Config::set`].
    pub fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let is_environment = key.starts_with("environment.");
        if !is_environment && !["episodes", "checkpoint_seconds"].contains(&key) {
            let problem =
                "cannot change in a run that has begun; only `episodes`, `checkpoint_seconds` and `environment.*` can";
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
        self.is_connected &= !is_environment;
        self.config = config;
        Ok(())
    }

    /// Gives a stored run an environment of yours, in place of the one that its config names.
    pub fn connect(&mut self, mut environment: Box<dyn Environment>) -> Result<()> {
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
            self.connect(self.config.build_environment()?)
        }
    }

    /// Has training and evaluation stop with [`Error::Interrupted`] once `stop` is raised.
    pub fn watch(&mut self, stop: &StopFlag) {
        self.stop = stop.clone();
        self.agent.watch(stop);
    }

    /// Ends an episode that was interrupted where it stands. Otherwise training repeats its simulator calls, to go
    /// on exactly as if it had never stopped.
    pub fn cut_unfinished_episode(&mut self) {
        if self.agent.open.has_begun() && !self.record.spaces.is_one_step() {
            self.agent.open.cut_short();
        }
    }

    /// Learns until the config's `episodes` are done, and shows `observer` each one. The folder gets a checkpoint
    /// now and then, at the end, and on any error, the observer's included.
    pub fn train(&mut self, mut observer: impl FnMut(&Episode) -> Result<()>) -> Result<Summary> {
        self.ensure_connected()?;
        if self.record.config != self.config.to_toml() {
            self.store_config()?;
        }
        let outcome = self.run_episodes(&mut observer).and_then(|()| self.gather_exhibits());
        match outcome {
            Ok(()) => self.conclude(),
            Err(error) => {
                // The first error is the one to report, unless the work could not be saved.
                if let Err(unsaved) = self.checkpoint() {
                    return Err(if matches!(error, Error::Interrupted) { unsaved } else { error });
                }
                let _ = self.summary().and_then(|summary| self.write(folder::SUMMARY, summary.to_json().as_bytes()));
                Err(error)
            }
        }
    }

    fn run_episodes(&mut self, observer: &mut dyn FnMut(&Episode) -> Result<()>) -> Result<()> {
        if let (Some(folder), None, true) = (&self.folder, &self.journal, self.agent.environment.is_costly()) {
            self.journal = Some(Journal::open(&folder.path().join(folder::TRANSITIONS), &self.record.spaces)?);
        }
        if self.record.observed.0 > 0 {
            self.end_observed_episode()?;
        }
        let (total, interval) = (self.config.episodes()?, self.config.checkpoint_seconds()?);
        let (mut saved, mut pause) = (Instant::now(), interval);
        while self.learner().episodes() < total {
            self.record.exhibits = Exhibits::default();
            let (number, steps_before) = (self.learner().episodes() + 1, self.learner().steps());
            let (journal, visits, mut step) = (&mut self.journal, &mut self.record.history.visits, steps_before);
            let outcome = self.agent.run_episode(|transition| {
                visits.offer(step, transition.state);
                step += 1;
                journal.as_mut().map_or(Ok(()), |journal| journal.append(number, transition))
            });
            if self.journal.is_some() {
                self.record.journal_rows += self.learner().steps() - steps_before;
            }
            let episode = outcome?;
            self.note(episode);
            observer(&episode)?;
            if self.folder.is_some() && saved.elapsed().as_secs_f64() >= pause {
                let start = Instant::now();
                self.checkpoint()?;
                saved = Instant::now();
                pause = if interval > 0.0 {
                    interval.max(WORK_PER_CHECKPOINT * (saved - start).as_secs_f64())
                } else {
                    0.0
                };
            }
        }
        Ok(())
    }

    fn note(&mut self, episode: Episode) {
        self.record.history.record(episode, self.agent.learner(), self.record.reference.as_deref());
    }

    fn catch_up(&mut self, journal: &Path) -> Result<()> {
        if !journal.exists() {
            self.record.journal_rows = 0;
            return Ok(());
        }
        let log = Journal::recover(journal, &self.record.spaces)?;
        for (row, transition) in log.iter().enumerate().skip(self.record.journal_rows as usize) {
            let number = log.episode(row).filter(|&number| (1..=self.config.episodes().unwrap_or(0)).contains(&number));
            let Some(number) = number.filter(|&number| number > self.learner().episodes()) else {
                let problem = "does not follow on from the checkpoint; move the file away to resume without it";
                return Err(Error::input(format!("{}, row {}", journal.display(), row + 2), problem));
            };
            // Episodes that the simulator abandoned end with no flag.
            while self.learner().episodes() + 1 < number || self.agent.open.is_over() {
                self.agent.close_episode().map(|episode| self.note(episode))?;
            }
            self.agent.catch_up(&transition)?;
            self.record.history.visits.offer(self.agent.learner.steps() - 1, transition.state);
            if self.agent.open.is_over() {
                self.agent.close_episode().map(|episode| self.note(episode))?;
            }
        }
        self.record.journal_rows = log.len() as u64;
        Ok(())
    }

    fn gather_exhibits(&mut self) -> Result<()> {
        self.agent.learner.settle()?;
        let design = self.record.spaces.is_one_step().then(|| self.learner().greedy_action(&[])).transpose()?;
        self.record.exhibits = self.agent.environment.exhibits(design.as_deref())?;
        let files = std::mem::take(&mut self.record.exhibits.files);
        self.folder
            .iter()
            .try_for_each(|folder| files.iter().try_for_each(|(name, contents)| folder.write_exhibit(name, contents)))
    }

    fn conclude(&mut self) -> Result<Summary> {
        let summary = self.summary();
        self.checkpoint()?;
        let summary = summary?;
        self.write(folder::SUMMARY, summary.to_json().as_bytes())?;
        Ok(summary)
    }

    fn checkpoint(&mut self) -> Result<()> {
        let Some(folder) = &self.folder else { return Ok(()) };
        self.journal.as_mut().map_or(Ok(()), Journal::sync)?;
        folder.write(folder::CHECKPOINT, &self.to_bytes()?)?;
        folder.write(folder::EPISODES, self.record.history.to_csv().as_bytes())
    }

    fn store_config(&mut self) -> Result<()> {
        self.record.config = self.config.to_toml();
        self.checkpoint()?;
        self.write(folder::CONFIG, self.record.config.as_bytes())
    }

    fn write(&self, name: &str, contents: &[u8]) -> Result<()> {
        self.folder.as_ref().map_or(Ok(()), |folder| folder.write(name, contents))
    }

    /// Learns from a log, with no call to the environment.
    pub fn fit(&mut self, log: &TransitionLog) -> Result<Summary> {
        let (mut number, steps_before) = (self.learner().episodes() + 1, self.learner().steps());
        self.agent.learner.observe_all(log.iter())?;
        for (row, transition) in log.iter().enumerate() {
            self.record.history.visits.offer(steps_before + row as u64, transition.state);
            let step = transition.step.truncated(transition.step.truncated || row + 1 == log.len());
            if let Some(episode) = self.record.tally(&Transition { step, ..transition }, number) {
                if row + 1 == log.len() {
                    self.note(episode)
                } else {
                    self.record.history.note(episode)
                }
                number += 1;
            }
        }
        self.config.set("episodes", &self.learner().episodes().to_string())?;
        self.store_config()?;
        self.conclude()
    }

    /// [`Learner::act`](crate::Learner::act), for a loop of your own.
    pub fn act(&mut self, state: &[f64]) -> Result<&[f64]> {
        self.agent.learner.act(state)
    }

    /// [`Learner::observe`](crate::Learner::observe), with the episodes noted in the history.
    pub fn observe(&mut self, transition: &Transition) -> Result<()> {
        if self.agent.open.has_begun() {
            self.agent.close_episode().map(|episode| self.note(episode))?;
        }
        self.agent.learner.observe(transition)?;
        self.record.history.visits.offer(self.agent.learner.steps() - 1, transition.state);
        if let Some(episode) = self.record.tally(transition, self.learner().episodes()) {
            self.note(episode);
        }
        Ok(())
    }

    fn end_observed_episode(&mut self) -> Result<()> {
        self.agent.learner.end_episode()?;
        let (steps, total_reward) = std::mem::take(&mut self.record.observed);
        self.note(Episode { number: self.learner().episodes(), steps, total_reward, terminated: false });
        Ok(())
    }

    /// Runs greedy episodes with no learning.
    pub fn evaluate(&mut self, episodes: u64, seed: u64) -> Result<Evaluation> {
        self.ensure_connected()?;
        self.agent.evaluate(episodes, seed)
    }

    /// The result so far.
    pub fn summary(&mut self) -> Result<Summary> {
        self.agent.learner.settle()?;
        Summary::new(self.learner(), &self.record)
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

    /// The environment's pictures of a finished run.
    pub fn pictures(&self) -> &[Picture] {
        &self.record.exhibits.pictures
    }
}

/// The checkpoint file that `path` is or holds.
fn checkpoint_in(path: &Path) -> Result<PathBuf> {
    let file = if path.is_dir() { path.join(folder::CHECKPOINT) } else { path.to_owned() };
    match (file.exists(), path.is_dir()) {
        (true, _) => Ok(file),
        (false, true) => {
            Err(Error::input(path.display(), format!("this is no run folder: it has no {}", folder::CHECKPOINT)))
        }
        (false, false) => Err(Error::input(path.display(), "there is no such run folder")),
    }
}
