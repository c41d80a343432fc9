//! Householder reflections that mix columns and leave AAᵀ as it is.

use std::array::from_fn;
use std::ops::Range;

use super::columns::Columns;
use super::lanes::{LANES, Lane, add_scaled};

/// A sum of squares this small is dropped, since its reciprocal could overflow.
const NEGLIGIBLE: f64 = 1e-290;

impl Columns {
    /// Gathers row `pivot` of the columns `others`, which lie to the right, into the diagonal entry and keeps its
    /// sign. The rows above must be zero in all these columns.
    ///
    /// `normal` receives the mirror: the pivot's entry, then the others', of squared length 2 or 0.
    #[inline]
    pub(crate) fn gather_row(&mut self, pivot: usize, others: Range<usize>, normal: &mut [f64]) {
        let height = self.stride() / LANES;
        gather_row(self.entries_mut().as_chunks_mut().0, height, pivot, others, normal);
    }

    /// Undoes the mixing of [`gather_row`](Self::gather_row), in every row.
    pub(crate) fn scatter_row(&mut self, pivot: usize, others: Range<usize>, normal: &[f64]) {
        if normal[0] != 0.0 {
            let height = self.stride() / LANES;
            scatter_row(self.entries_mut().as_chunks_mut().0, height, pivot, others, normal);
        }
    }
}

/// Reflects the given lanes of the columns, and negates the pivot column before or after.
#[inline(always)]
fn reflect(pivot: &mut [Lane], others: &mut [Lane], lanes: Range<usize>, normal: &[f64], sign_before: f64) {
    let (height, head, tail) = (pivot.len(), normal[0], &normal[1..]);
    for lane in lanes {
        let own: Lane = from_fn(|i| sign_before * pivot[lane][i]);
        let mut image = from_fn(|i| head * own[i]);
        for (j, weight) in tail.iter().enumerate() {
            image = add_scaled(image, *weight, &others[j * height + lane]);
        }
        pivot[lane] = from_fn(|i| sign_before * (head * image[i] - own[i]));
        for (j, weight) in tail.iter().enumerate() {
            let entries = &mut others[j * height + lane];
            *entries = add_scaled(*entries, -weight, &image);
        }
    }
}

vectorised! {
    fn gather_row(matrix: &mut [Lane], height: usize, pivot: usize, others: Range<usize>, normal: &mut [f64]) {
        let (lane, place, normal) = (pivot / LANES, pivot % LANES, &mut normal[..=others.len()]);
        let (left, right) = matrix.split_at_mut(others.start * height);
        let own = &mut left[pivot * height..][..height];
        let mut tail_square = 0.0;
        for (j, entry) in normal[1..].iter_mut().enumerate() {
            *entry = right[j * height + lane][place];
            tail_square += *entry * *entry;
        }
        if tail_square < NEGLIGIBLE {
            normal.fill(0.0);
        } else {
            let diagonal = own[lane][place];
            let gathered = (diagonal * diagonal + tail_square).sqrt().copysign(diagonal);
            normal[0] = diagonal + gathered;
            let scale = (gathered * normal[0]).sqrt().recip();
            normal.iter_mut().for_each(|entry| *entry *= scale);
            reflect(own, right, lane..height, normal, 1.0);
        }
        let kept: [bool; LANES] = from_fn(|i| i != place);
        for j in 0..others.len() {
            let entries = &mut right[j * height + lane];
            *entries = from_fn(|i| if kept[i] { entries[i] } else { 0.0 });
        }
    }

    fn scatter_row(matrix: &mut [Lane], height: usize, pivot: usize, others: Range<usize>, normal: &[f64]) {
        let (left, right) = matrix.split_at_mut(others.start * height);
        reflect(&mut left[pivot * height..][..height], right, 0..height, &normal[..=others.len()], -1.0);
    }
}
