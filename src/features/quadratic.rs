//! The paper's quadratic kernel.

use std::cell::RefCell;

use nalgebra::{Cholesky, DMatrix, DVector};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::built_in::{BuiltIn, Monomial};
use super::inputs::{Inputs, check_count, named_with_bias, write_bias};
use super::{FeatureMap, Greedy};
use crate::environment::{ActionKind, ActionSpace, Spaces};
use crate::error::Result;

/// Sweeps of coordinate ascent when the peak lies outside the bounds of several actions.
const MAX_SWEEPS: usize = 200;

/// The products −zᵢzⱼ of z = (state, action): exact for a linear system with quadratic costs.
///
/// The order is the state's products row by row, each action with the states, the actions' products, the linear
/// terms if any, and the constant if any. The greedy continuous action has a closed form.
#[derive(Clone, Debug)]
pub struct Quadratic {
    inputs: Inputs,
    pairs: Vec<(usize, usize)>,
    linear: bool,
    bias: bool,
    parabola: RefCell<Parabola>,
}

/// Q as a function of the action: −½ aᵀ`curvature` a + `slope`ᵀa + a constant.
#[derive(Clone, Debug)]
struct Parabola {
    curvature: DMatrix<f64>,
    slope: DVector<f64>,
    factor: DMatrix<f64>,
    peak: DVector<f64>,
}

impl Quadratic {
    /// The products alone.
    pub fn new(spaces: &Spaces) -> Result<Self> {
        let inputs = Inputs::new(spaces);
        let (states, all) = (inputs.states, inputs.len());
        check_count("features.type", all as f64 * (all as f64 + 1.0) / 2.0)?;
        let triangle =
            |from: usize, to: usize| (from..to).flat_map(move |i| (i..to).map(move |j| (i, j)));
        let mixed = (states..all).flat_map(|action| (0..states).map(move |state| (state, action)));
        let pairs = triangle(0, states)
            .chain(mixed)
            .chain(triangle(states, all))
            .collect();
        let (square, vector) = (
            DMatrix::zeros(all - states, all - states),
            DVector::zeros(all - states),
        );
        let parabola = Parabola {
            curvature: square.clone(),
            slope: vector.clone(),
            factor: square,
            peak: vector,
        };
        Ok(Self {
            inputs,
            pairs,
            linear: false,
            bias: false,
            parabola: RefCell::new(parabola),
        })
    }

    /// Sets whether each variable is a feature too, as a peak away from the origin needs.
    #[must_use]
    pub fn linear(self, linear: bool) -> Self {
        Self { linear, ..self }
    }

    /// Sets whether a constant comes last, as a noisy system needs.
    #[must_use]
    pub fn bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }

    fn fit_parabola(&self, weights: &[f64], state: &[f64], parabola: &mut Parabola) {
        let states = self.inputs.states;
        for (index, slope) in parabola.slope.iter_mut().enumerate() {
            *slope = if self.linear {
                weights[self.pairs.len() + states + index]
            } else {
                0.0
            };
        }
        for (&(i, j), &weight) in self
            .pairs
            .iter()
            .zip(weights)
            .skip(states * (states + 1) / 2)
        {
            if i < states {
                parabola.slope[j - states] -= weight * self.inputs.value(i, state, &[]);
            } else {
                let entry = if i == j { 2.0 * weight } else { weight };
                parabola.curvature[(i - states, j - states)] = entry;
                parabola.curvature[(j - states, i - states)] = entry;
            }
        }
    }
}

impl Parabola {
    /// Finds the unconstrained peak, if there is one.
    fn find_peak(&mut self) -> bool {
        if let [curvature] = *self.curvature.as_slice() {
            self.peak[0] = self.slope[0] / curvature;
            return curvature > 0.0 && self.peak[0].is_finite();
        }
        // `Cholesky::new` drops its matrix on failure, so this path allocates only while Q is not concave.
        let mut factor = std::mem::replace(&mut self.factor, DMatrix::zeros(0, 0));
        if factor.is_empty() {
            factor = self.curvature.clone()
        } else {
            factor.copy_from(&self.curvature)
        }
        let Some(cholesky) = Cholesky::new(factor) else {
            return false;
        };
        self.peak.copy_from(&self.slope);
        cholesky.solve_mut(&mut self.peak);
        self.factor = cholesky.unpack_dirty();
        self.peak.iter().all(|value| value.is_finite())
    }

