//! What a learner asks of its schedule.

use std::panic::UnwindSafe;

use serde::{Deserialize, Serialize};

use super::settings::{Settings, Target};
use crate::control::{ControlLaw, PolicyData, PredictivePolicy};
use crate::design::{Study, Trials, Unanswered};
use crate::diagnosis::Survey;
use crate::environment::{Spaces, Transition};
use crate::error::Result;
use crate::evaluation::{Act, Rehearsal};
use crate::maps::Belief;
use crate::memory::{Memory, Record};
use crate::rng::{Rng, Stream};
use crate::simulation::PlantModel;
use crate::value::{AnyBasis, Coverage, Estimate, Forecast, Outlook};

/// How far a learner has come.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct Progress {
    /// The episodes that have ended.
    pub(crate) episodes: u64,
    pub(crate) steps: u64,
    pub(crate) steps_in_episode: u64,
}

/// What a learner lends its schedule at each call.
pub(crate) struct Context<'a> {
    pub(crate) spaces: &'a Spaces,
    pub(crate) settings: &'a Settings,
    pub(crate) basis: &'a AnyBasis<'a>,
    pub(crate) prior: &'a PriorMoments,
    pub(crate) progress: Progress,
    pub(crate) unanswered: &'a Unanswered,
}

impl<'a> Context<'a> {
    /// An empty memory of the size that the settings ask for.
    pub(crate) fn new_memory(&self) -> Memory {
        let Settings { seed, learning, .. } = self.settings;
        let is_sarsa = self.settings.target() == Target::Sarsa;
        let rng = Rng::derive(*seed, Stream::Memory, 0);
        Memory::new(
            self.spaces,
            is_sarsa,
            learning.memory,
            learning.half_life,
            rng,
        )
    }

    /// The trials of a one-step problem, of which `memory` has the measured ones.
    pub(crate) fn trials(&self, memory: &'a Memory) -> Trials<'a> {
        let measured = memory
            .iter()
            .map(|record| (record.time as u64, record.action, record.reward));
        Trials::new(self.spaces, measured, self.unanswered)
    }
}

/// The means and variances of the prior that the learner was built with.
#[derive(Clone, Default)]
pub(crate) struct PriorMoments {
    pub(crate) mean: Vec<f64>,
    pub(crate) variances: Vec<f64>,
}

/// A schedule, as the loop of learning sees it. Only it changes the `belief` over the value's weights, which the learner holds because its type is
/// the user's choice.
///
/// A transition goes through [`admit`](Self::admit), [`learn`](Self::learn) and [`note`](Self::note), in that order.
pub(crate) trait Method: Readout + Stored + Send + UnwindSafe {
    /// Writes the action to try, exploration included.
    fn choose(&mut self, context: &Context, belief: &dyn Belief, state: &[f64], action: &mut [f64]);

    /// Moves an action of the user's rule to one that keeps the constraints on actions.
    fn keep_constraints(&self, _context: &Context, _state: &[f64], _action: &mut [f64]) {}

    /// From now on it learns a model alone, if it can. The rewards mean nothing.
    fn forgo_control(&mut self) {}

    /// Refuses a transition that cannot be learned from, with no lasting change.
    fn admit(&mut self, context: &Context, transition: &Transition) -> Result<()>;

    /// The method to go on with, if the admitted transition shows that this one does not suit the problem.
    fn successor(
        &self,
        _context: &Context,
        _belief: &mut dyn Belief,
        _transition: &Transition,
    ) -> Result<Option<Box<dyn Method>>> {
        Ok(None)
    }

    /// Learns from a transition. Under SARSA it comes one step late, when the next action is known.
    fn learn(&mut self, context: &Context, belief: &mut dyn Belief, record: &Record) -> Result<()>;

    /// Counts the admitted transition into whatever statistics are kept. The context has counted it already.
    fn note(&mut self, context: &Context, transition: &Transition);

    /// Refits, if that is due by now.
    fn refit(
        &mut self,
        _context: &Context,
        _belief: &mut dyn Belief,
        _moment: Moment,
    ) -> Result<()> {
        Ok(())
    }

    fn close_episode(&mut self, context: &Context, belief: &mut dyn Belief) -> Result<()>;

    /// Brings the belief up to date for reading out, in a way that [`unsettle`](Self::unsettle) can undo.
    fn settle(&mut self, _context: &Context, _belief: &mut dyn Belief) -> Result<()> {
        Ok(())
    }

    /// Goes back to where learning stood.
    fn unsettle(&mut self, _belief: &mut dyn Belief) -> Result<()> {
        Ok(())
    }

