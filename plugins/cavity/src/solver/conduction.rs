//! The temperature with no flow, as an exact series: T₀ = Σₖ aₖ cos(kπy) sinh(kπ(1−x)) / sinh(kπ).
//!
//! T₀ holds the jumps between segments. The polynomials are left with T − T₀, which is far smoother.

use std::f64::consts::PI;

use nalgebra::{DMatrix, DVector};

use super::basis::{Quadrature, legendre};

/// Terms per quadrature node. Later terms live too near the wall for the flow to feel them.
const TERMS_PER_NODE: usize = 3;
/// At a distance x from the wall, terms past this number over x are below 1e-12.
const REACH: f64 = 9.0;

/// The series on a square grid, for any wall of a given number of segments.
pub(super) struct Conduction {
    /// From the segments' temperatures to aₖ.
    amplitudes: DMatrix<f64>,
    /// A row per x, a column per term.
    decays: DMatrix<f64>,
    /// A row per term, a column per y.
    waves: DMatrix<f64>,
}

impl Conduction {
    /// At the nodes of `grid`, after projection on the polynomials that it can hold. Plain samples would alias
    /// narrow segments.
    pub(super) fn projected(grid: &Quadrature, segments: usize) -> Self {
        let degree = grid.nodes.len() - 1;
        let terms = TERMS_PER_NODE * grid.nodes.len();
        let fine = Quadrature::exact_to(2 * terms + degree);
        let projection =
            legendre(&grid.nodes, degree) * fine.against(&legendre(&fine.nodes, degree));
        let Self {
            amplitudes,
            decays,
            waves,
        } = Self::sampled(&fine.nodes, terms, segments);
        Self {
            amplitudes,
            decays: &projection * decays,
            waves: waves * projection.transpose(),
        }
    }

    fn sampled(points: &[f64], terms: usize, segments: usize) -> Self {
        let amplitude = |term: usize, segment: usize| {
            let wavenumber = term as f64 * PI;
            let sine = |edge: usize| (wavenumber * edge as f64 / segments as f64).sin();
            if term == 0 {
                1.0 / segments as f64
            } else {
                2.0 * (sine(segment + 1) - sine(segment)) / wavenumber
            }
        };
        Self {
            amplitudes: DMatrix::from_fn(terms, segments, amplitude),
            decays: DMatrix::from_fn(points.len(), terms, |point, term| {
                decay(term, points[point])
            }),
            waves: DMatrix::from_fn(terms, points.len(), |term, point| {
                (term as f64 * PI * points[point]).cos()
            }),
        }
    }

    /// T₀ on the grid.
    pub(super) fn temperature(&self, wall: &[f64]) -> Vec<f64> {
        let amplitudes = &self.amplitudes * DVector::from_column_slice(wall);
        let mut decays = self.decays.clone();
        for (mut term, &amplitude) in decays.column_iter_mut().zip(&amplitudes) {
            term *= amplitude;
        }
        (decays * &self.waves).data.into()
    }
}

/// sinh(kπ(1−x)) / sinh(kπ), in a form that cannot overflow.
fn decay(term: usize, x: f64) -> f64 {
    let wavenumber = term as f64 * PI;
    match wavenumber * x {
        _ if term == 0 => 1.0 - x,
        // Subnormal numbers would slow the products.
        exponent if exponent > 100.0 => 0.0,
        exponent => {
            (-exponent).exp() * (-2.0 * wavenumber * (1.0 - x)).exp_m1()
                / (-2.0 * wavenumber).exp_m1()
        }
    }
}

/// T₀ itself on an even grid, edges included. A point between two segments takes their mean.
pub(super) fn on_even_grid(points: &[f64], wall: &[f64]) -> Vec<f64> {
    let (intervals, segments) = (points.len() - 1, wall.len());
    let mut temperature =
        Conduction::sampled(points, (REACH * intervals as f64) as usize, segments)
            .temperature(wall);
    // The series rings on the wall, where the answer is known.
    for (row, line) in temperature.chunks_mut(points.len()).enumerate() {
        let below = (row * segments).saturating_sub(1) / intervals;
        let above = (row * segments / intervals).min(segments - 1);
        line[0] = 0.5 * (wall[below] + wall[above]);
    }
    temperature
}
