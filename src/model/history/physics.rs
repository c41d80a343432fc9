//! Known physics: the user's features of a state and an action, as further inputs of the plane.
//!
//! A policy is plain data, and a feature map is code. So each feature is interpolated by bumps, over all the states that
//! predictions can reach. That also keeps it finite and smooth where it is not, as a root is not at 0.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::fit::{Fit, Term};
use super::output::Output;
use super::series::{Sample, Series, Signal};
use super::structure::Tap;
use super::tuning::TUNING;
use super::window::Layout;
use crate::environment::Spaces;
use crate::error::{Error, Result};
use crate::features::MAX_KNOWN;
use crate::regression::{Importance, Relevance, Samples, Span, spread_indices};
use crate::rng::Rng;
use crate::statistics::{Scale, mean_square, quantile};
use crate::value::AnyBasis;

/// A feature is interpolated between so many points. Every second one is a step of the data.
const POINTS: usize = 512;
/// The first so many show which variables it depends on.
const PROBES: usize = 32;
/// A value this many times as far out as nine in ten is next to a pole, and is left out.
const POLE: f64 = 10.0;
/// The inverse length scales that are tried, and the error that is aimed at, in standard deviations.
const INVERSE_LENGTHS: [f64; 5] = [0.25, 0.5, 1.0, 2.0, 4.0];
const ACCURACY: f64 = 1e-3;

pub(crate) struct Physics<'a> {
    spaces: &'a Spaces,
    basis: &'a AnyBasis<'a>,
    /// For each feature, the state variable to whose change it belongs. Empty if each may belong to any.
    changes: Vec<usize>,
    /// The mean and the variance of each feature's factor, if the user has given a prior.
    pub(super) prior: Option<(&'a [f64], &'a [f64])>,
}

/// One feature in a model.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Known {
    /// Its code, from a window.
    pub(crate) curve: Output,
    /// That code's unit.
    pub(super) unit: f64,
}

/// The features, interpolated for one fit.
#[derive(Clone)]
pub(super) struct Interpolated {
    pub(super) known: Vec<Known>,
    /// A row of their codes for each sample.
    pub(super) codes: DMatrix<f64>,
    /// Those of each reading.
    pub(super) terms: Vec<Vec<Term>>,
}

impl<'a> Physics<'a> {
    /// Our own general features say nothing of a system.
    pub(crate) fn joins(basis: &AnyBasis) -> bool {
        basis.map.built_in().is_none()
            && basis.map.as_kernel().is_none()
            && basis.len() <= MAX_KNOWN
    }

    pub(crate) fn of(
        spaces: &'a Spaces,
        basis: &'a AnyBasis<'a>,
        prior: Option<(&'a [f64], &'a [f64])>,
    ) -> Option<Self> {
        Self::joins(basis).then(|| Self {
            changes: basis.map.changes().unwrap_or_default().repeat(basis.blocks),
            spaces,
            basis,
            prior,
        })
    }

    pub(crate) fn len(&self) -> usize {
        self.basis.len()
    }

    /// The features that belong to a reading's change.
    pub(crate) fn features_of(&self, reading: Signal) -> impl Iterator<Item = usize> {
        (0..self.len()).filter(move |&feature| {
            self.changes
                .get(feature)
                .is_none_or(|&own| own == reading.variable())
        })
    }

    /// Whether the prior says to which of so many `readings` it applies.
    pub(crate) fn places_prior(&self, readings: usize) -> bool {
        readings == 1 || !self.changes.is_empty()
    }

    /// The `taps` are the present state, and each action after its dead time.
    pub(super) fn interpolate(
        &self,
        series: &Series,
        samples: &[Sample],
        layout: &Layout,
        taps: &[Tap],
    ) -> Result<Interpolated> {
        let points = self.points(series, layout);
        let values = DMatrix::from_iterator(
            self.len(),
            POINTS,
            points.iter().flat_map(|point| self.at(point)),
        );
        let (mut known, mut repeated) = (Vec::new(), Vec::new());
        for feature in 0..self.len() {
            let own: Vec<_> = values.row(feature).iter().copied().collect();
            let matters = |tap: &&Tap| {
                let place = self.place_in_point(layout.signals[tap.signal]);
                (0..PROBES).any(|probe| {
                    let mut point = points[probe].clone();
                    point[place] = points[POINTS - 1 - probe][place];
                    let other = self.at(&point)[feature];
                    (other - own[probe]).abs() > 0.0
                })
            };
            let taps: Vec<_> = taps.iter().filter(matters).copied().collect();
            let (curve, unit) = self.curve(feature, &points, &own, layout, taps)?;
            let is_straight = curve.basis.curved.is_empty() && curve.taps.len() == 1;
            repeated.push(is_straight.then(|| curve.taps[0].signal));
            known.push(Known {
                curve: Output::new(&curve, layout, (0.0, 0.0)).without_variance(),
                unit,
            });
        }
        let mut room = vec![0.0; TUNING.centres];
        let windows: Vec<_> = samples
            .iter()
            .map(|sample| layout.window(series, sample, 0))
            .collect();
        let codes = DMatrix::from_fn(samples.len(), self.len(), |row, feature| {
            known[feature].at(&windows[row], &mut [], &mut room)
        });
        let prior = self.prior.filter(|_| self.places_prior(layout.readings));
        let terms_of = |&reading: &Signal| {
            let term = |feature: usize| {
                let unit = known[feature].unit / reading.scale.unit;
                let prior = prior.map(|(means, variances)| Scale {
                    middle: unit * means[feature],
                    unit: unit * variances[feature].sqrt(),
                });
                Term {
                    feature,
                    prior,
                    repeats: repeated[feature],
                }
            };
            self.features_of(reading).map(term).collect()
        };
        let terms = layout.signals[layout.reading_signals()]
            .iter()
            .map(terms_of)
            .collect();
        Ok(Interpolated {
            known,
            codes,
            terms,
        })
    }

