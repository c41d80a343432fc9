//! Running a preset, and showing its transitions to other learners.

use gmkf::{Config, DynLearner, Result, Spaces, Step, Target, Transition};
use gmkf_cli::__private::even_probabilities;
use rayon::prelude::*;

pub(crate) const SEEDS: u64 = 5;

/// Does an experiment for each seed, on all cores.
pub(crate) fn for_each_seed<T: Send>(
    experiment: impl Fn(u64) -> Result<T> + Send + Sync,
) -> Result<Vec<T>> {
    (0..SEEDS).into_par_iter().map(experiment).collect()
}

/// A preset with a seed and some keys changed.
pub(crate) fn preset(name: &str, seed: u64, changes: &[(&str, &str)]) -> Result<Config> {
    let mut config = Config::load(name)?;
    config.set("seed", &seed.to_string())?;
    changes
        .iter()
        .try_for_each(|(key, value)| config.set(key, value))?;
    Ok(config)
}

/// The transitions that an agent made while it learned.
pub(crate) struct Trajectory {
    spaces: Spaces,
    steps: Vec<Step>,
    /// For each step: the state, the action and the next state.
    numbers: Vec<f64>,
    /// The exact weights, or nothing.
    pub(crate) exact: Vec<f64>,
}

impl Trajectory {
    pub(crate) fn of(config: &Config) -> Result<Self> {
        let mut agent = config.build()?;
        let (mut steps, mut numbers) = (Vec::new(), Vec::new());
        for _ in 0..config.episodes()? {
            agent.run_episode(|transition| {
                steps.push(transition.step);
                numbers.extend(
                    transition
                        .state
                        .iter()
                        .chain(transition.action)
                        .chain(transition.next_state),
                );
                Ok(())
            })?;
        }
        Ok(Self {
            spaces: agent.learner().spaces().clone(),
            steps,
            numbers,
            exact: agent.reference_weights().unwrap_or_default(),
        })
    }

    pub(crate) fn rewards(&self) -> impl Iterator<Item = f64> {
        self.steps.iter().map(|step| step.reward)
    }

    /// Keeps only the first `steps`.
    pub(crate) fn cut(&mut self, steps: usize) {
        self.steps.truncate(steps);
    }

    /// Has the learner of `config` learn from these transitions, and shows it to `watch` after each.
    pub(crate) fn teach(
        &self,
        config: &Config,
        mut watch: impl FnMut(&DynLearner) -> Result<()>,
    ) -> Result<DynLearner> {
        let mut learner = config.build_learner(&self.spaces)?;
        let (states, actions) = (
            self.spaces.state().len(),
            self.spaces.actions().variables().len(),
        );
        for (step, numbers) in self
            .steps
            .iter()
            .zip(self.numbers.chunks(2 * states + actions))
        {
            let (state, rest) = numbers.split_at(states);
            // SARSA draws an action of its own after an episode's last step. Acting keeps that draw the agent's.
            if learner.target() == Target::Sarsa {
                learner.act(state)?;
            }
            learner.observe(&Transition::new(
                state,
                &rest[..actions],
                *step,
                &rest[actions..],
            ))?;
            watch(&learner)?;
        }
        Ok(learner)
    }

    /// As [`teach`](Self::teach), with a reading after each episode.
    pub(crate) fn readings<T>(
        &self,
        config: &Config,
        read: impl Fn(&DynLearner) -> Result<T>,
    ) -> Result<(Vec<T>, DynLearner)> {
        let mut readings = Vec::new();
        let learner = self.teach(config, |learner| {
            if learner.episodes() > readings.len() as u64 {
                readings.push(read(learner)?);
            }
            Ok(())
        })?;
        Ok((readings, learner))
    }

    /// The weights after each episode. After the `sketched` ones, the first weight's quantiles too.
    pub(crate) fn course(&self, config: &Config, sketched: &[usize]) -> Result<Course> {
        let (stages, learner) = self.readings(config, |learner| {
            let (mean, is_sketched) = (
                learner.weights().to_vec(),
                sketched.contains(&(learner.episodes() as usize)),
            );
            Ok(Stage {
                errors: mean
                    .iter()
                    .zip(&self.exact)
                    .map(|(weight, exact)| (weight / exact - 1.0).abs())
                    .collect(),
                variances: learner
                    .belief()
                    .iter()
                    .flat_map(|belief| belief.std())
                    .map(|std| std * std)
                    .collect(),
                sketch: if is_sketched {
                    sketch(learner)?
                } else {
                    Vec::new()
                },
                mean,
            })
        })?;
        Ok(Course {
            stages,
            learner,
            exact: self.exact.clone(),
        })
    }
}

/// Values against 1, 2, 3 and so on.
pub(crate) fn numbered(values: impl IntoIterator<Item = f64>) -> Vec<(f64, f64)> {
    (1..).map(f64::from).zip(values).collect()
}

/// Even quantiles of the first weight.
pub(crate) fn sketch(learner: &DynLearner) -> Result<Vec<f64>> {
    learner.weight_quantiles(0, &even_probabilities(500))
}

/// The weights after an episode.
pub(crate) struct Stage {
    pub(crate) mean: Vec<f64>,
    pub(crate) variances: Vec<f64>,
    /// Relative to the exact weights.
    pub(crate) errors: Vec<f64>,
    pub(crate) sketch: Vec<f64>,
}

impl Stage {
    pub(crate) fn worst_error(&self) -> f64 {
        self.errors.iter().copied().fold(0.0, f64::max)
    }
}

/// A learner at its end, and how it got there.
pub(crate) struct Course {
    stages: Vec<Stage>,
    pub(crate) learner: DynLearner,
    pub(crate) exact: Vec<f64>,
}

impl Course {
    pub(crate) fn after(&self, episode: usize) -> &Stage {
        &self.stages[episode - 1]
    }

    pub(crate) fn end(&self) -> &Stage {
        self.after(self.stages.len())
    }

    /// A figure against the episode.
    pub(crate) fn curve(&self, figure: impl Fn(&Stage) -> f64) -> Vec<(f64, f64)> {
        numbered(self.stages.iter().map(figure))
    }
}
