//! A belief held as a polynomial chaos expansion.

mod basis;
mod projection;

use std::sync::OnceLock;

use basis::Basis;
use nalgebra::DMatrix;
use rand::Rng as _;
use serde::{Deserialize, Serialize};

use super::{Numbers, Shape, StochasticRep};
use crate::cbor;
use crate::error::{Error, Result, require};
use crate::rng::Rng;

/// The belief as a polynomial in independent germs, one for each weight: a polynomial chaos expansion.
///
/// The basis holds every product of polynomials up to a total degree, the order. It is Legendre's for a uniform
/// prior and Hermite's for any other, and it never grows. A linear update equals the Kalman filter's, at a cost
/// that does not depend on the order. A nonlinear step is taken at quasi-random points and projected back.
///
/// ```
/// use gmkf::{Filter, MeanMap, NoCorrection, Pce, Prior};
///
/// let prior = Prior::chaos([0.0, 0.8f64.sqrt(), 0.1f64.sqrt()]);
/// let filter = Filter::new(6, &prior, Pce::new(2), MeanMap::linear(), NoCorrection, 0)?;
/// assert_eq!(filter.representation().terms(), 28);
/// assert!((filter.std()[0] - 1.0).abs() < 1e-15);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Pce {
    order: usize,
    chaos: Option<Chaos>,
}

#[derive(Clone, Debug)]
struct Chaos {
    basis: Basis,
    seed: u32,
    /// Standard normal points: a column for each germ and one for an observation's noise. Made when first needed.
    normals: OnceLock<DMatrix<f64>>,
    prior: Series,
    /// The shape after a nonlinear step.
    moved: Option<Series>,
}

/// z in the basis.
#[derive(Clone, Debug)]
struct Series {
    /// A row for each weight and a column for each term but the constant. The rows are orthonormal.
    coefficients: DMatrix<f64>,
    is_gaussian: bool,
    /// z at the points, made when first needed.
    values: OnceLock<DMatrix<f64>>,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    order: usize,
    moved: Option<Numbers>,
}

impl Pce {
    /// An expansion of this order, from 1 to 30. For n germs it has C(n + order, order) terms; at most 100,000
    /// terms and 20 million coefficients are allowed.
    pub fn new(order: usize) -> Self {
        Self { order, chaos: None }
    }

    /// The number of terms in the basis, the constant included. It is 0 until a filter has been built.
    pub fn terms(&self) -> usize {
        self.chaos
            .as_ref()
            .map_or(0, |chaos| chaos.basis.terms.len() + 1)
    }
}

impl Series {
    fn new(coefficients: DMatrix<f64>, basis: &Basis) -> Self {
        Self {
            is_gaussian: basis.is_gaussian(&coefficients),
            coefficients,
            values: OnceLock::new(),
        }
    }
}

impl Chaos {
    fn current(&self) -> &Series {
        self.moved.as_ref().unwrap_or(&self.prior)
    }

    fn normals(&self) -> &DMatrix<f64> {
        self.normals.get_or_init(|| {
            projection::normal_points(self.basis.point_count(), self.basis.germs + 1, self.seed)
        })
    }
}

impl StochasticRep for Pce {
    fn start(&mut self, prior: &Shape, rng: &mut Rng) -> Result<()> {
        let basis = Basis::new(prior, self.order)?;
        let mut coefficients = DMatrix::zeros(prior.weights(), basis.terms.len());
        for weight in 0..prior.weights() {
            let expansion = prior.expansion(weight, self.order);
            let expected = format_args!("at least {}, the degree of the prior", expansion.degree());
            require(
                expansion.degree() <= self.order,
                "representation.order",
                expected,
                self.order,
            )?;
            for (index, coefficient) in &expansion.0 {
                coefficients[(weight, basis.terms.partition_point(|term| term < index))] =
                    *coefficient;
            }
        }
        let prior = Series::new(coefficients, &basis);
        self.chaos = Some(Chaos {
            basis,
            seed: rng.next_u32(),
            normals: OnceLock::new(),
            prior,
            moved: None,
        });
        Ok(())
    }

    fn restart(&mut self) {
        if let Some(chaos) = &mut self.chaos {
            chaos.moved = None;
        }
    }

    fn point_count(&self) -> usize {
        self.chaos
            .as_ref()
            .map_or(0, |chaos| chaos.basis.point_count())
    }

    fn realise(&self, points: &mut DMatrix<f64>) {
        if let Some(chaos) = &self.chaos {
            let Series {
                coefficients,
                values,
                ..
            } = chaos.current();
            let values =
                values.get_or_init(|| chaos.basis.at(chaos.normals()).evaluate(coefficients));
            points
                .as_mut_slice()
                .iter_mut()
                .zip(values.as_slice())
                .for_each(|(point, value)| *point = *value);
        }
    }

    fn realise_noise(&self, noise: &mut [f64], _: &mut Rng) {
        if let Some(chaos) = &self.chaos {
            let last = &chaos.normals().as_slice()[chaos.basis.germs * chaos.basis.point_count()..];
            noise
                .iter_mut()
                .zip(last)
                .for_each(|(noise, normal)| *noise = *normal);
        }
    }

    fn absorb(&mut self, points: &DMatrix<f64>) {
        // At order 1 there is only one shape.
        let Some(chaos) = self.chaos.as_mut().filter(|_| self.order > 1) else {
            return;
        };
        let before = &chaos.current().coefficients;
        if let Some(coefficients) =
            projection::project(&chaos.basis, chaos.normals(), before, points)
        {
            chaos.moved = Some(Series::new(coefficients, &chaos.basis));
        }
    }

    fn sample(&self, z: &mut [f64], rng: &mut Rng) {
        match &self.chaos {
            Some(chaos) if !self.is_gaussian() => {
                chaos.basis.sample(&chaos.current().coefficients, z, rng)
            }
            _ => z.fill_with(|| rng.normal()),
        }
    }

    fn is_expansion(&self) -> bool {
        true
    }

    fn is_gaussian(&self) -> bool {
        self.chaos
            .as_ref()
            .is_some_and(|chaos| chaos.current().is_gaussian)
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        let moved = self.chaos.as_ref().and_then(|chaos| chaos.moved.as_ref());
        let moved = moved.map(|series| Numbers::pack(series.coefficients.iter().copied()));
        cbor::encode(&Saved {
            order: self.order,
            moved,
        })
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let saved: Saved = cbor::decode(snapshot)?;
        let Some(chaos) = self.chaos.as_mut().filter(|_| saved.order == self.order) else {
            return Err(Error::input(
                "saved state",
                format!("expected order {}, found {}", self.order, saved.order),
            ));
        };
        let (weights, terms) = chaos.prior.coefficients.shape();
        let moved = saved
            .moved
            .map(|moved| moved.unpack("the coefficients", weights * terms))
            .transpose()?;
        chaos.moved = moved
            .map(|values| Series::new(DMatrix::from_vec(weights, terms, values), &chaos.basis));
        Ok(())
    }
}
