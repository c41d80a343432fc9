use crate::support::{Desk, assert_riccati};

#[test]
fn run_writes_a_folder_whose_config_repeats_it() {
    let desk = Desk::new();
    let table = desk.run("run msd");
    assert!(
        table.contains("-x^2") && table.contains("9.3798291") && table.contains('±'),
        "{table}"
    );
    assert!(
        desk.read("runs/msd-1/episodes.csv")
            .starts_with("episode,steps,return,")
    );
    assert_eq!(
        desk.run("run runs/msd-1/config.toml --json"),
        desk.read("runs/msd-1/summary.json")
    );
    assert_riccati(&desk.json("run msd --episodes 3 --seed 7"));
    assert!(desk.path("runs/msd-2/report.html").exists());
}

#[test]
fn predict_gives_the_lqr_action_and_value() {
    let desk = Desk::new();
    desk.run("run msd --out r");
    desk.write("states.csv", "\u{feff}V;X\r\n0,5;2\r\n");
    let output = desk.run("predict r states.csv");
    let (header, row) = output.trim().split_once('\n').unwrap();
    assert_eq!(header, "x,v,force,value,value_std");
    let row: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
    assert!((row[2] + 2.0 * 5.738145590372 + 0.5 * 4.101524631331).abs() < 1e-8);
    assert!((row[3] + 4.0 * 8.97272377866 + 3.086792468424 + 0.25 * 0.995423975661).abs() < 1e-8);
}

#[test]
fn eval_estimates_the_known_return_and_writes_nothing() {
    let desk = Desk::new();
    desk.run("run boyan --out r");
    let before = std::fs::read(desk.path("r/checkpoint.cbor")).unwrap();
    let evaluation = desk.json("eval r --episodes 2000");
    let (mean, error) = (
        evaluation["mean_return"].as_f64().unwrap(),
        evaluation["std_error"].as_f64().unwrap(),
    );
    assert!(
        (mean + 24.0).abs() < 4.0 * error && error < 0.1,
        "{evaluation}"
    );
    assert_eq!(
        std::fs::read(desk.path("r/checkpoint.cbor")).unwrap(),
        before
    );
}

#[test]
fn rollout_follows_given_actions_and_resets() {
    let desk = Desk::new();
    desk.write("actions.csv", "force\n1\n2\n3\n");
    let log = desk.run("rollout msd --actions actions.csv --set environment.max_steps=2");
    let column = |index| {
        log.lines()
            .map(|line| line.split(',').nth(index).unwrap())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(
        [column(0), column(3), column(8)],
        ["episode 1 1 2", "force 1 2 3", "truncated 0 1 0"]
    );
}

#[test]
fn every_listed_name_is_described_and_every_preset_passes_its_check() {
    let desk = Desk::new();
    let list = desk.run("list");
    for name in list
        .lines()
        .filter(|line| line.starts_with("  "))
        .map(|line| line.split_whitespace().next().unwrap())
    {
        assert!(desk.run(&format!("describe {name}")).contains(name));
    }
    for preset in gmkf::registry::presets().unwrap() {
        assert!(list.contains(preset.name()));
        desk.write("preset.toml", desk.run(&format!("init {}", preset.name())));
        assert!(desk.run("check preset.toml").contains("passes"));
    }
}

#[test]
fn bad_input_exits_with_2_and_leaves_no_folder() {
    let desk = Desk::new();
    desk.write(
        "bad.toml",
        "[environment]\ntype = \"cavity\"\nsegmnts = 3\n",
    );
    for (arguments, part) in [
        ("run bad.toml", "bad.toml, line 3"),
        ("run msd --set gamma", "KEY=VALUE"),
        (
            "run msd --set representation.size=99999999999",
            "representation.size",
        ),
        ("fit msd missing.csv", "missing.csv"),
        ("eval nowhere", "no such run folder"),
        ("resume .", "no run folder"),
        ("describe fourrier", "did you mean `fourier`?"),
    ] {
        let (stdout, stderr) = desk.expect(2, arguments);
        assert!(
            stdout.is_empty() && stderr.contains(part),
            "{arguments}: {stderr}"
        );
    }
    assert!(!desk.path("runs").exists());
}

#[test]
fn a_failure_while_running_exits_with_1_and_keeps_a_checkpoint() {
    let desk = Desk::new();
    let (_, stderr) = desk.expect(1, "run msd --set learning.schedule=td --out r");
    assert!(stderr.contains("episode 1, step"), "{stderr}");
    assert!(gmkf::Run::open(desk.path("r")).unwrap().learner().steps() > 0);
}
