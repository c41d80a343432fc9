//! `init`: a commented config, from a config, a preset, a log or an FMU.

use std::path::Path;

use gmkf::{Config, Result};

use crate::arguments::ConfigArguments;
use crate::assignments::with_assignments;
use crate::terminal::{announce_command, note, print};

/// How the names of logs end. A config may bear such a name too, so it is first tried as one.
const LOG_ENDINGS: [&str; 13] = [
    "csv", "tsv", "txt", "dat", "lvm", "log", "out", "prn", "tab", "xlsx", "xlsm", "xls", "mat",
];

pub(super) fn init(arguments: &ConfigArguments) -> Result<()> {
    let draft = draft(&arguments.source)?;
    // Standard output usually goes into a file, unseen.
    let comments = draft
        .iter()
        .flat_map(|draft| draft.lines())
        .filter_map(|line| line.strip_prefix("# "));
    comments
        .filter(|line| line.starts_with("warning: "))
        .for_each(note);
    let config = match draft {
        Some(draft) if arguments.assignments().is_empty() => return print(draft),
        Some(draft) => with_assignments(Config::from_toml(&draft)?, &arguments.assignments())?,
        None => arguments.load()?,
    };
    announce_command(&config);
    print(config.to_commented_toml()?)
}

/// A first config for an FMU or a log, or none if the source is to be taken as a config.
fn draft(source: &Path) -> Result<Option<String>> {
    if ends_in(source, &["fmu"]) {
        return gmkf_fmu::draft_config(source).map(Some);
    }
    let is_config = || Config::load(source).is_ok_and(|config| config.get("environment").is_some());
    if !source.is_file() || ends_in(source, &["toml", "json"]) || is_config() {
        Ok(None)
    } else if ends_in(source, &LOG_ENDINGS) {
        gmkf::draft_config(source).map(Some)
    } else {
        Ok(Config::load(source)
            .err()
            .and_then(|_| gmkf::draft_config(source).ok()))
    }
}

fn ends_in(path: &Path, endings: &[&str]) -> bool {
    let ending = path.extension().unwrap_or_default();
    endings
        .iter()
        .any(|known| ending.eq_ignore_ascii_case(known))
}
