//! Logs made up for a test.

use gmkf::{ActionSpace, Config, DynLearner, Rng, Spaces, Step, Transition, Variable};

/// State, action, outcome and next state.
pub(crate) type Row = (Vec<f64>, Vec<f64>, Step, Vec<f64>);

/// `act` gives the action in a state, and `advance` moves the state on.
pub(crate) fn record(
    (episodes, steps): (usize, usize),
    seed: u64,
    mut start: impl FnMut(&mut Rng) -> Vec<f64>,
    mut act: impl FnMut(&[f64], &mut Rng) -> Vec<f64>,
    mut advance: impl FnMut(&mut [f64], &[f64], &mut Rng) -> Step,
) -> Vec<Row> {
    let rng = &mut Rng::new(seed);
    let mut rows = Vec::new();
    for _ in 0..episodes {
        let mut state = start(rng);
        for number in 1..=steps {
            let (before, action) = (state.clone(), act(&state, rng));
            let step = advance(&mut state, &action, rng).truncated(number == steps);
            rows.push((before, action, step, state.clone()));
            if step.terminated {
                break;
            }
        }
    }
    rows
}

/// A learner with this config, which has learned from `rows`. Its schedule is `replay` unless the config names one.
pub(crate) fn fit(config: &str, spaces: &Spaces, rows: &[Row]) -> DynLearner {
    let mut parsed = Config::from_toml(&config.replace("; ", "\n")).unwrap();
    if !config.contains("schedule") {
        parsed.set("learning.schedule", "replay").unwrap();
    }
    let mut learner = parsed.build_learner(spaces).unwrap();
    learner
        .observe_all(
            rows.iter()
                .map(|row| Transition::new(&row.0, &row.1, row.2, &row.3)),
        )
        .unwrap();
    learner
}

/// Real states with no bounds, and one amount from `low` to `high`.
pub(crate) fn plant(states: &[&str], low: f64, high: f64) -> Spaces {
    Spaces::new(
        states.iter().copied().map(Variable::unbounded),
        ActionSpace::continuous([Variable::bounded("u", low, high)]),
    )
}

/// x′ = 0.9x + 0.5u + noise, at a cost of x² + 0.1u².
pub(crate) fn lag(state: &mut [f64], action: &[f64], rng: &mut Rng) -> Step {
    let cost = state[0].powi(2) + 0.1 * action[0].powi(2);
    state[0] = 0.9 * state[0] + 0.5 * action[0] + 0.1 * rng.normal();
    Step::new(-cost)
}

/// A level from 0 to 100 that moves down, not at all or up by 5, and should be 45.
pub(crate) fn level(seed: u64, act: impl FnMut(&[f64], &mut Rng) -> Vec<f64>) -> Vec<Row> {
    record(
        (200, 3),
        seed,
        |rng| vec![rng.uniform(10.0, 90.0)],
        act,
        |state, action, _| {
            state[0] = (state[0] + 5.0 * (action[0] - 1.0)).clamp(0.0, 100.0);
            Step::new(-(state[0] - 45.0).abs())
        },
    )
}

pub(crate) fn level_spaces(low: f64, high: f64) -> Spaces {
    Spaces::new(
        [Variable::bounded("x", low, high)],
        ActionSpace::discrete("a", 3),
    )
}

pub(crate) fn any_of(choices: usize) -> impl Fn(&[f64], &mut Rng) -> Vec<f64> {
    move |_, rng| vec![rng.below(choices) as f64]
}

pub(crate) fn any_amount(_: &[f64], rng: &mut Rng) -> Vec<f64> {
    vec![rng.uniform(-2.0, 2.0)]
}
