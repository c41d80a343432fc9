//! The part of planning that controls from a window of the past, and within constraints.
//!
//! It leads learning where the state alone will not do. A policy of the state alone is then fitted only for reading out.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::refits::{FIRST_FIT, GROWTH_WITHIN_EPISODE, is_stale};
use crate::control::{
    Admissible, Brief, ControlLaw, PredictiveLaw, PredictivePolicy, Projector, Recollection,
    Tracker,
};
use crate::environment::{ActionSpace, Transition};
use crate::error::{Result, require_fit};
use crate::evaluation::germs;
use crate::exploration::{
    CAUTIOUS_STEPS, Explorer, Prober, Rule, Turn, allowed_actions, allowed_moves, dither,
    write_neutral,
};
use crate::maps::Belief;
use crate::memory::Record;
use crate::model::Model;
use crate::model::history::{
    Formula, HistoryModel, Identification, Limits, Physics, Premises, Series, learn_cost,
    needs_history,
};
use crate::problem::Stated;
use crate::rng::{Rng, Stream};
use crate::schedules::method::{Context, Moment, PriorMoments};
use crate::simulation::PlantModel;
use crate::statistics::range;

/// The steps of the first test where no state is limited, unless its episode ends or the system runs away first.
const TEST_STEPS: u64 = 100;
/// A system runs away if a variable's range has grown by this factor within the second half of the steps.
const RUNAWAY: f64 = 8.0;
/// The growth of the data that calls for a refit where the system or the plans have come to their edge.
const GROWTH_AT_EDGE: f64 = 0.2;
/// A state is past that edge by this share of the range seen.
const EDGE: f64 = 0.25;

