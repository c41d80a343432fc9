//! What an FMU says of itself, in the same terms for FMI 2 and 3.

use std::path::PathBuf;

use gmkf::registry::suggestion;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Version {
    Two,
    Three,
}

pub(crate) struct Model {
    pub version: Version,
    pub name: String,
    pub description: String,
    /// What the binary wants to hear when it is instantiated.
    pub token: String,
    /// The shared library, within the archive.
    pub binary: PathBuf,
    pub is_once_per_process: bool,
    /// The step of its solver, if that is fixed and declared.
    pub fixed_step: Option<f64>,
    pub experiment: Experiment,
    pub variables: Vec<ModelVariable>,
}

/// The settings that the exporter proposes.
pub(crate) struct Experiment {
    pub start_time: f64,
    pub stop_time: Option<f64>,
    pub step_size: Option<f64>,
    pub tolerance: Option<f64>,
}

/// The types of FMI 3. Those of FMI 2 are among them, and an enumeration is an integer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Float32,
    Float64,
    Int8,
    UInt8,
    Int16,
    UInt16,
    Int32,
    UInt32,
    Int64,
    UInt64,
    Boolean,
    String,
    /// Binary data or a clock.
    Other,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    Input,
    Output,
    /// A parameter that may change between steps.
    Tunable,
    /// A parameter that is set before initialisation.
    Fixed,
    /// A parameter that may be the size of arrays.
    Structural,
    Local,
}

#[derive(Clone, Copy)]
pub(crate) enum Extent {
    Fixed(usize),
    /// The value of the variable with this reference.
    Of(u32),
}

pub(crate) struct ModelVariable {
    pub name: String,
    pub aliases: Vec<String>,
    pub reference: u32,
    pub kind: Kind,
    pub role: Role,
    /// Whether it takes a start value.
    pub is_settable: bool,
    /// Whether another variable is its derivative.
    pub is_continuous_state: bool,
    /// Empty for a scalar.
    pub extents: Vec<Extent>,
    /// One for all elements, one for each, or none.
    pub start: Vec<f64>,
    /// Infinite where none is declared.
    pub bounds: (f64, f64),
    pub unit: String,
    pub description: String,
}

/// One number of an FMU.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Element {
    /// An index into the model's variables.
    pub variable: usize,
    /// The place in an array, in row-major order.
    pub offset: usize,
}

/// An array is read and written whole, at each step.
const MAX_ELEMENTS: usize = 1 << 24;

impl Kind {
    pub(crate) fn is_real(self) -> bool {
        matches!(self, Self::Float32 | Self::Float64)
    }

    pub(crate) fn is_number(self) -> bool {
        !matches!(self, Self::String | Self::Other)
    }

    /// The least and the greatest value of the type.
    pub(crate) fn range(self) -> (f64, f64) {
        match self {
            Self::Boolean => (0.0, 1.0),
            Self::Int8 => (i8::MIN.into(), i8::MAX.into()),
            Self::UInt8 => (0.0, u8::MAX.into()),
            Self::Int16 => (i16::MIN.into(), i16::MAX.into()),
            Self::UInt16 => (0.0, u16::MAX.into()),
            Self::Int32 => (i32::MIN.into(), i32::MAX.into()),
            Self::UInt32 => (0.0, u32::MAX.into()),
            Self::UInt64 => (0.0, f64::INFINITY),
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        }
    }
}

impl ModelVariable {
    /// The values that both its type and its declaration allow.
    pub(crate) fn range(&self) -> (f64, f64) {
        let (low, high) = self.kind.range();
        (low.max(self.bounds.0), high.min(self.bounds.1))
    }

    fn is_named(&self, name: &str) -> bool {
        self.name == name || self.aliases.iter().any(|alias| alias == name)
    }
}

impl Model {
    pub(crate) fn index_of(&self, name: &str) -> Option<usize> {
        let exact = self
            .variables
            .iter()
            .position(|variable| variable.is_named(name));
        // Tools differ on the space in `a[1, 2]`.
        let tight = |name: &str| name.replace(", ", ",");
        let loose = || {
            self.variables
                .iter()
                .position(|variable| tight(&variable.name) == tight(name))
        };
        exact.or_else(|| name.contains(',').then(loose)?)
    }

