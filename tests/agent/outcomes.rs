//! Designs with limits on their outcomes, several objectives, curved constraints, steps, conditions and noise.

use gmkf::{
    ActionSpace, Config, DynLearner, Environment, Problem, Result, Rng, Run, Spaces, Step, Variable,
};

use crate::designs::{branin, designer, reals, search, tell};
use crate::support::{assert_close, assert_mentions, median};

type Outcomes = Vec<(&'static str, f64)>;

/// Tries `batches` of `size` suggestions, and gives the settled learner.
fn study(
    spaces: &Spaces,
    seed: u64,
    (batches, size): (usize, usize),
    mut measure: impl FnMut(&[f64]) -> Outcomes,
) -> DynLearner {
    let mut learner = designer(spaces, seed);
    for _ in 0..batches {
        for design in learner.suggest(size).unwrap() {
            learner
                .observe_outcomes(&design, &measure(&design))
                .unwrap();
        }
    }
    learner.settle().unwrap();
    learner
}

fn posed(problem: Problem, bounds: &[(f64, f64)]) -> Spaces {
    problem.apply_to_spaces(&reals(bounds)).unwrap()
}

/// Coello's coil spring, of which under 1% of the box is feasible.
#[test]
fn the_published_lightest_spring_is_found_from_a_start_with_no_feasible_design() {
    let spring = |x: &[f64]| {
        let (wire, coil, turns) = (x[0], x[1], x[2]);
        let torsion = coil * (4.0 * coil - wire) / (coil - wire) / wire.powi(3);
        vec![
            ("weight", (2.0 + turns) * coil * wire * wire),
            ("travel", turns * coil.powi(3) / wire.powi(4)),
            ("shear", torsion / 12566.0 + wire.powi(-2) / 5108.0),
            ("surge", 140.45 * wire / (turns * coil * coil)),
        ]
    };
    let limits = ["travel >= 71785", "shear <= 1", "surge >= 1"];
    let spaces = posed(
        Problem::new().minimize("weight").constraints(limits),
        &[(0.05, 2.0), (0.25, 1.3), (2.0, 15.0)],
    );
    let gaps = (0..3).map(|seed| {
        assert!(
            study(&spaces, seed, (4, 1), spring)
                .front()
                .unwrap()
                .is_empty()
        );
        let learner = study(&spaces, seed, (40, 1), spring);
        let found = spring(&learner.greedy_action(&[]).unwrap());
        assert!(
            found[1].1 >= 71785.0 && found[2].1 <= 1.0 && found[3].1 >= 1.0,
            "{found:?}"
        );
        found[0].1 / 0.012_665_23 - 1.0
    });
    assert!(median(gaps) < 0.015);
}

#[test]
fn a_known_objective_a_band_and_a_moving_bound_meet_where_they_should() {
    // The band gives a·b ≥ 2, and the other limit b ≤ 0.5·a, so the least a + b is at (2, 1).
    let problem = Problem::new()
        .minimize("a + b")
        .constraints(["4 <= area2 <= 4.5", "load <= 1 + a/2"]);
    let measure = |x: &[f64]| vec![("area2", (x[0] * x[1]).powi(2)), ("load", 1.0 + x[1])];
    let learner = study(&posed(problem, &[(0.5, 4.0); 2]), 0, (8, 3), measure);
    assert_close(&learner.greedy_action(&[]).unwrap(), &[2.0, 1.0], 2e-3);
}

#[test]
fn a_flag_is_a_limit_too_and_trials_may_lack_an_outcome() {
    let problem = Problem::new()
        .maximize("gain")
        .constraints(["cracked <= 0"]);
    let mut rng = Rng::new(0);
    let learner = study(&posed(problem, &[(0.0, 1.0)]), 0, (25, 1), |x| {
        let mut outcomes = vec![("gain", x[0].exp()), ("cracked", f64::from(x[0] > 0.7))];
        if rng.below(4) == 0 {
            outcomes.remove(rng.below(2));
        }
        outcomes
    });
    let best = learner.greedy_action(&[]).unwrap()[0];
    assert!((0.6..=0.7).contains(&best), "{best}");
}

#[test]
fn under_a_noisy_limit_the_recommendation_keeps_a_margin() {
    let spaces = posed(
        Problem::new().maximize("a").constraints(["heat <= 6"]),
        &[(0.0, 1.0)],
    );
    let found: Vec<f64> = (0..10)
        .map(|seed| {
            let mut rng = Rng::new(seed);
            let learner = study(&spaces, seed, (20, 1), |x| {
                vec![("heat", 10.0 * x[0] + 0.5 * rng.normal())]
            });
            learner.greedy_action(&[]).unwrap()[0]
        })
        .collect();
    assert!(
        found.iter().filter(|&&a| a <= 0.6).count() >= 8 && median(found.clone()) > 0.52,
        "{found:?}"
    );
}

/// The front of ZDT1 is 1 − √first, and dominates 1.21 − 1/3 below (1.1, 1.1).
#[test]
fn two_objectives_fill_their_front_in_either_sign() {
    let problem = Problem::new().minimize("first").maximize("merit");
    let learner = study(&posed(problem, &[(0.0, 1.0); 3]), 0, (22, 2), |x| {
        let away = 1.0 + 4.5 * (x[1] + x[2]);
        vec![("first", x[0]), ("merit", (x[0] * away).sqrt() - away)]
    });
    let (mut volume, mut ceiling) = (0.0, 1.1);
    for trial in learner.front().unwrap() {
        let (first, second) = (trial.outcomes[0].1, (-trial.outcomes[1].1).min(ceiling));
        volume += (1.1 - first) * (ceiling - second);
        ceiling = second;
    }
    assert!(volume > 0.95 * (1.21 - 1.0 / 3.0), "{volume}");
}

#[test]
fn the_front_is_that_of_its_definition_for_up_to_four_objectives() {
    const NAMES: [&str; 4] = ["p", "q", "r", "s"];
    let mut rng = Rng::new(0);
    for count in 2..=4 {
        let problem = NAMES[..count]
            .iter()
            .fold(Problem::new(), |problem, &name| problem.minimize(name));
        let mut learner = designer(
            &posed(problem.constraints(["p + 1 >= q"]), &[(0.0, 1.0)]),
            0,
        );
        let trials: Vec<[f64; 4]> = (0..25)
            .map(|_| [(); 4].map(|()| rng.below(5) as f64))
            .collect();
        for (number, values) in trials.iter().enumerate() {
            let named: Vec<_> = NAMES.into_iter().zip(*values).collect();
            learner
                .observe_outcomes(&[number as f64 / 32.0], &named)
                .unwrap();
        }
        let feasible = || {
            trials
                .iter()
                .enumerate()
                .filter(|(_, own)| own[0] + 1.0 >= own[1])
        };
        let beats =
            |one: &[f64], other: &[f64]| one != other && one.iter().zip(other).all(|(a, b)| a <= b);
        let unbeaten = feasible()
            .filter(|(_, own)| !feasible().any(|(_, other)| beats(&other[..count], &own[..count])));
        let mut found: Vec<_> = learner
            .front()
            .unwrap()
            .iter()
            .map(|own| (own.design[0] * 32.0) as usize)
            .collect();
        found.sort_unstable();
        assert_eq!(
            found,
            unbeaten.map(|(number, _)| number).collect::<Vec<_>>()
        );
        assert_eq!(learner.suggest(2).unwrap().len(), 2);
    }
}

#[test]
fn every_design_meets_curved_constraints_and_the_best_is_on_their_edge() {
    for constraint in ["a^2 + b^2 <= 1", "a^2 + b^2 - 1 = 0"] {
        let mut learner = designer(
            &reals(&[(-2.0, 2.0); 2]).subject_to([constraint, "a*b >= -0.4"]),
            0,
        );
        for x in search(&mut learner, (5, 3), |x| (0.3 * x[0] + 0.4 * x[1]).exp()) {
            let excess = x[0] * x[0] + x[1] * x[1] - 1.0;
            let is_met = if constraint.contains("<=") {
                excess <= 0.0
            } else {
                excess.abs() < 1e-9
            };
            assert!(is_met && x[0] * x[1] >= -0.4, "{constraint}: {x:?}");
        }
        assert_close(&learner.greedy_action(&[]).unwrap(), &[0.6, 0.8], 0.01);
    }
}

#[test]
fn a_variable_with_a_step_takes_only_round_values_of_its_grid() {
    let actions = ActionSpace::mixed([
        Variable::bounded("gap", -0.3, 0.75).step(0.1),
        Variable::bounded("heat", 300.0, 400.0).step(0.25),
        Variable::integer("plates", 1, 30).step(3.0),
    ]);
    let mut learner = designer(&Spaces::new([], actions).subject_to(["plates*gap <= 5"]), 0);
    let reward = |x: &[f64]| -(x[0] - 0.32).powi(2) - ((x[1] - 333.3) / 50.0).powi(2) + x[2] / 30.0;
    for x in search(&mut learner, (8, 3), reward) {
        assert!(
            format!("{:.1}", x[0]).parse() == Ok(x[0]) && x[0] <= 0.7,
            "{x:?}"
        );
        assert!(
            x[1] % 0.25 == 0.0 && x[2] % 3.0 == 1.0 && x[0] * x[2] <= 5.0,
            "{x:?}"
        );
    }
    assert_eq!(learner.greedy_action(&[]).unwrap(), [0.1, 333.25, 28.0]);
    for step in [0.0, -1.0, 2.0, 1e-14, f64::NAN] {
        let spaces = Spaces::new(
            [],
            ActionSpace::mixed([Variable::bounded("x", 0.0, 1.0).step(step)]),
        );
        assert_mentions(spaces.validate().unwrap_err(), &["`step` of `x`"]);
    }
}

/// Its loss is least where the dose is the humidity, and its limit is a dose of 0.7.
struct Dryer(Vec<(String, f64)>);

impl Environment for Dryer {
    fn spaces(&self) -> Spaces {
        Spaces::new(
            [],
            ActionSpace::continuous(
                ["dose", "humidity"].map(|name| Variable::bounded(name, 0.0, 1.0)),
            ),
        )
    }

    fn reset(&mut self, _: &mut [f64], _: &mut Rng) -> Result<()> {
        Ok(())
    }

    fn step(&mut self, _: &mut [f64], x: &[f64], _: &mut Rng) -> Result<Step> {
        self.0 = vec![
            ("loss".into(), (2.0 * (x[0] - x[1])).cosh() + x[1]),
            ("residue".into(), x[0].powi(3)),
        ];
        Ok(Step::new(0.0))
    }

    fn outcomes(&self) -> Vec<(String, f64)> {
        self.0.clone()
    }
}

#[test]
fn a_run_draws_its_conditions_and_resumes_with_the_same_bits() {
    let start = |episodes: u64| {
        let keys =
            "minimize = 'loss'\nconstraints = ['residue <= 0.343']\nexogenous = ['humidity']";
        let config =
            Config::from_toml(&format!("episodes = {episodes}\n[environment]\n{keys}")).unwrap();
        Run::with_environment(&config, Box::new(Dryer(Vec::new()))).unwrap()
    };
    let mut whole = start(25);
    let summary = whole.train(|_| Ok(())).unwrap();
    for (humidity, dose) in [(0.3, 0.3), (0.9, 0.7)] {
        assert_close(
            &whole
                .learner()
                .greedy_given(&[("humidity", humidity)])
                .unwrap(),
            &[dose, humidity],
            0.02,
        );
    }
    let mut first = start(13);
    first.train(|_| Ok(())).unwrap();
    let mut second = Run::from_bytes(&first.to_bytes().unwrap()).unwrap();
    second.connect(Box::new(Dryer(Vec::new()))).unwrap();
    second.set("episodes", "25").unwrap();
    assert_eq!(second.train(|_| Ok(())).unwrap(), summary);
}

#[test]
fn known_errors_weigh_the_trials_as_in_a_weighted_mean() {
    let mut learner = designer(&posed(Problem::new().maximize("2*y"), &[(0.0, 1.0)]), 0);
    for (x, y, error) in [
        (0.0, -400.0, 0.1),
        (1.0, 300.0, 0.1),
        (0.5, 10.0, 1.0),
        (0.5, 13.0, 2.0),
    ] {
        learner
            .observe_outcomes(&[x], &[("y", y), ("y_std", error)])
            .unwrap();
    }
    learner.settle().unwrap();
    assert_close(
        &[learner.value(&[], &[0.5]).unwrap().mean],
        &[2.0 * 10.6],
        0.01,
    );
}

#[test]
fn with_noise_and_no_repeats_the_bar_of_the_recommendation_holds() {
    let truth = |x: &[f64]| {
        60.0 * (-3.0 * ((x[0] - 0.6).powi(2) + (x[1] - 0.4).powi(2))).exp() + 10.0 * x[2]
    };
    let holds = |&seed: &u64| {
        let (mut learner, mut rng) = (designer(&reals(&[(0.0, 1.0); 3]), 0), Rng::new(seed));
        for _ in 0..[12, 25][seed as usize % 2] {
            let design = [(); 3].map(|()| rng.uniform(0.0, 1.0));
            tell(&mut learner, &design, truth(&design) + 5.0 * rng.normal());
        }
        learner.settle().unwrap();
        let best = learner.greedy_action(&[]).unwrap();
        let value = learner.value(&[], &best).unwrap();
        (value.mean - truth(&best)).abs() <= 1.96 * value.std.unwrap()
    };
    let held = (0..60).filter(holds).count();
    assert!(held >= 51, "{held} of 60");
}

#[test]
fn one_repeat_tells_a_rugged_function_from_noise() {
    let rugged = |x: &[f64]| branin(x) + 8.0 * (1e5 * x[0] * x[1]).sin();
    let mut learner = designer(&reals(&[(-5.0, 10.0), (0.0, 15.0)]), 0);
    let tried = search(&mut learner, (45, 1), rugged);
    let repeats = (0..tried.len()).filter(|&index| tried[..index].contains(&tried[index]));
    assert_eq!(repeats.count(), 1);
    let seen = tried.iter().map(|x| rugged(x)).fold(f64::MIN, f64::max);
    let best = learner.greedy_action(&[]).unwrap();
    assert_close(
        &[rugged(&best), learner.value(&[], &best).unwrap().mean],
        &[seen; 2],
        1e-6,
    );
}

#[test]
fn a_valley_across_the_variables_is_followed() {
    // Each direction of a reflection is 30 times as steep as the last, and none is a parabola.
    let valley = |x: &[f64]| -> f64 {
        let mean = x.iter().sum::<f64>() / 2.0;
        let term = |(axis, value): (usize, &f64)| {
            30_f64.powi(axis as i32) * (value - mean - 0.2).abs().powf(2.2)
        };
        -x.iter().enumerate().map(term).sum::<f64>()
    };
    let regrets = (0..3).map(|seed| {
        let mut learner = designer(&reals(&[(-1.0, 1.0); 4]), seed);
        search(&mut learner, (50, 1), valley);
        -valley(&learner.greedy_action(&[]).unwrap())
    });
    let regret = median(regrets);
    assert!(regret < 1.0, "{regret}");
}
