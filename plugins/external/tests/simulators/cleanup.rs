//! However a run ends, the program and what it started end too.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use gmkf::{Error, StopFlag};

use super::*;

const PATIENCE: Duration = Duration::from_secs(60);
const COMMAND_VARIABLE: &str = "GMKF_TEST_HOST_COMMAND";

/// A simulator with a child, both deaf to SIGTERM and holding a named pipe open. The receiver gets the lines that
/// they write to it, and is disconnected when the last of them has gone.
fn watched(on_step: &str) -> (ExternalParameters, TempDir, Receiver<String>) {
    let (parameters, folder) = mock("trap '' TERM; exec 3> alive; sleep 600 &", on_step);
    let path = folder.path().join("alive");
    assert!(
        Command::new("mkfifo")
            .arg(&path)
            .status()
            .unwrap()
            .success()
    );
    let (sender, lines) = mpsc::channel();
    std::thread::spawn(move || {
        BufReader::new(std::fs::File::open(path).unwrap())
            .lines()
            .try_for_each(|line| sender.send(line.unwrap()))
    });
    (parameters, folder, lines)
}

#[track_caller]
fn assert_all_gone(lines: &Receiver<String>) {
    assert_eq!(
        lines.recv_timeout(PATIENCE),
        Err(RecvTimeoutError::Disconnected)
    );
}

#[test]
fn after_a_drop() {
    for command in launchers() {
        let (mut parameters, _folder, lines) = watched("");
        parameters.command = command.into_iter().map(String::from).collect();
        drop(External::new(&parameters).unwrap());
        assert_all_gone(&lines);
    }
}

#[test]
fn after_a_crash_that_leaves_the_pipes_open() {
    let (parameters, _folder, lines) = watched("exit 4");
    let mut simulator = External::new(&parameters).unwrap();
    assert_says(
        &episode(&mut simulator, 0.0).unwrap_err(),
        &["exit status: 4"],
    );
    assert_all_gone(&lines);
}

#[test]
fn after_a_timeout() {
    let (mut parameters, _folder, lines) = watched("sleep 600");
    parameters.timeout = 2.0;
    let mut simulator = External::new(&parameters).unwrap();
    assert_says(
        &episode(&mut simulator, 0.0).unwrap_err(),
        &["no reply within the `timeout` of 2 s"],
    );
    assert_all_gone(&lines);
}

#[test]
fn after_an_interruption_which_uses_no_restart() {
    let (mut parameters, _folder, lines) = watched("echo busy >&3; sleep 600");
    parameters.restarts = 1;
    let (mut simulator, stop) = (External::new(&parameters).unwrap(), StopFlag::default());
    let before = simulator.snapshot().unwrap();
    simulator.watch(&stop);
    std::thread::scope(|scope| {
        let call = scope.spawn(|| episode(&mut simulator, 0.0));
        assert_eq!(lines.recv_timeout(PATIENCE).unwrap(), "busy");
        stop.raise();
        assert!(matches!(call.join().unwrap(), Err(Error::Interrupted)));
    });
    assert_all_gone(&lines);
    assert_eq!(simulator.snapshot().unwrap(), before);
}

#[test]
fn an_interrupted_program_tidies_up_and_does_no_more_work() {
    let traps = "trap 'echo tidied >&3; exit' TERM; trap 'echo went on >&3' CONT";
    for _ in 0..10 {
        let (parameters, _folder, lines) = watched(&format!(
            "kill -KILL $!; {traps}; echo busy >&3; while :; do :; done"
        ));
        let (mut simulator, stop) = (External::new(&parameters).unwrap(), StopFlag::default());
        simulator.watch(&stop);
        std::thread::scope(|scope| {
            scope.spawn(|| episode(&mut simulator, 0.0).unwrap_err());
            assert_eq!(lines.recv_timeout(PATIENCE).unwrap(), "busy");
            stop.raise();
        });
        assert_eq!(lines.iter().collect::<Vec<_>>(), ["tidied"]);
    }
}

/// Commands for the mock. GNU's `timeout` moves it to a process group of its own.
fn launchers() -> Vec<Vec<&'static str>> {
    let wrapped = cfg!(target_os = "linux").then(|| vec!["timeout", "600", "sh", "mock.sh"]);
    [vec!["sh", "mock.sh"]].into_iter().chain(wrapped).collect()
}

/// The test runs its own binary again as the host, and kills that.
#[test]
fn after_the_host_is_killed() {
    if let Ok(command) = std::env::var(COMMAND_VARIABLE) {
        let outcome = episode(
            &mut External::new(&ExternalParameters::new(command.split(' '))).unwrap(),
            0.0,
        );
        panic!("the host was not killed: {outcome:?}");
    }
    for command in launchers() {
        let (_, folder, lines) = watched("echo busy >&3; sleep 600");
        let mut host = Command::new(std::env::current_exe().unwrap());
        host.args(["--exact", "cleanup::after_the_host_is_killed"])
            .env(COMMAND_VARIABLE, command.join(" "));
        let mut host = host
            .current_dir(&folder)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let line = lines.recv_timeout(PATIENCE);
        host.kill().unwrap();
        host.wait().unwrap();
        assert_eq!(line.unwrap(), "busy");
        assert_all_gone(&lines);
    }
}
