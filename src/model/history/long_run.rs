//! Fitting a model so that its free runs are right, and not only its single steps.
//!
//! A one-step fit takes noisy readings as exact inputs, and its errors add up. Here the iterated filter reads the errors of
//! whole runs instead, each from a window that was seen (Ribeiro et al., "On the Smoothness of Nonlinear System
//! Identification", 2020).

use nalgebra::{DMatrix, DVector};

use super::HistoryModel;
use super::identification::Fits;
use super::output::Mapping;
use super::series::{Sample, Series};
use crate::kernels::{axpy, dot, on_vectors};
use crate::linear_algebra::{inner_products, outer_products, product};
use crate::regression::spread_indices;
use crate::statistics::mean_square;

/// The most steps in all runs together, as a budget of multiplications for one iteration, and their least and most.
const BUDGET: f64 = 5e8;
const STEPS: (f64, f64) = (1000.0, 30_000.0);
const ITERATIONS: usize = 8;
/// They end at one that gains less than so many nats, or this share of the loss.
const TOLERANCE: (f64, f64) = (0.15, 0.01);
/// Marquardt's dampings, tried in turn.
const DAMPINGS: [f64; 7] = [0.0, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0];
/// Errors whose correlation is below this count as independent.
const UNCORRELATED: f64 = 0.05;

pub(super) struct LongRun<'a> {
    series: &'a Series,
    pub(super) model: HistoryModel,
    mappings: Vec<Mapping>,
    /// The weights of all outputs, in which their prior is standard normal.
    mean: DVector<f64>,
}

impl<'a> LongRun<'a> {
    pub(super) fn new(series: &'a Series, fits: &Fits) -> Self {
        let (model, fits) = (fits.model(series), &fits.outputs);
        Self {
            mappings: fits
                .iter()
                .map(|fit| Mapping::new(fit, &model.layout))
                .collect(),
            mean: DVector::from_vec(fits.iter().flat_map(|fit| &fit.mean).copied().collect()),
            series,
            model,
        }
    }

