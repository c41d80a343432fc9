//! The change of one reading as a function of the window, with its slopes and its variance.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use super::fit::Fit;
use super::window::Layout;
use crate::kernels::{axpy, decay, dot};
use crate::linear_algebra::{product, solve_lower};

/// An input of the bumps: `factor` times a place of the window, less the place before it if it `is_difference`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub(crate) place: usize,
    pub(crate) is_difference: bool,
    pub(crate) factor: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Output {
    /// Of the features: each place of the window, each bump, and the constant.
    pub(crate) weights: Vec<f64>,
    pub(crate) axes: Vec<Axis>,
    /// A bump is exp(−‖axes − centre‖²). These are all centres along the first axis, then along the second.
    pub(crate) centres: Vec<f64>,
    /// The rows of a lower triangular R, each as long as it needs to be. The weights' covariance is RᵀR.
    pub(crate) root: Vec<f64>,
    /// The same of a W that makes the bumps' values k independent. They leave `signal` · (1 − ‖Wk‖²) of the kernel over.
    pub(crate) whitening: Vec<f64>,
    pub(crate) signal: f64,
    /// The variance of the noise.
    pub(crate) noise: f64,
    /// How far predictions may go.
    pub(crate) limits: (f64, f64),
}

/// The rows of a lower triangle.
fn rows(triangle: &[f64]) -> impl Iterator<Item = &[f64]> {
    (1..).scan(triangle, |rest, length| rest.split_off(..length))
}

fn packed(lower: &DMatrix<f64>) -> Vec<f64> {
    (0..lower.nrows())
        .flat_map(|row| (0..=row).map(move |column| lower[(row, column)]))
        .collect()
}

/// From the weights of a fit's belief to those of an [`Output`]'s features.
pub(super) struct Mapping {
    pub(super) change: DMatrix<f64>,
    /// The weights where those of the belief are 0.
    base: DMatrix<f64>,
    whitening: DMatrix<f64>,
}

impl Fit {
    /// A tap's place in the window, and the factor that standardises it.
    fn locate(&self, tap: usize, layout: &Layout) -> (usize, f64) {
        let unit = self.scales[tap].unit;
        (
            layout.place(self.taps[tap]),
            if unit > 0.0 { unit.recip() } else { 0.0 },
        )
    }
}

impl Mapping {
    pub(super) fn new(fit: &Fit, layout: &Layout) -> Self {
        let Fit {
            scales,
            scale,
            basis,
            ..
        } = fit;
        let (window, taps, bumps) = (layout.len(), fit.taps.len(), basis.placement.bumps.len());
        let mut whitening = DMatrix::identity(bumps, bumps);
        solve_lower(&basis.placement.root, &mut whitening);
        let size = window + bumps + 1;
        let mut change = DMatrix::zeros(size, 1 + taps + bumps);
        change[(size - 1, 0)] = 1.0;
        for tap in 0..taps {
            let (place, per_unit) = fit.locate(tap, layout);
            let factor = basis.slopes[tap] * per_unit;
            change[(place, 1 + tap)] = factor;
            change[(size - 1, 1 + tap)] = -factor * scales[tap].middle;
            if fit.taps[tap].is_difference {
                change[(place - 1, 1 + tap)] = -factor;
            }
        }
        change
            .view_mut((window, 1 + taps), (bumps, bumps))
            .copy_from(&(whitening.transpose() * basis.amplitude));
        change *= scale.unit;
        let mut base = DMatrix::zeros(size, 1);
        base[size - 1] = scale.middle;
        fit.presumed
            .iter()
            .for_each(|&(tap, weight)| base[layout.place(tap)] = weight);
        Self {
            change,
            base,
            whitening,
        }
    }

    pub(super) fn weights(&self, mean: &[f64]) -> Vec<f64> {
        (&self.change * DMatrix::from_column_slice(mean.len(), 1, mean) + &self.base)
            .data
            .into()
    }

    /// From a factor of the belief's covariance. A QR factorisation of the reversed columns gives a triangle with the same
    /// product.
    pub(super) fn root(&self, factor: &DMatrix<f64>) -> Vec<f64> {
        let (spread, size) = (product(&self.change, factor), self.change.nrows());
        let reversed = DMatrix::from_fn(spread.ncols().max(size), size, |row, column| {
            spread.get((size - 1 - column, row)).copied().unwrap_or(0.0)
        });
        let upper = reversed.qr().r();
        packed(&DMatrix::from_fn(size, size, |row, column| {
            upper[(size - 1 - row, size - 1 - column)]
        }))
    }
}

/// ‖Tx‖² for the rows of a lower triangle T.
#[inline(always)]
fn squares(triangle: &[f64], values: &[f64]) -> f64 {
    rows(triangle).map(|row| dot(row, values).powi(2)).sum()
}

impl Output {
    pub(super) fn new(fit: &Fit, layout: &Layout, limits: (f64, f64)) -> Self {
        let Fit {
            scales,
            scale,
            basis,
            ..
        } = fit;
        let mapping = Mapping::new(fit, layout);
        let (mut axes, mut centres) = (Vec::new(), Vec::new());
        for (axis, &tap) in basis.curved.iter().enumerate() {
            let (inverse_length, along) = basis.placement.bumps.along(axis);
            let (place, per_unit) = fit.locate(tap, layout);
            let factor = std::f64::consts::FRAC_1_SQRT_2 * inverse_length * per_unit;
            axes.push(Axis {
                place,
                is_difference: fit.taps[tap].is_difference,
                factor,
            });
            centres.extend(along.map(|centre| {
                std::f64::consts::FRAC_1_SQRT_2 * centre + factor * scales[tap].middle
            }));
        }
        Self {
            weights: mapping.weights(fit.mean.as_slice()),
            axes,
            centres,
            root: mapping.root(&fit.spread),
            whitening: packed(&mapping.whitening),
            signal: (basis.amplitude * scale.unit).powi(2),
            noise: basis.noise * scale.unit.powi(2),
            limits,
        }
    }

