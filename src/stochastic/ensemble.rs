//! A belief held as a sample.

use std::sync::OnceLock;

use nalgebra::DMatrix;
use rand::Rng as _;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::whiten::{centre, columns_mut, moment, whiten};
use super::{Numbers, Shape, StochasticRep};
use crate::cbor;
use crate::error::{Error, Result, require};
use crate::kernels::{Columns, Padded, Scalar, axpy, dot, fill_normal, with_scratch};
use crate::rng::Rng;
use crate::room::require_room;

/// The limit on members × weights.
const MAX_NUMBERS: usize = 100_000_000;

/// The belief as a sample of equally likely members, stored as `f64` or `f32`.
///
/// The members match the prior's mean and covariance exactly, if they outnumber the weights. By default a linear
/// update is the square-root one: it equals the Kalman filter's, at a cost that does not depend on the size.
///
/// ```
/// use gmkf::{Ensemble, Filter, MeanMap, NoCorrection, Prior};
///
/// let ensemble = Ensemble::new(10_000).perturbed().single_precision();
/// let mut filter = Filter::new(1, &Prior::gaussian(0.0, 1.0), ensemble, MeanMap::linear(), NoCorrection, 0)?;
/// filter.update(&[1.0], 2.0, 1.0)?;
/// assert!((filter.variance_along(&[1.0]) - 0.5).abs() < 0.02);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Debug)]
pub struct Ensemble<T = f64> {
    size: usize,
    perturbed: bool,
    members: Option<Members<T>>,
}

#[derive(Debug)]
struct Members<T> {
    size: usize,
    shape: Shape,
    seed: u64,
    /// Drawn when first needed: the linear square-root path never does.
    drawn: OnceLock<Columns<T>>,
    /// The members while `has_moved`. A restart keeps the storage.
    moved: Option<Columns<T>>,
    has_moved: bool,
    is_gaussian: bool,
    noise: Padded,
}

/// The start of a snapshot. Members that have moved follow it as little-endian numbers.
#[derive(Serialize, Deserialize)]
struct Saved {
    size: usize,
    is_gaussian: bool,
    #[serde(default)]
    has_moved: bool,
    /// Where release 0.1.0 kept the members.
    #[serde(default, skip_serializing)]
    moved: Option<ByteBuf>,
}

impl Ensemble {
    /// `size` members: at least 2, and at most 100 million numbers in all.
    pub fn new(size: usize) -> Self {
        Self {
            size,
            perturbed: false,
            members: None,
        }
    }

    /// Stores the members as `f32`, in half the memory. The mean and covariance stay `f64`.
    pub fn single_precision(self) -> Ensemble<f32> {
        Ensemble {
            size: self.size,
            perturbed: self.perturbed,
            members: None,
        }
    }
}

impl<T> Ensemble<T> {
    /// Uses the paper's update, in which each member draws its own noise. It departs from the Kalman filter by
    /// about 1/√size.
    pub fn perturbed(self) -> Self {
        Self {
            perturbed: true,
            ..self
        }
    }
}

impl<T: Scalar> Clone for Ensemble<T> {
    fn clone(&self) -> Self {
        let members = self.members.as_ref().map(|members| Members {
            shape: members.shape.clone(),
            drawn: members.drawn.clone(),
            moved: members.moved.clone(),
            noise: members.noise.clone(),
            ..*members
        });
        Self { members, ..*self }
    }
}

impl<T: Scalar> Members<T> {
    fn current(&self) -> &Columns<T> {
        self.moved
            .as_ref()
            .filter(|_| self.has_moved)
            .unwrap_or_else(|| self.drawn.get_or_init(|| self.draw()))
    }

    /// A whitened sample of the prior's shape. Coordinates past the rank that it can hold are zero.
    fn draw(&self) -> Columns<T> {
        let (weights, mut rng) = (self.shape.weights(), Rng::new(self.seed));
        let mut points = DMatrix::zeros(self.size, weights.min(self.size - 1));
        let mut z = vec![0.0; weights];
        for mut point in points.row_iter_mut() {
            self.shape.sample(&mut z, &mut rng);
            point.iter_mut().zip(&z).for_each(|(entry, z)| *entry = *z);
        }
        whiten(&mut points, &mut rng);
        let mut members = Columns::zeros(self.size, weights);
        members.set_values(points.as_slice());
        members
    }

    /// Takes the members column by column.
    fn overwrite(&mut self, values: impl Iterator<Item = f64>) {
        let moved = self
            .moved
            .get_or_insert_with(|| Columns::zeros(self.size, self.shape.weights()));
        let entries = moved.iter_mut().flatten();
        entries
            .zip(values)
            .for_each(|(entry, value)| *entry = T::narrow(value));
        self.has_moved = true;
    }

    /// Draws centred noise e, and splits it as pᵀz + e⊥. Returns the variance of e⊥, and leaves e⊥ + `left`ᵀz in
    /// `noise`, for the caller to subtract in a pass that it makes anyway.
    fn draw_noise(&mut self, p: &mut [f64], left: &mut [f64], rng: &mut Rng) -> f64 {
        let (size, Some(members)) = (self.size, &self.moved) else {
            return 0.0;
        };
        fill_normal(&mut self.noise[..size], rng);
        p.fill(0.0);
        // In a small ensemble the first pass cancels most of e, and its rounding errors would build up.
        for pass in 0..if size < 8 * p.len() + 32 { 2 } else { 1 } {
            if pass > 0 {
                members.add_combination(-1.0, left, &mut self.noise);
            }
            centre(&mut self.noise[..size]);
            members.dots(&self.noise, left);
            left.iter_mut().for_each(|sum| *sum /= size as f64);
            axpy(1.0, left, p);
        }
        (moment(&self.noise[..size], &self.noise[..size]) - dot(left, left)).max(0.0)
    }

