//! What a design is expected to add to the volume that a front dominates.
//!
//! The space that no point of the front dominates is cut into boxes. With independent objectives, the expected part of
//! a box that a design dominates is a product of one factor for each (Yang, Emmerich, Deutz and Bäck, "Efficient
//! Computation of Expected Hypervolume Improvement Using Box Decomposition Algorithms", 2019). All are maximised here.

use super::improvement::log_improvement;
use crate::statistics::range;

/// Volumes are measured from a corner that lies beyond the front by this share of its extent, which makes it worth
/// extending. A front that is narrow may only be young, so the extent counts as at least an objective's spread.
const MARGIN: f64 = 0.2;
/// A normal tail underflows, and leaves no slope to climb. So this much of a heavy one is added (Ament et al., 2023).
const HEAVY_TAIL: f64 = 1e-12;
/// Beyond so many standard deviations, an improvement is certain or none.
const CERTAIN: f64 = 8.0;
/// A front of more points than this over the square of its objectives is thinned, as the boxes would be too many.
const MAX_POINTS: usize = 1600;

/// The indices of the points that no other beats: none is as high in every objective, and higher in one.
pub(super) fn unbeaten(points: &[Vec<f64>]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&one, &other| {
        let orders = points[other]
            .iter()
            .zip(&points[one])
            .map(|(a, b)| (a + 0.0).total_cmp(&(b + 0.0)));
        orders.fold(std::cmp::Ordering::Equal, std::cmp::Ordering::then)
    });
    let mut front: Vec<usize> = Vec::new();
    for index in order {
        let beats = |&other: &usize| {
            points[other] != points[index]
                && points[other]
                    .iter()
                    .zip(&points[index])
                    .all(|(a, b)| a >= b)
        };
        if !front.iter().any(beats) {
            front.push(index);
        }
    }
    front
}

/// The corner from which the volume of the `front` among the `points` is measured, and the way from it to the best.
pub(super) fn reference(
    points: &[Vec<f64>],
    front: &[usize],
    spreads: &[f64],
) -> (Vec<f64>, Vec<f64>) {
    let along = |(axis, spread): (usize, &f64)| {
        let (least, most) =
            range(front.iter().map(|&index| points[index][axis])).unwrap_or_default();
        let sizes = [(most - least).max(*spread), most.abs()];
        let margin = MARGIN * sizes.into_iter().find(|&size| size > 0.0).unwrap_or(1.0);
        (least - margin, most - least + margin)
    };
    spreads.iter().enumerate().map(along).unzip()
}

pub(super) struct Volume {
    /// For each objective, the values at which boxes begin. The first is the corner's.
    knots: Vec<Vec<f64>>,
    /// For each box and objective, the knots at which it begins and ends. One past the last stands for no end.
    boxes: Vec<Vec<(usize, usize)>>,
    /// The unit of each objective.
    extents: Vec<f64>,
}

impl Volume {
    /// That of the `front` among the `points`, which is not empty.
    pub(super) fn new(points: &[Vec<f64>], front: &[usize], spreads: &[f64]) -> Self {
        let (corner, extents) = reference(points, front, spreads);
        let kept = front
            .iter()
            .step_by(front.len().div_ceil(MAX_POINTS / corner.len().pow(2)));
        let kept: Vec<_> = kept.map(|&index| &points[index][..]).collect();
        Self::above(corner, extents, &kept)
    }

