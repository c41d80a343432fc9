//! The reported value: weights on features in the learner's belief, and the variance that they leave over.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::control::Synthesis;
use crate::error::Result;
use crate::features::VALUE_BUMPS;
use crate::kernels::dot;
use crate::maps::Belief;
use crate::model::{LONG_EPISODE, TUNING_EVALUATIONS, TUNING_SAMPLES, by_rows, squared_distance};
use crate::regression::{
    Bumps, Form, Projection, Samples, TERM_VARIANCE, Term, fit_inverse_lengths, left_out_residuals,
};
use crate::statistics::Scale;
use crate::stochastic::Factor;
use crate::value::AnyBasis;

/// The share of the squared error so found that counts. The rest is that of the weights, which the belief adds.
const LEFT_OUT_SHARE: f64 = 0.2;
/// Beyond this distance from the states seen, the value's error grows to the whole range of returns over the ramp.
const FAMILIAR_DISTANCE: f64 = 1.0;
const UNFAMILIAR_RAMP: f64 = 6.0;
/// The error of what an action loses against the greedy one, as a share of it.
const ADVANTAGE_ERROR: f64 = 0.5;
/// Returns are known to no more digits than the single-precision plans that earned them.
const LEAST_NOISE: f64 = 1e-10;

/// Returns to fit, in the model's units.
pub(crate) struct Returns {
    /// A row for each.
    pub(crate) states: DMatrix<f64>,
    pub(crate) values: Vec<f64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ValueFeatures {
    /// The scales of the controller's guesses, which follow the state as inputs. Without them those are 0.
    pub(crate) guesses: Option<[Scale; 2]>,
    /// The steps of the law in its guess.
    pub(crate) law_steps: usize,
    /// The mean weights, or none before a fit.
    mean: Vec<f64>,
    bumps: Bumps,
    /// L of φ = L⁻¹k, row by row.
    root: Vec<f64>,
    pub(crate) prior_variances: Vec<f64>,
    /// The prior variance of the bumps' sum, in the user's units like all that follow.
    signal: f64,
    /// The variance of the value that the features miss, near each of the `places`.
    pub(crate) misfits: Vec<f64>,
    pub(crate) places: Vec<f64>,
    /// The error of a value far from all data.
    pub(crate) ignorance: f64,
}

/// A regression of returns on the value's features, ready for the belief.
pub(crate) struct ValueFit {
    projection: Projection,
    scale: Scale,
    /// The size of each of the user's features, where those are the features.
    sizes: Option<Vec<f64>>,
    samples: Samples,
    form: Form,
}

impl ValueFit {
    /// On a plane in the states and the `guesses`, and on bumps if asked.
    pub(crate) fn on_kernel(returns: &Returns, guesses: &DMatrix<f64>, has_bumps: bool) -> Self {
        let scale = Scale::of(returns.values.iter().copied());
        let width = returns.states.ncols() + guesses.ncols();
        let inputs = DMatrix::from_vec(
            guesses.nrows(),
            width,
            [returns.states.as_slice(), guesses.as_slice()].concat(),
        );
        let samples = Self::samples(inputs, returns, scale);
        let terms = Term::plane(width);
        let fit = || {
            fit_inverse_lengths(
                &samples.thinned(TUNING_SAMPLES),
                &terms,
                None,
                TUNING_EVALUATIONS,
            )
        };
        let form = Form {
            inverse_lengths: has_bumps.then(fit).flatten(),
            terms,
        };
        Self::new(&samples, &form, scale, None)
    }

    /// On the user's features of each state with an action.
    pub(crate) fn on_features(returns: &Returns, mut features: DMatrix<f64>) -> Self {
        let count = returns.values.len() as f64;
        let size = |norm: f64| if norm > 0.0 { norm / count.sqrt() } else { 1.0 };
        let sizes: Vec<_> = features
            .column_iter()
            .map(|column| size(column.norm()))
            .collect();
        features
            .column_iter_mut()
            .zip(&sizes)
            .for_each(|(mut column, size)| column /= *size);
        let scale = Scale {
            middle: 0.0,
            unit: size(dot(&returns.values, &returns.values).sqrt()),
        };
        let form = Form {
            terms: (0..sizes.len()).map(Term::Linear).collect(),
            inverse_lengths: None,
        };
        Self::new(
            &Self::samples(features, returns, scale),
            &form,
            scale,
            Some(sizes),
        )
    }

