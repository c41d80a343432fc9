use gmkf::{Learner, OneHot, Step, Transition};

use crate::support::{assert_mentions, table, train};

fn warnings(overrides: &str) -> String {
    train("msd", overrides).warnings.join("\n")
}

#[test]
fn noise_beyond_the_assumed_is_reported() {
    let noisy = "environment.process_noise=0.1 features.bias=true";
    assert_mentions(
        warnings(&format!("{noisy} noise.estimate=false")),
        &["innovations", "noise.estimate"],
    );
    assert_mentions(
        warnings(&format!("{noisy} learning.schedule=sequential")),
        &["innovations", "replay"],
    );
}

#[test]
fn a_prior_that_overrules_the_data_is_reported_however_tight() {
    for variance in ["1e-2", "1e-6", "1e-20"] {
        let overrides = format!("prior.variance={variance} noise.reward_variance=1.0");
        assert_mentions(warnings(&overrides), &["prior overrules", "prior.variance"]);
    }
}

#[test]
fn a_run_with_no_exploration_reports_untouched_weights_and_no_peak() {
    assert_mentions(
        warnings("exploration.type=greedy"),
        &["never touched 3 of the 6", "`-force^2`", "not concave"],
    );
}

#[test]
fn a_state_where_episodes_only_end_is_not_untouched() {
    let mut learner = Learner::builder(table(2, 2), OneHot::new(&table(2, 2), 1).unwrap())
        .build()
        .unwrap();
    let step = Step::new(1.0).terminated(true);
    learner
        .observe(&Transition::new(&[0.0], &[0.0], step, &[1.0]))
        .unwrap();
    assert_mentions(learner.warnings().concat(), &["1 of the 4", "a=1: s=0"]);
    learner
        .observe(&Transition::new(&[0.0], &[1.0], step, &[1.0]))
        .unwrap();
    assert_eq!(learner.warnings(), [""; 0]);
}

#[test]
fn too_few_members_are_reported() {
    assert_mentions(warnings("representation.size=4"), &["representation.size"]);
}
