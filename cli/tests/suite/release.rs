//! What was written against a release, and what it stored, keeps working. The fixtures never change.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Desk, numbers};

fn fixtures(folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../tests/fixtures")
        .join(folder)
}

fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

fn desk_with(folder: &str) -> Desk {
    let desk = Desk::new();
    copy(&fixtures(folder), &desk.path(""));
    desk
}

#[track_caller]
fn assert_has_keys(found: &Value, released: &Value, name: &str) {
    for (key, inner) in released.as_object().into_iter().flatten() {
        assert!(
            found.get(key).is_some(),
            "{name}: the summary lacks `{key}`"
        );
        assert_has_keys(&found[key], inner, name);
    }
}

#[track_caller]
fn assert_same_weights(found: &Value, released: &Value, tolerance: f64, name: &str) {
    assert_eq!(
        found["weights"]["names"], released["weights"]["names"],
        "{name}"
    );
    let [found, released] = [found, released].map(|summary| numbers(&summary["weights"]["mean"]));
    let size = released
        .iter()
        .fold(0.0, |size: f64, weight| size.max(weight.abs()));
    let is_same = found
        .iter()
        .zip(&released)
        .all(|(one, other)| (one - other).abs() <= tolerance * size);
    assert!(is_same, "{name}: found {found:?}, released {released:?}");
}

