use gmkf::{
    ActionSpace, Config, Environment, Exploration, GmkfAgent, Kernel, Learner, Pce, Result, Rng,
    Run, Spaces, Step, Variable,
};
use gmkf_reactor::Reactor;

use super::plants::*;

#[test]
fn the_reactor_is_held_after_ten_episodes() {
    let mut run = Run::new(&Config::load("reactor").unwrap()).unwrap();
    let summary = run.train(|_| Ok(())).unwrap();
    let evaluation = run.evaluate(20, 0).unwrap();
    assert!(evaluation.mean_return > -0.5, "{evaluation:?}");
    assert_eq!(summary.warnings, [""; 0]);
    let outlook = summary.outlook.unwrap();
    assert!(
        (outlook.mean_return - evaluation.mean_return).abs()
            < 3.0 * outlook.std.hypot(evaluation.std_error),
        "{outlook:?}"
    );
    assert!(
        !outlook.needs_more_data && outlook.random_return < -50.0,
        "{outlook:?}"
    );
}

#[test]
fn a_model_that_few_episodes_have_checked_asks_for_more() {
    let config = Config::from_toml("episodes = 2\n[environment]\ntype = 'reactor'").unwrap();
    let summary = Run::new(&config).unwrap().train(|_| Ok(())).unwrap();
    assert!(summary.coverage.unwrap().checked < 3);
    assert!(summary.outlook.unwrap().needs_more_data);
}

#[test]
fn a_composed_agent_plans_with_a_chaos_expansion() {
    let spaces = Reactor::default().spaces();
    let learner = Learner::builder(spaces.clone(), Kernel::new(&spaces).unwrap())
        .representation(Pce::new(2))
        .build()
        .unwrap();
    let mut agent = GmkfAgent::new(Reactor::default(), learner).unwrap();
    agent.train(6).unwrap();
    assert!(agent.evaluate(10, 0).unwrap().mean_return > -1.5);
}

#[test]
fn a_fast_drive_tracks_as_well_as_the_best_proportional_controller() {
    let learner = trained(drive(), 10, 1);
    let proportional = |gain: f64| {
        mean_return(&mut drive(), |state| {
            vec![(BACK_EMF + gain * (state[3] - state[2])).clamp(-60.0, 60.0)]
        })
    };
    let tuned = (1..25)
        .map(|tenths| proportional(0.1 * f64::from(tenths)))
        .fold(f64::MIN, f64::max);
    let ours = mean_return(&mut drive(), greedy(&learner));
    assert!(ours > tuned, "{ours} against {tuned}");
}

#[test]
fn every_kind_of_action_holds_a_room() {
    let mixed = [
        Variable::choice("source", ["none", "boiler", "chiller"]),
        Variable::integer("stages", 0, 4),
        Variable::bounded("trim", 0.01, 0.3).log(),
    ];
    // With the mean error that the steps between the actions' heats allow.
    let rooms = [
        (
            room(ActionSpace::discrete("stage", 4), |state, action, rng| {
                heat_room(state, [0.0, 1.5, 0.5, 1.0][action[0] as usize], rng)
            }),
            0.15,
        ),
        (
            room(
                ActionSpace::binary(["small", "large"]),
                |state, action, rng| heat_room(state, 0.5 * action[0] + action[1], rng),
            ),
            0.15,
        ),
        (
            room(ActionSpace::mixed(mixed), |state, action, rng| {
                heat_room(
                    state,
                    [0.0, 0.4, -0.4][action[0] as usize] * action[1] + action[2],
                    rng,
                )
            }),
            0.15,
        ),
    ];
    for (mut plant, error) in rooms {
        let learner = trained(plant.clone(), 8, 2);
        let approach = 3.0;
        let found = mean_return(&mut plant, greedy(&learner));
        assert!(
            found > -approach - 40.0 * error,
            "{found} with {:?}",
            plant.spaces.actions()
        );
    }
}

#[test]
fn bounds_of_the_state_may_be_loose_wrong_or_equal() {
    let best = mean_return(&mut tank(), best_for_tank);
    for (low, high) in [(-1e30, 1e30), (0.0, 1.0), (2.0, 2.0)] {
        let spaces = Spaces::new(
            [Variable::bounded("level", low, high)],
            tank().spaces.actions().clone(),
        )
        .max_steps(30);
        let learner = trained(Plant { spaces, ..tank() }, 5, 3);
        let found = mean_return(&mut tank(), greedy(&learner));
        assert!(
            found > best - 0.2,
            "{found} against {best} within {low} to {high}"
        );
    }
}

#[test]
fn a_far_goal_is_found_with_no_reward_on_the_way() {
    let mut corridor = Plant {
        spaces: Spaces::new(
            [Variable::unbounded("place")],
            ActionSpace::discrete("way", 2),
        )
        .max_steps(80),
        start: |state, rng| state[0] = rng.uniform(0.0, 1.0),
        step: |state, action, _| {
            state[0] = (state[0] + [-2.0, 1.0][action[0] as usize]).max(0.0);
            Step::new(-1.0).terminated(state[0] >= 30.0)
        },
    };
    let learner = trained(corridor.clone(), 8, 4);
    assert_eq!(mean_return(&mut corridor, greedy(&learner)), -30.0);
}

