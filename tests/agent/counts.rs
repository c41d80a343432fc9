//! Planning on discrete problems, with no config.

use gmkf::{
    ActionSpace, Config, DynLearner, Environment, GmkfAgent, Kernel, Learner, Result, Rng, Spaces,
    Step, Transition, Variable,
};

use crate::logs::{any_of, fit, record};
use crate::support::{assert_close, assert_mentions, table};

fn bare(spaces: &Spaces, seed: u64) -> DynLearner {
    Config::from_toml(&format!("seed = {seed}"))
        .unwrap()
        .build_learner(spaces)
        .unwrap()
}

/// Runs an episode from `state`, and returns the sum of its rewards. It is greedy unless it `learns`.
fn episode(
    learner: &mut DynLearner,
    learns: bool,
    mut state: Vec<f64>,
    mut advance: impl FnMut(&mut [f64], f64) -> Step,
) -> f64 {
    let limit = learner.spaces().time_limit().unwrap_or(200);
    let mut total = 0.0;
    for number in 1..=limit {
        let before = state.clone();
        let action = if learns {
            learner.act(&state).unwrap().to_vec()
        } else {
            learner.greedy_action(&state).unwrap()
        };
        let step = advance(&mut state, action[0]).truncated(number == limit);
        if learns {
            learner
                .observe(&Transition::new(&before, &action, step, &state))
                .unwrap();
        }
        total += step.reward;
        if step.terminated {
            break;
        }
    }
    total
}

/// Osband et al., "Behaviour Suite for Reinforcement Learning". Only going right 30 times pays, each time costs, and
/// which action goes right differs from cell to cell.
#[test]
fn a_deep_sea_of_size_30_is_solved_however_it_is_observed() {
    const SIZE: usize = 30;
    type Observe = fn(usize, usize) -> Vec<f64>;
    let pair: Observe = |row, column| vec![row as f64, column as f64];
    let cases: [(Vec<Variable>, Observe); 4] = [
        (vec![Variable::discrete("cell", 31 * 31)], |row, column| {
            vec![(31 * row + column) as f64]
        }),
        (
            ["row", "column"]
                .map(|name| Variable::discrete(name, 31))
                .into(),
            pair,
        ),
        (
            ["row", "column"]
                .map(|name| Variable::bounded(name, 0.0, 30.0))
                .into(),
            pair,
        ),
        (
            (0..900)
                .map(|cell| Variable::bounded(format!("c{cell}"), 0.0, 1.0))
                .collect(),
            |row, column| {
                (0..900)
                    .map(|cell| f64::from(cell == SIZE * row + column))
                    .collect()
            },
        ),
    ];
    for (seed, (state, observe)) in (0..).zip(cases) {
        let mut rng = Rng::new(seed);
        let right: Vec<f64> = (0..SIZE * SIZE).map(|_| rng.below(2) as f64).collect();
        let mut learner = bare(&Spaces::new(state, ActionSpace::discrete("a", 2)), seed);
        let dive = |learner: &mut DynLearner, learns| {
            let (mut row, mut column) = (0, 0_usize);
            episode(learner, learns, observe(0, 0), |state, action| {
                let goes_right = action == right[SIZE * row + column];
                column = if goes_right {
                    column + 1
                } else {
                    column.saturating_sub(1)
                };
                row += 1;
                state.copy_from_slice(&observe(row, column));
                Step::new(f64::from(column == SIZE) - f64::from(goes_right) * 0.01 / SIZE as f64)
                    .terminated(row == SIZE)
            })
        };
        let found = (0..700).filter(|_| dive(&mut learner, true) > 0.5).count();
        println!("the treasure was found in {found} of 700 episodes");
        assert!(found >= 100, "{found}");
        assert_close(
            &[
                dive(&mut learner, false),
                learner.outlook().unwrap().mean_return,
            ],
            &[0.99; 2],
            1e-9,
        );
        assert_eq!(learner.warnings(), [""; 0]);
    }
}

