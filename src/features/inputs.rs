//! The variables that a built-in map is a function of.

use super::MAX_WEIGHTS;
use super::built_in::{Monomial, Reach};
use crate::environment::{ActionKind, Spaces, Variable};
use crate::error::{Error, Result, require};

/// The state variables, then the action's. A discrete action is no input: it picks a block of weights. Nor is a
/// state that is fixed, which would only repeat the other features.
#[derive(Clone, Debug)]
pub(super) struct Inputs {
    pub(super) variables: Vec<Variable>,
    pub(super) states: usize,
    /// Where each of those is in a state.
    sources: Vec<usize>,
    /// The length of a state, fixed variables included.
    state_len: usize,
    pub(super) per_action: bool,
}

impl Inputs {
    pub(super) fn new(spaces: &Spaces) -> Self {
        let per_action = spaces.actions().kind() == ActionKind::Discrete;
        let actions = if per_action {
            &[]
        } else {
            spaces.actions().variables()
        };
        let state = spaces.state();
        // A discrete state of one value keeps its place, as in the weights of stored runs.
        let is_input = |&index: &usize| !state[index].is_fixed() || state[index].levels().is_some();
        let sources: Vec<usize> = (0..state.len()).filter(is_input).collect();
        let states = sources.iter().map(|&index| &state[index]);
        Self {
            variables: states.chain(actions).cloned().collect(),
            states: sources.len(),
            sources,
            state_len: state.len(),
            per_action,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.variables.len()
    }

    pub(super) fn name(&self, index: usize) -> &str {
        self.variables[index].name()
    }

    #[inline]
    pub(super) fn value(&self, index: usize, state: &[f64], action: &[f64]) -> f64 {
        if index < self.states {
            state[self.sources[index]]
        } else {
            action[index - self.states]
        }
    }

    pub(super) fn monomial(&self, sign: f64, inputs: &[usize]) -> Monomial {
        let variable = |&input: &usize| {
            self.sources
                .get(input)
                .copied()
                .unwrap_or_else(|| self.state_len + input - self.states)
        };
        Monomial {
            sign,
            factors: inputs.iter().map(variable).collect(),
        }
    }

    /// Each input, then the constant.
    pub(super) fn affine_monomials(&self) -> impl Iterator<Item = Monomial> {
        (0..self.len())
            .map(|input| self.monomial(1.0, &[input]))
            .chain([self.monomial(1.0, &[])])
    }

    /// The bounds of each real state variable, with the `margin` of its input.
    pub(super) fn reaches(&self, margin: impl Fn(usize) -> f64) -> Vec<Reach> {
        let reach = |input: usize| Reach {
            variable: self.sources[input],
            bounds: self.variables[input].bounds(),
            margin: margin(input),
        };
        (0..self.states)
            .filter(|&input| self.variables[input].levels().is_none())
            .map(reach)
            .collect()
    }

    /// Refuses spaces other than those that the map was made for.
    pub(super) fn check(&self, spaces: &Spaces) -> Result<()> {
        let other = Self::new(spaces);
        let shape = |inputs: &Self| {
            (
                inputs.sources.clone(),
                inputs
                    .variables
                    .iter()
                    .map(Variable::levels)
                    .collect::<Vec<_>>(),
            )
        };
        if shape(self) == shape(&other) && (self.per_action || !other.per_action) {
            return Ok(());
        }
        let list = |inputs: &Self| {
            inputs
                .variables
                .iter()
                .map(Variable::name)
                .collect::<Vec<_>>()
                .join(", ")
        };
        let problem = format!(
            "the map was made for other spaces: it takes ({}), and the learner has ({}). \
             For the target `value`, make it from `spaces.without_actions()`",
            list(self),
            list(&other)
        );
        Err(Error::invalid("features", problem))
    }

    /// The range of each input. An unbounded action has its exploration range.
    pub(super) fn ranges(&self) -> Result<Vec<Range>> {
        let unbounded: Vec<_> = self.variables[..self.states]
            .iter()
            .filter(|v| !v.is_bounded())
            .collect();
        if let Some(first) = unbounded.first() {
            let quoted = |variables: &[&Variable]| {
                variables
                    .iter()
                    .map(|variable| format!("`{}`", variable.name()))
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            let problem = format!(
                "these features scale each variable by its bounds, but the environment gives no finite ones for {}. \
                 Set `features.low` and `features.high` to the range that matters, as lists in the order {}. \
                 Or use `kernel` features, which need no bounds",
                quoted(&unbounded),
                quoted(&self.variables[..self.states].iter().collect::<Vec<_>>())
            );
            let key = if first.bounds().0.is_finite() {
                "features.high"
            } else {
                "features.low"
            };
            return Err(Error::invalid(key, problem));
        }
        let range = |variable: &Variable| {
            let (low, high) = if variable.is_bounded() {
                variable.bounds()
            } else {
                variable.exploration_range()
            };
            let low = variable.scaled(low);
            let high = variable.scaled(high);
            Range {
                low,
                width: if high > low { high - low } else { 1.0 },
                is_log: variable.is_log(),
            }
        };
        Ok(self.variables.iter().map(range).collect())
    }

    /// `count` for each input, but no more than a discrete one has values.
    pub(super) fn capped(&self, count: usize) -> Vec<usize> {
        self.variables
            .iter()
            .map(|variable| variable.count().map_or(count, |levels| levels.min(count)))
            .collect()
    }

    /// The name of the cell `index` of a grid whose first input varies fastest.
    pub(super) fn cell_name(
        counts: &[usize],
        mut index: usize,
        part: impl Fn(usize, usize) -> String,
    ) -> String {
        let parts = counts.iter().enumerate().map(|(input, count)| {
            let position = index % count;
            index /= count;
            part(input, position)
        });
        parts.collect::<Vec<_>>().join(" ")
    }
}

/// Maps an input to the unit interval.
#[derive(Clone, Copy, Debug)]
pub(super) struct Range {
    low: f64,
    width: f64,
    /// Whether the two are of the input's logarithm.
    is_log: bool,
}

impl Range {
    #[inline]
    pub(super) fn to_unit(self, value: f64) -> f64 {
        let position = if self.is_log { value.ln() } else { value };
        (position - self.low) / self.width
    }

    /// The value at `unit`, rounded for a name.
    pub(super) fn label(self, unit: f64) -> String {
        if self.is_log {
            return format!("{:.2e}", (self.low + unit * self.width).exp());
        }
        let digits = (2.0 - self.width.log10().floor()).clamp(0.0, 12.0);
        let scale = 10_f64.powf(digits);
        (((self.low + unit * self.width) * scale).round() / scale + 0.0).to_string()
    }
}

/// Refuses too many features before they are made. `count` is a float so that it cannot overflow.
pub(super) fn check_count(key: &str, count: f64) -> Result<()> {
    let expected = format_args!("a setting that gives at most {MAX_WEIGHTS} features");
    let found = if count < 1e9 {
        count.to_string()
    } else {
        format!("{count:.1e}")
    };
    require(
        count <= MAX_WEIGHTS as f64,
        key,
        expected,
        format_args!("one that gives {found}"),
    )
}

/// Appends the constant's name if there is one.
pub(super) fn named_with_bias(names: impl Iterator<Item = String>, bias: bool) -> Vec<String> {
    names.chain(bias.then(|| "1".to_owned())).collect()
}

/// Sets the last feature to 1 if it is the constant, and returns the others.
#[inline]
pub(super) fn write_bias(features: &mut [f64], bias: bool) -> &mut [f64] {
    let others = features.len() - usize::from(bias);
    features[others..].fill(1.0);
    &mut features[..others]
}
