//! The action to try, under each exploration rule.

use serde::{Deserialize, Serialize};

use super::explorer::Explorer;
use super::rules::{Exploration, Rule};
use crate::control::{PreparedPolicy, Shaping, Synthesis, VisitDensity};
use crate::environment::ActionSpace;
use crate::model::{BatchModel, LONG_EPISODE, NominalModel, Realisation};
use crate::rng::{Rng, Stream};
use crate::value::AnyBasis;

/// Every second episode explores, and after so many every fourth.
const EAGER_EPISODES: u64 = 30;
/// While exploring: the chance of a random action, and the noise on amounts as a share of their range. They tell
/// the actions' effect from the states'.
const RANDOM_SHARE: f64 = 0.05;
const DITHER: f64 = 0.1;
/// Before the first fit, a random action is held for up to so many steps.
const LONGEST_HOLD: f64 = 6.0;
/// Under `ucb`, the reward for an unknown step for each unit of β, in reward scales.
const OPTIMISM: f32 = 0.25;

/// Where learning stands when an action is asked for.
pub(crate) struct Turn<'a> {
    pub(crate) actions: &'a ActionSpace,
    pub(crate) exploration: Exploration,
    pub(crate) seed: u64,
    pub(crate) episodes: u64,
    pub(crate) steps: u64,
    pub(crate) steps_in_episode: u64,
    /// A factor up to 1 on random moves of amounts.
    pub(crate) boldness: f64,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Actor {
    /// The clock of `epsilon-greedy`.
    pub(crate) explorer: Explorer,
    /// Before the first fit: the random action, and the further steps for which it is held.
    held: Vec<f64>,
    hold: u64,
    /// Whether it has ever chosen an action.
    pub(crate) has_acted: bool,
    /// Thompson's draw of the model, and the numbers of the refit and of the draw.
    #[serde(skip)]
    drawn: Option<((u64, u64), BatchModel)>,
}

/// Whether `novelty` explores at this point.
pub(crate) fn is_exploring(episodes: u64, steps_in_episode: u64) -> bool {
    let turn = episodes + steps_in_episode / LONG_EPISODE;
    turn.is_multiple_of(if turn < EAGER_EPISODES { 2 } else { 4 })
}

/// Writes the action in the middle of each range, which stands in while nothing is known.
pub(crate) fn write_neutral(actions: &ActionSpace, action: &mut [f64]) {
    for (value, variable) in action.iter_mut().zip(actions.variables()) {
        *value = if variable.levels().is_some() {
            0.0
        } else {
            variable.at_share(0.5)
        };
    }
}

impl Actor {
    pub(crate) fn new(exploration: Exploration, basis: &AnyBasis, seed: u64) -> Self {
        let explorer = Explorer::new(
            exploration,
            basis,
            Rng::derive(seed, Stream::Exploration, 0),
        );
        Self {
            explorer,
            held: vec![0.0; basis.actions.variables().len()],
            hold: 0,
            has_acted: false,
            drawn: None,
        }
    }

    pub(crate) fn fits(&self, other: &Self) -> bool {
        self.explorer.fits(&other.explorer) && self.held.len() == other.held.len()
    }

    pub(crate) fn choose(
        &mut self,
        turn: &Turn,
        synthesis: Option<&mut Synthesis>,
        state: &[f64],
        action: &mut [f64],
    ) {
        let Turn {
            actions,
            exploration,
            seed,
            ..
        } = *turn;
        let rule = exploration.0;
        let rng = &mut Rng::derive(seed, Stream::Acting, turn.steps);
        self.has_acted = true;
        let Some(synthesis) = synthesis else {
            return if rule == Rule::Greedy {
                write_neutral(actions, action)
            } else {
                self.wander(actions, action, rng);
                let bold = action.to_vec();
                write_neutral(actions, action);
                move_toward(&bold, turn, action);
            };
        };
        match rule {
            Rule::Novelty(_)
                if turn.boldness < 1.0 && synthesis.policy.model.coding.has_amounts() =>
            {
                act_hopefully(synthesis, state, action);
                let mut bold = action.to_vec();
                dither(actions, &mut bold, rng);
                move_toward(&bold, turn, action);
            }
            Rule::Novelty(_) if is_exploring(turn.episodes, turn.steps_in_episode) => {
                seek_novelty(synthesis, turn, state, action);
                dither(actions, action, rng);
            }
            Rule::EpsilonGreedy(_) if self.explorer.takes_random_action(actions, action) => {}
            Rule::Thompson(thompson) => {
                let draw = if thompson.per_step {
                    turn.steps
                } else {
                    turn.episodes
                };
                let key = (synthesis.steps, draw);
                self.drawn.take_if(|(own, _)| *own != key);
                let (_, model) = self.drawn.get_or_insert_with(|| {
                    let rng = &mut Rng::derive(seed, Stream::Exploration, draw + 1);
                    let Synthesis { model, gamma, .. } = &*synthesis;
                    let Realisation { motion, reward, .. } =
                        Realisation::new(model, &mut |z| z.fill_with(|| rng.normal()));
                    (
                        key,
                        BatchModel::new(NominalModel::with_weights(model, *gamma, motion, reward)),
                    )
                });
                act_in(&synthesis.policy, model, 0.0, state, action);
            }
            Rule::Ucb(_) => {
                let optimism = OPTIMISM * exploration.beta() as f32;
                act_in(
                    &synthesis.policy,
                    &synthesis.policy.batch,
                    optimism,
                    state,
                    action,
                );
            }
            Rule::Greedy
            | Rule::ExpectedImprovement
            | Rule::Novelty(_)
            | Rule::EpsilonGreedy(_) => synthesis.policy.act(state, action),
        }
    }

