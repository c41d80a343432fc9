//! Fitting the change of one reading.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::series::{Sample, Series};
use super::structure::{Screen, Structure, Tap, standardise, standardised};
use super::tuning::{Effort, TUNING};
use crate::error::Result;
use crate::features::MAX_KNOWN;
use crate::regression::{Importance, Relevance, Samples, ScaledBasis};
use crate::statistics::{Scale, quantile};

/// The standard deviation of normal errors, over their median size.
const SPREAD_PER_MEDIAN: f64 = 1.4826;
/// The logarithm of a slope that is as good as none.
const NO_SLOPE: f64 = -20.0;

/// A feature as an input of one reading's change.
#[derive(Clone, Copy)]
pub(super) struct Term {
    pub(super) feature: usize,
    /// The mean and the standard deviation of the weight on its code, if the user has given a prior.
    pub(super) prior: Option<Scale>,
    /// The signal that it merely repeats.
    pub(super) repeats: Option<usize>,
}

/// What a refit takes over from the one before. Acting needs none of it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Tuned {
    pub(super) structure: Structure,
    /// The structure's, and then the known features.
    pub(super) taps: Vec<Tap>,
    relevance: Relevance,
}

/// A function of the taps, as a belief over weights on their features.
pub(super) struct Fit {
    pub(super) taps: Vec<Tap>,
    pub(super) scales: Vec<Scale>,
    /// The weights that the user's prior expects on some taps. The rest is of this scale.
    pub(super) presumed: Vec<(Tap, f64)>,
    pub(super) scale: Scale,
    pub(super) basis: ScaledBasis,
    /// The weights' mean, and a factor of their covariance.
    pub(super) mean: DVector<f64>,
    pub(super) spread: DMatrix<f64>,
}

impl Fit {
    pub(super) fn new(
        taps: Vec<Tap>,
        scales: Vec<Scale>,
        scale: Scale,
        basis: ScaledBasis,
        samples: &Samples,
    ) -> Result<Self> {
        let belief = basis.belief(samples)?;
        Ok(Self {
            mean: DVector::from_column_slice(belief.mean()),
            spread: belief.matrix(),
            presumed: Vec::new(),
            taps,
            scales,
            scale,
            basis,
        })
    }
}

impl Tuned {
    /// The relevance of the `last` one, as far as that had the same inputs.
    pub(super) fn starting_from(
        structure: Structure,
        series: &Series,
        known: &[usize],
        last: Option<&Self>,
    ) -> Self {
        let (taps, mut relevance) = prior(&structure, series, known);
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
            .zip(prior(&self.structure, series, &[]).1.inputs)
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
                tap.signal < signals + MAX_KNOWN
                    && tap.lag <= super::MAX_HISTORY + 1
                    && tap.lag >= usize::from(tap.is_difference)
            })
    }

    /// `codes` are those of the known features at the screen's samples, and `terms` say which belong to this reading.
    pub(super) fn fit(
        &mut self,
        series: &Series,
        screen: &Screen,
        reading: usize,
        (codes, terms): (&DMatrix<f64>, &[Term]),
        retuning: Option<Effort>,
    ) -> Result<Fit> {
        let (rows, first) = (&screen.samples, self.taps.len() - terms.len());
        let (inputs, mut scales) = standardised(series, rows, &self.taps[..first]);
        let mut inputs = inputs.resize_horizontally(self.taps.len(), 0.0);
        let mut outputs =
            DMatrix::from_fn(rows.len(), 1, |row, _| series.change(&rows[row], reading));
        let mut presumed = Vec::new();
        for (input, term) in (first..).zip(terms) {
            let (column, weight) = (
                codes.column(term.feature),
                term.prior.map_or(0.0, |prior| prior.middle),
            );
            inputs.set_column(input, &column.add_scalar(-column.mean()));
            scales.push(Scale {
                middle: column.mean(),
                unit: 1.0,
            });
            outputs -= column * weight;
            presumed.push((self.taps[input], weight));
        }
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

        let given = self.given_slopes(terms, scale);
        let impose = |relevance: &mut Relevance| {
            given
                .iter()
                .for_each(|&(input, slope)| relevance.inputs[input].slope = slope)
        };
        impose(&mut self.relevance);
        let mut basis = self.relevance.basis(&samples, TUNING.centres);
        for is_last in [false, true] {
            samples.trust = student_trust(&basis.residuals(&samples), &trust);
            if let Some(effort) = retuning.filter(|_| !is_last) {
                let known: Vec<_> = terms.iter().map(|term| term.feature).collect();
                let mut prior = prior(&self.structure, series, &known).1;
                impose(&mut prior);
                let subset = samples.thinned(effort.samples);
                self.relevance = self
                    .relevance
                    .clone()
                    .tuned(&prior, &subset, effort.evaluations);
                impose(&mut self.relevance);
                basis = self.relevance.basis(&samples, TUNING.centres);
            }
        }
        Ok(Fit {
            presumed,
            ..Fit::new(self.taps.clone(), scales, scale, basis, &samples)?
        })
    }

    /// The inputs whose logarithmic slope the user's prior settles: its features, and the taps that they repeat, whose
    /// own weight could undo it.
    fn given_slopes(&self, terms: &[Term], scale: Scale) -> Vec<(usize, f64)> {
        let (mut given, first) = (Vec::new(), self.taps.len() - terms.len());
        for (input, term) in (first..).zip(terms) {
            let Some(prior) = term.prior.filter(|_| scale.unit > 0.0) else {
                continue;
            };
            given.push((input, (prior.unit / scale.unit).ln().max(NO_SLOPE)));
            let is_repeated = |&tap: &usize| {
                Some(self.taps[tap].signal) == term.repeats && !self.taps[tap].is_difference
            };
            // With history, the lags of a signal share its effect, and only their sum is the feature's.
            let repeated = (0..first)
                .filter(is_repeated)
                .filter(|_| self.structure.order == 1);
            given.extend(repeated.map(|tap| (tap, NO_SLOPE)));
        }
        given
    }

    /// How much of a sample's past was seen, rather than made up.
    fn share_known(&self, sample: &Sample) -> f64 {
        ((sample.age + 1) as f64 / (self.structure.history() + 1) as f64).min(1.0)
    }
}

/// Beside `known` features, the rest of the model is expected to have little to add.
fn prior(structure: &Structure, series: &Series, known: &[usize]) -> (Vec<Tap>, Relevance) {
    let (mut taps, mut inputs): (Vec<_>, Vec<_>) = structure.taps(series).into_iter().unzip();
    let rest = if known.is_empty() {
        0.0
    } else {
        TUNING.beside_physics.ln()
    };
    taps.iter()
        .zip(&mut inputs)
        .filter(|(tap, _)| !tap.is_difference)
        .for_each(|(_, input)| input.slope += rest);
    for feature in known {
        taps.push(Tap {
            signal: series.signals.len() + feature,
            lag: 0,
            is_difference: false,
        });
        inputs.push(Importance {
            slope: 0.0,
            curve: None,
        });
    }
    (
        taps,
        Relevance {
            inputs,
            amplitude: TUNING.amplitude.ln() + rest,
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
