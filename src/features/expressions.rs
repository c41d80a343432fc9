//! Features that the user writes as arithmetic.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{FeatureMap, MAX_KNOWN};
use crate::environment::{Spaces, Variable};
use crate::error::{Error, Result, require};
use crate::expression::Expression;
use crate::kernels::with_scratch;
use crate::registry::suggestion;

/// Known physics, as expressions of the state before a step and of its action.
///
/// Under [planning](crate::Schedule::Planning) they join the model, which learns a factor on each.
///
/// ```
/// use gmkf::{ActionSpace, Expressions, FeatureMap, Spaces, Variable};
///
/// let pump = ActionSpace::continuous([Variable::bounded("pump", 0.0, 1.0)]);
/// let spaces = Spaces::new([Variable::unbounded("level")], pump);
/// let physics = Expressions::new(&spaces, ["-sqrt(level)", "pump"])?;
/// let mut features = [0.0; 2];
/// physics.evaluate(&[4.0], &[0.5], &mut features);
/// assert_eq!(features, [-2.0, 0.5]);
/// # Ok::<(), gmkf::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Expressions {
    names: Vec<String>,
    /// Each with the places of its variables, through the state and then the action.
    terms: Vec<(Expression, Vec<usize>)>,
    states: Vec<String>,
    changes: Option<Vec<usize>>,
}

fn place_among(key: &str, name: &str, known: &[String]) -> Result<usize> {
    known.iter().position(|own| own == name).ok_or_else(|| {
        let hint = suggestion(name, known.iter().map(String::as_str));
        Error::invalid(
            key,
            format!("`{name}` is none of `{}`{hint}", known.join("`, `")),
        )
    })
}

impl Expressions {
    /// From 1 to 32 `terms` in the variables of `spaces`.
    pub fn new(
        spaces: &Spaces,
        terms: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<Self> {
        let (key, names): (_, Vec<String>) = (
            "features.terms",
            terms.into_iter().map(Into::into).collect(),
        );
        require(
            (1..=MAX_KNOWN).contains(&names.len()),
            key,
            format_args!("1 to {MAX_KNOWN} expressions"),
            names.len(),
        )?;
        let variables = spaces.state().iter().chain(spaces.actions().variables());
        let mut known: Vec<_> = variables.map(Variable::name).map(String::from).collect();
        let term = |text: &String| {
            let expression = Expression::parse(key, text)?;
            let places = expression
                .names()
                .iter()
                .map(|name| place_among(key, name, &known))
                .collect::<Result<_>>()?;
            Ok((expression, places))
        };
        let terms = names.iter().map(term).collect::<Result<_>>()?;
        known.truncate(spaces.state().len());
        Ok(Self {
            names,
            terms,
            states: known,
            changes: None,
        })
    }

    /// Names for each term the state variable to whose change it belongs.
    pub fn in_changes_of(self, states: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Self> {
        let key = "features.changes";
        let changes: Vec<_> = states
            .into_iter()
            .map(|name| place_among(key, name.as_ref(), &self.states))
            .collect::<Result<_>>()?;
        require(
            changes.len() == self.terms.len(),
            key,
            format_args!("{} names, one for each term", self.terms.len()),
            changes.len(),
        )?;
        Ok(Self {
            changes: Some(changes),
            ..self
        })
    }
}

impl FeatureMap for Expressions {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        for (feature, (expression, places)) in features.iter_mut().zip(&self.terms) {
            *feature = with_scratch(places.len(), |values| {
                for (value, &place) in values.iter_mut().zip(places) {
                    *value = state
                        .iter()
                        .chain(action)
                        .nth(place)
                        .copied()
                        .unwrap_or(f64::NAN);
                }
                expression.evaluate(values)
            });
        }
    }

    fn changes(&self) -> Option<Vec<usize>> {
        self.changes.clone()
    }
}

/// Known physics: expressions of the state and the action, which join the model.
///
/// The default schedule is then `planning`, and `[prior]` is that of their factors.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct ExpressionsConfig {
    /// Up to 32 expressions, such as "-sqrt(level)". A state's name is its value before the step. By default each
    /// variable as it is.
    terms: Option<Vec<String>>,
    /// For each term, the state variable to whose change it belongs. By default each may belong to any.
    changes: Option<Vec<String>>,
}

crate::register_features!("expressions", ExpressionsConfig, |config, spaces| {
    let variables = spaces.state().iter().chain(spaces.actions().variables());
    let plain = || {
        variables
            .map(|variable| format!("`{}`", variable.name()))
            .collect()
    };
    let terms = config.terms.clone().unwrap_or_else(plain);
    config
        .changes
        .iter()
        .try_fold(Expressions::new(spaces, terms)?, Expressions::in_changes_of)
});
