//! The C sources as a co-simulation FMU of FMI 2, which more tools import than FMI 3.

use std::env::consts::{DLL_EXTENSION, OS};
use std::fs;
use std::io::{self, Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::compiler::Workshop;
use super::constants::Constants;
use super::header::{kind, of_input, of_output, visible};
use super::sources::{Sources, filled};
use super::subject::Subject;

/// The FMU's bytes. With no compiler it holds only sources, and a warning says so.
pub(super) fn archive(
    subject: &Subject,
    sources: &Sources,
    time_step: Option<f64>,
    workshop: &Workshop,
    warnings: &mut Vec<String>,
) -> io::Result<Vec<u8>> {
    let (name, [header, controller, _]) = (&sources.name, &sources.files);
    let [of_header, of_controller] =
        [header, controller].map(|file| crc32fast::hash(file.1.as_bytes()));
    let token = format!("gmkf-{of_header:08x}-{of_controller:08x}");
    let starts = starts(subject);
    let mut constants = Constants::default();
    constants.value("char", "TOKEN[]", format!("\"{token}\""));
    constants.value("double", "PERIOD", time_step.unwrap_or(0.0));
    constants.array("double", "STARTS", &starts);
    let wrapper = filled(include_str!("c/fmu.c"), name, &[("data", &constants.text)]);

    let description = description(subject, name, &token, time_step, &starts);
    let mut files = vec![("modelDescription.xml".to_owned(), description.into_bytes())];
    let texts = sources
        .files
        .iter()
        .cloned()
        .chain([(format!("{name}_fmu.c"), wrapper.clone())]);
    files.extend(texts.map(|(file, text)| (format!("sources/{file}"), text.into_bytes())));
    let arguments = [&controller.0, "-shared", "-fPIC", "-fvisibility=hidden"];
    match workshop
        .build(&wrapper, &arguments, "binary.out")
        .and_then(fs::read)
    {
        Ok(binary) => files.push((
            format!("binaries/{}/{name}.{DLL_EXTENSION}", platform()),
            binary,
        )),
        Err(cause) => warnings.push(format!("the FMU has its sources, but no binary: {cause}")),
    }

    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (file, bytes) in files {
        archive.start_file(file, SimpleFileOptions::default())?;
        archive.write_all(&bytes)?;
    }
    Ok(archive.finish()?.into_inner())
}

fn platform() -> String {
    let system = match OS {
        "windows" => "win",
        "macos" => "darwin",
        other => other,
    };
    format!("{system}{}", usize::BITS)
}

/// The inputs' values until they are set, and the outputs' until the first step.
fn starts(subject: &Subject) -> Vec<f64> {
    let inputs = subject.spaces.state().iter().zip(&subject.seen);
    let inputs = inputs.map(|(variable, seen)| {
        variable.nearest(seen.map_or(0.0, |(low, high)| 0.5 * (low + high)))
    });
    let mut outputs = subject.stated.action_before_start.clone();
    subject.spaces.actions().round(&mut outputs);
    inputs.chain(outputs).collect()
}

fn description(
    subject: &Subject,
    name: &str,
    token: &str,
    time_step: Option<f64>,
    starts: &[f64],
) -> String {
    let (state, actions) = (subject.spaces.state(), subject.spaces.actions().variables());
    let (mut variables, mut outputs) = (String::new(), String::new());
    for (index, (variable, start)) in state.iter().chain(actions).zip(starts).enumerate() {
        let (role, meaning) = match index.checked_sub(state.len()) {
            None => (r#"causality="input""#, of_input(subject, index)),
            Some(action) => {
                // An output changes only in a step, so it closes no algebraic loop.
                outputs += &format!(
                    "      <Unknown index=\"{}\" dependencies=\"\"/>\n",
                    index + 1
                );
                (
                    r#"causality="output" variability="discrete" initial="exact""#,
                    of_output(subject, action),
                )
            }
        };
        variables += &format!(
            "    <ScalarVariable name=\"{}\" valueReference=\"{index}\" {role} description=\"{}\">\n      \
             <Real start=\"{start:?}\"/>\n    </ScalarVariable>\n",
            escaped(variable.name()),
            escaped(&meaning)
        );
    }
    let step = time_step.map_or(String::new(), |time| format!(r#" stepSize="{time:?}""#));
    let (kind, version) = (kind(&subject.policy), env!("CARGO_PKG_VERSION"));
    format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="{name}" guid="{token}" description="A learned controller: {kind}"
    generationTool="gmkf {version}" variableNamingConvention="flat">
  <CoSimulation modelIdentifier="{name}" canHandleVariableCommunicationStepSize="true"
      canNotUseMemoryManagementFunctions="true" canGetAndSetFMUstate="true">
    <SourceFiles>
      <File name="{name}_fmu.c"/>
      <File name="{name}.c"/>
    </SourceFiles>
  </CoSimulation>
  <DefaultExperiment startTime="0"{step}/>
  <ModelVariables>
{variables}  </ModelVariables>
  <ModelStructure>
    <Outputs>
{outputs}    </Outputs>
  </ModelStructure>
</fmiModelDescription>
"#
    )
}

/// Text as the value of an attribute.
fn escaped(text: &str) -> String {
    let escape = |character: char| match character {
        '&' | '<' | '>' | '"' | '\'' => format!("&#{};", u32::from(character)),
        // XML has no way to write these.
        '\0'..' ' | '\u{fffe}' | '\u{ffff}' => visible(character).replace(['<', '>'], ""),
        _ => character.into(),
    };
    text.chars().map(escape).collect()
}
