//! What the greedy policy will get: Kalman TD on imagined episodes.
//!
//! From a state s of an episode, with the discounted return G that follows, the filter reads θᵀφ(s) = G + ε, which is
//! TD with λ = 1. Each episode has a model of its own, drawn from the belief, so ε holds the model's uncertainty, the
//! features' own error and the system's noise. Repeated episodes measure the noise, which alone is no error of the
//! expected return, as far as it is the system's and not the model's misfit.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::controller::{Controller, Style, Task};
use super::data::Data;
use super::episodes::{Episodes, Imagined, Trial};
use super::exact;
use super::imagination::Imagination;
use super::scale::{Scale, range};
use super::tuning::TUNING;
use super::value::{Returns, ValueFeatures, ValueFit};
use crate::error::Result;
use crate::maps::Belief;
use crate::parallel;
use crate::rng::Rng;
use crate::statistics::discounted_steps;
use crate::value::{AnyBasis, Outlook};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Evaluation {
    pub(super) features: ValueFeatures,
    pub(super) outlook: Option<Outlook>,
    /// The standard error of its return under random actions.
    pub(super) random_error: f64,
    /// The variance of an imagined return about the fit, in the user's units.
    pub(super) noise: f64,
}

pub(super) struct Evaluator<'a> {
    pub(super) controller: &'a Controller,
    pub(super) task: &'a Task<'a>,
    pub(super) basis: &'a AnyBasis<'a>,
    /// The factor on the error that the checks call for.
    pub(super) widening: f64,
}

/// A return from a step of an episode.
struct Reading<'a> {
    episode: &'a Imagined,
    first: usize,
    /// The episodes that are left out together, in the check of the fit.
    fold: usize,
}

/// Standard numbers z from the belief's representation: its members, or its expansion at random germs.
fn germs(belief: &dyn Belief, mut rng: Rng) -> impl FnMut(&mut [f64]) + use<> {
    const POINTS: usize = 64;
    let mut pool = vec![0.0; POINTS * belief.mean().len()];
    pool.chunks_exact_mut(belief.mean().len())
        .for_each(|z| belief.sample_standard(z, &mut rng));
    let scale = Scale::of(pool.iter().copied());
    move |z| z.fill_with(|| scale.encode(pool[rng.below(pool.len())]))
}

/// The variance of the mean return of `imagined` episodes, whose starts are like so many `real` ones, over that of one.
fn error_of_a_mean(real: usize, imagined: usize) -> f64 {
    // Few starts also leave their spread unsure. This is the variance of Student's t, which is finite from four on.
    let student = 1.0 + 2.0 / (real.max(4) - 3) as f64;
    student / real as f64 + 1.0 / imagined as f64
}

