//! `gmkf sweep`.

use std::collections::{HashMap, HashSet};

use gmkf::{Config, Run};
use gmkf_cli::__private::{Outcome, Row, Trial, result_columns, score, trials};

use crate::{Desk, assert_has, assert_lacks};

const SWEEP: &str = "sweep msd --episodes 3 --eval-episodes 2";

fn rows(csv: &str) -> Vec<HashMap<String, String>> {
    csv::Reader::from_reader(csv.as_bytes())
        .deserialize()
        .collect::<Result<_, _>>()
        .unwrap()
}

fn column(csv: &str, name: &str) -> Vec<String> {
    rows(csv).iter().map(|row| row[name].clone()).collect()
}

fn variation(key: &str, values: &[&str]) -> (String, Vec<String>) {
    (
        key.to_owned(),
        values.iter().map(|value| value.to_string()).collect(),
    )
}

#[test]
fn the_results_are_those_of_single_runs_whatever_the_jobs() {
    let desk = Desk::new();
    let grid = "--seeds 1..=2 --vary environment.stiffness=1,2 --vary prior.mean=-1,[0,0,0,0,0,1]";
    let (table, _) = desk.expect(0, &format!("{SWEEP} {grid} --jobs 1 --out one --no-report"));
    assert_eq!(
        desk.expect(0, &format!("{SWEEP} {grid} --jobs 3 --out three"))
            .0,
        table
    );
    let results = desk.read("one/results.csv");
    assert_eq!(results, desk.read("three/results.csv"));
    assert_eq!(column(&results, "seed"), ["1", "2"].repeat(4));
    assert_eq!(
        column(&results, "prior.mean")[1..3],
        ["-1", "[0,0,0,0,0,1]"]
    );
    assert_has(&table, &["median return", "2/2"]);
    assert!(!desk.path("one/report.html").exists());

    desk.expect(0, "run msd --episodes 3 --seed 2 --set environment.stiffness=2 --set prior.mean=-1 --out alone");
    let alone: serde_json::Value =
        serde_json::from_str(&desk.expect(0, "eval alone --episodes 2 --json").0).unwrap();
    let row = &rows(&results)[5];
    assert_eq!(
        row["mean_return"].parse().ok(),
        alone["mean_return"].as_f64()
    );
    assert_eq!(
        desk.read(&format!("one/{}/summary.json", row["folder"])),
        desk.read("alone/summary.json")
    );

    let page = desk.read("three/report.html");
    assert_has(
        &page,
        &[
            "8 of 8 runs",
            "Greedy return",
            "Error while learning",
            &format!("./{}/report.html", row["folder"]),
        ],
    );
    std::fs::remove_file(desk.path("three/report.html")).unwrap();
    desk.expect(0, "report three");
    assert!(desk.read("three/report.html") == page);
}

#[test]
fn other_front_ends_get_the_same_table() {
    let desk = Desk::new();
    desk.expect(
        0,
        "sweep cavity --episodes 4 --seeds 0..2 --vary exploration.beta=1,2 --no-report --out out",
    );
    let run = |trial: Trial| {
        let config = trial
            .apply(
                &Config::load("cavity").unwrap(),
                &[("episodes".into(), "4".into())],
            )
            .unwrap();
        let outcome = Outcome::of(|| score(&mut Run::new(&config)?, None));
        let sent = serde_json::to_string(&Row {
            folder: trial.folder(),
            trial,
            outcome,
        })
        .unwrap();
        serde_json::from_str(&sent).unwrap()
    };
    let rows: Vec<Row> = trials(0..2, &[variation("exploration.beta", &["1", "2"])])
        .unwrap()
        .into_iter()
        .map(run)
        .collect();
    let written = desk.read("out/results.csv");
    let (names, cells): (Vec<_>, Vec<_>) = result_columns(&rows).into_iter().unzip();
    assert_eq!(written.lines().next().unwrap(), names.join(","));
    for (name, cells) in names.iter().zip(cells) {
        assert_eq!(column(&written, name), cells, "{name}");
    }
    assert_has(
        &column(&desk.read("out/results.csv"), "uniform_nusselt")[0],
        &["2.24"],
    );
}

#[test]
fn a_failed_run_is_recorded_and_stops_no_other() {
    let desk = Desk::new();
    // The type must be set first, or it would wipe out `epsilon`.
    let grid = "--set exploration.epsilon=0.25 --vary exploration.type==cmd<b>,epsilon-greedy";
    let (_, notes) = desk.expect(1, &format!("{SWEEP} --seeds 7 {grid} --out out"));
    assert_has(&notes, &["1 of 2 runs failed", "unknown type"]);
    let rows = rows(&desk.read("out/results.csv"));
    assert_eq!(
        [
            &rows[0]["exploration.type"],
            &rows[0]["status"],
            &rows[1]["status"]
        ],
        ["'=cmd<b>", "failed", "done"]
    );
    assert_has(&rows[0]["error"], &["unknown type"]);
    assert_has(
        &desk.read(&format!("out/{}/config.toml", rows[1]["folder"])),
        &["epsilon = 0.25", "seed = 7"],
    );
    assert_has(
        &desk.read("out/report.html"),
        &["1 run failed", "=cmd&lt;b&gt;"],
    );
    assert_eq!(
        Outcome::of(|| panic!("a plugin's {}", "bug")),
        Outcome::Failed {
            error: "panicked: a plugin's bug".into()
        }
    );
}

