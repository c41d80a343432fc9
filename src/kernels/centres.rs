//! A batch of points against many centres: sums of Gaussian bumps, and the nearest centres.

use pulp::Simd;

use super::lanes::{LANES, Lanes};

/// The centres whose distances are in registers at once.
const BLOCK: usize = 8;
/// The nearest centres found for each point.
pub(crate) const NEAREST: usize = 6;
/// A centre's index takes the place of the last bits of its squared distance, so one comparison sorts both.
const INDEX_BITS: u32 = 11;
pub(crate) const MAX_NEIGHBOURS: usize = 1 << INDEX_BITS;
/// The coordinates of the centres that fill the last block up.
const FAR_AWAY: f32 = 1e15;

/// Rows of numbers, one for each centre, laid out so that a block of centres is read in order.
#[derive(Clone, Default)]
pub(crate) struct Blocks {
    width: usize,
    numbers: Vec<[f32; BLOCK]>,
}

impl Blocks {
    pub(crate) fn of_points(
        count: usize,
        width: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Self {
        Self::new(count, width, FAR_AWAY, &entry)
    }

    pub(crate) fn of_weights(
        count: usize,
        width: usize,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Self {
        Self::new(count, width, 0.0, &entry)
    }

    fn new(count: usize, width: usize, filler: f32, entry: &dyn Fn(usize, usize) -> f64) -> Self {
        let block = |at: usize| {
            std::array::from_fn(|place| match at / width * BLOCK + place {
                row if row < count => entry(row, at % width) as f32,
                _ => filler,
            })
        };
        Self {
            width,
            numbers: (0..count.div_ceil(BLOCK) * width).map(block).collect(),
        }
    }

    #[inline(always)]
    fn iter(&self) -> impl Iterator<Item = &[[f32; BLOCK]]> {
        self.numbers.chunks_exact(self.width.max(1))
    }

    pub(crate) fn set(&mut self, row: usize, column: usize, value: f32) {
        self.numbers[row / BLOCK * self.width + column][row % BLOCK] = value;
    }
}

/// The nearest centres of each point of a batch, the nearest first.
pub(crate) struct Nearest([Lanes; NEAREST]);

impl Nearest {
    /// The centre of this rank, and its squared distance. With too few centres the index is past their end.
    #[inline(always)]
    pub(crate) fn get(&self, rank: usize, lane: usize) -> (usize, f32) {
        let key = self.0[rank].0[lane].to_bits();
        let index = key % MAX_NEIGHBOURS as u32;
        (index as usize, f32::from_bits(key - index))
    }
}

#[inline(always)]
fn squared_distances<S: Simd>(
    simd: S,
    block: &[[f32; BLOCK]],
    points: &[Lanes],
    part: usize,
) -> [S::f32s; BLOCK] {
    let mut squares = [simd.splat_f32s(0.0); BLOCK];
    for (coordinates, point) in block.iter().zip(points) {
        let point = S::as_simd_f32s(&point.0).0[part];
        for place in 0..BLOCK {
            let gap = simd.sub_f32s(point, simd.splat_f32s(coordinates[place]));
            squares[place] = simd.mul_add_e_f32s(gap, gap, squares[place]);
        }
    }
    squares
}

/// 2⁻ˣ for x ≥ 0, as a power of two times a polynomial in what is left of x. It stops at 2⁻⁶⁰, short of subnormals.
#[inline(always)]
fn halvings<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    // Adding it rounds to a whole number, which is then the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    // The Taylor coefficients (ln 2)ᵏ / k!, from k = 5 down.
    const SERIES: [f32; 6] = [
        1.333_355_8e-3,
        9.618_129e-3,
        5.550_411e-2,
        0.240_226_5,
        std::f32::consts::LN_2,
        1.0,
    ];
    let x = simd.min_f32s(x, simd.splat_f32s(60.0));
    let rounded = simd.add_f32s(x, simd.splat_f32s(ROUNDER));
    let rest = simd.sub_f32s(simd.sub_f32s(rounded, simd.splat_f32s(ROUNDER)), x);
    let mut power = simd.splat_f32s(1.540_353e-4);
    for coefficient in SERIES {
        power = simd.mul_add_e_f32s(power, rest, simd.splat_f32s(coefficient));
    }
    let exponent =
        simd.wrapping_dyn_shl_u32s(simd.transmute_u32s_f32s(rounded), simd.splat_u32s(23));
    simd.transmute_f32s_u32s(simd.sub_u32s(simd.transmute_u32s_f32s(power), exponent))
}

vectorised! {
    /// Adds Σ weight · 2^(−‖point − centre‖²) to each of the `sums`, with a column of weights for each.
    pub(crate) fn add_bumps(simd: S, centres: &'a Blocks, weights: &'a Blocks, points: &'a [Lanes], sums: &'a mut [Lanes]) -> () {
        for (centres, weights) in centres.iter().zip(weights.iter()) {
            for part in 0..LANES / S::F32_LANES {
                let mut bumps = squared_distances(simd, centres, points, part);
                for bump in &mut bumps {
                    *bump = halvings(simd, *bump);
                }
                for (weights, sum) in weights.iter().zip(sums.iter_mut()) {
                    let sum = &mut S::as_mut_simd_f32s(&mut sum.0).0[part];
                    let mut own = simd.mul_f32s(bumps[0], simd.splat_f32s(weights[0]));
                    for place in 1..BLOCK {
                        own = simd.mul_add_e_f32s(bumps[place], simd.splat_f32s(weights[place]), own);
                    }
                    *sum = simd.add_f32s(*sum, own);
                }
            }
        }
    }

    /// There must be at most [`MAX_NEIGHBOURS`] centres.
    pub(crate) fn nearest(simd: S, centres: &'a Blocks, points: &'a [Lanes]) -> Nearest {
        let mut found = [Lanes::ZERO; NEAREST];
        let distance_bits = simd.splat_u32s(u32::MAX << INDEX_BITS);
        for part in 0..LANES / S::F32_LANES {
            // Positive floats are ordered as their bits are.
            let mut keys = [simd.splat_u32s(f32::MAX.to_bits()); NEAREST];
            for (block, centres) in centres.iter().enumerate() {
                for (place, square) in squared_distances(simd, centres, points, part).into_iter().enumerate() {
                    let distance = simd.and_u32s(simd.transmute_u32s_f32s(square), distance_bits);
                    let mut key = simd.or_u32s(distance, simd.splat_u32s((block * BLOCK + place) as u32));
                    for kept in &mut keys {
                        (*kept, key) = (simd.min_u32s(*kept, key), simd.max_u32s(*kept, key));
                    }
                }
            }
            for (found, key) in found.iter_mut().zip(keys) {
                S::as_mut_simd_f32s(&mut found.0).0[part] = simd.transmute_f32s_u32s(key);
            }
        }
        Nearest(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::instructions::with_each;
    use crate::rng::Rng;

    #[test]
    fn bumps_and_neighbours_agree_with_plain_loops() {
        with_each(|| {
            let mut rng = Rng::new(2);
            for (count, width) in [(6, 1), (8, 3), (45, 7)] {
                let rows: Vec<Vec<f64>> = (0..count)
                    .map(|_| (0..=width).map(|_| rng.normal()).collect())
                    .collect();
                let points: Vec<_> = (0..width)
                    .map(|_| Lanes::from_fn(|_| rng.normal() as f32))
                    .collect();
                let centres = Blocks::of_points(count, width, |row, column| rows[row][column]);
                let weights = Blocks::of_weights(count, 1, |row, _| rows[row][width]);
                let mut sums = [Lanes::ONE];
                add_bumps(&centres, &weights, &points, &mut sums);
                let found = nearest(&centres, &points);
                for lane in 0..LANES {
                    let square = |row: &Vec<f64>| -> f64 {
                        points
                            .iter()
                            .zip(row)
                            .map(|(point, centre)| (f64::from(point.0[lane]) - centre).powi(2))
                            .sum()
                    };
                    let sum: f64 = rows
                        .iter()
                        .map(|row| row[width] * (-square(row)).exp2())
                        .sum();
                    assert!((f64::from(sums[0].0[lane]) - 1.0 - sum).abs() < 3e-6);
                    let mut squares: Vec<_> = rows.iter().map(square).collect();
                    squares.sort_by(f64::total_cmp);
                    for (rank, expected) in squares[..NEAREST].iter().enumerate() {
                        let (index, distance) = found.get(rank, lane);
                        assert!((square(&rows[index]) - expected).abs() < 1e-3 * expected + 1e-6);
                        assert!((f64::from(distance) - expected).abs() < 1e-3 * expected + 1e-6);
                    }
                }
            }
        });
    }
}
