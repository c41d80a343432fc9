//! One output of many inputs, most of which matter little: each input gets its own prior variance in the plane, and its
//! own length scale in the bumps.
//!
//! They maximise the evidence times a log-normal prior, which is automatic relevance determination (MacKay, "Bayesian
//! Non-Linear Modeling for the Prediction Competition", 1994).

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::centres::{Bumps, Placement};
use super::samples::{Samples, principal_axes};
use crate::error::Result;
use crate::kernels::{decay, dot, on_vectors};
use crate::lbfgs::minimise;
use crate::linear_algebra::{inner_products, inverse_and_log_determinant, outer_products, product};
use crate::stochastic::Factor;

/// The prior's standard deviation of each logarithm.
const SPREAD: f64 = 1.5;
/// The range of each logarithm.
const LOGARITHMS: (f64, f64) = (-9.0, 3.0);
/// The least variance of the noise, which keeps the kernel's matrix positive definite.
const JITTER: f64 = 1e-7;
/// The search ends at a step that gains less than so many nats.
const TOLERANCE: f64 = 0.02;
/// Along an input with a smaller inverse length the bumps are straight, and the plane takes their part.
const STRAIGHT: f64 = 0.015;
/// No bump is added once all samples together could have only so many times the noise's variance left over. The sum is mostly
/// far less, and half of it is the evidence lost (Titsias, "Variational Learning of Inducing Variables in Sparse Gaussian
/// Processes", 2009).
const LEFT_OVER: f64 = 10.0;

/// How much one input matters, in logarithms.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Importance {
    /// The prior standard deviation of its weight in the plane.
    pub(crate) slope: f64,
    /// Its inverse length scale, unless the bumps ignore it.
    pub(crate) curve: Option<f64>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Relevance {
    pub(crate) inputs: Vec<Importance>,
    /// The logarithms of the standard deviations of the bumps' sum, and of the noise.
    pub(crate) amplitude: f64,
    pub(crate) noise: f64,
}

/// The features (1, plane, bumps) of some samples, on which independent unit weights have the kernel as their prior.
pub(crate) struct ScaledBasis {
    /// The factor on each input in the plane.
    pub(crate) slopes: Vec<f64>,
    /// The inputs of the bumps.
    pub(crate) curved: Vec<usize>,
    pub(crate) placement: Placement,
    pub(crate) amplitude: f64,
    /// The variance of a trusted sample's noise.
    pub(crate) noise: f64,
    /// A row for each sample.
    pub(crate) features: DMatrix<f64>,
    /// The variance that the features leave of each.
    left_over: Vec<f64>,
}

impl Relevance {
    fn curved(&self) -> Vec<usize> {
        (0..self.inputs.len())
            .filter(|&input| self.inputs[input].curve.is_some())
            .collect()
    }

    fn parameters(&self) -> Vec<f64> {
        let slopes = self.inputs.iter().map(|input| input.slope);
        let curves = self.inputs.iter().filter_map(|input| input.curve);
        slopes
            .chain(curves)
            .chain([self.amplitude, self.noise])
            .collect()
    }

    /// The likeliest near this one, under the `prior`, within so many `evaluations`.
    pub(crate) fn tuned(mut self, prior: &Self, samples: &Samples, evaluations: usize) -> Self {
        let evidence = Evidence {
            samples,
            curved: samples.inputs.select_columns(&self.curved()),
            prior: prior.parameters(),
        };
        // The first step of the search is the gradient itself, which grows with the samples.
        let weight = 4.0 / (samples.len() as f64 + 8.0);
        let loss = |parameters: &[f64], gradient: &mut [f64]| {
            let loss = evidence.loss(parameters, gradient);
            gradient.iter_mut().for_each(|slope| *slope *= weight);
            weight * loss
        };
        let found = minimise(loss, self.parameters(), weight * TOLERANCE, evaluations);
        let mut found = found.into_iter().map(within_range);
        let mut take = |slot: &mut f64| *slot = found.next().unwrap_or(*slot);
        self.inputs
            .iter_mut()
            .for_each(|input| take(&mut input.slope));
        self.inputs
            .iter_mut()
            .filter_map(|input| input.curve.as_mut())
            .for_each(&mut take);
        [&mut self.amplitude, &mut self.noise]
            .into_iter()
            .for_each(take);
        self
    }

