//! A learned policy in use: it remembers what it has seen, and bears with a missing reading.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use crate::environment::Spaces;
use crate::error::{Error, Result, require};

/// The most readings of one variable that may be missing in a row. Beyond a few steps no stand-in is to be trusted.
const MAX_MISSING: u32 = 10;

/// A policy with its memory. A schedule gives one by `Readout::control_law`.
pub(crate) trait ControlLaw: Send {
    /// Writes the action, and tells whether no plan kept the constraints. `readings` is NaN where one is missing,
    /// though never at the first step, and `held` has the last known value there.
    fn act(&mut self, readings: &[f64], held: &[f64], action: &mut [f64]) -> bool;

    /// Forgets the steps so far.
    fn reset(&mut self);

    /// A copy with a memory of its own.
    fn duplicate(&self) -> Box<dyn ControlLaw>;
}

/// A law that depends on the state alone. Copies share it, and take turns with its work space.
pub(crate) struct Memoryless<P>(Arc<Mutex<P>>);

impl<P: Fn(&[f64], &mut [f64]) + Send + 'static> Memoryless<P> {
    pub(crate) fn boxed(policy: P) -> Box<dyn ControlLaw> {
        Box::new(Self(Arc::new(Mutex::new(policy))))
    }
}

impl<P: Fn(&[f64], &mut [f64]) + Send + 'static> ControlLaw for Memoryless<P> {
    fn act(&mut self, _: &[f64], held: &[f64], action: &mut [f64]) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)(held, action);
        false
    }

    fn reset(&mut self) {}

    fn duplicate(&self) -> Box<dyn ControlLaw> {
        Box::new(Self(Arc::clone(&self.0)))
    }
}

/// What was learned, to run a plant with: call [`act`](Self::act) once in each step, and apply the action.
///
/// It owns all that it needs, so later learning does not change it. A clone goes on from the same memory.
///
/// ```
/// use gmkf::{Environment, GmkfAgent, Learner, Quadratic};
/// use gmkf_mass_spring_damper::MassSpringDamper;
///
/// let plant = MassSpringDamper::default();
/// let learner = Learner::builder(plant.spaces(), Quadratic::new(&plant.spaces())?).gamma(0.95).build()?;
/// let mut agent = GmkfAgent::new(plant, learner)?;
/// agent.train(20)?;
///
/// let mut controller = agent.learner().controller()?;
/// assert!((controller.act(&[1.0, 0.0])?[0] + 5.738).abs() < 0.01);
/// assert!(controller.act(&[f64::NAN, -0.3])?[0] < 0.0);
/// # Ok::<(), gmkf::Error>(())
/// ```
pub struct Controller {
    law: Box<dyn ControlLaw>,
    spaces: Arc<Spaces>,
    memory: Memory,
}

#[derive(Clone, Debug)]
struct Memory {
    /// The last known value of each variable. NaN before the first step.
    held: Vec<f64>,
    /// How many of its readings are missing in a row.
    missing: Vec<u32>,
    action: Vec<f64>,
    is_beyond_constraints: bool,
}

impl Controller {
    pub(crate) fn new(law: Box<dyn ControlLaw>, spaces: &Spaces) -> Self {
        let states = spaces.state().len();
        Self {
            law,
            spaces: Arc::new(spaces.clone()),
            memory: Memory {
                held: vec![f64::NAN; states],
                missing: vec![0; states],
                action: vec![0.0; spaces.actions().variables().len()],
                is_beyond_constraints: false,
            },
        }
    }

    /// The action for the next step. `observation` has the states, and then any exogenous variables that the system
    /// lacks.
    ///
    /// NaN is a missing reading. It is an error at the first step, and after 10 in a row of one variable. An
    /// observation that is refused changes nothing.
    pub fn act(&mut self, observation: &[f64]) -> Result<&[f64]> {
        self.check(observation)?;
        let memory = &mut self.memory;
        for (index, &reading) in observation.iter().enumerate() {
            if reading.is_nan() {
                memory.missing[index] += 1;
            } else {
                (memory.held[index], memory.missing[index]) = (reading, 0);
            }
        }
        memory.is_beyond_constraints = self.law.act(observation, &memory.held, &mut memory.action);
        self.spaces.actions().round(&mut memory.action);
        self.spaces
            .check_action(&memory.action)
            .map_err(|cause| Error::Numerical(format!("the chosen action is illegal: {cause}")))?;
        Ok(&memory.action)
    }

    /// Forgets the steps so far, for a new episode.
    pub fn reset(&mut self) {
        self.law.reset();
        self.memory.held.fill(f64::NAN);
        self.memory.missing.fill(0);
        self.memory.is_beyond_constraints = false;
    }

    /// Whether no plan kept the constraints in the last step. The action was then the one of least excess.
    pub fn is_beyond_constraints(&self) -> bool {
        self.memory.is_beyond_constraints
    }

    fn check(&self, observation: &[f64]) -> Result<()> {
        let (key, variables) = ("observation", self.spaces.state());
        let last = variables.last().map_or("", |variable| variable.name());
        let expected = format_args!("{} numbers, up to `{last}`", variables.len());
        let found = observation.len();
        require(found == variables.len(), key, expected, found)?;
        for (index, (variable, &reading)) in variables.iter().zip(observation).enumerate() {
            let fault = if !reading.is_nan() {
                variable.fault(reading)
            } else if self.memory.held[index].is_nan() {
                Some("it is missing at the first step, where nothing can stand in for it".into())
            } else {
                (self.memory.missing[index] >= MAX_MISSING)
                    .then(|| format!("more than {MAX_MISSING} readings in a row are missing"))
            };
            if let Some(fault) = fault {
                let problem = format!("variable `{}`: {fault}", variable.name());
                return Err(Error::invalid(key, problem));
            }
        }
        Ok(())
    }
}

impl Clone for Controller {
    fn clone(&self) -> Self {
        Self {
            law: self.law.duplicate(),
            spaces: Arc::clone(&self.spaces),
            memory: self.memory.clone(),
        }
    }
}

impl fmt::Debug for Controller {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = formatter.debug_struct("Controller");
        fields.field("memory", &self.memory).finish_non_exhaustive()
    }
}
