//! Reports and sweeps, as a user meets them.

mod pages;
mod sweeps;

use std::path::PathBuf;
use std::process::{Command, Output};

use tempfile::TempDir;

/// An empty folder to run `gmkf` in.
struct Desk(TempDir);

impl Desk {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gmkf"));
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    /// Runs a command that must exit with `code`, and gives its standard output and error.
    fn expect(&self, code: i32, line: &str) -> (String, String) {
        let Output {
            status,
            stdout,
            stderr,
        } = self.command(line).output().unwrap();
        let (stdout, stderr) = (
            String::from_utf8(stdout).unwrap(),
            String::from_utf8(stderr).unwrap(),
        );
        assert_eq!(status.code(), Some(code), "gmkf {line}\n{stderr}");
        (stdout, stderr)
    }
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(
            text.contains(part),
            "`{part}` is missing from:\n{}",
            text.chars().take(3000).collect::<String>()
        );
    }
}

#[track_caller]
fn assert_lacks(text: &str, parts: &[&str]) {
    assert_eq!(parts.iter().find(|part| text.contains(**part)), None);
}
