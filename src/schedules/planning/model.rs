//! The learned system: how the state changes, what a step earns, and where episodes end.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::coding::Coding;
use super::data::{Data, by_rows};
use super::plateau;
use super::scale::{Scale, quantile, range};
use super::stretches::bumps_mislead;
use super::tuning::TUNING;
use crate::environment::Variable;
use crate::error::Result;
use crate::kernels::dot;
use crate::regression::{
    Chance, Form, Function, Projection, Samples, Term, fit_inverse_lengths, plane_with_products,
    select_terms, spread_indices,
};

/// The draws of the weights whose spread stands for the model's doubt in a plan.
pub(super) const DOUBT_DRAWS: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Model {
    pub(super) coding: Coding,
    /// s′ − s from (s, a).
    pub(super) motion: Regression,
    /// The reward of a step that does not end the episode, from (s, a, s′).
    pub(super) reward: Regression,
    pub(super) ends: Option<Ends>,
    pub(super) limits: Vec<Limits>,
    /// The least and the greatest such reward seen.
    pub(super) reward_range: (f64, f64),
    /// The variance of the predicted motion, beyond which a step counts as unknown.
    pub(super) usual_doubt: f64,
    /// The mean first state, if nothing but an end tells good states from bad. Plans then keep near it.
    pub(super) home: Option<Vec<f64>>,
    /// The transitions seen when the units, terms and length scales were chosen.
    pub(super) tuned_at: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// Steps differ in their rewards, or nothing is known to.
    Rewards,
    /// All steps earn the same, and every end is a loss.
    Survival,
    /// All steps earn the same, and some end is a gain.
    Goal,
}

/// A function of standardised outputs.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Regression {
    pub(super) function: Function,
    pub(super) scales: Vec<Scale>,
    /// Whether it holds only between the least and the greatest output seen.
    pub(super) is_cut_off: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Ends {
    /// Of s′.
    pub(super) chance: Chance,
    /// States in which episodes ended, row by row, and the rewards there.
    pub(super) states: Vec<f64>,
    pub(super) rewards: Vec<f32>,
}

/// The range of one state variable.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Limits {
    pub(super) seen: (f64, f64),
    /// How far predictions may go.
    pub(super) allowed: (f64, f64),
    /// The step between the values of a discrete variable, or 0.
    pub(super) grain: f64,
}

/// What a refit takes over from the one before.
pub(super) struct Inheritance<'a> {
    pub(super) model: Option<&'a Model>,
    /// Whether terms and length scales are chosen anew.
    pub(super) retunes: bool,
    pub(super) is_log: bool,
    pub(super) tuned_at: u64,
    pub(super) most_centres: usize,
    pub(super) seed: u64,
}

impl Model {
    pub(super) fn learn(
        coding: Coding,
        variables: &[Variable],
        data: &Data,
        from: &Inheritance,
    ) -> Result<Self> {
        let next_states = data.next_states();
        let starting_states = data.starting_states();
        let changes = &next_states - &starting_states;
        let motion = Regression::of_motion(
            Samples {
                inputs: data.causes(),
                outputs: changes,
                trust: data.freshness.clone(),
            },
            from,
        )?;

        let mut ongoing = data.rows_where_ended(false);
        if ongoing.is_empty() {
            ongoing = data.rows_where_ended(true);
        }
        let rewards = DMatrix::from_column_slice(data.len(), 1, &data.rewards);
        let samples = Samples {
            inputs: data.rows.clone(),
            outputs: rewards,
            trust: data.freshness.clone(),
        }
        .select(&ongoing);
        let reward_range = range(samples.outputs.iter().copied()).unwrap_or_default();
        let reward = Regression::of_reward(samples, from)?;

        let limits = |(index, variable)| {
            let seen = range(
                starting_states
                    .column(index)
                    .iter()
                    .chain(next_states.column(index).iter())
                    .copied(),
            );
            Limits::new(variable, coding.state[index], seen.unwrap_or_default())
        };
        let limits = variables.iter().enumerate().map(limits).collect();
        let mut model = Self {
            motion,
            reward,
            ends: Ends::learn(data)?,
            limits,
            reward_range,
            usual_doubt: 0.0,
            home: None,
            tuned_at: from.tuned_at,
            coding,
        };
        model.usual_doubt = model.doubt_in(data);
        Ok(model)
    }

