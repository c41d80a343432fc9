//! Chooses the kernel, the noise and the warp under which the readings are likeliest.
//!
//! The loss is −ln p(readings | parameters) − ln p(parameters), with log-normal priors that keep a handful of readings
//! from claiming too much (Rasmussen and Williams, section 5.4).

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::filter::{Prediction, Surface, leave_one_out};
use super::kernel::{Axis, Kernel, Parts};
use super::warp::Standardised;
use crate::kernels::dot;
use crate::lbfgs;
use crate::linear_algebra::inverse_and_log_determinant;

/// The likeliest length scale of two variables, as a share of their ranges. It grows with the root of their number, as
/// distances do (Hvarfner, Hellsten and Nardi, "Vanilla Bayesian Optimization Performs Great in High Dimensions", 2024).
const LENGTH: f64 = 0.5;
/// Any two values of a switch or a choice are a whole range apart, so its length scale is this many times longer.
const UNORDERED_LENGTH: f64 = 2.0;
/// The prior's standard deviations of the logarithms: of all lengths together, of each on its own, of a variance, of
/// the noise's variance, and of the warp's knee.
const COMMON_LENGTH_SPREAD: f64 = 1.0;
const OWN_LENGTH_SPREAD: f64 = 0.7;
const VARIANCE_SPREAD: f64 = 2.0;
const NOISE_SPREAD: f64 = 4.0;
const KNEE_SPREAD: f64 = 2.0;
/// The likeliest variance of the additive and of the quadratic part, and knee, in logarithms.
const ADDITIVE: f64 = 0.0;
const QUADRATIC: f64 = -1.0;
const KNEE: f64 = 1.0;
/// The likeliest variance of the noise: simulators have none, and laboratories have a lot.
const NOISE: f64 = 1e-6;
/// The noise that a second search starts from, lest the first explain all scatter by short lengths.
const LARGE_NOISE: f64 = 0.05;
/// The least noise, as a share of the kernel's size, which keeps its matrix positive definite.
const JITTER: f64 = 1e-12;
/// What the Gaussian kernel must gain in log evidence, as its error bars are the bolder.
const SMOOTHNESS_PENALTY: f64 = 1.0;
/// A search ends after so many evaluations, or at a step that gains less than this.
const EVALUATIONS: usize = 60;
const TOLERANCE: f64 = 2e-3;
/// Parameters are logarithms, and count only up to this size.
const LARGEST_PARAMETER: f64 = 40.0;
/// A parabola is exact if it foretells each reading from the others to this share of their spread, which leaves room
/// for readings in single precision.
const EXACT: f64 = 1e-5;

/// The variance of an exact parabola's terms, which is wide enough for any of them.
const PARABOLA: f64 = 100.0;
/// Any sum of functions of one variable passes for a parabola on fewer values of each than this. Between such values
/// the rest of the kernel keeps the first of these variances, and the parabola gets the second, to stay the mean.
const CONFIRMING_VALUES: usize = 4;
const UNCONFIRMED: (f64, f64) = (0.1, 1e5);
/// The most readings by which a kernel is chosen. Each step of that costs their cube.
pub(crate) const MAX_EVIDENCE: usize = 256;

/// The positions of the parameters that follow the lengths.
mod after_lengths {
    pub(super) const JOINT: usize = 0;
    pub(super) const ADDITIVE: usize = 1;
    pub(super) const QUADRATIC: usize = 2;
    pub(super) const NOISE: usize = 3;
    pub(super) const KNEE: usize = 4;
}

/// Readings, with what is known of them beforehand.
#[derive(Clone, PartialEq)]
pub(crate) struct Readings {
    pub(crate) axes: Vec<Axis>,
    /// A point in each row.
    pub(crate) positions: DMatrix<f64>,
    pub(crate) values: Vec<f64>,
    /// Whether the readings may be warped.
    pub(crate) may_warp: bool,
    /// Whether the Gaussian kernel may be chosen.
    pub(crate) may_be_smooth: bool,
    /// The least variance of the noise, in the readings' units, and whether the data may call for more.
    pub(crate) least_noise: f64,
    pub(crate) estimates_noise: bool,
    /// The standard deviation of each reading's own error, where those are known. They rule out a warp.
    pub(crate) errors: Vec<f64>,
}

/// A choice of kernel, noise and warp.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Choice {
    parameters: Vec<f64>,
    is_smooth: bool,
    /// Whether the readings are exact, so that what looks like noise is fine detail of the function.
    #[serde(default)]
    pub(crate) is_exact: bool,
}

