//! The system to be controlled or designed.

mod actions;
mod conformance;
mod constraint;
mod driving;
mod exhibits;
mod objective;
mod reference;
mod spaces;
mod transition;
mod variable;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use actions::{ActionKind, ActionSpace};
pub use conformance::check_environment;
pub(crate) use constraint::{Constraint, Relation, split_at_relations};
pub use exhibits::{Exhibits, Picture};
pub use objective::{Objective, Texts};
pub(crate) use reference::Policy;
pub use reference::Reference;
pub use spaces::Spaces;
pub(crate) use spaces::as_read;
pub use transition::{Step, Transition};
pub use variable::Variable;

use crate::error::Result;
use crate::rng::Rng;

/// A system that takes actions and gives rewards.
///
/// States and actions are slices of `f64`, laid out as [`Spaces`] describes. Draw all randomness from the `rng`
/// that is passed in: then one seed gives one run, and a stopped run resumes exactly.
///
/// ```
/// use gmkf::{ActionSpace, Environment, Result, Rng, Spaces, Step, Variable};
///
/// struct Heater;
///
/// impl Environment for Heater {
///     fn spaces(&self) -> Spaces {
///         Spaces::new([Variable::bounded("temperature", 0.0, 40.0)], ActionSpace::discrete("on", 2)).max_steps(50)
///     }
///
///     fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
///         state[0] = rng.uniform(10.0, 30.0);
///         Ok(())
///     }
///
///     fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
///         state[0] += 0.1 * (10.0 - state[0]) + 2.0 * action[0];
///         Ok(Step::new(-(state[0] - 20.0).abs()))
///     }
/// }
///
/// gmkf::check_environment(&mut Heater, 0)?;
/// # Ok::<(), gmkf::Error>(())
/// ```
pub trait Environment: Send {
    /// The state variables, the actions and the time limit. It must not change during a run.
    fn spaces(&self) -> Spaces;

    /// Starts an episode and writes its first state.
    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()>;

    /// Applies a legal `action`. `state` holds the current state, and is to be overwritten with the next.
    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step>;

    /// In a design problem: what the last step measured, by name, for the objectives and the constraints. An outcome
    /// may be lacking, and `NAME_std` is the standard deviation of its error.
    fn outcomes(&self) -> Vec<(String, f64)> {
        Vec::new()
    }

    /// Moves an action chosen in training or for a rollout to the nearest one that the system can apply, which is then
    /// the one learned from and logged. It must stay legal.
    fn round_action(&self, _action: &mut [f64]) {}

    /// The exact answer at the discount `gamma`, where one is known.
    fn reference(&self, _gamma: f64) -> Option<Reference> {
        None
    }

    /// Figures, pictures and files for the run folder. `design` is the greedy action of a one-step problem.
    fn exhibits(&mut self, _design: Option<&[f64]>) -> Result<Exhibits> {
        Ok(Exhibits::default())
    }

    /// Whatever the environment carries from one episode to the next, for a checkpoint.
    fn snapshot(&self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    /// Takes back what [`snapshot`](Self::snapshot) gave.
    fn restore(&mut self, _snapshot: &[u8]) -> Result<()> {
        Ok(())
    }

    /// Whether a step is too dear to lose. A run then appends each transition to `transitions.csv` at once.
    fn is_costly(&self) -> bool {
        false
    }

    /// Hands over the run's stop flag. A slow step should poll it and return
    /// [`Error::Interrupted`](crate::Error::Interrupted) once it is raised.
    fn watch(&mut self, _stop: &StopFlag) {}

    /// For plugins: tries the simulator out before a run, and gives what speaks against its results.
    #[doc(hidden)]
    fn self_test(&mut self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }
}

impl<T: Environment + ?Sized> Environment for Box<T> {
    fn spaces(&self) -> Spaces {
        (**self).spaces()
    }
    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        (**self).reset(state, rng)
    }
    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        (**self).step(state, action, rng)
    }
    fn outcomes(&self) -> Vec<(String, f64)> {
        (**self).outcomes()
    }
    fn round_action(&self, action: &mut [f64]) {
        (**self).round_action(action);
    }
    fn reference(&self, gamma: f64) -> Option<Reference> {
        (**self).reference(gamma)
    }
    fn exhibits(&mut self, design: Option<&[f64]>) -> Result<Exhibits> {
        (**self).exhibits(design)
    }
    fn snapshot(&self) -> Result<Vec<u8>> {
        (**self).snapshot()
    }
    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        (**self).restore(snapshot)
    }
    fn is_costly(&self) -> bool {
        (**self).is_costly()
    }
    fn watch(&mut self, stop: &StopFlag) {
        (**self).watch(stop);
    }
    fn self_test(&mut self) -> Result<Vec<String>> {
        (**self).self_test()
    }
}

/// Asks a run to stop, from any thread. Clones share one flag.
#[derive(Clone, Debug, Default)]
pub struct StopFlag(Arc<AtomicBool>);

impl StopFlag {
    /// Asks for the stop.
    pub fn raise(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether a stop was asked for.
    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// The `[environment]` table of a config. [`register_environment!`](crate::register_environment) implements it.
#[typetag::serde(tag = "type")]
pub trait EnvironmentConfig {
    /// Validates the parameters and builds the environment.
    fn build(&self) -> Result<Box<dyn Environment>>;
}

/// Makes an environment available to configs, by name.
///
/// The parameters are a struct that derives `Serialize`, `Deserialize` and `JsonSchema`. Its doc comments and
/// defaults become the catalogue entry. Give a function from `&Parameters` to `Result<impl Environment>`, or
/// leave it out if the struct is itself a cloneable environment.
///
/// ```text
/// gmkf::register_environment!("heater", Heater);
/// gmkf::register_environment!("tank", TankParameters, Tank::new);
/// ```
#[macro_export]
macro_rules! register_environment {
    ($name:literal, $config:ty $(,)?) => {
        $crate::register_environment!($name, $config, |config: &$config| Ok(config.clone()));
    };
    ($name:literal, $config:ty, $build:expr $(,)?) => {
        $crate::__register!(
            Environment,
            $crate::__private::EnvironmentConfig,
            $name,
            $config,
            {
                fn build(&self) -> $crate::Result<Box<dyn $crate::Environment>> {
                    let build: fn(&Self) -> $crate::Result<_> = $build;
                    Ok(Box::new(build(self)?))
                }
            }
        );
    };
}
