//! Whether an FMU's results depend on the communication step.
//!
//! Some FMUs, such as OpenModelica's by default, take one Euler step for each call, however long it is. Halving the step
//! shows that, and gives the error of a method of first order (Richardson, "The Approximate Arithmetical Solution by
//! Finite Differences of Physical Problems", 1911).

use gmkf::{Result, Rng};

use crate::plan::{MAX_SUBSTEPS, Plan};

/// The steps that are compared. An input takes a few to reach all the states.
const STEPS: usize = 5;
/// A design has one step, and two designs tell how much its outcome varies.
const DESIGNS: usize = 2;
/// The error that is borne, as a share of how far a variable moves. A learned model's own is seldom less.
const TOLERANCE: f64 = 0.02;
/// A difference below this share of a value's size is within the usual tolerance of a solver.
const SOLVER_NOISE: f64 = 1e-5;

/// An FMU whose step can be divided at will.
pub(crate) trait Divisible {
    fn start(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()>;
    fn advance(&mut self, state: &mut [f64], action: &[f64], substeps: u32) -> Result<gmkf::Step>;
}

/// What to change, if the communication step does not suit the FMU.
pub(crate) fn warning(plan: &Plan, fmu: &mut impl Divisible) -> Result<Option<String>> {
    let step = plan.dt / f64::from(plan.substeps);
    // An FMU that declares its step divides ours by itself.
    if let Some(own) = plan.model.fixed_step {
        let (count, nearest) = (step / own, (step / own).round().max(1.0));
        return Ok(((count / nearest - 1.0).abs() > 1e-6).then(|| {
            format!(
                "computes in fixed steps of {own}, and `dt` / `substeps` is {step}, so its values are not those of the \
                 times asked for. Make that a whole multiple"
            )
        }));
    }
    let whole = trial(plan, fmu, plan.substeps)?;
    let halved = trial(plan, fmu, 2 * plan.substeps)?;
    let names = plan
        .spaces
        .state()
        .iter()
        .map(|variable| format!("`{}`", variable.name()));
    let outcome = plan
        .spaces
        .is_one_step()
        .then(|| "the objective".to_owned());
    let errors = names.chain(outcome).enumerate().map(|(index, name)| {
        let pairs = whole
            .iter()
            .zip(&halved)
            .filter_map(|(one, other)| Some((one.as_ref()?[index], other.as_ref()?[index])));
        (name, relative_error(&pairs.collect::<Vec<_>>()))
    });
    let worst = errors.max_by(|one, other| one.1.total_cmp(&other.1));
    Ok(worst.filter(|(_, error)| *error > TOLERANCE).map(|(name, error)| {
        let factor = ((error / TOLERANCE).ceil() as u32).next_power_of_two();
        format!(
            "gives other results when its communication step is halved: {name} is off by about {:.0}% of its change. It \
             may take one Euler step for each call. Set `substeps = {}`, and try `gmkf check` again",
            100.0 * error,
            plan.substeps.saturating_mul(factor).min(MAX_SUBSTEPS)
        )
    }))
}

/// The states of a short episode, or the outcomes of a few designs, from the same seed each time. None where the
/// episode has ended, since a finer step finds the end sooner.
fn trial(plan: &Plan, fmu: &mut impl Divisible, substeps: u32) -> Result<Vec<Option<Vec<f64>>>> {
    let (spaces, rng) = (&plan.spaces, &mut Rng::new(0));
    let mut state = vec![0.0; spaces.state().len()];
    let mut action = vec![0.0; plan.actions.len()];
    let mut seen = Vec::new();
    if spaces.is_one_step() {
        for _ in 0..DESIGNS {
            fmu.start(&mut state, rng)?;
            spaces.actions().sample(&mut action, rng);
            let step = fmu.advance(&mut state, &action, substeps)?;
            seen.push((!step.terminated).then(|| vec![step.reward]));
        }
        return Ok(seen);
    }
    fmu.start(&mut state, rng)?;
    seen.push(Some(state.clone()));
    for _ in 0..spaces
        .time_limit()
        .map_or(STEPS, |limit| STEPS.min(limit as usize))
    {
        spaces.actions().sample(&mut action, rng);
        if fmu.advance(&mut state, &action, substeps)?.terminated {
            break;
        }
        seen.push(Some(state.clone()));
    }
    Ok(seen)
}

/// The largest error of the first of each pair, whose second had half the step, as a share of the range of all.
fn relative_error(pairs: &[(f64, f64)]) -> f64 {
    let values = || pairs.iter().flat_map(|&(one, other)| [one, other]);
    let range = values().fold(f64::MIN, f64::max) - values().fold(f64::MAX, f64::min);
    let differences = pairs.iter().map(|(one, other)| (one - other).abs());
    let difference = differences.fold(0.0, f64::max);
    let size = values().map(f64::abs).fold(0.0, f64::max);
    if pairs.len() < 2 || difference <= SOLVER_NOISE * size {
        return 0.0;
    }
    2.0 * difference / range
}
