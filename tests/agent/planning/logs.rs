use gmkf::{DynLearner, Environment, Rng, Step, Transition};

use super::plants::*;

/// The learner of a bare config, fitted to ten episodes with the pump at random within a range.
fn fitted(low: f64, high: f64) -> DynLearner {
    let mut plant = tank();
    let rng = &mut Rng::new(0);
    type Row = ([f64; 1], [f64; 1], Step, [f64; 1]);
    let mut rows: Vec<Row> = Vec::new();
    let mut state = [0.0];
    for time in 0..300 {
        if time % 30 == 0 {
            plant.reset(&mut state, rng).unwrap();
        }
        let before = state;
        let action = [rng.uniform(low, high)];
        let step = plant.step(&mut state, &action, rng).unwrap();
        rows.push((before, action, step.truncated(time % 30 == 29), state));
    }
    let mut learner = bare(0).build_learner(&plant.spaces).unwrap();
    learner
        .observe_all(
            rows.iter()
                .map(|(state, action, step, next)| Transition::new(state, action, *step, next)),
        )
        .unwrap();
    learner.settle().unwrap();
    learner
}

#[test]
fn a_log_of_random_actions_gives_the_best_controller() {
    let learner = fitted(0.0, 1.0);
    let best = mean_return(&mut tank(), best_for_tank);
    let found = mean_return(&mut tank(), greedy(&learner));
    assert!(found > best - 0.3, "{found} against {best}");
    assert!(learner.coverage().unwrap().checked >= 2);
}

#[test]
fn from_a_log_it_keeps_to_the_actions_tried() {
    let learner = fitted(0.3, 0.6);
    let [low, high] = [2.8, 0.8].map(|level| learner.greedy_action(&[level]).unwrap()[0]);
    assert!(
        (0.3..0.32).contains(&low) && (0.58..=0.6).contains(&high),
        "{low} {high}"
    );
}
