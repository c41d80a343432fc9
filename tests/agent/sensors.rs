//! The controller with memory, and the model for free runs, against closed forms.

use gmkf::{
    ActionSpace, Config, Environment, Problem, Rng, Run, Spaces, Step, Transition, Variable,
};

use crate::counting::bytes_so_far;
use crate::support::{assert_close, assert_mentions, scripted};

const DECAY: f64 = 0.9;
const GAIN: f64 = 0.5;

fn spaces() -> Spaces {
    let push = ActionSpace::continuous([Variable::bounded("u", -4.0, 4.0)]);
    Spaces::new([Variable::unbounded("x")], push).max_steps(60)
}

/// Its state is complete.
fn lag() -> impl Environment {
    scripted(spaces(), |state, action, rng| {
        state[0] = DECAY * state[0] + GAIN * action[0] + 0.05 * rng.normal();
        Step::new(0.0)
    })
}

fn start(problem: Problem) -> Run {
    let config = Config::from_toml("episodes = 3\nthreads = 1").unwrap();
    Run::with_environment(&config, Box::new(problem.apply(lag()).unwrap())).unwrap()
}

fn trained(problem: Problem) -> Run {
    let mut run = start(problem);
    run.train(|_| Ok(())).unwrap();
    run
}

#[test]
fn a_complete_state_gets_no_history_and_the_law_of_the_riccati_equation() {
    let mut run = trained(Problem::new().minimize("x^2 + u^2").history(8));
    assert_eq!(run.settled_learner().unwrap().past_steps(), 0);
    let (gamma, mut to_go, mut feedback) = (run.learner().gamma(), 0.0, 0.0);
    for _ in 0..200 {
        let weight = 1.0 + gamma * to_go;
        feedback = weight * DECAY * GAIN / (1.0 + weight * GAIN * GAIN);
        to_go = weight * (DECAY - GAIN * feedback).powi(2) + feedback * feedback;
    }
    for x in [-2.0, 1.0] {
        let action = run.controller().unwrap().act(&[x]).unwrap()[0];
        assert!((action + feedback * x).abs() < 0.05, "{action} at {x}");
    }
}

#[test]
fn a_complete_state_gets_a_controller_that_leaves_no_offset() {
    let mut controller = trained(Problem::new().minimize("(x - 5)^2"))
        .controller()
        .unwrap();
    let mut x = 0.0;
    for _ in 0..200 {
        x = DECAY * x + 0.8 * GAIN * controller.act(&[x]).unwrap()[0];
    }
    // A policy of the state alone would settle 0.12 short.
    assert!((x - 5.0).abs() < 0.01, "{x}");
}

#[test]
fn a_step_of_the_controller_allocates_nothing() {
    let limits = ["x <= 3", "abs(u - previous(u)) <= 1"];
    let problem = Problem::new().minimize("(x - 5)^2").constraints(limits);
    let mut controller = trained(problem.safe_action([0.0])).controller().unwrap();
    let (mut x, mut before) = (0.0, 0);
    for step in 0..40 {
        if step == 2 {
            before = bytes_so_far();
        }
        x = DECAY * x + GAIN * controller.act(&[x]).unwrap()[0];
    }
    assert_eq!(bytes_so_far(), before);
    assert!((2.6..3.0).contains(&x), "{x}");
}

#[test]
fn constraints_on_actions_hold_in_every_step_of_learning() {
    for limit in [
        "u^2 + previous(u)^2 <= 2",
        "u*previous(x) <= 1",
        "abs(u - previous(u)) <= 0.1",
    ] {
        let mut run = trained(Problem::new().minimize("(x - 9)^2").constraints([limit]));
        let [summary] = &run.summary().unwrap().constraints[..] else {
            panic!()
        };
        assert_eq!(
            (summary.learning.steps, summary.learning.steps_beyond),
            (180, 0),
            "{limit}"
        );
    }
}

#[test]
fn a_run_with_memory_resumes_to_the_same_bits() {
    let problem = || {
        Problem::new()
            .minimize("(x - r)^2")
            .exogenous_within("r", -2.0, 2.0)
    };
    let mut run = start(problem());
    run.set("episodes", "2").unwrap();
    run.train(|_| Ok(())).unwrap();
    let mut run = Run::from_bytes(&run.to_bytes().unwrap()).unwrap();
    run.connect(Box::new(problem().apply(lag()).unwrap()))
        .unwrap();
    run.set("episodes", "3").unwrap();
    assert_eq!(
        run.train(|_| Ok(())).unwrap(),
        trained(problem()).summary().unwrap()
    );
}