    /// Places up to so many `centres` among the samples.
    pub(crate) fn basis(&self, samples: &Samples, centres: usize) -> ScaledBasis {
        let (amplitude, noise) = (self.amplitude.exp(), (2.0 * self.noise).exp());
        let inverse_length = |input: usize| self.inputs[input].curve.map_or(0.0, f64::exp);
        let (curved, straight): (Vec<_>, Vec<_>) =
            (0..self.inputs.len()).partition(|&input| inverse_length(input) > STRAIGHT);
        let mut slopes: Vec<_> = self.inputs.iter().map(|input| input.slope.exp()).collect();
        for input in straight {
            slopes[input] = slopes[input].hypot(amplitude * inverse_length(input));
        }
        let placement = Bumps::place(
            &samples.inputs.select_columns(&curved),
            &curved
                .iter()
                .map(|&input| inverse_length(input))
                .collect::<Vec<_>>(),
            &samples.trust,
            if curved.is_empty() { 0 } else { centres },
            LEFT_OVER * noise / (samples.len() as f64 * amplitude.powi(2)),
        );
        let bumps = &placement.features;
        let features = DMatrix::from_fn(
            samples.len(),
            1 + slopes.len() + bumps.ncols(),
            |row, column| match column.checked_sub(1 + slopes.len()) {
                Some(bump) => amplitude * bumps[(row, bump)],
                None if column == 0 => 1.0,
                None => slopes[column - 1] * samples.inputs[(row, column - 1)],
            },
        );
        let amplitude = amplitude * f64::from(!curved.is_empty());
        let left_over = bumps
            .row_iter()
            .map(|row| amplitude.powi(2) * (1.0 - row.norm_squared()).max(0.0))
            .collect();
        ScaledBasis {
            slopes,
            curved,
            placement,
            amplitude,
            noise: noise + JITTER,
            features,
            left_over,
        }
    }
}

impl ScaledBasis {
    /// ΦᵀR⁻¹Φ and ΦᵀR⁻¹y, for the covariance R of the samples' errors.
    pub(crate) fn moments(&self, samples: &Samples) -> (DMatrix<f64>, DMatrix<f64>) {
        let factors: Vec<_> = samples
            .trust
            .iter()
            .zip(&self.left_over)
            .map(|(trust, left)| trust / (self.noise + left).sqrt())
            .collect();
        let whitened =
            |rows: &DMatrix<f64>| rows.map_with_location(|row, _, entry| entry * factors[row]);
        let features = whitened(&self.features);
        (
            inner_products(&features, &features),
            inner_products(&features, &whitened(&samples.outputs)),
        )
    }

    /// What the mean weights leave of each sample.
    pub(crate) fn residuals(&self, samples: &Samples) -> Vec<f64> {
        let (gram, pull) = self.moments(samples);
        let precision = DMatrix::identity(gram.nrows(), gram.nrows()) + gram;
        let weights = precision
            .cholesky()
            .map_or(&pull * 0.0, |factor| factor.solve(&pull));
        (&samples.outputs - product(&self.features, &weights))
            .data
            .into()
    }

    /// The belief over the weights, after the filter has read the samples along their principal axes.
    pub(crate) fn belief(&self, samples: &Samples) -> Result<Factor> {
        let (gram, pull) = self.moments(samples);
        let mut belief = Factor::diagonal(&vec![0.0; gram.nrows()], &vec![1.0; gram.nrows()]);
        let (values, axes) = principal_axes(&gram);
        for (value, axis) in values.iter().zip(axes.column_iter()) {
            belief.update(
                axis.as_slice(),
                dot(axis.as_slice(), pull.as_slice()) / value,
                value.recip(),
            )?;
        }
        Ok(belief)
    }
}

fn within_range(logarithm: f64) -> f64 {
    logarithm.clamp(LOGARITHMS.0, LOGARITHMS.1)
}

struct Evidence<'a> {
    samples: &'a Samples,
    /// The inputs of the bumps.
    curved: DMatrix<f64>,
    prior: Vec<f64>,
}

