//! Fitting the change of one reading.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::series::{Sample, Series};
use super::structure::{Screen, Structure, Tap, standardise, standardised};
use super::tuning::TUNING;
use crate::error::Result;
use crate::regression::{Importance, Relevance, Samples, ScaledBasis};
use crate::statistics::{Scale, quantile};
use crate::stochastic::Factor;

/// The standard deviation of normal errors, over their median size.
const SPREAD_PER_MEDIAN: f64 = 1.4826;

/// What a refit takes over from the one before. Acting needs none of it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tuned {
    pub(super) structure: Structure,
    pub(super) taps: Vec<Tap>,
    relevance: Relevance,
}

/// A reading's change, as a belief over weights on features of the taps.
pub(super) struct Fit {
    pub(super) tuned: Tuned,
    pub(super) scales: Vec<Scale>,
    /// That of the change.
    pub(super) scale: Scale,
    pub(super) basis: ScaledBasis,
    pub(super) belief: Factor,
}

impl Tuned {
    /// The relevance of the `last` one, as far as that had the same inputs.
    pub(super) fn starting_from(
        structure: Structure,
        series: &Series,
        last: Option<&Self>,
    ) -> Self {
        let (taps, mut relevance) = prior(&structure, series);
        if let Some(last) = last {
            for (tap, own) in taps.iter().zip(&mut relevance.inputs) {
                if let Some((_, theirs)) = last
                    .taps
                    .iter()
                    .zip(&last.relevance.inputs)
                    .find(|(other, _)| *other == tap)
                {
                    *own = Importance {
                        slope: theirs.slope,
                        curve: own.curve.map(|own| theirs.curve.unwrap_or(own)),
                    };
                }
            }
            (relevance.amplitude, relevance.noise) =
                (last.relevance.amplitude, last.relevance.noise);
        }
        Self {
            structure,
            taps,
            relevance,
        }
    }

    /// The same inputs, in the plane alone.
    pub(super) fn straightened(&self, series: &Series) -> Self {
        let mut straight = self.clone();
        for (own, usual) in straight
            .relevance
            .inputs
            .iter_mut()
            .zip(prior(&self.structure, series).1.inputs)
        {
            *own = Importance {
                slope: own.slope.max(usual.slope),
                curve: None,
            };
        }
        straight
    }

    pub(super) fn fits(&self, signals: usize) -> bool {
        self.taps.len() == self.relevance.inputs.len()
            && self.taps.iter().all(|tap| {
                tap.signal < signals
                    && tap.lag <= super::MAX_HISTORY + 1
                    && tap.lag >= usize::from(tap.is_difference)
            })
    }

    pub(super) fn fit(
        mut self,
        series: &Series,
        screen: &Screen,
        reading: usize,
        retunes: bool,
    ) -> Result<Fit> {
        let rows = &screen.samples;
        let (inputs, scales) = standardised(series, rows, &self.taps);
        let mut outputs =
            DMatrix::from_fn(rows.len(), 1, |row, _| series.change(&rows[row], reading));
        let scale = standardise(outputs.as_mut_slice(), rows);
        let trust: Vec<_> = rows
            .iter()
            .map(|sample| sample.trust * self.share_known(sample))
            .collect();
        let mut samples = Samples {
            inputs,
            outputs,
            trust: trust.clone(),
        };

        let mut basis = self.relevance.basis(&samples, TUNING.centres);
        for is_last in [false, true] {
            samples.trust = student_trust(&basis.residuals(&samples), &trust);
            if retunes && !is_last {
                let (prior, subset) = (
                    prior(&self.structure, series).1,
                    samples.thinned(TUNING.tuning_samples),
                );
                self.relevance = self
                    .relevance
                    .tuned(&prior, &subset, TUNING.tuning_evaluations);
                basis = self.relevance.basis(&samples, TUNING.centres);
            }
        }
        Ok(Fit {
            belief: basis.belief(&samples)?,
            tuned: self,
            scales,
            scale,
            basis,
        })
    }

    /// How much of a sample's past was seen, rather than made up.
    fn share_known(&self, sample: &Sample) -> f64 {
        ((sample.age + 1) as f64 / (self.structure.history() + 1) as f64).min(1.0)
    }
}

fn prior(structure: &Structure, series: &Series) -> (Vec<Tap>, Relevance) {
    let (taps, inputs) = structure.taps(series).into_iter().unzip();
    (
        taps,
        Relevance {
            inputs,
            amplitude: TUNING.amplitude.ln(),
            noise: TUNING.noise.ln(),
        },
    )
}

/// The weights of Student's t (Lange, Little and Taylor, "Robust Statistical Modeling Using the t Distribution", 1989).
fn student_trust(residuals: &[f64], trust: &[f64]) -> Vec<f64> {
    let sizes = residuals
        .iter()
        .zip(trust)
        .map(|(residual, trust)| (residual * trust).abs());
    let usual = SPREAD_PER_MEDIAN * quantile(sizes.clone(), 0.5) + 1e-6;
    let weight = |size: f64| (TUNING.freedom + 1.0) / (TUNING.freedom + (size / usual).powi(2));
    sizes
        .zip(trust)
        .map(|(size, trust)| trust * (weight(size) + TUNING.least_weight).min(1.0).sqrt())
        .collect()
}