impl Readings {
    /// Those of the `rows`.
    fn select(&self, rows: &[usize]) -> Self {
        Self {
            axes: self.axes.clone(),
            positions: self.positions.select_rows(rows),
            values: rows.iter().map(|&row| self.values[row]).collect(),
            errors: rows
                .iter()
                .filter_map(|&row| self.errors.get(row).copied())
                .collect(),
            ..*self
        }
    }

    /// As many as a kernel is chosen by, from all ranks alike, if there are more.
    fn thinned(&self) -> Option<Self> {
        let count = self.values.len();
        (count > MAX_EVIDENCE).then(|| {
            let mut order: Vec<usize> = (0..count).collect();
            order.sort_by(|&one, &other| self.values[other].total_cmp(&self.values[one]));
            let ranks = (0..MAX_EVIDENCE).map(|step| step * (count - 1) / (MAX_EVIDENCE - 1));
            self.select(&ranks.map(|rank| order[rank]).collect::<Vec<_>>())
        })
    }

    /// Whether the values differ at all.
    pub(crate) fn vary(&self) -> bool {
        self.values.iter().any(|value| *value != self.values[0])
    }

    /// Whether a choice, such as a stored one, can be used for them.
    pub(crate) fn suit(&self, choice: &Choice) -> bool {
        choice.parameters.len() == self.likeliest().parameters.len()
            && choice
                .parameters
                .iter()
                .all(|parameter| parameter.is_finite())
    }

    /// The best choice from several starts.
    pub(crate) fn choose(&self) -> Choice {
        if let Some(thinned) = self.thinned() {
            return thinned.choose();
        }
        if !self.vary() {
            return self.likeliest();
        }
        let likeliest = self.likeliest();
        let mut noisy = likeliest.clone();
        noisy.parameters[self.axes.len() + after_lengths::NOISE] = LARGE_NOISE.ln();
        let mut detailed = likeliest.clone();
        detailed.parameters[..self.axes.len()]
            .iter_mut()
            .for_each(|length| *length -= 1.0);
        let best = |choices: Vec<Choice>| {
            let scored = choices
                .into_iter()
                .map(|choice| (self.loss_of(&choice), choice));
            let best = scored.min_by(|one, other| one.0.total_cmp(&other.0));
            best.map_or_else(|| self.likeliest(), |(_, choice)| choice)
        };
        let rough = best(
            [likeliest, noisy, detailed]
                .map(|start| self.improve(start))
                .into(),
        );
        if !self.may_be_smooth {
            return rough;
        }
        let mut smooth = rough.clone();
        smooth.is_smooth = true;
        // The Gaussian kernel says the same of a function at shorter lengths.
        smooth.parameters[..self.axes.len()]
            .iter_mut()
            .for_each(|length| *length -= 0.5);
        best(vec![rough, self.improve(smooth)])
    }

    /// The best choice near `start`.
    pub(crate) fn improve(&self, start: Choice) -> Choice {
        self.descend(start, None)
    }

    /// The best choice near `start` whose noise has this variance, as a share of the readings'.
    pub(super) fn with_noise(&self, mut start: Choice, noise: f64) -> Choice {
        let position = self.axes.len() + after_lengths::NOISE;
        start.parameters[position] = noise.ln();
        self.descend(start, Some(position))
    }

    /// The variance of a choice's estimated noise, as a share of the readings'.
    pub(super) fn noise_of(&self, choice: &Choice) -> f64 {
        self.estimated_noise(&choice.parameters)
    }

    /// The loss of a choice, had any noise been as likely beforehand.
    pub(super) fn loss_given_noise(&self, choice: &Choice) -> f64 {
        let offset = self.parameter(&choice.parameters, after_lengths::NOISE) - NOISE.ln();
        self.loss_of(choice) - 0.5 * (offset / NOISE_SPREAD).powi(2)
    }

    fn descend(&self, start: Choice, held: Option<usize>) -> Choice {
        if !self.vary() {
            return start;
        }
        // The first step of the search is the gradient itself, which grows with the readings.
        let weight = 4.0 / (self.values.len() as f64 + 8.0);
        let loss = |parameters: &[f64], gradient: &mut [f64]| {
            let loss = self.loss(parameters, start.is_smooth, gradient);
            gradient.iter_mut().for_each(|slope| *slope *= weight);
            held.into_iter()
                .for_each(|position| gradient[position] = 0.0);
            weight * loss
        };
        Choice {
            parameters: lbfgs::minimise(loss, start.parameters, weight * TOLERANCE, EVALUATIONS),
            ..start
        }
    }

