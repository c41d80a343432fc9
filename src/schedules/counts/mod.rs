//! The planning schedule where states and actions are discrete: the model is a sparse table of counts.
//!
//! It assumes nothing of neighbouring states, so it needs each one visited. It is ours, not the paper's.
//!
//! The table stands in for the weights. The learner's belief holds one weight of exactly 1, whose feature is the table's
//! value, and the value's variance is all left over.

mod belief;
mod checks;
mod draw;
mod evaluation;
mod policy;
mod table;
mod tuning;

use std::cell::OnceCell;

use serde::{Deserialize, Serialize};

use self::belief::Range;
use self::checks::Checks;
use self::draw::{Draw, Scene};
use self::evaluation::{Evaluation, mean_over_starts, random_returns};
use self::policy::Policy;
pub(crate) use self::table::action_number;
use self::table::{Table, write_action};
use self::tuning::TUNING;
use super::method::{Context, Method, ModelBased, PriorMoments, Readout, Stored};
use super::planning::Planning;
use crate::cbor;
use crate::control::{ControlLaw, Memoryless, PolicyData};
use crate::environment::Transition;
use crate::error::{Result, require, require_fit};
use crate::evaluation::{Act, LONGEST_REHEARSAL, Rehearsal};
use crate::exploration::Explorer;
use crate::features::Tabulation;
use crate::maps::Belief;
use crate::memory::{Memory, Record};
use crate::rng::{Rng, Stream};
use crate::value::{Coverage, Outlook};

/// Rewards that differ by less than this share of the largest are of one kind.
const SAME_REWARD: f64 = 1e-3;
/// Beyond this size a sum of squared rewards could overflow.
const LARGEST_REWARD: f64 = 1e100;

pub(crate) struct Counts {
    state: State,
    /// The number of actions.
    choices: usize,
    gamma: f64,
    seed: u64,
    time_limit: Option<u64>,
    /// While the states are only seen to be whole numbers: what a smooth model would start from.
    trial_prior: Option<PriorMoments>,
    /// The transitions of that trial.
    memory: Memory,
    /// These follow from the table, and are found when they are first asked for.
    policy: OnceCell<Policy>,
    evaluation: OnceCell<Evaluation>,
    outlook: OnceCell<Outlook>,
}

#[derive(Serialize, Deserialize)]
struct State {
    table: Table,
    draw: Draw,
    checks: Checks,
    /// The clock of `epsilon-greedy`.
    explorer: Explorer,
    has_acted: bool,
    has_terminated: bool,
    longest_episode: u64,
    /// That among the episodes which the learner ran, and which were cut short.
    longest_truncated: Option<u64>,
    /// The distinct rewards of a trial.
    rewards: Vec<f64>,
}

/// Whether planning starts with a table. A table forgets nothing, so a half-life rules a trial out.
pub(crate) fn suits(
    Context {
        spaces, settings, ..
    }: &Context,
) -> bool {
    match Tabulation::of(spaces) {
        Tabulation::Certain => true,
        Tabulation::OnTrial => settings.learning.half_life.is_none(),
        Tabulation::Never => false,
    }
}

impl Counts {
    pub(crate) fn new(context: &Context, prior: PriorMoments) -> Self {
        let Context {
            spaces,
            settings,
            basis,
            ..
        } = *context;
        let rng = |index| Rng::derive(settings.seed, Stream::Exploration, index);
        let state = State {
            table: Table::default(),
            draw: Draw::new(rng(1)),
            checks: Checks::default(),
            explorer: Explorer::new(settings.exploration, basis, rng(0)),
            has_acted: false,
            has_terminated: false,
            longest_episode: 1,
            longest_truncated: None,
            rewards: Vec::new(),
        };
        Self {
            state,
            choices: Tabulation::choices(spaces).unwrap_or(1),
            gamma: settings.gamma,
            seed: settings.seed,
            time_limit: spaces.time_limit(),
            trial_prior: (Tabulation::of(spaces) == Tabulation::OnTrial).then_some(prior),
            memory: context.new_memory(),
            policy: OnceCell::new(),
            evaluation: OnceCell::new(),
            outlook: OnceCell::new(),
        }
    }

    fn range(&self) -> Range {
        Range::new(&self.state.table, self.gamma, self.state.longest_episode)
    }

    fn policy(&self) -> &Policy {
        self.policy
            .get_or_init(|| Policy::new(&self.state.table, &self.range()))
    }

    fn episode_length(&self) -> Option<u64> {
        self.state
            .longest_truncated
            .into_iter()
            .chain(self.time_limit)
            .min()
    }

    fn evaluate(&self, gamma: f64, steps: u64) -> Evaluation {
        let (table, range) = (&self.state.table, self.range());
        let rng = &mut Rng::derive(self.seed, Stream::Imagination, 0);
        Evaluation::new(
            table,
            self.policy(),
            &range,
            gamma,
            range.sweeps(table).min(steps as usize),
            rng,
        )
    }

