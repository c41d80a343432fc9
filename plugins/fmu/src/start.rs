//! The start values of a config, checked against the model.

use std::collections::BTreeMap;
use std::ffi::CString;

use gmkf::Rng;

use crate::model::{Element, Kind, Model, ModelVariable, Role};
use crate::parameters::Start;

#[derive(Default)]
pub(crate) struct StartValues {
    /// Each with the range that it is drawn from. A later one overrides an earlier one.
    pub numbers: Vec<(Element, [f64; 2])>,
    /// Each with the index of its variable.
    pub texts: Vec<(usize, CString)>,
}

impl StartValues {
    /// Structural parameters become the model's own start values, so that its arrays have their new sizes.
    pub(crate) fn new(given: &BTreeMap<String, Start>, model: &mut Model) -> Result<Self, String> {
        let mut named = Vec::new();
        flatten("", given, &mut named);
        // Sizes come first, and a whole array before its elements.
        named.sort_by_cached_key(|(name, _)| match model.index_of(name) {
            Some(index) => u8::from(model.variables[index].role != Role::Structural),
            None => 2,
        });
        let mut values = Self::default();
        for (name, start) in named {
            values.add(&name, start, model)?;
        }
        Ok(values)
    }

    fn add(&mut self, name: &str, start: &Start, model: &mut Model) -> Result<(), String> {
        let (index, offsets) = match model.index_of(name) {
            Some(index) => (index, 0..model.count(index)?),
            None => model
                .element(name)
                .map(|Element { variable, offset }| (variable, offset..offset + 1))?,
        };
        let variable = &model.variables[index];
        require_settable(name, variable, model)?;
        let count = offsets.len();
        let ranges = match start {
            Start::Text(text)
                if variable.kind == Kind::String && count == 1 && !text.contains('\0') =>
            {
                let text = CString::new(text.as_str()).unwrap_or_default();
                self.texts.push((index, text));
                return Ok(());
            }
            _ if !variable.kind.is_number() => {
                return Err(format!(
                    "`{name}` takes no number, and only a single string takes a text"
                ));
            }
            Start::Number(value) => vec![[*value; 2]; count],
            Start::Switch(is_on) if variable.kind == Kind::Boolean => {
                vec![[f64::from(*is_on); 2]; count]
            }
            Start::List(list) => match list[..] {
                [_, _] if count == 2 => {
                    return Err(format!(
                        "the list for `{name}` may be a range or its two elements; give each element, such as `{name}[1]`, its own entry"
                    ));
                }
                [low, high] => vec![[low, high]; count],
                _ if list.len() == count => list.iter().map(|&value| [value; 2]).collect(),
                _ => {
                    return Err(format!(
                        "expected a range [low, high] for `{name}`, or its elements, of which it has {count}; found {} numbers",
                        list.len()
                    ));
                }
            },
            _ => return Err(format!("expected a number or a range for `{name}`")),
        };
        ranges
            .iter()
            .try_for_each(|&range| check_range(name, variable, range))?;
        if variable.role == Role::Structural {
            if ranges.iter().any(|[low, high]| low != high) {
                return Err(format!(
                    "`{name}` is structural, and cannot vary from one episode to the next"
                ));
            }
            if variable.extents.is_empty() {
                model.variables[index].start = vec![ranges[0][0]];
            }
        }
        let elements = offsets.map(|offset| Element {
            variable: index,
            offset,
        });
        self.numbers.extend(elements.zip(ranges));
        Ok(())
    }

    /// The numbers for one episode.
    pub(crate) fn draw(&self, model: &Model, rng: &mut Rng) -> Vec<(Element, f64)> {
        let draw = |&(element, [low, high]): &(Element, [f64; 2])| {
            let value = if low == high {
                low
            } else if model.variables[element.variable].kind.is_real() {
                rng.uniform(low, high)
            } else {
                rng.uniform(low, high + 1.0).floor().min(high)
            };
            (element, value)
        };
        self.numbers.iter().map(draw).collect()
    }
}

fn flatten<'a>(
    prefix: &str,
    given: &'a BTreeMap<String, Start>,
    named: &mut Vec<(String, &'a Start)>,
) {
    for (name, start) in given {
        match start {
            Start::Within(inner) => flatten(&format!("{prefix}{name}."), inner, named),
            _ => named.push((format!("{prefix}{name}"), start)),
        }
    }
}

pub(crate) fn require_settable(
    name: &str,
    variable: &ModelVariable,
    model: &Model,
) -> Result<(), String> {
    if variable.is_settable {
        return Ok(());
    }
    let settable = model.variables.iter().filter(|other| other.is_settable);
    let hint =
        gmkf::registry::suggestion(&variable.name, settable.map(|other| other.name.as_str()));
    Err(format!(
        "`{name}` cannot be set, as the FMU computes it or holds it constant{hint}"
    ))
}

fn check_range(name: &str, variable: &ModelVariable, [low, high]: [f64; 2]) -> Result<(), String> {
    let (least, greatest) = variable.range();
    let expected = if !(high - low).is_finite() || low > high {
        "finite numbers, the lower one first".to_owned()
    } else if !variable.kind.is_real() && (low.fract() != 0.0 || high.fract() != 0.0) {
        "whole numbers".to_owned()
    } else if low < least || high > greatest {
        format!("values from {least:?} to {greatest:?}")
    } else {
        return Ok(());
    };
    let found = if low == high {
        low.to_string()
    } else {
        format!("{low} to {high}")
    };
    Err(format!("expected {expected} for `{name}`, found {found}"))
}
