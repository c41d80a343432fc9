//! The textbook Kalman filter, and every component by name.

use gmkf::nalgebra::{DMatrix, DVector};
use gmkf::{
    AffineCholesky, CovarianceMap, Ensemble, Filter, MeanMap, MlpCholesky, NoCorrection, Pce,
    Prior, Rng, StochasticRep, VarianceScaling,
};

pub(crate) type AnyFilter = Filter<Box<dyn StochasticRep>, Box<dyn CovarianceMap>>;

pub(crate) const REPRESENTATIONS: [&str; 4] = ["square-root", "f32", "perturbed", "pce"];
pub(crate) const MEAN_MAPS: [&str; 3] = ["linear", "polynomial", "mlp"];
pub(crate) const COVARIANCE_MAPS: [&str; 4] = ["none", "variance", "affine-cholesky", "mlp"];

/// The makings of a filter.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Parts {
    pub(crate) representation: &'static str,
    pub(crate) size: usize,
    pub(crate) order: usize,
    pub(crate) mean_map: &'static str,
    pub(crate) covariance_map: &'static str,
    pub(crate) guard: bool,
    pub(crate) seed: u64,
}

pub(crate) const LINEAR: Parts = Parts {
    representation: "square-root",
    size: 1000,
    order: 2,
    mean_map: "linear",
    covariance_map: "none",
    guard: true,
    seed: 0,
};

impl Parts {
    /// Every representation with every pair of maps.
    pub(crate) fn combinations(self) -> impl Iterator<Item = Self> {
        let maps = || {
            MEAN_MAPS
                .into_iter()
                .flat_map(|mean| COVARIANCE_MAPS.map(|covariance| (mean, covariance)))
        };
        REPRESENTATIONS.into_iter().flat_map(move |representation| {
            maps().map(move |(mean_map, covariance_map)| Self {
                representation,
                mean_map,
                covariance_map,
                ..self
            })
        })
    }

    pub(crate) fn try_build(self, weights: usize, prior: &Prior) -> gmkf::Result<AnyFilter> {
        let representation: Box<dyn StochasticRep> = match self.representation {
            "square-root" => Box::new(Ensemble::new(self.size)),
            "f32" => Box::new(Ensemble::new(self.size).single_precision()),
            "perturbed" => Box::new(Ensemble::new(self.size).perturbed()),
            "pce" => Box::new(Pce::new(self.order)),
            other => panic!("no representation {other}"),
        };
        let mean_map = match self.mean_map {
            "linear" => MeanMap::linear(),
            "polynomial" => MeanMap::polynomial(3),
            "mlp" => MeanMap::mlp(8),
            other => panic!("no mean map {other}"),
        };
        let covariance_map: Box<dyn CovarianceMap> = match self.covariance_map {
            "none" => Box::new(NoCorrection),
            "variance" => Box::new(VarianceScaling::default().guard(self.guard)),
            "affine-cholesky" => Box::new(AffineCholesky::default().guard(self.guard)),
            "mlp" => Box::new(MlpCholesky::default().guard(self.guard)),
            other => panic!("no covariance map {other}"),
        };
        Filter::new(
            weights,
            prior,
            representation,
            mean_map.guard(self.guard),
            covariance_map,
            self.seed,
        )
    }

    pub(crate) fn build(self, weights: usize, prior: &Prior) -> AnyFilter {
        self.try_build(weights, prior).unwrap()
    }
}

/// The Kalman filter in covariance form. Its state is the weights and then the error ε, with ε′ = ρε + ξ.
pub(crate) struct Kalman {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    weights: usize,
    correlation: f64,
    is_first: bool,
}

impl Kalman {
    pub(crate) fn new(mean: &[f64], covariance: DMatrix<f64>, correlation: f64) -> Self {
        let weights = mean.len();
        let covariance = covariance.resize(weights + 1, weights + 1, 0.0);
        Self {
            mean: DVector::from_column_slice(mean).push(0.0),
            covariance,
            weights,
            correlation,
            is_first: true,
        }
    }

