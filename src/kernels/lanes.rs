//! One number for each of a batch of plans.

use std::ops::{Add, AddAssign, Mul, Sub};

/// The plans in a batch: two of the widest vectors.
pub(crate) const LANES: usize = 32;

/// Single precision doubles the plans that fit a vector, and is ample for ranking them.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C, align(64))]
pub(crate) struct Lanes(pub(crate) [f32; LANES]);

/// Runs `work` compiled for the widest vectors at hand, as far as it is inlined.
#[inline(always)]
pub(crate) fn on_vectors<T>(work: impl FnOnce() -> T) -> T {
    super::instructions::chosen().dispatch(work)
}

impl Lanes {
    pub(crate) const ZERO: Self = Self::splat(0.0);
    pub(crate) const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub(crate) const fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    pub(crate) fn from_fn(value: impl FnMut(usize) -> f32) -> Self {
        Self(std::array::from_fn(value))
    }

    #[inline(always)]
    pub(crate) fn map(self, change: impl Fn(f32) -> f32) -> Self {
        self.zip(self, |value, _| change(value))
    }

    #[inline(always)]
    pub(crate) fn zip(mut self, other: Self, combine: impl Fn(f32, f32) -> f32) -> Self {
        // Without this the optimiser vectorises the caller's loop over batches instead, by gathers that are far slower.
        std::hint::black_box(());
        for lane in 0..LANES {
            self.0[lane] = combine(self.0[lane], other.0[lane]);
        }
        self
    }

    /// A NaN becomes `floor`.
    #[inline(always)]
    pub(crate) fn max(self, floor: Self) -> Self {
        self.zip(
            floor,
            |value, floor| if value > floor { value } else { floor },
        )
    }

    #[inline(always)]
    pub(crate) fn min(self, ceiling: Self) -> Self {
        self.zip(
            ceiling,
            |value, ceiling| if value < ceiling { value } else { ceiling },
        )
    }

    #[inline(always)]
    pub(crate) fn clamp(self, low: f32, high: f32) -> Self {
        self.max(Self::splat(low)).min(Self::splat(high))
    }

    #[inline(always)]
    pub(crate) fn any_above(self, limit: f32) -> bool {
        self.0
            .iter()
            .fold(false, |any, &value| any | (value > limit))
    }

    /// 1 / (1 + e⁻ˣ), to about a percent of the smaller of it and its complement.
    #[inline(always)]
    pub(crate) fn logistic(self) -> Self {
        // e⁻ˣ as (1 − x/256)²⁵⁶.
        let mut power = self.clamp(-30.0, 30.0) * (-1.0 / 256.0) + 1.0;
        for _ in 0..8 {
            power = power * power;
        }
        power.map(|power| 1.0 / (1.0 + power))
    }

    /// The first lane with the highest number.
    pub(crate) fn best(&self) -> usize {
        (1..LANES).fold(0, |best, lane| {
            if self.0[lane] > self.0[best] {
                lane
            } else {
                best
            }
        })
    }

    /// The lanes from the highest number to the lowest.
    pub(crate) fn ranking(&self) -> [usize; LANES] {
        let mut order = std::array::from_fn(|lane| lane);
        order.sort_unstable_by(|&one: &usize, &other| {
            self.0[other].total_cmp(&self.0[one]).then(one.cmp(&other))
        });
        order
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f32::$method)
            }
        }

        impl $operator<f32> for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.zip(Self::splat(other), f32::$method)
            }
        }
    )*};
}

operators!(Add add, Sub sub, Mul mul);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
