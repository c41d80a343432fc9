//! A polynomial map about another origin.
//!
//! Far from zero, x², x and 1 are nearly the same feature, and their weights are huge and cancel. About the middle of
//! the data they are not. Both span the same functions, so the weights of one convert to those of the other.

use std::cell::RefCell;

use super::built_in::{BuiltIn, Monomial};
use super::{FeatureMap, Greedy};
use crate::environment::{ActionKind, ActionSpace, Variable};

/// φ(z − origin), with z the state and then the action.
pub(crate) struct Centred {
    inner: Box<dyn FeatureMap>,
    origin: Vec<f64>,
    /// The actions with their bounds shifted.
    actions: ActionSpace,
    shifted: RefCell<Vec<f64>>,
}

impl Centred {
    pub(crate) fn new(map: &dyn BuiltIn, origin: Vec<f64>, actions: &ActionSpace) -> Self {
        let own = &origin[origin.len() - actions.variables().len()..];
        let shift = |(variable, origin): (&Variable, &f64)| {
            let (low, high) = variable.bounds();
            Variable::bounded(variable.name(), low - origin, high - origin)
        };
        let actions = match actions.kind() {
            ActionKind::Continuous => {
                ActionSpace::continuous(actions.variables().iter().zip(own).map(shift))
            }
            _ => actions.clone(),
        };
        Self {
            inner: map.duplicate(),
            shifted: origin.clone().into(),
            origin,
            actions,
        }
    }

    fn with_shifted<T>(
        &self,
        state: &[f64],
        action: &[f64],
        work: impl FnOnce(&[f64], &[f64]) -> T,
    ) -> T {
        let shifted = &mut *self.shifted.borrow_mut();
        for ((shifted, value), origin) in shifted
            .iter_mut()
            .zip(state.iter().chain(action))
            .zip(&self.origin)
        {
            *shifted = value - origin;
        }
        work(
            &shifted[..state.len()],
            &shifted[state.len()..][..action.len()],
        )
    }
}

impl FeatureMap for Centred {
    fn names(&self) -> Vec<String> {
        self.inner.names()
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        self.with_shifted(state, action, |state, action| {
            self.inner.evaluate(state, action, features)
        });
    }

    fn per_action(&self) -> bool {
        self.inner.per_action()
    }

    fn greedy(
        &self,
        weights: &[f64],
        state: &[f64],
        _: &ActionSpace,
        action: &mut [f64],
    ) -> Greedy {
        let outcome = self.with_shifted(state, &[], |state, _| {
            self.inner.greedy(weights, state, &self.actions, action)
        });
        let origin = &self.origin[state.len()..];
        let is_free = !self.actions.variables().iter().all(Variable::is_bounded);
        // The action that stands in for want of a peak must move with the origin too.
        if outcome == Greedy::NotConcave && (is_free || weights.iter().all(|&weight| weight == 0.0))
        {
            action.copy_from_slice(origin);
            return Greedy::Found;
        }
        action
            .iter_mut()
            .zip(origin)
            .for_each(|(value, origin)| *value += origin);
        outcome
    }

    fn prior_scales(&self) -> Option<Vec<f64>> {
        self.inner.prior_scales()
    }

    fn built_in(&self) -> Option<&dyn BuiltIn> {
        self.inner.built_in().and(Some(self))
    }
}

impl BuiltIn for Centred {
    fn duplicate(&self) -> Box<dyn FeatureMap> {
        let inner = self
            .inner
            .built_in()
            .expect("only a built-in map is centred");
        Box::new(Self {
            inner: inner.duplicate(),
            origin: self.origin.clone(),
            actions: self.actions.clone(),
            shifted: self.shifted.clone(),
        })
    }
}

/// Turns the weights on φ(z − origin) into those of the same function on φ(z).
pub(crate) struct Shift {
    block_len: usize,
    /// From a position, to a position, the factor.
    terms: Vec<(usize, usize, f64)>,
}

impl Shift {
    pub(crate) fn new(monomials: &[Monomial], origin: &[f64]) -> Self {
        let mut linear = vec![0; origin.len()];
        let mut constant = 0;
        for (position, monomial) in monomials.iter().enumerate() {
            match monomial.factors[..] {
                [] => constant = position,
                [variable] => linear[variable] = position,
                _ => {}
            }
        }
        let mut terms = Vec::new();
        for (position, Monomial { sign, factors }) in monomials.iter().enumerate() {
            match factors[..] {
                [i] => terms.push((position, constant, -origin[i])),
                [i, j] => terms.extend([
                    (position, linear[i], -sign * origin[j]),
                    (position, linear[j], -sign * origin[i]),
                    (position, constant, sign * origin[i] * origin[j]),
                ]),
                _ => {}
            }
        }
        Self {
            block_len: monomials.len(),
            terms,
        }
    }

    pub(crate) fn apply(&self, weights: &mut [f64]) {
        for block in weights.chunks_exact_mut(self.block_len) {
            let before = block.to_vec();
            self.terms
                .iter()
                .for_each(|&(from, to, factor)| block[to] += factor * before[from]);
        }
    }
}
