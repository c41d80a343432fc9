use gmkf::Run;

use crate::support::config;

fn run_of(overrides: &str) -> Run {
    Run::new(&config(
        "reactor",
        &format!("environment.max_steps=20 learning.schedule=planning {overrides}"),
    ))
    .unwrap()
}

#[test]
fn a_resumed_run_has_the_same_bits_on_any_number_of_threads() {
    for kind in [
        "",
        "representation.type=pce exploration.type=thompson",
        "exploration.type=epsilon-greedy learning.half_life=50",
        "exploration.type=ucb features.type=quadratic learning.memory=50",
    ] {
        let mut whole = run_of(&format!("episodes=5 threads=1 {kind}"));
        let expected = whole.train(|_| Ok(())).unwrap();
        let mut broken = run_of(&format!("episodes=3 threads=3 {kind}"));
        broken.train(|_| Ok(())).unwrap();
        let mut resumed = Run::from_bytes(&broken.to_bytes().unwrap()).unwrap();
        assert_eq!(
            resumed.summary().unwrap(),
            broken.summary().unwrap(),
            "{kind}"
        );
        resumed.set("episodes", "5").unwrap();
        assert_eq!(resumed.train(|_| Ok(())).unwrap(), expected, "{kind}");
        assert_eq!(
            resumed.history().episodes(),
            whole.history().episodes(),
            "{kind}"
        );
    }
}
