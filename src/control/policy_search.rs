//! The search for the best linear law, in the model.
//!
//! It starts from the last law, and from regulators for the model linearised about its best states. The cross-entropy
//! method (Rubinstein, "The Cross-Entropy Method for Combinatorial and Continuous Optimization", 1999) improves on them.

use nalgebra::DMatrix;

use super::feedback::{Feedback, apply_laws};
use super::lqr::{LinearQuadratic, quadratic_form};
use crate::features::MAX_QUADRATIC_VARIABLES;
use crate::kernels::{LANES, Lanes};
use crate::model::{BatchModel, Data, Trajectories, by_rows};
use crate::parallel;
use crate::regression::{Span, Term};
use crate::rng::Rng;

/// Each linear law is tried from so many states, for at most so many steps.
const SEARCH_STARTS: usize = 8;
pub(super) const SEARCH_STEPS: usize = 64;
/// The share of the steps that count as the best.
const GOOD_SHARE: f64 = 0.2;
/// The spread of states and actions about those, over which the model is linearised.
const JITTER: f64 = 0.1;
/// Regulators add a price on squared states to the reward, from one reward scale down to one that leaves no offset.
const PRICES: [f64; 4] = [1.0, 0.05, 2e-3, 1e-4];
/// That on squared actions is this share of it.
const PRICE_OF_ACTIONS: f64 = 0.1;
/// Random laws fill the first batch up. Their gains have a logarithm in this range.
const LOG_GAIN_RANGE: (f64, f64) = (-1.0, 2.5);
/// The generations of the cross-entropy method, and how many laws of each are its elite.
const GENERATIONS: usize = 10;
const ELITE: usize = 6;
/// Its first spread, as a share of the gains, and the factors on the spread that the lanes take in turn.
const FIRST_SPREAD: f64 = 0.2;
const REACHES: [f64; 4] = [0.25, 0.5, 1.0, 2.0];
/// The cost of ln(1 + the squared gains), in reward scales.
const GAIN_COST: f32 = 0.001;

pub(crate) struct PolicySearch<'a> {
    model: &'a BatchModel,
    uncertainty_penalty: f32,
    steps: usize,
    /// The states from which each law is tried, row by row, and the noise that it meets in each step from each.
    starts: Vec<f64>,
    disturbances: Vec<Lanes>,
    /// The mean (s, a) of the best steps, about which laws are varied.
    centre: Vec<f64>,
    /// Those steps' (s, a), row by row.
    good_steps: Vec<f64>,
}

impl<'a> PolicySearch<'a> {
    /// `first_states` are those in which episodes began, row by row.
    pub(crate) fn new(
        model: &'a BatchModel,
        noise: &[f32],
        data: &Data,
        first_states: &[f64],
        steps: usize,
        uncertainty_penalty: f32,
        rng: &mut Rng,
    ) -> Self {
        let states = data.states;
        let visited = by_rows(&data.starting_states());
        let mut starts = Vec::new();
        for index in 0..SEARCH_STARTS {
            let pool = if index % 2 == 0 && !first_states.is_empty() {
                first_states
            } else {
                &visited
            };
            starts.extend(&pool[rng.below(pool.len() / states) * states..][..states]);
        }
        let noise = noise.iter().cycle().take(SEARCH_STARTS * steps * states);
        let disturbances = noise
            .map(|noise| Lanes::splat(noise * rng.normal() as f32))
            .collect();

        // Of steps with equal rewards, the later are under the better policy.
        let mut order: Vec<_> = (0..data.len()).collect();
        order.sort_by(|&one, &other| {
            data.rewards[other]
                .total_cmp(&data.rewards[one])
                .then(other.cmp(&one))
        });
        order.truncate(((GOOD_SHARE * data.len() as f64) as usize).max(2 * states));
        let good = data.causes().select_rows(&order);
        let centre = good.row_mean().iter().copied().collect();
        Self {
            model,
            uncertainty_penalty,
            steps,
            starts,
            disturbances,
            centre,
            good_steps: by_rows(&good),
        }
    }