#[test]
fn bad_input_is_refused_before_anything_is_written() {
    let desk = Desk::new();
    for (arguments, expected) in [
        ("--seeds 3..3", "holds no seed"),
        ("--seeds 0..x", "whole numbers"),
        ("--seeds 0..9223372036854775807", "limit of 10000"),
        ("--seeds 0..5001 --vary gamma=0.1,0.2", "limit of 10000"),
        ("--seeds 0 --vary gama=0.1,0.2", "gamma"),
        (
            "--seeds 0 --vary gamma=0.1,0.2 --set prior.variance=-1",
            "prior.variance",
        ),
        ("--seeds 0 --vary gamma=0.1,,0.2", "empty"),
        ("--seeds 0 --vary gamma=0.1,0.1", "twice"),
        ("--seeds 0 --vary gamma=0.1 --vary gamma=0.2", "twice"),
        (
            "--seeds 0 --vary gamma=0.1 --set gamma=0.2",
            "both set and varied",
        ),
        ("--seeds 0 --vary prior.mean=[1,2", "bracket"),
        ("--seeds 0 --vary seed=1,2", "seeds"),
        ("--seeds 0 --jobs 0", "--jobs"),
    ] {
        assert_has(
            &desk.expect(2, &format!("{SWEEP} {arguments} --out out")).1,
            &[expected],
        );
        assert!(!desk.path("out").exists(), "{arguments}");
    }
    desk.expect(0, "run msd --episodes 1 --no-report --out run");
    assert_has(
        &desk.expect(2, &format!("{SWEEP} --seeds 0 --out run")).1,
        &["but no sweep"],
    );
}

#[test]
fn running_again_does_only_what_is_missing_and_never_mixes_configs() {
    let desk = Desk::new();
    desk.expect(
        0,
        &format!("{SWEEP} --seeds 0..2 --vary gamma=0.9 --no-report --out out"),
    );
    // A finished run that was done again would have this file again.
    let witness = desk.path("out/gamma=0.9+seed=1/summary.json");
    std::fs::remove_file(&witness).unwrap();
    let wider = "--seeds 0..3 --vary gamma=0.8,0.9 --no-report";
    assert_has(
        &desk.expect(0, &format!("{SWEEP} {wider} --out out")).1,
        &["already done: 2 of 6"],
    );
    assert!(!witness.exists());

    let results = desk.read("out/results.csv");
    let (_, refusal) = desk.expect(
        2,
        &format!("{SWEEP} --seeds 5 --set prior.variance=2.0 --out out"),
    );
    assert_has(&refusal, &["`prior.variance` was 10000.0 and is now 2.0"]);
    assert_has(
        &desk
            .expect(2, &format!("sweep msd --episodes 2 {wider} --out out"))
            .1,
        &["has done 3 episodes"],
    );
    assert_eq!(desk.read("out/results.csv"), results);

    for folder in ["out", "fresh"] {
        desk.expect(
            0,
            &format!("sweep msd --episodes 5 --eval-episodes 3 {wider} --out {folder}"),
        );
    }
    assert_eq!(desk.read("out/results.csv"), desk.read("fresh/results.csv"));
}

#[cfg(unix)]
#[test]
fn a_sweep_holds_its_folder_and_an_interrupt_loses_nothing() {
    let desk = Desk::new();
    let sweep = |episodes: u64, folder| {
        format!(
            "sweep paper-msd-value --seeds 0..2 --jobs 1 --no-report --episodes {episodes} --out {folder}"
        )
    };
    let endless = sweep(1 << 40, "out");
    let mut child = desk
        .command(&endless)
        .stderr(std::process::Stdio::null())
        .spawn()
        .unwrap();
    while !desk.path("out/seed=0/config.toml").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    let second = desk.command(&endless).output().unwrap();
    std::process::Command::new("sh")
        .arg("-c")
        .arg(format!("kill -TERM {}", child.id()))
        .status()
        .unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_has(&String::from_utf8_lossy(&second.stderr), &["is in use"]);
    assert_eq!(
        column(&desk.read("out/results.csv"), "status"),
        ["unfinished"; 2]
    );

    let done = Run::open(desk.path("out/seed=0"))
        .unwrap()
        .learner()
        .episodes();
    desk.expect(0, &sweep(done + 2, "out"));
    desk.expect(0, &sweep(done + 2, "fresh"));
    assert_eq!(desk.read("out/results.csv"), desk.read("fresh/results.csv"));
}

#[test]
fn folder_names_are_plain_and_distinct_whatever_the_values() {
    let long = "x".repeat(500);
    let values = [
        "../../up",
        "..\\..\\up",
        "a",
        "A",
        "a b",
        "a_b",
        "é\0",
        "con",
        &long,
        &format!("{long}y"),
    ];
    let trials = trials([0], &[variation("key", &values)]).unwrap();
    let names: HashSet<_> = trials
        .iter()
        .map(|trial| trial.folder().to_lowercase())
        .collect();
    assert_eq!(names.len(), values.len());
    for name in names {
        assert!(
            name.len() < 140 && name.is_ascii() && name.starts_with("key="),
            "{name}"
        );
        assert_lacks(&name, &["/", "\\", " ", "\0"]);
    }
}