    /// Starts from where `filter` stands.
    pub(crate) fn like<R: StochasticRep, C: CovarianceMap>(filter: &Filter<R, C>) -> Self {
        Self::new(filter.mean(), filter.covariance(), 0.0)
    }

    pub(crate) fn start_episode(&mut self) {
        self.is_first = true;
    }

    pub(crate) fn drift(&mut self, variances: &[f64]) {
        self.covariance += DMatrix::from_diagonal(&DVector::from_column_slice(variances).push(0.0));
    }

    /// Returns the residual and its variance.
    pub(crate) fn update(&mut self, h: &[f64], reading: f64, noise: f64) -> (f64, f64) {
        let (error, rho) = (
            self.weights,
            if self.is_first { 0.0 } else { self.correlation },
        );
        self.is_first = false;
        self.mean[error] *= rho;
        self.covariance.row_mut(error).scale_mut(rho);
        self.covariance.column_mut(error).scale_mut(rho);
        self.covariance[(error, error)] += (1.0 - rho * rho) * noise;

        let h = DVector::from_column_slice(h).push(1.0);
        let cross = &self.covariance * &h;
        let (residual, variance) = (reading - h.dot(&self.mean), h.dot(&cross));
        self.mean += &cross * (residual / variance);
        self.covariance -= &cross * cross.transpose() / variance;
        (residual, variance)
    }

    pub(crate) fn variance(&self, weight: usize) -> f64 {
        self.covariance[(weight, weight)]
    }

    /// The worst error of the filter's mean and covariance, in units of the exact standard deviations.
    pub(crate) fn distance<R: StochasticRep, C: CovarianceMap>(
        &self,
        filter: &Filter<R, C>,
    ) -> f64 {
        let (covariance, scale) = (filter.covariance(), |weight| self.variance(weight).sqrt());
        worst((0..self.weights).flat_map(|i| {
            let row = (0..self.weights)
                .map(|j| (covariance[(i, j)] - self.covariance[(i, j)]) / scale(j));
            row.chain([filter.mean()[i] - self.mean[i]])
                .map(|error| error / scale(i))
                .collect::<Vec<_>>()
        }))
    }
}

/// The largest magnitude. A NaN counts as infinite.
pub(crate) fn worst(errors: impl IntoIterator<Item = f64>) -> f64 {
    errors
        .into_iter()
        .map(|error| {
            if error.is_nan() {
                f64::INFINITY
            } else {
                error.abs()
            }
        })
        .fold(0.0, f64::max)
}

pub(crate) fn normals(count: usize, rng: &mut Rng) -> Vec<f64> {
    (0..count).map(|_| rng.normal()).collect()
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

pub(crate) fn unit(weights: usize, index: usize) -> Vec<f64> {
    (0..weights)
        .map(|weight| f64::from(weight == index))
        .collect()
}

/// The mean and the covariance of the columns.
pub(crate) fn moments(sample: &DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let mean = sample.column_mean();
    let centred = DMatrix::from_fn(sample.nrows(), sample.ncols(), |row, column| {
        sample[(row, column)] - mean[row]
    });
    (mean, &centred * centred.transpose() / sample.ncols() as f64)
}

/// The realisations of θ, a column each, as a forecast that tells nothing sees them.
pub(crate) fn members<R: StochasticRep, C: CovarianceMap>(
    filter: &mut Filter<R, C>,
) -> DMatrix<f64> {
    let (weights, mut seen) = (filter.mean().len(), Vec::new());
    let mut record = |theta: &[f64]| {
        seen.extend_from_slice(theta);
        0.0
    };
    filter.update_nonlinear(&mut record, 0.0, 0.0).unwrap();
    DMatrix::from_vec(weights, seen.len() / weights, seen)
}
