//! A test of the contract that every environment must keep.

use super::{Environment, Spaces, Step};
use crate::error::{Error, Result};
use crate::rng::{Rng, Stream};

/// Steps of one trial: few for a costly environment, whose calls someone pays for.
const TRIAL_STEPS: u64 = 200;
const COSTLY_TRIAL_STEPS: u64 = 10;

/// A state, with the step that led to it and the moment it was seen.
#[derive(PartialEq)]
struct Sighting {
    episode: u64,
    step: u64,
    state: Vec<f64>,
    outcome: Step,
}

/// Tests an environment under random actions, and names the first fault.
///
/// Its spaces must be valid and stay the same. `reset` must write every state variable. States and rewards must be
/// finite, and states within their bounds until the episode terminates. One seed and one snapshot must give the
/// same trajectory twice. The test takes twice 200 steps, or twice 10 if the environment
/// [is costly](Environment::is_costly).
pub fn check_environment(environment: &mut (impl Environment + ?Sized), seed: u64) -> Result<()> {
    let spaces = environment.spaces();
    spaces.validate()?;
    let snapshot = environment.snapshot()?;
    let first = trial(environment, &spaces, seed)?;
    environment.restore(&snapshot)?;
    let second = trial(environment, &spaces, seed)?;
    environment.restore(&snapshot)?;
    if let Some((one, other)) = first.iter().zip(&second).find(|(one, other)| one != other) {
        let problem = format!(
            "one seed gave two trajectories: state {:?} with reward {}, then state {:?} with reward {}. \
             Draw randomness only from the generator or seed that is passed in, and put whatever outlives an \
             episode into the snapshot",
            one.state, one.outcome.reward, other.state, other.outcome.reward
        );
        return Err(Error::environment(problem).during(one.episode, one.step));
    }
    if environment.spaces() != spaces {
        return Err(Error::environment(
            "the spaces changed while the environment ran",
        ));
    }
    Ok(())
}

fn trial(
    environment: &mut (impl Environment + ?Sized),
    spaces: &Spaces,
    seed: u64,
) -> Result<Vec<Sighting>> {
    let budget = if environment.is_costly() {
        COSTLY_TRIAL_STEPS
    } else {
        TRIAL_STEPS
    };
    // Half the budget at most, so that every trial has a second reset.
    let limit = if spaces.is_one_step() {
        1
    } else {
        spaces.time_limit().unwrap_or(budget).min(budget / 2)
    };
    let mut exploration = Rng::derive(seed, Stream::Exploration, 0);
    let mut action = vec![0.0; spaces.actions().variables().len()];
    let mut seen = Vec::new();
    let (mut episode, mut taken) = (0, 0);
    while taken < budget {
        episode += 1;
        let mut rng = Rng::derive(seed, Stream::Environment, episode);
        let mut state = vec![0.0; spaces.state().len()];
        spaces
            .reset(environment, &mut state, &mut rng)
            .and_then(|()| check_bounds(spaces, &state))
            .map_err(|error| error.during(episode, 0))?;
        seen.push(Sighting {
            episode,
            step: 0,
            state: state.clone(),
            outcome: Step::default(),
        });
        for step in 1..=limit.min(budget - taken) {
            taken += 1;
            spaces.actions().sample(&mut action, &mut exploration);
            let before = state.clone();
            let outcome = spaces
                .step(environment, (&before, &action), &mut state, false, &mut rng)
                .and_then(|outcome| {
                    if outcome.terminated {
                        Ok(outcome)
                    } else {
                        check_bounds(spaces, &state).map(|()| outcome)
                    }
                })
                .map_err(|error| error.during(episode, step))?;
            seen.push(Sighting {
                episode,
                step,
                state: state.clone(),
                outcome,
            });
            if outcome.ends_episode() {
                break;
            }
        }
    }
    Ok(seen)
}

fn check_bounds(spaces: &Spaces, state: &[f64]) -> Result<()> {
    for (variable, &value) in spaces.state().iter().zip(state) {
        let (low, high) = variable.bounds();
        if value < low || value > high {
            let name = variable.name();
            return Err(Error::environment(format!(
                "`{name}` is {value}, outside its bounds {low} to {high}"
            )));
        }
    }
    Ok(())
}
