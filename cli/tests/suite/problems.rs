//! `control`, and constraints as the commands show them.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use crate::support::Desk;

/// The exit code, standard output and standard error of `control`.
fn control(desk: &Desk, input: &str) -> (Option<i32>, String, String) {
    desk.write("input.csv", input);
    let input = std::fs::File::open(desk.path("input.csv")).unwrap();
    let output = desk.command("control run").stdin(input).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (
        output.status.code(),
        text(output.stdout),
        text(output.stderr),
    )
}

#[test]
fn control_answers_each_row_at_once() {
    let desk = Desk::new();
    desk.run("run msd --out run --no-report");
    let mut command = desk.command("control run");
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut output = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut ask = |row: &str| {
        writeln!(input, "{row}").unwrap();
        output.next().unwrap().unwrap()
    };
    assert_eq!(ask("time,v,x"), "force");
    let first = ask("0,0,1");
    // The Riccati equation's gain.
    assert!(
        (first.parse::<f64>().unwrap() + 5.738).abs() < 0.01,
        "{first}"
    );
    assert_eq!(ask("1,NaN,"), first);
    drop(input);
    assert!(child.wait().unwrap().success());

    let expected = control(&desk, "x,v\n1.25,-0.5\n");
    for input in [
        "\u{feff}X;V\r\n1,250;-0,5\r\n\r\n",
        "# rig\n\"x\"\tv\n1.250\t-.5",
        "x v\n1.25  -0.5\n",
    ] {
        assert_eq!(control(&desk, input), expected, "{input:?}");
    }
    for (input, answers, message) in [
        ("", 0, "is empty"),
        ("x,w\n", 0, "row 1: no column named `v`"),
        ("x,v\n,1\n", 1, "row 2: `observation`: variable `x`"),
        (
            "x,v\n1,1\n1,fast\n",
            2,
            "row 3: `v`: expected a finite number",
        ),
        (
            "x,v\n1,5,2,5\n",
            1,
            "row 2: the header has 2 cells, and the row 4",
        ),
        ("episode,x,v\n1,1,1\n1,,1\n2,,1\n", 3, "first step"),
        (&format!("x,v\n1,1\n{}", "1,\n".repeat(11)), 12, "row 13"),
    ] {
        let (code, output, errors) = control(&desk, input);
        assert_eq!(
            (code, output.lines().count()),
            (Some(2), answers),
            "{errors}"
        );
        assert!(errors.contains(message), "{errors}");
    }
}

#[test]
fn the_furnace_shows_its_constraint_in_the_summary_the_evaluation_and_the_report() {
    let desk = Desk::new();
    let settings = "--episodes 2 --set environment.max_steps=20 --set threads=1";
    let shown = desk.run(&format!("run furnace {settings} --out run"));
    assert!(
        shown.contains("element <= 950") && shown.contains("of 40 steps"),
        "{shown}"
    );
    let evaluation = desk.json("eval run --episodes 3");
    let constraint = &evaluation["constraints"][0];
    assert_eq!(constraint["learning"]["steps"], 40);
    assert_eq!(constraint["evaluation"]["steps"], 60);
    assert!(evaluation["mean_objective"].as_f64().unwrap() > 0.0);
    assert!(!desk.read("run/report.html").contains("of 60 steps"));
    desk.run("report run");
    let page = desk.read("run/report.html");
    for part in ["element &lt;= 950", "of 60 steps", "set point", "limit"] {
        assert!(page.contains(part), "{part}");
    }
    assert!(!page.contains("State: wanted"));
}
