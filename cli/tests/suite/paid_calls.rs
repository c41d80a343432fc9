//! However a run is stopped, it goes on, and what its simulator answered is kept.
#![cfg(unix)]

use std::collections::HashSet;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use gmkf::{Rng, Run};
use gmkf_mass_spring_damper as _;
use libc::{SIGHUP, SIGINT, SIGKILL, SIGTERM};

use crate::support::{Desk, set_disposition};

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

/// Stops a run at random moments, resumes it to an end, and checks its data against the simulator's own account.
fn stop_and_resume(variables: &str, schedule: &str, jobs: usize, way: Way, rng: &mut Rng) {
    const STOPS: usize = 3;
    let case = format!("{way:?} under {schedule}");
    let desk = desk_with(variables, schedule);
    let mut command = format!("run config.toml --out run --jobs {jobs} {ENDLESS}");
    if way == Way::WholeJob {
        command += " --set environment.restarts=1";
    }
    for _ in 0..STOPS {
        let job = Job::answering(&desk, &mut desk.command(&command));
        wait_until(|| lines(&desk, "started") == jobs);
        std::thread::sleep(Duration::from_secs_f64(rng.uniform(0.0, 0.06)));
        stop(&desk, job, way);
        assert_eq!(lines(&desk, "started"), jobs, "{case}: it was restarted");
        if way != Way::Kill {
            let saved = Run::open(desk.path("run")).unwrap().learner().steps();
            let kept = answered_and_kept(&desk, "run").1.len();
            assert_eq!(
                saved, kept as u64,
                "{case}: the checkpoint is not the latest"
            );
        }
        command = format!("resume run --jobs {jobs} --no-report");
    }
    let total = Run::resume(desk.path("run")).unwrap().learner().episodes() + 3;
    let summary = desk.json(&format!("{command} --episodes {total}"));

    let (answered, kept) = answered_and_kept(&desk, "run");
    assert_eq!(summary["episodes"], total, "{case}");
    assert_eq!(summary["steps"], kept.len(), "{case}");
    assert_eq!(distinct(&kept).len(), kept.len(), "{case}");
    // Nothing can save an answer that is still in the pipe of a process that is killed.
    let in_the_pipe = if way == Way::Kill { STOPS * jobs } else { 0 };
    let missing = distinct(&answered).difference(&distinct(&kept)).count();
    // One job asks for that answer again.
    assert!(missing <= if jobs > 1 { in_the_pipe } else { 0 }, "{case}");
    if variables == DESIGN {
        assert!(
            answered.len() - distinct(&answered).len() <= in_the_pipe,
            "{case}"
        );
    }
    if jobs > 1 {
        return;
    }
    desk.write("hook.sh", "");
    let unbroken = desk.json(&format!("run config.toml --no-report --episodes {total}"));
    assert_eq!(summary, unbroken, "{case}");
}

fn in_every_way(variables: &str, jobs: usize) {
    let mut rng = Rng::new(0);
    let schedules = ["replay", "sequential", "td"].into_iter().cycle();
    for (way, schedule) in WAYS.into_iter().zip(schedules) {
        stop_and_resume(variables, schedule, jobs, way, &mut rng);
    }
}

#[test]
fn a_control_run_that_is_stopped_in_any_way_keeps_every_answer() {
    in_every_way(CONTROL, 1);
}

#[test]
fn a_design_run_that_is_stopped_in_any_way_pays_for_no_design_twice() {
    in_every_way(DESIGN, 1);
}

#[test]
fn so_it_is_with_several_jobs() {
    in_every_way(DESIGN, 3);
}

/// The first simulator to take a step gives its answer only once `condition` holds.
fn one_waits_until(condition: &str) -> String {
    format!("if mkdir waiting 2> /dev/null; then until {condition}; do sleep 0.01; done; fi\n")
}