    /// The mean penalised return of each lane's law.
    fn score(&self, laws: &[Feedback]) -> Lanes {
        let states = self.model.coding.states();
        let gain = |index: usize| {
            Lanes::from_fn(|lane| laws.get(lane).unwrap_or(&laws[0]).0[index] as f32)
        };
        let gains: Vec<_> = (0..laws[0].0.len()).map(gain).collect();
        let returns = parallel::map(SEARCH_STARTS, |start| {
            let mut trajectories = Trajectories::EMPTY;
            trajectories.start(self.model, |index| {
                Lanes::splat(self.starts[start * states + index] as f32)
            });
            for disturbance in self
                .disturbances
                .chunks_exact(states)
                .skip(start * self.steps)
                .take(self.steps)
            {
                self.model.step(
                    &mut trajectories,
                    disturbance,
                    #[inline(always)]
                    |state, codes| apply_laws(&gains, state, codes),
                );
                if trajectories.are_over() {
                    break;
                }
            }
            trajectories.penalised_return(self.model, self.uncertainty_penalty)
        });
        let mean = returns
            .into_iter()
            .fold(Lanes::ZERO, |sum, part| sum + part)
            * (SEARCH_STARTS as f32).recip();
        // Where laws do equally well, a gentle one leans least on the model.
        let size = gains
            .iter()
            .fold(Lanes::ZERO, |sum, gain| sum + *gain * *gain);
        let cost = f32::from(self.model.coding.has_amounts()) * GAIN_COST * self.model.reward_scale;
        mean - size.map(f32::ln_1p) * cost
    }

    pub(crate) fn best_law(&self, last: Option<Feedback>, rng: &mut Rng) -> Feedback {
        let mut laws: Vec<_> = last
            .into_iter()
            .chain([Feedback::zero(&self.model.coding)])
            .collect();
        laws.extend(self.regulators(rng));
        let length = laws[0].0.len();
        while laws.len() < LANES {
            let size = rng.uniform(LOG_GAIN_RANGE.0, LOG_GAIN_RANGE.1).exp();
            let gains: Vec<_> = (0..length).map(|_| size * rng.normal()).collect();
            laws.push(self.shifted(&gains, -1.0));
        }
        let scores = self.score(&laws);
        self.refined(
            (scores.0[scores.best()], laws.swap_remove(scores.best())),
            rng,
        )
    }

    /// Gains on s as gains on s − centre (`direction` 1), or the reverse (−1).
    fn shifted(&self, gains: &[f64], direction: f64) -> Feedback {
        let mut gains = gains.to_vec();
        for row in gains.chunks_exact_mut(self.model.coding.states() + 1) {
            row[0] += direction
                * row[1..]
                    .iter()
                    .zip(&self.centre)
                    .map(|(gain, centre)| gain * centre)
                    .sum::<f64>();
        }
        Feedback(gains)
    }

    /// Each generation is drawn about the mean of the last one's elite.
    fn refined(&self, mut best: (f32, Feedback), rng: &mut Rng) -> Feedback {
        let mut mean = self.shifted(&best.1.0, 1.0).0;
        let length = mean.len();
        let size = (mean.iter().map(|gain| gain * gain).sum::<f64>() / length as f64).sqrt();

        let mut spreads: Vec<_> = mean
            .iter()
            .map(|gain| FIRST_SPREAD * (gain.abs() + size).max(1.0))
            .collect();
        for _ in 0..GENERATIONS {
            let draw = |lane: usize| {
                let mut gains = mean.clone();
                let reach = if lane == 0 {
                    0.0
                } else {
                    REACHES[lane % REACHES.len()]
                };
                gains
                    .iter_mut()
                    .zip(&spreads)
                    .for_each(|(gain, spread)| *gain += reach * spread * rng.normal());
                gains
            };
            let mut population: Vec<_> = (0..LANES - 1).map(draw).collect();
            population.push(self.shifted(&best.1.0, 1.0).0);
            let laws: Vec<_> = population
                .iter()
                .map(|gains| self.shifted(gains, -1.0))
                .collect();
            let scores = self.score(&laws);
            let elite = &scores.ranking()[..ELITE];
            if scores.0[elite[0]] > best.0 {
                best = (scores.0[elite[0]], laws[elite[0]].clone());
            }
            for (index, (mean, spread)) in mean.iter_mut().zip(&mut spreads).enumerate() {
                let centre = *mean;
                let steps = elite.iter().map(|&lane| population[lane][index] - centre);
                *mean += steps.clone().sum::<f64>() / elite.len() as f64;
                let square = steps.map(|step| step * step).sum::<f64>() / elite.len() as f64;
                *spread = (0.5 * *spread * *spread + 0.25 * square).sqrt();
            }
        }
        best.1
    }

