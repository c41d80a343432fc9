//! Length scales, amplitudes and noise that make the data most probable.
//!
//! The evidence is that of what the plain terms leave, which is restricted maximum likelihood. See Rasmussen and
//! Williams, "Gaussian Processes for Machine Learning", 2006, sections 2.7 and 5.4.

use nalgebra::DMatrix;

use super::centres::bump;
use super::samples::{Samples, Span};
use super::terms::Term;
use crate::lbfgs::minimise;
use crate::linear_algebra::{inner_products, outer_products, product, symmetric_eigen};

/// The noise variances that are tried, over the bumps' variance: from 10⁻⁷, which single precision still resolves,
/// to 10³, in thirds of a decade.
const RATIOS: std::ops::RangeInclusive<i32> = -21..=9;
/// Bumps are kept where they lower −2 ln(evidence) by this, and by as much again for each few inputs: fitted length
/// scales gain some from noise alone.
const SIGNIFICANT: f64 = 12.0;
const SIGNIFICANT_PER_INPUT: f64 = 2.0;
/// Residuals below this mean square are rounding, and need no bumps.
const EXACT: f64 = 1e-11;
/// The range of ln(length), in standard deviations of the input.
const LOG_LENGTHS: (f64, f64) = (-2.5, 5.0);
/// The prior on each ln(length) is normal, with this precision.
const PRIOR_PRECISION: f64 = 0.5;

/// How one output's residuals divide into bumps and noise.
#[derive(Clone, Copy)]
pub(crate) struct Variances {
    /// The prior variance of each weight. It is 0 where there is no evidence for bumps.
    pub(crate) signal: f64,
    pub(crate) noise: f64,
}

/// Residuals in the eigenvectors of their kernel matrix, in which they are independent.
pub(super) struct Spectrum<'a> {
    pub(super) eigenvalues: &'a [f64],
    /// The residuals' degrees of freedom. Those beyond the eigenvalues hold only noise.
    pub(super) freedom: usize,
}

/// The best ratio of noise to signal for one output.
struct Optimum {
    ratio: f64,
    signal: f64,
    /// −2 ln(evidence), less that of pure noise.
    cost: f64,
}

impl Spectrum<'_> {
    /// `along` holds the residuals along each eigenvector, and `total` is their whole sum of squares.
    fn optimum(&self, along: &[f64], total: f64) -> Optimum {
        let freedom = self.freedom.max(1) as f64;
        let rest = (total - along.iter().map(|part| part * part).sum::<f64>()).max(0.0);
        let at = |third: i32| {
            let ratio = 10_f64.powf(f64::from(third) / 3.0);
            let parts = self.eigenvalues.iter().zip(along);
            let squares: f64 = parts
                .map(|(value, part)| part * part / (1.0 + value.max(0.0) / ratio))
                .sum();
            let volume: f64 = self
                .eigenvalues
                .iter()
                .map(|value| (value.max(0.0) / ratio).ln_1p())
                .sum();
            let noise = (squares + rest) / freedom;
            Optimum {
                ratio,
                signal: noise / ratio,
                cost: freedom * (noise * freedom / total).ln() + volume,
            }
        };
        RATIOS.map(at).fold(at(*RATIOS.end()), |best, other| {
            if other.cost < best.cost { other } else { best }
        })
    }

    pub(super) fn variances(&self, along: &[f64], total: f64, inputs: usize) -> Variances {
        let plain = Variances {
            signal: 0.0,
            noise: total / self.freedom.max(1) as f64,
        };
        if plain.noise < EXACT {
            return plain;
        }
        let Optimum {
            ratio,
            signal,
            cost,
        } = self.optimum(along, total);
        let is_significant = cost < -(SIGNIFICANT + SIGNIFICANT_PER_INPUT * inputs as f64);
        if is_significant {
            Variances {
                signal,
                noise: ratio * signal,
            }
        } else {
            plain
        }
    }
}

