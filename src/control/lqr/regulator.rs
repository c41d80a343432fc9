//! The exact law of a linear system.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::control::feedback::Feedback;
use crate::control::planner::Planner;
use crate::model::{Coding, Slot, by_rows};
use crate::statistics::Scale;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Regulator {
    /// Of each state variable, then of each action.
    pub(crate) scales: Vec<Scale>,
    /// K of a = K (1, s) in those units, column by column.
    pub(crate) gains: Vec<f64>,
}

impl Regulator {
    pub(crate) fn fits(&self, states: usize, actions: usize) -> bool {
        self.scales.len() == states + actions && self.gains.len() == actions * (states + 1)
    }

    pub(crate) fn law(&self, states: usize) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.scales.len() - states, states + 1, &self.gains)
    }

    /// The same law, in the model's units.
    pub(crate) fn feedback(&self, coding: &Coding) -> Feedback {
        let (state, actions) = self.scales.split_at(coding.states());
        let own = Coding {
            state: state.to_vec(),
            slots: actions.iter().copied().map(Slot::Amount).collect(),
            ..coding.clone()
        };
        Feedback(by_rows(&self.law(state.len()))).converted(&own, coding)
    }
}

/// It has no action to offer where a bound is in the way.
impl Planner for Regulator {
    fn act(&self, coding: &Coding, state: &[f64], action: &mut [f64]) -> bool {
        let actions = action.len();
        for (index, value) in action.iter_mut().enumerate() {
            let codes = self
                .scales
                .iter()
                .zip(state)
                .map(|(scale, &value)| scale.encode(value));
            let gains = self.gains.iter().skip(index).step_by(actions);
            let code = [1.0]
                .into_iter()
                .chain(codes)
                .zip(gains)
                .map(|(code, gain)| code * gain)
                .sum();
            *value = self.scales[state.len() + index].decode(code);
        }
        let mut values = action.iter().zip(coding.actions.variables());
        values.all(|(&value, variable)| value.is_finite() && variable.nearest(value) == value)
    }
}
