//! A function as weights on plain terms and bumps, learned by the filter.
//!
//! y = wᵀφ(x) + ε. The samples are projected on orthonormal directions, which leaves at most one observation for each
//! weight, and those go through the filter.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::basis::posterior;
use super::centres::{Bumps, Placement};
use super::evidence::{Spectrum, Variances};
use super::samples::{Samples, Span, principal_axes};
use super::terms::Term;
use crate::error::Result;
use crate::kernels::{axpy, dot};
use crate::linear_algebra::{inner_products, product};
use crate::parallel;
use crate::rng::Rng;

/// The prior variance of a plain term's weight. Inputs and outputs are of size 1, and correlated inputs need more.
pub(crate) const TERM_VARIANCE: f64 = 100.0;
/// Even exact data are known only to rounding.
const LEAST_NOISE: f64 = 1e-14;
/// The columns of the reduced factor that is kept of the weights' covariance.
pub(crate) const DEVIATIONS: usize = 24;

/// What a regression is given, beside its samples.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Form {
    pub(crate) terms: Vec<Term>,
    /// `None` for no bumps.
    pub(crate) inverse_lengths: Option<Vec<f64>>,
}

impl Form {
    pub(crate) fn plane(inputs: usize) -> Self {
        Self {
            terms: Term::plane(inputs),
            inverse_lengths: None,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Function {
    pub(crate) form: Form,
    pub(super) bumps: Bumps,
    pub(crate) outputs: Vec<Output>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Output {
    /// The mean weights: of the terms, then of the bumps.
    pub(super) weights: Vec<f64>,
    /// Draws of the weights from their belief, less the mean.
    pub(super) deviations: Vec<Vec<f64>>,
    /// The variance that the features leave of a typical sample.
    pub(crate) noise: f64,
    /// The prior variance of the bumps' sum.
    pub(crate) signal: f64,
}

/// The samples, on the directions that the terms span and on the principal axes of what the bumps add to them.
pub(crate) struct Projection {
    placement: Placement,
    terms: DMatrix<f64>,
    /// An observation's h in each column.
    observations: DMatrix<f64>,
    /// Its reading of each output.
    readings: DMatrix<f64>,
    /// The principal axes of the bumps' features, less their part in the terms' span.
    axes: DMatrix<f64>,
    eigenvalues: Vec<f64>,
    span: Span,
    pub(crate) variances: Vec<Variances>,
}

impl Projection {
    pub(crate) fn new(samples: &Samples, form: &Form, most_centres: usize) -> Self {
        let lengths = form.inverse_lengths.as_deref();
        let placement = Bumps::place(
            &samples.inputs,
            lengths.unwrap_or_default(),
            &samples.trust,
            lengths.map_or(0, |_| most_centres),
            0.0,
        );
        Self::on(
            samples,
            Term::columns(&form.terms, &samples.inputs),
            placement,
        )
    }

    /// The same features, for samples that are trusted differently.
    pub(crate) fn reweighted(self, samples: &Samples) -> Self {
        Self::on(samples, self.terms, self.placement)
    }

    fn on(samples: &Samples, terms: DMatrix<f64>, placement: Placement) -> Self {
        let outputs = samples.whitened(samples.outputs.clone());
        let plain = samples.whitened(terms.clone());
        let bumps = samples.whitened(placement.features.clone());
        let span = Span::of(&plain);
        let bumps_in_span = inner_products(&bumps, &span.basis);
        let added = bumps - product(&span.basis, &bumps_in_span.transpose());
        let residuals = span.residuals(&outputs);
        let (eigenvalues, axes) = principal_axes(&inner_products(&added, &added));
        let mut along = inner_products(&axes, &inner_products(&added, &residuals));
        along
            .row_iter_mut()
            .zip(&eigenvalues)
            .for_each(|(mut row, value)| row /= value.sqrt());

        let spectrum = Spectrum {
            eigenvalues: &eigenvalues,
            freedom: samples.len().saturating_sub(span.rank()),
        };
        let of_output = |output: usize| {
            let total = residuals.column(output).norm_squared();
            spectrum.variances(
                along.column(output).as_slice(),
                total,
                samples.inputs.ncols(),
            )
        };
        let variances = (0..outputs.ncols()).map(of_output).collect();

        let (term_count, rank) = (terms.ncols(), span.rank());
        let terms_in_span = inner_products(&plain, &span.basis);
        let observations = DMatrix::from_fn(
            term_count + axes.nrows(),
            rank + axes.ncols(),
            |weight, index| match (weight.checked_sub(term_count), index.checked_sub(rank)) {
                (None, None) => terms_in_span[(weight, index)],
                (Some(bump), None) => bumps_in_span[(bump, index)],
                (None, Some(_)) => 0.0,
                (Some(bump), Some(axis)) => eigenvalues[axis].sqrt() * axes[(bump, axis)],
            },
        );
        let in_span = inner_products(&span.basis, &outputs);
        let readings = DMatrix::from_fn(observations.ncols(), outputs.ncols(), |index, output| {
            if index < rank {
                in_span[(index, output)]
            } else {
                along[(index - rank, output)]
            }
        });
        Self {
            placement,
            terms,
            observations,
            readings,
            axes,
            eigenvalues,
            span,
            variances,
        }
    }

    /// What the fit will leave of each sample, in closed form: the observations on the axes are independent.
    pub(crate) fn residuals(&self, samples: &Samples) -> DMatrix<f64> {
        let on_axes = DMatrix::from_fn(self.axes.ncols(), self.variances.len(), |axis, output| {
            let Variances { signal, noise } = self.variances[output];
            let value = self.eigenvalues[axis];
            self.readings[(self.span.rank() + axis, output)] * signal * value.sqrt()
                / (signal * value + noise.max(LEAST_NOISE))
        });
        let rest =
            &samples.outputs - product(&self.placement.features, &product(&self.axes, &on_axes));
        let coefficients = self.span.coefficients(&samples.whitened(rest.clone()));
        rest - product(&self.terms, &coefficients)
    }

    /// Each observation's h, with its reading of one output.
    pub(crate) fn observations(&self, output: usize) -> impl Iterator<Item = (&[f64], f64)> {
        let columns = self
            .observations
            .as_slice()
            .chunks_exact(self.observations.nrows());
        columns
            .enumerate()
            .map(move |(index, h)| (h, self.readings[(index, output)]))
    }

    pub(crate) fn weights(&self) -> usize {
        self.observations.nrows()
    }

    pub(crate) fn into_placement(self) -> Placement {
        self.placement
    }

    pub(crate) fn learn(self, form: Form, seed: u64) -> Result<Function> {
        let has_bumps = self
            .variances
            .iter()
            .any(|variances| variances.signal > 0.0);
        let size = form.terms.len()
            + if has_bumps {
                self.placement.bumps.len()
            } else {
                0
            };
        let outputs = parallel::map(self.variances.len(), |output| {
            self.learn_output(output, size, seed)
        });
        let bumps = if has_bumps {
            self.placement.bumps
        } else {
            Bumps::default()
        };
        Ok(Function {
            form,
            bumps,
            outputs: outputs.into_iter().collect::<Result<_>>()?,
        })
    }

    fn learn_output(&self, output: usize, size: usize, seed: u64) -> Result<Output> {
        let Variances { signal, noise } = self.variances[output];
        let terms = self.terms.ncols();
        let uncertain = if signal > 0.0 { size } else { terms };
        let prior: Vec<_> = (0..uncertain)
            .map(|weight| {
                if weight < terms {
                    TERM_VARIANCE
                } else {
                    signal
                }
            })
            .collect();
        let observations = self.observations(output);
        let belief = posterior(
            &prior,
            observations.map(|(h, reading)| (&h[..uncertain], reading, noise.max(LEAST_NOISE))),
        )?;
        let mut rng = Rng::new(seed.wrapping_add(output as u64));
        let mut draw = || {
            let mut weights: Vec<_> = (0..uncertain).map(|_| rng.normal()).collect();
            belief.realise(&mut weights);
            axpy(-1.0, belief.mean(), &mut weights);
            self.on_bumps(weights, size)
        };
        let deviations = (0..DEVIATIONS).map(|_| draw()).collect();
        Ok(Output {
            weights: self.on_bumps(belief.mean().to_vec(), size),
            deviations,
            noise,
            signal,
        })
    }

    /// From weights on φ = L⁻¹k to weights on k, by solving with Lᵀ.
    fn on_bumps(&self, mut weights: Vec<f64>, size: usize) -> Vec<f64> {
        weights.resize(size, 0.0);
        self.placement
            .to_bump_weights(&mut weights[self.terms.ncols()..]);
        weights
    }
}

impl Placement {
    /// Turns weights on the features into weights on the bumps.
    pub(crate) fn to_bump_weights(&self, weights: &mut [f64]) {
        for index in (0..weights.len()).rev() {
            let column = &self.root.as_slice()[index * self.root.nrows()..];
            weights[index] = (weights[index]
                - dot(&column[index + 1..weights.len()], &weights[index + 1..]))
                / column[index];
        }
    }
}

impl Function {
    pub(crate) fn has_bumps(&self) -> bool {
        self.bumps.len() > 0
    }

    /// Whether it needs more than a polynomial of this degree, 1 or 2.
    pub(crate) fn exceeds_degree(&self, degree: usize) -> bool {
        let exceeds = |term: &Term| {
            term.parameters() > 0 || (degree < 2 && matches!(term, Term::Product(..)))
        };
        self.has_bumps() || self.form.terms.iter().any(exceeds)
    }

    pub(crate) fn fits(&self, inputs: usize, outputs: usize) -> bool {
        let size = self.form.terms.len() + self.bumps.len();
        let output_fits = |output: &Output| {
            output.deviations.len() == DEVIATIONS
                && output
                    .deviations
                    .iter()
                    .chain([&output.weights])
                    .all(|weights| weights.len() == size)
        };
        self.bumps.fits(inputs)
            && self
                .form
                .inverse_lengths
                .as_ref()
                .is_none_or(|lengths| lengths.len() == inputs)
            && self
                .form
                .terms
                .iter()
                .all(|term| term.last_input() < inputs)
            && self.outputs.len() == outputs
            && self.outputs.iter().all(output_fits)
    }

    /// Writes the features at `input`. An output is their product with its weights.
    pub(crate) fn features(&self, input: &[f64], features: &mut Vec<f64>) {
        features.clear();
        features.extend(
            self.form
                .terms
                .iter()
                .map(|term| term.at(|index| input[index])),
        );
        features.extend(self.bumps.at(input));
    }
}

impl Output {
    pub(crate) fn mean(&self) -> &[f64] {
        &self.weights
    }

    /// The weights mean + S z, for [`DEVIATIONS`] numbers z of unit variance.
    pub(crate) fn realisation(&self, z: &[f64]) -> Vec<f64> {
        let mut weights = self.weights.clone();
        let scale = (DEVIATIONS as f64).sqrt().recip();
        self.deviations
            .iter()
            .zip(z)
            .for_each(|(deviation, z)| axpy(scale * z, deviation, &mut weights));
        weights
    }

    pub(crate) fn deviation(&self, index: usize) -> &[f64] {
        &self.deviations[index]
    }
}
