//! Reads modelDescription.xml.
//!
//! One pass over the XML serves FMI 2 and 3.

use std::collections::{HashMap, HashSet};
use std::env::consts::{ARCH, DLL_SUFFIX, OS};
use std::path::{Path, PathBuf};

use roxmltree::{Document, Node};

use crate::model::{Experiment, Extent, Kind, Model, ModelVariable, Role, Version};

const EXPORT_INSTEAD: &str = "export it again as a co-simulation FMU of FMI 2 or 3";
/// The standard needs 5 levels, and the parser recurses.
const MAX_XML_DEPTH: usize = 200;

/// The model that the XML describes, if it can run here. `files` are all that the FMU holds.
pub(crate) fn read(xml: Vec<u8>, files: &[PathBuf]) -> Result<Model, String> {
    // What is not UTF-8 is ISO 8859-1, which older tools write.
    let text = String::from_utf8(xml)
        .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect());
    if depth(&text) > MAX_XML_DEPTH {
        return Err(format!(
            "its description is nested deeper than the limit of {MAX_XML_DEPTH}"
        ));
    }
    let document = Document::parse(&text)
        .map_err(|cause| format!("its description is not valid XML: {cause}"))?;
    let root = document.root_element();
    let (version, token) = match required(root, "fmiVersion")? {
        two if two.starts_with("2.") => (Version::Two, "guid"),
        three if three.starts_with("3.") => (Version::Three, "instantiationToken"),
        other => return Err(format!("is of FMI {other}; {EXPORT_INSTEAD}")),
    };
    let Some(interface) = child(root, "CoSimulation") else {
        let purpose =
            child(root, "ModelExchange").map_or("scheduled execution", |_| "model exchange");
        return Err(format!(
            "is for {purpose} only, and so has no solver; {EXPORT_INSTEAD}"
        ));
    };
    let experiment = child(root, "DefaultExperiment");
    let setting = |name| {
        experiment
            .and_then(|node| number(node.attribute(name)?))
            .filter(|value| value.is_finite())
    };
    let types: HashMap<_, _> = elements(child(root, "TypeDefinitions"))
        .filter_map(|node| Some((node.attribute("name")?, typed_part(node, version)?)))
        .collect();
    let nodes = || elements(child(root, "ModelVariables"));
    let derived: HashSet<u32> = nodes()
        .filter_map(|node| {
            typed_part(node, version)?
                .attribute("derivative")?
                .trim()
                .parse()
                .ok()
        })
        .collect();
    let variables = nodes().zip(1..).map(|(node, position)| {
        let mut variable = variable(node, version, &types)?;
        variable.is_continuous_state = derived.contains(&match version {
            Version::Two => position,
            Version::Three => variable.reference,
        });
        Ok::<_, String>(variable)
    });
    Ok(Model {
        version,
        name: root.attribute("modelName").unwrap_or_default().to_owned(),
        description: root.attribute("description").unwrap_or_default().to_owned(),
        token: required(root, token)?.to_owned(),
        binary: binary(required(interface, "modelIdentifier")?, version, files)?,
        is_once_per_process: interface
            .attribute("canBeInstantiatedOnlyOncePerProcess")
            .and_then(number)
            == Some(1.0),
        fixed_step: (interface.attribute("fixedInternalStepSize"))
            .and_then(number)
            .filter(|step| *step > 0.0 && step.is_finite()),
        experiment: Experiment {
            start_time: setting("startTime").unwrap_or(0.0),
            stop_time: setting("stopTime"),
            step_size: setting("stepSize").filter(|step| *step > 0.0),
            tolerance: setting("tolerance").filter(|tolerance| *tolerance > 0.0),
        },
        variables: variables.collect::<Result<_, _>>()?,
    })
}

/// The shared library for this platform, which is always one of `files`.
fn binary(identifier: &str, version: Version, files: &[PathBuf]) -> Result<PathBuf, String> {
    let system = OS.replace("macos", "darwin");
    let tuple = format!("{ARCH}-{system}");
    let short = format!("{}{}", system.replace("windows", "win"), usize::BITS);
    // The short names of FMI 2 are for x86, but tools use them for whatever machine they run on.
    let own: &str = if version == Version::Two {
        &short
    } else {
        &tuple
    };
    let in_folder = |platform: &str| {
        Path::new("binaries")
            .join(platform)
            .join([identifier, DLL_SUFFIX].concat())
    };
    if let Some(found) = [&tuple, own]
        .map(in_folder)
        .into_iter()
        .find(|path| files.contains(path))
    {
        return Ok(found);
    }
    let folders = files.iter().filter_map(|file| {
        file.strip_prefix("binaries")
            .ok()?
            .parent()?
            .iter()
            .next()?
            .to_str()
    });
    let mut platforms: Vec<_> = folders.collect();
    platforms.sort_unstable();
    platforms.dedup();
    Err(if platforms.contains(&own) {
        format!(
            "lacks {}, which its description names",
            in_folder(own).display()
        )
    } else if platforms.is_empty() {
        format!("has no binary; export it with one for {own}, or compile its sources")
    } else {
        format!(
            "has binaries for {} only, and this platform is {own}; export it for {own}",
            platforms.join(", ")
        )
    })
}

