//! The .fmu file, which is a ZIP archive from anywhere.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::path::{Component, Path, PathBuf};

use gmkf::{Error, Result};
use zip::ZipArchive;

pub(crate) const DESCRIPTION: &str = "modelDescription.xml";
/// FMUs that bring their own runtime reach about a tenth of this.
const MAX_UNPACKED_BYTES: u64 = 4 << 30;
const MAX_ENTRIES: usize = 100_000;
/// Room for about half a million variables.
const MAX_DESCRIPTION_BYTES: u64 = 128 << 20;

pub(crate) struct Archive {
    path: PathBuf,
    zip: ZipArchive<BufReader<File>>,
    /// The path of each entry, which stays within any folder that it is joined to.
    entries: Vec<PathBuf>,
}

impl Archive {
    /// Opens an archive that is within the limits, by what it declares.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        let metadata = path
            .metadata()
            .map_err(|cause| refusal(path, format!("cannot be read: {cause}")))?;
        if !metadata.is_file() {
            return Err(refusal(
                path,
                "is no file; give the .fmu file as it was exported",
            ));
        }
        let file =
            File::open(path).map_err(|cause| refusal(path, format!("cannot be read: {cause}")))?;
        let mut zip =
            ZipArchive::new(BufReader::new(file)).map_err(|cause| damaged(path, cause))?;
        if zip.len() > MAX_ENTRIES {
            return Err(refusal(
                path,
                format!("holds {} files, and the limit is {MAX_ENTRIES}", zip.len()),
            ));
        }
        let mut entries = Vec::new();
        let mut declared: u64 = 0;
        for index in 0..zip.len() {
            let entry = zip
                .by_index_raw(index)
                .map_err(|cause| damaged(path, cause))?;
            declared = declared.saturating_add(entry.size());
            // Some tools on Windows write backslashes.
            let name = PathBuf::from(String::from_utf8_lossy(entry.name_raw()).replace('\\', "/"));
            let parts = name.components().filter(|part| *part != Component::CurDir);
            if !parts
                .clone()
                .all(|part| matches!(part, Component::Normal(_)))
            {
                return Err(refusal(
                    path,
                    format!("holds {name:?}, which would lie outside its folder"),
                ));
            }
            entries.push(parts.collect());
        }
        if declared > MAX_UNPACKED_BYTES {
            return Err(too_large(path));
        }
        Ok(Self {
            path: path.to_owned(),
            zip,
            entries,
        })
    }

    pub(crate) fn entries(&self) -> &[PathBuf] {
        &self.entries
    }

    /// The bytes of the model's description.
    pub(crate) fn description(&mut self) -> Result<Vec<u8>> {
        let Some(index) = self
            .entries
            .iter()
            .rposition(|entry| entry == Path::new(DESCRIPTION))
        else {
            return Err(refusal(
                &self.path,
                format!("is no FMU: it has no {DESCRIPTION} at its top"),
            ));
        };
        let entry = self
            .zip
            .by_index(index)
            .map_err(|cause| damaged(&self.path, cause))?;
        let mut bytes = Vec::new();
        let read = entry
            .take(MAX_DESCRIPTION_BYTES + 1)
            .read_to_end(&mut bytes);
        if read.map_err(|cause| damaged(&self.path, cause))? as u64 > MAX_DESCRIPTION_BYTES {
            let problem = format!(
                "its {DESCRIPTION} is larger than the limit of {MAX_DESCRIPTION_BYTES} bytes"
            );
            return Err(refusal(&self.path, problem));
        }
        Ok(bytes)
    }

    /// Unpacks into an empty folder. A link becomes a plain file, so that no later entry can lead out through it.
    pub(crate) fn unpack(&mut self, folder: &Path) -> Result<()> {
        for (index, name) in self.entries.iter().enumerate() {
            let entry = self
                .zip
                .by_index(index)
                .map_err(|cause| damaged(&self.path, cause))?;
            let target = folder.join(name);
            let unwritable = |cause| Error::write(&target, cause);
            if matches!(entry.name_raw().last(), None | Some(b'/' | b'\\')) {
                fs::create_dir_all(&target).map_err(unwritable)?;
                continue;
            }
            fs::create_dir_all(target.parent().unwrap_or(folder)).map_err(unwritable)?;
            let mut options = File::options();
            // An FMU may bring programs, and an archive from Windows does not mark them.
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o700);
            let mut file = options
                .write(true)
                .create(true)
                .truncate(true)
                .open(&target)
                .map_err(unwritable)?;
            // Holding each entry to its declared size holds the whole to the limit.
            let declared = entry.size();
            match io::copy(&mut entry.take(declared + 1), &mut file) {
                Ok(size) if size <= declared => {}
                Ok(_) => {
                    return Err(damaged(
                        &self.path,
                        format!("{name:?} is larger than it declares"),
                    ));
                }
                Err(cause) if cause.raw_os_error().is_some() => return Err(unwritable(cause)),
                Err(cause) => return Err(damaged(&self.path, cause)),
            }
        }
        Ok(())
    }
}

/// What is wrong with an FMU. The problem may quote the file.
pub(crate) fn refusal(path: &Path, problem: impl Display) -> Error {
    Error::input(
        path.display(),
        problem.to_string().replace(char::is_control, " "),
    )
}

fn damaged(path: &Path, cause: impl Display) -> Error {
    refusal(path, format!("is no FMU, or is damaged: {cause}"))
}

fn too_large(path: &Path) -> Error {
    refusal(
        path,
        format!("is larger than the limit of {MAX_UNPACKED_BYTES} bytes once unpacked"),
    )
}
