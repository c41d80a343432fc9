//! What an FMU computes, against the tank's equation.

use super::{VERSIONS, desk_with, files, zipped};
use crate::support::{Desk, numbers};

/// The rows of a rollout under these actions.
fn rollout(desk: &Desk, actions: &str) -> Vec<String> {
    desk.write("actions.csv", actions);
    let log = desk.run("rollout tank.toml --actions actions.csv");
    log.lines().skip(1).map(String::from).collect()
}

#[test]
fn every_kind_of_variable_is_set_and_read() {
    for version in VERSIONS {
        let desk = desk_with(
            version,
            &[
                r#"state = ["x", "der(x)", "tank.level[1]", "letters"]"#,
                r#"action = { type = "continuous", names = ["u", "gear", "on", "tank.level[2]"] }"#,
                r#"start = { x = 3, tank.gain = 2, "tank.level[1]" = 0.5, label = "four" }"#,
                r#"minimize = "resource + der(x) * tank.level[2] + gear + time""#,
            ],
        );
        // The FMU's bounds clip 5 to 2, and 2.6 is rounded.
        let rows = rollout(&desk, "u,gear,on,tank.level[2]\n5,2.6,1,1\n1,1,0,-2\n");
        assert_eq!(rows[0], "1,3,0,0.5,4,2,3,1,1,-59,9.75,13.5,0.5,4,0,0");
        assert_eq!(rows[1], "1,9.75,13.5,0.5,4,1,1,0,-2,-47,9,-1.5,0.5,4,0,0");
    }
}

#[test]
fn a_structural_parameter_resizes_an_array() {
    let changes = [
        r#"state = ["height"]"#,
        r#"action = { type = "continuous", names = ["tank.level[4]"] }"#,
        r#"start = { "tank.level" = [1, 2, 3, 4], "tank.level[2]" = 20, size = 4 }"#,
    ];
    assert_eq!(
        rollout(&desk_with(3, &changes), "tank.level[4]\n-22\n"),
        ["1,1,-22,-4,2,0,0"]
    );
}

#[test]
fn an_episode_ends_by_its_condition_or_at_the_request_of_the_fmu() {
    for version in VERSIONS {
        for change in [r#"ends_when = "x > 1.7""#, "start = { fault = 5 }"] {
            let rows = rollout(&desk_with(version, &[change]), "u\n1\n1\n0\n");
            assert_eq!(
                rows,
                ["1,1,1,-3.25,1.5,0,0", "1,1.5,1,-5,2,1,0", "2,1,0,-1,1,0,0"]
            );
        }
    }
}

#[test]
fn the_exact_controller_is_learned_and_a_resumed_run_is_the_same() {
    for version in VERSIONS {
        // In one step no state is reached whose best input is beyond the bounds, so the cost is quadratic.
        let changes = ["dt = 1", "max_steps = 1", "start = { x = [-1, 1] }"];
        let desk = desk_with(version, &changes);
        let settings = "tank.toml --set gamma=0.5 --set features.type=quadratic --no-report";
        desk.run("check tank.toml");
        let whole = desk.json(&format!("run {settings} --episodes 40 --out whole"));
        desk.run(&format!("run {settings} --episodes 5 --out halves"));
        assert_eq!(desk.json("resume halves --episodes 40 --no-report"), whole);
        // For x′ = x + u the cost p·x² solves p = (1 + p/2) / (2 + p/2), and the best input is −p·x.
        let p = (17_f64.sqrt() - 3.0) / 2.0;
        desk.write("states.csv", "x\n1\n");
        let predicted = desk.run("predict whole states.csv");
        let row: Vec<f64> = predicted
            .lines()
            .last()
            .unwrap()
            .split(',')
            .map(|cell| cell.parse().unwrap())
            .collect();
        assert!(
            (row[1] + p).abs() < 1e-6 && (row[2] - p).abs() < 1e-6,
            "{row:?}"
        );
        let evaluation = desk.json("eval whole");
        let cost = evaluation["mean_objective"].as_f64().unwrap();
        assert!(cost > 0.0 && evaluation["mean_return"] == -cost);
    }
}

#[test]
fn a_parameter_is_found_from_an_outcome() {
    for version in VERSIONS {
        let desk = desk_with(
            version,
            &[
                "state = []",
                "dt = 2",
                "substeps = 8",
                r#"action = { type = "continuous", names = ["tank.gain"], low = 0, high = 5 }"#,
                "start = { u = 1 }",
                r#"minimize = "(x - 4)^2""#,
            ],
        );
        let summary = desk.json("run tank.toml --episodes 15 --no-report");
        assert!(
            (numbers(&summary["greedy_action"])[0] - 1.5).abs() < 1e-2,
            "{summary}"
        );
    }
}

#[test]
fn a_design_tells_a_start_value_from_the_value_at_the_end() {
    let changes = [
        "state = []",
        "dt = 4",
        "substeps = 8",
        r#"action = { type = "continuous", names = ["x"] }"#,
        "start = { u = 1 }",
        r#"ends_when = "time >= 1.5""#,
        r#"minimize = "100*x + next_x""#,
    ];
    assert_eq!(
        rollout(&desk_with(2, &changes), "x\n2\n"),
        ["1,2,-203.5,1,0"]
    );
}