    /// Random actions, some held for a while so that a slow system feels them.
    fn wander(&mut self, actions: &ActionSpace, action: &mut [f64], rng: &mut Rng) {
        if self.hold == 0 {
            actions.sample(&mut self.held, rng);
            self.hold = LONGEST_HOLD.powf(rng.uniform(0.0, 1.0).powi(2)).max(1.0) as u64;
        }
        self.hold -= 1;
        action.copy_from_slice(&self.held);
    }
}

/// Takes the choices of a `bold` action, and as much of the way to its amounts as the turn's boldness allows.
fn move_toward(bold: &[f64], turn: &Turn, action: &mut [f64]) {
    for ((value, &bold), variable) in action.iter_mut().zip(bold).zip(turn.actions.variables()) {
        let caution = (1.0 - turn.boldness) * f64::from(variable.levels().is_none());
        *value = variable.nearest(bold + caution * (*value - bold));
    }
}

/// The best action if the system were `model`, and an unknown step earned `optimism` times the reward scale.
fn act_in(
    policy: &PreparedPolicy,
    model: &BatchModel,
    optimism: f32,
    state: &[f64],
    action: &mut [f64],
) {
    let mut search = policy.search(policy.style);
    search.setting.model = model;
    search.shaping.uncertainty_penalty = -optimism;
    search.plan(state, None, action);
}

/// The best action if whatever lies beyond a plan were better than all steps seen. A model of episodes that all ended
/// early knows only poor steps, and would rather end than go on with those.
fn act_hopefully(Synthesis { policy, model, .. }: &Synthesis, state: &[f64], action: &mut [f64]) {
    let hope =
        (model.reward_range.1 + model.reward_scale()).max(0.0) as f32 / (1.0 - policy.model.gamma);
    let values = vec![hope; policy.terminal_value.values.len()];
    let mut search = policy.search(policy.style);
    search.beyond = Some((&policy.neighbours, &values));
    search.plan(state, None, action);
}

/// Counts the visit to `state`, and heads for states that were seldom seen.
fn act_curiously(
    Synthesis {
        policy, novelty, ..
    }: &mut Synthesis,
    state: &[f64],
    action: &mut [f64],
) {
    if novelty.values.is_empty() {
        return policy.act(state, action);
    }
    let codes: Vec<_> = policy.model.coding.encode_state(state).collect();
    let nearest = usize::from(policy.neighbours.blends_of(&codes, codes.len())[0].indices[0]);
    novelty.visits[nearest] += 1.0;
    let density = novelty.density.get_or_insert_with(|| {
        VisitDensity::new(
            &policy.terminal_value.states,
            &novelty.visits,
            policy.neighbours.spacing,
        )
    });
    density.set_visits(nearest, novelty.visits[nearest]);
    let mut search = policy.search(policy.style);
    search.setting.density = Some(density);
    search.shaping = Shaping {
        uncertainty_penalty: 0.0,
        curiosity: novelty.curiosity,
    };
    search.beyond = Some((&policy.neighbours, &novelty.values));
    search.is_rough = true;
    search.plan(state, None, action);
}

/// A free action would drive a linear system ever further out, where it holds nothing new.
fn seek_novelty(synthesis: &mut Synthesis, turn: &Turn, state: &[f64], action: &mut [f64]) {
    let variables = turn.actions.variables();
    let is_free = !variables.iter().all(|variable| variable.is_bounded());
    if synthesis.linear.is_some() && is_free {
        return synthesis.policy.act(state, action);
    }
    act_curiously(synthesis, state, action);
    if is_free {
        let mut greedy = action.to_vec();
        synthesis.policy.act(state, &mut greedy);
        for ((value, greedy), variable) in action
            .iter_mut()
            .zip(greedy)
            .zip(variables)
            .filter(|(_, variable)| !variable.is_bounded())
        {
            let (low, high) = variable.exploration_range();
            *value = value.max(low.min(greedy)).min(high.max(greedy));
        }
    }
}

fn dither(actions: &ActionSpace, action: &mut [f64], rng: &mut Rng) {
    if rng.uniform(0.0, 1.0) < RANDOM_SHARE {
        return actions.sample(action, rng);
    }
    for (value, variable) in action
        .iter_mut()
        .zip(actions.variables())
        .filter(|(_, variable)| variable.levels().is_none())
    {
        let (low, high) = variable.exploration_range();
        let width = variable.scaled(high) - variable.scaled(low);
        *value = variable.unscaled(variable.scaled(*value) + DITHER * width * rng.normal());
    }
}