#[test]
fn the_greedy_action_depends_on_the_state_alone() {
    let learner = trained(tank(), 3, 5);
    let states = [0.7, 2.9, 2.0, 40.0];
    let forth = states.map(|level| learner.greedy_action(&[level]).unwrap());
    for (level, action) in states.into_iter().zip(forth).rev() {
        assert_eq!(learner.greedy_action(&[level]).unwrap(), action);
    }
}

#[test]
fn the_greedy_rule_never_explores() {
    let mut plant = tank();
    let builder = Learner::builder(plant.spaces(), Kernel::new(&plant.spaces).unwrap());
    let mut learner = builder.exploration(Exploration::greedy()).build().unwrap();
    let mut state = vec![1.0];
    for _ in 0..90 {
        let best = learner.greedy_action(&state).unwrap();
        assert_eq!(learner.act(&state).unwrap(), best);
        let before = state.clone();
        let step = plant
            .step(&mut state, &best, &mut gmkf::Rng::new(0))
            .unwrap();
        learner
            .observe(&gmkf::Transition::new(&before, &best, step, &state))
            .unwrap();
    }
}

#[test]
fn two_amounts_reach_a_goal_as_fast_as_their_bounds_allow() {
    let speeds = ["east", "north"].map(|name| Variable::bounded(name, -1.0, 1.0));
    let mut gantry = Plant {
        spaces: Spaces::new(
            ["x", "y"].map(Variable::unbounded),
            ActionSpace::continuous(speeds),
        )
        .max_steps(30),
        start: |state, rng| state.fill_with(|| rng.uniform(0.0, 4.0)),
        step: |state, action, _| {
            state[0] += 0.2 * action[0];
            state[1] += 0.2 * action[1];
            Step::new(-(state[0] - 1.0).hypot(state[1] - 2.5))
        },
    };
    let best = mean_return(&mut gantry, |state| {
        [1.0 - state[0], 2.5 - state[1]]
            .map(|gap| (gap / 0.2).clamp(-1.0, 1.0))
            .into()
    });
    for seed in 0..3 {
        let learner = trained(gantry.clone(), 5, seed);
        let real = mean_return(&mut gantry, greedy(&learner));
        assert!(real > 1.03 * best, "{real} beside {best}");
    }
}

#[test]
fn an_outlook_that_no_real_episode_has_borne_out_asks_for_more() {
    let plant = room(ActionSpace::discrete("on", 2), |state, action, rng| {
        heat_room(state, 1.2 * action[0], rng)
    });
    let asks = |exploration: Exploration| {
        let learner = Learner::builder(plant.spaces(), Kernel::new(&plant.spaces).unwrap())
            .exploration(exploration);
        let mut agent = GmkfAgent::new(plant.clone(), learner.build().unwrap()).unwrap();
        agent.train(12).unwrap();
        agent.into_parts().1.outlook().unwrap().needs_more_data
    };
    assert!(!asks(Exploration::novelty(1.0)));
    assert!(asks(Exploration::epsilon_greedy(1.0, 1.0, 1.0)));
}

#[test]
fn a_stop_that_is_taken_for_history_costs_nothing() {
    let ship = Plant {
        spaces: Spaces::new(
            ["heading", "rate", "rudder"].map(Variable::unbounded),
            ActionSpace::discrete("helm", 3),
        )
        .max_steps(80),
        start: |state, rng| {
            state.copy_from_slice(&[rng.uniform(-40.0, 40.0), rng.uniform(-0.2, 0.2), 0.0])
        },
        step: |state, action, rng| {
            let reward = -state[0].abs() - 0.02 * state[2].abs();
            state[2] = (state[2] + 7.0 * (action[0] - 1.0)).clamp(-35.0, 35.0);
            state[1] +=
                0.1 * (0.05 * state[2] + 0.3 * state[1] - state[1].powi(3)) + 0.005 * rng.normal();
            state[0] += 3.0 * state[1];
            Step::new(reward)
        },
    };
    for seed in 0..4 {
        let learner = trained(ship.clone(), 8, seed);
        let of_state = mean_return(&mut ship.clone(), greedy(&learner));
        let found = controlled_return(&mut ship.clone(), &learner);
        assert!(
            found > 1.1 * of_state,
            "seed {seed}: {found} against {of_state}"
        );
    }
}

/// A tank whose pump answers a step late, until it has run in.
struct RunningIn {
    stiff_steps: u32,
    pending: f64,
}

impl Environment for RunningIn {
    fn spaces(&self) -> Spaces {
        tank().spaces
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        self.pending = 0.0;
        tank().reset(state, rng)
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        let late = std::mem::replace(&mut self.pending, action[0]);
        let pumped = if self.stiff_steps > 0 {
            late
        } else {
            action[0]
        };
        self.stiff_steps = self.stiff_steps.saturating_sub(1);
        tank().step(state, &[pumped], rng)
    }
}

#[test]
fn history_leads_learning_only_while_the_data_call_for_it() {
    // Only the policy of the state alone has episodes that explore.
    let history_leads = |stiff_steps, episodes| {
        let plant = RunningIn {
            stiff_steps,
            pending: 0.0,
        };
        trained(plant, episodes, 0).explored_in(1).is_none()
    };
    assert!(history_leads(30, 1));
    assert!(!history_leads(30, 30));
    assert!(history_leads(u32::MAX, 30));
}
