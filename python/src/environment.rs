//! A Python `Bridge` as an environment.

use gmkf::{ActionKind, ActionSpace, Environment, Error, Result, Rng, Spaces, Step, Variable};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::errors::in_python;

/// Seeds fit a signed 32-bit integer, which every generator takes.
const SEED_COUNT: usize = 1 << 31;

/// A variable as Python has it: the name, the bounds, and the number of values if it is discrete.
pub(crate) type Described = (String, f64, f64, Option<usize>);
/// What a variable of a mixed action has besides: whether it is a whole number in order, and the names of its choices.
type Detail = (bool, Vec<String>);
/// The state variables, the kind of action, and the action variables with their details.
pub(crate) type DescribedSpaces = (Vec<Described>, String, Vec<Described>, Vec<Detail>);

pub(crate) fn describe(spaces: &Spaces) -> DescribedSpaces {
    let all = |variables: &[Variable]| {
        variables
            .iter()
            .map(|v| (v.name().to_owned(), v.bounds().0, v.bounds().1, v.levels()))
            .collect()
    };
    let kind = match spaces.actions().kind() {
        ActionKind::Discrete => "discrete",
        ActionKind::Binary => "binary",
        ActionKind::Mixed => "mixed",
        _ => "continuous",
    };
    (
        all(spaces.state()),
        kind.to_owned(),
        all(spaces.actions().variables()),
        spaces
            .actions()
            .variables()
            .iter()
            .map(|v| (v.is_integer(), v.choices().to_vec()))
            .collect(),
    )
}

pub(crate) fn spaces_of(
    (state, kind, actions, details): DescribedSpaces,
    time_limit: Option<u64>,
) -> Spaces {
    let variable = |(name, low, high, levels): Described| match levels {
        Some(levels) => Variable::discrete(name, levels),
        None => Variable::bounded(name, low, high),
    };
    let actions = match (kind.as_str(), &actions[..]) {
        ("discrete", [(name, _, _, Some(count))]) => ActionSpace::discrete(name, *count),
        ("binary", _) => ActionSpace::binary(actions.into_iter().map(|(name, ..)| name)),
        ("mixed", _) => ActionSpace::mixed(actions.into_iter().zip(details).map(
            |(described, (is_integer, _))| match described {
                (name, low, high, _) if is_integer => {
                    Variable::integer(name, low as i64, high as i64)
                }
                described => variable(described),
            },
        )),
        _ => ActionSpace::continuous(actions.into_iter().map(variable)),
    };
    time_limit.into_iter().fold(
        Spaces::new(state.into_iter().map(variable), actions),
        Spaces::max_steps,
    )
}

pub(crate) struct Bridged {
    bridge: Py<PyAny>,
    spaces: Spaces,
    takes_f32: bool,
}

impl Bridged {
    pub(crate) fn boxed(bridge: Py<PyAny>, spaces: Spaces) -> Box<dyn Environment> {
        Box::new(Self {
            bridge,
            spaces,
            takes_f32: false,
        })
    }
}

impl Environment for Bridged {
    fn spaces(&self) -> Spaces {
        self.spaces.clone()
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        let first: Vec<f64> = in_python(|py| {
            let bridge = self.bridge.bind(py);
            // A loaded bridge knows this only after `restore`.
            self.takes_f32 = bridge.getattr(intern!(py, "takes_float32"))?.extract()?;
            bridge
                .call_method1(intern!(py, "reset"), (rng.below(SEED_COUNT),))?
                .extract()
        })?;
        write(state, &first)
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
        let (next, reward, terminated, truncated): (Vec<f64>, f64, bool, bool) = in_python(|py| {
            self.bridge
                .bind(py)
                .call_method1(intern!(py, "step"), (action,))?
                .extract()
        })?;
        write(state, &next)?;
        Ok(Step::new(reward)
            .terminated(terminated)
            .truncated(truncated))
    }

    fn round_action(&self, action: &mut [f64]) {
        if self.takes_f32 {
            action
                .iter_mut()
                .for_each(|value| *value = f64::from((*value as f32).clamp(f32::MIN, f32::MAX)));
        }
    }

    /// It reads an attribute and runs no Python code, so that a Ctrl-C cannot spoil a checkpoint.
    fn snapshot(&self) -> Result<Vec<u8>> {
        in_python(|py| {
            self.bridge
                .bind(py)
                .getattr(intern!(py, "snapshot"))?
                .extract()
        })
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        in_python(|py| {
            self.bridge
                .bind(py)
                .setattr(intern!(py, "snapshot"), PyBytes::new(py, snapshot))
        })
    }
}

fn write(state: &mut [f64], found: &[f64]) -> Result<()> {
    if found.len() != state.len() {
        return Err(Error::invalid(
            "observation",
            format!("expected {} numbers, found {}", state.len(), found.len()),
        ));
    }
    state.copy_from_slice(found);
    Ok(())
}