    pub(super) fn without_variance(self) -> Self {
        Self {
            root: Vec::new(),
            whitening: Vec::new(),
            ..self
        }
    }

    /// The standard deviation of one weight.
    pub(super) fn error_of_weight(&self, place: usize) -> f64 {
        rows(&self.root)
            .skip(place)
            .map(|row| row[place].powi(2))
            .sum::<f64>()
            .sqrt()
    }

    #[inline(always)]
    pub(crate) fn bumps(&self) -> usize {
        self.centres.len() / self.axes.len().max(1)
    }

    pub(super) fn fits(&self, window: usize) -> bool {
        let (bumps, size) = (self.bumps(), self.weights.len());
        size == window + bumps + 1
            && self.centres.len() == bumps * self.axes.len()
            && self.axes.iter().all(|axis| {
                (1..=window).contains(&(axis.place + 1))
                    && axis.place >= usize::from(axis.is_difference)
            })
    }

    pub(super) fn has_variance(&self) -> bool {
        let (bumps, size) = (self.bumps(), self.weights.len());
        self.root.len() == size * (size + 1) / 2 && self.whitening.len() == bumps * (bumps + 1) / 2
    }

    #[inline(always)]
    fn positions<'a>(
        &'a self,
        window: &'a [f64],
    ) -> impl Iterator<Item = (&'a Axis, f64, &'a [f64])> {
        self.axes
            .iter()
            .zip(self.centres.chunks_exact(self.bumps().max(1)))
            .map(|(axis, centres)| {
                let newer = if axis.is_difference {
                    window[axis.place - 1]
                } else {
                    0.0
                };
                (axis, axis.factor * (window[axis.place] - newer), centres)
            })
    }

    #[inline(always)]
    fn write_bumps(&self, window: &[f64], bumps: &mut [f64]) {
        bumps.fill(0.0);
        // Two axes to a pass, since loading and storing the squares costs as much as the sums.
        let mut axes = self.positions(window);
        while let Some((_, position, centres)) = axes.next() {
            let squares = bumps.iter_mut().zip(centres);
            if let Some((_, next, others)) = axes.next() {
                for ((square, centre), other) in squares.zip(others) {
                    *square = *square + (centre - position).powi(2) + (other - next).powi(2);
                }
            } else {
                for (square, centre) in squares {
                    *square += (centre - position).powi(2);
                }
            }
        }
        decay(bumps);
    }

    /// The change under these `weights`. Also writes its slopes by as many of the window's places as `slopes` holds.
    #[inline(always)]
    pub(super) fn change(
        &self,
        weights: &[f64],
        window: &[f64],
        slopes: &mut [f64],
        room: &mut [f64],
    ) -> f64 {
        let (plane, rest) = weights.split_at(window.len());
        let bumps = &mut room[..rest.len() - 1];
        self.write_bumps(window, bumps);
        let sum = dot(bumps, rest);
        if !slopes.is_empty() {
            slopes.copy_from_slice(&plane[..slopes.len()]);
            bumps
                .iter_mut()
                .zip(rest)
                .for_each(|(bump, height)| *bump *= height);
            for (axis, position, centres) in self.positions(window) {
                if axis.place < slopes.len() {
                    let slope = 2.0 * axis.factor * (dot(bumps, centres) - sum * position);
                    slopes[axis.place] += slope;
                    slopes[axis.place - usize::from(axis.is_difference)] -=
                        slope * f64::from(axis.is_difference);
                }
            }
        }
        dot(plane, window) + sum + rest[rest.len() - 1]
    }

    #[inline(always)]
    pub(super) fn write_features(&self, window: &[f64], features: &mut [f64]) {
        let (plane, rest) = features.split_at_mut(window.len());
        plane.copy_from_slice(window);
        let (bumps, constant) = rest.split_at_mut(self.bumps());
        constant[0] = 1.0;
        self.write_bumps(window, bumps);
    }

    /// The variance that the bumps leave over of their kernel. The features are in the `room` afterwards.
    #[inline(always)]
    pub(crate) fn left_over(&self, window: &[f64], room: &mut [f64]) -> f64 {
        self.write_features(window, &mut room[..self.weights.len()]);
        self.signal * (1.0 - squares(&self.whitening, &room[window.len()..])).max(0.0)
    }

    /// The variance of the change without the noise: that, and the weights'.
    #[inline(always)]
    pub(crate) fn variance(&self, window: &[f64], room: &mut [f64]) -> f64 {
        self.left_over(window, room) + squares(&self.root, room)
    }

    /// The weights mean + Rᵀz, for uncorrelated numbers z of unit variance that `draw` writes.
    pub(super) fn realisation(&self, draw: &mut dyn FnMut(&mut [f64])) -> Vec<f64> {
        let (mut weights, mut z) = (self.weights.clone(), vec![0.0; self.weights.len()]);
        draw(&mut z);
        rows(&self.root)
            .zip(z)
            .for_each(|(row, z)| axpy(z, row, &mut weights));
        weights
    }
}
