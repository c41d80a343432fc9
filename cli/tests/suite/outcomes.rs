//! Designs with limits on their outcomes, several objectives, conditions, noise and outliers.

use serde_json::{Value, json};

use crate::support::{Desk, numbers};

const BEAM: &str = r#"
[environment]
type = "logged"
minimize = "Mass (kg)"
maximize = "life"
constraints = ["Stress (MPa) <= 200", "width*depth <= 30"]
action = { type = "mixed", variables = [
  { name = "width", low = 1, high = 4, step = 0.1 },
  { name = "depth", low = 2, high = 12 },
  { name = "steel", choices = ["mild", "hard"] },
] }
"#;

/// The second trial passes the limit, the third is beaten by the first, and the fifth may be neither.
const TRIALS: &str = "width,depth,steel,Mass (kg),life,Stress (MPa),life_std
2,8,hard,16,90,150,2
1,6,hard,6,95,420,2
3,7,mild,21,60,160,
2.5,10,hard,25,120,90,3
1.5,9,mild,13.5,70,,2
1.2,10,mild,12,55,200,2
4,3,mild,12,nan,700,
4,9,hard,36,150,70,2
3,3,hard,failed,,,
2,11,mild,,,,
";

fn fit(config: &str, trials: &str) -> (Desk, Value) {
    let desk = Desk::new();
    desk.write("d.toml", config);
    desk.write("t.csv", trials);
    let summary = desk.json("fit d.toml t.csv --out r");
    (desk, summary)
}

fn over_reals(names: &str, bounds: &str, rest: &str) -> String {
    format!(
        "[environment]\ntype = 'logged'\naction = {{ type = 'continuous', names = [{names}], {bounds} }}\n{rest}"
    )
}

fn rows(table: &str) -> Vec<Vec<&str>> {
    table
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect()
}

#[test]
fn a_table_gives_its_front_and_suggestions_that_keep_the_known_constraints() {
    let (desk, summary) = fit(BEAM, TRIALS);
    assert_eq!(
        summary["trials"],
        json!({"measured": 8, "repeats": 0, "outside": 1, "infeasible": 2, "partial": 2, "failed": 1, "pending": 1})
    );
    let front = desk.run("front r");
    assert!(
        front.starts_with(
            "width,depth,steel,Mass (kg),life,Stress (MPa),Mass (kg)_mean,Mass (kg)_std,"
        ),
        "{front}"
    );
    let measured: Vec<_> = rows(&front).iter().map(|row| row[..6].join(",")).collect();
    assert_eq!(
        measured,
        [
            "1.2,10,mild,12,55,200",
            "2,8,hard,16,90,150",
            "2.5,10,hard,25,120,90"
        ]
    );
    assert_eq!(summary["front"], 3);

    let next = desk.run("suggest r -n 5");
    assert_eq!(rows(&next).len(), 5);
    for row in rows(&next) {
        let area = row[0].parse::<f64>().unwrap() * row[1].parse::<f64>().unwrap();
        assert!(row[0].len() <= 3 && area <= 30.0, "{row:?}");
    }
    desk.write("next.csv", next);
    assert!(
        desk.run("predict r next.csv")
            .contains(",Stress (MPa)_mean,Stress (MPa)_std,chance\n")
    );
    let page = desk.read("r/report.html");
    for part in [
        "life against Mass (kg)",
        "on the front",
        "95% interval",
        "Chance that it is feasible",
    ] {
        assert!(page.contains(part), "{part}");
    }
}