/// Dietterich's taxi. The state is the row, the column, the passenger's stand or 4 on board, and the destination.
fn drive(state: &mut [f64], action: f64) -> Step {
    const STANDS: [[f64; 2]; 4] = [[0.0, 0.0], [0.0, 4.0], [4.0, 0.0], [4.0, 3.0]];
    let is_walled = |left: f64| {
        if state[0] < 2.0 {
            left == 1.0
        } else {
            state[0] > 2.0 && (left == 0.0 || left == 2.0)
        }
    };
    let stand = STANDS
        .iter()
        .position(|stand| stand == &state[..2])
        .map(|stand| stand as f64);
    match (action as u8, stand) {
        (0, _) => state[0] = (state[0] + 1.0).min(4.0),
        (1, _) => state[0] = (state[0] - 1.0).max(0.0),
        (2, _) if !is_walled(state[1]) => state[1] = (state[1] + 1.0).min(4.0),
        (3, _) if !is_walled(state[1] - 1.0) => state[1] = (state[1] - 1.0).max(0.0),
        (2 | 3, _) => {}
        (4, Some(stand)) if stand == state[2] => state[2] = 4.0,
        (5, Some(stand)) if state[2] == 4.0 && stand == state[3] => {
            return Step::new(20.0).terminated(true);
        }
        (5, Some(stand)) if state[2] == 4.0 => state[2] = stand,
        _ => return Step::new(-10.0),
    }
    Step::new(-1.0)
}

#[test]
fn the_taxi_reaches_7_within_300_episodes() {
    let state = [
        ("row", 5),
        ("column", 5),
        ("passenger", 5),
        ("destination", 4),
    ]
    .map(|(name, levels)| Variable::discrete(name, levels));
    let mut learner = bare(
        &Spaces::new(state, ActionSpace::discrete("a", 6)).max_steps(200),
        0,
    );
    let start = |index: usize| {
        let passenger = index / 25 % 4;
        [
            index % 5,
            index / 5 % 5,
            passenger,
            (passenger + 1 + index / 100) % 4,
        ]
        .map(|part| part as f64)
        .to_vec()
    };
    let mut rng = Rng::new(1);
    for _ in 0..300 {
        episode(&mut learner, true, start(rng.below(300)), drive);
    }
    // The best policy has 7.93.
    let score = (0..300)
        .map(|index| episode(&mut learner, false, start(index), drive))
        .sum::<f64>()
        / 300.0;
    let outlook = learner.outlook().unwrap();
    println!("{score} {outlook:?} {:?}", learner.coverage());
    assert!(
        score >= 7.0
            && (outlook.mean_return - score).abs() < 3.0 * outlook.std
            && outlook.std < 2.0
    );
    assert_eq!(learner.warnings(), [""; 0]);
}

/// Ten cells in a row, where a move goes the other way one time in five, and the far end pays a noisy 1.
fn slip(state: &mut [f64], action: &[f64], rng: &mut Rng) -> Step {
    let goes_right = (action[0] == 1.0) == (rng.below(5) > 0);
    state[0] = (state[0] + if goes_right { 1.0 } else { -1.0 }).max(0.0);
    Step::new(f64::from(state[0] == 10.0) + 0.01 * rng.normal()).terminated(state[0] == 10.0)
}