    fn samples(inputs: DMatrix<f64>, returns: &Returns, scale: Scale) -> Samples {
        let outputs = DMatrix::from_iterator(
            returns.values.len(),
            1,
            returns.values.iter().map(|&value| scale.encode(value)),
        );
        Samples {
            inputs,
            outputs,
            trust: vec![1.0; returns.values.len()],
        }
    }

    fn new(samples: &Samples, form: &Form, scale: Scale, sizes: Option<Vec<f64>>) -> Self {
        Self {
            projection: Projection::new(samples, form, VALUE_BUMPS),
            samples: samples.clone(),
            form: form.clone(),
            scale,
            sizes,
        }
    }

    /// The squared error of each return, in the model's units. It is at least a share of that of a fit without the
    /// return's fold, which shows where the bumps have only learned these returns by heart.
    pub(crate) fn squared_errors(&self, folds: &[usize]) -> Vec<f64> {
        let own = self.projection.residuals(&self.samples);
        // A fit leans toward its own returns, so they scatter less than fresh ones would.
        let fitted = self.samples.whitened(own.clone()).norm_squared();
        let leaning = if fitted > 0.0 {
            (self.projection.variances[0].noise * own.len() as f64 / fitted).max(1.0)
        } else {
            1.0
        };
        let left_out = left_out_residuals(&self.samples, &self.form, VALUE_BUMPS, folds);
        let square = |(own, left_out): (&f64, &f64)| {
            (leaning * own.powi(2)).max(LEFT_OUT_SHARE * left_out.powi(2)) * self.scale.unit.powi(2)
        };
        own.iter().zip(&left_out).map(square).collect()
    }

    /// The variance of a trusted return about the fit, in the model's units.
    pub(crate) fn scatter(&self) -> f64 {
        self.projection.variances[0].noise * self.scale.unit.powi(2)
    }

    /// Replaces the belief by the filter's posterior after the returns.
    pub(crate) fn assimilate(
        self,
        belief: &mut dyn Belief,
        reward_unit: f64,
    ) -> Result<ValueFeatures> {
        let unit = self.scale.unit * reward_unit;
        let variances = self.projection.variances[0];
        let size = belief.mean().len();
        let size_of = |weight: usize| self.sizes.as_ref().map_or(1.0, |sizes| sizes[weight]);
        let mut prior: Vec<_> = (0..size)
            .map(|weight| {
                (if weight < self.form.terms.len() {
                    TERM_VARIANCE
                } else {
                    variances.signal
                }) * (unit / size_of(weight)).powi(2)
            })
            .collect();
        if self.sizes.is_none() {
            prior[size - 1] = ADVANTAGE_ERROR.powi(2);
        }
        if self.sizes.is_none() {
            // Bumps that were not placed have no feature, and no uncertainty to report.
            prior[self.projection.weights()..size - 1].fill(0.0);
        }
        belief.restart_with_variances(&prior);
        // The user's prior is that of the factors in the model. Its mean and its shape say nothing of a value.
        let mut gaussian = self
            .sizes
            .is_some()
            .then(|| Factor::diagonal(&vec![0.0; size], &prior));
        let mut features = vec![0.0; size];
        for (h, reading) in self.projection.observations(0) {
            features
                .iter_mut()
                .zip(h)
                .enumerate()
                .for_each(|(weight, (feature, h))| *feature = h * size_of(weight));
            let (reading, noise) = (
                reading * unit,
                variances.noise.max(LEAST_NOISE) * unit * unit,
            );
            belief.update(&features, reading, noise)?;
            gaussian
                .iter_mut()
                .try_for_each(|gaussian| gaussian.update(&features, reading, noise).map(drop))?;
        }
        if let Some(gaussian) = gaussian {
            belief.recentre(gaussian.mean());
        } else {
            let mut mean = belief.mean().to_vec();
            mean[0] += self.scale.middle * reward_unit;
            mean[size - 1] = 1.0;
            belief.recentre(&mean);
        }
        let placement = self.projection.into_placement();
        Ok(ValueFeatures {
            prior_variances: prior,
            mean: belief.mean().to_vec(),
            root: by_rows(&placement.root),
            bumps: placement.bumps,
            signal: variances.signal * unit * unit,
            ..ValueFeatures::default()
        })
    }
}

impl ValueFeatures {
    /// For features that leave nothing over.
    pub(crate) fn exact(prior_variances: Vec<f64>) -> Self {
        Self {
            prior_variances,
            ..Self::default()
        }
    }

