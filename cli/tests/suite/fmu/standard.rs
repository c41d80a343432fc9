//! FMUs that use what the standards leave open.

use std::os::unix::fs::PermissionsExt;

use super::{VERSIONS, compiled, desk_with, files, zipped};
use crate::support::{Desk, numbers};

const LEAKY: &str = "start = { fault = 9, x = 5 }";

fn describe_as(desk: &Desk, version: u8, old: &str, new: &str) {
    let mut files = files(version);
    files[0].1 = String::from_utf8_lossy(&files[0].1)
        .replace(old, new)
        .into();
    desk.write("tank.fmu", zipped(&files));
}

fn cells(csv: &str) -> Vec<f64> {
    let row = csv.lines().last().unwrap().split(',');
    row.map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn one_euler_step_for_each_call_gets_a_warning_whose_advice_is_enough() {
    for version in VERSIONS {
        assert_eq!(desk_with(version, &[]).expect(0, "check tank.toml").1, "");
        let desk = desk_with(version, &[LEAKY]);
        let (_, warning) = desk.expect(0, "check tank.toml");
        let (_, advice) = warning.split_once("`substeps = ").expect(&warning);
        let finer = format!(
            "tank.toml --set environment.substeps={}",
            advice.split('`').next().unwrap()
        );
        assert_eq!(desk.expect(0, &format!("check {finer}")).1, "");
        // With no input, x falls from 5 as exp(−t).
        desk.write("actions.csv", "u\n0\n0\n");
        let x = cells(&desk.run(&format!("rollout {finer} --actions actions.csv")))[4];
        assert!((x - 5.0 * (-1.0_f64).exp()).abs() < 0.02 * 5.0, "{x}");
    }
}

#[test]
fn a_run_keeps_that_warning_for_control_and_for_a_design() {
    let design = [
        LEAKY,
        "state = []",
        "dt = 1",
        r#"action = { type = "continuous", names = ["x"], low = 0, high = 9 }"#,
        r#"minimize = "next_x""#,
    ];
    for changes in [&design[..1], &design] {
        let desk = desk_with(2, changes);
        let (_, errors) = desk.expect(0, "run tank.toml --episodes 1 --out run --no-report");
        assert!(
            errors.starts_with("warning: the FMU `tank.fmu` gives other results"),
            "{errors}"
        );
        let summary = desk.json("resume run --episodes 2 --no-report");
        assert!(
            summary["warnings"][0]
                .as_str()
                .unwrap()
                .contains("`substeps = ")
        );
    }
}

#[test]
fn a_declared_internal_step_must_divide_ours() {
    let desk = desk_with(3, &[]);
    describe_as(
        &desk,
        3,
        "<CoSimulation",
        r#"<CoSimulation fixedInternalStepSize="0.375""#,
    );
    let (_, warning) = desk.expect(0, "check tank.toml");
    assert!(
        warning.contains("fixed steps of 0.375, and `dt` / `substeps` is 0.5"),
        "{warning}"
    );
    assert_eq!(
        desk.expect(0, "check tank.toml --set environment.dt=1.125")
            .1,
        ""
    );
    assert!(desk.run("init tank.fmu").contains("\ndt = 0.375\n"));
}

#[test]
fn the_time_of_an_early_end_is_the_one_that_was_reached() {
    for version in VERSIONS {
        let desk = desk_with(version, &["start = { fault = 7 }", r#"minimize = "time""#]);
        desk.write("actions.csv", "u\n1\n1\n");
        let log = desk.run("rollout tank.toml --actions actions.csv");
        assert!(log.ends_with("\n1,1.5,1,-0.75,1.75,1,0\n"), "{log}");
    }
}

#[test]
fn an_action_on_an_integer_is_whole_wherever_it_is_given() {
    let action = r#"action = { type = "continuous", names = ["gear"] }"#;
    let start = "start = { x = [-2, 0], u = 1 }";
    let desk = desk_with(2, &[action, start, r#"minimize = "x^2 + gear^2""#]);
    desk.run("run tank.toml --set features.type=quadratic --set gamma=0 --episodes 10 --out run --no-report");
    // The least of (x + gear/2)² + gear² is at gear = −0.4·x.
    desk.write("states.csv", "x\n-4\n");
    assert_eq!(cells(&desk.run("predict run states.csv"))[1], 2.0);
    let mut controller = gmkf::Run::open(desk.path("run"))
        .unwrap()
        .controller()
        .unwrap();
    assert_eq!(controller.act(&[-2.0]).unwrap(), [1.0]);

    let desk = desk_with(2, &[action, "state = []", r#"minimize = "(gear - 1.4)^2""#]);
    let summary = desk.json("run tank.toml --episodes 6 --out run --no-report");
    assert_eq!(numbers(&summary["greedy_action"]), [1.0]);
    assert_eq!(cells(&desk.run("suggest run"))[0].fract(), 0.0);
}

#[test]
fn names_may_differ_by_case_alone() {
    let desk = desk_with(2, &[]);
    describe_as(&desk, 2, r#"name="u""#, r#"name="X""#);
    desk.write("draft.toml", desk.run("init tank.fmu"));
    desk.write("log.csv", desk.run("rollout draft.toml --episodes 1"));
    assert!(desk.read("log.csv").starts_with("episode,x,X,"));
    assert_eq!(desk.json("fit draft.toml log.csv --no-report")["steps"], 4);
}

#[test]
fn an_fmu_in_python_gets_the_library_of_the_python_on_the_path() {
    let desk = desk_with(2, &[]);
    let mut files = files(2);
    files[1].1 = compiled(concat!("#define IN_PYTHON\n", include_str!("tank.c")));
    desk.write("tank.fmu", zipped(&files));
    let errors = || {
        let output = desk
            .command("check tank.toml")
            .env("PATH", desk.path(""))
            .output()
            .unwrap();
        (
            output.status.code(),
            String::from_utf8(output.stderr).unwrap(),
        )
    };
    let (code, message) = errors();
    assert!(
        code == Some(1) && message.contains("needs Python's shared library"),
        "{message}"
    );
    desk.write("libpython.so", compiled("int _Py_NoneStruct;"));
    desk.write(
        "python3",
        format!("#!/bin/sh\necho {}\n", desk.path("libpython.so").display()),
    );
    std::fs::set_permissions(desk.path("python3"), PermissionsExt::from_mode(0o700)).unwrap();
    assert_eq!(errors(), (Some(0), String::new()));
}