#[test]
fn its_configs_give_the_same_keys_and_weights() {
    let desk = desk_with("release-0.1.0/configs");
    let files = fs::read_dir(fixtures("release-0.1.0/configs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let configs: Vec<_> = files
        .filter(|file| file.extension().unwrap() == "toml")
        .collect();
    assert_eq!(configs.len(), 14);
    for config in configs {
        let name = config.file_stem().unwrap().to_str().unwrap();
        let found = desk.json(&format!("run {name}.toml --episodes 3 --no-report"));
        let released = read_json(config.with_extension("json"));
        assert_has_keys(&found, &released, name);
        assert_eq!(
            found["weights"]["names"], released["weights"]["names"],
            "{name}"
        );
        // Elsewhere a near tie between actions may go either way on another processor.
        if name.contains("msd") || name == "boyan" {
            assert_same_weights(&found, &released, 1e-3, name);
        }
    }
}

#[test]
fn the_configs_of_0_2_are_taken_and_give_the_same_keys() {
    let desk = desk_with("release-0.2.0/configs");
    copy(&fixtures("format-2"), &desk.path("stored"));
    for name in ["mixed-design", "constrained-design", "series"] {
        let config = gmkf::Config::load(desk.path(&format!("{name}.toml"))).unwrap();
        let run = gmkf::Run::new(&config).unwrap();
        assert_eq!(run.learner().spaces().is_one_step(), name != "series");
    }
    // Those of its run folders have every default written out.
    for (arguments, name) in [
        ("run reactor.toml --episodes 1", "planning"),
        ("run stored/planning/config.toml --episodes 1", "planning"),
        ("run stored/linear/config.toml", "linear"),
        ("run stored/replay/config.toml", "replay"),
        ("fit yield.toml trials.csv", "design"),
        ("fit stored/design/config.toml trials.csv", "design"),
    ] {
        let found = desk.json(&format!("{arguments} --no-report"));
        let released = read_json(desk.path(&format!("stored/{name}/summary.json")));
        assert_has_keys(&found, &released, arguments);
        if ["linear", "replay"].contains(&name) {
            assert_same_weights(&found, &released, 1e-3, name);
        }
    }
}

#[test]
fn its_run_folders_open_whole_and_go_on_by_their_own_method() {
    let desk = desk_with("format-1/folders");
    for name in [
        "msd",
        "sequential",
        "cavity",
        "bare-mountain-car",
        "bare-design",
    ] {
        let released = read_json(desk.path(name).join("summary.json"));
        let mut run = gmkf::Run::open(desk.path(name)).unwrap();
        let found: Value = serde_json::from_str(&run.summary().unwrap().to_json()).unwrap();
        assert_has_keys(&found, &released, name);
        assert_same_weights(&found, &released, 0.0, name);
        assert_eq!(found["steps"], released["steps"], "{name}");
        assert_eq!(
            run.history().episodes().len() as u64,
            released["episodes"],
            "{name}"
        );
        desk.run(&format!("report {name}"));
    }
    assert_eq!(desk.run("suggest bare-design -n 2").lines().count(), 3);
    for name in ["cavity", "bare-mountain-car"] {
        let released = read_json(desk.path(name).join("summary.json"));
        let found = desk.json(&format!("resume {name} --episodes 10 --no-report"));
        assert_eq!(found["episodes"], 10);
        assert_eq!(
            found["weights"]["names"], released["weights"]["names"],
            "{name}"
        );
    }
    for name in ["msd", "sequential"] {
        let found = desk.json(&format!("resume {name} --episodes 6 --no-report"));
        assert_same_weights(
            &found,
            &read_json(desk.path(&format!("{name}-after-6-episodes.json"))),
            1e-3,
            name,
        );
    }
}

#[test]
fn its_sweep_folder_is_drawn_and_taken_further() {
    let desk = desk_with("format-1/folders");
    let before = desk.read("sweep/results.csv");
    desk.run("report sweep");
    desk.run("sweep boyan --seeds 0..3 --episodes 5 --eval-episodes 2 --out sweep --no-report");
    let after = desk.read("sweep/results.csv");
    assert!(
        after.starts_with(&before) && after.lines().count() == 4,
        "{after}"
    );
}

#[test]
fn run_folders_of_format_2_open_whole_and_go_on() {
    let desk = desk_with("format-2");
    for name in [
        "planning", "choices", "log", "linear", "counts", "design", "replay",
    ] {
        let stored = read_json(desk.path(name).join("summary.json"));
        let mut run = gmkf::Run::open(desk.path(name)).unwrap();
        let found: Value = serde_json::from_str(&run.summary().unwrap().to_json()).unwrap();
        assert_has_keys(&found, &stored, name);
        assert_same_weights(&found, &stored, 0.0, name);
        for key in ["steps", "episodes", "trials"] {
            assert_eq!(found[key], stored[key], "{name}");
        }
        assert_eq!(
            found["coverage"]["held"], stored["coverage"]["held"],
            "{name}"
        );
        desk.run(&format!("report {name}"));
    }
    assert_eq!(desk.run("suggest design -n 2").lines().count(), 3);
    assert!(desk.run("predict counts cells.csv").contains("\n3,1,"));
    for name in ["planning", "linear", "replay"] {
        let found = desk.json(&format!("resume {name} --episodes 4 --no-report"));
        assert_eq!(found["episodes"], 4, "{name}");
    }
    let before = desk.read("sweep/results.csv");
    desk.run("sweep boyan --seeds 0..3 --episodes 5 --eval-episodes 2 --out sweep --no-report");
    assert!(desk.read("sweep/results.csv").starts_with(&before));
}

/// The cells of each line but the header.
fn rows(table: &str) -> Vec<Vec<&str>> {
    let lines = table.lines().skip(1);
    lines.map(|line| line.split(',').collect()).collect()
}

#[test]
fn runs_of_format_2_give_the_actions_and_values_that_they_gave() {
    let desk = desk_with("format-2");
    // Each with the width of its action's range, or 0 for a choice. A design's table has no action.
    for (name, range) in [
        ("planning", Some(40.0)),
        ("log", Some(40.0)),
        ("choices", Some(0.0)),
        ("linear", Some(40.0)),
        ("replay", Some(40.0)),
        ("counts", Some(0.0)),
        ("design", None),
    ] {
        let released = desk.read(&format!("answers/{name}.csv"));
        let inputs = rows(&released)[0].len() - 2 - usize::from(range.is_some());
        let question =
            |line: &str| line.split(',').take(inputs).collect::<Vec<_>>().join(",") + "\n";
        desk.write(
            "asked.csv",
            released.lines().map(question).collect::<String>(),
        );
        let found = desk.run(&format!("predict {name} asked.csv"));
        let (found, released) = (rows(&found), rows(&released));
        assert_eq!(found.len(), released.len(), "{name}");
        let mut others = 0;
        for (found, released) in found.iter().zip(&released) {
            let [found, released] = [found, released].map(|row| -> Vec<f64> {
                row[inputs..]
                    .iter()
                    .rev()
                    .map(|cell| cell.parse().unwrap())
                    .collect()
            });
            let std = released[0] + 1e-9 * released[1].abs();
            assert!(
                (found[1] - released[1]).abs() <= std
                    && (found[0] - released[0]).abs() <= 0.5 * std,
                "{name}: the sd, the value and the action are {found:?}, and were {released:?}"
            );
            others += usize::from(
                range.is_some_and(|range| (found[2] - released[2]).abs() > 0.05 * range),
            );
        }
        // A near tie between plans may go either way on another processor.
        assert!(10 * others <= found.len(), "{name}: {others} other actions");
    }
}

#[test]
fn a_design_of_format_2_suggests_what_it_suggested() {
    let desk = desk_with("format-2");
    let (found, released) = (
        desk.run("suggest design"),
        desk.read("answers/suggestion.csv"),
    );
    let (found, released) = (&rows(&found)[0], &rows(&released)[0]);
    // As shares of the ranges, of which the second is logarithmic.
    let shares = |row: &[&str]| {
        let [temperature, loading] = [0, 1].map(|index| row[index].parse::<f64>().unwrap());
        [temperature / 70.0, loading.log(50.0)]
    };
    let is_near = shares(found)
        .iter()
        .zip(shares(released))
        .all(|(one, other)| (one - other).abs() <= 0.05);
    assert!(
        is_near && found[2] == released[2],
        "{found:?}, and it was {released:?}"
    );
}

#[test]
fn run_folders_of_format_3_open_whole_and_go_on() {
    let desk = desk_with("format-3");
    copy(&fixtures("release-0.3.0/configs"), &desk.path("configs"));
    for name in [
        "furnace", "reactor", "choices", "physics", "model", "front", "counts", "replay",
    ] {
        let stored = read_json(desk.path(name).join("summary.json"));
        let mut run = gmkf::Run::open(desk.path(name)).unwrap();
        let found: Value = serde_json::from_str(&run.summary().unwrap().to_json()).unwrap();
        assert_has_keys(&found, &stored, name);
        for key in ["steps", "episodes", "trials", "outlook", "constraints"] {
            assert_eq!(found[key], stored[key], "{name}");
        }
        desk.run(&format!("report {name}"));
    }
    for name in ["furnace", "reactor", "replay"] {
        assert_eq!(
            desk.json(&format!("resume {name} --episodes 4 --no-report"))["episodes"],
            4,
            "{name}"
        );
    }
    for (name, log) in [("physics", "tank"), ("model", "tank"), ("front", "beams")] {
        let found = desk.json(&format!(
            "fit configs/{name}.toml configs/{log}.csv --no-report"
        ));
        assert_has_keys(
            &found,
            &read_json(desk.path(name).join("summary.json")),
            name,
        );
    }
    let before = desk.read("sweep/results.csv");
    desk.run("sweep boyan --seeds 0..3 --episodes 5 --eval-episodes 2 --out sweep --no-report");
    assert!(desk.read("sweep/results.csv").starts_with(&before));
}

#[test]
fn runs_of_format_3_give_the_answers_that_they_gave() {
    let desk = desk_with("format-3");
    let last = |row: &[&str]| row[row.len() - 1].parse::<f64>().unwrap();
    // Each with the width of its action's range, or 0 for a choice.
    for (name, range) in [
        ("furnace", 60.0),
        ("reactor", 40.0),
        ("physics", 1.0),
        ("replay", 40.0),
        ("choices", 0.0),
        ("counts", 0.0),
    ] {
        let mut controller = gmkf::Run::open(desk.path(name))
            .unwrap()
            .controller()
            .unwrap();
        let released = desk.read(&format!("answers/{name}.csv"));
        let is_other = |row: &&Vec<&str>| {
            let readings: Vec<_> = row[..row.len() - 1]
                .iter()
                .map(|cell| cell.parse().unwrap())
                .collect();
            (controller.act(&readings).unwrap()[0] - last(row)).abs() > 0.05 * range
        };
        let released = rows(&released);
        assert!(
            10 * released.iter().filter(is_other).count() <= released.len(),
            "{name}"
        );
    }
    for (command, name) in [
        ("simulate model tank.csv", "model"),
        ("front front", "front"),
    ] {
        let (found, released) = (desk.run(command), desk.read(&format!("answers/{name}.csv")));
        let [found, released] = [&found, &released].map(|table| rows(table).concat());
        assert_eq!(found.len(), released.len(), "{name}");
        for (found, released) in found.iter().zip(released) {
            assert!(
                (last(&[found]) - last(&[released])).abs() < 1e-3,
                "{name}: {found}, and it was {released}"
            );
        }
    }
}