    fn above(corner: Vec<f64>, extents: Vec<f64>, front: &[&[f64]]) -> Self {
        let knots_of = |(axis, corner): (usize, f64)| {
            let mut knots: Vec<f64> = front
                .iter()
                .map(|point| point[axis])
                .chain([corner])
                .collect();
            knots.sort_by(f64::total_cmp);
            knots.dedup();
            knots
        };
        let knots: Vec<Vec<f64>> = corner.into_iter().enumerate().map(knots_of).collect();
        let mut boxes = vec![Vec::from_iter(knots.iter().map(|knots| (0, knots.len())))];
        for point in front {
            let place =
                |(knots, value): (&Vec<f64>, &f64)| knots.partition_point(|knot| knot < value);
            let places: Vec<usize> = knots.iter().zip(*point).map(place).collect();
            for mut rest in std::mem::take(&mut boxes) {
                if rest
                    .iter()
                    .zip(&places)
                    .any(|(span, &place)| span.0 >= place)
                {
                    boxes.push(rest);
                    continue;
                }
                // Slices beyond the point come off one objective after another, and what then remains is dominated.
                for (axis, &place) in places.iter().enumerate() {
                    if rest[axis].1 > place {
                        let mut slice = rest.clone();
                        (slice[axis].0, rest[axis].1) = (place, place);
                        boxes.push(slice);
                    }
                }
            }
        }
        Self {
            knots,
            boxes,
            extents,
        }
    }

    /// The logarithm of the expected gain, for objectives of these means and standard deviations.
    pub(super) fn log_gain(&self, objectives: impl Iterator<Item = (f64, f64)>) -> f64 {
        let improvements = |(axis, (mean, sd)): (usize, (f64, f64))| {
            let (knots, extent) = (&self.knots[axis], self.extents[axis]);
            let beyond = |knot: &f64| {
                let normal = match (mean - knot) / sd {
                    z if z.abs() > CERTAIN => (mean - knot).max(0.0),
                    _ => log_improvement(mean - knot, sd).exp(),
                };
                let gap = (knot - mean) / extent;
                normal / extent
                    + HEAVY_TAIL
                        * if gap > 0.0 {
                            (1.0 + gap).recip()
                        } else {
                            1.0 - gap
                        }
            };
            Vec::from_iter(knots.iter().map(beyond).chain([0.0]))
        };
        let improvements: Vec<_> = objectives
            .take(self.knots.len())
            .enumerate()
            .map(improvements)
            .collect();
        let part = |spans: &Vec<(usize, usize)>| {
            let factors = spans.iter().zip(&improvements);
            factors
                .map(|(&(from, to), beyond)| beyond[from] - beyond[to])
                .product::<f64>()
        };
        self.boxes
            .iter()
            .map(part)
            .sum::<f64>()
            .max(f64::MIN_POSITIVE)
            .ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    /// A point of the space is gained if the design dominates it and the front does not. That is integrated by chance.
    #[test]
    fn the_expected_gain_agrees_with_sampling_for_two_to_four_objectives() {
        let mut rng = Rng::new(0);
        for size in 2..=4 {
            let mut draw = |high| Vec::from_iter((0..size).map(|_| rng.uniform(0.0, high)));
            let points: Vec<_> = (0..12).map(|_| draw(1.0)).collect();
            let means: Vec<_> = draw(0.3).iter().map(|offset| 0.6 + offset).collect();
            let front: Vec<_> = unbeaten(&points)
                .iter()
                .map(|&index| &points[index][..])
                .collect();
            let volume = Volume::above(vec![0.0; size], vec![1.0; size], &front);
            let expected = volume
                .log_gain(means.iter().map(|&mean| (mean, 0.15)))
                .exp();
            let gains = (0..200_000).map(|_| {
                let design: Vec<_> = means
                    .iter()
                    .map(|mean| (mean + 0.15 * rng.normal()).max(0.0))
                    .collect();
                let below: Vec<_> = design
                    .iter()
                    .map(|value| value * rng.uniform(0.0, 1.0))
                    .collect();
                let is_new = !points
                    .iter()
                    .any(|point| point.iter().zip(&below).all(|(a, b)| a >= b));
                f64::from(is_new) * design.iter().product::<f64>()
            });
            let sampled = gains.sum::<f64>() / 200_000.0;
            assert!(
                (expected / sampled - 1.0).abs() < 0.03,
                "{size}: {expected}, {sampled}"
            );
        }
    }
}
