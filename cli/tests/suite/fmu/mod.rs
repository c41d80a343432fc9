//! FMUs of both versions, built from tank.c.

mod failures;
mod simulation;
mod standard;

use std::io::{Cursor, Write};
use std::process::Command;
use std::sync::LazyLock;

use zip::write::SimpleFileOptions;

use crate::support::Desk;

const VERSIONS: [u8; 2] = [2, 3];
const CONTROL: &str = r#"
[environment]
type = "fmu"
file = "tank.fmu"
dt = 0.5
max_steps = 4
state = ["x"]
action = { type = "continuous", names = ["u"] }
minimize = "x^2 + u^2"
"#;

static BINARY: LazyLock<Vec<u8>> = LazyLock::new(|| compiled(include_str!("tank.c")));

/// A shared library.
fn compiled(source: &str) -> Vec<u8> {
    let desk = Desk::new();
    desk.write("tank.c", source);
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "-o", "tank.so", "tank.c", "-lm"]);
    assert!(
        compiler
            .current_dir(desk.path(""))
            .status()
            .unwrap()
            .success()
    );
    std::fs::read(desk.path("tank.so")).unwrap()
}

type Files = Vec<(String, Vec<u8>)>;

/// The description, the binary and a resource.
fn files(version: u8) -> Files {
    let xml = [include_str!("fmi2.xml"), include_str!("fmi3.xml")][usize::from(version - 2)];
    let platform = if version == 2 {
        "linux64"
    } else {
        "x86_64-linux"
    };
    vec![
        ("modelDescription.xml".into(), xml.into()),
        (format!("binaries/{platform}/tank.so"), BINARY.clone()),
        ("resources/number.txt".into(), "42".into()),
    ]
}

fn zipped(files: &Files) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in files {
        archive
            .start_file(name.as_str(), SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// A desk with tank.fmu, and with tank.toml, in which `changes` replace the lines of their keys.
fn desk_with(version: u8, changes: &[&str]) -> Desk {
    let desk = Desk::new();
    desk.write("tank.fmu", zipped(&files(version)));
    let key = |line: &str| line.split(' ').next().unwrap().to_owned();
    let kept = CONTROL
        .lines()
        .filter(|line| changes.iter().all(|change| key(change) != key(line)));
    desk.write(
        "tank.toml",
        kept.chain(changes.iter().copied())
            .collect::<Vec<_>>()
            .join("\n"),
    );
    desk
}