    /// The kernel of the parabolas alone, if one of them foretells every reading from the others.
    pub(crate) fn parabola(&self) -> Option<Choice> {
        if !self.vary() || self.least_noise > 0.0 || !self.errors.is_empty() {
            return None;
        }
        let mut choice = self.likeliest();
        let others = &mut choice.parameters[self.axes.len()..];
        others.fill(-LARGEST_PARAMETER);
        others[after_lengths::QUADRATIC] = PARABOLA.ln();
        others[after_lengths::KNEE] = LARGEST_PARAMETER;
        let thinned = self.thinned();
        let checked = thinned.as_ref().unwrap_or(self);
        let count = checked.values.len();
        let (standardised, surface) = checked.learn(&choice, count, 0);
        let predictions = leave_one_out(&surface, &standardised.values, count);
        let is_foretold = |(row, prediction): &(usize, Prediction)| {
            (prediction.mean - standardised.values[*row]).abs() < EXACT
        };
        if predictions.is_empty() || !predictions.iter().all(is_foretold) {
            return None;
        }
        let is_confirmed = |(axis, kind): (usize, &Axis)| {
            let mut values: Vec<f64> = self.positions.column(axis).iter().copied().collect();
            values.sort_by(f64::total_cmp);
            values.dedup();
            *kind != Axis::Ordered || values.len() >= CONFIRMING_VALUES
        };
        if !self.axes.iter().enumerate().all(is_confirmed) {
            choice.parameters[self.axes.len() + after_lengths::JOINT] = UNCONFIRMED.0.ln();
            choice.parameters[self.axes.len() + after_lengths::QUADRATIC] = UNCONFIRMED.1.ln();
        }
        Some(choice)
    }

    /// The readings on the chosen scale, and the surface through them, with room for `spare` more centres.
    pub(crate) fn learn(
        &self,
        choice: &Choice,
        centres: usize,
        spare: usize,
    ) -> (Standardised, Surface) {
        let standardised = self.standardised(&choice.parameters);
        let mut kernel = self.kernel(&choice.parameters, choice.is_smooth);
        let mut noise = self.noise(&choice.parameters, &kernel, &standardised);
        if choice.is_exact {
            (kernel.nugget, noise) = (noise, JITTER * kernel.size());
        }
        let positions = self.positions.clone();
        let surface = Surface::new(
            kernel,
            (noise, self.own_noise(&standardised).collect()),
            positions,
            &standardised.values,
            centres,
            spare,
        );
        (standardised, surface)
    }

    fn likeliest(&self) -> Choice {
        let length = LENGTH * (self.axes.len() as f64 / 2.0).sqrt();
        let lengths = self.axes.iter().map(|axis| match axis {
            Axis::Ordered => length.ln(),
            Axis::Unordered(_) => (UNORDERED_LENGTH * length).ln(),
        });
        let others = [0.0, ADDITIVE, QUADRATIC, NOISE.ln(), KNEE];
        Choice {
            parameters: lengths.chain(others).collect(),
            is_smooth: false,
            is_exact: false,
        }
    }

    fn parameter(&self, parameters: &[f64], position: usize) -> f64 {
        parameters[self.axes.len() + position].clamp(-LARGEST_PARAMETER, LARGEST_PARAMETER)
    }

    fn standardised(&self, parameters: &[f64]) -> Standardised {
        let knee = self.parameter(parameters, after_lengths::KNEE);
        Standardised::new(&self.values, self.may_warp.then_some(knee))
    }

    fn kernel(&self, parameters: &[f64], is_smooth: bool) -> Kernel {
        let rate = |length: &f64| 5_f64.sqrt() * (-length.clamp(-5.5, LARGEST_PARAMETER)).exp();
        Kernel {
            axes: self.axes.clone(),
            is_smooth,
            rates: parameters[..self.axes.len()].iter().map(rate).collect(),
            joint: self.parameter(parameters, after_lengths::JOINT).exp(),
            additive: self.parameter(parameters, after_lengths::ADDITIVE).exp(),
            quadratic: self.parameter(parameters, after_lengths::QUADRATIC).exp(),
            nugget: 0.0,
        }
    }

    fn estimated_noise(&self, parameters: &[f64]) -> f64 {
        f64::from(self.estimates_noise) * self.parameter(parameters, after_lengths::NOISE).exp()
    }

    fn noise(&self, parameters: &[f64], kernel: &Kernel, standardised: &Standardised) -> f64 {
        let least = (self.least_noise.sqrt() / standardised.scale).powi(2);
        least.min(1e30) + self.estimated_noise(parameters) + JITTER * kernel.size()
    }

    fn own_noise(&self, standardised: &Standardised) -> impl Iterator<Item = f64> {
        (self.errors.iter()).map(|error| (error / standardised.scale).powi(2).min(1e30))
    }