#[test]
fn a_design_reads_every_outcome_that_its_problem_names() {
    let changes = [
        "state = []",
        "dt = 2",
        r#"minimize = "u^2""#,
        r#"maximize = "x""#,
        r#"constraints = ["der(x) <= 1.5"]"#,
    ];
    let desk = desk_with(3, &changes);
    assert_eq!(rollout(&desk, "u\n0.5\n"), ["1,0.5,2,0.5,,,1,0"]);
    desk.run("run tank.toml --episodes 10 --out r --no-report");
    let front = desk.run("front r");
    let inflows = front
        .lines()
        .skip(1)
        .map(|line| line.split(',').next().unwrap().parse::<f64>().unwrap());
    assert!(
        inflows
            .filter(|inflow| (-0.1..=1.5).contains(inflow))
            .count()
            >= 6,
        "{front}"
    );
}

#[test]
fn the_draft_lists_the_variables_and_runs() {
    for version in VERSIONS {
        let desk = desk_with(version, &[]);
        let draft = desk.run("init tank.fmu");
        for line in [
            "A tank seed = 1\n",
            "#   u (in m/s, -2.0 to 2.0, start 0.0)  Inflow\n",
            "dt = 0.5\nmax_steps = 4\n",
        ] {
            assert!(draft.contains(line), "{draft}");
        }
        desk.write("draft.toml", draft);
        desk.run("check draft.toml");
    }
}

#[test]
fn a_rollout_is_fitted_though_it_lacks_a_variable_of_the_objective() {
    let desk = desk_with(2, &[r#"minimize = "der(x)^2 + resource""#]);
    desk.write("log.csv", desk.run("rollout tank.toml --episodes 3"));
    let (_, notes) = desk.expect(0, "fit tank.toml log.csv --out run --no-report");
    assert!(notes.contains("the column `reward` is used"), "{notes}");
    assert_eq!(
        gmkf::Run::open(desk.path("run")).unwrap().learner().steps(),
        12
    );
}

#[test]
fn several_jobs_each_run_a_copy() {
    let changes = [
        "state = []",
        "dt = 2",
        r#"action = { type = "continuous", names = ["tank.gain"], low = 0, high = 5 }"#,
        "start = { u = 1 }",
        r#"minimize = "x""#,
    ];
    let desk = desk_with(3, &changes);
    desk.run("run tank.toml --episodes 9 --jobs 3 --out run --no-report");
    let journal = desk.read("run/transitions.csv");
    assert_eq!(journal.lines().count(), 1 + 9);
    for row in journal.lines().skip(1) {
        let cells: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(cells[2], -(1.0 + 2.0 * cells[1]), "{row}");
    }
}

#[test]
fn the_draft_proposes_the_models_states_and_a_range_for_each_element() {
    let enumeration = r#"<SimpleType name="Gear"><Enumeration><Item name="a" value="3"/><Item name="b" value="1"/>
        </Enumeration></SimpleType></TypeDefinitions>"#;
    let cases = [
        (
            2,
            r#"<Integer start="1" min="0" max="3"/>"#,
            r#"<Enumeration declaredType="Gear" start="1"/>"#,
            "low = [-2.0, 1.0, 0.0, -1.0, -1.0], high = [2.0, 3.0, 1.0, 1.0, 1.0]",
        ),
        (
            3,
            r#"start="0"><Dimension"#,
            r#"start="2 10"><Dimension"#,
            "low = [-2.0, 0.0, 0.0, 1.0, 5.0], high = [2.0, 3.0, 1.0, 3.0, 15.0]",
        ),
    ];
    for (version, old, new, ranges) in cases {
        let mut files = files(version);
        let xml = String::from_utf8(files[0].1.clone()).unwrap();
        let xml = xml
            .replace(old, new)
            .replace("</TypeDefinitions>", enumeration)
            .replace(r#"causality="output""#, "")
            .replace(
                r#"name="resource""#,
                r#"name="resource" causality="output""#,
            );
        files[0].1 = xml.into();
        let desk = Desk::new();
        desk.write("tank.fmu", zipped(&files));
        let draft = desk.run("init tank.fmu");
        for part in ["state = [\"x\"]\n", "minimize = \"resource^2\"", ranges] {
            assert!(draft.contains(part), "{draft}");
        }
    }
}

#[test]
fn an_objective_may_name_the_previous_action_and_a_set_point_that_the_fmu_lacks() {
    let wanted = r#"exogenous = [{ name = "wanted", low = 4, high = 4 }]"#;
    let objective = r#"minimize = "wanted - x + 10*previous(u)""#;
    let desk = desk_with(2, &[objective, wanted, "safe_action = [0.5]"]);
    assert_eq!(
        rollout(&desk, "u\n1\n2\n"),
        ["1,1,4,1,-7.5,1.5,4,0,0", "1,1.5,4,2,-11.5,2.5,4,0,0"]
    );
    assert!(desk.run("init tank.toml").contains(objective));
    let hidden = desk_with(2, &[r#"minimize = "wanted - der(x)""#, wanted]);
    let (_, errors) = hidden.expect(2, "check tank.toml");
    assert!(errors.contains("`der(x)` is no state"), "{errors}");
}
