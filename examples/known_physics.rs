//! What you know of a plant's physics saves data: a tank that drains as the root of its level.
//!
//! `cargo run --release --example known_physics`

use gmkf::{
    ActionSpace, AffineCholesky, Controller, CovarianceMap, Ensemble, Expressions, FeatureMap,
    Kernel, Learner, LearnerBuilder, MeanMap, Prior, Problem, Result, Rng, Schedule, Spaces, Step,
    Transition, Variable,
};

const LOGS: u64 = 5;

/// The gains of 0.3 and 1 are what is to be learned.
fn step(level: f64, pump: f64) -> f64 {
    level - 0.3 * level.max(0.0).sqrt() + pump * pump
}

fn spaces() -> Result<Spaces> {
    let pump = ActionSpace::continuous([Variable::bounded("pump", 0.0, 1.0)]);
    let tank = Spaces::new([Variable::unbounded("level")], pump);
    Problem::new()
        .minimize("(level - 4)^2 + pump^2")
        .apply_to_spaces(&tank)
}

/// The controller from a noisy log of so many steps, in which the pump is set at random.
fn fitted(
    builder: LearnerBuilder<impl FeatureMap, Ensemble, impl CovarianceMap>,
    steps: usize,
    seed: u64,
) -> Result<Controller> {
    let rng = &mut Rng::new(seed);
    let mut rows = vec![[2.0, 0.5]];
    for row in 0..steps {
        let [level, pump] = rows[row];
        let next_pump = if row % 3 == 0 {
            rng.uniform(0.0, 1.0)
        } else {
            pump
        };
        rows.push([step(level, pump) + 0.03 * rng.normal(), next_pump]);
    }
    let mut learner = builder.schedule(Schedule::Planning).build()?;
    let log = rows
        .windows(2)
        .map(|pair| Transition::new(&pair[0][..1], &pair[0][1..], Step::new(0.0), &pair[1][..1]));
    learner.observe_all(log)?;
    learner.settle()?;
    learner.controller()
}

/// The mean cost of filling the tank from 0.5, over the controllers of several logs.
fn cost(controller_of: impl Fn(u64) -> Result<Controller>) -> Result<f64> {
    let mut total = 0.0;
    for seed in 0..LOGS {
        let (mut controller, mut level) = (controller_of(seed)?, 0.5);
        for _ in 0..40 {
            let pump = controller.act(&[level])?[0];
            level = step(level, pump);
            total += (level - 4.0).powi(2) + pump * pump;
        }
    }
    Ok(total / LOGS as f64)
}

/// With nothing known, with the terms, and with their gains known to be positive too.
pub(crate) fn costs(steps: usize) -> Result<[f64; 3]> {
    let spaces = spaces()?;
    let (nothing, physics) = (
        Kernel::new(&spaces)?,
        Expressions::new(&spaces, ["-sqrt(level)", "pump^2"])?,
    );
    let with_terms = || Learner::builder(spaces.clone(), physics.clone());
    let with_prior = || {
        let positive = with_terms().prior(Prior::log_normal(-1.0, 0.5));
        positive
            .mean_map(MeanMap::polynomial(3))
            .covariance_map(AffineCholesky::default())
    };
    Ok([
        cost(|seed| {
            fitted(
                Learner::builder(spaces.clone(), nothing.clone()),
                steps,
                seed,
            )
        })?,
        cost(|seed| fitted(with_terms(), steps, seed))?,
        cost(|seed| fitted(with_prior(), steps, seed))?,
    ])
}

pub(crate) fn main() -> Result<()> {
    println!("steps   cost with: nothing   the terms   and a prior");
    for steps in [10, 25, 100] {
        let [nothing, terms, prior] = costs(steps)?;
        println!("{steps:5} {nothing:20.1} {terms:11.1} {prior:13.1}");
    }
    Ok(())
}