    /// −ln of the evidence for a choice. It compares with that of other readings of the same values.
    pub(crate) fn loss_of(&self, choice: &Choice) -> f64 {
        if let Some(thinned) = self.thinned() {
            return thinned.loss_of(choice);
        }
        let mut gradient = vec![0.0; choice.parameters.len()];
        self.loss(&choice.parameters, choice.is_smooth, &mut gradient)
            + f64::from(choice.is_smooth) * SMOOTHNESS_PENALTY
    }

    /// −ln of the prior, with its gradient added to `gradient`.
    fn prior_loss(&self, parameters: &[f64], gradient: &mut [f64]) -> f64 {
        let likeliest = self.likeliest().parameters;
        let offsets: Vec<f64> = parameters
            .iter()
            .zip(likeliest)
            .map(|(p, l)| p - l)
            .collect();
        let lengths = self.axes.len();
        let own = OWN_LENGTH_SPREAD.powi(2);
        let common = COMMON_LENGTH_SPREAD.powi(2);
        let shared =
            offsets[..lengths].iter().sum::<f64>() * common / (own + lengths as f64 * common);
        let length_pulls = offsets[..lengths]
            .iter()
            .map(|offset| (offset - shared) / own);
        let spreads = [VARIANCE_SPREAD; 3]
            .into_iter()
            .chain([NOISE_SPREAD, KNEE_SPREAD]);
        let other_pulls = offsets[lengths..].iter().zip(spreads);
        let other_pulls = other_pulls.map(|(offset, spread)| offset / spread.powi(2));
        let pulls: Vec<f64> = length_pulls.chain(other_pulls).collect();
        gradient
            .iter_mut()
            .zip(&pulls)
            .for_each(|(slope, pull)| *slope += pull);
        0.5 * dot(&offsets, &pulls)
    }

