//! Monomials up to a total degree.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::FeatureMap;
use super::built_in::BuiltIn;
use super::inputs::{Inputs, Range, check_count, named_with_bias, write_bias};
use crate::environment::Spaces;
use crate::error::{Result, require};

const MAX_DEGREE: usize = 20;

/// Every monomial up to a total degree, in variables scaled from their bounds to ±1.
#[derive(Clone, Debug)]
pub struct Polynomial {
    inputs: Inputs,
    ranges: Vec<Range>,
    /// After the inputs themselves, each monomial as an earlier one times an input.
    products: Vec<(usize, usize)>,
    powers: Vec<Vec<u8>>,
    bias: bool,
}

impl Polynomial {
    /// The monomials of degree 1 to `degree`, then the constant.
    pub fn new(spaces: &Spaces, degree: usize) -> Result<Self> {
        require(
            (1..=MAX_DEGREE).contains(&degree),
            "features.degree",
            format_args!("1 to {MAX_DEGREE}"),
            degree,
        )?;
        let inputs = Inputs::new(spaces);
        let ranges = inputs.ranges()?;
        let count = inputs.len();
        check_count(
            "features.degree",
            (1..=degree).fold(1.0, |terms, k| terms * (count + k) as f64 / k as f64),
        )?;
        // A power that a discrete variable's lower powers span is left out.
        let limits = inputs.capped(degree + 1);
        let mut powers: Vec<Vec<u8>> = (0..count)
            .map(|i| (0..count).map(|j| u8::from(i == j)).collect())
            .collect();
        let mut products = Vec::new();
        let mut parent = 0;
        while parent < powers.len() && usize::from(powers[parent].iter().sum::<u8>()) < degree {
            let last = powers[parent]
                .iter()
                .rposition(|&power| power > 0)
                .unwrap_or(0);
            for input in last..count {
                let mut next = powers[parent].clone();
                next[input] += 1;
                if usize::from(next[input]) < limits[input] {
                    products.push((parent, input));
                    powers.push(next);
                }
            }
            parent += 1;
        }
        Ok(Self {
            inputs,
            ranges,
            products,
            powers,
            bias: true,
        })
    }

    /// Sets whether the constant comes last.
    #[must_use]
    pub fn bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }
}

impl FeatureMap for Polynomial {
    fn names(&self) -> Vec<String> {
        let factor = |(input, &power): (usize, &u8)| match power {
            0 => None,
            1 => Some(format!("[{}]", self.inputs.name(input))),
            _ => Some(format!("[{}]^{power}", self.inputs.name(input))),
        };
        let monomial = |powers: &Vec<u8>| {
            powers
                .iter()
                .enumerate()
                .filter_map(factor)
                .collect::<Vec<_>>()
                .join("*")
        };
        named_with_bias(self.powers.iter().map(monomial), self.bias)
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        let features = write_bias(features, self.bias);
        for (input, range) in self.ranges.iter().enumerate() {
            features[input] = 2.0 * range.to_unit(self.inputs.value(input, state, action)) - 1.0;
        }
        for (offset, &(parent, input)) in self.products.iter().enumerate() {
            features[self.ranges.len() + offset] = features[parent] * features[input];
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
}

impl BuiltIn for Polynomial {
    fn duplicate(&self) -> Box<dyn FeatureMap> {
        Box::new(self.clone())
    }
}

/// Every monomial up to a total degree, in variables scaled to ±1.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct PolynomialConfig {
    /// The highest total degree, 1 to 20.
    degree: usize,
    /// Append the constant.
    bias: bool,
    /// The low end of each state variable's range, in place of the environment's bounds.
    low: Option<Vec<f64>>,
    /// The high end of each state variable's range.
    high: Option<Vec<f64>>,
}

impl Default for PolynomialConfig {
    fn default() -> Self {
        Self {
            degree: 3,
            bias: true,
            low: None,
            high: None,
        }
    }
}

crate::register_features!("polynomial", PolynomialConfig, |config, spaces| {
    let spaces = spaces.with_bounds(config.low.as_deref(), config.high.as_deref())?;
    Ok(Polynomial::new(&spaces, config.degree)?.bias(config.bias))
});
