//! Episodes of an FMU, within its host.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use gmkf::{Rng, Step};

use crate::instance::{self, Instance, Library, Progress};
use crate::model::{Element, Model, ModelVariable, Role};
use crate::plan::{Formula, Operand, Plan};

pub(crate) struct Simulation<'a> {
    plan: &'a Plan,
    library: Box<dyn Library>,
    episode: Option<Episode<'a>>,
    /// The start values that the last reset drew.
    start: Vec<(Element, f64)>,
}

/// An instance from its initialisation on.
struct Episode<'a> {
    model: &'a Model,
    instance: Box<dyn Instance>,
    /// The values last written to each variable, because an array is written whole.
    written: BTreeMap<usize, Vec<f64>>,
    /// The communication steps so far, which are all of one length.
    substeps: u64,
    time: f64,
    is_initialized: bool,
}

impl<'a> Simulation<'a> {
    /// Loads the FMU that is unpacked in `folder`.
    pub(crate) fn new(plan: &'a Plan, folder: &Path) -> Result<Self, String> {
        Ok(Self {
            plan,
            library: instance::load(&plan.model, folder)?,
            episode: None,
            start: Vec::new(),
        })
    }

    /// Starts an episode, and gives its state. A design is initialised only once its actions are known.
    pub(crate) fn reset(&mut self, seed: u64) -> Result<Vec<f64>, String> {
        self.start = self.plan.start.draw(&self.plan.model, &mut Rng::new(seed));
        if self.plan.spaces.is_one_step() {
            return Ok(Vec::new());
        }
        let plan = self.plan;
        self.initialize(&[])?.state(plan)
    }

    /// Applies an action for `dt`, in so many communication steps, and gives the next state.
    pub(crate) fn step(
        &mut self,
        action: &[f64],
        substeps: u32,
    ) -> Result<(Vec<f64>, Step), String> {
        let plan = self.plan;
        let settings: Vec<_> = plan
            .actions
            .iter()
            .copied()
            .zip(action.iter().copied())
            .collect();
        let episode = if plan.spaces.is_one_step() {
            self.initialize(&settings)?
        } else {
            let episode = self.episode.as_mut().ok_or("there was no reset")?;
            episode.write(&settings, |_| true)?;
            episode
        };
        episode
            .advance(plan, action, substeps)
            .map_err(|problem| format!("at time {}, {problem}", episode.time))
    }

    /// Those of the design that was just simulated. One that cannot be had is lacking, which spares the others.
    pub(crate) fn outcomes(&self, design: &[f64]) -> impl Iterator<Item = (&str, Option<f64>)> {
        self.plan.outcomes.iter().map(|(text, formula)| {
            let value = self.episode.as_ref().map(|e| e.evaluate(formula, design));
            (text.as_str(), value.and_then(Result::ok))
        })
    }

    fn initialize(&mut self, design: &[(Element, f64)]) -> Result<&mut Episode<'a>, String> {
        let model = &self.plan.model;
        // A new instance is the surer way to start afresh: many FMUs reset only a part of themselves.
        let instance = match self.finish().filter(|_| model.is_once_per_process) {
            Some(used) => used.reset().map(|()| used)?,
            None => self.library.instantiate()?,
        };
        let episode = self.episode.insert(Episode {
            model,
            instance,
            written: BTreeMap::new(),
            substeps: 0,
            time: model.experiment.start_time,
            is_initialized: false,
        });
        let settings = [&self.start, design].concat();
        let texts = &self.plan.start.texts;
        let set = |episode: &mut Episode, is_due: fn(Role) -> bool| {
            for (index, text) in texts {
                let variable = &model.variables[*index];
                if is_due(variable.role) {
                    (episode.instance.set_text(variable, text)).map_err(about(variable))?;
                }
            }
            episode.write(&settings, is_due)
        };
        let numbers = settings.iter().map(|(element, _)| element.variable);
        let mut given = numbers.chain(texts.iter().map(|(index, _)| *index));
        if given.any(|index| model.variables[index].role == Role::Structural) {
            episode.instance.configure(true)?;
            set(episode, |role| role == Role::Structural)?;
            episode.instance.configure(false)?;
        }
        set(episode, |role| {
            !matches!(role, Role::Structural | Role::Input)
        })?;
        episode.instance.enter_initialization(&model.experiment)?;
        set(episode, |role| role == Role::Input)?;
        episode.instance.exit_initialization()?;
        episode.is_initialized = true;
        Ok(episode)
    }

    /// Ends the episode, so that the FMU can close its files and give back its licence.
    pub(crate) fn finish(&mut self) -> Option<Box<dyn Instance>> {
        let episode = self.episode.take()?;
        if episode.is_initialized {
            // Its results are in, and some FMUs that have asked to end refuse to be told so.
            let _ = episode.instance.terminate();
        }
        Some(episode.instance)
    }
}

