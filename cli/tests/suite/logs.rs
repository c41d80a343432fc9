use gmkf_cavity::{Cavity, CavityParameters};

use crate::support::{Desk, assert_riccati, numbers};

const OSCILLATOR: &str = r#"
gamma = 0.95
features.type = "quadratic"
prior.variance = 1e4
noise.reward_variance = 1e-8
[environment]
"#;

#[test]
fn rollout_then_fit_reaches_the_riccati_weights_in_any_order_of_rows() {
    let desk = Desk::new();
    desk.write(
        "logged.toml",
        format!(
            "{OSCILLATOR}type = 'logged'\nstate = ['x', 'v']\naction = {{ type = 'continuous', names = ['force'] }}"
        ),
    );
    let log = desk.run("rollout msd --episodes 3");
    let mut rows: Vec<_> = log
        .lines()
        .map(|line| line.split_once(',').unwrap().1)
        .collect();
    rows[1..].sort_unstable();
    for log in [log.clone(), rows.join("\n")] {
        desk.write("log.csv", log);
        assert_riccati(&desk.json("fit logged.toml log.csv"));
    }
    assert!(desk.expect(2, "run logged.toml").1.contains("gmkf fit"));
    assert!(
        desk.expect(2, "suggest runs/logged-1")
            .1
            .contains("one-step")
    );
}

#[test]
fn a_log_of_random_actions_is_enough_to_balance_the_poles() {
    let desk = Desk::new();
    for (preset, steps) in [("cart-pole", 475.0), ("pendulum", 2850.0)] {
        desk.write(
            "log.csv",
            desk.run(&format!("rollout {preset} --episodes 100 --seed 7000")),
        );
        desk.run(&format!(
            "fit {preset} log.csv --no-report --out {preset}-run"
        ));
        assert!(
            desk.json(&format!("eval {preset}-run"))["mean_steps"]
                .as_f64()
                .unwrap()
                >= steps,
            "{preset}"
        );
    }
}

const OPTIMUM: [f64; 10] = [1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0];

/// Fits and suggests a batch of designs each round, from an empty log. Gives the last summary and the distinct designs tried.
fn design_the_cavity(settings: &str, rounds: usize, batch: usize) -> (serde_json::Value, usize) {
    let desk = Desk::new();
    let names: Vec<_> = (1..=10)
        .map(|segment| format!("segment_{segment}"))
        .collect();
    desk.write(
        "design.toml",
        format!("{settings}\n[environment]\ntype = 'logged'\naction = {{ type = 'binary', names = {names:?} }}"),
    );
    let cavity = Cavity::new(&CavityParameters::default()).unwrap();
    let mut log = names.join(",") + ",reward\n";
    for round in 0..rounds {
        desk.write("log.csv", &log);
        desk.run(&format!(
            "fit design.toml log.csv --no-report --out round-{round}"
        ));
        for row in desk
            .run(&format!("suggest round-{round} -n {batch}"))
            .lines()
            .skip(1)
        {
            let design: Vec<f64> = row.split(',').map(|cell| cell.parse().unwrap()).collect();
            log += &format!("{row},{}\n", -cavity.nusselt(&design).unwrap());
        }
    }
    desk.write("log.csv", &log);
    (
        desk.json("fit design.toml log.csv"),
        log.lines()
            .skip(1)
            .collect::<std::collections::HashSet<_>>()
            .len(),
    )
}

#[test]
fn the_fit_and_suggest_loop_finds_the_cavitys_optimum_with_no_design_tried_twice() {
    let (summary, distinct) = design_the_cavity("", 8, 4);
    assert_eq!(
        (numbers(&summary["best_seen"]["action"]), distinct),
        (OPTIMUM.to_vec(), 32)
    );
}

#[test]
fn with_a_reward_variance_a_loop_of_single_trials_repeats_good_designs_until_the_greedy_one_is_the_optimum()
 {
    let settings = "features = { type = 'linear', bias = true }\nprior.variance = 1.0\nnoise = { reward_variance = 0.01, estimate = false }";
    let (summary, distinct) = design_the_cavity(settings, 100, 1);
    assert_eq!(numbers(&summary["greedy_action"]), OPTIMUM);
    assert!(distinct < 50, "{distinct}");
}

#[test]
fn names_stay_text_in_a_spreadsheet() {
    let desk = Desk::new();
    desk.write(
        "design.toml",
        "[environment]\ntype = 'logged'\naction = { type = 'binary', names = ['=1+1', 'a,b'] }",
    );
    desk.write("log.csv", "");
    desk.run("fit design.toml log.csv --out r");
    assert!(desk.run("suggest r").starts_with("'=1+1,\"a,b\"\n"));
}

#[test]
#[ignore = "needs python3"]
fn the_python_simulator_reaches_the_riccati_weights_and_is_started_only_when_announced() {
    let desk = Desk::new();
    desk.write(
        "oscillator.py",
        include_str!("../../../plugins/external/examples/oscillator.py"),
    );
    desk.write(
        "external.toml",
        format!("{OSCILLATOR}type = 'external'\ncommand = ['python3', 'oscillator.py']"),
    );
    assert_riccati(&desk.json("run external.toml --episodes 3 --out r"));
    assert_eq!(desk.read("r/transitions.csv").lines().count(), 301);
    assert_riccati(&desk.json("fit r/config.toml r/transitions.csv"));
    for command in ["eval r --episodes 1", "resume r --episodes 4"] {
        assert!(
            desk.expect(0, command)
                .1
                .contains(r#"["python3", "oscillator.py"]"#)
        );
    }
    std::fs::remove_file(desk.path("oscillator.py")).unwrap();
    desk.write("states.csv", "x,v\n1,0\n");
    desk.run("predict r states.csv");
    desk.run("report r");
}
