//! The features that suit a problem's spaces.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::{Table, toml};

use super::Fourier;
use super::inputs::Inputs;
use crate::environment::{ActionKind, Spaces, Variable};
use crate::error::{Error, Result};

/// The most weights of a table, and of a Fourier basis, that is chosen unasked: a refit costs their cube.
const TABLE_BUDGET: f64 = 1500.0;
const FOURIER_BUDGET: f64 = 300.0;
/// The most switches that get interactions.
const PAIRWISE_SWITCHES: usize = 16;
/// A discrete variable with more values than this may be a mere index, over which nothing is smooth.
const MAX_ORDERED_LEVELS: usize = 64;
/// The most variables in which `planning` looks for a linear system.
pub(crate) const MAX_QUADRATIC_VARIABLES: usize = 30;
const HIGHEST_ORDER: usize = 5;

/// Features chosen from the environment's spaces.
///
/// A design problem gets `kernel` if the config sets nothing else, unless it is a single choice. Otherwise:
/// a table for a small discrete problem; `pairwise` for a one-step design of up to 16 switches and `linear` for more;
/// `quadratic` for a one-step design of numbers, or for continuous actions on unbounded states; otherwise `fourier`.
/// Under `planning`: `quadratic` where the actions are free of bounds, and else `kernel`.
/// The run folder's config records the choice.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AutomaticFeatures {
    /// The low end of each state variable's range, in place of the environment's bounds.
    low: Option<Vec<f64>>,
    /// The high end of each state variable's range.
    high: Option<Vec<f64>>,
}

impl AutomaticFeatures {
    /// Whether all is discrete, with few enough cells for a table of Q.
    pub(crate) fn is_small_table(spaces: &Spaces) -> bool {
        let levels = spaces
            .state()
            .iter()
            .chain(spaces.actions().variables())
            .map(|variable| variable.levels().map(|levels| levels as f64));
        levels
            .product::<Option<f64>>()
            .is_some_and(|cells| cells <= TABLE_BUDGET)
    }

    /// The `[features]` table for the value under `planning`. With free actions the problem may be linear-quadratic,
    /// and then has exact weights that can be read.
    pub(crate) fn for_planning(spaces: &Spaces) -> Table {
        let actions = spaces.actions();
        let is_free = actions.kind() == ActionKind::Continuous
            && actions
                .variables()
                .iter()
                .all(|variable| variable.bounds() == (f64::NEG_INFINITY, f64::INFINITY));
        if is_free && spaces.state().len() + actions.variables().len() <= MAX_QUADRATIC_VARIABLES {
            toml! { type = "quadratic" linear = true bias = true }
        } else {
            toml! { type = "kernel" }
        }
    }

    /// The `[features]` table of the choice.
    pub(crate) fn choose(&self, spaces: &Spaces) -> Result<Table> {
        let spaces = spaces.with_bounds(self.low.as_deref(), self.high.as_deref())?;
        let (inputs, kind) = (Inputs::new(&spaces), spaces.actions().kind());
        let blocks = spaces.actions().choices().unwrap_or(1) as f64;
        let cells: Option<f64> = inputs
            .variables
            .iter()
            .map(|v| v.levels().map(|levels| levels as f64))
            .product();
        let is_unbounded = !spaces.state().iter().all(Variable::is_bounded);
        let quadratic = toml! { type = "quadratic" linear = true bias = true };
        Ok(match kind {
            ActionKind::Binary if spaces.is_one_step() && inputs.len() <= PAIRWISE_SWITCHES => {
                toml! { type = "pairwise" bias = true }
            }
            ActionKind::Binary if spaces.is_one_step() => toml! { type = "linear" bias = true },
            ActionKind::Continuous if spaces.is_one_step() => quadratic,
            ActionKind::Continuous | ActionKind::None if is_unbounded => quadratic,
            _ if spaces.is_one_step()
                || cells.is_some_and(|cells| cells * blocks <= TABLE_BUDGET) =>
            {
                toml! { type = "one-hot" }
            }
            _ if let Some(index) = spaces
                .state()
                .iter()
                .find(|variable| variable.levels() > Some(MAX_ORDERED_LEVELS)) =>
            {
                let problem = format!(
                    "`{}` has too many values for a table to be chosen unasked. Set `features.type` to \"one-hot\", which \
                     is slow beyond a thousand weights, or to \"fourier\" if nearby values are alike",
                    index.name()
                );
                return Err(Error::invalid("features.type", problem));
            }
            _ => self.fourier(&inputs, FOURIER_BUDGET / blocks),
        })
    }

    /// The widest coupling that affords order 2, at the highest order that it affords.
    fn fourier(&self, inputs: &Inputs, budget: f64) -> Table {
        let affords = |order, coupling| Fourier::count(inputs, order, coupling) <= budget;
        let coupling = (2..=inputs.len())
            .take_while(|&coupling| affords(2, coupling))
            .last()
            .unwrap_or(1);
        let order = (3..=HIGHEST_ORDER)
            .take_while(|&order| affords(order, coupling))
            .last()
            .unwrap_or(2);
        let mut table = toml! { type = "fourier" order = (order as i64) };
        if coupling < inputs.len() {
            table.insert("coupling".into(), (coupling as i64).into());
        }
        for (key, bounds) in [("low", &self.low), ("high", &self.high)] {
            table.extend(bounds.clone().map(|bounds| (key.to_owned(), bounds.into())));
        }
        table
    }
}