impl Episode<'_> {
    fn advance(
        &mut self,
        plan: &Plan,
        action: &[f64],
        substeps: u32,
    ) -> Result<(Vec<f64>, Step), String> {
        let duration = plan.dt / f64::from(substeps);
        let mut has_ended = false;
        for _ in 0..substeps {
            let (before, progress) = (self.time, self.instance.step(self.time, duration)?);
            self.substeps += 1;
            // A product, because a sum would drift.
            self.time = self.model.experiment.start_time + self.substeps as f64 * duration;
            if let Progress::AsksToEnd(reached) = progress {
                has_ended = true;
                if (before..self.time).contains(&reached) {
                    self.time = reached;
                }
            }
            if let Some(condition) = &plan.ends_when {
                has_ended |= self.evaluate(condition, action)? != 0.0;
            }
            if has_ended {
                break;
            }
        }
        let state = self.state(plan)?;
        let reward = plan.sign * self.evaluate(&plan.objective, action)?;
        Ok((state, Step::new(reward).terminated(has_ended)))
    }

    fn state(&self, plan: &Plan) -> Result<Vec<f64>, String> {
        let read = |(element, variable): (&Element, &gmkf::Variable)| match self.read(*element)? {
            value if value.is_finite() => Ok(value),
            value => Err(format!("`{}` is {value}", variable.name())),
        };
        plan.state
            .iter()
            .zip(plan.spaces.state())
            .map(read)
            .collect()
    }

    fn evaluate(&self, formula: &Formula, action: &[f64]) -> Result<f64, String> {
        let value_of = |operand: &Operand| match *operand {
            Operand::Action(index) => Ok(action[index]),
            Operand::Value(element) => self.read(element),
            Operand::Time => Ok(self.time),
        };
        let values = formula
            .operands
            .iter()
            .map(value_of)
            .collect::<Result<Vec<_>, _>>()?;
        let result = formula.expression.evaluate(&values);
        if result.is_finite() {
            return Ok(result);
        }
        let named = formula.expression.names().iter().zip(values);
        let named: String = named
            .map(|(name, value)| format!(", `{name}` = {value}"))
            .collect();
        Err(format!(
            "`{}` must be finite, but is {result}{named}",
            formula.key
        ))
    }

    fn read(&self, element: Element) -> Result<f64, String> {
        Ok(self.read_all(element.variable)?[element.offset])
    }

    fn read_all(&self, index: usize) -> Result<Vec<f64>, String> {
        let variable = &self.model.variables[index];
        let mut values = vec![0.0; self.model.count(index)?];
        self.instance
            .get(variable, &mut values)
            .map_err(about(variable))?;
        Ok(values)
    }

    /// Writes those of the settings whose variables have a role that `is_due`.
    fn write(
        &mut self,
        settings: &[(Element, f64)],
        is_due: impl Fn(Role) -> bool,
    ) -> Result<(), String> {
        let variables = &self.model.variables;
        let mut changed = BTreeSet::new();
        for &(Element { variable, offset }, value) in settings {
            if is_due(variables[variable].role) {
                let mut values = match self.written.remove(&variable) {
                    Some(values) => values,
                    None => self.start_values(variable)?,
                };
                values[offset] = value;
                self.written.insert(variable, values);
                changed.insert(variable);
            }
        }
        changed.into_iter().try_for_each(|index| {
            let variable = &variables[index];
            self.instance
                .set(variable, &self.written[&index])
                .map_err(about(variable))
        })
    }

    /// What the elements of an array hold that the config does not set.
    fn start_values(&self, index: usize) -> Result<Vec<f64>, String> {
        let declared = &self.model.variables[index].start;
        match (self.model.count(index)?, &declared[..]) {
            (1, _) => Ok(vec![0.0]),
            (count, &[all]) => Ok(vec![all; count]),
            (count, each) if each.len() == count => Ok(declared.clone()),
            _ => self.read_all(index),
        }
    }
}

fn about(variable: &ModelVariable) -> impl Fn(String) -> String {
    move |problem| format!("{problem} for `{}`", variable.name)
}