    /// Sets of weights whose outputs are the model's errors of motion in a few draws, summed over the state.
    pub(super) fn doubt_weights(&self) -> Vec<Vec<f64>> {
        let outputs = &self.motion.function.outputs;
        let sum = |draw: usize| {
            (0..outputs[0].mean().len())
                .map(|weight| {
                    outputs
                        .iter()
                        .map(|output| output.deviation(draw)[weight])
                        .sum()
                })
                .collect()
        };
        (0..DOUBT_DRAWS).map(sum).collect()
    }

    fn doubt_in(&self, data: &Data) -> f64 {
        let weights = self.doubt_weights();
        let causes = by_rows(
            &data
                .causes()
                .select_rows(&spread_indices(data.len(), TUNING.doubt_samples)),
        );
        let doubts = causes
            .chunks_exact(data.states + data.width)
            .map(|input| self.doubt_at(&weights, input));
        quantile(doubts, TUNING.doubt_quantile).max(TUNING.least_doubt)
    }

    fn doubt_at(&self, weights: &[Vec<f64>], input: &[f64]) -> f64 {
        let mut features = Vec::new();
        self.motion.function.features(input, &mut features);
        weights
            .iter()
            .map(|weights| dot(weights, &features).powi(2))
            .sum::<f64>()
            / DOUBT_DRAWS as f64
    }

    /// Whether the step from (s, a) is about as well known as those in the data.
    pub(super) fn knows(&self, input: &[f64]) -> bool {
        self.doubt_at(&self.doubt_weights(), input) <= TUNING.doubt_factor * self.usual_doubt
    }

    /// How far predicted rewards may go. Bumps overshoot, and a plan would seek that out. Exact terms do not.
    pub(super) fn reward_bounds(&self) -> (f64, f64) {
        let (low, high) = self.reward_range;
        let is_exact = self.reward.function.outputs[0].noise < TUNING.exact;
        let room = if is_exact && !self.reward.is_cut_off {
            high - low
        } else {
            0.0
        };
        (low - room, high + TUNING.state_margin * room)
    }

    /// What is at stake, judging by the rewards seen.
    pub(super) fn aim(&self, gamma: f64) -> Aim {
        let (low, high) = self.reward_range;
        let Some(ends) = self.ends.as_ref().filter(|_| low == high) else {
            return Aim::Rewards;
        };
        let is_loss = |&last: &f32| f64::from(last) * (1.0 - gamma.min(TUNING.highest_gamma)) < low;
        if ends.rewards.iter().all(is_loss) {
            Aim::Survival
        } else {
            Aim::Goal
        }
    }

    /// The range of a sum of rewards, by their signs alone.
    pub(super) fn signs(&self) -> (f64, f64) {
        let last = self
            .ends
            .iter()
            .flat_map(|ends| &ends.rewards)
            .map(|&reward| f64::from(reward));
        let (low, high) =
            range(last.chain(<[f64; 2]>::from(self.reward_range))).unwrap_or_default();
        (
            if low < 0.0 { f64::NEG_INFINITY } else { 0.0 },
            if high > 0.0 { f64::INFINITY } else { 0.0 },
        )
    }

    /// How much one step's reward can matter: the range seen, or the size of a reward that never varies.
    pub(super) fn stake(&self) -> f64 {
        let (low, high) = self.reward_range;
        let last = self
            .ends
            .iter()
            .flat_map(|ends| &ends.rewards)
            .fold(0.0, |size: f32, reward| size.max(reward.abs()));
        let sizes = [
            high - low,
            high.abs(),
            TUNING.last_reward_share * f64::from(last),
        ];
        sizes.into_iter().find(|&size| size > 0.0).unwrap_or(1.0)
    }

    pub(super) fn fits(&self, states: usize) -> bool {
        let width = self.coding.width();
        let ends_fit = |ends: &Ends| {
            ends.chance.fits(states)
                && !ends.rewards.is_empty()
                && ends.states.len() == states * ends.rewards.len()
        };
        [
            self.coding.states(),
            self.limits.len(),
            self.motion.scales.len(),
        ] == [states; 3]
            && self.motion.function.fits(states + width, states)
            && self.reward.function.fits(2 * states + width, 1)
            && self.reward.scales.len() == 1
            && self.coding.fits()
            && self.home.as_ref().is_none_or(|home| home.len() == states)
            && self.ends.as_ref().is_none_or(ends_fit)
    }
}

