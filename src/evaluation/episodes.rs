//! Episodes of the greedy policy, imagined in realisations of the model.

use crate::control::{PreparedPolicy, Style};
use crate::kernels::axpy;
use crate::model::{Data, Imagination, Realisation, by_rows, is_at_rest};
use crate::parallel;
use crate::rng::Rng;
use crate::statistics::{Scale, discounted_steps};

/// The steps of all imagined episodes in an evaluation, where each takes a search, and where a law gives it.
const IMAGINED_STEPS: usize = 1500;
const IMAGINED_STEPS_BY_LAW: usize = 10_000;
/// The least and the greatest number of those episodes.
const IMAGINED_EPISODES: (usize, usize) = (24, 96);
/// One in so many is repeated with other noise, which tells the system's noise from our ignorance.
const REPEAT_EVERY: usize = 4;
/// Made-up first states are spread this much wider than the real ones, since later ones often lie beyond the few seen.
const START_SPREAD: f64 = 1.2;
/// An episode that is less likely than this to be still going has ended.
const ENDED: f64 = 1e-3;
/// Episodes are imagined in groups, between which the steps so far are counted.
const GROUP: usize = 8;

pub(crate) struct ImaginedStep {
    /// In the model's units.
    pub(crate) state: Vec<f64>,
    pub(crate) reward: f64,
    pub(crate) ending: f64,
    last_reward: f64,
    escape: f64,
}

pub(crate) struct Imagined {
    pub(crate) steps: Vec<ImaginedStep>,
    pub(crate) last_state: Vec<f64>,
    /// Whether it began as the real ones did.
    pub(crate) is_typical: bool,
}

/// An episode, and for some the same again with other noise.
pub(crate) struct Replicated {
    pub(crate) episode: Imagined,
    pub(crate) repeat: Option<Imagined>,
}

impl Imagined {
    /// The discounted sum of the rewards from step `first` on, and the weight that is left for the last state.
    pub(crate) fn return_from(&self, first: usize, gamma: f64) -> (f64, f64) {
        let add = |(sum, weight): (f64, f64), step: &ImaginedStep| {
            (
                sum + weight * step.reward,
                weight * gamma * (1.0 - step.ending),
            )
        };
        self.steps[first..].iter().fold((0.0, 1.0), add)
    }

    /// The share of the return that rests on steps in which the state was held back.
    pub(crate) fn weight_of_unknown(&self, gamma: f64) -> f64 {
        let all = discounted_steps(gamma, self.steps.len() as f64);
        let (mut weight, mut unknown) = (1.0, 0.0);
        for step in &self.steps {
            unknown += weight * step.escape / all;
            weight *= gamma * (1.0 - step.ending);
        }
        unknown
    }

    /// The chance that it ends with a reward that `counts`.
    pub(crate) fn chance_of_end(&self, counts: impl Fn(f64) -> bool) -> f64 {
        let (mut going_on, mut chance) = (1.0, 0.0);
        for step in &self.steps {
            chance += going_on * step.ending * f64::from(counts(step.last_reward));
            going_on *= 1.0 - step.ending;
        }
        chance
    }

    pub(crate) fn has_ended(&self) -> bool {
        self.return_from(0, 1.0).1 < ENDED
    }

    /// The return of `length` steps from step `first`, if rewards went on as in the last third.
    pub(crate) fn extended_return(&self, first: usize, gamma: f64, length: f64) -> f64 {
        let (sum, weight) = self.return_from(first, gamma);
        if weight < ENDED * gamma.powi((self.steps.len() - first) as i32) {
            return sum;
        }
        let late = &self.steps[2 * self.steps.len() / 3..];
        let mean =
            |part: fn(&ImaginedStep) -> f64| late.iter().map(part).sum::<f64>() / late.len() as f64;
        let left = length - (self.steps.len() - first) as f64;
        sum + weight
            * mean(|step| step.reward)
            * discounted_steps(gamma * (1.0 - mean(|step| step.ending)), left)
    }
}

pub(crate) struct Episodes<'a> {
    pub(crate) policy: &'a PreparedPolicy,
    pub(crate) imagination: Imagination<'a>,
    pub(crate) data: &'a Data,
    /// Row by row, in the model's units.
    pub(crate) first_states: Vec<f64>,
    pub(crate) length: usize,
}