    /// Regulators for the model as it acts near its best states, under several prices on states and actions.
    fn regulators(&self, rng: &mut Rng) -> Vec<Feedback> {
        let causes = self.centre.len();
        if causes > MAX_QUADRATIC_VARIABLES {
            return Vec::new();
        }
        let states = self.model.coding.states();
        let problem = self.linearised(rng);
        let mut offsets = DMatrix::zeros(causes, causes + 1);
        offsets.columns_mut(1, causes).fill_with_identity();
        offsets
            .column_mut(0)
            .iter_mut()
            .zip(&self.centre)
            .for_each(|(offset, centre)| *offset = -centre);
        let price_of = |first: usize, count: usize| {
            offsets
                .rows(first, count)
                .tr_mul(&offsets.rows(first, count))
        };
        let laws = parallel::map(PRICES.len(), |index| {
            let price = (price_of(0, states)
                + price_of(states, causes - states) * PRICE_OF_ACTIONS)
                * PRICES[index];
            let reward = &problem.reward - price * f64::from(self.model.reward_scale);
            LinearQuadratic {
                reward,
                ..problem.clone()
            }
            .best_law()
        });
        laws.into_iter()
            .flatten()
            .map(|law| Feedback(by_rows(&law)))
            .collect()
    }

    /// Least squares on the model's steps from around the best states, with the reward made concave.
    fn linearised(&self, rng: &mut Rng) -> LinearQuadratic {
        let states = self.model.coding.states();
        let causes = self.centre.len();
        let terms: Vec<_> = Term::plane(causes)
            .into_iter()
            .chain(Term::products(causes))
            .collect();
        let mut numbers = Vec::new();
        let mut trajectories = Trajectories::EMPTY;
        for _ in 0..(2 * terms.len()).div_ceil(LANES) + 4 {
            let rows: [_; LANES] =
                std::array::from_fn(|_| rng.below(self.good_steps.len() / causes));
            let mut jittered = |index: usize| {
                Lanes::from_fn(|lane| {
                    (self.good_steps[rows[lane] * causes + index] + JITTER * rng.normal()) as f32
                })
            };
            let before: Vec<_> = (0..causes).map(&mut jittered).collect();
            trajectories.start(self.model, |index| before[index]);
            self.model.step(&mut trajectories, &[], |_, codes| {
                codes.copy_from_slice(&before[states..])
            });
            let row = [
                &before[..states],
                trajectories.action(),
                trajectories.state(),
                &[trajectories.earned],
            ]
            .concat();
            numbers.extend(
                (0..LANES).flat_map(|lane| row.iter().map(move |values| f64::from(values.0[lane]))),
            );
        }
        let rows = DMatrix::from_row_slice(
            numbers.len() / (causes + states + 1),
            causes + states + 1,
            &numbers,
        );
        let columns = Term::columns(&terms, &rows);
        let slopes = Span::of(&columns.columns(0, causes + 1).into_owned())
            .coefficients(&rows.columns(causes, states).into_owned());
        let mut motion = DMatrix::identity(states + 1, causes + 1);
        motion.rows_mut(1, states).copy_from(&slopes.transpose());

        let weights =
            Span::of(&columns).coefficients(&rows.columns(causes + states, 1).into_owned());
        let mut reward = quadratic_form(&terms, weights.as_slice(), causes);
        let (values, axes) =
            crate::regression::principal_axes(&reward.view((1, 1), (causes, causes)).into_owned());
        for (value, axis) in values.iter().zip(axes.column_iter()) {
            let offset = -axis
                .iter()
                .zip(&self.centre)
                .map(|(part, centre)| part * centre)
                .sum::<f64>();
            let along = axis.insert_row(0, offset);
            reward -= &along * along.transpose() * *value;
        }
        LinearQuadratic {
            motion,
            noise: DMatrix::zeros(states + 1, states + 1),
            reward,
            gamma: f64::from(self.model.gamma),
        }
    }
}