    pub(crate) fn fits(&self, states: usize) -> bool {
        self.bumps.fits(states + 2)
            && self.law_steps <= LONG_EPISODE as usize
            && self.bumps.len() <= VALUE_BUMPS
            && self.root.len() == self.bumps.len().pow(2)
            && self.places.len() == self.misfits.len() * states
    }

    /// Writes φ, and returns the variance that is left over.
    pub(crate) fn encode(
        &self,
        synthesis: &Synthesis,
        basis: &AnyBasis,
        state: &[f64],
        action: &[f64],
        features: &mut [f64],
    ) -> f64 {
        let mut codes: Vec<_> = synthesis.model.coding.encode_state(state).collect();
        let mut left_over =
            self.misfit_near(&codes) + (self.ignorance * unfamiliarity(synthesis, &codes)).powi(2);
        if basis.map.as_kernel().is_none() {
            basis.encode_all(state, action, features);
            return left_over;
        }
        codes.extend(self.guesses.map_or([0.0; 2], |scales| {
            let guesses = synthesis.policy.guesses(state, self.law_steps);
            [0, 1].map(|index| scales[index].encode(guesses[index]))
        }));
        features.fill(0.0);
        features[0] = 1.0;
        features[1..=codes.len()].copy_from_slice(&codes);
        let bumps = &mut features[1 + codes.len()..][..self.bumps.len()];
        for (index, bump) in self.bumps.at(&codes).enumerate() {
            let row = &self.root[index * bumps.len()..];
            bumps[index] = (bump - dot(&row[..index], bumps)) / row[index];
        }
        left_over += self.signal * (1.0 - dot(bumps, bumps)).max(0.0);
        // Where all rewards have one sign, so has the value, whatever the fit makes of a far-off state.
        let fitted: f64 = self
            .mean
            .iter()
            .zip(&*features)
            .map(|(weight, feature)| weight * feature)
            .sum();
        let (low, high) = synthesis.model.signs();
        features[features.len() - 1] =
            synthesis.policy.advantage(state, action) + (fitted.clamp(low, high) - fitted);
        left_over
    }

    /// A mean of the misfits, in which the nearest count most.
    fn misfit_near(&self, state: &[f64]) -> f64 {
        let mut squares: Vec<_> = self
            .places
            .chunks_exact(state.len())
            .map(|place| squared_distance(place, state))
            .zip(&self.misfits)
            .collect();
        squares.sort_by(|one, other| one.0.total_cmp(&other.0));
        let weights = (0..squares.len()).map(|rank| (rank as f64 + 4.0).powi(-2));
        let total: f64 = weights.clone().sum();
        squares
            .iter()
            .zip(weights)
            .map(|((_, misfit), weight)| *misfit * weight / total)
            .sum()
    }
}

/// 0 among the states seen, and growing without bound away from them.
fn unfamiliarity(synthesis: &Synthesis, state: &[f64]) -> f64 {
    let support = synthesis
        .policy
        .terminal_value
        .states
        .chunks_exact(state.len());
    let distance = support
        .map(|point| squared_distance(point, state))
        .fold(f64::INFINITY, f64::min)
        .sqrt();
    (distance - FAMILIAR_DISTANCE * (state.len() as f64).sqrt()).max(0.0) / UNFAMILIAR_RAMP
}
