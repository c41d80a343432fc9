//! A network from one number to many: one hidden layer, and a direct path from the input.

use nalgebra::DMatrix;

use super::bins::Bins;
use crate::cbor;
use crate::error::{Result, require};
use crate::kernels::{axpy, dot};
use crate::lbfgs::minimise;
use crate::stochastic::Numbers;

pub(in crate::maps) const DEFAULT_HIDDEN: usize = 8;

const MAX_HIDDEN: usize = 64;

/// The pull of each parameter towards its start, in points: it fades as the sample grows.
const DECAY: f64 = 10.0;

/// Training stops once a step gains less than this over all the points. One parameter fitted to noise gains 1.
const TOLERANCE: f64 = 0.01;

const MOST_EVALUATIONS: usize = 60;

/// Its parameters are each hidden unit's slope and offset, then the outputs' weights on 1, on the input and on each
/// unit. A fit starts from the one before, where that helps.
#[derive(Clone, Debug)]
pub(in crate::maps) struct Network {
    hidden: usize,
    outputs: usize,
    /// Empty before the first fit.
    parameters: Vec<f64>,
}

/// A sigmoid that needs no exponential, and its derivative.
#[inline]
fn activation(x: f64) -> (f64, f64) {
    let damping = (1.0 + x * x).sqrt().recip();
    (x * damping, damping.powi(3))
}

impl Network {
    pub(in crate::maps) fn new(hidden: usize) -> Self {
        Self {
            hidden,
            outputs: 0,
            parameters: Vec::new(),
        }
    }

    /// `key` names the number of hidden units in an error.
    pub(in crate::maps) fn start(&mut self, key: &str, outputs: usize) -> Result<()> {
        require(
            (1..=MAX_HIDDEN).contains(&self.hidden),
            key,
            format_args!("from 1 to {MAX_HIDDEN}"),
            self.hidden,
        )?;
        self.outputs = outputs;
        self.restart();
        Ok(())
    }

    pub(in crate::maps) fn restart(&mut self) {
        self.parameters.clear();
    }

    pub(in crate::maps) fn outputs(&self) -> usize {
        self.outputs
    }

    fn size(&self) -> usize {
        2 * self.hidden + (self.hidden + 2) * self.outputs
    }

    /// Units spread evenly over ±2.5, and outputs of zero.
    fn initial(&self) -> Vec<f64> {
        let offsets =
            (0..self.hidden).map(|unit| 5.0 * ((unit as f64 + 0.5) / self.hidden as f64 - 0.5));
        let mut parameters: Vec<_> = offsets.flat_map(|offset| [1.0, offset]).collect();
        parameters.resize(self.size(), 0.0);
        parameters
    }

    /// What the outputs weigh: 1, the input, and each unit.
    fn features(&self, parameters: &[f64], input: f64) -> impl Iterator<Item = f64> {
        let units = parameters[..2 * self.hidden].chunks_exact(2);
        [1.0, input]
            .into_iter()
            .chain(units.map(move |unit| activation(unit[0] * input + unit[1]).0))
    }

    /// The outputs of the latest fit.
    pub(in crate::maps) fn predict(&self, input: f64) -> Vec<f64> {
        let mut outputs = vec![0.0; self.outputs];
        let layer = self.parameters[2 * self.hidden..].chunks_exact(self.outputs);
        self.features(&self.parameters, input)
            .zip(layer)
            .for_each(|(feature, row)| axpy(feature, row, &mut outputs));
        outputs
    }

    /// Subtracts the outputs at each input from that row of `points`.
    pub(in crate::maps) fn subtract_from(&self, inputs: &[f64], points: &mut DMatrix<f64>) {
        let (units, layer) = self.parameters.split_at(2 * self.hidden);
        let mut feature = vec![1.0; inputs.len()];
        for (index, row) in layer.chunks_exact(self.outputs).enumerate() {
            if index == 1 {
                feature.copy_from_slice(inputs);
            } else if index > 1 {
                let (slope, offset) = (units[2 * index - 4], units[2 * index - 3]);
                feature
                    .iter_mut()
                    .zip(inputs)
                    .for_each(|(value, t)| *value = activation(slope * t + offset).0);
            }
            let columns = points.as_mut_slice().chunks_exact_mut(inputs.len());
            columns
                .zip(row)
                .for_each(|(column, weight)| axpy(-weight, &feature, column));
        }
    }

