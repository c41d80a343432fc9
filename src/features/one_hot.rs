//! A table.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::FeatureMap;
use super::built_in::{BuiltIn, Reach};
use super::inputs::{Inputs, Range, check_count, named_with_bias, write_bias};
use crate::environment::Spaces;
use crate::error::{Result, require};

/// A table: one weight for each combination of values, with continuous variables cut into equal bins.
#[derive(Clone, Debug)]
pub struct OneHot {
    inputs: Inputs,
    ranges: Vec<Range>,
    counts: Vec<usize>,
    bias: bool,
}

impl OneHot {
    /// A cell for each value of a discrete variable, and `bins` for a continuous one.
    pub fn new(spaces: &Spaces, bins: usize) -> Result<Self> {
        require(bins >= 1, "features.bins", "at least 1", bins)?;
        let inputs = Inputs::new(spaces);
        let ranges = inputs.ranges()?;
        let counts: Vec<_> = inputs
            .variables
            .iter()
            .zip(inputs.capped(bins))
            .map(|(variable, bins)| variable.levels().unwrap_or(bins))
            .collect();
        check_count(
            "features.bins",
            counts.iter().map(|&count| count as f64).product(),
        )?;
        Ok(Self {
            inputs,
            ranges,
            counts,
            bias: false,
        })
    }

    /// Sets whether a constant comes last.
    #[must_use]
    pub fn bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }

    fn cells(&self) -> usize {
        self.counts.iter().product()
    }
}

impl FeatureMap for OneHot {
    fn names(&self) -> Vec<String> {
        let part = |input: usize, position: usize| {
            let (name, count) = (self.inputs.name(input), self.counts[input] as f64);
            match self.inputs.variables[input].levels() {
                Some(_) => format!("{name}={position}"),
                None => format!(
                    "{name}~{}",
                    self.ranges[input].label((position as f64 + 0.5) / count)
                ),
            }
        };
        let cell = |index| {
            if self.counts.is_empty() {
                "1".into()
            } else {
                Inputs::cell_name(&self.counts, index, part)
            }
        };
        named_with_bias((0..self.cells()).map(cell), self.bias)
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        let mut cell = 0;
        for (input, &count) in self.counts.iter().enumerate().rev() {
            let value = self.inputs.value(input, state, action);
            let is_discrete = self.inputs.variables[input].levels().is_some();
            let position = if is_discrete {
                value
            } else {
                self.ranges[input].to_unit(value) * count as f64
            };
            cell = cell * count + (position as usize).min(count - 1);
        }
        let features = write_bias(features, self.bias);
        features.fill(0.0);
        features[cell] = 1.0;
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

    fn prior_scales(&self) -> Option<Vec<f64>> {
        Some(vec![1.0; self.cells() + usize::from(self.bias)])
    }
}

impl BuiltIn for OneHot {
    fn duplicate(&self) -> Box<dyn FeatureMap> {
        Box::new(self.clone())
    }

    fn reaches(&self) -> Vec<Reach> {
        self.inputs.reaches(|_| 0.0)
    }
}

/// A table: one weight for each combination of values.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct OneHotConfig {
    /// The number of equal bins of each continuous variable.
    bins: usize,
    /// Append a constant.
    bias: bool,
    /// The low end of each state variable's range, in place of the environment's bounds.
    low: Option<Vec<f64>>,
    /// The high end of each state variable's range.
    high: Option<Vec<f64>>,
}

impl Default for OneHotConfig {
    fn default() -> Self {
        Self {
            bins: 10,
            bias: false,
            low: None,
            high: None,
        }
    }
}

crate::register_features!("one-hot", OneHotConfig, |config, spaces| {
    let spaces = spaces.with_bounds(config.low.as_deref(), config.high.as_deref())?;
    Ok(OneHot::new(&spaces, config.bins)?.bias(config.bias))
});
