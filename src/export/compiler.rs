//! This machine's C compiler, at work in a temporary folder.

use std::io::{self, ErrorKind};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::{env, fs};

use tempfile::TempDir;

/// Those that are tried in turn, unless `CC` names one.
const COMPILERS: [&str; 3] = ["cc", "gcc", "clang"];
/// The lines of a compiler's complaint that are passed on.
const LINES_SHOWN: usize = 5;

pub(super) struct Workshop(TempDir);

impl Workshop {
    /// `files` are names and texts.
    pub(super) fn new(files: &[(String, String)]) -> io::Result<Self> {
        let folder = tempfile::tempdir()?;
        for (name, text) in files {
            fs::write(folder.path().join(name), text)?;
        }
        Ok(Self(folder))
    }

    /// Compiles `code` with further `arguments`, and gives the path of the `product`.
    pub(super) fn build(
        &self,
        code: &str,
        arguments: &[&str],
        product: &str,
    ) -> io::Result<PathBuf> {
        // No controller's name has a hyphen.
        let (folder, source) = (self.0.path(), "gmkf-main.c");
        fs::write(folder.join(source), code)?;
        let chosen = env::var("CC").ok().filter(|text| !text.trim().is_empty());
        let compilers = chosen
            .as_deref()
            .map_or(COMPILERS.to_vec(), |text| vec![text]);
        for compiler in &compilers {
            // As for make, `CC` may hold flags.
            let mut words = compiler.split_whitespace();
            let outcome = Command::new(words.next().unwrap_or_default())
                .args(["-std=c99", "-O2"])
                .args(words)
                .args([source, "-o", product])
                .args(arguments)
                .arg("-lm")
                .current_dir(folder)
                .stdin(Stdio::null())
                .output();
            match outcome {
                Err(cause) if cause.kind() == ErrorKind::NotFound => {}
                Err(cause) => {
                    return Err(io::Error::other(format!(
                        "`{compiler}` cannot start: {cause}"
                    )));
                }
                Ok(output) if output.status.success() => return Ok(folder.join(product)),
                Ok(output) => {
                    let complaint = String::from_utf8_lossy(&output.stderr);
                    let lines: String = complaint
                        .lines()
                        .take(LINES_SHOWN)
                        .flat_map(|line| ["\n", line])
                        .collect();
                    return Err(io::Error::other(format!(
                        "the C compiler `{compiler}` failed{lines}"
                    )));
                }
            }
        }
        let tried = compilers.join("`, `");
        Err(io::Error::other(format!(
            "there is no C compiler (tried `{tried}`); install one, or name it in CC"
        )))
    }
}
