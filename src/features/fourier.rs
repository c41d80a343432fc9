//! The Fourier basis.

use std::cell::RefCell;
use std::f64::consts::PI;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::FeatureMap;
use super::built_in::{BuiltIn, Reach};
use super::inputs::{Inputs, Range, check_count, named_with_bias, write_bias};
use crate::environment::Spaces;
use crate::error::{Result, require};

const MAX_ORDER: usize = 100;

/// cos(π cᵀx) for whole frequency vectors c, with x scaled from its bounds to the unit cube and held within it.
#[derive(Clone, Debug)]
pub struct Fourier {
    inputs: Inputs,
    ranges: Vec<Range>,
    /// The frequency vectors. The first is zero.
    frequencies: Vec<Vec<u8>>,
    /// For each input, the waves that it adds, as runs of the earlier waves that are one lower in that input.
    parents: Vec<Vec<std::ops::Range<usize>>>,
    bias: bool,
    /// The cosine and the sine of each wave.
    waves: RefCell<[Vec<f64>; 2]>,
}

impl Fourier {
    /// Every frequency vector with entries from 0 to `order`. The constant comes last.
    pub fn new(spaces: &Spaces, order: usize) -> Result<Self> {
        Self::with_coupling(spaces, order, usize::MAX)
    }

    /// Only the frequency vectors that involve at most `coupling` variables, which keeps many variables affordable.
    pub fn with_coupling(spaces: &Spaces, order: usize, coupling: usize) -> Result<Self> {
        require(
            (1..=MAX_ORDER).contains(&order),
            "features.order",
            format_args!("1 to {MAX_ORDER}"),
            order,
        )?;
        require(coupling >= 1, "features.coupling", "at least 1", coupling)?;
        let inputs = Inputs::new(spaces);
        let ranges = inputs.ranges()?;
        check_count("features.order", Self::count(&inputs, order, coupling))?;
        let mut frequencies = vec![vec![0_u8; inputs.len()]];
        let mut parents = Vec::new();
        for (input, values) in inputs.capped(order + 1).into_iter().enumerate() {
            let mut added: Vec<std::ops::Range<usize>> = Vec::new();
            let mut parent = 0;
            while parent < frequencies.len() {
                let mut next = frequencies[parent].clone();
                next[input] += 1;
                if usize::from(next[input]) < values
                    && next.iter().filter(|&&entry| entry > 0).count() <= coupling
                {
                    match added.last_mut() {
                        // A run must end before the waves that it makes begin.
                        Some(run)
                            if run.end == parent && parent < frequencies.len() - run.len() =>
                        {
                            run.end += 1
                        }
                        _ => added.push(parent..parent + 1),
                    }
                    frequencies.push(next);
                }
                parent += 1;
            }
            parents.push(added);
        }
        let waves = RefCell::new([1.0, 0.0].map(|start| vec![start; frequencies.len()]));
        Ok(Self {
            inputs,
            ranges,
            frequencies,
            parents,
            bias: true,
            waves,
        })
    }

    /// Sets whether the constant comes last.
    #[must_use]
    pub fn bias(self, bias: bool) -> Self {
        Self { bias, ..self }
    }

    /// The number of features, the constant included.
    pub(super) fn count(inputs: &Inputs, order: usize, coupling: usize) -> f64 {
        let mut by_coupling = vec![0.0; coupling.min(inputs.len()) + 1];
        by_coupling[0] = 1.0;
        for values in inputs
            .capped(order + 1)
            .into_iter()
            .filter(|&values| values > 1)
        {
            for involved in (1..by_coupling.len()).rev() {
                by_coupling[involved] += by_coupling[involved - 1] * (values - 1) as f64;
            }
        }
        by_coupling.iter().sum()
    }
}

impl FeatureMap for Fourier {
    fn names(&self) -> Vec<String> {
        let term = |(input, &frequency): (usize, &u8)| match frequency {
            0 => None,
            1 => Some(self.inputs.name(input).to_owned()),
            _ => Some(format!("{frequency} {}", self.inputs.name(input))),
        };
        let wave = |c: &Vec<u8>| {
            format!(
                "cos({})",
                c.iter()
                    .enumerate()
                    .filter_map(term)
                    .collect::<Vec<_>>()
                    .join(" + ")
            )
        };
        named_with_bias(self.frequencies[1..].iter().map(wave), self.bias)
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        // One sine and cosine an input; the addition theorems give every wave from them.
        let [cosines, sines] = &mut *self.waves.borrow_mut();
        let mut next = 1;
        for (input, parents) in self.parents.iter().enumerate() {
            let unit = self.ranges[input]
                .to_unit(self.inputs.value(input, state, action))
                .clamp(0.0, 1.0);
            let (sin, cos) = (PI * unit).sin_cos();
            for run in parents {
                let ((old_cosines, new_cosines), (old_sines, new_sines)) =
                    (cosines.split_at_mut(next), sines.split_at_mut(next));
                let old = old_cosines[run.clone()].iter().zip(&old_sines[run.clone()]);
                for ((cosine, sine), (c, s)) in new_cosines.iter_mut().zip(new_sines).zip(old) {
                    (*cosine, *sine) = (c * cos - s * sin, s * cos + c * sin);
                }
                next += run.len();
            }
        }
        write_bias(features, self.bias).copy_from_slice(&cosines[1..]);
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

    /// Values are smooth, so higher frequencies get smaller weights.
    fn prior_scales(&self) -> Option<Vec<f64>> {
        let scale = |c: &Vec<u8>| {
            1.0 / (1.0
                + c.iter()
                    .map(|&entry| f64::from(entry).powi(2))
                    .sum::<f64>()
                    .sqrt())
        };
        Some(
            self.frequencies[1..]
                .iter()
                .map(scale)
                .chain(self.bias.then_some(1.0))
                .collect(),
        )
    }
}

impl BuiltIn for Fourier {
    fn duplicate(&self) -> Box<dyn FeatureMap> {
        Box::new(self.clone())
    }

    fn reaches(&self) -> Vec<Reach> {
        self.inputs.reaches(|_| 0.0)
    }
}

/// Cosines of whole frequencies over the variables' ranges.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct FourierConfig {
    /// The highest frequency along each variable, 1 to 100.
    order: usize,
    /// The most variables in one cosine. By default all of them.
    coupling: Option<usize>,
    /// Append the constant.
    bias: bool,
    /// The low end of each state variable's range, in place of the environment's bounds.
    low: Option<Vec<f64>>,
    /// The high end of each state variable's range.
    high: Option<Vec<f64>>,
}

impl Default for FourierConfig {
    fn default() -> Self {
        Self {
            order: 3,
            coupling: None,
            bias: true,
            low: None,
            high: None,
        }
    }
}

crate::register_features!("fourier", FourierConfig, |config, spaces| {
    let spaces = spaces.with_bounds(config.low.as_deref(), config.high.as_deref())?;
    Ok(
        Fourier::with_coupling(&spaces, config.order, config.coupling.unwrap_or(usize::MAX))?
            .bias(config.bias),
    )
});
