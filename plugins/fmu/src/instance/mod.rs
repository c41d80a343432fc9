//! An FMU's binary, loaded and instantiated. Only a host process comes here.

mod calls;
mod fmi2;
mod fmi3;

use std::path::Path;

pub(crate) use calls::{Instance, Library, Progress};

use crate::model::{Model, Version};

/// Loads the binary of the FMU that is unpacked in `folder`.
pub(crate) fn load(model: &Model, folder: &Path) -> Result<Box<dyn Library>, String> {
    let loaded = match model.version {
        Version::Two => fmi2::load(model, folder),
        Version::Three => fmi3::load(model, folder),
    };
    loaded.map_err(|cause| format!("its binary cannot be loaded: {cause}"))
}
