//! However a run is stopped, it goes on, and what its simulator answered is kept.
#![cfg(unix)]

mod files;
mod jobs;
#[cfg(target_os = "linux")]
mod memory;
mod stops;

use std::collections::HashSet;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use gmkf::Run;
use gmkf_mass_spring_damper as _;
use libc::{SIGHUP, SIGINT, SIGKILL, SIGTERM};

use crate::support::Desk;

/// Its reward tells the episode and the step, and goes to `answers` once it is sent. `hook.sh` runs before each step.
const SIMULATOR: &str = r#"
reply() { printf '{"reply_to": %s, %s}\n' "$id" "$1"; }
echo $$ >> started
[ -e hang ] && sleep 600
variables=$1
while read -r request; do
    id=${request##*:}; id=${id%?}
    case $request in
        *describe*) reply '"protocol": 1, "state": ['"$variables"'], "max_steps": 4,'\
' "action": {"type": "continuous", "variables": [{"name": "u", "low": -1, "high": 1}]}' ;;
        *reset*) seed=${request#*seed\":}; seed=${seed%%,*}; step=0; reply "\"state\": [${variables:+0}]" ;;
        *step*) step=$((step + 1))
            . ./hook.sh
            reply "\"state\": [${variables:+0.$step}], \"reward\": 0.$seed$step" && echo "0.$seed$step" >> answers ;;
        *close*) exit ;;
    esac
done
"#;
const CONTROL: &str = r#"{"name": "x"}"#;
const DESIGN: &str = "";
const ENDLESS: &str = "--episodes 1000000 --no-report";
/// Only so that a broken test ends.
const PATIENCE: Duration = Duration::from_secs(120);

fn desk_with(variables: &str, schedule: &str) -> Desk {
    let desk = Desk::new();
    desk.write("simulator.sh", SIMULATOR);
    desk.write("hook.sh", "sleep 0.003");
    desk.write("answers", "");
    desk.write("started", "");
    let config = format!(
        "checkpoint_seconds = 0.02\n[features]\ntype = 'linear'\n[learning]\nschedule = '{schedule}'\n\
         [environment]\ntype = 'external'\ncommand = ['sh', 'simulator.sh', '''{variables}''']\n"
    );
    desk.write("config.toml", config);
    desk
}

fn lines(desk: &Desk, name: &str) -> usize {
    desk.read(name).lines().count()
}

#[track_caller]
fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE);
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// A command at work. It does not outlive a test that fails.
struct Job(Child);

impl Job {
    fn spawn(command: &mut Command) -> Self {
        Self(command.stdout(Stdio::null()).spawn().unwrap())
    }

    /// Starts a command, and waits for its simulator's first answer.
    fn answering(desk: &Desk, command: &mut Command) -> Self {
        desk.write("started", "");
        let mut job = Self::spawn(command.stderr(Stdio::null()));
        job.wait_for_answers(desk, 1);
        job
    }

    fn wait_for_answers(&mut self, desk: &Desk, more: usize) {
        let wanted = lines(desk, "answers") + more;
        wait_until(|| {
            assert_eq!(self.0.try_wait().unwrap(), None);
            lines(desk, "answers") >= wanted
        });
    }

    fn signal(&self, signal: i32) {
        send(self.0.id() as i32, signal);
    }

    fn exit_code(mut self) -> Option<i32> {
        wait_until(|| self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code()
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

fn send(process: i32, signal: i32) {
    // SAFETY: `kill` takes no pointers.
    unsafe { libc::kill(process, signal) };
}

fn signal_simulators(desk: &Desk, signal: i32) {
    for process in desk.read("started").lines() {
        send(process.parse().unwrap(), signal);
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Way {
    CtrlC,
    Hangup,
    /// As `timeout` does.
    Twice(i32),
    /// As a batch system does, the simulators first.
    WholeJob,
    Crash,
    Kill,
}

const WAYS: [Way; 7] = [
    Way::CtrlC,
    Way::Hangup,
    Way::Twice(SIGTERM),
    Way::Twice(SIGINT),
    Way::WholeJob,
    Way::Crash,
    Way::Kill,
];

fn stop(desk: &Desk, job: Job, way: Way) {
    match way {
        Way::CtrlC => job.signal(SIGINT),
        Way::Hangup => job.signal(SIGHUP),
        Way::Twice(signal) => {
            job.signal(signal);
            std::thread::sleep(Duration::from_micros(100));
            job.signal(signal);
        }
        Way::WholeJob => {
            signal_simulators(desk, SIGTERM);
            std::thread::sleep(Duration::from_millis(10));
            job.signal(SIGTERM);
        }
        Way::Crash => signal_simulators(desk, SIGKILL),
        Way::Kill => job.signal(SIGKILL),
    }
    let expected = match way {
        Way::Crash => Some(1),
        Way::Kill => None,
        _ => Some(130),
    };
    assert_eq!(job.exit_code(), expected, "{way:?}");
}

/// The rewards that were sent, and those in a run's `transitions.csv`.
fn answered_and_kept(desk: &Desk, folder: &str) -> (Vec<u64>, Vec<u64>) {
    let bits = |text: &str| text.parse::<f64>().unwrap().to_bits();
    let journal = desk.read(&format!("{folder}/transitions.csv"));
    let mut rows = journal.lines().map(|line| line.split(','));
    let column = rows.next().unwrap().position(|name| name == "reward");
    (
        desk.read("answers").lines().map(bits).collect(),
        rows.map(|mut row| bits(row.nth(column.unwrap()).unwrap()))
            .collect(),
    )
}

fn distinct(numbers: &[u64]) -> HashSet<u64> {
    numbers.iter().copied().collect()
}
