//! The learning targets, on seeds that no tuning used.

use gmkf::{Config, Run, Summary};
// Links the plugins.
use gmkf_cli as _;

fn train(config: &Config, seed: u64) -> (Run, Summary) {
    let mut config = config.clone();
    config.set("seed", &seed.to_string()).unwrap();
    let mut run = Run::new(&config).unwrap();
    let summary = run.train(|_| Ok(())).unwrap();
    (run, summary)
}

fn preset(name: &str, overrides: &[(&str, &str)]) -> Config {
    let mut config = Config::load(name).unwrap();
    overrides
        .iter()
        .for_each(|(key, value)| config.set(key, value).unwrap());
    config
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median greedy return over three seeds, none of which may warn.
fn score(config: &Config) -> f64 {
    let score = |seed| {
        let (mut run, summary) = train(config, seed);
        assert_eq!(summary.warnings, [""; 0], "seed {seed}");
        run.evaluate(20, 0).unwrap().mean_return
    };
    median((7000..7003).map(score).collect())
}

/// For each weight, in how many of 200 runs its 95% interval held the truth, and its mean estimate.
fn boyan_coverage(schedule: &str) -> [(usize, f64); 4] {
    let config = preset("boyan", &[("learning.schedule", schedule)]);
    let runs: Vec<_> = (7000..7200)
        .map(|seed| train(&config, seed).1.weights)
        .collect();
    let coverage = std::array::from_fn(|weight| {
        let exact = -24.0 + 8.0 * weight as f64;
        let covered = runs.iter().filter(|run| {
            (run.mean[weight] - exact).abs() <= 1.96 * run.std.as_ref().unwrap()[weight]
        });
        (
            covered.count(),
            runs.iter().map(|run| run.mean[weight] / 200.0).sum(),
        )
    });
    println!("{schedule}: (covered of 200, mean) {coverage:.2?}");
    coverage
}

#[test]
fn boyan_error_bars_hold_under_replay() {
    let coverage = boyan_coverage("replay");
    assert!(
        coverage
            .iter()
            .all(|(covered, _)| (180..=196).contains(covered)),
        "{coverage:?}"
    );
}

#[test]
fn boyan_is_confidently_wrong_under_the_sequential_schedule() {
    for ((covered, mean), biased) in boyan_coverage("sequential")
        .into_iter()
        .zip([-21.7, -14.4, -7.2])
    {
        assert!(
            covered == 0 && (mean - biased).abs() < 0.15,
            "{covered} {mean}"
        );
    }
}

#[test]
fn the_control_presets_reach_their_targets() {
    // A pendulum that falls returns −1.
    assert!(score(&preset("pendulum", &[])) >= -0.05);
    assert!(score(&preset("cart-pole", &[])) >= 475.0);
    assert!(score(&preset("mountain-car", &[])) >= -130.0);
}

/// Random policies return −1, about 22, and −200.
#[test]
fn the_control_problems_learn_from_their_environment_table_alone() {
    let bare = |name: &str, bounds: &str| {
        Config::from_toml(&format!(
            "environment.type = '{name}'\n[features]\n{bounds}"
        ))
        .unwrap()
    };
    assert!(score(&bare("pendulum", "low = [-inf, -6]\nhigh = [inf, 6]")) >= -0.5);
    assert!(
        score(&bare(
            "cart-pole",
            "low = [-inf, -3, -inf, -3.5]\nhigh = [inf, 3, inf, 3.5]"
        )) >= 400.0
    );
    assert!(score(&bare("mountain-car", "")) >= -150.0);
}

#[test]
fn a_policy_that_oscillates_without_the_ridge_is_reported() {
    let config = preset(
        "cart-pole",
        &[
            ("learning.steadying", "0"),
            ("learning.iterations", "3"),
            ("episodes", "40"),
        ],
    );
    let warned = (0..7).filter(|&seed| {
        train(&config, seed)
            .1
            .warnings
            .concat()
            .contains("oscillating")
    });
    assert!(warned.count() >= 4);
}

#[test]
fn the_cavity_preset_ends_on_the_optimum_in_few_solves() {
    let facts: Vec<_> = (7000..7100)
        .map(|seed| train(&preset("cavity", &[]), seed).1.environment)
        .collect();
    assert!(
        facts
            .iter()
            .filter(|facts| facts["greedy_pattern"] == "1110000011")
            .count()
            >= 95
    );
    assert!(
        median(
            facts
                .iter()
                .map(|facts| facts["distinct_solves"].as_f64().unwrap())
                .collect()
        ) <= 30.0
    );
}

#[test]
fn thirty_two_segments_beat_the_uniform_wall() {
    let facts = train(&preset("cavity", &[("environment.segments", "32")]), 0)
        .1
        .environment;
    assert!(
        facts["greedy_nusselt"].as_f64().unwrap() < 0.9 * 2.2448,
        "{facts:?}"
    );
}
