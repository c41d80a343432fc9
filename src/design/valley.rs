//! The directions of a valley that lies across the variables.
//!
//! A kernel has one length scale along each axis, which is of little use where the reward is steep along one mixture of
//! the variables and flat along another. The axes of the parabola that fits the best trials say which mixtures those
//! are (Hansen, "A Global Surrogate Assisted CMA-ES", 2019).

use nalgebra::DMatrix;

use crate::linear_algebra::{product, symmetric_eigen};
use crate::regression::Span;
use crate::regression::surface::{Axis, Readings};

/// A parabola of more variables has more terms than a study has trials.
const MAX_AXES: usize = 12;
/// The readings that it takes beyond its terms.
const SPARE_READINGS: usize = 2;
/// The most readings, as a multiple of its terms. They are the best ones.
const MAX_READINGS: usize = 6;

/// The axes in columns, from the steepest on. None unless all variables have an order, and there are enough readings.
pub(super) fn directions(readings: &Readings) -> Option<DMatrix<f64>> {
    let size = readings.axes.len();
    let pairs: Vec<_> = (0..size.min(MAX_AXES))
        .flat_map(|i| (0..=i).map(move |j| (i, j)))
        .collect();
    let terms = pairs.len() + size + 1;
    let is_ordered = readings.axes.iter().all(|axis| *axis == Axis::Ordered);
    if !(is_ordered
        && (2..=MAX_AXES).contains(&size)
        && readings.values.len() >= terms + SPARE_READINGS)
    {
        return None;
    }
    let mut rows: Vec<usize> = (0..readings.values.len()).collect();
    rows.sort_by(|&one, &other| readings.values[other].total_cmp(&readings.values[one]));
    rows.truncate(MAX_READINGS * terms);
    let shortfall = |rank: usize| readings.values[rows[0]] - readings.values[rows[rank]];
    // A parabola is off by a share of the shortfall, so the best trials, of which it needs its terms, count alike.
    let floor = Some(shortfall(terms / 2)).filter(|&floor| floor > 0.0)?;
    let trust = |rank: usize| floor / (shortfall(rank) + floor);
    let offset = |rank: usize, axis| {
        readings.positions[(rows[rank], axis)] - readings.positions[(rows[0], axis)]
    };
    let mut columns = DMatrix::from_fn(rows.len(), terms, |rank, term| {
        trust(rank)
            * match pairs.get(term) {
                Some(&(i, j)) => offset(rank, i) * offset(rank, j),
                None if term + 1 < terms => offset(rank, term - pairs.len()),
                None => 1.0,
            }
    });
    let sizes: Vec<f64> = columns
        .column_iter()
        .map(|c| c.norm().max(f64::MIN_POSITIVE))
        .collect();
    columns
        .column_iter_mut()
        .zip(&sizes)
        .for_each(|(mut column, size)| column /= *size);
    let shortfalls = DMatrix::from_fn(rows.len(), 1, |rank, _| {
        trust(rank) * shortfall(rank) / floor
    });
    let weights = Span::of(&columns).coefficients(&shortfalls);
    let mut curvature = DMatrix::<f64>::zeros(size, size);
    for (term, &(i, j)) in pairs.iter().enumerate() {
        curvature[(i, j)] += weights[term] / sizes[term];
        curvature[(j, i)] += weights[term] / sizes[term];
    }
    // The square orders them by steepness, whichever way they bend.
    let curvature = &curvature / curvature.amax();
    let (_, directions) = symmetric_eigen(&-product(&curvature, &curvature))?;
    Some(directions)
}
