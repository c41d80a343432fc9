//! First configs, which must be valid and read their own log.

use std::fmt::Write;

use super::*;
use crate::data::draft_config;
use crate::experiment::{Config, Run};

/// Forty rows of a heated room, each as `row` writes its number, the temperature and the power.
fn room(header: &str, row: impl Fn(u32, f64, u32) -> String) -> String {
    let (mut text, mut temperature) = (header.to_owned(), 30.0);
    for step in 0..40 {
        let power = (step / 2 * 37) % 100;
        writeln!(text, "{}", row(step, temperature, power)).unwrap();
        temperature += 0.1 * (20.0 - temperature) + 0.05 * f64::from(power);
    }
    text
}

/// Checks that the draft has these parts, and gives its warnings and the number of transitions that it reads.
#[track_caller]
fn drafted(text: &str, parts: &[&str]) -> (Vec<String>, usize) {
    let log = file(text);
    let draft = draft_config(&log).unwrap();
    assert!(parts.iter().all(|part| draft.contains(part)), "{draft}");
    let config = Config::from_toml(&draft).unwrap();
    let run = Run::new(&config).unwrap();
    let read = TransitionLog::read_all([&log], run.learner().spaces(), config.objective().as_ref());
    let warnings = draft
        .lines()
        .filter_map(|line| line.strip_prefix("# warning: "));
    (warnings.map(String::from).collect(), read.unwrap().len())
}

#[test]
fn names_that_differ_by_case_are_kept_apart() {
    let log = room("t,T,u\n", |t, x, u| format!("{t},{x},{u}"));
    assert_eq!(
        drafted(&log, &[r#"state = ["T"]"#, r#"names = ["u"]"#]),
        (vec![], 39)
    );
    let trials = "T,t,yield\n40,10,4\n40,20,8\n40,30,12\n60,10,6\n60,20,12\n60,30,18\n";
    assert_eq!(drafted(trials, &[r#"names = ["T", "t"]"#]), (vec![], 6));
}

#[test]
fn a_log_with_no_header_is_drafted_as_a_series() {
    let log = room("", |_, x, u| format!("  {u}\t  {x:e}\t"));
    assert_eq!(
        drafted(
            &log,
            &[r#"state = ["column_2"]"#, r#"names = ["column_1"]"#]
        ),
        (vec![], 39)
    );
    let with_a_gap = room("", |t, x, u| {
        format!("{:.1} {x} {u}", 0.5 * f64::from(t + t / 20 * 9))
    });
    assert_eq!(
        drafted(
            &with_a_gap,
            &[r#"state = ["column_2"]"#, r#"names = ["column_3"]"#]
        ),
        (vec![], 38)
    );
}

#[test]
fn stacked_runs_are_a_series_and_a_grid_of_trials_is_none() {
    let log = room("run,sample,T,u\n", |t, x, u| {
        format!("{},{},{x},{u}", t / 10, t % 10)
    });
    assert_eq!(
        drafted(&log, &[r#"state = ["T"]"#, r#"names = ["u"]"#]),
        (vec![], 36)
    );
    let grid = room("heat,plates,yield\n", |t, x, _| {
        format!("{},{},{x}", t / 10 * 5, t % 10)
    });
    assert_eq!(
        drafted(&grid, &[r#"names = ["heat", "plates"]"#]),
        (vec![], 40)
    );
}

#[test]
fn a_set_point_and_a_disturbance_become_exogenous() {
    let log = room("time,flow,T,Set Point,T_amb,u\n", |t, x, u| {
        format!("{t},{},{x},{},{},{u}", x / 100.0, 40 + t / 15, 20 + t / 7)
    });
    let parts = [
        r#"state = ["flow", "T", "Set Point", "T_amb"]"#,
        r#"exogenous = ["Set Point", "T_amb"]"#,
        r#"names = ["u"]"#,
        "minimize = \"(T - `Set Point`)^2\"",
    ];
    assert_eq!(drafted(&log, &parts), (vec![], 39));
    let fixed = room("time,T,roomSP,u\n", |t, x, u| format!("{t},{x},45,{u}"));
    assert_eq!(drafted(&fixed, &["(T - 45.0)^2"]), (vec![], 39));
    let closed = room("time,T,setpoint\n", |t, x, u| format!("{t},{x},{u}"));
    assert_eq!(drafted(&closed, &[r#"names = ["setpoint"]"#]), (vec![], 39));
}

#[test]
fn each_column_that_is_left_out_is_named() {
    let log = room("time,p,T,p,,mode,fan,u\n", |t, x, u| {
        format!("{t},1,{x},2,7,auto,3,{u}")
    });
    let expected = [
        "column 2 shares the name `p` with another, and is left out",
        "column 4 shares the name `p` with another, and is left out",
        "column 5 has no name, and is left out",
        "`mode` is left out: text",
        "`fan` is left out: always 3.0",
    ];
    assert_eq!(drafted(&log, &[]), (expected.map(String::from).into(), 39));
}
