use std::path::PathBuf;
use std::process::{Command, Output};

use serde_json::Value;

/// The mass-spring-damper's Q weights, from the Riccati equation.
pub(crate) const RICCATI: [f64; 6] = [
    9.379829079419,
    3.668775756339,
    1.203419638442,
    0.141894378366,
    0.101423583412,
    0.012364131942,
];

/// An empty folder to run commands in.
pub(crate) struct Desk(tempfile::TempDir);

impl Desk {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_gmkf"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        // A shell starts a background job with SIGINT ignored, and the command would leave it so.
        #[cfg(unix)]
        for signal in [libc::SIGINT, libc::SIGHUP] {
            set_disposition(&mut command, signal, libc::SIG_DFL);
        }
        command
    }

    /// Standard output and standard error of a command that must end with `code`.
    #[track_caller]
    pub(crate) fn expect(&self, code: i32, arguments: &str) -> (String, String) {
        let Output {
            status,
            stdout,
            stderr,
        } = self.command(arguments).output().unwrap();
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(status.code(), Some(code), "gmkf {arguments}: {stderr}");
        (stdout, stderr)
    }

    #[track_caller]
    pub(crate) fn run(&self, arguments: &str) -> String {
        self.expect(0, arguments).0
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.run(&format!("{arguments} --json"))).unwrap()
    }
}

#[cfg(unix)]
pub(crate) fn set_disposition(command: &mut Command, signal: i32, action: libc::sighandler_t) {
    use std::os::unix::process::CommandExt;
    // SAFETY: `signal` may be called between a fork and an exec.
    unsafe {
        command.pre_exec(move || {
            libc::signal(signal, action);
            Ok(())
        });
    }
}

pub(crate) fn numbers(list: &Value) -> Vec<f64> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|number| number.as_f64().unwrap())
        .collect()
}

#[track_caller]
pub(crate) fn assert_riccati(summary: &Value) {
    let weights = numbers(&summary["weights"]["mean"]);
    assert!(
        weights.len() == 6
            && weights
                .iter()
                .zip(RICCATI)
                .all(|(weight, exact)| (weight / exact - 1.0).abs() < 1e-8),
        "{weights:?}"
    );
}
