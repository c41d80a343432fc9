//! Signals, crashes and kills, and resuming after them.

use gmkf::Rng;

use super::*;
use crate::support::set_disposition;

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
    let excused = if jobs > 1 { in_the_pipe } else { 0 };
    assert!(missing <= excused, "{case}: {missing} answers were lost");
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
fn a_run_with_several_jobs_that_is_stopped_in_any_way_keeps_every_answer() {
    in_every_way(DESIGN, 3);
}

#[test]
fn an_answer_that_the_learner_refuses_does_not_bar_the_way() {
    let desk = desk_with(DESIGN, "replay");
    desk.write("hook.sh", "[ $(wc -l < answers) = 2 ] && step=e300");
    desk.expect(1, "run config.toml --episodes 4 --out run --no-report");
    assert_eq!(desk.json("resume run --no-report")["episodes"], 4);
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
