//! `init`: a commented config, from a config, a preset, a log or an FMU.

use std::path::Path;

use gmkf::{Config, Result};

use crate::arguments::{ConfigArguments, with_assignments};
use crate::terminal::{announce_command, print};

/// How the names of logs end. A config may bear such a name too, so it is first tried as one.
const LOG_ENDINGS: [&str; 12] = [
    "csv", "tsv", "txt", "dat", "lvm", "log", "out", "prn", "tab", "xlsx", "xlsm", "xls",
];

pub(super) fn init(arguments: &ConfigArguments) -> Result<()> {
    let source = &arguments.source;
    let assignments = arguments.assignments();
    let config = match Config::load(source) {
        Ok(config) if config.get("environment").is_some() || !ends_in(source, &LOG_ENDINGS) => {
            config
        }
        Err(error) if !source.is_file() || ends_in(source, &["toml", "json"]) => return Err(error),
        loaded => {
            let draft = gmkf::draft_config(source).map_err(|error| match loaded {
                Err(as_config) if !ends_in(source, &LOG_ENDINGS) => as_config,
                _ => error,
            })?;
            if assignments.is_empty() {
                return print(draft);
            }
            Config::from_toml(&draft)?
        }
    };
    let config = with_assignments(config, &assignments)?;
    announce_command(&config);
    print(config.to_commented_toml()?)
}

fn ends_in(path: &Path, endings: &[&str]) -> bool {
    let ending = path.extension().unwrap_or_default();
    endings
        .iter()
        .any(|known| ending.eq_ignore_ascii_case(known))
}