    /// Makes room for so many more transitions, so that their steps allocate nothing.
    fn reserve(&mut self, context: &Context, steps: usize);
}

/// What queries and reports ask of a schedule.
pub(crate) trait Readout {
    /// The weights, if they are kept with no belief.
    fn point_estimate(&self) -> Option<&[f64]> {
        None
    }

    /// Writes the best action. It depends on the state alone.
    fn greedy(&self, context: &Context, belief: &dyn Belief, state: &[f64], action: &mut [f64]) {
        context.basis.greedy(
            self.point_estimate().unwrap_or(belief.mean()),
            state,
            action,
            None,
        );
    }

    /// The policy for a [`Controller`](crate::Controller) to own. None if it is the greedy action of the weights.
    fn control_law(&self, _context: &Context) -> Option<Box<dyn ControlLaw>> {
        None
    }

    /// Writes φ, and returns the variance of the value that no weights on φ can explain.
    fn encode(
        &self,
        context: &Context,
        state: &[f64],
        action: &[f64],
        features: &mut [f64],
    ) -> f64 {
        context.basis.encode_all(state, action, features);
        0.0
    }

    /// R₀ as it stands, given or derived, for suggesting designs on fixed features.
    fn reward_variance(&self, context: &Context) -> f64 {
        context.settings.noise.reward_variance.unwrap_or(0.0)
    }

    /// R₀ and the prior's variances with which the belief was formed.
    fn assumptions(&self) -> Option<(f64, &[f64])> {
        None
    }

    /// How often the error bars held.
    fn coverage(&self) -> Option<Coverage> {
        None
    }

    /// What speaks against the result, each with what to change.
    fn warnings(&self, context: &Context, belief: &dyn Belief) -> Vec<String>;

    /// What was assumed or found that the user should know of, though nothing is wrong.
    fn notes(&self, _context: &Context) -> Vec<String> {
        Vec::new()
    }

    /// The warnings of how the value fits the data. It is asked only of data that are sound in themselves.
    fn fit_warnings(
        &self,
        _context: &Context,
        _belief: &dyn Belief,
        _survey: &Survey,
    ) -> Vec<String> {
        Vec::new()
    }

    fn model_based(&self) -> Option<&dyn ModelBased> {
        None
    }

    fn design_search(&self) -> Option<&dyn DesignSearch> {
        None
    }
}

/// What a checkpoint asks of a schedule.
pub(crate) trait Stored {
    /// The transitions kept.
    fn memory(&self) -> &Memory;

    /// All that has changed since the start, the belief and the memory apart.
    fn snapshot(&self) -> Result<Vec<u8>>;

    /// A method like this one, with the state of a snapshot and these transitions.
    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>>;
}

/// What a schedule can tell that learns a model of the system.
pub(crate) trait ModelBased {
    /// What a model expects of the greedy policy.
    fn outlook(&self) -> Option<Outlook>;

    /// For each stated inequality, the chance that a step of the controller passes it. Empty if that is not known.
    fn chances_of_excess(&self) -> Vec<f64> {
        Vec::new()
    }

    /// The controller's policy, if it has memory.
    fn predictive_policy(&self) -> Option<&PredictivePolicy> {
        None
    }

    /// The model for free runs, if settling has learned one.
    fn plant_model(&self) -> Option<&PlantModel> {
        None
    }

    /// Whether it learns that model alone.
    fn lacks_objective(&self) -> bool {
        false
    }

    /// The controller's policy of whatever kind, once there is one.
    fn policy_data(&self) -> Option<PolicyData<'_>>;

    /// An episode in the model under any controller. Its `number` sets its start and its noise.
    fn rehearse(&self, context: &Context, number: usize, act: Act) -> Rehearsal;

    /// The latest episode that a model has forecast.
    fn forecast(&self) -> Option<&Forecast> {
        None
    }

    /// Whether the context's episode explores, where some do and the others are greedy.
    fn explores_in(&self, _context: &Context) -> Option<bool> {
        None
    }
}

/// What a schedule can tell that has its own search for designs.
pub(crate) trait DesignSearch {
    fn study(&self) -> &Study;

    /// The greedy design under the conditions that the `trials` give.
    fn recommend(&self, trials: &Trials) -> Vec<f64>;

    /// The largest plausible variance of a trial's noise, if that is more than is assumed.
    fn plausible_noise(&self) -> Option<f64>;

    /// Designs by their position in the memory, each as the others predict it.
    fn left_out(&self) -> &[(usize, Estimate)];

    /// Teaches a restored `belief` afresh, if its weights are on other features than those that were just placed.
    fn reconcile(&self, belief: &mut dyn Belief) -> Result<()>;
}

/// When a refit is offered.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Moment {
    /// After a step of an episode that goes on, and may never end.
    Step,
    /// Before an episode is closed.
    EpisodeEnd,
    /// After a whole log, whose episodes are closed.
    LogEnd,
}
