//! A run, behind a lock.

use std::path::PathBuf;
use std::sync::{Mutex, TryLockError};
use std::time::{Duration, Instant};

use gmkf::{Error, Export, Result, Step, StopFlag, Target, Transition};
use gmkf_cli::__private::{Outcome, front_names, front_values, read_logs, score, write_report};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::config::Config;
use crate::controller::Controller;
use crate::environment::{Bridged, DescribedSpaces, describe, spaces_of};
use crate::errors::{in_python, released};
use crate::signals::interruptibly;

/// A built-in environment's episodes can take microseconds, so they are reported no more often than this.
const REPORT_INTERVAL: Duration = Duration::from_millis(100);

/// An episode's number, steps and return, whether it terminated, and the worst relative error of a weight after it.
type HistoryRow = (u64, u64, f64, bool, Option<f64>);

type Rows = Vec<Vec<f64>>;
/// The names of the front's columns after the variables, and for each trial its design and those columns.
type Front = (Vec<String>, Vec<(Vec<f64>, Vec<Option<f64>>)>);

fn borrowed(named: &[(String, f64)]) -> Vec<(&str, f64)> {
    named
        .iter()
        .map(|(name, value)| (name.as_str(), *value))
        .collect()
}

/// A learner with its environment and its history. Python's `Agent` makes threads take turns with it.
#[pyclass(frozen, module = "gmkf._native")]
pub(crate) struct Run {
    run: Mutex<gmkf::Run>,
    /// Raised for good by `interrupt`.
    halt: StopFlag,
}

impl Run {
    fn made(py: Python<'_>, make: impl FnOnce() -> Result<gmkf::Run> + Send) -> PyResult<Self> {
        Ok(Self {
            run: Mutex::new(released(py, make)?),
            halt: StopFlag::default(),
        })
    }

