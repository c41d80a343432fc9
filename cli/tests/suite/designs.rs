//! Designs from a table of trials, and from a simulator.

use serde_json::json;

use crate::support::{Desk, numbers};

const REACTOR: &str = r#"
[environment]
type = "logged"
minimize = "Loss (W)"
constraints = ["heat + 5*plates <= 450"]
action = { type = "mixed", variables = [
  { name = "heat", low = 300, high = 400 },
  { name = "plates", low = 1, high = 20, integer = true },
  { name = "catalyst", choices = ["Pd", "Ni, fine"] },
] }
"#;

const TRIALS: &str = "catalyst,heat,plates,Loss (W)
Pd,310,3,9.1
\"Ni, fine\",330,12,4.2
pd,350,8,5.5
Pd,350,8,5.9
\"Ni, fine\",370,5,3.3
Pd,390,11,7.0
\"Ni, fine\",420,2,1.0
Pd,305,19,failed
Pd,300,20,NaN
\"Ni, fine\",360,9,
";

fn fitted() -> (Desk, String) {
    let desk = Desk::new();
    desk.write("reactor.toml", REACTOR);
    desk.write("trials.csv", TRIALS);
    let printed = desk.run("fit reactor.toml trials.csv --out r");
    (desk, printed)
}

#[test]
fn each_kind_of_trial_is_counted_and_results_are_in_the_users_terms() {
    let (desk, printed) = fitted();
    for part in [
        "7 measured (1 repeat, 1 outside the bounds or constraints), 2 failed, 1 pending",
        "heat = 370.000, plates = 5, catalyst = Ni, fine, value 3.3000",
        "tried)",
        "of 7 trials, each left out in turn",
    ] {
        assert!(printed.contains(part), "{part:?} is not in: {printed}");
    }
    let page = desk.read("r/report.html");
    for part in [
        "Best outcome against trials",
        "Predicted against measured",
        "Effect of catalyst",
        "Lower is better",
    ] {
        assert!(page.contains(part), "{part}");
    }
    desk.write("next.csv", desk.run("suggest r -n 4"));
    assert_eq!(desk.run("predict r next.csv").lines().count(), 5);
    assert!(!desk.read("next.csv").contains("360,9,\"Ni"));
}

#[test]
fn candidates_come_untried_first_and_never_if_failed_pending_or_outside() {
    let (desk, _) = fitted();
    desk.write("stock.csv", "heat,plates,catalyst\n350,8,Pd\n305,19,Pd\n360,9,\"Ni, fine\"\n400,20,Pd\n340,6,Pd\n340,6,Pd\n");
    let (designs, notes) = desk.expect(0, "suggest r --from stock.csv -n 4");
    assert_eq!(designs, "heat,plates,catalyst\n340,6,Pd\n350,8,Pd\n");
    for part in [
        "passed over 1 design",
        "1 of these has been tried",
        "only 2 of the 4",
    ] {
        assert!(notes.contains(part), "{notes}");
    }
}

#[test]
fn a_cell_that_is_no_outcome_or_no_choice_is_refused_with_its_place() {
    let (desk, _) = fitted();
    for (row, cause) in [
        ("Pd,310,3,n/a", "`failed`, or nothing"),
        ("Pt,310,3,1", "one of `Pd`"),
    ] {
        desk.write("bad.csv", format!("{TRIALS}{row}\n"));
        let (_, error) = desk.expect(2, "fit reactor.toml bad.csv");
        assert!(error.contains("row 12") && error.contains(cause), "{error}");
    }
}

#[test]
fn a_table_of_choices_keeps_away_from_failed_and_pending_ones_and_notes_repeats() {
    let desk = Desk::new();
    desk.write(
        "d.toml",
        "[environment]\ntype = 'logged'\naction = { type = 'discrete', n = 4 }",
    );
    desk.write("t.csv", "action,reward\n0,1\n1,failed\n2,\n");
    desk.run("fit d.toml t.csv --out r --no-report");
    let (designs, notes) = desk.expect(0, "suggest r -n 3");
    assert_eq!(designs, "action\n3\n0\n");
    assert!(notes.contains("1 of these has been tried"), "{notes}");
}

#[cfg(unix)]
#[test]
fn a_simulators_failures_are_logged_and_not_paid_for_twice() {
    let desk = Desk::new();
    desk.write("sim.sh", r#"
reply() { printf '{"reply_to": %s%s}\n' "$id" "$1"; }
while read -r request; do
    id=${request##*:}; id=${id%?}
    case $request in
        *describe*) reply ', "protocol": 1, "state": [], "constraints": ["n <= 3"], "action": {"type": "mixed",'\
' "variables": [{"name": "n", "low": 1, "high": 5, "integer": true}, {"name": "metal", "choices": ["Pd", "Ni"]}]}' ;;
        *reset*) reply '' ;;
        *'[3,"Ni"]'*) reply ', "reward": NaN' ;;
        *'[3,"Pd"]'*) reply ', "reward": "failed"' ;;
        *'"Ni"]'*) n=${request#*[}; reply ", \"reward\": ${n%%,*}.5" ;;
        *step*) n=${request#*[}; reply ", \"reward\": ${n%%,*}" ;;
        *close*) exit ;;
    esac
done
"#);
    desk.write(
        "sim.toml",
        "episodes = 9\n[environment]\ntype = 'external'\ncommand = ['sh', 'sim.sh']",
    );
    for jobs in [1, 2] {
        let summary = desk.json(&format!(
            "run sim.toml --out r{jobs} --jobs {jobs} --no-report"
        ));
        assert_eq!(numbers(&summary["greedy_action"]), [2.0, 1.0]);
        assert_eq!(summary["greedy_was_tried"], true);
        assert_eq!(
            summary["trials"],
            json!({"measured": 7, "repeats": 3, "outside": 0, "failed": 2, "pending": 0})
        );
        assert!(
            desk.read(&format!("r{jobs}/transitions.csv"))
                .contains(",3,Ni,failed,")
        );
        let resumed = desk.json(&format!("resume r{jobs} --episodes 10 --no-report"));
        assert_eq!(resumed["trials"]["failed"], 2);
    }
}