#[test]
fn a_slow_design_holds_no_other_up() {
    let desk = desk_with(DESIGN, "replay");
    desk.write(
        "hook.sh",
        one_waits_until("[ $(wc -l < run/transitions.csv) = 12 ]"),
    );
    let summary =
        desk.json("run config.toml --episodes 12 --jobs 3 --out run --set environment.timeout=120");
    let (answered, kept) = answered_and_kept(&desk, "run");
    assert_eq!((answered.len(), distinct(&answered)), (12, distinct(&kept)));
    assert_eq!(summary["steps"], 12);
    assert_eq!(lines(&desk, "started"), 3);
}

#[test]
fn designs_that_are_open_together_differ() {
    let desk = desk_with(DESIGN, "replay");
    desk.run("run config.toml --episodes 6 --out run --no-report");
    let all_begun = "until [ $(wc -l < open) = 4 ]; do sleep 0.01; done";
    desk.write(
        "hook.sh",
        format!("echo ${{request%]*}} >> open; {all_begun}"),
    );
    desk.run("resume run --episodes 10 --jobs 4 --no-report --set environment.timeout=120");
    assert_eq!(desk.read("open").lines().collect::<HashSet<_>>().len(), 4);
}

#[test]
fn the_open_designs_are_awaited_when_one_copy_crashes() {
    let desk = desk_with(DESIGN, "replay");
    let hook =
        one_waits_until("[ -e crashed ] && sleep 1") + "[ -e crashed ] || { : > crashed; exit 1; }";
    desk.write("hook.sh", hook);
    let (_, notes) = desk.expect(1, "run config.toml --jobs 2 --out run --no-report");
    assert!(notes.contains("gmkf resume run --jobs 2"), "{notes}");
    assert!(Run::open(desk.path("run")).unwrap().learner().steps() >= 1);
    let (answered, kept) = answered_and_kept(&desk, "run");
    assert_eq!(answered, kept);
}

#[test]
fn jobs_may_outnumber_the_designs_but_need_a_one_step_problem() {
    let desk = Desk::new();
    let summary =
        desk.json("run cavity --set environment.segments=2 --episodes 12 --jobs 6 --no-report");
    assert_eq!(summary["steps"], 12);
    let (_, notes) = desk.expect(2, "run msd --jobs 2 --out refused");
    assert!(
        notes.contains("one-step") && !desk.path("refused").exists(),
        "{notes}"
    );
}

#[test]
fn an_answer_that_the_learner_refuses_does_not_bar_the_way() {
    let desk = desk_with(DESIGN, "replay");
    desk.write("hook.sh", "[ $(wc -l < answers) = 2 ] && step=e300");
    desk.expect(1, "run config.toml --episodes 4 --out run --no-report");
    assert_eq!(desk.json("resume run --no-report")["episodes"], 4);
}

