//! Our side of `benches/peers/run`: does one job on the data that it is given, and prints the time and the answer.
//!
//! Arguments: the job, a file of little-endian `f64` rows, the number of weights, the number of members, the threads of a refit.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use gmkf::nalgebra::DMatrix;
use gmkf::{
    ActionSpace, AffineCholesky, Config, CovarianceMap, Ensemble, Filter, Learner, Linear, MeanMap,
    NoCorrection, Prior, Residuals, Result, Spaces, Step, Transition, Variable,
};
use gmkf_mass_spring_damper as _;
use serde_json::{Value, json};

/// The shortest of at least three runs, over at least half a second: the same rule as the peers'.
fn best_seconds(mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    let (start, mut best, mut runs) = (Instant::now(), Duration::MAX, 0);
    while runs < 3 || start.elapsed() < Duration::from_millis(500) {
        let lap = Instant::now();
        work()?;
        (best, runs) = (best.min(lap.elapsed()), runs + 1);
    }
    Ok(best.as_secs_f64())
}

/// Each row is h, then the reading. The prior and the noise are standard normal.
fn updates(
    rows: &[f64],
    weights: usize,
    ensemble: Ensemble,
    map: impl CovarianceMap,
) -> Result<Value> {
    let mut filter = Filter::new(
        weights,
        &Prior::gaussian(0.0, 1.0),
        ensemble,
        MeanMap::linear(),
        map,
        0,
    )?;
    let seconds = best_seconds(|| {
        filter.restart();
        rows.chunks_exact(weights + 1)
            .try_for_each(|row| filter.update(&row[..weights], row[weights], 1.0).map(drop))
    })?;
    Ok(json!({ "seconds": seconds, "mean": filter.mean(), "std": filter.std() }))
}

/// Notes what the affine map was given and what it answered, so that a peer can fit the same.
struct Witness(Arc<Mutex<Value>>);

impl CovarianceMap for Witness {
    fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
        let factor = AffineCholesky::default().fit(residuals)?;
        *self.0.lock().unwrap() = json!({
            "points": residuals.points().as_slice(),
            "forecasts": residuals.forecasts(),
            "reading": residuals.reading(),
            "factor": factor.as_ref().map(DMatrix::as_slice),
        });
        Ok(factor)
    }
}

/// Each row is φ, φ′ and the reward.
fn refit(rows: &[f64], weights: usize, estimate: bool, threads: usize) -> Result<Value> {
    let spaces = Spaces::new(
        (0..weights).map(|index| Variable::unbounded(format!("x{index}"))),
        ActionSpace::none(),
    );
    let builder = Learner::builder(spaces.clone(), Linear::new(&spaces)?)
        .gamma(0.9)
        .prior(Prior::gaussian(0.0, 100.0));
    let mut learner = builder
        .reward_variance(0.1)
        .estimate_noise(estimate)
        .threads(threads)
        .build()?;
    let rows = rows.chunks_exact(2 * weights + 1);
    learner.observe_all(rows.map(|row| {
        Transition::new(
            &row[..weights],
            &[],
            Step::new(row[2 * weights]),
            &row[weights..][..weights],
        )
    }))?;
    // Each refit refines the last, so the answer is taken after a fixed number of them.
    learner.observe_all([])?;
    let mut answer = json!({ "mean": learner.weights(), "std": learner.belief()?.std() });
    answer["seconds"] = json!(best_seconds(|| learner.observe_all([]))?);
    Ok(answer)
}

/// The centres, a set of weights for each state variable, and the plans, in the sizes of `with_numpy.py`.
fn plans(numbers: &[f64], bumps: usize) -> Result<Value> {
    const STATES: usize = 4;
    const ACTIONS: usize = 2;
    let (centres, rest) = numbers.split_at(bumps * (STATES + ACTIONS));
    let features = 1 + STATES + ACTIONS + bumps;
    let (weights, plans) = rest.split_at(STATES * features);
    let weights: Vec<_> = weights.chunks(features).map(<[f64]>::to_vec).collect();
    let mut follow = gmkf::__private::plan_follower(centres.to_vec(), &weights, ACTIONS, plans);
    let seconds = best_seconds(|| {
        std::hint::black_box(follow());
        Ok(())
    })?;
    Ok(json!({ "seconds": seconds, "mean": follow() }))
}

fn whole_run() -> Result<Value> {
    let mut answer = json!({});
    answer["seconds"] = json!(best_seconds(|| {
        let config = Config::load("paper-msd-sarsa")?;
        let mut agent = config.build()?;
        agent.train(config.episodes()?)?;
        let learner = agent.learner();
        answer = json!({ "steps": learner.steps(), "mean": learner.weights(), "std": learner.belief()?.std() });
        Ok(())
    })?);
    Ok(answer)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<_> = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .collect();
    let [job, file, weights, members, threads] = &arguments[..] else {
        return Err("run benches/peers/run, which calls this".into());
    };
    let rows: Vec<_> = std::fs::read(file)?
        .as_chunks()
        .0
        .iter()
        .map(|bytes| f64::from_le_bytes(*bytes))
        .collect();
    let (weights, ensemble) = (weights.parse()?, Ensemble::new(members.parse()?));
    let answer = match job.as_str() {
        "square-root" => updates(&rows, weights, ensemble, NoCorrection)?,
        "perturbed" => updates(&rows, weights, ensemble.perturbed(), NoCorrection)?,
        "affine" => {
            let mut answer = updates(
                &rows,
                weights,
                ensemble.clone(),
                AffineCholesky::default().guard(false),
            )?;
            let fit = Arc::default();
            updates(
                &rows[..=weights],
                weights,
                ensemble,
                Witness(Arc::clone(&fit)),
            )?;
            answer["fit"] = fit.lock().unwrap().take();
            answer
        }
        "refit" | "refit-with-estimate" => refit(&rows, weights, job != "refit", threads.parse()?)?,
        "plans" => plans(&rows, weights)?,
        "sarsa" => whole_run()?,
        other => return Err(format!("there is no job {other}").into()),
    };
    println!("{answer}");
    Ok(())
}
