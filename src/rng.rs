//! Seeded random streams.

use std::convert::Infallible;

use rand::{Rng as _, RngExt, SeedableRng, TryRng};
use rand_distr::StandardNormal;
use rand_xoshiro::{SplitMix64, Xoshiro256PlusPlus};
use serde::{Deserialize, Serialize};

/// A seeded stream of random numbers. It also works with the `rand` crate's distributions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rng(Xoshiro256PlusPlus);

/// The uses of one seed. Each has a stream of its own, so that changing one part leaves the others' draws alone.
#[derive(Clone, Copy)]
pub(crate) enum Stream {
    Environment = 1,
    Exploration = 2,
    Prior = 3,
    Filter = 4,
    Evaluation = 5,
    Memory = 6,
    Query = 7,
    Rule = 8,
    Exogenous = 9,
    Acting = 20,
    Planning = 21,
    Imagination = 22,
    Jobs = 16,
    Design = 17,
}

impl Rng {
    /// The stream of `seed`.
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// The stream for one use of `seed`. `index` tells episodes apart.
    pub(crate) fn derive(seed: u64, stream: Stream, index: u64) -> Self {
        let mix = |value: u64| SplitMix64::seed_from_u64(value).next_u64();
        Self::new(mix(mix(seed) ^ stream as u64) ^ index)
    }

    /// A standard normal number.
    #[inline]
    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// A uniform number from `low` up to `high`.
    #[inline]
    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.random::<f64>()
    }

    /// A uniform integer below `count`, or 0 if `count` is 0.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        if count <= 1 {
            0
        } else {
            self.0.random_range(0..count)
        }
    }
}

impl TryRng for Rng {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.0.try_next_u32()
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.0.try_fill_bytes(bytes)
    }
}
