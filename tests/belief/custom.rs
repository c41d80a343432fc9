//! A representation and a covariance map written outside the crate.

use gmkf::nalgebra::DMatrix;
use gmkf::registry::{Kind, components};
use gmkf::{
    AffineCholesky, Correction, CovarianceMap, Ensemble, Error, Filter, MeanMap, Prior, Residuals,
    Result, Rng, Shape, StochasticRep,
};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A plain matrix of draws.
#[derive(Default)]
struct Draws {
    prior: DMatrix<f64>,
    current: DMatrix<f64>,
}

impl StochasticRep for Draws {
    fn start(&mut self, prior: &Shape, rng: &mut Rng) -> Result<()> {
        let mut draws = DMatrix::zeros(prior.weights(), self.point_count());
        draws
            .column_iter_mut()
            .for_each(|mut z| prior.sample(z.as_mut_slice(), rng));
        self.prior = draws.transpose();
        self.restart();
        Ok(())
    }
    fn restart(&mut self) {
        self.current = self.prior.clone();
    }
    fn point_count(&self) -> usize {
        50_000
    }
    fn realise(&self, points: &mut DMatrix<f64>) {
        points.copy_from(&self.current);
    }
    fn absorb(&mut self, points: &DMatrix<f64>) {
        self.current.copy_from(points);
    }
    fn sample(&self, z: &mut [f64], rng: &mut Rng) {
        z.copy_from_slice(
            self.current
                .row(rng.below(self.point_count()))
                .transpose()
                .as_slice(),
        );
    }
}

/// Scales the spread by a fixed factor.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
struct Fixed {
    factor: f64,
    rows: usize,
    guard: bool,
}

impl CovarianceMap for Fixed {
    fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
        let (points, count) = (residuals.points(), residuals.forecasts().len() as f64);
        let joint = DMatrix::from_iterator(
            points.nrows(),
            3,
            points.iter().chain(residuals.forecasts()).copied(),
        );
        assert!(joint.row_mean().amax() < 1e-12);
        assert!((joint.tr_mul(&joint) / count - DMatrix::identity(3, 3)).amax() < 1e-12);
        Ok(Some(DMatrix::identity(self.rows, 2) * self.factor))
    }

    fn correction(&self) -> Correction {
        if self.guard {
            Correction::Guarded
        } else {
            Correction::Always
        }
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct DrawsConfig {}

gmkf::register_representation!("draws", DrawsConfig, |_| Ok(Draws::default()));
gmkf::register_covariance_map!("fixed", Fixed);

#[test]
fn an_outside_representation_works_with_the_built_in_maps() {
    let (prior, map) = (Prior::log_normal(0.0, 0.25), AffineCholesky::default());
    let mut filter =
        Filter::new(1, &prior, Draws::default(), MeanMap::polynomial(3), map, 0).unwrap();
    filter.update(&[1.0], 0.0, 0.25).unwrap();
    assert!(
        (filter.mean()[0] / 0.6563 - 1.0).abs() < 0.03
            && (filter.std()[0].powi(2) / 0.0548 - 1.0).abs() < 0.25
    );
}

#[test]
fn an_outside_map_is_applied_guarded_and_checked() {
    let outcome = |map: Fixed| {
        let prior = Prior::gaussian(0.0, [1.0, 1e12]);
        let mut filter =
            Filter::new(2, &prior, Ensemble::new(100), MeanMap::linear(), map, 0).unwrap();
        let before = filter.snapshot().unwrap();
        let outcome = filter
            .update(&[1.0, 0.0], 1.0, 1.0)
            .map(|_| filter.variance_along(&[1.0, 0.0]));
        assert_eq!(outcome.is_err(), filter.snapshot().unwrap() == before);
        outcome
    };
    let map = Fixed {
        factor: 3.0,
        rows: 2,
        guard: false,
    };
    assert!((outcome(map.clone()).unwrap() - 4.5).abs() < 1e-12);
    assert!((outcome(Fixed { guard: true, ..map }).unwrap() - 0.5).abs() < 1e-12);
    assert!(matches!(
        outcome(Fixed {
            factor: f64::NAN,
            ..map
        }),
        Err(Error::Numerical(_))
    ));
    assert!(
        outcome(Fixed { rows: 3, ..map })
            .unwrap_err()
            .to_string()
            .contains("found 3 × 2")
    );
}

#[test]
fn outside_components_are_listed_beside_the_built_in_ones() {
    let all = components().unwrap();
    let names = |kind| {
        all.iter()
            .filter(|one| one.kind() == kind)
            .map(|one| one.name())
            .collect::<Vec<_>>()
    };
    assert_eq!(names(Kind::Representation), ["draws", "ensemble", "pce"]);
    assert_eq!(
        names(Kind::CovarianceMap),
        ["affine-cholesky", "fixed", "mlp", "none", "variance"]
    );
}