    /// The size of each dimension of a variable, at the start values of the structural parameters.
    pub(crate) fn shape(&self, variable: &ModelVariable) -> Result<Vec<usize>, String> {
        let size = |extent: &Extent| match *extent {
            Extent::Fixed(size) => Some(size),
            Extent::Of(reference) => {
                let source = self
                    .variables
                    .iter()
                    .find(|source| source.reference == reference)?;
                source.start.first().map(|&size| size as usize)
            }
        };
        let shape: Option<Vec<_>> = variable.extents.iter().map(size).collect();
        let name = &variable.name;
        let shape = shape.ok_or_else(|| format!("the FMU gives no size for `{name}`"))?;
        match shape
            .iter()
            .try_fold(1_usize, |count, &size| count.checked_mul(size))
        {
            Some(0..=MAX_ELEMENTS) => Ok(shape),
            _ => Err(format!(
                "`{name}` has more elements than the limit of {MAX_ELEMENTS}"
            )),
        }
    }

    /// The number of elements of the variable at `index`.
    pub(crate) fn count(&self, index: usize) -> Result<usize, String> {
        Ok(self.shape(&self.variables[index])?.iter().product())
    }

    /// The names of a variable's elements, which count from 1 as in Modelica.
    pub(crate) fn element_names<'a>(
        &self,
        variable: &'a ModelVariable,
    ) -> Result<impl Iterator<Item = String> + 'a, String> {
        let shape = self.shape(variable)?;
        Ok((0..shape.iter().product()).map(move |mut offset: usize| {
            let mut indices = Vec::new();
            for size in shape.iter().rev() {
                indices.insert(0, (offset % size + 1).to_string());
                offset /= size;
            }
            match indices.as_slice() {
                [] => variable.name.clone(),
                _ => format!("{}[{}]", variable.name, indices.join(",")),
            }
        }))
    }

    /// The number that a name stands for: a scalar, or an array's element such as `A[1,2]` or `der(x[1])`.
    pub(crate) fn element(&self, name: &str) -> Result<Element, String> {
        let (variable, indices) = match self.index_of(name) {
            Some(variable) => (variable, None),
            None => {
                let array = subscripted(name)
                    .and_then(|(array, indices)| Some((self.index_of(&array)?, Some(indices))));
                array.ok_or_else(|| self.unknown(name))?
            }
        };
        let found = &self.variables[variable];
        if !found.kind.is_number() {
            return Err(format!("`{name}` is no real, integer or Boolean variable"));
        }
        let shape = self.shape(found)?;
        let offset = match indices {
            None => (shape.iter().product::<usize>() == 1).then_some(0),
            Some(indices) if indices.len() == shape.len() => {
                let mut pairs = indices.iter().zip(&shape);
                pairs.try_fold(0, |offset, (index, size)| {
                    (1..=*size)
                        .contains(index)
                        .then(|| offset * size + index - 1)
                })
            }
            Some(_) => None,
        };
        offset.map(|offset| Element { variable, offset }).ok_or_else(|| {
            let array = &found.name;
            let first = vec!["1"; shape.len()].join(",");
            let last = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
            match shape.as_slice() {
                [] => format!("`{array}` is no array"),
                _ => format!("`{name}` is no single element; they go from `{array}[{first}]` to `{array}[{last}]`"),
            }
        })
    }

    fn unknown(&self, name: &str) -> String {
        let names = || {
            self.variables
                .iter()
                .flat_map(|variable| variable.aliases.iter().chain([&variable.name]))
        };
        let mut hint = suggestion(name, names().map(String::as_str));
        if let Some((array, _)) = subscripted(name).filter(|_| hint.is_empty()) {
            hint = suggestion(&array, names().map(String::as_str));
        }
        if hint.is_empty() {
            hint = "; `gmkf init` of the file lists those it has".to_owned();
        }
        format!("the FMU has no variable `{name}`{hint}")
    }
}

/// A name without its last subscript, and the numbers in that.
fn subscripted(name: &str) -> Option<(String, Vec<usize>)> {
    let (array, rest) = name.rsplit_once('[')?;
    let (indices, closing) = rest.split_once(']')?;
    let indices: Option<_> = indices
        .split(',')
        .map(|index| index.trim().parse().ok())
        .collect();
    closing
        .chars()
        .all(|c| c == ')')
        .then_some(([array, closing].concat(), indices?))
}