impl Limits {
    /// Whether a prediction passes the margin beyond the states seen. A declared bound leaves less room, and is real.
    pub(super) fn is_escaped_by(&self, value: f64) -> bool {
        let (low, high) = self.seen;
        let margin = 0.99 * TUNING.state_margin * (high - low);
        (value < self.allowed.0 && self.allowed.0 < low - margin)
            || (value > self.allowed.1 && self.allowed.1 > high + margin)
    }

    fn new(variable: &Variable, scale: Scale, seen: (f64, f64)) -> Self {
        let margin = TUNING.state_margin * (seen.1 - seen.0);
        let (low, high) = variable.bounds();
        // A declared bound holds only if the data respect it.
        let within = |bound: f64, seen: f64, outward: f64| {
            let room = outward * (scale.encode(bound) - seen);
            seen + outward
                * if room > -1e-6 {
                    room.clamp(0.0, margin)
                } else {
                    margin
                }
        };
        let grain = if variable.is_whole() && scale.unit > 0.0 {
            scale.unit.recip()
        } else {
            0.0
        };
        Self {
            seen,
            allowed: (within(low, seen.0, -1.0), within(high, seen.1, 1.0)),
            grain,
        }
    }
}

impl Regression {
    fn standardise(samples: &mut Samples) -> Vec<Scale> {
        let count = samples.len();
        let columns = samples.outputs.as_mut_slice().chunks_exact_mut(count);
        let standardised = columns.map(|column| {
            let mut scale = Scale::of(column.iter().copied());
            // The inputs are of size 1, so a smaller output is their rounding.
            scale.unit *= f64::from(scale.unit > 1e-12);
            column
                .iter_mut()
                .for_each(|value| *value = scale.encode(*value));
            scale
        });
        standardised.collect()
    }

    fn tuned(samples: &Samples, terms: Vec<Term>, before: Option<&Form>) -> Form {
        let start = before.and_then(|form| form.inverse_lengths.as_deref());
        let count = (TUNING.tuning_samples_per_input * samples.inputs.ncols())
            .clamp(TUNING.tuning_samples.0, TUNING.tuning_samples.1);
        let inverse_lengths = fit_inverse_lengths(
            &samples.thinned(count),
            &terms,
            start,
            TUNING.tuning_evaluations,
        );
        Form {
            terms,
            inverse_lengths,
        }
    }

    fn of_reward(mut samples: Samples, from: &Inheritance) -> Result<Self> {
        let scales = Self::standardise(&mut samples);
        let before = from.model.map(|model| &model.reward.function.form);
        let kept = before.filter(|_| !from.retunes).map(|form| {
            (
                form.clone(),
                Projection::new(&samples, form, from.most_centres),
            )
        });
        // A reward that was exact may have met a new kind of state.
        let still_serves = |(form, projection): &(Form, Projection)| {
            form.inverse_lengths.is_some() || projection.variances[0].noise < TUNING.exact
        };
        let sides = plateau::sides(&samples);
        let (form, mut projection) = kept.filter(still_serves).unwrap_or_else(|| {
            let terms = select_terms(&samples);
            let fit = |telling: &Samples, start| {
                let form = Self::tuned(telling, terms.clone(), start);
                let projection = Projection::new(&samples, &form, from.most_centres);
                (form, projection)
            };
            let Some(sides) = &sides else {
                return fit(&samples, before);
            };
            // Length scales from the first few steps off a plateau can be a poor start for ever.
            let telling = plateau::balanced(&samples, sides);
            let carried = fit(&telling, before);
            let noise = |fit: &(Form, Projection)| fit.1.variances[0].noise;
            let fresh = before.map(|_| fit(&telling, None));
            fresh
                .filter(|fresh| noise(fresh) < noise(&carried))
                .unwrap_or(carried)
        });
        let sides = sides.filter(|_| projection.variances[0].noise >= TUNING.exact);
        if let Some(sides) = &sides {
            projection = plateau::refit(projection, &samples, sides);
        }
        Ok(Self {
            function: projection.learn(form, from.seed)?,
            scales,
            is_cut_off: sides.is_some(),
        })
    }

