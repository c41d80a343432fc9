//! Loggers' files and tables of trials as they are, with `maximize` or `minimize`.

use std::fmt::Write;

use crate::support::Desk;

fn last_row(csv: &str) -> Vec<f64> {
    let row = csv.lines().last().unwrap().split(',');
    row.map(|cell| cell.parse().unwrap()).collect()
}

/// The plant x′ = x + u under a fixed pattern of inputs, with a row of units.
fn series(mut x: f64) -> String {
    let mut text = "# rig 4\nTime (s);Level 1;u\ns;m;m/s\n".to_owned();
    for step in 0..40 {
        let u = f64::from(step * step % 7 - 2) / 4.0 - x / 2.0;
        writeln!(text, "{step};{x:e};{u:e}").unwrap();
        x += u;
    }
    text
}

#[test]
fn time_series_give_the_exact_controller_and_its_cost() {
    let desk = Desk::new();
    desk.write("monday.csv", series(3.0));
    desk.write("tuesday.csv", series(-5.0));
    desk.write(
        "plant.json",
        r#"{"gamma": 0.5, "environment": {"type": "logged", "minimise": "`Level 1`^2 + u^2", "state": ["Level 1"],
            "action": {"type": "continuous", "names": ["u"], "low": -Infinity, "high": [Infinity]}}}"#,
    );
    let (summary, notes) = desk.expect(
        0,
        "fit plant.json monday.csv tuesday.csv --out run --no-report",
    );
    assert!(
        summary.starts_with("Learned from 78 transitions in 2 episodes"),
        "{summary}"
    );
    assert!(
        notes.contains("tuesday.csv: skipped row 3 as units"),
        "{notes}"
    );
    // The cost p·x² solves p = (1 + p/2) / (2 + p/2), and the best input is −p·x.
    let p = (17_f64.sqrt() - 3.0) / 2.0;
    desk.write("states.csv", "Level 1\n2\n");
    let row = last_row(&desk.run("predict run states.csv"));
    assert!(
        (row[1] + 2.0 * p).abs() < 1e-6 && (row[2] - 4.0 * p).abs() < 1e-6,
        "{row:?}"
    );
}

#[test]
fn the_draft_for_a_table_of_trials_finds_the_least_loss() {
    let desk = Desk::new();
    let rows = [0, 2, 5, 6, 8, 9, 10]
        .iter()
        .zip(1..)
        .map(|(heat, run)| format!("{run},{heat},{}\n", (heat - 4) * (heat - 4) + 7));
    desk.write(
        "trials.csv",
        format!("run,heat,Loss (W)\n{}", rows.collect::<String>()),
    );
    desk.write("design.toml", desk.run("init trials.csv"));
    assert!(
        desk.read("design.toml")
            .contains("\nminimize = \"Loss (W)\"\n")
    );
    let summary = desk.run("fit design.toml trials.csv --out run --no-report");
    assert!(
        summary.contains("heat = 5.00000, value 8.0000"),
        "{summary}"
    );
    desk.write("designs.csv", "heat\n4\n");
    let row = last_row(&desk.run("predict run designs.csv"));
    assert!((row[1] - 7.0).abs() < 0.05, "{row:?}");
}

#[test]
fn the_draft_for_a_time_series_tells_inputs_from_measurements() {
    let desk = Desk::new();
    let rows = (0..20).map(|step| format!("{},{},{}\n", 3 * step, step / 10 * 80, 20 + 2 * step));
    desk.write(
        "rig.txt",
        format!("Time (sec), Heater 1, T 1\n{}", rows.collect::<String>()),
    );
    let draft = desk.run("init rig.txt");
    for line in [
        r#"state = ["T 1"]"#,
        r#"["Heater 1"], low = [0.0], high = [80.0]"#,
        "(`T 1` - 39.0)^2",
    ] {
        assert!(draft.contains(line), "{draft}");
    }
    desk.write("rig.toml", draft);
    desk.run("check rig.toml");
    let (_, error) = desk.expect(2, "check rig.toml --set environment.maximise=x");
    assert!(error.contains("not both"), "{error}");
}

#[test]
fn init_warns_beside_its_draft_of_a_column_that_it_leaves_out() {
    let desk = Desk::new();
    desk.write("trials.csv", "heat,p,p,yield\n1,1,1,5\n3,1,1,6\n");
    for options in ["", "--set seed=1"] {
        let (_, errors) = desk.expect(0, &format!("init trials.csv {options}"));
        assert!(
            errors.starts_with("warning: column 2 shares the name `p`"),
            "{errors}"
        );
    }
}

#[test]
fn infinity_in_a_json_string_stays_text_and_lines_stay_right() {
    let desk = Desk::new();
    desk.write(
        "plant.json",
        r#"{"environment": {"type": "logged", "action": {"type": "none"},
            "state": [{"name": "\\\" Infinity", "high": Infinity}]},
            "gamma": NaN}"#,
    );
    assert!(desk.expect(2, "check plant.json").1.contains("line 3"));
    assert!(
        desk.run("init plant.json --set gamma=0.5")
            .contains("\" Infinity")
    );
}

#[test]
fn a_draft_takes_a_few_repeated_names_for_a_choice() {
    let desk = Desk::new();
    desk.write(
        "trials.csv",
        "label,metal,heat,yield\nA,Pd,300,1\nB,Ni,350,8\nC,Pd,390,2\nD,Ni,310,5\nE,Ni,370,7\n",
    );
    let draft = desk.run("init trials.csv");
    assert!(
        draft.contains(r#"{ name = "metal", choices = ["Pd", "Ni"] }"#),
        "{draft}"
    );
    desk.write("design.toml", draft);
    desk.run("fit design.toml trials.csv --out fitted --no-report");
    assert!(desk.run("suggest fitted").starts_with("heat,metal\n"));
}