    /// Only the coordinate a = ŷᵀz changes, to `kept`·a + `fresh`·e, so whitening again is a rank-one change.
    fn perturb(&mut self, direction: &[f64], kept: f64, spill: &mut [f64], rng: &mut Rng) {
        if !self.has_moved {
            if let (Some(moved), Some(drawn)) = (&mut self.moved, self.drawn.get()) {
                moved.entries_mut().copy_from_slice(drawn.entries());
            }
            self.has_moved = true;
        }
        // Centring takes one of the noise's degrees of freedom, and this gives it back.
        let fresh = ((1.0 - kept * kept) * self.size as f64 / (self.size - 1) as f64).sqrt();
        with_scratch(spill.len(), |left| {
            let rest = self.draw_noise(spill, left, rng);
            let along = fresh * dot(spill, direction);
            let own = kept + along;
            let mut spread = own;
            if let Some(members) = self
                .moved
                .as_mut()
                .filter(|_| self.size > direction.len() + 1)
            {
                spread = (own * own + fresh * fresh * rest).sqrt();
                axpy((spread - own) / fresh, direction, left);
                members.add_combination(-1.0, left, &mut self.noise);
                members.add_outer(fresh / spread, &self.noise, direction);
            }
            spill
                .iter_mut()
                .zip(direction)
                .for_each(|(p, unit)| *p = fresh * *p + (spread - along - 1.0) * unit);
        });
    }
}

impl<T: Scalar> StochasticRep for Ensemble<T> {
    fn start(&mut self, prior: &Shape, rng: &mut Rng) -> Result<()> {
        let (size, weights) = (self.size, prior.weights());
        let most = MAX_NUMBERS / weights;
        let expected =
            format_args!("from 2 to {most} members ({MAX_NUMBERS} numbers over {weights} weights)");
        require(
            (2..=most).contains(&size),
            "representation.size",
            expected,
            size,
        )?;
        if self.perturbed {
            // The members, their noise, and first the `f64` that they are drawn as, then their copy.
            let bytes = size * (weights * size_of::<T>() + (weights + 1) * size_of::<f64>());
            require_room(
                bytes,
                "representation.size",
                format_args!("drawing {size} members"),
            )?;
        }
        let members = self.members.insert(Members {
            size,
            shape: prior.clone(),
            seed: rng.next_u64(),
            drawn: OnceLock::new(),
            moved: None,
            has_moved: false,
            is_gaussian: prior.is_gaussian(),
            noise: Padded::zeros(if self.perturbed { size } else { 0 }),
        });
        if self.perturbed {
            members.moved = Some(members.current().clone());
        }
        Ok(())
    }

    fn restart(&mut self) {
        if let Some(members) = &mut self.members {
            (members.has_moved, members.is_gaussian) = (false, members.shape.is_gaussian());
        }
    }

    fn point_count(&self) -> usize {
        self.size
    }

    fn realise(&self, points: &mut DMatrix<f64>) {
        for (column, own) in columns_mut(points).zip(
            self.members
                .iter()
                .flat_map(|members| members.current().iter()),
        ) {
            column
                .iter_mut()
                .zip(own)
                .for_each(|(value, own)| *value = own.as_());
        }
    }

    fn absorb(&mut self, points: &DMatrix<f64>) {
        if let Some(members) = &mut self.members {
            members.overwrite(points.as_slice().iter().copied());
            members.is_gaussian = false;
        }
    }

    fn sample(&self, z: &mut [f64], rng: &mut Rng) {
        let mut held = 0;
        if let Some(members) = self.members.as_ref().filter(|members| !members.is_gaussian) {
            let member = rng.below(self.size);
            z.iter_mut()
                .zip(members.current().iter())
                .for_each(|(z, column)| *z = column[member].as_());
            held = z.len().min(self.size - 1);
        }
        // Drift can give variance to coordinates that too few members cannot hold.
        z[held..].fill_with(|| rng.normal());
    }

    fn is_gaussian(&self) -> bool {
        self.members
            .as_ref()
            .is_some_and(|members| members.is_gaussian)
    }

    fn is_perturbed(&self) -> bool {
        self.perturbed
    }

    fn perturb(&mut self, direction: &[f64], kept: f64, spill: &mut [f64], rng: &mut Rng) {
        match &mut self.members {
            Some(members) if self.perturbed && kept < 1.0 => {
                members.perturb(direction, kept, spill, rng)
            }
            _ => spill.fill(0.0),
        }
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        let moved = self.members.as_ref().filter(|members| members.has_moved);
        let mut bytes = cbor::encode(&Saved {
            size: self.size,
            is_gaussian: self.is_gaussian(),
            has_moved: moved.is_some(),
            moved: None,
        })?;
        if let Some(members) = moved {
            bytes.reserve_exact(self.size * members.shape.weights() * size_of::<f64>());
            members
                .current()
                .values()
                .for_each(|value| bytes.extend(value.to_le_bytes()));
        }
        Ok(bytes)
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let mut rest = snapshot;
        let saved: Saved = cbor::decode_from(&mut rest)?;
        let Some(members) = self.members.as_mut().filter(|_| saved.size == self.size) else {
            return Err(Error::input(
                "saved state",
                format!("expected {} members, found {}", self.size, saved.size),
            ));
        };
        let count = self.size * members.shape.weights();
        let in_place = saved.moved.as_ref().map(|bytes| &bytes[..]);
        match in_place.or(saved.has_moved.then_some(rest)) {
            Some(moved) => members.overwrite(Numbers::read(moved, "the members", count)?),
            None => members.has_moved = false,
        }
        members.is_gaussian = saved.is_gaussian;
        Ok(())
    }
}