#[test]
fn the_error_bars_from_a_log_hold_the_greedy_policys_exact_value() {
    let (mut held, mut covered, mut checked) = (0, 0, 0);
    for seed in 0..200 {
        let rows = record(
            (200, 10),
            seed,
            |rng| vec![rng.below(10) as f64],
            any_of(2),
            slip,
        );
        let learner = fit(
            "gamma = 0.95; learning.schedule = 'planning'",
            &table(11, 2),
            &rows,
        );
        let policy: Vec<f64> = (0..10)
            .map(|cell| learner.greedy_action(&[f64::from(cell)]).unwrap()[0])
            .collect();
        let mut exact = [0.0; 10];
        for _ in 0..500 {
            exact = std::array::from_fn(|cell| {
                let right = if policy[cell] == 1.0 { 0.8 } else { 0.2 };
                right * exact.get(cell + 1).map_or(1.0, |value| 0.95 * value)
                    + (1.0 - right) * 0.95 * exact[cell.saturating_sub(1)]
            });
        }
        let value = learner.value(&[3.0], &policy[3..4]).unwrap();
        assert!(value.std.unwrap() < 0.15, "{value:?}");
        held += usize::from((value.mean - exact[3]).abs() <= 1.96 * value.std.unwrap());
        let coverage = learner.coverage().unwrap();
        (covered, checked) = (covered + coverage.held, checked + coverage.checked);
    }
    println!("{held} of 200 values held, and {covered} of {checked} episodes");
    assert!(
        (180..=197).contains(&held) && (0.9..0.98).contains(&(covered as f64 / checked as f64))
    );
}

#[test]
fn a_million_cells_take_room_only_where_they_were_visited() {
    let before = crate::counting::bytes_so_far();
    let mut learner = bare(&table(1 << 20, 4).max_steps(100), 0);
    episode(&mut learner, true, vec![0.0], |state, action| {
        state[0] = (4.0 * state[0] + action + 1.0) % f64::from(1 << 20);
        Step::new(action)
    });
    assert!(learner.value(&[999_999.0], &[0.0]).unwrap().std.unwrap() > 10.0);
    assert_mentions(
        learner.warnings().concat(),
        &["never tried", "more episodes"],
    );
    // All that was ever allocated is less than a byte for each cell.
    assert!(crate::counting::bytes_so_far() - before < 4 << 20);
}

#[test]
fn whole_numbers_with_a_graded_cost_get_the_smooth_model() {
    let spaces = Spaces::new(
        [Variable::bounded("x", 0.0, 10.0)],
        ActionSpace::discrete("a", 2),
    )
    .max_steps(30);
    let mut learner = bare(&spaces, 0);
    for _ in 0..4 {
        episode(&mut learner, true, vec![2.0], |state, action| {
            state[0] = (state[0] + 2.0 * action - 1.0).clamp(0.0, 10.0);
            Step::new(-(state[0] - 5.0).powi(2))
        });
    }
    learner.settle().unwrap();
    assert_eq!(
        [2.5, 7.5].map(|x| learner.greedy_action(&[x]).unwrap()[0]),
        [1.0, 0.0]
    );
}

/// The slippery row, seen as a number. Its rewards are rounded, or else too many for a table on trial.
struct Row {
    is_discrete: bool,
    is_noisy: bool,
}

impl Environment for Row {
    fn spaces(&self) -> Spaces {
        let cell = if self.is_discrete {
            Variable::discrete("cell", 11)
        } else {
            Variable::bounded("cell", 0.0, 10.0)
        };
        Spaces::new([cell], ActionSpace::discrete("a", 2)).max_steps(15)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        state[0] = rng.below(10) as f64;
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        let mut step = slip(state, action, rng);
        if !self.is_noisy {
            step.reward = step.reward.round();
        }
        Ok(step)
    }
}

#[test]
fn a_resumed_table_has_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    for (is_discrete, is_noisy) in [(true, true), (false, false), (false, true)] {
        let agent = || {
            let row = Row {
                is_discrete,
                is_noisy,
            };
            let learner = Learner::builder(row.spaces(), Kernel::new(&row.spaces()).unwrap());
            GmkfAgent::new(row, learner.build().unwrap()).unwrap()
        };
        let path = folder.path().join("agent.cbor");
        let (mut whole, mut resumed) = (agent(), agent());
        whole.train(3).unwrap();
        whole.save(&path).unwrap();
        resumed.load(&path).unwrap();
        let [one, other] = [whole, resumed].map(|mut agent| {
            agent.train(3).unwrap();
            agent.save(&path).unwrap();
            std::fs::read(&path).unwrap()
        });
        assert!(one == other, "{is_discrete} {is_noisy}");
    }
}