    /// Fits to runs of this `length`, which overlap by half where the budget allows.
    pub(super) fn refine(&mut self, length: usize) {
        let size: usize = self
            .model
            .outputs
            .iter()
            .map(|output| output.weights.len())
            .sum();
        let most = (BUDGET / (self.mappings.len() * size * size) as f64).clamp(STEPS.0, STEPS.1)
            as usize
            / length;
        let history = self.model.history;
        let runs_of = |stretch: &'a [Sample]| {
            (history..stretch.len())
                .step_by(length / 2)
                .map(move |first| &stretch[first..stretch.len().min(first + length)])
        };
        let all: Vec<_> = self.series.stretches().flat_map(runs_of).collect();
        let runs: Vec<_> = spread_indices(all.len(), most)
            .into_iter()
            .map(|run| all[run])
            .collect();
        if runs.is_empty() || self.mappings.is_empty() {
            return;
        }
        let overlap = (2.0 * runs.len() as f64 / all.len() as f64).max(1.0);
        let mut errors = self.errors(&runs);
        let mut posterior = None;
        for _ in 0..ITERATIONS {
            let variance = |own: &Vec<f64>| {
                (mean_square(own.iter().copied()) * overlap * correlation_time(own, length))
                    .max(1e-20)
            };
            let trust: Vec<_> = errors
                .iter()
                .map(|own| variance(own).sqrt().recip())
                .collect();
            let loss = |errors: &[Vec<f64>], mean: &DVector<f64>| {
                0.5 * (mean.norm_squared()
                    + errors
                        .iter()
                        .zip(&trust)
                        .map(|(own, trust)| dot(own, own) * trust * trust)
                        .sum::<f64>())
            };
            let (precision, pull) = self.normal_equations(&runs, &trust);
            let (start, before) = (self.mean.clone(), loss(&errors, &self.mean));
            let found = DAMPINGS.into_iter().find_map(|damping| {
                let damped = &precision + DMatrix::from_diagonal(&(precision.diagonal() * damping));
                self.set_mean(&start + damped.cholesky()?.solve(&(&pull - &start)));
                Some(self.errors(&runs)).filter(|errors| loss(errors, &self.mean) < before)
            });
            posterior = precision.cholesky().or(posterior);
            let Some(found) = found else {
                self.set_mean(start);
                break;
            };
            errors = found;
            if before - loss(&errors, &self.mean) < TOLERANCE.0.max(TOLERANCE.1 * before) {
                break;
            }
        }
        let identity = DMatrix::identity(self.mean.len(), self.mean.len());
        let spread = posterior.and_then(|factor| factor.l().tr_solve_lower_triangular(&identity));
        let Some(spread) = spread.filter(|spread| spread.iter().all(|entry| entry.is_finite()))
        else {
            return;
        };
        let mut first = 0;
        for (output, mapping) in self.model.outputs.iter_mut().zip(&self.mappings) {
            output.root = mapping.root(&spread.rows(first, mapping.change.ncols()).into_owned());
            first += mapping.change.ncols();
        }
    }

    fn set_mean(&mut self, mean: DVector<f64>) {
        let mut first = 0;
        for (output, mapping) in self.model.outputs.iter_mut().zip(&self.mappings) {
            output.weights = mapping.weights(&mean.as_slice()[first..][..mapping.change.ncols()]);
            first += mapping.change.ncols();
        }
        self.mean = mean;
    }

    /// For each reading, its errors run after run.
    fn errors(&self, runs: &[&[Sample]]) -> Vec<Vec<f64>> {
        let mut errors = vec![Vec::new(); self.mappings.len()];
        for run in runs {
            self.model
                .run_freely(self.series, run, &mut |step, reading, error| {
                    errors[reading].push(error * run[step].trust)
                });
        }
        errors
    }

    /// I + JᵀJ and Jᵀe, where J has the slopes of the runs' readings by the weights, carried forward step by step.
    fn normal_equations(&self, runs: &[&[Sample]], trust: &[f64]) -> (DMatrix<f64>, DVector<f64>) {
        let (model, layout, series) = (&self.model, &self.model.layout, self.series);
        let size: usize = model
            .outputs
            .iter()
            .map(|output| output.weights.len())
            .sum();
        let (moving, first_place) = (layout.moving(), layout.heads[layout.actions]);
        let (mut gram, mut pull) = (DMatrix::zeros(size, size), DMatrix::zeros(size, 1));
        let (mut slopes, offsets, mut room) = (
            vec![0.0; layout.readings * moving],
            vec![0.0; layout.readings],
            model.room(),
        );
        let mut add_run = |run: &[Sample]| {
            let mut window = layout.window(series, &run[0], 1);
            // A row for each place of the readings in the window.
            let mut carried = vec![0.0; (moving - first_place) * size];
            let mut rows = DMatrix::zeros(size, run.len() * layout.readings);
            for (sample, rows) in run
                .iter()
                .zip(rows.as_mut_slice().chunks_exact_mut(layout.readings * size))
            {
                layout.take_inputs(&mut window, series, sample);
                carried.copy_within(..(moving - first_place - 1) * size, size);
                model.step(&mut window, &offsets, None, &mut slopes, &mut room);
                let mut first = 0;
                for (output, row) in model.outputs.iter().zip(rows.chunks_exact_mut(size)) {
                    output.write_features(&window, &mut row[first..][..output.weights.len()]);
                    first += output.weights.len();
                }
                for ((row, slopes), signal) in rows
                    .chunks_exact_mut(size)
                    .zip(slopes.chunks_exact_mut(moving))
                    .zip(layout.reading_signals())
                {
                    slopes[layout.heads[signal] + 1] += 1.0;
                    slopes[first_place..]
                        .iter()
                        .zip(carried.chunks_exact(size))
                        .for_each(|(&slope, earlier)| axpy(slope, earlier, row));
                }
                for ((row, trust), signal) in rows
                    .chunks_exact_mut(size)
                    .zip(trust)
                    .zip(layout.reading_signals())
                {
                    let (head, trust) = (layout.heads[signal], trust * sample.trust);
                    carried[(head - first_place) * size..][..size].copy_from_slice(row);
                    row.iter_mut().for_each(|slope| *slope *= trust);
                    axpy(
                        trust * (series.at(sample, signal, 0) - window[head]),
                        row,
                        pull.as_mut_slice(),
                    );
                }
            }
            gram += outer_products(&rows, &rows);
        };
        runs.iter().for_each(|run| on_vectors(|| add_run(run)));
        let (mut change, mut corner) = (DMatrix::zeros(size, self.mean.len()), (0, 0));
        for Mapping { change: own, .. } in &self.mappings {
            change.view_mut(corner, own.shape()).copy_from(own);
            corner = (corner.0 + own.nrows(), corner.1 + own.ncols());
        }
        let precision = inner_products(&change, &product(&gram, &change))
            + DMatrix::identity(self.mean.len(), self.mean.len());
        (
            precision,
            inner_products(&change, &pull).column(0).into_owned(),
        )
    }
}

/// The steps for which errors say the same, so that they count as one (Geyer, "Practical Markov Chain Monte Carlo", 1992).
fn correlation_time(errors: &[f64], longest: usize) -> f64 {
    let total = dot(errors, errors);
    let correlations =
        (1..longest.min(errors.len())).map(|lag| dot(&errors[lag..], errors) / total);
    1.0 + 2.0
        * correlations
            .take_while(|&correlation| correlation >= UNCORRELATED)
            .sum::<f64>()
}
