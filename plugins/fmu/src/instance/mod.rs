//! An FMU's binary, loaded and instantiated. Only a host process comes here.

mod binary;
mod calls;
mod fmi2;
mod fmi3;
mod log;

use std::path::Path;

pub(crate) use calls::{Instance, Library, Progress};

use crate::model::{Model, Version};

/// Loads the binary of the FMU that is unpacked in `folder`.
pub(crate) fn load(model: &Model, folder: &Path) -> Result<Box<dyn Library>, String> {
    let folder = std::path::absolute(folder).map_err(|cause| cause.to_string())?;
    let binary = binary::Binary::load(&folder.join(&model.binary))
        .map_err(|cause| format!("its binary cannot be loaded: {cause}"))?;
    log::learn_names(model);
    let resources = folder.join("resources");
    Ok(match model.version {
        Version::Two => fmi2::library(binary, model, &resources),
        Version::Three => fmi3::library(binary, model, &resources),
    })
}