impl Evaluator<'_> {
    fn reward_unit(&self) -> f64 {
        self.controller.batch.coding.reward_unit
    }

    /// The steps that a value sums.
    fn length(&self) -> f64 {
        self.task.episode_length.map_or(
            if self.task.gamma < 1.0 {
                f64::INFINITY
            } else {
                TUNING.long_episode as f64
            },
            |length| length as f64,
        )
    }

    /// The most by which returns can differ, in the user's units.
    fn range_of_returns(&self) -> f64 {
        let model = &self.controller.learned.model;
        let last = model
            .ends
            .iter()
            .flat_map(|ends| &ends.rewards)
            .map(|&reward| f64::from(reward.abs()))
            .fold(0.0, f64::max);
        self.reward_unit()
            * (model.stake() * discounted_steps(self.task.gamma, self.length()) + last)
    }

    /// The error, in the user's units, from having seen too few episodes to know where they start, or to check the model.
    fn error_of_few_episodes(&self) -> f64 {
        let starts = self.task.first_states.len() / self.task.spaces.state().len();
        let episodes = (starts as f64).max(self.task.steps as f64 / TUNING.steps_as_an_episode);
        TUNING.first_error
            * TUNING.error_cut_per_episode.powf(1.0 - episodes)
            * self.range_of_returns()
    }

    /// A plane through the values that plans end in, with a wide error: cheap enough for every refit.
    pub(super) fn roughly(&self, belief: &mut dyn Belief, rng: &mut Rng) -> Result<Evaluation> {
        let mut draw = germs(belief, rng.clone());
        if let Some(features) = exact::assimilate(self.controller, self.basis, belief, &mut draw)? {
            return Ok(Evaluation {
                features,
                ..Evaluation::default()
            });
        }
        let anchors = &self.controller.learned.anchors;
        let count = anchors.visits.len();
        let share = discounted_steps(self.task.gamma, self.length())
            * f64::from(1.0 - self.controller.batch.gamma);
        let returns = Returns {
            states: DMatrix::from_row_slice(count, anchors.states.len() / count, &anchors.states),
            values: anchors
                .greedy
                .iter()
                .map(|&value| share * f64::from(value))
                .collect(),
            trust: vec![1.0; count],
        };
        let fit = match self.basis.map.as_kernel() {
            Some(_) => ValueFit::on_kernel(&returns, &DMatrix::zeros(count, 2), false),
            None => ValueFit::on_features(
                &returns,
                self.own_features(&returns, |state, action| {
                    self.controller.act_by_law(state, action)
                }),
            ),
        };
        let noise = fit.scatter() * self.reward_unit().powi(2);
        let mut features = fit.assimilate(belief, self.reward_unit())?;
        features.places = anchors.states[..returns.states.ncols()].to_vec();
        features.misfits = vec![noise + (TUNING.rough_error * self.range_of_returns()).powi(2)];
        features.ignorance = self.range_of_returns();
        Ok(Evaluation {
            features,
            noise,
            ..Evaluation::default()
        })
    }

    pub(super) fn fully(&self, belief: &mut dyn Belief, rng: &mut Rng) -> Result<Evaluation> {
        let model = &self.controller.learned.model;
        let data = Data::new(&model.coding, self.task.records, self.task.half_life);
        let first_states = self
            .task
            .first_states
            .chunks_exact(data.states)
            .flat_map(|state| model.coding.encode_state(state));
        // A slow drift shows only late. Following it is cheap under a law, and needed where all that counts is to last.
        let longest =
            if self.controller.learned.style == Style::Law || self.controller.batch.is_homing() {
                TUNING.long_episode as f64
            } else {
                TUNING.longest_imagined as f64
            };
        let episodes = Episodes {
            controller: self.controller,
            imagination: Imagination::new(model, &data),
            data: &data,
            first_states: first_states.collect(),
            length: self.length().min(longest) as usize,
        };
        let mut draw = germs(belief, Rng::new(rng.below(usize::MAX) as u64));
        let trials = episodes.of_greedy_policy(&mut draw, rng);
        let by_chance = episodes.of_random_actions(&mut draw, rng);

        let readings = Self::readings(&trials);
        let law_steps = episodes.length.min(TUNING.longest_imagined);
        let (fit, guesses) = self.fit(&readings, law_steps, rng);
        let system_noise = self.system_noise(&trials) * episodes.imagination.share_of_noise();
        let error_of = |square: f64| {
            (square - system_noise).max(TUNING.least_error_share * square) * self.widening.powi(2)
        };
        let starts: Vec<_> = (0..readings.len())
            .filter(|&row| readings[row].first == 0)
            .collect();
        let folds: Vec<_> = readings.iter().map(|reading| reading.fold).collect();
        let errors = fit.squared_errors(&folds);
        let squares: Vec<_> = starts.iter().map(|&row| errors[row]).collect();
        let mean_square = squares.iter().sum::<f64>() / squares.len() as f64;
        let error_share = if mean_square > 0.0 {
            error_of(mean_square) / mean_square
        } else {
            0.0
        };
        let of_few_episodes = self.error_of_few_episodes().powi(2);
        let is_linear = self.controller.learned.linear.is_some();
        // The outlook is for episodes that begin as the real ones do, not for those that begin in mid-trouble.
        let typical_squares = starts
            .iter()
            .filter(|&&row| readings[row].episode.is_typical)
            .map(|&row| errors[row]);
        let value_error = error_of(Scale::of(typical_squares).middle)
            + f64::from(!is_linear) * of_few_episodes / self.reward_unit().powi(2);
        let (outlook, random_error) = self.outlook(&trials, &by_chance, value_error);
        let outlook = Some(outlook);
        if let Some(features) = exact::assimilate(self.controller, self.basis, belief, &mut draw)? {
            return Ok(Evaluation {
                features,
                outlook,
                random_error,
                noise: 0.0,
            });
        }

        let to_user = self.reward_unit().powi(2);
        let noise = fit.scatter() * to_user;
        let mut features = fit.assimilate(belief, self.reward_unit())?;
        features.places = starts
            .iter()
            .flat_map(|&row| &readings[row].episode.steps[0].state)
            .copied()
            .collect();
        let least = (TUNING.least_error * self.range_of_returns()).powi(2) + of_few_episodes;
        let escapes = starts.iter().map(|&row| {
            (TUNING.escape_error
                * self.range_of_returns()
                * readings[row].episode.weight_of_unknown(self.task.gamma))
            .powi(2)
        });
        features.misfits = squares
            .iter()
            .zip(escapes)
            .map(|(square, escape)| error_share * square * to_user + escape + least)
            .collect();
        features.guesses = guesses;
        features.law_steps = law_steps;
        features.ignorance = self.range_of_returns();
        Ok(Evaluation {
            features,
            outlook,
            random_error,
            noise,
        })
    }

    /// From the start of each episode, and from ever sparser steps of its first half.
    fn readings(trials: &[Trial]) -> Vec<Reading<'_>> {
        let episodes = trials.iter().map(|trial| &trial.episode);
        let steps = |episode: &Imagined| {
            let half = episode.steps.len() / 2;
            std::iter::successors(Some(0), |&step| Some(3 * step + 2))
                .take_while(move |&step| step <= half)
        };
        episodes
            .enumerate()
            .flat_map(|(number, episode)| {
                let fold = number % TUNING.value_folds;
                steps(episode).map(move |first| Reading {
                    episode,
                    first,
                    fold,
                })
            })
            .collect()
    }

    /// Also gives the scales of the controller's guesses, where those are features.
    fn fit(
        &self,
        readings: &[Reading],
        law_steps: usize,
        rng: &mut Rng,
    ) -> (ValueFit, Option<[Scale; 2]>) {
        let gamma = self.task.gamma;
        let width = readings[0].episode.last_state.len();
        let mut returns = Returns {
            states: DMatrix::from_fn(readings.len(), width, |row, axis| {
                readings[row].episode.steps[readings[row].first].state[axis]
            }),
            values: readings
                .iter()
                .map(|reading| {
                    reading
                        .episode
                        .extended_return(reading.first, gamma, self.length())
                })
                .collect(),
            trust: readings
                .iter()
                .map(|reading| {
                    if reading.first == 0 {
                        1.0
                    } else {
                        TUNING.later_trust
                    }
                })
                .collect(),
        };
        if self.basis.map.as_kernel().is_some() {
            let controller = self.controller;
            let guesses = parallel::map(readings.len(), |row| {
                let Reading { episode, first, .. } = readings[row];
                controller.guesses(
                    &controller
                        .batch
                        .coding
                        .decode_state(&episode.steps[first].state),
                    law_steps,
                )
            });
            // A guess that hardly varies holds only rounding.
            let least = TUNING.least_guess_spread * controller.learned.model.stake();
            let scales = [0, 1]
                .map(|index| Scale::of(guesses.iter().map(|guess| guess[index])))
                .map(|scale| Scale {
                    unit: scale.unit * f64::from(scale.unit > least),
                    ..scale
                });
            let codes = DMatrix::from_fn(readings.len(), 2, |row, index| {
                scales[index].encode(guesses[row][index])
            });
            let fit = ValueFit::on_kernel(&returns, &codes, true);
            return (fit, Some(scales));
        }
        // Features of the action need other actions too, each at its loss against the greedy one.
        let mut losses = Vec::new();
        let features = self.own_features(&returns, |state, action| {
            let is_start = readings[losses.len()].first == 0;
            if is_start {
                self.controller.act_greedily(state, action)
            } else {
                self.basis.actions.sample(action, rng)
            }
            losses.push(if is_start {
                0.0
            } else {
                self.controller.advantage(state, action) / self.reward_unit()
            });
        });
        returns
            .values
            .iter_mut()
            .zip(losses)
            .for_each(|(value, loss)| *value += loss);
        let fit = ValueFit::on_features(&returns, features);
        (fit, None)
    }

    /// The user's features of each state, with the action that `act` writes.
    fn own_features(
        &self,
        returns: &Returns,
        mut act: impl FnMut(&[f64], &mut [f64]),
    ) -> DMatrix<f64> {
        let mut features = DMatrix::zeros(self.basis.len(), returns.values.len());
        let mut action = vec![0.0; self.basis.actions.variables().len()];
        for (codes, column) in returns
            .states
            .row_iter()
            .zip(features.as_mut_slice().chunks_exact_mut(self.basis.len()))
        {
            let state = self
                .controller
                .batch
                .coding
                .decode_state(codes.transpose().as_slice());
            act(&state, &mut action);
            self.basis.encode_all(&state, &action, column);
        }
        features.transpose()
    }

    /// The variance of a return in one realisation, from one state.
    fn system_noise(&self, trials: &[Trial]) -> f64 {
        let value = |episode: &Imagined| episode.extended_return(0, self.task.gamma, self.length());
        let halves: Vec<_> = trials
            .iter()
            .filter_map(|trial| {
                Some(0.5 * (value(&trial.episode) - value(trial.repeat.as_ref()?)).powi(2))
            })
            .collect();
        halves.iter().sum::<f64>() / halves.len() as f64
    }

    /// `value_error` is the variance of a discounted return's error, in the model's units. Also gives the standard error of the
    /// return under random actions.
    fn outlook(
        &self,
        trials: &[Trial],
        by_chance: &[Imagined],
        value_error: f64,
    ) -> (Outlook, f64) {
        let steps = if self.length().is_finite() {
            self.length()
        } else {
            TUNING.longest_imagined as f64
        };
        let total =
            |episode: &Imagined| episode.extended_return(0, 1.0, steps) * self.reward_unit();
        let typical = trials
            .iter()
            .map(|trial| &trial.episode)
            .filter(|episode| episode.is_typical);
        let totals = Scale::of(typical.clone().map(total));
        let real_starts = self.task.first_states.len() / self.task.spaces.state().len();
        let sampling = totals.unit.powi(2) * error_of_a_mean(real_starts, typical.clone().count());
        // An error in each step's reward adds up further with no discount.
        let life = |episode: &Imagined| {
            if episode.has_ended() {
                episode.steps.len() as f64
            } else {
                steps
            }
        };
        let lived = range(typical.map(life)).map_or(steps, |(_, longest)| longest);
        let undiscounted = self.reward_unit() * lived / discounted_steps(self.task.gamma, lived);
        let model_error = value_error.sqrt() * undiscounted;
        let random = Scale::of(by_chance.iter().map(total));
        let random_return = random.middle;
        // A linear system has no rare trouble, and its range of rewards only tells how far it was driven.
        let at_risk = match self.controller.learned.linear {
            Some(_) => totals.middle.abs(),
            None => self.range_of_returns(),
        };
        let outlook = Outlook {
            steps: steps as u64,
            mean_return: totals.middle,
            std: (sampling + model_error.powi(2))
                .sqrt()
                .max(TUNING.least_error * at_risk),
            random_return,
            needs_more_data: model_error >= TUNING.settled_share * (totals.middle - random_return),
        };
        (outlook, random.unit / (by_chance.len() as f64).sqrt())
    }
}
