#![cfg(unix)]

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use crate::support::Desk;

const RUN: &str = "run paper-msd-sarsa --episodes 3000 --set checkpoint_seconds=0.005 --no-report";

fn start(desk: &Desk, arguments: &str) -> Child {
    let mut child = desk
        .command(arguments)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while !desk.path("broken/config.toml").exists() {
        assert!(child.try_wait().unwrap().is_none() || desk.path("broken/config.toml").exists());
        std::thread::sleep(Duration::from_millis(1));
    }
    child
}

fn assert_resumes_to_the_whole(desk: &Desk) {
    desk.run("resume broken --no-report");
    for file in ["summary.json", "episodes.csv"] {
        assert!(
            desk.read(&format!("broken/{file}")) == desk.read(&format!("whole/{file}")),
            "{file} differs"
        );
    }
    std::fs::remove_dir_all(desk.path("broken")).unwrap();
}

#[test]
fn a_run_killed_at_twenty_moments_resumes_to_the_same_result() {
    let (desk, mut rng) = (Desk::new(), gmkf::Rng::new(0));
    desk.run(&format!("{RUN} --out whole"));
    let mut cut_short = 0;
    for _ in 0..20 {
        let mut child = start(&desk, &format!("{RUN} --out broken"));
        std::thread::sleep(Duration::from_secs_f64(rng.uniform(0.0, 0.1)));
        child.kill().unwrap();
        cut_short += usize::from(!child.wait().unwrap().success());
        assert_resumes_to_the_whole(&desk);
    }
    assert!(cut_short > 0);
}

#[test]
fn a_signal_saves_the_run_and_exits_with_130() {
    let desk = Desk::new();
    for signal in ["-INT", "-TERM"] {
        let mut child = start(
            &desk,
            "run paper-msd-sarsa --episodes 100000000 --no-report --out broken",
        );
        assert!(desk.expect(2, "resume broken").1.contains("in use"));
        assert!(
            Command::new("kill")
                .args([signal, &child.id().to_string()])
                .status()
                .unwrap()
                .success()
        );
        assert_eq!(child.wait().unwrap().code(), Some(130));
        let total = gmkf::Run::open(desk.path("broken"))
            .unwrap()
            .learner()
            .episodes()
            + 5;
        let resumed = desk.json(&format!("resume broken --no-report --episodes {total}"));
        assert_eq!(
            resumed,
            desk.json(&format!(
                "run paper-msd-sarsa --no-report --episodes {total}"
            ))
        );
        std::fs::remove_dir_all(desk.path("broken")).unwrap();
    }
}