fn variable(
    node: Node,
    version: Version,
    types: &HashMap<&str, Node>,
) -> Result<ModelVariable, String> {
    let name = required(node, "name")?;
    let faulty = |part: &str| format!("its description gives `{name}` no valid {part}");
    let typed = typed_part(node, version).ok_or_else(|| faulty("type"))?;
    let declared = typed
        .attribute("declaredType")
        .and_then(|name| types.get(name));
    let inherited = |name: &str| typed.attribute(name).or_else(|| declared?.attribute(name));
    let variability = node.attribute("variability");
    let role = match node.attribute("causality") {
        Some("input") => Role::Input,
        Some("output") => Role::Output,
        Some("parameter") if variability == Some("tunable") => Role::Tunable,
        Some("parameter") => Role::Fixed,
        Some("structuralParameter") => Role::Structural,
        _ => Role::Local,
    };
    let has_own_start = matches!(node.attribute("initial"), Some("exact" | "approx"));
    let extent = |dimension: Node| {
        let fixed = dimension
            .attribute("start")
            .and_then(|size| size.trim().parse().ok());
        fixed
            .map(Extent::Fixed)
            .or_else(|| reference(dimension).map(Extent::Of))
    };
    let named = |tag: &'static str| node.children().filter(move |child| child.has_tag_name(tag));
    let start = typed
        .attribute("start")
        .unwrap_or_default()
        .split_whitespace()
        .map(number);
    // An enumeration of FMI 2 has its range only in its items.
    let items = || {
        let items = elements(declared.copied()).filter(|node| node.has_tag_name("Item"));
        items.filter_map(|item| number(item.attribute("value")?))
    };
    let bound = |name, pick: fn(f64, f64) -> f64| {
        inherited(name)
            .and_then(number)
            .or_else(|| items().reduce(pick))
    };
    Ok(ModelVariable {
        name: name.to_owned(),
        aliases: named("Alias")
            .filter_map(|alias| alias.attribute("name"))
            .map(String::from)
            .collect(),
        reference: reference(node).ok_or_else(|| faulty("valueReference"))?,
        kind: kind(typed.tag_name().name(), version),
        role,
        is_settable: variability != Some("constant")
            && (has_own_start || !matches!(role, Role::Output | Role::Local)),
        is_continuous_state: false,
        extents: named("Dimension")
            .map(extent)
            .collect::<Option<_>>()
            .ok_or_else(|| faulty("dimension"))?,
        start: start.collect::<Option<_>>().unwrap_or_default(),
        bounds: (
            bound("min", f64::min).unwrap_or(f64::NEG_INFINITY),
            bound("max", f64::max).unwrap_or(f64::INFINITY),
        ),
        unit: inherited("unit").unwrap_or_default().to_owned(),
        description: node.attribute("description").unwrap_or_default().to_owned(),
    })
}

fn kind(tag: &str, version: Version) -> Kind {
    match tag {
        "Float32" => Kind::Float32,
        "Real" | "Float64" => Kind::Float64,
        "Int8" => Kind::Int8,
        "UInt8" => Kind::UInt8,
        "Int16" => Kind::Int16,
        "UInt16" => Kind::UInt16,
        "Integer" | "Int32" => Kind::Int32,
        "UInt32" => Kind::UInt32,
        "Enumeration" if version == Version::Two => Kind::Int32,
        "Enumeration" | "Int64" => Kind::Int64,
        "UInt64" => Kind::UInt64,
        "Boolean" => Kind::Boolean,
        "String" => Kind::String,
        _ => Kind::Other,
    }
}

/// The element that has the unit and the range of a variable or a type. FMI 2 nests it.
fn typed_part<'a, 'text>(node: Node<'a, 'text>, version: Version) -> Option<Node<'a, 'text>> {
    match version {
        Version::Two => elements(Some(node)).find(|part| !part.has_tag_name("Annotations")),
        Version::Three => Some(node),
    }
}

fn child<'a, 'text>(node: Node<'a, 'text>, tag: &str) -> Option<Node<'a, 'text>> {
    node.children().find(|child| child.has_tag_name(tag))
}

fn elements<'a, 'text>(parent: Option<Node<'a, 'text>>) -> impl Iterator<Item = Node<'a, 'text>> {
    parent
        .into_iter()
        .flat_map(|parent| parent.children())
        .filter(Node::is_element)
}

fn required<'a>(node: Node<'a, '_>, name: &str) -> Result<&'a str, String> {
    let missing = || {
        format!(
            "<{}> in its description has no `{name}`",
            node.tag_name().name()
        )
    };
    node.attribute(name).ok_or_else(missing)
}

fn reference(node: Node) -> Option<u32> {
    node.attribute("valueReference")?.trim().parse().ok()
}

fn number(text: &str) -> Option<f64> {
    match text.trim() {
        "true" => Some(1.0),
        "false" => Some(0.0),
        text => text.parse().ok().filter(|value: &f64| !value.is_nan()),
    }
}

/// How deep the elements of an XML text nest.
fn depth(text: &str) -> usize {
    let mut reader = quick_xml::Reader::from_str(text);
    let mut depth: usize = 0;
    let mut deepest = 0;
    loop {
        match reader.read_event() {
            Ok(quick_xml::events::Event::Start(_)) => depth += 1,
            Ok(quick_xml::events::Event::End(_)) => depth = depth.saturating_sub(1),
            Ok(quick_xml::events::Event::Eof) | Err(_) => return deepest,
            Ok(_) => {}
        }
        deepest = deepest.max(depth);
    }
}