#[test]
fn mistakes_in_outcomes_are_refused_with_their_place() {
    let (desk, _) = fit(BEAM, TRIALS);
    for (from, to, parts) in [
        (
            "Stress (MPa)",
            "Stres (MPa)",
            ["no column named `Stress (MPa)`", "rename it"],
        ),
        (
            "150,2\n",
            "150,-2\n",
            ["row 2", "`life_std` is a standard deviation"],
        ),
        ("160,\n", "160,some\n", ["row 4", "life_std"]),
        ("95,420", "95,high", ["row 3", "Stress (MPa)"]),
    ] {
        desk.write("bad.csv", TRIALS.replace(from, to));
        let (_, error) = desk.expect(2, "fit d.toml bad.csv");
        assert!(parts.iter().all(|part| error.contains(part)), "{error}");
    }
    for (setting, cause) in [
        (
            "environment.minimize=['a','b','c','d']",
            "at most 4 objectives",
        ),
        ("environment.minimize=life", "an objective twice"),
        ("environment.constraints=['life=3']", "needs a band"),
        ("environment.constraints=['width+*life<=3']", "at character"),
        (
            "environment.constraints=['width*depth>=49']",
            "meets them all",
        ),
        ("features.type=quadratic", "kernel"),
    ] {
        let (_, error) = desk.expect(2, &format!("fit d.toml t.csv --set {setting}"));
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn with_no_feasible_trial_the_summary_says_so() {
    let (desk, summary) = fit(&BEAM.replace("<= 200", "<= 1"), TRIALS);
    assert!(summary["greedy_chance"].as_f64().unwrap() < 0.5);
    assert!(
        summary["warnings"]
            .to_string()
            .contains("no design is known to keep")
    );
    assert_eq!(desk.run("front r").lines().count(), 1);
}

#[test]
fn a_suggestion_is_for_the_given_conditions() {
    // The best dose is a hundredth of the humidity.
    let row = |index: i32| {
        let (dose, humidity) = (f64::from(index * 5 % 12) / 11.0, f64::from(20 + 5 * index));
        format!(
            "{dose},{humidity},{}\n",
            (dose - humidity / 100.0).powi(2) - humidity
        )
    };
    let rest = "minimize = 'loss'\nexogenous = [{ name = 'humidity', low = 0, high = 100 }]";
    let trials = format!(
        "dose,humidity,loss\n{}",
        (0..12).map(row).collect::<String>()
    );
    let (desk, _) = fit(&over_reals("'dose'", "low = 0, high = 1", rest), &trials);
    desk.write("stock.csv", "dose\n0.1\n0.31\n0.9\n");
    for (options, dose) in [("", 0.3), ("--greedy", 0.3), ("--from stock.csv", 0.31)] {
        let found = desk.run(&format!("suggest r --given humidity=30 {options}"));
        let row = &rows(&found)[0];
        assert!(
            row[1] == "30" && (row[0].parse::<f64>().unwrap() - dose).abs() < 1e-3,
            "{options}: {found}"
        );
    }
    for (options, cause) in [
        ("", "`humidity` is exogenous"),
        ("--given humdity=30", "did you mean `humidity`"),
        ("--given humidity=wet", "expected a number"),
        ("--given humidity=nan", "finite"),
    ] {
        let (_, error) = desk.expect(2, &format!("suggest r {options}"));
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn the_bar_of_noisy_trials_with_no_repeat_holds_the_true_value() {
    let config = over_reals("'x', 'z', 'w'", "low = 0, high = 1", "maximize = 'y'");
    let (_, summary) = fit(&config, include_str!("trials/noisy.csv"));
    let at = numbers(&summary["greedy_action"]);
    let truth =
        60.0 * (-3.0 * ((at[0] - 0.6).powi(2) + (at[1] - 0.4).powi(2))).exp() + 10.0 * at[2];
    let [value, std] =
        ["greedy_value", "greedy_value_std"].map(|key| summary[key].as_f64().unwrap());
    assert!(
        (value - truth).abs() < 1.96 * std && std < 8.0,
        "{value} ± {std}, and truly {truth}"
    );
}

#[test]
fn a_huge_penalty_is_named_and_counts_as_a_failure() {
    let config = over_reals("'x', 'z'", "low = 0, high = 1", "minimize = 'y'");
    let (desk, summary) = fit(&config, include_str!("trials/penalty.csv"));
    let warnings = summary["warnings"].to_string();
    assert!(
        warnings.contains("`y` = 1000000 in measured trial 1 (x = 0.02, z = 0.9)"),
        "{warnings}"
    );
    let at = numbers(&summary["greedy_action"]);
    assert!((at[0] - 0.6).hypot(at[1] - 0.4) < 0.03, "{at:?}");
    assert!(
        (summary["greedy_value"].as_f64().unwrap() + 1.0).abs() < 0.15,
        "{summary}"
    );
    let (other, _) = fit(
        &config,
        &include_str!("trials/penalty.csv").replace("1000000", "failed"),
    );
    assert_eq!(desk.run("suggest r -n 2"), other.run("suggest r -n 2"));
}

#[test]
fn without_noise_the_recommendation_is_no_worse_than_the_best_seen() {
    let config = over_reals(
        "'a', 'b', 'c', 'd', 'e'",
        "low = -5, high = 5",
        "minimize = 'y'",
    );
    let (_, summary) = fit(&config, include_str!("trials/valley.csv"));
    let [value, std] =
        ["greedy_value", "greedy_value_std"].map(|key| summary[key].as_f64().unwrap());
    let seen = summary["best_seen"]["reward"].as_f64().unwrap();
    assert!(
        value + 1.96 * std >= seen,
        "{value} ± {std}, and {seen} was seen"
    );
    assert!(value >= seen || summary["greedy_action"] == summary["best_seen"]["action"]);
}

#[cfg(unix)]
#[test]
fn a_simulators_outcomes_are_logged_and_read_back() {
    let desk = Desk::new();
    desk.write("sim.sh", r#"
reply() { printf '{"reply_to": %s%s}\n' "$id" "$1"; }
while read -r request; do
    id=${request##*:}; id=${id%?}
    n=${request#*[}; n=${n%%]*}
    case $request in
        *describe*) reply ', "protocol": 1, "state": [], "action": {"type": "mixed",'\
' "variables": [{"name": "n", "low": 2, "high": 17, "step": 2, "integer": true}]}' ;;
        *reset*) reply '' ;;
        *'[2]'*) reply ', "reward": "failed"' ;;
        *'[4]'*) reply ', "outcomes": {"mass": null, "stress": 420}' ;;
        *step*) reply ", \"outcomes\": {\"mass\": $n, \"stress\": $((1680 / n)), \"stress_std\": 1}" ;;
        *close*) exit ;;
    esac
done
"#);
    let rest = "minimize = 'mass'\nconstraints = ['stress <= 200']";
    desk.write(
        "sim.toml",
        format!(
            "episodes = 8\n[environment]\ntype = 'external'\ncommand = ['sh', 'sim.sh']\n{rest}"
        ),
    );
    for jobs in [1, 2] {
        desk.run(&format!(
            "run sim.toml --out r{jobs} --jobs {jobs} --episodes 2 --no-report"
        ));
        let summary = desk.json(&format!(
            "resume r{jobs} --episodes 8 --jobs {jobs} --no-report"
        ));
        assert_eq!(numbers(&summary["greedy_action"]), [10.0]);
        let log = desk.read(&format!("r{jobs}/transitions.csv"));
        assert!(
            log.starts_with("episode,n,mass,stress,mass_std,stress_std,terminated,truncated\n"),
            "{log}"
        );
        assert!(log.contains(",10,10,168,,1,1,0\n"), "{log}");
        let fitted = desk.json(&format!("fit sim.toml r{jobs}/transitions.csv --no-report"));
        assert_eq!(
            (&fitted["trials"], &fitted["greedy_outcomes"]),
            (&summary["trials"], &summary["greedy_outcomes"])
        );
    }
    let (_, error) = desk.expect(
        1,
        "run sim.toml --set environment.minimize=cost --set environment.constraints=[]",
    );
    assert!(
        error.contains("expected `cost`, found only `mass`"),
        "{error}"
    );
}