    fn share_untried(&self) -> f64 {
        let table = &self.state.table;
        1.0 - table.cells.len() as f64 / (table.nodes.len() * self.choices) as f64
    }

    fn forget_solutions(&mut self) {
        self.policy.take();
        self.evaluation.take();
        self.outlook.take();
    }

    /// Whether the problem still looks like a maze.
    fn passes_trial(&self, transition: &Transition) -> bool {
        let State { table, rewards, .. } = &self.state;
        transition
            .state
            .iter()
            .chain(transition.next_state)
            .all(|value| value.fract() == 0.0)
            && (rewards.len() < TUNING.max_trial_rewards
                || is_among(transition.step.reward, rewards))
            && table.nodes.len() <= TUNING.max_trial_states
    }
}

/// Whether a reward is one of the `others`, but for a small term or noise.
fn is_among(reward: f64, others: &[f64]) -> bool {
    let size = others
        .iter()
        .fold(reward.abs(), |size, other| size.max(other.abs()));
    others
        .iter()
        .any(|other| (reward - other).abs() <= SAME_REWARD * size)
}

impl Method for Counts {
    fn choose(&mut self, context: &Context, _: &dyn Belief, state: &[f64], action: &mut [f64]) {
        let (actions, range) = (context.spaces.actions(), self.range());
        let rule = context.settings.exploration.0;
        let State {
            table,
            draw,
            checks,
            explorer,
            has_acted,
            ..
        } = &mut self.state;
        *has_acted = true;
        if !explorer.takes_random_action(actions, action) {
            let scene = Scene {
                table,
                range,
                choices: self.choices,
                rule,
                reference: &checks.values,
            };
            write_action(actions, draw.choose(&scene, table.find(state)), action);
        }
    }

    fn admit(&mut self, _: &Context, transition: &Transition) -> Result<()> {
        let reward = transition.step.reward;
        require(
            reward.abs() < LARGEST_REWARD,
            "reward",
            format_args!("a size below {LARGEST_REWARD:e}"),
            format_args!("{reward:e}"),
        )
    }

    fn successor(
        &self,
        context: &Context,
        belief: &mut dyn Belief,
        transition: &Transition,
    ) -> Result<Option<Box<dyn Method>>> {
        let Some(prior) = self
            .trial_prior
            .as_ref()
            .filter(|_| !self.passes_trial(transition))
        else {
            return Ok(None);
        };
        belief.restart_with_variances(&prior.variances);
        let mut planning = Planning::new(context);
        self.memory
            .iter()
            .try_for_each(|record| planning.learn(context, belief, &record))?;
        Ok(Some(Box::new(planning)))
    }

    fn learn(&mut self, context: &Context, belief: &mut dyn Belief, record: &Record) -> Result<()> {
        if self.state.table.cells.is_empty() {
            let mut weights = vec![0.0; context.basis.len()];
            belief.restart_with_variances(&weights);
            weights[0] = 1.0;
            belief.recentre(&weights);
        }
        let gamma = self.range().gamma;
        let State {
            table,
            draw,
            checks,
            rewards,
            ..
        } = &mut self.state;
        if self.trial_prior.is_some() {
            self.memory.push(record);
            rewards.extend(Some(record.reward).filter(|reward| !is_among(*reward, rewards)));
        }
        let node = table.find_or_add(record.state);
        let action = action_number(context.spaces.actions(), record.action);
        table.nodes[node].starts += u64::from(context.progress.steps_in_episode == 0);
        if let Some(cell) = table.cell_of(node, action) {
            let next = (!record.terminated).then(|| table.find(record.next_state));
            checks.predict(&table.cells[cell], gamma, record.reward, next);
        }
        if table.count(node, action, record) {
            draw.unsettle();
        }
        let range = self.range();
        self.state
            .checks
            .keep_up(&self.state.table, &range, context.progress.steps + 1);
        self.forget_solutions();
        Ok(())
    }

    fn note(&mut self, context: &Context, transition: &Transition) {
        let (state, steps) = (&mut self.state, context.progress.steps_in_episode);
        state.has_terminated = transition.step.terminated;
        state.longest_episode = state.longest_episode.max(steps);
        // Where a log breaks off says nothing of how long the controller is to run.
        if state.has_acted && transition.step.truncated && !state.has_terminated {
            state.longest_truncated = state.longest_truncated.max(Some(steps));
        }
    }

    fn close_episode(&mut self, _: &Context, _: &mut dyn Belief) -> Result<()> {
        let state = &mut self.state;
        state.checks.audit.close(0.0);
        state.draw.expire();
        state.explorer.end_episode(state.has_terminated);
        self.forget_solutions();
        Ok(())
    }

    /// A new state takes room whenever it comes.
    fn reserve(&mut self, _: &Context, _: usize) {}
}

impl Readout for Counts {
    fn greedy(&self, context: &Context, _: &dyn Belief, state: &[f64], action: &mut [f64]) {
        let choice = self
            .state
            .table
            .find(state)
            .and_then(|node| self.policy().choices[node]);
        write_action(
            context.spaces.actions(),
            choice.map_or(0, |(action, _)| action),
            action,
        );
    }

