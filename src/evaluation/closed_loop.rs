//! What a predictive controller will earn, and how often it will pass a limit: imagined episodes in closed loop.
//!
//! Each replays the start, the exogenous variables and the model's errors of real episodes, so it has the system's own
//! noise and hidden loads. It is run in the mean model and in one drawn from the belief, whose gap is the model's error.

use serde::{Deserialize, Serialize};

use super::kalman_td::{SETTLED_SHARE, error_of_a_mean};
use super::rehearsal::{Act, Rehearsal};
use crate::control::{PredictiveLaw, PredictivePolicy};
use crate::model::USUAL_EPISODE;
use crate::model::history::{Calculator, Sample, Series, Source};
use crate::parallel;
use crate::rng::Rng;
use crate::statistics::{Scale, mean_square, upward_error};
use crate::value::Outlook;

/// The least and the most pairs of episodes that are imagined.
const PAIRS: (usize, usize) = (6, 12);
/// Fewer real episodes may all have missed the set points and loads that cost most.
const LEAST_EPISODES: usize = 3;
/// What a learned cost has missed in real steps may be off by this share under another controller.
const UNEXPLAINED_ERROR: f64 = 0.3;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Prospect {
    pub(crate) outlook: Outlook,
    /// The standard error of the return under random actions.
    pub(crate) random_error: f64,
    /// For each constraint, the chance that a step passes it.
    pub(crate) chances: Vec<f64>,
}

/// The system as the policy's model has it.
pub(crate) struct ClosedLoop<'a> {
    policy: &'a PredictivePolicy,
    series: &'a Series,
    /// The real episodes, or pieces of long ones, the latest first.
    pieces: Vec<&'a [Sample]>,
    /// The steps of an episode.
    steps: usize,
    is_cost_stated: bool,
    /// The least reward of a step. A learned cost says nothing of steps worse than any seen.
    floor: f64,
}

struct Imagined {
    total: f64,
    /// The part of it that a learned cost misses in the real steps.
    unexplained: f64,
    steps_beyond: Vec<f64>,
}

impl<'a> ClosedLoop<'a> {
    pub(crate) fn new(
        policy: &'a PredictivePolicy,
        series: &'a Series,
        steps: Option<u64>,
        is_cost_stated: bool,
    ) -> Self {
        let steps = steps.map_or(USUAL_EPISODE, |steps| steps as usize);
        let length = steps.min(USUAL_EPISODE);
        let mut pieces: Vec<_> = series
            .stretches()
            .flat_map(|stretch| stretch.chunks(length))
            .collect();
        let longest = pieces.iter().map(|piece| piece.len()).max().unwrap_or(0);
        pieces.retain(|piece| 2 * piece.len() > longest);
        pieces.reverse();
        let least = series
            .samples
            .iter()
            .map(|sample| sample.reward)
            .fold(f64::INFINITY, f64::min);
        Self {
            policy,
            series,
            pieces,
            steps,
            is_cost_stated,
            floor: if is_cost_stated {
                f64::NEG_INFINITY
            } else {
                least
            },
        }
    }

    fn pairs(&self) -> usize {
        self.pieces.len().clamp(PAIRS.0, PAIRS.1)
    }

