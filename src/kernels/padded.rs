//! Aligned storage.

use std::ops::{Deref, DerefMut};

use super::scalar::Scalar;

/// How many `f64` the widest vector holds.
pub(super) const LANES: usize = 8;

const CACHE_LINE: usize = 64;

/// A vector that starts on a cache line and is filled up with zeros to whole vectors.
#[derive(Debug)]
pub(crate) struct Padded<T = f64> {
    storage: Vec<T>,
    start: usize,
}

impl<T: Scalar> Padded<T> {
    pub(crate) fn zeros(length: usize) -> Self {
        let (length, slack) = (length.next_multiple_of(LANES), CACHE_LINE / size_of::<T>());
        let mut storage = vec![T::zero(); length + slack];
        let start = storage.as_ptr().align_offset(CACHE_LINE).min(slack);
        storage.truncate(start + length);
        Self { storage, start }
    }
}

impl<T: Scalar> Clone for Padded<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.len());
        copy.copy_from_slice(self);
        copy
    }
}

impl<T> Deref for Padded<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.storage[self.start..]
    }
}

impl<T> DerefMut for Padded<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.storage[self.start..]
    }
}
