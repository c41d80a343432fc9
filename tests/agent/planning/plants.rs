use std::cell::RefCell;

use gmkf::{
    ActionSpace, Config, DynLearner, Environment, GmkfAgent, Result, Rng, Spaces, Step, Variable,
};

type Dynamics = fn(&mut [f64], &[f64], &mut Rng) -> Step;

#[derive(Clone)]
pub(super) struct Plant {
    pub(super) spaces: Spaces,
    pub(super) start: fn(&mut [f64], &mut Rng),
    pub(super) step: Dynamics,
}

impl Environment for Plant {
    fn spaces(&self) -> Spaces {
        self.spaces.clone()
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        (self.start)(state, rng);
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        Ok((self.step)(state, action, rng))
    }
}

pub(super) fn bare(seed: u64) -> Config {
    Config::from_toml(&format!("seed = {seed}\nthreads = 1")).unwrap()
}

/// The learner of a bare config, after so many episodes.
pub(super) fn trained(plant: impl Environment, episodes: u64, seed: u64) -> DynLearner {
    let learner = bare(seed).build_learner(&plant.spaces()).unwrap();
    let mut agent = GmkfAgent::new(plant, learner).unwrap();
    agent.train(episodes).unwrap();
    agent.into_parts().1
}

/// The return of one episode from `start`.
pub(super) fn return_of(
    plant: &mut impl Environment,
    start: &[f64],
    gamma: f64,
    rng: &mut Rng,
    policy: impl Fn(&[f64]) -> Vec<f64>,
) -> f64 {
    let mut state = start.to_vec();
    let mut total = 0.0;
    for time in 0..plant.spaces().time_limit().unwrap() {
        let action = policy(&state);
        let step = plant.step(&mut state, &action, rng).unwrap();
        total += gamma.powi(time as i32) * step.reward;
        if step.terminated {
            break;
        }
    }
    total
}

/// Over the same ten starts and the same noise, whatever the policy.
pub(super) fn mean_return(
    plant: &mut impl Environment,
    policy: impl Fn(&[f64]) -> Vec<f64>,
) -> f64 {
    let mut start = vec![0.0; plant.spaces().state().len()];
    let mut episode = |seed| {
        let rng = &mut Rng::new(seed);
        plant.reset(&mut start, rng).unwrap();
        return_of(plant, &start, 1.0, rng, &policy)
    };
    (0..10).map(&mut episode).sum::<f64>() / 10.0
}

/// The same of the learner's controller.
pub(super) fn controlled_return(plant: &mut impl Environment, learner: &DynLearner) -> f64 {
    let mut start = vec![0.0; plant.spaces().state().len()];
    let mut episode = |seed| {
        let (rng, controller) = (
            &mut Rng::new(seed),
            RefCell::new(learner.controller().unwrap()),
        );
        plant.reset(&mut start, rng).unwrap();
        return_of(plant, &start, 1.0, rng, |state| {
            controller.borrow_mut().act(state).unwrap().to_vec()
        })
    };
    (0..10).map(&mut episode).sum::<f64>() / 10.0
}

pub(super) fn greedy(learner: &DynLearner) -> impl Fn(&[f64]) -> Vec<f64> {
    |state| learner.greedy_action(state).unwrap()
}

/// A level in metres, which drains as its root and is to be held at 2 m by a pump.
pub(super) fn tank() -> Plant {
    Plant {
        spaces: Spaces::new(
            [Variable::unbounded("level")],
            ActionSpace::continuous([Variable::bounded("pump", 0.0, 1.0)]),
        )
        .max_steps(30),
        start: |state, rng| state[0] = rng.uniform(0.5, 3.0),
        step: |state, action, _| {
            state[0] += 0.5 * action[0] - 0.15 * state[0].max(0.0).sqrt();
            Step::new(-(state[0] - 2.0).abs())
        },
    }
}

/// It reaches the set point as fast as the pump allows, which is optimal.
pub(super) fn best_for_tank(state: &[f64]) -> Vec<f64> {
    vec![((2.0 - state[0] + 0.15 * state[0].sqrt()) / 0.5).clamp(0.0, 1.0)]
}

/// A temperature in kelvin, to be held at 294 against noise by what `heat` makes of the action.
pub(super) fn heat_room(state: &mut [f64], heat: f64, rng: &mut Rng) -> Step {
    state[0] += 0.05 * (280.0 - state[0]) + heat + 0.05 * rng.normal();
    Step::new(-(state[0] - 294.0).abs())
}

pub(super) fn room(actions: ActionSpace, step: Dynamics) -> Plant {
    Plant {
        spaces: Spaces::new([Variable::unbounded("air")], actions).max_steps(40),
        start: |state, rng| state[0] = rng.uniform(290.0, 296.0),
        step,
    }
}

pub(super) const BACK_EMF: f64 = 16.5;

/// A motor's current follows a wandering set point, and trips beyond 100 A. The speed is constant, and the torque is
/// the current again.
pub(super) fn drive() -> Plant {
    let state = ["speed", "torque", "current", "set_point"].map(Variable::unbounded);
    Plant {
        spaces: Spaces::new(
            state,
            ActionSpace::continuous([Variable::bounded("voltage", -60.0, 60.0)]),
        )
        .max_steps(60),
        start: |state, rng| state.copy_from_slice(&[100.0, 0.0, 0.0, rng.uniform(-60.0, 60.0)]),
        step: |state, action, rng| {
            let current = 0.92 * state[2] + 0.8 * (action[0] - BACK_EMF);
            let has_tripped = current.abs() > 100.0;
            let reward = if has_tripped {
                -10.0
            } else {
                -(current - state[3]).abs() / 200.0
            };
            state[1] = 0.165 * current;
            state[2] = current;
            state[3] = (state[3] + 2.0 * rng.normal()).clamp(-70.0, 70.0);
            Step::new(reward).terminated(has_tripped)
        },
    }
}
