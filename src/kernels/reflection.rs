//! Householder reflections that mix columns and leave AAᵀ as it is.

use std::ops::Range;

use pulp::Simd;

use super::columns::Columns;

/// A sum of squares this small is left where it is, since its reciprocal could overflow.
const NEGLIGIBLE: f64 = 1e-290;

impl Columns {
    /// Gathers row `pivot` of the columns `others`, which lie to the right, into the diagonal entry and keeps its
    /// sign. The rows above must be zero in all these columns, to rounding.
    ///
    /// `mirror` receives τ and then v, for the reflection I − τvvᵀ of the pivot column and the others.
    #[inline]
    pub(crate) fn gather_row(&mut self, pivot: usize, others: Range<usize>, mirror: &mut [f64]) {
        let (stride, mirror) = (self.stride(), &mut mirror[..others.len() + 2]);
        let (own, others) = self.split(pivot, others);
        let mut tail_square = 0.0;
        for (j, entry) in mirror[2..].iter_mut().enumerate() {
            *entry = others[j * stride + pivot];
            tail_square += *entry * *entry;
        }
        mirror[0] = 0.0;
        if tail_square >= NEGLIGIBLE {
            let gathered = (own[pivot] * own[pivot] + tail_square)
                .sqrt()
                .copysign(own[pivot]);
            mirror[1] = own[pivot] + gathered;
            mirror[0] = (gathered * mirror[1]).recip();
            reflect(own, others, pivot, mirror, 1.0);
        }
    }

    /// Undoes the mixing of [`gather_row`](Self::gather_row), in every row.
    pub(crate) fn scatter_row(&mut self, pivot: usize, others: Range<usize>, mirror: &[f64]) {
        let mirror = &mirror[..others.len() + 2];
        if mirror[0] != 0.0 {
            let (own, others) = self.split(pivot, others);
            reflect(own, others, 0, mirror, -1.0);
        }
    }

    #[inline]
    fn split(&mut self, pivot: usize, others: Range<usize>) -> (&mut [f64], &mut [f64]) {
        let stride = self.stride();
        let (left, right) = self.entries_mut().split_at_mut(others.start * stride);
        (&mut left[pivot * stride..][..stride], right)
    }
}

/// Reflects `COUNT` vectors of each column, from the one at `start`.
#[inline(always)]
fn reflect_band<const COUNT: usize, S: Simd>(
    simd: S,
    own: &mut [S::f64s],
    others: &mut [S::f64s],
    start: usize,
    mirror: &[f64],
    sign: f64,
) {
    let (height, own, head) = (
        own.len(),
        &mut own[start..][..COUNT],
        simd.splat_f64s(sign * mirror[1]),
    );
    let mut image = [head; COUNT];
    for i in 0..COUNT {
        image[i] = simd.mul_f64s(head, own[i]);
    }
    for (j, weight) in mirror[2..].iter().enumerate() {
        let band = &others[j * height + start..][..COUNT];
        for i in 0..COUNT {
            image[i] = simd.mul_add_e_f64s(simd.splat_f64s(*weight), band[i], image[i]);
        }
    }
    for i in 0..COUNT {
        image[i] = simd.mul_f64s(simd.splat_f64s(-mirror[0]), image[i]);
        own[i] = simd.neg_f64s(simd.mul_add_e_f64s(head, image[i], own[i]));
    }
    for (j, weight) in mirror[2..].iter().enumerate() {
        let band = &mut others[j * height + start..][..COUNT];
        for i in 0..COUNT {
            band[i] = simd.mul_add_e_f64s(simd.splat_f64s(*weight), image[i], band[i]);
        }
    }
}

vectorised! {
    /// Reflects the columns from `first_row` down. It negates the pivot column afterwards if `sign` is 1, and
    /// beforehand if it is −1.
    fn reflect(simd: S, own: &'a mut [f64], others: &'a mut [f64], first_row: usize, mirror: &'a [f64], sign: f64) -> () {
        let (own, others) = (S::as_mut_simd_f64s(own).0, S::as_mut_simd_f64s(others).0);
        let mut start = first_row / S::F64_LANES;
        while start < own.len() {
            match own.len() - start {
                1 => reflect_band::<1, S>(simd, own, others, start, mirror, sign),
                2 => reflect_band::<2, S>(simd, own, others, start, mirror, sign),
                3 => reflect_band::<3, S>(simd, own, others, start, mirror, sign),
                _ => reflect_band::<4, S>(simd, own, others, start, mirror, sign),
            }
            start += 4;
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::kernels::instructions::with_each;
    use crate::rng::Rng;

    #[test]
    fn gathering_every_row_gives_a_triangular_factor_and_scattering_undoes_it() {
        with_each(|| [2, 7, 20, 45].into_iter().for_each(check));
    }

    fn check(size: usize) {
        let mut rng = Rng::new(8);
        let start = DMatrix::from_fn(size, size, |_, _| rng.normal());
        let (mut columns, mut mirrors) =
            (Columns::zeros(size, size), vec![vec![0.0; size + 1]; size]);
        columns.set_values(start.as_slice());
        (0..size).for_each(|row| columns.gather_row(row, row + 1..size, &mut mirrors[row]));
        let lower = DMatrix::from_iterator(size, size, columns.values()).lower_triangle();
        assert!((&lower * lower.transpose() - &start * start.transpose()).amax() < 1e-12);

        (0..size)
            .rev()
            .for_each(|row| columns.scatter_row(row, row + 1..size, &mirrors[row]));
        assert!((DMatrix::from_iterator(size, size, columns.values()) - start).amax() < 1e-13);
    }
}
