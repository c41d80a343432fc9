//! The catalogue of components and presets that this program was linked with.
//!
//! A plugin crate takes part only if the program names it: `use my_plugin as _;`.

use serde_json::Value;

use crate::error::{Error, Result};

/// What a [`Component`] is, and so which table of a config names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Kind {
    /// `[environment]`
    Environment,
    /// `[features]`
    Features,
    /// `[prior]`
    Prior,
    /// `[representation]`
    Representation,
    /// `[mean_map]`
    MeanMap,
    /// `[covariance_map]`
    CovarianceMap,
    /// `[exploration]`
    Exploration,
}

impl Kind {
    /// The name of the config table.
    pub fn section(self) -> &'static str {
        match self {
            Self::Environment => "environment",
            Self::Features => "features",
            Self::Prior => "prior",
            Self::Representation => "representation",
            Self::MeanMap => "mean_map",
            Self::CovarianceMap => "covariance_map",
            Self::Exploration => "exploration",
        }
    }
}

/// Something that a config can name as a `type`.
#[derive(Debug)]
pub struct Component {
    kind: Kind,
    name: &'static str,
    module: &'static str,
    schema: fn() -> schemars::Schema,
}

inventory::collect!(Component);

impl Component {
    #[doc(hidden)]
    pub const fn new<T: schemars::JsonSchema>(
        kind: Kind,
        name: &'static str,
        module: &'static str,
    ) -> Self {
        Self {
            kind,
            name,
            module,
            schema: schema_of::<T>,
        }
    }

    /// Which table of a config it belongs in.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Its `type`.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it is. The first paragraph is a summary.
    pub fn description(&self) -> String {
        description((self.schema)().as_value())
    }

    /// The keys that it takes.
    pub fn parameters(&self) -> Vec<Parameter> {
        parameters(&(self.schema)())
    }
}

/// One key of a config table.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// The key.
    pub name: String,
    /// What it means.
    pub description: String,
    /// Its default as TOML, if it has a fixed one.
    pub default: Option<String>,
    /// Whether a config must give it.
    pub required: bool,
    /// The allowed names, if it is a choice.
    pub choices: Vec<String>,
}

/// A complete config with a name.
#[derive(Debug)]
pub struct Preset {
    name: &'static str,
    toml: &'static str,
}

inventory::collect!(Preset);

impl Preset {
    #[doc(hidden)]
    pub const fn new(name: &'static str, toml: &'static str) -> Self {
        Self { name, toml }
    }

    /// Its name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// What it is: the comment at the top of its text.
    pub fn description(&self) -> String {
        let comment = self.toml.lines().map_while(|line| line.strip_prefix('#'));
        unwrap_lines(&comment.map(str::trim).collect::<Vec<_>>().join("\n"))
    }

    /// Its text.
    pub fn toml(&self) -> &'static str {
        self.toml
    }
}

/// Every component, by kind and name. Fails if two of a kind share a name.
pub fn components() -> Result<Vec<&'static Component>> {
    let mut all: Vec<_> = inventory::iter::<Component>().collect();
    all.sort_by_key(|component| (component.kind, component.name, component.module));
    match all
        .windows(2)
        .find(|pair| (pair[0].kind, pair[0].name) == (pair[1].kind, pair[1].name))
    {
        Some([one, other]) => Err(Error::invalid(
            format!("{}.type", one.kind.section()),
            format!(
                "`{}` is registered twice, in {} and in {}; rename one",
                one.name, one.module, other.module
            ),
        )),
        _ => Ok(all),
    }
}

/// Every preset, by name. Fails if two share a name.
pub fn presets() -> Result<Vec<&'static Preset>> {
    let mut all: Vec<_> = inventory::iter::<Preset>().collect();
    all.sort_by_key(|preset| preset.name);
    match all.windows(2).find(|pair| pair[0].name == pair[1].name) {
        Some(pair) => Err(Error::invalid(
            "preset",
            format!("`{}` is registered twice; rename one", pair[0].name),
        )),
        None => Ok(all),
    }
}

/// "; did you mean `x`?" for the candidate nearest to `name`, or nothing if none is near.
#[doc(hidden)]
pub fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let name: String = name.to_lowercase().chars().take(100).collect();
    let likeness = |candidate: &str| {
        strsim::jaro_winkler(&name, candidate)
            .max(strsim::normalized_damerau_levenshtein(&name, candidate) + 0.2)
    };
    let scored = candidates
        .into_iter()
        .map(|candidate| (likeness(&candidate.to_lowercase()), candidate));
    let nearest = scored
        .filter(|(score, _)| *score > 0.75)
        .max_by(|one, other| one.0.total_cmp(&other.0));
    nearest.map_or_else(String::new, |(_, candidate)| {
        format!("; did you mean `{candidate}`?")
    })
}

pub(crate) fn schema_of<T: schemars::JsonSchema>() -> schemars::Schema {
    let settings = schemars::generate::SchemaSettings::default()
        .with(|settings| settings.inline_subschemas = true);
    settings.into_generator().into_root_schema_for::<T>()
}

pub(crate) fn parameters(schema: &schemars::Schema) -> Vec<Parameter> {
    let required = schema.get("required").and_then(Value::as_array);
    let properties = schema.get("properties").and_then(Value::as_object);
    let parameter = |(name, property): (&String, &Value)| Parameter {
        name: name.clone(),
        description: description(property),
        default: property
            .get("default")
            .and_then(|value| toml::Value::try_from(value).ok())
            .map(|v| v.to_string()),
        required: required.is_some_and(|names| names.iter().any(|required| required == name)),
        choices: choices(property),
    };
    properties.into_iter().flatten().map(parameter).collect()
}

fn choices(schema: &Value) -> Vec<String> {
    let listed = |key: &str| {
        schema
            .get(key)
            .and_then(Value::as_array)
            .into_iter()
            .flatten()
    };
    let own = schema
        .get("const")
        .into_iter()
        .chain(listed("enum"))
        .filter_map(Value::as_str)
        .map(String::from);
    own.chain(listed("oneOf").chain(listed("anyOf")).flat_map(choices))
        .collect()
}

fn description(schema: &Value) -> String {
    unwrap_lines(
        schema
            .get("description")
            .and_then(Value::as_str)
            .unwrap_or_default(),
    )
}

/// Joins the lines of each paragraph.
fn unwrap_lines(text: &str) -> String {
    text.split("\n\n")
        .map(|paragraph| paragraph.replace('\n', " "))
        .collect::<Vec<_>>()
        .join("\n\n")
}

/// Makes a TOML config available by name. The comment at the top of the text describes it.
///
/// ```text
/// gmkf::register_preset!("heater", include_str!("heater.toml"));
/// ```
#[macro_export]
macro_rules! register_preset {
    ($name:literal, $toml:expr $(,)?) => {
        $crate::__private::inventory::submit! { $crate::registry::Preset::new($name, $toml) }
    };
}

/// Implements a config trait under a `type` name, and adds the catalogue entry.
#[doc(hidden)]
#[macro_export]
macro_rules! __register {
    ($kind:ident, $config_trait:path, $name:literal, $config:ty, { $($body:tt)* }) => {
        const _: () = {
            use $crate::__private::typetag;

            #[typetag::serde(name = $name)]
            impl $config_trait for $config {
                $($body)*
            }

            $crate::__private::inventory::submit! {
                $crate::registry::Component::new::<$config>($crate::registry::Kind::$kind, $name, module_path!())
            }
        };
    };
}