    /// Steps that fit far worse than the others, such as a bounce or a new set point, are trusted less. Otherwise
    /// they would count as noise everywhere.
    fn of_motion(mut samples: Samples, from: &Inheritance) -> Result<Self> {
        let scales = Self::standardise(&mut samples);
        let freshness = samples.trust.clone();
        let terms = |samples: &Samples| {
            plane_with_products(samples, TUNING.most_products, TUNING.left_by_products)
        };
        let before = from.model.map(|model| &model.motion.function.form);
        let usable = before.filter(|form| form.inverse_lengths.is_some());
        let mut form = usable
            .cloned()
            .unwrap_or_else(|| Self::tuned(&samples, terms(&samples), None));
        let mut projection = Projection::new(&samples, &form, from.most_centres);
        for pass in 0..TUNING.robust_passes {
            let trust = distrust_outliers(&projection.residuals(&samples), &freshness);
            let has_changed = trust != samples.trust;
            samples.trust = trust;
            if pass == 0 && from.retunes && (has_changed || usable.is_some()) {
                form = Self::tuned(&samples, terms(&samples), Some(&form));
                projection = Projection::new(&samples, &form, from.most_centres);
            } else if has_changed {
                projection = projection.reweighted(&samples);
            }
        }
        if from.is_log
            && form.inverse_lengths.is_some()
            && bumps_mislead(&samples, &form, &projection, from.most_centres)
        {
            form = Form::plane(samples.inputs.ncols());
            samples.trust = freshness;
            projection = Projection::new(&samples, &form, from.most_centres);
        }
        Ok(Self {
            function: projection.learn(form, !from.seed)?,
            scales,
            is_cut_off: false,
        })
    }

    /// The standard deviation of an output's noise, in the model's units.
    pub(super) fn noise(&self, output: usize) -> f64 {
        self.scales[output].unit * self.function.outputs[output].noise.sqrt()
    }

    /// Weights on the function's features, as weights for the output in the model's units.
    pub(super) fn unscaled(&self, output: usize, weights: &[f64]) -> Vec<f64> {
        let scale = self.scales[output];
        let mut weights: Vec<_> = weights.iter().map(|weight| scale.unit * weight).collect();
        weights[0] += scale.middle;
        weights
    }

    /// The mean weights of each output, in the model's units.
    pub(super) fn means(&self) -> Vec<Vec<f64>> {
        self.function
            .outputs
            .iter()
            .enumerate()
            .map(|(index, output)| self.unscaled(index, output.mean()))
            .collect()
    }
}

/// Huber's weights (Huber, "Robust Estimation of a Location Parameter", 1964), squared, by each row's worst output.
fn distrust_outliers(residuals: &DMatrix<f64>, freshness: &[f64]) -> Vec<f64> {
    let limit = |column: &[f64]| {
        let usual = quantile(
            column.iter().map(|residual| residual.abs()),
            TUNING.outlier_quantile,
        );
        (TUNING.outlier_factor * usual).max(TUNING.least_outlier)
    };
    let limits: Vec<_> = residuals
        .as_slice()
        .chunks_exact(freshness.len())
        .map(limit)
        .collect();
    let trust = |(row, freshness): (usize, &f64)| {
        let excess = limits
            .iter()
            .enumerate()
            .map(|(output, limit)| residuals[(row, output)].abs() / limit)
            .fold(1.0, f64::max);
        freshness * excess.recip().max(TUNING.least_trust)
    };
    freshness.iter().enumerate().map(trust).collect()
}

impl Ends {
    fn learn(data: &Data) -> Result<Option<Self>> {
        let ended = data.rows_where_ended(true);
        if ended.is_empty() {
            return Ok(None);
        }
        let next_states = data.next_states();
        let kept: Vec<_> = spread_indices(ended.len(), TUNING.max_ends)
            .into_iter()
            .map(|end| ended[end])
            .collect();
        Ok(Some(Self {
            chance: Chance::learn(&next_states, &data.ended)?,
            states: by_rows(&next_states.select_rows(&kept)),
            rewards: kept.iter().map(|&row| data.rewards[row] as f32).collect(),
        }))
    }
}