impl Episodes<'_> {
    /// As many as the budget allows, each in a realisation of its own.
    pub(crate) fn of_greedy_policy(
        &self,
        draw: &mut dyn FnMut(&mut [f64]),
        rng: &mut Rng,
    ) -> Vec<Replicated> {
        let has_law = self.policy.regulator.is_some() || self.policy.style == Style::Law;
        let budget = if has_law {
            IMAGINED_STEPS_BY_LAW
        } else {
            IMAGINED_STEPS
        };
        let (least, most) = IMAGINED_EPISODES;
        let mut trials: Vec<Replicated> = Vec::new();
        let steps = |trial: &Replicated| {
            trial
                .repeat
                .iter()
                .chain([&trial.episode])
                .map(|episode| episode.steps.len())
                .sum::<usize>()
        };
        while trials.len() < least
            || (trials.len() < most && trials.iter().map(steps).sum::<usize>() < budget)
        {
            let prepare = |index: usize| {
                (
                    self.start(index, rng),
                    Realisation::new(self.imagination.model, draw),
                    rng.below(usize::MAX) as u64,
                )
            };
            let group: Vec<_> = (trials.len()..trials.len() + GROUP).map(prepare).collect();
            trials.extend(parallel::map(GROUP, |index| {
                let (start, realisation, seed) = &group[index];
                let rng = &mut Rng::new(*seed);
                let mut run = || self.run(start, realisation, false, rng);
                Replicated {
                    episode: run(),
                    repeat: (index % REPEAT_EVERY == 0).then(run),
                }
            }));
        }
        trials
    }

    pub(crate) fn of_random_actions(
        &self,
        draw: &mut dyn FnMut(&mut [f64]),
        rng: &mut Rng,
    ) -> Vec<Imagined> {
        let starts = self
            .first_states
            .chunks_exact(self.data.states)
            .rev()
            .cycle()
            .take(2 * GROUP);
        starts
            .map(|start| {
                self.run(
                    &(start.to_vec(), true),
                    &Realisation::new(self.imagination.model, draw),
                    true,
                    rng,
                )
            })
            .collect()
    }

    /// In turn a real first state, two made up to be like those, and a state from within an episode.
    fn start(&self, index: usize, rng: &mut Rng) -> (Vec<f64>, bool) {
        let states = self.data.states;
        let count = self.first_states.len() / states;
        let real = self.first_states[(count - 1 - index / 4 % count) * states..][..states].to_vec();
        match index % 4 {
            0 => (real, true),
            3 => (
                by_rows(
                    &self
                        .data
                        .rows
                        .view((rng.below(self.data.len()), 0), (1, states))
                        .into_owned(),
                ),
                false,
            ),
            _ => (self.made_up_start(rng).unwrap_or(real), true),
        }
    }

    /// A draw with the real first states' mean and covariance, unless the model has seen nothing like any such.
    fn made_up_start(&self, rng: &mut Rng) -> Option<Vec<f64>> {
        let model = self.imagination.model;
        let states = self.data.states;
        let count = self.first_states.len() / states;
        let scales: Vec<_> = (0..states)
            .map(|axis| Scale::of(self.first_states.iter().skip(axis).step_by(states).copied()))
            .collect();
        let mean: Vec<_> = scales.iter().map(|scale| scale.middle).collect();
        // Few states cannot show their correlations, so part of the spread is along each variable alone.
        let own_share = (states as f64 / count as f64).min(1.0) / 2.0;
        let spread = START_SPREAD * (count as f64 / (count as f64 - 1.0).max(1.0)).sqrt();
        let mut draw = || {
            let mut row: Vec<_> = scales
                .iter()
                .map(|scale| scale.decode(spread * own_share.sqrt() * rng.normal()))
                .collect();
            for real in self.first_states.chunks_exact(states) {
                let share = spread * ((1.0 - own_share) / count as f64).sqrt() * rng.normal();
                axpy(share, real, &mut row);
                axpy(-share, &mean, &mut row);
            }
            row.iter_mut()
                .zip(&model.limits)
                .for_each(|(value, limits)| {
                    *value = value.max(limits.allowed.0).min(limits.allowed.1)
                });
            row.extend(
                self.data
                    .rows
                    .view((rng.below(self.data.len()), states), (1, self.data.width))
                    .iter(),
            );
            row
        };
        let mut row = (0..GROUP).map(|_| draw()).find(|row| model.knows(row))?;
        row.truncate(states);
        Some(row)
    }

    fn run(
        &self,
        (start, is_typical): &(Vec<f64>, bool),
        realisation: &Realisation,
        is_random: bool,
        rng: &mut Rng,
    ) -> Imagined {
        let coding = &self.imagination.model.coding;
        let mut action = vec![0.0; coding.slots.len()];
        let mut features = Vec::new();
        let mut row = start.clone();
        let mut steps = Vec::new();
        let mut going_on = 1.0;
        while steps.len() < self.length
            && going_on >= ENDED
            && (is_random || !is_at_rest(&steps, |step: &ImaginedStep| &step.state))
        {
            let state = row.clone();
            if is_random {
                coding.actions.sample(&mut action, rng);
            } else {
                self.policy.act(&coding.decode_state(&state), &mut action);
            }
            row.extend(coding.encode_action(&action));
            let errors = self.imagination.errors_near(&[&row], rng)[0];
            let outcome = self
                .imagination
                .step(realisation, &mut row, errors, &mut features);
            going_on *= 1.0 - outcome.ending;
            steps.push(ImaginedStep {
                state,
                reward: outcome.reward,
                ending: outcome.ending,
                last_reward: outcome.last_reward,
                escape: outcome.escape,
            });
        }
        Imagined {
            steps,
            last_state: row,
            is_typical: *is_typical,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_count_as_unknown_as_far_as_they_were_held_back() {
        let weight = |steps: &[(f64, f64)]| {
            let step = |&(ending, escape)| ImaginedStep {
                state: Vec::new(),
                reward: 0.0,
                ending,
                last_reward: 0.0,
                escape,
            };
            let steps = steps.iter().map(step).collect();
            Imagined {
                steps,
                last_state: Vec::new(),
                is_typical: true,
            }
            .weight_of_unknown(0.5)
        };
        let (plain, held) = ((0.0, 0.0), (0.0, 1.0));
        assert_eq!(weight(&[plain, (1.0, 0.0), held]), 0.0);
        assert!((weight(&[held; 3]) - 1.0).abs() < 1e-12);
        // A brush with a limit risks that step alone, and only as far as it went.
        assert!((weight(&[plain, (0.0, 0.07), plain]) - 0.02).abs() < 1e-12);
    }
}