    fn control_law(&self, context: &Context) -> Option<Box<dyn ControlLaw>> {
        let (find, choices) = (self.state.table.finder(), self.policy().choices.clone());
        let actions = context.spaces.actions().clone();
        Some(Memoryless::boxed(
            move |state: &[f64], action: &mut [f64]| {
                let choice = find(state).and_then(|node| choices[node]);
                write_action(&actions, choice.map_or(0, |(action, _)| action), action);
            },
        ))
    }

    fn encode(
        &self,
        context: &Context,
        state: &[f64],
        action: &[f64],
        features: &mut [f64],
    ) -> f64 {
        let table = &self.state.table;
        let later_steps = self
            .episode_length()
            .map_or(u64::from(u32::MAX), |steps| steps - 1);
        let evaluation = self
            .evaluation
            .get_or_init(|| self.evaluate(self.gamma, later_steps));
        let cell = table
            .find(state)
            .and_then(|node| table.cell_of(node, action_number(context.spaces.actions(), action)));
        let (mean, variance) = match cell {
            Some(cell) => evaluation.of_cell(&table.cells[cell], &self.range()),
            None => (evaluation.unknown.0, evaluation.unknown.1.powi(2)),
        };
        features.fill(0.0);
        features[0] = mean;
        variance * self.state.checks.audit.widening().powi(2)
    }

    fn coverage(&self) -> Option<Coverage> {
        let audit = &self.state.checks.audit;
        audit.coverage().map(|coverage| Coverage {
            widening: audit.widening(),
            ..coverage
        })
    }

    fn warnings(&self, _: &Context, _: &dyn Belief) -> Vec<String> {
        let share = self.share_untried();
        Vec::from_iter(
            (share > TUNING.max_share_untried)
                .then(|| crate::diagnosis::thin_table(share, self.state.table.nodes.len())),
        )
    }

    fn model_based(&self) -> Option<&dyn ModelBased> {
        Some(self)
    }
}

impl Stored for Counts {
    fn memory(&self) -> &Memory {
        &self.memory
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(&self.state)
    }

    fn restored(
        &self,
        context: &Context,
        snapshot: &[u8],
        memory: Memory,
    ) -> Result<Box<dyn Method>> {
        let mut state: State = match cbor::decode(snapshot) {
            // The trial had ended by then.
            Err(_) if self.trial_prior.is_some() => {
                return Planning::new(context).restored(context, snapshot, memory);
            }
            decoded => decoded?,
        };
        require_fit(
            state.table.reindex(self.choices)
                && state.draw.fits(&state.table)
                && state.checks.values.len() == state.table.nodes.len()
                && state.explorer.fits(&self.state.explorer)
                && state.longest_truncated != Some(0),
        )?;
        let prior = self.trial_prior.clone().unwrap_or_default();
        Ok(Box::new(Self {
            state,
            memory,
            ..Self::new(context, prior)
        }))
    }
}

impl ModelBased for Counts {
    fn policy_data(&self) -> Option<PolicyData<'_>> {
        let nodes = self.state.table.nodes.iter().zip(&self.policy().choices);
        let rows =
            nodes.filter_map(|(node, choice)| Some((node.entries().collect(), (*choice)?.0)));
        Some(rows.collect::<Vec<_>>())
            .filter(|rows| !rows.is_empty())
            .map(PolicyData::Table)
    }

    fn rehearse(&self, context: &Context, number: usize, act: Act) -> Rehearsal {
        let steps = self
            .episode_length()
            .unwrap_or(u64::MAX)
            .min(LONGEST_REHEARSAL);
        let rng = &mut Rng::new(number as u64);
        Rehearsal {
            total: self.state.table.walk(context.spaces, steps, rng, act),
            excesses: 0,
        }
    }

    fn outlook(&self) -> Option<Outlook> {
        let (table, range) = (&self.state.table, self.range());
        let outlook = || {
            let steps = self.episode_length().unwrap_or(TUNING.assumed_episode);
            let steps = steps.min(range.sweeps(table).max(TUNING.assumed_episode as usize) as u64);
            let rng = &mut Rng::derive(self.seed, Stream::Imagination, 1);
            let evaluation =
                Evaluation::new(table, self.policy(), &range, 1.0, steps as usize, rng);
            let (mean_return, variance) = evaluation.of_starts(table, &range);
            let std = variance.sqrt() * self.state.checks.audit.widening();
            let by_chance = random_returns(table, &range, steps as usize);
            let random_return = mean_over_starts(table, |node| by_chance[node]);
            let needs_more_data = std >= TUNING.settled_share * (mean_return - random_return)
                || self.share_untried() > TUNING.settled_share;
            Outlook {
                steps,
                mean_return,
                std,
                random_return,
                needs_more_data,
            }
        };
        (!table.cells.is_empty()).then(|| *self.outlook.get_or_init(outlook))
    }
}