    fn with<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut gmkf::Run) -> Result<T> + Send,
    ) -> PyResult<T> {
        let mut guard = match self.run.try_lock() {
            Ok(guard) => guard,
            Err(TryLockError::Poisoned(poisoned)) => poisoned.into_inner(),
            Err(TryLockError::WouldBlock) => {
                return Err(PyRuntimeError::new_err(
                    "the agent is running episodes, and cannot be used from inside them; \
                     to look at it between steps, write the loop with `act` and `observe`",
                ));
            }
        };
        let run = &mut *guard;
        released(py, || work(run))
    }

    /// Work that steps the environment. A Python one stays on the caller's thread, where it meets Ctrl-C by itself.
    fn drive<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&mut gmkf::Run) -> Result<T> + Send,
    ) -> PyResult<T> {
        self.with(py, |run| {
            if run.config().is_logged() {
                run.watch(&self.halt);
                return work(run);
            }
            interruptibly(&self.halt, |stop| {
                run.watch(stop);
                work(run)
            })
        })
    }

    /// Numbers as the memory of a numpy array.
    fn array<'py>(
        &self,
        py: Python<'py>,
        read: impl FnOnce(&gmkf::DynLearner) -> Result<Vec<f64>> + Send,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        let numbers = self.with(py, |run| read(run.settled_learner()?))?;
        PyByteArray::new_with(py, size_of_val(&numbers[..]), |bytes| {
            let slots = bytes.as_chunks_mut().0.iter_mut();
            slots
                .zip(&numbers)
                .for_each(|(slot, number)| *slot = number.to_ne_bytes());
            Ok(())
        })
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new(py: Python<'_>, config: &Config) -> PyResult<Self> {
        Self::made(py, || gmkf::Run::new(&config.0))
    }

    #[staticmethod]
    #[pyo3(signature = (config, bridge, spaces, time_limit, constraints))]
    fn around(
        py: Python<'_>,
        config: &Config,
        bridge: Py<PyAny>,
        spaces: DescribedSpaces,
        time_limit: Option<u64>,
        constraints: Vec<String>,
    ) -> PyResult<Self> {
        Self::made(py, || {
            gmkf::Run::with_environment(
                &config.0,
                Bridged::boxed(
                    bridge,
                    spaces_of(spaces, time_limit).subject_to(constraints),
                ),
            )
        })
    }

    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        Self::made(py, || gmkf::Run::open(path))
    }

    #[staticmethod]
    fn resume(py: Python<'_>, folder: PathBuf) -> PyResult<Self> {
        Self::made(py, || gmkf::Run::resume(folder))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, checkpoint: &[u8]) -> PyResult<Self> {
        Self::made(py, || gmkf::Run::from_bytes(checkpoint))
    }

    /// Hands the stored snapshot to `bridge`, if this can be the run of a Python environment.
    fn connect(&self, py: Python<'_>, bridge: Py<PyAny>) -> PyResult<()> {
        self.with(py, |run| {
            if !run.config().is_logged() || run.learner().target() == Target::Value {
                return Ok(());
            }
            run.connect(Bridged::boxed(bridge, run.learner().spaces().system()))
        })
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.with(py, |run| run.to_bytes())
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.with(py, |run| run.save(path))
    }

    fn store_in(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        self.with(py, |run| run.store_in(folder))
    }

    fn lock_warning(&self, py: Python<'_>) -> PyResult<Option<String>> {
        self.with(py, |run| Ok(run.lock_warning().map(String::from)))
    }

    /// Stops the episodes that another thread is running, and all later ones.
    fn interrupt(&self) {
        self.halt.raise();
    }

    fn release_folder(&self, py: Python<'_>) -> PyResult<()> {
        self.with(py, |run| {
            run.release_folder();
            Ok(())
        })
    }

    fn write_report(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        self.with(py, |run| write_report(run, &folder).map(drop))
    }

    fn config(&self, py: Python<'_>) -> PyResult<Config> {
        self.with(py, |run| Ok(Config(run.config().clone())))
    }

    /// Those of the system alone.
    fn spaces(&self, py: Python<'_>) -> PyResult<DescribedSpaces> {
        self.with(py, |run| Ok(describe(&run.learner().spaces().system())))
    }

    /// The names of the exogenous variables that follow the system's states.
    fn drawn(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |run| {
            let spaces = run.learner().spaces();
            let drawn = &spaces.state()[spaces.system().state().len()..];
            Ok(drawn.iter().map(|v| v.name().to_owned()).collect())
        })
    }

    fn controller(&self, py: Python<'_>) -> PyResult<Controller> {
        self.with(py, |run| Ok(Controller(Mutex::new(run.controller()?))))
    }

    /// Gives the report as JSON.
    fn export(&self, py: Python<'_>, path: PathBuf, is_fmu: bool, name: &str) -> PyResult<String> {
        let export = if is_fmu { Export::fmu() } else { Export::c() };
        self.with(py, |run| {
            let report = run.export(path, &export.name(name))?;
            serde_json::to_string(&report).map_err(Error::environment)
        })
    }

    /// Learns from logs, and gives the warnings. `folder` is claimed only once they are read.
    #[pyo3(signature = (paths, folder))]
    fn fit(
        &self,
        py: Python<'_>,
        paths: Vec<PathBuf>,
        folder: Option<PathBuf>,
    ) -> PyResult<Vec<String>> {
        self.with(py, |run| {
            let log = read_logs(&paths, run.learner().spaces(), run.config())?;
            folder.iter().try_for_each(|folder| run.store_in(folder))?;
            let lock_warning = run.lock_warning().map(String::from);
            let summary = run.fit(&log)?;
            folder
                .map(|folder| write_report(run, &folder))
                .transpose()?;
            Ok([log.warnings(), lock_warning.as_slice(), &summary.warnings].concat())
        })
    }

    /// The episodes done, and the total that the config asks for.
    fn episodes(&self, py: Python<'_>) -> PyResult<(u64, u64)> {
        self.with(py, |run| {
            Ok((run.learner().episodes(), run.config().episodes()?))
        })
    }

    fn set_total_episodes(&self, py: Python<'_>, total: u64) -> PyResult<()> {
        self.with(py, |run| run.set("episodes", &total.to_string()))
    }

    fn limit_threads(&self, py: Python<'_>, most: usize) -> PyResult<()> {
        self.with(py, |run| {
            run.limit_threads(most);
            Ok(())
        })
    }

    /// Learns up to the total, and calls `observer` with the number and the return of episodes as they end.
    fn train(&self, py: Python<'_>, observer: Py<PyAny>) -> PyResult<Vec<String>> {
        self.drive(py, |run| {
            let (is_python, total, mut reported) = (
                run.config().is_logged(),
                run.config().episodes()?,
                Instant::now(),
            );
            if is_python {
                // To repeat an episode's steps would most likely repeat the exception that ended it.
                run.cut_unfinished_episode();
            }
            let summary = run.train(|episode| {
                if is_python || episode.number == total || reported.elapsed() >= REPORT_INTERVAL {
                    reported = Instant::now();
                    in_python(|py| {
                        observer
                            .call1(py, (episode.number, episode.total_reward))
                            .map(drop)
                    })?;
                }
                Ok(())
            });
            Ok(summary?.warnings)
        })
    }

    fn evaluate(&self, py: Python<'_>, episodes: u64, seed: u64) -> PyResult<(u64, f64, f64, f64)> {
        let found = self.drive(py, |run| run.evaluate(episodes, seed))?;
        Ok((
            found.episodes,
            found.mean_return,
            found.std_error,
            found.mean_steps,
        ))
    }

    /// Finishes the run as a trial of a sweep, and gives its outcome as JSON.
    #[pyo3(signature = (eval_episodes))]
    fn score(&self, py: Python<'_>, eval_episodes: Option<u64>) -> PyResult<String> {
        self.drive(py, |run| {
            serde_json::to_string(&Outcome::Done(score(run, eval_episodes)?))
                .map_err(Error::environment)
        })
    }

    fn act(&self, py: Python<'_>, state: Vec<f64>) -> PyResult<Vec<f64>> {
        self.with(py, |run| run.act(&state).map(<[f64]>::to_vec))
    }

    fn observe(
        &self,
        py: Python<'_>,
        state: Vec<f64>,
        action: Vec<f64>,
        step: (f64, bool, bool),
        next_state: Vec<f64>,
    ) -> PyResult<()> {
        let step = Step::new(step.0).terminated(step.1).truncated(step.2);
        self.with(py, |run| {
            run.observe(&Transition::new(&state, &action, step, &next_state))
        })
    }

    /// The past steps that the controller's model looks at.
    fn model_history(&self, py: Python<'_>) -> PyResult<usize> {
        self.with(py, |run| Ok(run.settled_learner()?.past_steps()))
    }

    /// The means, the standard deviations and the warnings of a free run on a log.
    #[pyo3(signature = (path, warm_up))]
    fn simulate(
        &self,
        py: Python<'_>,
        path: PathBuf,
        warm_up: Option<usize>,
    ) -> PyResult<(Rows, Rows, Vec<String>)> {
        self.with(py, |run| {
            let found = run
                .settled_learner()?
                .model()?
                .simulate_log(path, warm_up)?;
            Ok((found.mean, found.std, found.warnings))
        })
    }

    fn state_names(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |run| {
            Ok(run
                .learner()
                .spaces()
                .state()
                .iter()
                .map(|variable| variable.name().into())
                .collect())
        })
    }

    fn observe_outcomes(
        &self,
        py: Python<'_>,
        design: Vec<f64>,
        outcomes: Vec<(String, f64)>,
    ) -> PyResult<()> {
        self.with(py, |run| {
            run.observe_outcomes(&design, &borrowed(&outcomes))
        })
    }

    /// The names of a design's exogenous variables.
    fn conditions(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |run| {
            let variables = run.learner().spaces().actions().variables();
            let conditions = run.learner().conditions().iter();
            Ok(conditions
                .map(|&index| variables[index].name().to_owned())
                .collect())
        })
    }

    fn notes(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |run| Ok(run.learner().notes()))
    }

    fn front(&self, py: Python<'_>) -> PyResult<Front> {
        self.with(py, |run| {
            let learner = run.learner();
            let front = learner.front()?;
            let rows = front
                .iter()
                .map(|trial| (trial.design.clone(), front_values(learner, trial)));
            Ok((front_names(learner), rows.collect()))
        })
    }

    fn greedy_given(&self, py: Python<'_>, given: Vec<(String, f64)>) -> PyResult<Vec<f64>> {
        self.with(py, |run| {
            run.settled_learner()?.greedy_given(&borrowed(&given))
        })
    }

    fn greedy_action(&self, py: Python<'_>, state: Vec<f64>) -> PyResult<Vec<f64>> {
        self.with(py, |run| {
            let learner = run.settled_learner()?;
            if learner.target() == Target::Value
                && !learner.spaces().actions().variables().is_empty()
            {
                return Err(Error::invalid(
                    "learning.target",
                    "`value` cannot choose actions; use `q-learning`",
                ));
            }
            learner.greedy_action(&state)
        })
    }

    #[pyo3(signature = (state, action))]
    fn value(
        &self,
        py: Python<'_>,
        state: Vec<f64>,
        action: Option<Vec<f64>>,
    ) -> PyResult<(f64, Option<f64>)> {
        self.with(py, |run| {
            let learner = run.settled_learner()?;
            if learner.target() == Target::Value
                && action.as_ref().is_some_and(|action| !action.is_empty())
            {
                return Err(Error::invalid(
                    "action",
                    "this agent learns the value of states; give no action",
                ));
            }
            let estimate = learner.value(
                &state,
                &action.map_or_else(|| learner.greedy_action(&state), Ok)?,
            )?;
            Ok((estimate.mean, estimate.std))
        })
    }

    #[pyo3(signature = (count, pending, candidates, given))]
    fn suggest(
        &self,
        py: Python<'_>,
        count: usize,
        pending: Vec<Vec<f64>>,
        candidates: Option<Vec<Vec<f64>>>,
        given: Vec<(String, f64)>,
    ) -> PyResult<Vec<Vec<f64>>> {
        self.with(py, |run| {
            // On kernel features the search reads the trials themselves, and not the belief.
            if run.config().get("features.type").as_deref() != Some("\"kernel\"") {
                run.settled_learner()?;
            }
            let stored = run.learner().pending().to_vec();
            run.set_pending([stored.clone(), pending].concat())?;
            let designs =
                run.learner()
                    .suggest_with(&borrowed(&given), candidates.as_deref(), count);
            run.set_pending(stored).and(designs)
        })
    }

    fn weight_names(&self, py: Python<'_>) -> PyResult<Vec<String>> {
        self.with(py, |run| Ok(run.learner().weight_names().to_vec()))
    }

    fn weight_mean<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        self.array(py, |learner| Ok(learner.weights().to_vec()))
    }

    fn weight_std<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        self.array(py, |learner| Ok(learner.belief()?.std()))
    }

    /// Column by column.
    fn weight_covariance<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        self.array(py, |learner| Ok(learner.belief()?.covariance().data.into()))
    }

    /// Column by column.
    fn weight_samples<'py>(
        &self,
        py: Python<'py>,
        count: usize,
        seed: u64,
    ) -> PyResult<Bound<'py, PyByteArray>> {
        self.array(py, |learner| {
            Ok(learner.weight_samples(count, seed)?.data.into())
        })
    }

    fn summary(&self, py: Python<'_>) -> PyResult<String> {
        self.with(py, |run| Ok(run.summary()?.to_json()))
    }

    fn history(&self, py: Python<'_>) -> PyResult<Vec<HistoryRow>> {
        self.with(py, |run| {
            let rows = run.history().episodes().iter().zip(run.history().errors());
            Ok(rows
                .map(|(e, &error)| (e.number, e.steps, e.total_reward, e.terminated, error))
                .collect())
        })
    }
}