    /// Coordinate ascent, which converges on a box because Q is concave.
    fn climb_within(&self, actions: &ActionSpace, action: &mut [f64]) {
        for _ in 0..MAX_SWEEPS {
            let mut moved = false;
            for (index, variable) in actions.variables().iter().enumerate() {
                let pull: f64 = self
                    .curvature
                    .column(index)
                    .iter()
                    .zip(&*action)
                    .map(|(c, a)| c * a)
                    .sum();
                let (low, high) = variable.bounds();
                let best = (action[index]
                    + (self.slope[index] - pull) / self.curvature[(index, index)])
                    .max(low)
                    .min(high);
                moved |= (best - action[index]).abs() > 1e-13 * best.abs();
                action[index] = best;
            }
            if !moved {
                return;
            }
        }
    }
}

impl FeatureMap for Quadratic {
    fn names(&self) -> Vec<String> {
        let name = |index| self.inputs.name(index);
        let product = |&(i, j): &(usize, usize)| {
            if i == j {
                format!("-{}^2", name(i))
            } else {
                format!("-{}*{}", name(i), name(j))
            }
        };
        let linear = (0..self.inputs.len())
            .filter(|_| self.linear)
            .map(|index| name(index).to_owned());
        named_with_bias(self.pairs.iter().map(product).chain(linear), self.bias)
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        let (products, linear) = write_bias(features, self.bias).split_at_mut(self.pairs.len());
        let value = |index| self.inputs.value(index, state, action);
        products
            .iter_mut()
            .zip(&self.pairs)
            .for_each(|(product, &(i, j))| *product = -value(i) * value(j));
        linear
            .iter_mut()
            .enumerate()
            .for_each(|(index, feature)| *feature = value(index));
    }

    fn per_action(&self) -> bool {
        self.inputs.per_action
    }

    fn check(&self, spaces: &Spaces) -> Result<()> {
        self.inputs.check(spaces)
    }

    fn built_in(&self) -> Option<&dyn BuiltIn> {
        Some(self)
    }

    fn greedy(
        &self,
        weights: &[f64],
        state: &[f64],
        actions: &ActionSpace,
        action: &mut [f64],
    ) -> Greedy {
        if actions.kind() != ActionKind::Continuous {
            return Greedy::Unknown;
        }
        let parabola = &mut *self.parabola.borrow_mut();
        self.fit_parabola(weights, state, parabola);
        if !parabola.find_peak() {
            return Greedy::NotConcave;
        }
        action
            .iter_mut()
            .zip(parabola.peak.as_slice())
            .for_each(|(value, peak)| *value = *peak);
        actions.clip(action);
        if action.len() > 1 && action != parabola.peak.as_slice() {
            parabola.climb_within(actions, action);
        }
        Greedy::Found
    }
}

impl BuiltIn for Quadratic {
    fn duplicate(&self) -> Box<dyn FeatureMap> {
        Box::new(self.clone())
    }

    fn monomials(&self) -> Option<Vec<Monomial>> {
        let products = self
            .pairs
            .iter()
            .map(|&(i, j)| self.inputs.monomial(-1.0, &[i, j]));
        (self.linear && self.bias).then(|| products.chain(self.inputs.affine_monomials()).collect())
    }
}

/// The negated products of the state and action variables.
///
/// Exact for a linear system with quadratic costs. The greedy action has a closed form.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct QuadraticConfig {
    /// Append each variable itself, as a peak away from the origin needs.
    linear: bool,
    /// Append a constant, as a noisy system needs.
    bias: bool,
}

crate::register_features!("quadratic", QuadraticConfig, |config, spaces| {
    Ok(Quadratic::new(spaces)?
        .linear(config.linear)
        .bias(config.bias))
});