    /// A point is a state and then an action.
    fn place_in_point(&self, signal: Signal) -> usize {
        signal.variable() + usize::from(signal.is_action()) * self.spaces.state().len()
    }

    fn at(&self, point: &[f64]) -> Vec<f64> {
        let (state, action) = point.split_at(self.spaces.state().len());
        let mut features = vec![0.0; self.len()];
        self.basis.encode_all(state, action, &mut features);
        features
    }

    fn points(&self, series: &Series, layout: &Layout) -> Vec<Vec<f64>> {
        let (states, actions) = (self.spaces.state(), self.spaces.actions());
        let ranges: Vec<_> = (0..layout.signals.len())
            .map(|signal| series.range(signal))
            .collect();
        let (rows, rng) = (
            spread_indices(series.samples.len(), POINTS / 2),
            &mut Rng::new(0),
        );
        let point = |number: usize| {
            let mut window =
                layout.window(series, &series.samples[rows[number / 2 % rows.len()]], 0);
            let mut point = vec![0.0; states.len() + actions.variables().len()];
            let (state, action) = point.split_at_mut(states.len());
            layout.decode_action(&window, action);
            actions.clip(action);
            layout.decode_state(&window, state);
            if number % 2 == 1 {
                let reach = rng.uniform(0.0, TUNING.reach);
                for (&head, (low, high)) in layout.heads.iter().zip(&ranges) {
                    window[head] = low + (high - low) * rng.uniform(-reach, 1.0 + reach);
                }
                layout.decode_state(&window, state);
                state
                    .iter_mut()
                    .zip(states)
                    .for_each(|(value, variable)| *value = variable.nearest(*value));
                actions.sample(action, rng);
            }
            point
        };
        (0..POINTS).map(point).collect()
    }

    /// The smoothest curve through a feature's `values` that is accurate, or else the most accurate; and its unit.
    fn curve(
        &self,
        feature: usize,
        points: &[Vec<f64>],
        values: &[f64],
        layout: &Layout,
        taps: Vec<Tap>,
    ) -> Result<(Fit, f64)> {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        if finite().count() < POINTS / 4 {
            let problem = format!(
                "`{}` is not finite in most of the steps",
                self.basis.names[feature]
            );
            return Err(Error::invalid("features", problem));
        }
        let middle = quantile(finite(), 0.5);
        let usual = quantile(finite().map(|value| (value - middle).abs()), 0.9);
        let is_usable = |&row: &usize| {
            values[row].is_finite()
                && (usual == 0.0 || (values[row] - middle).abs() <= POLE * usual)
        };
        let rows: Vec<_> = (0..POINTS).filter(is_usable).collect();
        let code = |row: usize, tap: &Tap| {
            let (state, action) = points[row].split_at(self.spaces.state().len());
            layout.signals[tap.signal].encode(state, action)
        };
        let scales: Vec<_> = taps
            .iter()
            .map(|tap| Scale::of(rows.iter().map(|&row| code(row, tap))))
            .collect();
        let scale = Scale::of(rows.iter().map(|&row| values[row]));
        let samples = Samples {
            inputs: DMatrix::from_fn(rows.len(), taps.len(), |row, tap| {
                scales[tap].encode(code(rows[row], &taps[tap]))
            }),
            outputs: DMatrix::from_fn(rows.len(), 1, |row, _| scale.encode(values[rows[row]])),
            trust: vec![1.0; rows.len()],
        };
        let basis = |inverse_length: Option<f64>| {
            let importance = Importance {
                slope: 0.0,
                curve: inverse_length.map(f64::ln),
            };
            let relevance = Relevance {
                inputs: vec![importance; taps.len()],
                amplitude: 0.0,
                noise: ACCURACY.ln(),
            };
            relevance.basis(&samples, TUNING.centres)
        };
        let is_plane = taps.is_empty()
            || Span::of(&samples.inputs).residuals(&samples.outputs).amax() < ACCURACY;
        let error = |&inverse: &f64| {
            (
                mean_square(basis(Some(inverse)).residuals(&samples))
                    .sqrt()
                    .max(ACCURACY),
                inverse,
            )
        };
        let errors = INVERSE_LENGTHS.iter().filter(|_| !is_plane).map(error);
        let basis = basis(
            errors
                .min_by(|one, other| one.0.total_cmp(&other.0))
                .map(|best| best.1),
        );
        let as_it_is = Scale {
            middle: 0.0,
            unit: 1.0,
        };
        Ok((
            Fit::new(taps, scales, as_it_is, basis, &samples)?,
            scale.unit,
        ))
    }
}

impl Known {
    /// Also writes its slopes by as many of the window's places as `slopes` holds.
    #[inline(always)]
    pub(super) fn at(&self, window: &[f64], slopes: &mut [f64], room: &mut [f64]) -> f64 {
        self.curve.change(&self.curve.weights, window, slopes, room)
    }
}