/// With noise of 0.1 in each step, a run's error grows from that to 0.1 / √(1 − 0.9²).
#[test]
fn the_band_of_a_free_run_grows_to_the_stationary_spread() {
    for representation in ["ensemble", "pce"] {
        let text =
            format!("learning.schedule = 'planning'\nrepresentation.type = '{representation}'");
        let mut learner = Config::from_toml(&text)
            .unwrap()
            .build_learner(&spaces())
            .unwrap();
        assert_mentions(learner.model().unwrap_err(), &["at least 32"]);
        let (rng, mut rows) = (&mut Rng::new(0), vec![[0.0; 2]]);
        for step in 0..3000 {
            let [x, u] = rows[step];
            rows.push([
                DECAY * x + GAIN * u + 0.1 * rng.normal(),
                rng.uniform(-1.0, 1.0),
            ]);
        }
        let step = |row: usize| {
            Transition::new(
                &rows[row][..1],
                &rows[row][1..],
                Step::new(rows[row][0]),
                &rows[row + 1][..1],
            )
        };
        learner.observe_all((0..3000).map(step)).unwrap();
        let run = learner
            .model()
            .unwrap()
            .simulate(&[[1.0]], &[[0.2]; 100], None)
            .unwrap();
        assert_close(&[run.mean[1][0], run.mean[99][0]], &[1.0, 1.0], 0.1);
        let spreads = [run.std[1][0] / 0.1, run.std[99][0] / 0.229];
        assert_close(&spreads, &[1.0, 1.0], 0.3);
    }
}

#[test]
fn a_past_that_foretells_little_is_found_with_enough_steps() {
    // The errors of a step correlate by a quarter with those of the step before.
    let mut level = 0.0;
    let plant = scripted(spaces().max_steps(600), move |state, action, rng| {
        level = DECAY * level + GAIN * action[0] + 0.28 * rng.normal();
        state[0] = level + 0.2 * rng.normal();
        Step::new(-state[0].powi(2))
    });
    let config = Config::from_toml("episodes = 3\nthreads = 1").unwrap();

    let mut run = Run::with_environment(&config, Box::new(plant)).unwrap();
    run.train(|_| Ok(())).unwrap();
    assert!(run.settled_learner().unwrap().past_steps() > 0);
}

#[test]
fn a_first_model_does_not_swing_a_load_past_its_limit() {
    for seed in 0..24 {
        let readings = ["place", "angle"].map(Variable::unbounded);
        let command = ActionSpace::continuous([Variable::bounded("command", -2.0, 2.0)]);
        let [mut place, mut speed, mut angle, mut turn] = [0.0_f64; 4];
        let hoist = scripted(
            Spaces::new(readings, command).max_steps(100),
            move |state, action, rng| {
                for _ in 0..10 {
                    let push = 2.0 * (action[0] - speed);
                    turn -= 0.02 * ((push + 9.81 * angle) / 3.0 + 0.05 * turn);
                    (place, speed, angle) = (
                        place + 0.02 * speed,
                        speed + 0.02 * push,
                        angle + 0.02 * turn,
                    );
                }
                state
                    .copy_from_slice(&[place + 0.005 * rng.normal(), angle + 0.001 * rng.normal()]);
                Step::new(0.0)
            },
        );
        let problem = Problem::new()
            .minimize("(place - 3)^2")
            .constraints(["angle <= 0.08", "angle >= -0.08"])
            .safe_action([0.0]);
        let config =
            Config::from_toml(&format!("episodes = 1\nthreads = 1\nseed = {seed}")).unwrap();
        let mut run =
            Run::with_environment(&config, Box::new(problem.apply(hoist).unwrap())).unwrap();
        for limit in run.train(|_| Ok(())).unwrap().constraints {
            assert!(limit.learning.worst < 0.008, "seed {seed}: {limit:?}");
        }
    }
}

/// A cold melt is stiffer than the warm one that the model mostly knows, and each episode starts cold. With moves of any size, the
/// worst excess of a run is at least 9 on average.
#[test]
fn moves_that_grow_slowly_keep_a_cold_start_near_its_limit() {
    let worst_excess = |seed: u64| {
        let readings = ["output", "pressure"].map(Variable::unbounded);
        let screw = ActionSpace::continuous([Variable::bounded("screw", 0.0, 100.0)]);
        let ([mut output, mut speed, mut heat], mut steps) = ([0.0_f64; 3], 0);
        let extruder = scripted(
            Spaces::new(readings, screw).max_steps(100),
            move |state, action, rng| {
                if steps % 100 == 0 {
                    (output, speed, heat) = (5.0, 10.0, 3.0);
                }
                steps += 1;
                speed += 0.5 * (action[0] - speed);
                let pressure = 26.0 * speed.powf(0.6) * (-0.02 * heat).exp();
                output += 0.25 * (0.5 * speed - output);
                heat += 0.05 * (0.003 * speed * pressure - heat);
                state[0] = output - 5.0 + 0.1 * rng.normal();
                state[1] = pressure - 97.0 + 0.8 * rng.normal();
                Step::new(0.0)
            },
        );
        let problem = Problem::new()
            .minimize("(output - 25)^2")
            .constraints(["pressure <= 100"])
            .safe_action([10.0]);
        let config =
            Config::from_toml(&format!("episodes = 3\nthreads = 1\nseed = {seed}")).unwrap();
        let mut run =
            Run::with_environment(&config, Box::new(problem.apply(extruder).unwrap())).unwrap();
        run.train(|_| Ok(())).unwrap().constraints[0].learning.worst
    };
    let excesses: Vec<f64> = (0..12).map(worst_excess).collect();
    assert!(excesses.iter().sum::<f64>() / 12.0 < 6.0, "{excesses:?}");
}
