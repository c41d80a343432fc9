//! L-BFGS from argmin, for a loss that gives its value and gradient together.

use std::cell::RefCell;

use argmin::core::{CostFunction, Error as SolverError, Executor, Gradient};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;

/// How many steps L-BFGS remembers.
const HISTORY: usize = 8;

/// Minimises `loss`, which adds its gradient to zeros and returns its value. Stops once a step gains less than `tolerance`,
/// or after `budget` evaluations. Returns the best point seen, which is never worse than `start`.
pub(crate) fn minimise(
    mut loss: impl FnMut(&[f64], &mut [f64]) -> f64,
    start: Vec<f64>,
    tolerance: f64,
    budget: usize,
) -> Vec<f64> {
    search(&mut loss, start, tolerance, budget)
}

/// The solver is large, and so is compiled once for all losses.
type Loss<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> f64;

fn search(loss: Loss, start: Vec<f64>, tolerance: f64, budget: usize) -> Vec<f64> {
    let (gradient, best) = (vec![0.0; start.len()], (f64::INFINITY, start.clone()));
    let search = Search(RefCell::new(Latest {
        loss,
        budget,
        point: Vec::new(),
        value: 0.0,
        gradient,
        best,
    }));
    // An error says only that the search has ended early.
    let _ = LBFGS::new(MoreThuenteLineSearch::new(), HISTORY)
        .with_tolerance_cost(tolerance)
        .and_then(|solver| {
            Executor::new(&search, solver)
                .configure(|state| state.param(start))
                .ctrlc(false)
                .run()
        });
    search.0.into_inner().best.1
}

struct Search<'a>(RefCell<Latest<'a>>);

/// The latest evaluation. argmin asks for the value and the gradient at one point in up to three calls.
struct Latest<'a> {
    loss: Loss<'a>,
    budget: usize,
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
    best: (f64, Vec<f64>),
}

impl Latest<'_> {
    fn at(&mut self, point: &Vec<f64>) -> &Self {
        if self.point != *point {
            self.point.clone_from(point);
            self.gradient.fill(0.0);
            self.value = (self.loss)(point, &mut self.gradient);
            if self.value < self.best.0 {
                self.best.0 = self.value;
                self.best.1.clone_from(point);
            }
        }
        self
    }
}

impl CostFunction for &Search<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, point: &Vec<f64>) -> Result<f64, SolverError> {
        let mut latest = self.0.borrow_mut();
        // argmin's line search has no limit of its own.
        latest.budget = latest
            .budget
            .checked_sub(1)
            .ok_or_else(|| SolverError::msg("out of evaluations"))?;
        Some(latest.at(point).value)
            .filter(|value| value.is_finite())
            .ok_or_else(|| SolverError::msg("not finite"))
    }
}

impl Gradient for &Search<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, point: &Vec<f64>) -> Result<Vec<f64>, SolverError> {
        Ok(self.0.borrow_mut().at(point).gradient.clone())
    }
}

/// Holds the gradient of `loss` at `point` against central differences.
#[cfg(test)]
pub(crate) fn assert_gradient(mut loss: impl FnMut(&[f64], &mut [f64]) -> f64, point: &[f64]) {
    let mut gradient = vec![0.0; point.len()];
    loss(point, &mut gradient);
    for (index, derivative) in gradient.iter().enumerate() {
        let [above, below] = [1e-6, -1e-6].map(|step| {
            let mut moved = point.to_vec();
            moved[index] += step;
            loss(&moved, &mut vec![0.0; point.len()])
        });
        let difference = (above - below) / 2e-6;
        assert!(
            (derivative - difference).abs() < 1e-6 * (1.0 + difference.abs()),
            "{index}: {derivative} {difference}"
        );
    }
}