pub(super) struct Predictive {
    pub(super) stated: Stated,
    /// Whether the user's features join the model.
    pub(super) has_physics: bool,
    state: State,
    tracker: Option<Tracker>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
struct State {
    /// Whether a model of the present state alone has left errors that the past foretells.
    needs_history: bool,
    prober: Prober,
    /// The last action of the open episode. Empty before its first.
    last_action: Vec<f64>,
    fit: Option<Fit>,
    /// Whether the edge of that fit's data has been reached.
    is_at_edge: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Snapshot {
    state: State,
    recollection: Option<Recollection>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Fit {
    pub(super) policy: PredictivePolicy,
    identification: Identification,
    /// The transitions seen when it was learned.
    pub(super) steps: u64,
    /// The usual error of a learned cost, as a share of a step's loss.
    pub(super) cost_error: f64,
    /// The range of each state variable in the data, and that within which plans keep each action.
    seen: Vec<(f64, f64)>,
    allowed: Vec<(f64, f64)>,
    /// The range within which learning keeps each action's change, unless a limit calls for more.
    #[serde(default)]
    moves: Vec<(f64, f64)>,
}

impl Fit {
    pub(super) fn fits(&self, context: &Context) -> bool {
        self.policy.fits(context.spaces) && self.identification.fits()
    }

    /// Shortens the moves from the `previous` action that go too far beyond those tried.
    fn moderate(&self, previous: &[f64], action: &mut [f64]) {
        for ((value, previous), (down, up)) in action.iter_mut().zip(previous).zip(&self.moves) {
            *value = value.max(previous + down).min(previous + up);
        }
    }

    pub(super) fn law(&self) -> Box<dyn ControlLaw> {
        Box::new(PredictiveLaw::new(Arc::new(self.policy.clone())))
    }
}

impl Predictive {
    pub(super) fn new(context: &Context) -> Self {
        // The learner refuses spaces whose problem is faulty.
        Self {
            stated: context.spaces.stated().unwrap_or_default(),
            has_physics: physics(context).is_some(),
            state: State::default(),
            tracker: None,
        }
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        Snapshot {
            state: self.state.clone(),
            recollection: self.tracker.as_ref().map(Tracker::recollection),
        }
    }

    pub(super) fn restored(
        context: &Context,
        Snapshot {
            state,
            recollection,
        }: Snapshot,
    ) -> Result<Self> {
        let actions = context.spaces.actions().variables().len();
        require_fit(
            state.fit.as_ref().is_none_or(|fit| fit.fits(context))
                && [0, actions].contains(&state.last_action.len()),
        )?;
        let tracker = state
            .fit
            .as_ref()
            .zip(recollection)
            .and_then(|(fit, saved)| Tracker::recalling(&fit.policy, saved));
        require_fit(tracker.is_some() == state.fit.is_some())?;
        Ok(Self {
            state,
            tracker,
            ..Self::new(context)
        })
    }

    /// Its plans know nothing of ends. Where those count, only what the user has said makes it lead.
    pub(super) fn leads(&self, has_ends: bool) -> bool {
        self.stated.needs_memory() || (self.state.needs_history || self.has_physics) && !has_ends
    }

    /// Whether the user has said what calls for it. That cannot be a mistake, as the test for history can.
    pub(super) fn is_asked_for(&self) -> bool {
        self.stated.needs_memory() || self.has_physics
    }

    pub(super) fn fit(&self) -> Option<&Fit> {
        self.state.fit.as_ref()
    }

    fn premises<'a>(&'a self, context: &Context<'a>) -> Premises<'a> {
        Premises {
            spaces: context.spaces,
            exogenous: &self.stated.exogenous,
            resting_action: self.stated.safe_action.as_deref(),
            half_life: context.settings.learning.half_life,
        }
    }

    /// The records in the units of a fit.
    pub(super) fn series(&self, context: &Context, fit: &Fit, records: &[Record]) -> Series {
        Series::with_signals(
            fit.policy.model.layout.signals.clone(),
            records,
            self.premises(context),
        )
    }

    fn idle(&self) -> Vec<usize> {
        self.stated.drawn.iter().map(|&(index, ..)| index).collect()
    }

    /// Looks whether the past foretells the errors that a `model` of the state alone makes of the records.
    pub(super) fn test_for_history(
        &mut self,
        context: &Context,
        model: &Model,
        records: &[Record],
    ) {
        let series = Series::new(records, self.premises(context));
        let weights = model.motion.means();
        let errors = |index: usize| {
            let record = &records[index];
            let predicted = model.mean_next_state(&weights, record.state, record.action);
            let error = |signal: usize| {
                let (scale, variable) = (
                    series.signals[signal].scale,
                    series.signals[signal].variable(),
                );
                (record.next_state[variable] - predicted[variable]) / scale.unit
            };
            series.readings().into_iter().map(error).collect()
        };
        self.state.needs_history = needs_history(
            &series,
            Limits {
                history: self.stated.history,
                idle: &self.idle(),
                physics: None,
            },
            &errors,
        );
    }

    /// `records` are all of so many first `steps` that are kept, in order of time.
    pub(super) fn learn(
        &self,
        context: &Context,
        records: &[Record],
        steps: u64,
        is_log: bool,
        belief: &mut dyn Belief,
    ) -> Result<Fit> {
        let (stated, spaces) = (&self.stated, context.spaces);
        let series = Series::new(records, self.premises(context));
        let physics = physics(context);
        let limits = Limits {
            history: stated.history,
            physics: physics.as_ref(),
            idle: &self.idle(),
        };
        let last = self.fit().map(|fit| &fit.identification);
        let (model, identification) =
            HistoryModel::learn(&series, limits, last, self.state.needs_history, belief)?;
        let (cost, cost_error) = match &stated.reward {
            Some(reward) => (Formula::new(reward, &model.layout).negated(), 0.0),
            None => learn_cost(&model, &series),
        };
        let allowed = allowed_actions(spaces.actions(), stated, records, is_log);
        let brief = Brief {
            spaces,
            stated,
            gamma: context.settings.gamma,
            allowed: &allowed,
        };
        let seen = |index: usize| {
            range(records.iter().map(|record| record.next_state[index])).unwrap_or_default()
        };
        Ok(Fit {
            policy: PredictivePolicy::new(model, cost, &series, &brief),
            seen: (0..spaces.state().len()).map(seen).collect(),
            identification,
            steps,
            cost_error,
            allowed,
            moves: allowed_moves(spaces.actions(), stated, records),
        })
    }

    /// Goes on under a new fit, which takes in the steps of the `open` episode.
    pub(super) fn adopt(&mut self, fit: Fit, open: &[Record]) {
        let mut tracker = Tracker::new(&fit.policy);
        for (index, record) in open.iter().enumerate() {
            tracker.see(&fit.policy, record.state, index == 0);
            tracker.advance(&fit.policy, record.action, record.next_state);
        }
        (self.state.fit, self.tracker, self.state.is_at_edge) = (Some(fit), Some(tracker), false);
    }

    pub(super) fn is_due<'a>(
        &self,
        context: &Context,
        moment: Moment,
        records: impl FnOnce() -> Vec<Record<'a>>,
    ) -> bool {
        let steps = context.progress.steps;
        let Some(fit) = self.fit() else {
            let test = if self.stated.limits_states() {
                CAUTIOUS_STEPS
            } else {
                TEST_STEPS
            };
            return match moment {
                Moment::LogEnd => steps > 0,
                _ if steps < FIRST_FIT as u64 => false,
                Moment::EpisodeEnd => true,
                Moment::Step => {
                    self.state.needs_history
                        || self.has_physics
                        || steps >= test
                        || !self.state.prober.is_far_from_limits() && runs_away(&records())
                }
            };
        };
        let growth = if self.state.is_at_edge {
            GROWTH_AT_EDGE
        } else {
            GROWTH_WITHIN_EPISODE
        };
        is_stale(context, moment, fit.steps, growth)
    }

    pub(super) fn choose(
        &mut self,
        turn: &Turn,
        explorer: &mut Explorer,
        state: &[f64],
        action: &mut [f64],
    ) {
        let (rule, stated) = (turn.exploration.0, &self.stated);
        let previous = self.previous_action().to_vec();
        let Some((fit, tracker)) = self.state.fit.as_ref().zip(self.tracker.as_mut()) else {
            self.rest(turn.actions, action);
            if rule != Rule::Greedy {
                self.state.prober.test(turn, stated, action);
            }
            return self.enforce(turn.actions, state, action);
        };
        tracker.see(&fit.policy, state, turn.steps_in_episode == 0);
        tracker.act(&fit.policy, action);
        let mut tried = action.to_vec();
        fit.moderate(&previous, &mut tried);
        if tried != action {
            tracker.substitute(&fit.policy, &mut tried, action);
            tried.copy_from_slice(action);
        }
        match rule {
            Rule::Greedy => return,
            Rule::EpsilonGreedy(_) => _ = explorer.takes_random_action(turn.actions, &mut tried),
            _ => dither(turn, stated, &mut tried),
        }
        for (value, &(low, high)) in tried
            .iter_mut()
            .zip(&fit.allowed)
            .filter(|_| stated.limits_states())
        {
            *value = value.max(low).min(high);
        }
        fit.moderate(&previous, &mut tried);
        tracker.substitute(&fit.policy, &mut tried, action);
    }

    /// Moves an action to one that keeps the constraints which can be kept exactly.
    pub(super) fn enforce(&self, actions: &ActionSpace, state: &[f64], action: &mut [f64]) {
        Admissible::new(actions, &self.stated).enforce(
            state,
            self.previous_action(),
            action,
            &mut Projector::default(),
        );
    }

    /// Writes the action that stands in while nothing is known.
    pub(super) fn rest(&self, actions: &ActionSpace, action: &mut [f64]) {
        match &self.stated.safe_action {
            Some(safe) => action.copy_from_slice(safe),
            None => write_neutral(actions, action),
        }
    }

    fn previous_action(&self) -> &[f64] {
        if self.state.last_action.is_empty() {
            &self.stated.action_before_start
        } else {
            &self.state.last_action
        }
    }

    pub(super) fn note(&mut self, context: &Context, transition: &Transition) {
        if self.fit().is_none() {
            let mut prober = std::mem::take(&mut self.state.prober);
            prober.note(&self.stated, self.previous_action(), transition);
            self.state.prober = prober;
        }
        self.state.last_action.clear();
        self.state.last_action.extend_from_slice(transition.action);
        let Some((fit, tracker)) = self.state.fit.as_ref().zip(self.tracker.as_mut()) else {
            return;
        };
        tracker.see(
            &fit.policy,
            transition.state,
            context.progress.steps_in_episode == 1,
        );
        tracker.advance(&fit.policy, transition.action, transition.next_state);

        let layout = &fit.policy.model.layout;
        let mut readings = layout
            .reading_signals()
            .map(|signal| layout.signals[signal].variable());
        let is_novel = |index: usize| {
            let (low, high) = fit.seen[index];
            (transition.next_state[index] - 0.5 * (low + high)).abs() > (0.5 + EDGE) * (high - low)
        };
        let mut actions = transition
            .action
            .iter()
            .zip(&fit.allowed)
            .zip(context.spaces.actions().variables());
        let is_held_back = actions.any(|((&value, &(low, high)), variable)| {
            let near = 1e-3 * (high - low);
            value <= low + near && low > variable.bounds().0
                || value >= high - near && high < variable.bounds().1
        });
        self.state.is_at_edge |= is_held_back || readings.any(is_novel);
    }

    pub(super) fn close_episode(&mut self) {
        self.state.last_action.clear();
    }
}

pub(super) fn physics<'a>(context: &Context<'a>) -> Option<Physics<'a>> {
    let PriorMoments { mean, variances } = context.prior;
    let given = context
        .settings
        .automatic_prior
        .is_none()
        .then_some((&mean[..], &variances[..]));
    Physics::of(context.spaces, context.basis, given)
}

/// The model for free runs. Its realisations come from the `belief`'s representation.
pub(crate) fn plant_model(
    context: &Context,
    records: &[Record],
    belief: &dyn Belief,
) -> Result<PlantModel> {
    let (own, physics) = (Predictive::new(context), physics(context));
    let limits = Limits {
        physics: physics.as_ref(),
        history: own.stated.history,
        idle: &own.idle(),
    };
    let mut draw = germs(
        belief,
        Rng::derive(context.settings.seed, Stream::Imagination, 0),
    );
    PlantModel::learn(records, own.premises(context), limits, &mut draw)
}

fn runs_away(records: &[Record]) -> bool {
    let width = |records: &[Record], index: usize| {
        range(records.iter().map(|record| record.next_state[index]))
            .map_or(0.0, |(low, high)| high - low)
    };
    (0..records[0].state.len()).any(|index| {
        let early = width(&records[..records.len() / 2], index);
        early > 0.0 && width(records, index) > RUNAWAY * early
    })
}