    /// `widening` is the factor on the model's error that the checks call for. `draw` writes numbers of unit variance.
    pub(crate) fn prospect(
        &self,
        widening: f64,
        draw: &mut dyn FnMut(&mut [f64]),
        seed: u64,
    ) -> Prospect {
        let (policy, pairs) = (self.policy, self.pairs());
        let realisations: Vec<_> = (0..pairs).map(|_| policy.model.realisation(draw)).collect();
        let episodes = parallel::map(2 * pairs, |index| {
            let mut law = PredictiveLaw::new(policy);
            let realisation = (index % 2 == 1).then(|| &realisations[index / 2][..]);
            self.imagine(index / 2, realisation, &mut |state, action| {
                _ = law.step(state, action)
            })
        });
        let rng = &mut Rng::new(seed);
        let by_chance = |number| {
            self.imagine(number, None, &mut |_, action| {
                policy.admissible.actions.sample(action, rng)
            })
            .total
        };
        let random: Vec<_> = (0..pairs).map(by_chance).collect();
        let random_return = Scale::of(random.iter().copied()).middle;

        let returns = Scale::of(
            episodes
                .chunks_exact(2)
                .map(|pair| 0.5 * (pair[0].total + pair[1].total)),
        );
        let of_model = widening
            * mean_square(
                episodes
                    .chunks_exact(2)
                    .map(|pair| pair[1].total - pair[0].total),
            )
            .sqrt();
        let unexplained = Scale::of(episodes.iter().map(|episode| episode.unexplained)).middle;
        let of_model = of_model.hypot(UNEXPLAINED_ERROR * unexplained);
        let real = self.pieces.len().min(pairs);
        // From one real episode, nothing is known of how they differ.
        let scatter = if real > 1 {
            returns.unit * (real as f64 / (real - 1) as f64).sqrt()
        } else {
            returns.middle.abs()
        };
        let steps = (episodes.len() * self.steps.min(USUAL_EPISODE)) as f64;
        let chance = |limit: usize| {
            let beyond: f64 = episodes
                .iter()
                .map(|episode| episode.steps_beyond[limit])
                .sum();
            // Jeffreys' prior: none in so few steps does not mean never.
            (beyond + 0.5 * f64::from(policy.limits[limit].is_uncertain)) / (steps + 1.0)
        };
        Prospect {
            outlook: Outlook {
                steps: self.steps as u64,
                mean_return: returns.middle,
                std: of_model.hypot(scatter * error_of_a_mean(real, usize::MAX).sqrt()),
                random_return,
                needs_more_data: real < LEAST_EPISODES
                    || of_model
                        > SETTLED_SHARE
                            * (returns.middle - random_return)
                                .min(returns.middle.abs().max(scatter)),
            },
            random_error: upward_error(&random),
            chances: (0..policy.limits.len()).map(chance).collect(),
        }
    }

    /// The episode of this `number` in the mean model.
    pub(crate) fn rehearse(&self, number: usize, act: Act) -> Rehearsal {
        let episode = self.imagine(number, None, act);
        Rehearsal {
            total: episode.total,
            excesses: episode.steps_beyond.iter().sum::<f64>() as u64,
        }
    }

    fn imagine(
        &self,
        number: usize,
        realisation: Option<&[Vec<f64>]>,
        act: &mut dyn FnMut(&[f64], &mut [f64]),
    ) -> Imagined {
        let (policy, series, count) = (self.policy, self.series, self.pieces.len());
        let (model, layout) = (&policy.model, &policy.model.layout);
        let scene = self.pieces[number % count];
        // The later episodes are those under a controller like this one.
        let noisy = self.pieces[(number + number / count) % count.div_ceil(2)];
        let mut window = layout.window(series, &scene[0], 1);
        let mut state = vec![0.0; layout.signals.len() - layout.actions];
        let mut action = policy.admissible.resting_action.clone();
        let (mut room, calculator) = (model.room(), &mut Calculator::default());
        let (mut rewards, mut steps_beyond) = (Vec::new(), vec![0.0; policy.limits.len()]);
        let mut unexplained = 0.0;
        for step in 0..self.steps.min(USUAL_EPISODE) {
            layout.decode_state(&window, &mut state);
            act(&state, &mut action);
            layout.shift(&mut window);
            layout.encode_action(&action, &mut window);
            let errors = model.usual_errors(series, &noisy[step % noisy.len()]);
            model.step(&mut window, &errors, realisation, &mut [], &mut room);
            for (signal, own) in layout.signals.iter().enumerate() {
                if let Source::Exogenous(_) = own.source {
                    window[layout.heads[signal]] =
                        series.at(&scene[step.min(scene.len() - 1)], signal, 0);
                }
            }
            let real = &noisy[step % noisy.len()];
            let missed = if self.is_cost_stated {
                0.0
            } else {
                real.reward + policy.cost.at(&layout.window(series, real, 0), calculator)
            } * real.calm.powi(2);
            unexplained += missed;
            let reward = missed - policy.cost.at(&window, calculator);
            rewards.push(if reward.is_finite() {
                reward.max(self.floor)
            } else {
                rewards.iter().copied().fold(scene[0].reward, f64::min)
            });
            for (count, limit) in steps_beyond.iter_mut().zip(&policy.limits) {
                *count +=
                    f64::from(limit.is_uncertain && limit.excess.at(&window, calculator) > 0.0);
            }
        }
        let late = Scale::of(rewards[rewards.len() / 2..].iter().copied()).middle;
        Imagined {
            total: rewards.iter().sum::<f64>() + late * (self.steps - rewards.len()) as f64,
            unexplained,
            steps_beyond,
        }
    }
}
