//! Shortest paths: γ = 1, where a policy that never ends has no value.

use gmkf::{ActionSpace, GmkfAgent, Learner, OneHot, Spaces, Step, Variable};

use crate::logs::{Row, any_of, fit, record};
use crate::support::{assert_close, assert_mentions, scripted, table};

fn walk(cell: f64, action: f64) -> f64 {
    (cell + 2.0 * action - 1.0).max(0.0)
}

/// Each move of a corridor, so many times over, in no order.
fn moves(cells: usize, repeats: usize, outcome: impl Fn(f64, f64) -> Step) -> Vec<Row> {
    let row = |index: usize| {
        let (cell, action) = ((index / 2 % cells) as f64, (index % 2) as f64);
        (
            vec![cell],
            vec![action],
            outcome(cell, walk(cell, action)).truncated(true),
            vec![walk(cell, action)],
        )
    };
    (0..2 * cells * repeats).map(row).collect()
}

#[track_caller]
fn assert_walks_right(learner: &gmkf::DynLearner, cells: usize, value: impl Fn(f64) -> f64) {
    for cell in (0..cells).map(|cell| cell as f64) {
        assert_eq!(
            learner.greedy_action(&[cell]).unwrap(),
            [1.0],
            "cell {cell}"
        );
        assert_close(
            &[learner.value(&[cell], &[1.0]).unwrap().mean],
            &[value(cell)],
            0.01,
        );
    }
}

#[test]
fn a_log_of_a_corridor_gives_its_distances_however_long_it_is() {
    for (cells, features) in [
        (5, ""),
        (5, "features = { type = 'one-hot', bias = true }"),
        (40, ""),
    ] {
        let goal = cells as f64;
        let rows = moves(cells, 10, |_, next| {
            Step::new(-1.0).terminated(next == goal)
        });
        let learner = fit(
            &format!("gamma = 1; {features}"),
            &table(cells + 1, 2),
            &rows,
        );
        assert_walks_right(&learner, cells, |cell| cell - goal);
        assert_eq!(learner.warnings(), [""; 0]);
    }
}

#[test]
fn a_toll_at_the_goal_is_better_than_small_costs_for_ever() {
    let rows = moves(5, 200, |_, next| {
        Step::new(if next == 5.0 { -1.0 } else { -0.01 }).terminated(next == 5.0)
    });
    assert_walks_right(&fit("gamma = 1", &table(6, 2), &rows), 5, |cell| {
        -1.0 - 0.01 * (4.0 - cell)
    });
}

#[test]
fn a_goal_that_only_absorbs_leaves_the_distances_exact() {
    let mut rows = moves(5, 50, |_, _| Step::new(-1.0));
    rows.extend((0..100).map(|index| {
        (
            vec![5.0],
            vec![f64::from(index % 2)],
            Step::new(0.0),
            vec![5.0],
        )
    }));
    assert_walks_right(&fit("gamma = 1", &table(6, 2), &rows), 5, |cell| cell - 5.0);
}

#[test]
fn the_corridor_is_learned_by_walking_it() {
    let corridor = scripted(table(6, 2).max_steps(50), |state, action, _| {
        state[0] = walk(state[0], action[0]);
        Step::new(-1.0).terminated(state[0] == 5.0)
    });
    let learner =
        Learner::builder(corridor.0.clone(), OneHot::new(&corridor.0, 1).unwrap()).gamma(1.0);
    let mut agent = GmkfAgent::new(corridor, learner.build().unwrap()).unwrap();
    agent.train(100).unwrap();
    assert_close(
        &agent.learner().weights()[6..11],
        &[-5.0, -4.0, -3.0, -2.0, -1.0],
        0.01,
    );
    assert_eq!(agent.learner().warnings(), [""; 0]);
}

#[test]
fn smooth_features_find_the_way_too() {
    let spaces = Spaces::new(
        [Variable::bounded("x", 0.0, 10.0)],
        ActionSpace::discrete("a", 2),
    );
    let rows = record(
        (300, 10),
        1,
        |rng| vec![rng.uniform(0.0, 10.0)],
        any_of(2),
        |state, action, _| {
            state[0] = walk(state[0], action[0]);
            Step::new(-1.0).terminated(state[0] >= 10.0)
        },
    );
    let learner = fit("gamma = 1", &spaces, &rows);
    for x in [0.5, 2.5, 4.5, 6.5, 8.5] {
        assert_eq!(learner.greedy_action(&[x]).unwrap(), [1.0], "x = {x}");
        assert_close(
            &[learner.value(&[x], &[1.0]).unwrap().mean],
            &[x - 10.5],
            0.15,
        );
    }
}

#[test]
fn rewards_without_end_are_reported() {
    let rows = record(
        (10, 50),
        1,
        |_| vec![0.0],
        any_of(2),
        |state, action, _| {
            state[0] = action[0];
            Step::new(1.0 + state[0])
        },
    );
    let learner = fit("gamma = 1", &table(2, 2), &rows);
    assert_eq!(learner.greedy_action(&[0.0]).unwrap(), [1.0]);
    assert_mentions(
        learner.warnings().concat(),
        &["never ends", "Lower `gamma`"],
    );
}
