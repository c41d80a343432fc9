//! Several copies of a simulator, side by side.

use super::*;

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