    /// With α = K⁻¹z, the loss is ½ zᵀα + ½ ln |K|, and its derivative ½ tr((K⁻¹ − ααᵀ) dK).
    fn loss(&self, parameters: &[f64], is_smooth: bool, gradient: &mut [f64]) -> f64 {
        let prior_loss = self.prior_loss(parameters, gradient);
        let standardised = self.standardised(parameters);
        let kernel = self.kernel(parameters, is_smooth);
        let noise = self.noise(parameters, &kernel, &standardised);
        let points = kernel.prepare(self.positions.clone());
        let count = points.len();
        let mut matrix = DMatrix::zeros(count, count);
        let mut parts: Vec<Parts> = (0..count).map(|_| Parts::default()).collect();
        for (row, parts) in parts.iter_mut().enumerate() {
            let values = &mut matrix.as_mut_slice()[row * count..][..=row];
            kernel.row((&points, row), &points, values, parts);
            values[row] += noise;
        }
        for (row, own) in self.own_noise(&standardised).enumerate() {
            matrix[(row, row)] += own;
        }
        let Some((inverse, log_determinant)) = inverse_and_log_determinant(matrix.transpose())
        else {
            // Finite, so that the search steps back.
            return 1e6 * (1.0 + prior_loss);
        };
        let alpha = &inverse * DVector::from_column_slice(&standardised.values);
        let alpha = alpha.as_slice();

        let (lengths, others) = gradient.split_at_mut(self.axes.len());
        let additive_share = kernel.additive / (3.0 * self.axes.len() as f64);
        let mut trace = 0.0;
        let mut weights = Vec::new();
        let mut slopes = Vec::new();
        for (row, parts) in parts.iter().enumerate() {
            let entries = inverse.as_slice()[row * count..][..=row].iter().zip(alpha);
            weights.clear();
            weights.extend(entries.map(|(entry, other)| entry - alpha[row] * other));
            // An entry off the diagonal stands for its mirror image too.
            weights[row] *= 0.5;
            trace += weights[row];
            others[after_lengths::JOINT] += kernel.joint * dot(&weights, &parts.joint);
            others[after_lengths::ADDITIVE] += kernel.additive * dot(&weights, &parts.additive);
            others[after_lengths::QUADRATIC] += kernel.quadratic * dot(&weights, &parts.quadratic);
            slopes.resize(row + 1, 0.0);
            for (axis, length) in lengths.iter_mut().enumerate() {
                let slots = slopes.iter_mut().zip(&parts.joint_slope);
                kernel.along(
                    axis,
                    (&points, row),
                    &points,
                    slots,
                    |(slope, joint), r, decay, _| {
                        *slope =
                            r * r * (kernel.joint * joint + additive_share * (1.0 + r) * decay);
                    },
                );
                *length += dot(&weights, &slopes);
            }
        }
        others[after_lengths::JOINT] += trace * JITTER * kernel.joint;
        others[after_lengths::ADDITIVE] += trace * JITTER * kernel.additive;
        others[after_lengths::QUADRATIC] += trace * JITTER * kernel.quadratic;
        others[after_lengths::NOISE] += trace * self.estimated_noise(parameters);
        others[after_lengths::KNEE] += standardised.knee_slope(alpha);
        0.5 * (dot(&standardised.values, alpha) + log_determinant)
            + standardised.stretch()
            + prior_loss
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    fn readings(count: usize) -> Readings {
        let mut rng = Rng::new(0);
        let positions = DMatrix::from_fn(count, 3, |_, axis| {
            if axis == 2 {
                rng.below(3) as f64
            } else {
                rng.uniform(0.0, 1.0)
            }
        });
        Readings {
            axes: vec![Axis::Ordered, Axis::Ordered, Axis::Unordered(3)],
            values: positions
                .row_iter()
                .map(|x| (5.0 * x[0]).sin() * x[1] - x[2].exp())
                .collect(),
            positions,
            may_warp: true,
            may_be_smooth: true,
            least_noise: 0.0,
            estimates_noise: true,
            errors: Vec::new(),
        }
    }

    const PARAMETERS: [f64; 8] = [-1.0, -0.5, 0.3, 0.2, -0.4, -1.0, -3.0, 0.5];

    #[test]
    fn the_gradient_is_that_of_the_loss() {
        for is_smooth in [false, true] {
            lbfgs::assert_gradient(
                |parameters, gradient| readings(15).loss(parameters, is_smooth, gradient),
                &PARAMETERS,
            );
        }
    }

    /// The mean and variance of a Gaussian process at the point `at`, from the readings of `rows`, with the kernel written out.
    fn textbook(readings: &Readings, values: &[f64], rows: &[usize], at: usize) -> [f64; 2] {
        let [first, second, third, joint, additive, quadratic, noise, _] = PARAMETERS.map(f64::exp);
        let matern =
            |r: f64| (1.0 + 5_f64.sqrt() * r + 5.0 * r * r / 3.0) * (-(5_f64.sqrt()) * r).exp();
        let kernel = |one: usize, other: usize| {
            let [x, y] = [one, other].map(|row| readings.positions.row(row));
            let distances = [
                (x[0] - y[0]).abs() / first,
                (x[1] - y[1]).abs() / second,
                f64::from(x[2] != y[2]) / third,
            ];
            let products: f64 = (0..2)
                .map(|axis| (2.0 * x[axis] - 1.0) * (2.0 * y[axis] - 1.0))
                .sum();
            let g = (products + if x[2] == y[2] { 1.0 } else { -0.5 }) / 3.0;
            1.0 + joint * matern(dot(&distances, &distances).sqrt())
                + additive * distances.map(matern).iter().sum::<f64>() / 3.0
                + quadratic * (g + g * g)
        };
        let count = rows.len();
        let covariance = DMatrix::from_fn(count, count, |i, j| {
            kernel(rows[i], rows[j]) + f64::from(i == j) * noise
        });
        let cross = DVector::from_fn(count, |i, _| kernel(rows[i], at));
        let gain = covariance.lu().solve(&cross).unwrap();
        [
            gain.dot(&DVector::from_fn(count, |i, _| values[rows[i]])),
            kernel(at, at) - gain.dot(&cross),
        ]
    }

    #[test]
    fn the_filter_is_gaussian_process_regression_also_with_each_reading_left_out() {
        let all = readings(13);
        let rows: Vec<usize> = (0..12).collect();
        let choice = Choice {
            parameters: PARAMETERS.into(),
            is_smooth: false,
            is_exact: false,
        };
        let (Standardised { values, .. }, surface) = all.select(&rows).learn(&choice, 12, 0);
        let agrees = |found: Prediction, [mean, variance]: [f64; 2]| {
            (found.mean - mean).abs() < 1e-8 && (found.variance - variance).abs() < 1e-8
        };
        assert!(agrees(
            surface.predict(&all.positions)[12],
            textbook(&all, &values, &rows, 12)
        ));
        let predictions = leave_one_out(&surface, &values, 12);
        assert_eq!(predictions.len(), 12);
        for (row, prediction) in predictions {
            let others: Vec<usize> = (0..12).filter(|&other| other != row).collect();
            let [mean, variance] = textbook(&all, &values, &others, row);
            assert!(agrees(prediction, [mean, variance + surface.noise()]));
        }
    }
}