/// The exit code and the messages of a command that may use so much address space.
#[cfg(target_os = "linux")]
fn within(kibibytes: u32, desk: &Desk, arguments: &str) -> (Option<i32>, String) {
    let script = format!(r#"ulimit -v {kibibytes}; exec "$0" "$@""#);
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_gmkf")])
        .args(arguments.split(' '))
        .current_dir(desk.path(""))
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
#[cfg(target_os = "linux")]
fn a_journal_that_is_larger_than_memory_is_resumed_and_fitted() {
    const ROWS: usize = 300;
    let desk = desk_with(DESIGN, "td");
    desk.run("run config.toml --episodes 1 --out run --no-report");
    let set_total = format!("resume run --episodes {ROWS} --no-report");
    desk.write("hook.sh", "exit 1");
    desk.expect(1, &set_total);
    let zeros = "0".repeat(500_000);
    let mut journal = desk.read("run/transitions.csv");
    for episode in 2..=ROWS {
        journal += &format!("{episode},0.5,1.{zeros},1,0\n");
    }
    // A kill has cut the last row short.
    desk.write("run/transitions.csv", journal + "301,0.5,1." + &zeros);
    let fit = "fit config.toml run/transitions.csv --out fitted --no-report";
    for (command, folder) in [(set_total.as_str(), "run"), (fit, "fitted")] {
        let (code, notes) = within(120_000, &desk, command);
        assert_eq!(code, Some(0), "{notes}");
        let steps = Run::open(desk.path(folder)).unwrap().learner().steps();
        assert_eq!(steps, ROWS as u64);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_log_that_cannot_fit_in_memory_is_refused() {
    let desk = Desk::new();
    let action = "action = { type = 'continuous', names = ['u'] }";
    desk.write(
        "log.toml",
        format!("[environment]\ntype = 'logged'\nstate = ['x']\n{action}"),
    );
    for (header, row, rows) in [
        ("x,u,reward,next_x\n", "0,1,0,1\n", 4_000_000),
        ("x,u,reward,next_x\n", "0,1,0,1\n", 1_500_000),
        ("x,u,reward\n", "0,1,0\n", 2_000_000),
        (
            "episode,x,u,reward,next_x,terminated,truncated\n",
            "1,0,1,0,1,0,0\n",
            4_000_000,
        ),
    ] {
        desk.write("log.csv", header.to_owned() + &row.repeat(rows));
        let (code, notes) = within(200_000, &desk, "fit log.toml log.csv");
        assert!(
            code == Some(2) && notes.contains("more memory"),
            "{header}{notes}"
        );
    }
}

#[test]
#[cfg(target_os = "linux")]
fn what_fits_in_memory_is_saved_and_read_and_what_does_not_is_refused() {
    let desk = Desk::new();
    let limited = |arguments: &str| within(400_000, &desk, arguments);
    for schedule in ["sequential", "replay"] {
        let mut codes = HashSet::new();
        for members in [500_000, 1_300_000, 2_500_000, 16_000_000] {
            let folder = format!("{schedule}-{members}");
            let (code, notes) = limited(&format!(
                "run msd --episodes 1 --no-report --out {folder} --set environment.max_steps=3 \
                 --set representation.size={members} --set representation.update=perturbed \
                 --set learning.schedule={schedule}"
            ));
            if code == Some(0) {
                let (code, notes) = limited(&format!("resume {folder} --episodes 2 --no-report"));
                assert_eq!(code, Some(0), "{folder}: {notes}");
            } else {
                assert!(
                    notes.contains("representation.size") && !desk.path(&folder).exists(),
                    "{folder}: {notes}"
                );
            }
            codes.insert(code);
        }
        assert_eq!(codes, [Some(0), Some(2)].into());
    }
}

#[test]
fn a_sweep_of_designs_goes_on_after_a_stop() {
    let desk = desk_with(DESIGN, "replay");
    desk.write("hook.sh", "[ $(wc -l < answers) = 2 ] && sleep 600");
    let sweep = "sweep config.toml --seeds 0..2 --episodes 4 --eval-episodes 0 --jobs 1 --out s --no-report";
    let job = Job::answering(&desk, &mut desk.command(sweep));
    wait_until(|| lines(&desk, "answers") == 2);
    stop(&desk, job, Way::CtrlC);
    desk.write("hook.sh", "");
    assert!(desk.run(sweep).contains("2/2"));
    assert_eq!(lines(&desk, "answers"), 8);
}

#[test]
fn a_sweep_of_a_table_keeps_its_own_default_of_episodes() {
    let desk = Desk::new();
    let sweep = "sweep table.toml --seeds 0 --out s --no-report";
    desk.write(
        "simulator.sh",
        SIMULATOR
            .replace("0.$step", "1")
            .replace("\"max_steps\": 4", "\"max_steps\": 1"),
    );
    desk.write("hook.sh", "");
    desk.write(
        "table.toml",
        "[features]\ntype = 'one-hot'\n[learning]\nschedule = 'td'\n[environment]\ntype = 'external'\n\
         command = ['sh', 'simulator.sh', '{\"name\": \"x\", \"levels\": 2}']",
    );
    let discrete = desk.read("simulator.sh").replace(
        r#""continuous", "variables": [{"name": "u", "low": -1, "high": 1}]"#,
        r#""discrete", "name": "u", "n": 2"#,
    );
    desk.write("simulator.sh", discrete);
    for again in ["", "", " --eval-episodes 1"] {
        desk.run(&format!("{sweep}{again}"));
        assert!(desk.read("s/results.csv").contains("done,1000,1000,"));
    }
}

#[test]
fn an_answer_that_differs_on_retracing_is_kept() {
    let desk = desk_with(CONTROL, "replay");
    desk.write("hook.sh", "[ $step = 3 ] && exit 1");
    desk.expect(1, "run config.toml --episodes 2 --out run --no-report");
    desk.write("hook.sh", "step=$((step + 4))");
    let summary = desk.json("resume run --no-report");
    let (answered, kept) = answered_and_kept(&desk, "run");
    assert_eq!(answered, kept);
    assert_eq!(summary["steps"], 2 + 1 + 4);
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let desk = desk_with(DESIGN, "td");
    let mut command = desk.command(&format!("run config.toml --out run {ENDLESS}"));
    set_disposition(&mut command, SIGHUP, libc::SIG_IGN);
    let mut job = Job::answering(&desk, &mut command);
    job.signal(SIGHUP);
    job.wait_for_answers(&desk, 10);
    stop(&desk, job, Way::CtrlC);
}

#[test]
fn a_simulator_that_is_slow_to_start_does_not_hold_up_a_stop() {
    let desk = desk_with(DESIGN, "td");
    desk.run("run config.toml --episodes 1 --out run --no-report");
    desk.write("hang", "");
    for command in ["resume run", "run config.toml", "eval run"] {
        desk.write("started", "");
        let mut job = Job::spawn(desk.command(command).stderr(Stdio::null()));
        wait_until(|| lines(&desk, "started") == 1);
        job.signal(SIGINT);
        // This one waits for the simulator, unless a person insists.
        if command == "eval run" {
            wait_until(|| {
                job.signal(SIGINT);
                job.0.try_wait().unwrap().is_some()
            });
        }
        assert_eq!(job.exit_code(), Some(130));
    }
}

#[test]
fn long_and_odd_names_are_shown_and_read_back() {
    for name in ["x".repeat(70_000), "=x, y".into(), "\u{feff}x".into()] {
        let desk = desk_with(&format!(r#"{{"name": "{name}"}}"#), "td");
        desk.run("run config.toml --episodes 1 --out run");
        assert_eq!(desk.json("resume run --episodes 2")["steps"], 8);
    }
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_file_system_with_no_locks_gives_a_warning() {
    let desk = Desk::new();
    let source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }";
    desk.write("nfs.c", source);
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "nfs.c", "-o", "nfs.so"]);
    assert!(
        compiler
            .current_dir(desk.path(""))
            .status()
            .unwrap()
            .success()
    );
    for arguments in [
        "run msd --out run",
        "resume run",
        "sweep msd --seeds 0..2 --out sweep",
    ] {
        let mut command = desk.command(&format!("{arguments} --episodes 2 --no-report"));
        let output = command
            .env("LD_PRELOAD", desk.path("nfs.so"))
            .output()
            .unwrap();
        let notes = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{notes}");
        assert_eq!(notes.matches("cannot be locked").count(), 1, "{notes}");
    }
}

#[test]
fn saves_to_one_path_at_once_all_succeed() {
    let desk = Desk::new();
    let path = desk.path("shared.cbor");
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let run = Run::new(&gmkf::Config::load("msd").unwrap()).unwrap();
                for _ in 0..25 {
                    run.save(&path).unwrap();
                    Run::open(&path).unwrap();
                }
            });
        }
    });
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 1);
}
