//! What the greedy policy will get: Kalman TD on imagined episodes.
//!
//! From a state s of an episode, with the discounted return G that follows, the filter reads θᵀφ(s) = G + ε, which is
//! TD with λ = 1. Each episode has a model of its own, drawn from the belief, so ε holds the model's uncertainty, the
//! features' own error and the system's noise. Repeated episodes measure the noise, which alone is no error of the
//! expected return.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::episodes::{Episodes, Imagined, Replicated};
use super::exact::assimilate_exact;
use super::value::{Returns, ValueFeatures, ValueFit};
use crate::control::{Style, Synthesis};
use crate::diagnosis::LIKELY_FAILURE;
use crate::error::Result;
use crate::maps::Belief;
use crate::model::{Data, Imagination, LONG_EPISODE, Model, Task, USUAL_EPISODE};
use crate::parallel;
use crate::rng::Rng;
use crate::statistics::{Scale, Z_95, discounted_steps, range, upward_error};
use crate::value::{AnyBasis, Outlook};

/// The share of the rewards' range that is at risk in a step beyond the states that the model allows.
const ESCAPE_ERROR: f64 = 0.3;
/// The least spread of a guess at the value that counts as a feature, in reward scales.
const LEAST_GUESS_SPREAD: f64 = 1e-3;
/// The least error of a value, as a share of the range of returns. Rare trouble escapes a few dozen imagined episodes.
const LEAST_ERROR: f64 = 2e-4;
/// The error of a value after one episode, as such a share, and the factor by which each further one cuts it.
const FIRST_ERROR: f64 = 0.05;
const ERROR_CUT_PER_EPISODE: f64 = 5.0;
/// The value's fit is checked by leaving episodes out in so many turns. It is odd, so each holds every kind of start.
const VALUE_FOLDS: usize = 7;
/// The least share of the returns' scatter that counts as error of the value, however noisy the system.
const LEAST_ERROR_SHARE: f64 = 0.12;
/// The error of the value before an evaluation, as a share of that range.
const ROUGH_ERROR: f64 = 0.3;
/// More episodes would help while the return's error is above this share of its gain over random actions.
pub(super) const SETTLED_SHARE: f64 = 0.05;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Evaluation {
    pub(crate) features: ValueFeatures,
    pub(crate) outlook: Option<Outlook>,
    /// The standard error of its return under random actions.
    pub(crate) random_error: f64,
    /// The chance that an episode of the outlook ends at a loss.
    #[serde(default)]
    pub(crate) failure: f64,
    /// The variance of an imagined return about the fit, in the user's units.
    pub(crate) noise: f64,
}

pub(crate) struct Evaluator<'a> {
    pub(crate) synthesis: &'a Synthesis,
    pub(crate) task: &'a Task<'a>,
    pub(crate) basis: &'a AnyBasis<'a>,
    /// The factor on the error that the checks call for.
    pub(crate) widening: f64,
    /// What the controller has lately earned in real episodes.
    pub(crate) real_returns: &'a [f64],
}

/// A return from a step of an episode.
struct Reading<'a> {
    episode: &'a Imagined,
    first: usize,
    /// The episodes that are left out together, in the check of the fit.
    fold: usize,
}

/// Standard numbers z from the belief's representation: its members, or its expansion at random germs.
pub(crate) fn germs(belief: &dyn Belief, mut rng: Rng) -> impl FnMut(&mut [f64]) + use<> {
    const POINTS: usize = 64;
    let mut pool = vec![0.0; POINTS * belief.mean().len()];
    pool.chunks_exact_mut(belief.mean().len())
        .for_each(|z| belief.sample_standard(z, &mut rng));
    let scale = Scale::of(pool.iter().copied());
    move |z| z.fill_with(|| scale.encode(pool[rng.below(pool.len())]))
}

/// The variance of the mean return of `imagined` episodes, whose starts are like so many `real` ones, over that of one.
pub(super) fn error_of_a_mean(real: usize, imagined: usize) -> f64 {
    // Few starts also leave their spread unsure. This is the variance of Student's t, which is finite from four on.
    let student = 1.0 + 2.0 / (real.max(4) - 3) as f64;
    student / real as f64 + 1.0 / imagined as f64
}

