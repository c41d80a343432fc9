//! The action to try, under each exploration rule.

use serde::{Deserialize, Serialize};

use super::batch::BatchModel;
use super::controller::Controller;
use super::imagination::Realisation;
use super::tuning::TUNING;
use crate::environment::ActionSpace;
use crate::exploration::{Explorer, Rule};
use crate::rng::{Rng, Stream};
use crate::schedules::method::{Context, Progress};

#[derive(Serialize, Deserialize)]
pub(super) struct Actor {
    /// The clock of `epsilon-greedy`.
    pub(super) explorer: Explorer,
    /// Before the first fit: the random action, and the further steps for which it is held.
    held: Vec<f64>,
    hold: u64,
    /// Whether it has ever chosen an action.
    pub(super) has_acted: bool,
    /// Thompson's draw of the model, and the numbers of the refit and of the draw.
    #[serde(skip)]
    drawn: Option<((u64, u64), BatchModel)>,
}

/// Whether `novelty` explores at this point.
pub(super) fn is_exploring(
    Progress {
        episodes,
        steps_in_episode,
        ..
    }: Progress,
) -> bool {
    let turn = episodes + steps_in_episode / TUNING.long_episode;
    turn.is_multiple_of(if turn < TUNING.eager_episodes { 2 } else { 4 })
}

/// Writes the action in the middle of each range, which stands in while nothing is known.
pub(super) fn write_neutral(actions: &ActionSpace, action: &mut [f64]) {
    for (value, variable) in action.iter_mut().zip(actions.variables()) {
        *value = if variable.levels().is_some() {
            0.0
        } else {
            variable.at_share(0.5)
        };
    }
}

impl Actor {
    pub(super) fn new(
        Context {
            settings, basis, ..
        }: &Context,
    ) -> Self {
        let explorer = Explorer::new(
            settings.exploration,
            basis,
            Rng::derive(settings.seed, Stream::Exploration, 0),
        );
        Self {
            explorer,
            held: vec![0.0; basis.actions.variables().len()],
            hold: 0,
            has_acted: false,
            drawn: None,
        }
    }

    pub(super) fn fits(&self, other: &Self) -> bool {
        self.explorer.fits(&other.explorer) && self.held.len() == other.held.len()
    }

    pub(super) fn choose(
        &mut self,
        context: &Context,
        controller: Option<&mut Controller>,
        state: &[f64],
        action: &mut [f64],
    ) {
        let Context {
            spaces,
            settings,
            progress,
            ..
        } = *context;
        let rule = settings.exploration.0;
        let rng = &mut Rng::derive(settings.seed, Stream::Acting, progress.steps);
        self.has_acted = true;
        let Some(controller) = controller else {
            return if rule == Rule::Greedy {
                write_neutral(spaces.actions(), action)
            } else {
                self.wander(spaces.actions(), action, rng)
            };
        };
        match rule {
            Rule::Novelty(_) if is_exploring(progress) => {
                seek_novelty(controller, context, state, action);
                dither(spaces.actions(), action, rng);
            }
            Rule::EpsilonGreedy(_)
                if self.explorer.takes_random_action(spaces.actions(), action) => {}
            Rule::Thompson(thompson) => {
                let draw = if thompson.per_step {
                    progress.steps
                } else {
                    progress.episodes
                };
                let key = (controller.learned.steps, draw);
                let model = &controller.learned.model;
                let drawn = self
                    .drawn
                    .take()
                    .filter(|(own, _)| *own == key)
                    .unwrap_or_else(|| {
                        let rng = &mut Rng::derive(settings.seed, Stream::Exploration, draw + 1);
                        let Realisation { motion, reward, .. } =
                            Realisation::new(model, &mut |z| z.fill_with(|| rng.normal()));
                        (
                            key,
                            BatchModel::with_weights(model, settings.gamma, motion, &reward),
                        )
                    });
                controller.act_in(&self.drawn.insert(drawn).1, 0.0, state, action);
            }
            Rule::Ucb(_) => controller.act_in(
                &controller.batch,
                TUNING.optimism * settings.exploration.beta() as f32,
                state,
                action,
            ),
            Rule::Greedy
            | Rule::ExpectedImprovement
            | Rule::Novelty(_)
            | Rule::EpsilonGreedy(_) => controller.act_greedily(state, action),
        }
    }

    /// Random actions, some held for a while so that a slow system feels them.
    fn wander(&mut self, actions: &ActionSpace, action: &mut [f64], rng: &mut Rng) {
        if self.hold == 0 {
            actions.sample(&mut self.held, rng);
            self.hold = TUNING
                .longest_hold
                .powf(rng.uniform(0.0, 1.0).powi(2))
                .max(1.0) as u64;
        }
        self.hold -= 1;
        action.copy_from_slice(&self.held);
    }
}

/// A linear system holds nothing new further out, and one with a free action would be driven ever further.
fn seek_novelty(controller: &mut Controller, context: &Context, state: &[f64], action: &mut [f64]) {
    let variables = context.spaces.actions().variables();
    let is_free = !variables.iter().all(|variable| variable.is_bounded());
    if controller.learned.linear.is_some()
        && (is_free || context.progress.episodes >= TUNING.episodes_to_trust_linearity)
    {
        return controller.act_greedily(state, action);
    }
    controller.act_curiously(state, action);
    if is_free {
        let mut greedy = action.to_vec();
        controller.act_greedily(state, &mut greedy);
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
    if rng.uniform(0.0, 1.0) < TUNING.random_share {
        return actions.sample(action, rng);
    }
    for (value, variable) in action
        .iter_mut()
        .zip(actions.variables())
        .filter(|(_, variable)| variable.levels().is_none())
    {
        let (low, high) = variable.exploration_range();
        let width = variable.scaled(high) - variable.scaled(low);
        *value = variable.unscaled(variable.scaled(*value) + TUNING.dither * width * rng.normal());
    }
}
