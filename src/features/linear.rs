//! The inputs themselves, and their products in pairs.

use std::iter::repeat_n;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::built_in::{BuiltIn, Monomial};
use super::inputs::{Inputs, check_count, named_with_bias, write_bias};
use super::{FeatureMap, Greedy};
use crate::environment::{ActionSpace, Spaces};
use crate::error::Result;

const INTERACTION_SCALE: f64 = 0.1;

/// Each state and action variable as it is. The greedy action is read off the weights' signs, so any number of
/// switches is cheap.
#[derive(Clone, Debug)]
pub struct Linear {
    inputs: Inputs,
    bias: bool,
}

impl Linear {
    /// The features of `spaces`, with no constant.
    pub fn new(spaces: &Spaces) -> Result<Self> {
        let inputs = Inputs::new(spaces);
        check_count("features.type", inputs.len() as f64)?;
        Ok(Self {
            inputs,
            bias: false,
        })
    }

    /// Sets whether a constant comes last.
    #[must_use]
    pub fn bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }
}

impl FeatureMap for Linear {
    fn names(&self) -> Vec<String> {
        named_with_bias(
            (0..self.inputs.len()).map(|index| self.inputs.name(index).to_owned()),
            self.bias,
        )
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        write_inputs(&self.inputs, state, action, write_bias(features, self.bias));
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
        _: &[f64],
        actions: &ActionSpace,
        action: &mut [f64],
    ) -> Greedy {
        let slopes = &weights[self.inputs.states..];
        for ((value, &slope), variable) in action.iter_mut().zip(slopes).zip(actions.variables()) {
            if !variable.is_bounded() {
                return Greedy::NotConcave;
            }
            if slope == 0.0 {
                // A tie, which is the learner's to break.
                return Greedy::Unknown;
            }
            let (low, high) = variable.bounds();
            *value = if slope > 0.0 { high } else { low };
        }
        Greedy::Found
    }
}

impl BuiltIn for Linear {
    fn duplicate(&self) -> Box<dyn FeatureMap> {
        Box::new(self.clone())
    }

    fn monomials(&self) -> Option<Vec<Monomial>> {
        self.bias.then(|| self.inputs.affine_monomials().collect())
    }
}

fn write_inputs(inputs: &Inputs, state: &[f64], action: &[f64], values: &mut [f64]) {
    let (states, actions) = values.split_at_mut(inputs.states);
    for (index, value) in states.iter_mut().enumerate() {
        *value = inputs.value(index, state, action);
    }
    actions
        .iter_mut()
        .zip(action)
        .for_each(|(input, value)| *input = *value);
}

/// Each variable, then the product of each pair: main effects and two-factor interactions.
#[derive(Clone, Debug)]
pub struct Pairwise {
    inputs: Inputs,
    bias: bool,
}

impl Pairwise {
    /// The features of `spaces`, with no constant.
    pub fn new(spaces: &Spaces) -> Result<Self> {
        let inputs = Inputs::new(spaces);
        let count = inputs.len() as f64;
        check_count("features.type", count * (count + 1.0) / 2.0)?;
        Ok(Self {
            inputs,
            bias: false,
        })
    }

    /// Sets whether a constant comes last.
    #[must_use]
    pub fn bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }
}

impl FeatureMap for Pairwise {
    fn names(&self) -> Vec<String> {
        let (count, name) = (self.inputs.len(), |index| self.inputs.name(index));
        let pairs = (0..count)
            .flat_map(|i| (i + 1..count).map(move |j| format!("{}*{}", name(i), name(j))));
        named_with_bias(
            (0..count).map(|index| name(index).to_owned()).chain(pairs),
            self.bias,
        )
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        let (singles, mut pairs) = write_bias(features, self.bias).split_at_mut(self.inputs.len());
        write_inputs(&self.inputs, state, action, singles);
        for (index, first) in singles.iter().enumerate() {
            let seconds = &singles[index + 1..];
            let (row, rest) = pairs.split_at_mut(seconds.len());
            row.iter_mut()
                .zip(seconds)
                .for_each(|(product, second)| *product = first * second);
            pairs = rest;
        }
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

    /// Among switches, interactions are expected to be smaller than main effects.
    fn prior_scales(&self) -> Option<Vec<f64>> {
        let count = self.inputs.len();
        let scales = repeat_n(1.0, count).chain(repeat_n(
            INTERACTION_SCALE,
            count * count.saturating_sub(1) / 2,
        ));
        let are_switches = self
            .inputs
            .variables
            .iter()
            .all(|variable| variable.levels() == Some(2));
        are_switches.then(|| scales.chain(self.bias.then_some(1.0)).collect())
    }
}

impl BuiltIn for Pairwise {
    fn duplicate(&self) -> Box<dyn FeatureMap> {
        Box::new(self.clone())
    }

    fn monomials(&self) -> Option<Vec<Monomial>> {
        let count = self.inputs.len();
        let pairs = (0..count)
            .flat_map(|i| (i + 1..count).map(move |j| self.inputs.monomial(1.0, &[i, j])));
        let mut monomials: Vec<_> = self.inputs.affine_monomials().collect();
        monomials.splice(count..count, pairs);
        self.bias.then_some(monomials)
    }
}

/// Each state and action variable as it is.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct LinearConfig {
    /// Append a constant.
    bias: bool,
}

crate::register_features!("linear", LinearConfig, |config, spaces| Ok(Linear::new(
    spaces
)?
.bias(config.bias)));

/// Each variable, then the product of each pair.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct PairwiseConfig {
    /// Append a constant.
    bias: bool,
}

crate::register_features!("pairwise", PairwiseConfig, |config, spaces| Ok(
    Pairwise::new(spaces)?.bias(config.bias)
));
