//! The fast iteration: steps in pseudo-time, with Anderson acceleration.

use nalgebra::{DMatrix, DVector};

use super::algebra::{add_scaled, combine, dot};
use super::equations::{Equations, TOLERANCE};

/// Earlier steps that are combined.
const DEPTH: usize = 12;
/// The iteration has stalled once this many steps have not halved the residual.
const PATIENCE: usize = 40;
/// Added to the diagonal of the Gram matrix, relatively, because old steps are nearly dependent.
const RIDGE: f64 = 1e-10;

/// The steady state, or nothing if the iteration stalls.
pub(super) fn iterate(equations: &mut Equations, mut state: Vec<f64>) -> Option<Vec<f64>> {
    let shift = 0.6 * equations.turnover_rate();
    let mut history = History::new(state.len());
    let mut step = vec![0.0; state.len()];
    let (mut milestone, mut waited) = (f64::INFINITY, 0);
    while waited < PATIENCE {
        let size = equations.residual(&state, &mut step);
        if size <= TOLERANCE {
            return Some(state);
        }
        (milestone, waited) = if size < 0.5 * milestone {
            (size, 0)
        } else {
            (milestone, waited + 1)
        };
        equations.precondition(shift, &mut step);
        add_scaled(&mut state, -1.0, &step);
        history.accelerate(&mut state, &step)?;
    }
    None
}

/// How the last few steps, and the states that they led to, differed from one to the next.
struct History {
    length: usize,
    seen: usize,
    last_step: Vec<f64>,
    last_state: Vec<f64>,
    step_changes: Vec<f64>,
    state_changes: Vec<f64>,
    gram: DMatrix<f64>,
}

impl History {
    fn new(length: usize) -> Self {
        Self {
            length,
            seen: 0,
            last_step: vec![0.0; length],
            last_state: vec![0.0; length],
            step_changes: vec![0.0; DEPTH * length],
            state_changes: vec![0.0; DEPTH * length],
            gram: DMatrix::zeros(DEPTH, DEPTH),
        }
    }

    /// Replaces `state` by the mix of recent states whose mixed step is shortest.
    fn accelerate(&mut self, state: &mut [f64], step: &[f64]) -> Option<()> {
        let depth = self.seen.min(DEPTH);
        if self.seen > 0 {
            let slot = (self.seen - 1) % DEPTH;
            let place = slot * self.length..(slot + 1) * self.length;
            combine(
                &mut self.step_changes[place.clone()],
                step,
                &self.last_step,
                |new, old| new - old,
            );
            combine(
                &mut self.state_changes[place.clone()],
                state,
                &self.last_state,
                |new, old| new - old,
            );
            for (other, change) in self
                .step_changes
                .chunks(self.length)
                .take(depth)
                .enumerate()
            {
                let product = dot(change, &self.step_changes[place.clone()]);
                self.gram[(slot, other)] = product;
                self.gram[(other, slot)] = product;
            }
            self.gram[(slot, slot)] *= 1.0 + RIDGE;
        }
        self.seen += 1;
        self.last_step.copy_from_slice(step);
        self.last_state.copy_from_slice(state);

        let overlaps = self
            .step_changes
            .chunks(self.length)
            .take(depth)
            .map(|change| dot(change, step));
        let mut weights = DVector::from_iterator(depth, overlaps);
        self.gram
            .view((0, 0), (depth, depth))
            .into_owned()
            .cholesky()?
            .solve_mut(&mut weights);
        for (change, weight) in self.state_changes.chunks(self.length).zip(&weights) {
            add_scaled(state, -weight, change);
        }
        Some(())
    }
}