/// One length scale for each input, shared by the outputs, within so many `evaluations` from those given. `None` if
/// the terms leave nothing to explain.
pub(crate) fn fit_inverse_lengths(
    samples: &Samples,
    terms: &[Term],
    start: Option<&[f64]>,
    evaluations: usize,
) -> Option<Vec<f64>> {
    let span = Span::of(&samples.whitened(Term::columns(terms, &samples.inputs)));
    let freedom = samples
        .len()
        .checked_sub(span.rank())
        .filter(|&freedom| freedom > 0)?;
    let residuals = span.residuals(&samples.whitened(samples.outputs.clone()));
    let is_open =
        |&output: &usize| residuals.column(output).norm_squared() > EXACT * freedom as f64;
    let open: Vec<_> = (0..residuals.ncols()).filter(is_open).collect();
    if open.is_empty() {
        return None;
    }
    let evidence = Evidence {
        samples,
        span,
        residuals: residuals.select_columns(&open),
        freedom,
    };
    let inputs = samples.inputs.ncols();
    let usual = 0.5 * (inputs as f64).ln();
    let start = start.map_or(vec![usual; inputs], |start| {
        start.iter().map(|inverse| -inverse.ln()).collect()
    });
    let within = |log_length: &f64| log_length.clamp(LOG_LENGTHS.0, LOG_LENGTHS.1);
    // Per sample and output, so that the first step of the search has a sensible size.
    let scale = ((freedom * open.len()) as f64).recip();
    let loss = |log_lengths: &[f64], gradient: &mut [f64]| {
        let inverse_lengths: Vec<_> = log_lengths.iter().map(|log| (-within(log)).exp()).collect();
        let mut cost = evidence
            .cost(&inverse_lengths, gradient)
            .unwrap_or(f64::INFINITY);
        for (slope, log_length) in gradient.iter_mut().zip(log_lengths) {
            let free = f64::from(within(log_length) == *log_length);
            cost += PRIOR_PRECISION * (log_length - usual).powi(2);
            *slope = scale * (free * *slope + 2.0 * PRIOR_PRECISION * (log_length - usual));
        }
        scale * cost
    };
    Some(
        minimise(loss, start, 2e-3, evaluations)
            .iter()
            .map(|log| (-within(log)).exp())
            .collect(),
    )
}

struct Evidence<'a> {
    samples: &'a Samples,
    span: Span,
    residuals: DMatrix<f64>,
    freedom: usize,
}

impl Evidence<'_> {
    /// −2 ln(evidence), with its derivative by each ln(length): tr((K⁻¹ − ααᵀ) ∂K), summed over the outputs.
    fn cost(&self, inverse_lengths: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let Samples { inputs, trust, .. } = self.samples;
        let count = trust.len();
        let scaled = DMatrix::from_fn(count, inputs.ncols(), |row, input| {
            inputs[(row, input)] * inverse_lengths[input]
        });
        let products = outer_products(&scaled, &scaled);
        let mut kernel = DMatrix::from_fn(count, count, |i, j| {
            if i < j {
                0.0
            } else {
                trust[i]
                    * trust[j]
                    * bump(products[(i, i)] + products[(j, j)] - 2.0 * products[(i, j)])
            }
        });
        kernel.fill_upper_triangle_with_lower_triangle();
        // The terms' own directions get the eigenvalue −1, which sorts them first.
        let projected = self
            .span
            .residuals(&self.span.residuals(&kernel).transpose());
        let (values, vectors) =
            symmetric_eigen(&(projected - outer_products(&self.span.basis, &self.span.basis)))?;
        let values = &values[count - self.freedom..];
        let vectors = vectors
            .columns(count - self.freedom, self.freedom)
            .into_owned();
        let spectrum = Spectrum {
            eigenvalues: values,
            freedom: self.freedom,
        };

        let mut alphas = inner_products(&vectors, &self.residuals);
        let mut inverses = vec![0.0; self.freedom];
        let mut cost = 0.0;
        for along in alphas.as_mut_slice().chunks_exact_mut(self.freedom) {
            let optimum = spectrum.optimum(along, along.iter().map(|part| part * part).sum());
            cost += optimum.cost;
            for ((part, sum), value) in along.iter_mut().zip(&mut inverses).zip(values) {
                let inverse = (value.max(0.0) + optimum.ratio).recip();
                *sum += inverse;
                *part *= inverse / optimum.signal.sqrt();
            }
        }
        let alphas = product(&vectors, &alphas);
        let weighted = DMatrix::from_fn(count, self.freedom, |row, axis| {
            vectors[(row, axis)] * inverses[axis]
        });
        let pull = (outer_products(&weighted, &vectors) - outer_products(&alphas, &alphas))
            .component_mul(&kernel);
        // Σᵢⱼ pullᵢⱼ (xᵢ − xⱼ)², with the square multiplied out.
        let totals = pull.column_sum();
        let pulled = product(&pull, &scaled);
        for (input, slope) in gradient.iter_mut().enumerate() {
            let part = |row: usize| {
                scaled[(row, input)] * (scaled[(row, input)] * totals[row] - pulled[(row, input)])
            };
            *slope = 2.0 * (0..count).map(part).sum::<f64>();
        }
        Some(cost)
    }
}
