//! Gaussian bumps on a grid.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::FeatureMap;
use super::built_in::{BuiltIn, Reach};
use super::inputs::{Inputs, Range, check_count, named_with_bias, write_bias};
use crate::environment::Spaces;
use crate::error::{Result, require};

/// Gaussian radial basis functions on an even grid from bound to bound.
#[derive(Clone, Debug)]
pub struct Rbf {
    inputs: Inputs,
    ranges: Vec<Range>,
    counts: Vec<usize>,
    /// The standard deviation, in grid spacings.
    width: f64,
    bias: bool,
}

impl Rbf {
    /// `centres` along each variable, each bump one spacing wide, with no constant.
    pub fn new(spaces: &Spaces, centres: usize) -> Result<Self> {
        require(centres >= 2, "features.centres", "at least 2", centres)?;
        let inputs = Inputs::new(spaces);
        let (ranges, counts) = (inputs.ranges()?, inputs.capped(centres));
        check_count(
            "features.centres",
            counts.iter().map(|&count| count as f64).product(),
        )?;
        Ok(Self {
            width: 1.0,
            inputs,
            ranges,
            counts,
            bias: false,
        })
    }

    /// Sets the bumps' standard deviation, in grid spacings.
    pub fn width(self, width: f64) -> Result<Self> {
        require(
            (1e-3..=1e3).contains(&width),
            "features.width",
            "0.001 to 1000 spacings",
            width,
        )?;
        Ok(Self { width, ..self })
    }

    /// Sets whether a constant comes last.
    #[must_use]
    pub fn bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }

    fn bumps(&self) -> usize {
        self.counts.iter().product()
    }
}

impl FeatureMap for Rbf {
    fn names(&self) -> Vec<String> {
        let centre = |input: usize, position: usize| {
            let unit = position as f64 / (self.counts[input].max(2) - 1) as f64;
            format!(
                "{}={}",
                self.inputs.name(input),
                self.ranges[input].label(unit)
            )
        };
        let bump = |index| format!("rbf({})", Inputs::cell_name(&self.counts, index, centre));
        named_with_bias((0..self.bumps()).map(bump), self.bias)
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        let features = write_bias(features, self.bias);
        // A Gaussian is a product over the inputs, so the grid grows one input at a time, in place.
        features[0] = 1.0;
        let mut filled = 1;
        for (input, &count) in self.counts.iter().enumerate() {
            let position = self.ranges[input].to_unit(self.inputs.value(input, state, action))
                * (count - 1) as f64;
            let bump = |centre: usize| {
                let exponent = -0.5 * ((position - centre as f64) / self.width).powi(2);
                // Subnormal products would slow every later sum a hundredfold.
                if exponent < -40.0 {
                    0.0
                } else {
                    exponent.exp()
                }
            };
            let (first, rest) = features[..filled * count].split_at_mut(filled);
            for (index, slab) in rest.chunks_exact_mut(filled).enumerate() {
                let factor = bump(index + 1);
                slab.iter_mut()
                    .zip(&*first)
                    .for_each(|(feature, earlier)| *feature = earlier * factor);
            }
            let factor = bump(0);
            first.iter_mut().for_each(|feature| *feature *= factor);
            filled *= count;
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

    fn prior_scales(&self) -> Option<Vec<f64>> {
        Some(vec![1.0; self.bumps() + usize::from(self.bias)])
    }
}

impl BuiltIn for Rbf {
    fn duplicate(&self) -> Box<dyn FeatureMap> {
        Box::new(self.clone())
    }

    /// A bump has faded two standard deviations from its centre.
    fn reaches(&self) -> Vec<Reach> {
        self.inputs
            .reaches(|input| 2.0 * self.width / (self.counts[input].max(2) - 1) as f64)
    }
}

/// Gaussian bumps on an even grid over the variables' ranges.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct RbfConfig {
    /// The number of centres along each variable, from one end of its range to the other.
    centres: usize,
    /// The standard deviation of a bump, in grid spacings.
    width: f64,
    /// Append a constant.
    bias: bool,
    /// The low end of each state variable's range, in place of the environment's bounds.
    low: Option<Vec<f64>>,
    /// The high end of each state variable's range.
    high: Option<Vec<f64>>,
}

impl Default for RbfConfig {
    fn default() -> Self {
        Self {
            centres: 5,
            width: 1.0,
            bias: false,
            low: None,
            high: None,
        }
    }
}

crate::register_features!("rbf", RbfConfig, |config, spaces| {
    let spaces = spaces.with_bounds(config.low.as_deref(), config.high.as_deref())?;
    Ok(Rbf::new(&spaces, config.centres)?
        .width(config.width)?
        .bias(config.bias))
});