    /// Minimises the mean over the bins of `loss`(bin, outputs, its gradient). `guess` holds roughly the best outputs,
    /// with a column for each bin.
    pub(in crate::maps) fn fit(
        &mut self,
        bins: &Bins,
        guess: &DMatrix<f64>,
        loss: impl FnMut(usize, &[f64], &mut [f64]) -> f64,
    ) {
        let (warm, fresh) = (
            std::mem::take(&mut self.parameters),
            self.regress(bins, guess),
        );
        let mut objective = self.objective(bins, loss);
        let mut value =
            |parameters: &[f64]| objective(parameters, &mut vec![0.0; parameters.len()]);
        let start = if !warm.is_empty() && value(&warm) < value(&fresh) {
            warm
        } else {
            fresh
        };
        self.parameters = minimise(
            objective,
            start,
            TOLERANCE / bins.point_count() as f64,
            MOST_EVALUATIONS,
        );
    }

    /// The initial units, with the outputs' weights by ridge regression on `targets`.
    fn regress(&self, bins: &Bins, targets: &DMatrix<f64>) -> Vec<f64> {
        let (mut parameters, width) = (self.initial(), self.hidden + 2);
        let features = bins
            .centres
            .iter()
            .flat_map(|centre| self.features(&parameters, *centre));
        let features = DMatrix::from_iterator(width, bins.centres.len(), features);
        let weighted = DMatrix::from_fn(width, bins.centres.len(), |row, bin| {
            features[(row, bin)] * bins.shares[bin]
        });
        let ridge = DMatrix::identity(width, width) * (DECAY / bins.point_count() as f64);
        if let Some(normal) = (&weighted * features.transpose() + ridge).cholesky() {
            let layer = normal.solve(&(weighted * targets.transpose())).transpose();
            parameters[2 * self.hidden..].copy_from_slice(layer.as_slice());
        }
        parameters
    }

    /// The penalised loss as a function of the parameters, with its gradient by backpropagation.
    pub(in crate::maps) fn objective(
        &self,
        bins: &Bins,
        mut loss: impl FnMut(usize, &[f64], &mut [f64]) -> f64,
    ) -> impl FnMut(&[f64], &mut [f64]) -> f64 {
        let (initial, decay) = (self.initial(), DECAY / bins.point_count() as f64);
        let (mut outputs, mut slopes) = (vec![0.0; self.outputs], vec![0.0; self.outputs]);
        let mut features = vec![(1.0, 0.0); self.hidden + 2];
        move |parameters, gradient| {
            let mut value = 0.0;
            for ((parameter, initial), derivative) in
                parameters.iter().zip(&initial).zip(&mut *gradient)
            {
                value += decay * (parameter - initial).powi(2);
                *derivative += 2.0 * decay * (parameter - initial);
            }
            let (units, layer) = parameters.split_at(2 * self.hidden);
            let (unit_gradient, layer_gradient) = gradient.split_at_mut(2 * self.hidden);
            let rows = || layer.chunks_exact(self.outputs);
            for (bin, (&input, &share)) in bins.centres.iter().zip(&bins.shares).enumerate() {
                features[1].0 = input;
                for (feature, unit) in features[2..].iter_mut().zip(units.chunks_exact(2)) {
                    *feature = activation(unit[0] * input + unit[1]);
                }
                outputs.fill(0.0);
                features
                    .iter()
                    .zip(rows())
                    .for_each(|((feature, _), row)| axpy(*feature, row, &mut outputs));
                slopes.fill(0.0);
                value += share * loss(bin, &outputs, &mut slopes);

                for ((feature, _), row) in features
                    .iter()
                    .zip(layer_gradient.chunks_exact_mut(self.outputs))
                {
                    axpy(share * feature, &slopes, row);
                }
                for (((_, derivative), row), unit) in features
                    .iter()
                    .zip(rows())
                    .skip(2)
                    .zip(unit_gradient.chunks_mut(2))
                {
                    let pull = share * derivative * dot(row, &slopes);
                    unit[0] += pull * input;
                    unit[1] += pull;
                }
            }
            value
        }
    }

    pub(in crate::maps) fn snapshot(&self) -> Result<Vec<u8>> {
        cbor::encode(
            &(!self.parameters.is_empty()).then(|| Numbers::pack(self.parameters.iter().copied())),
        )
    }

    pub(in crate::maps) fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let saved: Option<Numbers> = cbor::decode(snapshot)?;
        self.parameters = saved.map_or(Ok(Vec::new()), |saved| {
            saved.unpack("the network", self.size())
        })?;
        Ok(())
    }
}