impl Evaluator<'_> {
    fn reward_unit(&self) -> f64 {
        self.synthesis.model.coding.reward_unit
    }

    /// The steps that a value sums.
    fn length(&self) -> f64 {
        self.task.episode_length.map_or(
            if self.task.gamma < 1.0 {
                f64::INFINITY
            } else {
                LONG_EPISODE as f64
            },
            |length| length as f64,
        )
    }

    /// The most by which returns can differ, in the user's units.
    fn range_of_returns(&self) -> f64 {
        let model = &self.synthesis.model;
        let last = model.largest_last_reward();
        self.reward_unit()
            * (model.reward_scale() * discounted_steps(self.task.gamma, self.length()) + last)
    }

    /// The error, in the user's units, from having seen too few episodes to know where they start, or to check the model.
    fn error_of_few_episodes(&self) -> f64 {
        let starts = self.task.first_states.len() / self.task.spaces.state().len();
        let episodes = (starts as f64).max(self.task.steps as f64 / USUAL_EPISODE as f64);
        FIRST_ERROR * ERROR_CUT_PER_EPISODE.powf(1.0 - episodes) * self.range_of_returns()
    }

    /// A plane through the values that plans end in, with a wide error: cheap enough for every refit.
    pub(crate) fn roughly(&self, belief: &mut dyn Belief, rng: &mut Rng) -> Result<Evaluation> {
        let mut draw = germs(belief, rng.clone());
        if let Some(features) = assimilate_exact(self.synthesis, self.basis, belief, &mut draw)? {
            return Ok(Evaluation {
                features,
                ..Evaluation::default()
            });
        }
        let support = &self.synthesis.policy.terminal_value;
        let count = support.values.len();
        let (steps, model) = (
            discounted_steps(self.task.gamma, self.length()),
            &self.synthesis.policy.batch,
        );
        let returns = Returns {
            states: DMatrix::from_row_slice(count, support.states.len() / count, &support.states),
            values: support
                .values
                .iter()
                .map(|&value| {
                    steps * (f64::from((1.0 - model.gamma) * value) + model.reward_offset)
                })
                .collect(),
        };
        let fit = match self.basis.map.as_kernel() {
            Some(_) => ValueFit::on_kernel(&returns, &DMatrix::zeros(count, 2), false),
            None => ValueFit::on_features(
                &returns,
                self.own_features(&returns, |state, action| {
                    self.synthesis
                        .policy
                        .act_as(Style::Law, false, state, action)
                }),
            ),
        };
        let noise = fit.scatter() * self.reward_unit().powi(2);
        let mut features = fit.assimilate(belief, self.reward_unit())?;
        features.places = support.states[..returns.states.ncols()].to_vec();
        features.misfits = vec![noise + (ROUGH_ERROR * self.range_of_returns()).powi(2)];
        features.ignorance = self.range_of_returns();
        Ok(Evaluation {
            features,
            noise,
            ..Evaluation::default()
        })
    }

    pub(crate) fn fully(&self, belief: &mut dyn Belief, rng: &mut Rng) -> Result<Evaluation> {
        let model = &self.synthesis.model;
        let data = Data::new(&model.coding, self.task.records, self.task.half_life);

        let longest = self.synthesis.lengthened(USUAL_EPISODE as u64) as f64;
        let episodes = Episodes {
            policy: &self.synthesis.policy,
            imagination: Imagination::new(model, &data),
            data: &data,
            first_states: self.task.coded_first_states(&model.coding),
            length: self.length().min(longest) as usize,
        };
        let mut draw = germs(belief, Rng::new(rng.below(usize::MAX) as u64));
        let trials = episodes.of_greedy_policy(&mut draw, rng);
        let by_chance = episodes.of_random_actions(&mut draw, rng);

        let readings = Self::readings(&trials);
        let law_steps = episodes.length.min(USUAL_EPISODE);
        let (fit, guesses) = self.fit(&readings, law_steps, rng);
        let system_noise = self.system_noise(&trials);
        let error_of = |square: f64| {
            (square - system_noise).max(LEAST_ERROR_SHARE * square) * self.widening.powi(2)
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
        let is_linear = self.synthesis.linear.is_some();
        // The outlook is for episodes that begin as the real ones do, not for those that begin in mid-trouble.
        let typical_squares = starts
            .iter()
            .filter(|&&row| readings[row].episode.is_typical)
            .map(|&row| errors[row]);
        let value_error = error_of(Scale::of(typical_squares).middle)
            + f64::from(!is_linear) * of_few_episodes / self.reward_unit().powi(2);
        let (outlook, random_error) = self.outlook(&trials, &by_chance, value_error);
        let failure = self.chance_of_failure(&trials);
        let needs_more_data = outlook.needs_more_data || failure > LIKELY_FAILURE;
        let outlook = Some(Outlook {
            needs_more_data,
            ..outlook
        });
        if let Some(features) = assimilate_exact(self.synthesis, self.basis, belief, &mut draw)? {
            return Ok(Evaluation {
                features,
                outlook,
                random_error,
                failure,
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
        let least = (LEAST_ERROR * self.range_of_returns()).powi(2) + of_few_episodes;
        let escapes = starts.iter().map(|&row| {
            (ESCAPE_ERROR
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
            failure,
            noise,
        })
    }

    /// From the start of each episode, and from ever sparser steps of its first half.
    fn readings(trials: &[Replicated]) -> Vec<Reading<'_>> {
        let episodes = trials.iter().map(|trial| &trial.episode);
        let steps = |episode: &Imagined| {
            let half = episode.steps.len() / 2;
            std::iter::successors(Some(0), |&step| Some(3 * step + 2))
                .take_while(move |&step| step <= half)
        };
        episodes
            .enumerate()
            .flat_map(|(number, episode)| {
                let fold = number % VALUE_FOLDS;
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
        };
        if self.basis.map.as_kernel().is_some() {
            let synthesis = self.synthesis;
            let guesses = parallel::map(readings.len(), |row| {
                let Reading { episode, first, .. } = readings[row];
                synthesis.policy.guesses(
                    &synthesis
                        .model
                        .coding
                        .decode_state(&episode.steps[first].state),
                    law_steps,
                )
            });
            // A guess that hardly varies holds only rounding.
            let least = LEAST_GUESS_SPREAD * synthesis.model.reward_scale();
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
                self.synthesis.policy.act(state, action)
            } else {
                self.basis.actions.sample(action, rng)
            }
            losses.push(if is_start {
                0.0
            } else {
                self.synthesis.policy.advantage(state, action) / self.reward_unit()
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
                .synthesis
                .model
                .coding
                .decode_state(codes.transpose().as_slice());
            act(&state, &mut action);
            self.basis.encode_all(&state, &action, column);
        }
        // An imagined state may lie where a feature is not defined, as a root is not below 0.
        features
            .map(|feature| if feature.is_finite() { feature } else { 0.0 })
            .transpose()
    }

    /// The chance of an end that is penalised, or worse than to go on with the best reward seen, in episodes that begin as
    /// real ones do.
    fn chance_of_failure(&self, trials: &[Replicated]) -> f64 {
        let (worst, best) = self.synthesis.model.reward_range;
        let typical = trials
            .iter()
            .map(|trial| &trial.episode)
            .filter(|episode| episode.is_typical);
        Scale::of(typical.map(|episode| {
            episode.chance_of_end(|last| {
                last < worst - self.synthesis.model.reward_scale()
                    || Model::is_loss(last, best, self.task.gamma)
            })
        }))
        .middle
    }

    /// The variance of a return in one realisation, from one state.
    fn system_noise(&self, trials: &[Replicated]) -> f64 {
        let value = |episode: &Imagined| episode.extended_return(0, self.task.gamma, self.length());
        let halves: Vec<_> = trials
            .iter()
            .filter_map(|trial| {
                Some(0.5 * (value(&trial.episode) - value(trial.repeat.as_ref()?)).powi(2))
            })
            .collect();
        halves.iter().sum::<f64>() / halves.len() as f64
    }

    /// Whether the learning curve has come to the imagined `totals`, whose mean has the error `std`. Real returns below them
    /// leave the outlook unproven, and those above show that the system has more to give. A log has no such curve, and the
    /// law of a linear system needs none.
    fn is_borne_out(&self, totals: Scale, std: f64, gain: f64) -> bool {
        if self.task.is_log || self.synthesis.linear.is_some() {
            return true;
        }
        let count = self.real_returns.len() as f64;
        let gap = self.real_returns.iter().sum::<f64>() / count - totals.middle;
        let by_chance = Z_95 * std.hypot(totals.unit / count.sqrt());
        count > 0.0 && gap.abs() <= by_chance + SETTLED_SHARE * gain.min(totals.middle.abs())
    }

    /// `value_error` is the variance of a discounted return's error, in the model's units. Also gives the standard error of the
    /// return under random actions.
    fn outlook(
        &self,
        trials: &[Replicated],
        by_chance: &[Imagined],
        value_error: f64,
    ) -> (Outlook, f64) {
        let steps = if self.length().is_finite() {
            self.length()
        } else {
            USUAL_EPISODE as f64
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
        let random: Vec<_> = by_chance.iter().map(total).collect();
        let random_return = Scale::of(random.iter().copied()).middle;
        // A linear system has no rare trouble, and its range of rewards only tells how far it was driven.
        let at_risk = match self.synthesis.linear {
            Some(_) => totals.middle.abs(),
            None => self.range_of_returns(),
        };
        let std = (sampling + model_error.powi(2))
            .sqrt()
            .max(LEAST_ERROR * at_risk);
        let gain = totals.middle - random_return;
        let outlook = Outlook {
            steps: steps as u64,
            mean_return: totals.middle,
            std,
            random_return,
            // The model's error is what a hopeful draw of it still promises.
            needs_more_data: model_error >= SETTLED_SHARE * gain
                || !self.is_borne_out(totals, std, gain),
        };
        (outlook, upward_error(&random))
    }
}