impl Evidence<'_> {
    /// ½ yᵀK⁻¹y + ½ ln |K| − ln prior. With α = K⁻¹y, the derivative of the first two is ½ tr((K⁻¹ − ααᵀ) dK).
    fn loss(&self, parameters: &[f64], gradient: &mut [f64]) -> f64 {
        let Samples {
            inputs,
            outputs,
            trust,
        } = self.samples;
        let (count, width) = inputs.shape();
        let scales: Vec<_> = parameters
            .iter()
            .map(|&parameter| within_range(parameter).exp())
            .collect();
        let [signal, noise] = [2, 1].map(|back| scales[scales.len() - back].powi(2));
        let plane = inputs.map_with_location(|_, input, value| value * scales[input]);
        let curved = self
            .curved
            .map_with_location(|_, input, value| value * scales[width + input]);

        let mut bumps = outer_products(&curved, &curved);
        let halves: Vec<_> = bumps.diagonal().iter().map(|square| 0.5 * square).collect();
        let mut kernel = outer_products(&plane, &plane);
        on_vectors(
            #[inline(always)]
            || {
                let columns = bumps
                    .as_mut_slice()
                    .chunks_exact_mut(count)
                    .zip(kernel.as_mut_slice().chunks_exact_mut(count));
                for ((bumps, kernel), own) in columns.zip(&halves) {
                    bumps
                        .iter_mut()
                        .zip(&halves)
                        .for_each(|(entry, other)| *entry = (own + other - *entry).max(0.0));
                    decay(bumps);
                    kernel
                        .iter_mut()
                        .zip(bumps)
                        .for_each(|(entry, bump)| *entry += 1.0 + signal * *bump);
                }
            },
        );
        (0..count).for_each(|row| kernel[(row, row)] += (noise + JITTER) / trust[row].powi(2));

        let offsets: Vec<_> = parameters
            .iter()
            .zip(&self.prior)
            .map(|(own, usual)| (own - usual) / SPREAD)
            .collect();
        let prior_loss = 0.5 * dot(&offsets, &offsets);
        gradient
            .iter_mut()
            .zip(&offsets)
            .for_each(|(slope, offset)| *slope = offset / SPREAD);
        let Some((mut pull, log_determinant)) = inverse_and_log_determinant(kernel) else {
            // Finite, so that the search steps back.
            return 1e6 * (1.0 + prior_loss);
        };
        let alpha: DVector<f64> = &pull * outputs.column(0);
        pull.ger(-1.0, &alpha, &alpha, 1.0);

        let along_plane = product(&pull, &plane);
        let on_noise = noise
            * (0..count)
                .map(|row| pull[(row, row)] / trust[row].powi(2))
                .sum::<f64>();
        pull.component_mul_assign(&bumps);
        let (totals, along_curves) = (pull.column_sum(), product(&pull, &curved));
        let of_slopes = (0..width).map(|input| plane.column(input).dot(&along_plane.column(input)));
        // Σᵢⱼ pullᵢⱼ (xᵢ − xⱼ)², with the square multiplied out.
        let of_curves = curved
            .column_iter()
            .zip(along_curves.column_iter())
            .map(|(own, pulled)| signal * own.dot(&(pulled - own.component_mul(&totals))));
        let slopes = of_slopes
            .chain(of_curves)
            .chain([signal * totals.sum(), on_noise]);
        for ((total, slope), &parameter) in gradient.iter_mut().zip(slopes).zip(parameters) {
            *total += slope * f64::from(within_range(parameter) == parameter);
        }
        0.5 * (outputs.column(0).dot(&alpha) + log_determinant) + prior_loss
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    fn samples(count: usize) -> Samples {
        let rng = &mut Rng::new(0);
        let inputs = DMatrix::from_fn(count, 3, |_, _| rng.normal());
        let outputs = DMatrix::from_fn(count, 1, |row, _| {
            (2.0 * inputs[(row, 0)]).sin() + 0.5 * inputs[(row, 1)] + 0.05 * rng.normal()
        });
        Samples {
            inputs,
            outputs,
            trust: (0..count).map(|row| 1.0 - 0.1 * (row % 3) as f64).collect(),
        }
    }

    #[test]
    fn the_gradient_is_that_of_the_loss() {
        let samples = samples(20);
        let evidence = Evidence {
            samples: &samples,
            curved: samples.inputs.select_columns(&[0, 2]),
            prior: vec![-1.0; 7],
        };
        let loss = |parameters: &[f64], gradient: &mut [f64]| evidence.loss(parameters, gradient);
        crate::lbfgs::assert_gradient(loss, &[-0.5, 0.2, -2.0, 0.1, -0.7, 0.3, -1.5]);
    }

    #[test]
    fn it_finds_which_input_curves_which_is_straight_and_which_is_idle() {
        let usual = Importance {
            slope: -1.0,
            curve: Some(-1.5),
        };
        let prior = Relevance {
            inputs: vec![usual; 3],
            amplitude: -1.0,
            noise: -2.0,
        };
        // Each search goes on from the last, as in refits. One alone can end early, where the noise starts far off.
        let found = (0..4).fold(prior.clone(), |last, _| {
            last.tuned(&prior, &samples(150), 60)
        });
        let [curves, straight, idle] =
            [0, 1, 2].map(|input| found.inputs[input].curve.unwrap().exp());
        assert!(
            curves > 0.7 && straight < 0.1 && idle < 0.1,
            "{curves} {straight} {idle}"
        );
        let [straight, idle] = [1, 2].map(|input| found.inputs[input].slope.exp());
        assert!(straight > 3.0 * idle, "{straight} {idle}");
        assert!((found.noise.exp() - 0.045).abs() < 0.01);
    }
}
