//! Averages over the nearest of a set of points.

use crate::kernels::{Blocks, LANES, Lanes, NEAREST, nearest};

/// Within this share of the points' squared spacing, nearness earns no more weight. Stored policies act by
/// it, so another value needs a new version of the policy.
const SOFTENING: f32 = 0.05;

/// Points within this squared distance are one.
const SAME: f32 = 1e-9;

#[derive(Clone, Default)]
pub(crate) struct Neighbours {
    points: Blocks,
    count: usize,
    /// The median squared distance from a point to the next.
    pub(crate) spacing: f32,
}

/// The nearest points, with weights that sum to 1.
#[derive(Clone, Copy)]
pub(crate) struct Blend {
    pub(crate) indices: [u16; NEAREST],
    weights: [f32; NEAREST],
}

impl Blend {
    #[inline]
    pub(crate) fn of(&self, values: &[f32]) -> f32 {
        self.indices
            .iter()
            .zip(self.weights)
            .map(|(&index, weight)| weight * values[usize::from(index)])
            .sum()
    }
}

pub(crate) fn squared_distance(one: &[f64], other: &[f64]) -> f64 {
    one.iter()
        .zip(other)
        .map(|(one, other)| (one - other).powi(2))
        .sum()
}

/// A batch of the `points` from `first` on, filled up with the last.
pub(crate) fn batch_of(points: &[f64], width: usize, first: usize) -> Vec<Lanes> {
    let last = points.len() / width - 1;
    (0..width)
        .map(|axis| Lanes::from_fn(|lane| points[(first + lane).min(last) * width + axis] as f32))
        .collect()
}

impl Neighbours {
    /// `points` are rows of `width` numbers, of which there must be at least one.
    pub(crate) fn new(points: &[f64], width: usize) -> Self {
        let count = points.len() / width;
        let blocks = Blocks::of_points(count, width, |row, axis| points[row * width + axis]);
        let mut gaps = Vec::with_capacity(count);
        for first in (0..count).step_by(LANES) {
            let found = nearest(&blocks, &batch_of(points, width, first));
            gaps.extend((0..LANES.min(count - first)).map(|lane| found.get(1, lane).1));
        }
        gaps.sort_unstable_by(f32::total_cmp);
        let spacing = if count > 1 {
            gaps[count / 2].max(1e-8)
        } else {
            1.0
        };
        Self {
            points: blocks,
            count,
            spacing,
        }
    }

    pub(crate) fn blends(&self, batch: &[Lanes]) -> [Blend; LANES] {
        let found = nearest(&self.points, batch);
        std::array::from_fn(|lane| {
            let least = found.get(0, lane).1;
            let mut blend = Blend {
                indices: [0; NEAREST],
                weights: [0.0; NEAREST],
            };
            for rank in 0..NEAREST.min(self.count) {
                let (index, square) = found.get(rank, lane);
                blend.indices[rank] = index.min(self.count - 1) as u16;
                blend.weights[rank] = ((least + SOFTENING * self.spacing)
                    / (square + SOFTENING * self.spacing))
                    .powi(2);
            }
            let total: f32 = blend.weights.iter().sum();
            blend.weights = blend.weights.map(|weight| weight / total);
            blend
        })
    }

    /// The blend of each of the rows `points`.
    pub(crate) fn blends_of(&self, points: &[f64], width: usize) -> Vec<Blend> {
        let count = points.len() / width;
        (0..count)
            .step_by(LANES)
            .flat_map(|first| self.blends(&batch_of(points, width, first)))
            .take(count)
            .collect()
    }
}

/// Up to `most` distinct rows of `points`, each the farthest from those before it. The first `preferred.0` picks
/// are among the first `preferred.1` rows.
pub(crate) fn farthest_first(
    points: &[f64],
    width: usize,
    most: usize,
    preferred: (usize, usize),
) -> Vec<usize> {
    let count = points.len() / width;
    let columns: Vec<Vec<f32>> = (0..width)
        .map(|axis| {
            points
                .iter()
                .skip(axis)
                .step_by(width)
                .map(|&value| value as f32)
                .collect()
        })
        .collect();
    let mut gaps = vec![f32::INFINITY; count];
    let mut squares = vec![0.0; count];
    let mut picked = Vec::new();
    let mut next = 0;
    while picked.len() < most.min(count) && gaps[next] > SAME {
        picked.push(next);
        squares.fill(0.0);
        for column in &columns {
            let centre = column[next];
            squares
                .iter_mut()
                .zip(column)
                .for_each(|(square, value)| *square += (value - centre) * (value - centre));
        }
        gaps.iter_mut()
            .zip(&squares)
            .for_each(|(gap, &square)| *gap = if square < *gap { square } else { *gap });
        let widest_of = |gaps: &[f32]| gaps.iter().map(|gap| gap.to_bits()).max().unwrap_or(0);
        let own = if picked.len() < preferred.0 {
            widest_of(&gaps[..preferred.1])
        } else {
            0
        };
        let widest = if f32::from_bits(own) > SAME {
            own
        } else {
            widest_of(&gaps)
        };
        next = gaps
            .iter()
            .position(|gap| gap.to_bits() == widest)
            .unwrap_or(0);
    }
    picked
}
