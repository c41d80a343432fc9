//! Design problems with a bare config.

use gmkf::{ActionSpace, Config, DynLearner, Rng, Run, Spaces, Step, Transition, Variable};

use crate::support::{assert_close, assert_mentions, median, scripted, switches};

pub(crate) fn reals(bounds: &[(f64, f64)]) -> Spaces {
    let variable = |(name, &(low, high)): (char, _)| Variable::bounded(name, low, high);
    Spaces::new(
        [],
        ActionSpace::continuous(('a'..).zip(bounds).map(variable)),
    )
}

pub(crate) fn designer(spaces: &Spaces, seed: u64) -> DynLearner {
    let config = Config::from_toml(&format!("seed = {seed}")).unwrap();
    config.build_learner(spaces).unwrap()
}

pub(crate) fn tell(learner: &mut DynLearner, design: &[f64], reward: f64) {
    learner
        .observe(&Transition::new(&[], design, Step::new(reward), &[]))
        .unwrap();
}

/// Tries `batches` of `size` suggestions, and gives them.
pub(crate) fn search(
    learner: &mut DynLearner,
    (batches, size): (usize, usize),
    mut reward: impl FnMut(&[f64]) -> f64,
) -> Vec<Vec<f64>> {
    let mut tried = Vec::new();
    for _ in 0..batches {
        for design in learner.suggest(size).unwrap() {
            tell(learner, &design, reward(&design));
            tried.push(design);
        }
    }
    learner.settle().unwrap();
    tried
}

pub(crate) fn branin(x: &[f64]) -> f64 {
    use std::f64::consts::PI;
    let valley = x[1] - 5.1 * (x[0] / (2.0 * PI)).powi(2) + 5.0 * x[0] / PI - 6.0;
    -valley * valley - (10.0 - 1.25 / PI) * x[0].cos() - 10.0
}

const BRANIN_BOX: [(f64, f64); 2] = [(-5.0, 10.0), (0.0, 15.0)];

#[test]
fn branins_published_minimum_is_found_and_the_error_bars_hold() {
    let spaces = reals(&BRANIN_BOX);
    let mut held = 0;
    let regrets = (0..3).map(|seed| {
        let mut learner = designer(&spaces, seed);
        search(&mut learner, (30, 1), branin);
        assert_eq!(learner.warnings(), [""; 0]);
        assert_eq!(learner.coverage().unwrap().checked, 30);
        let mut rng = Rng::new(seed);
        for _ in 0..100 {
            let mut design = [0.0; 2];
            spaces.actions().sample(&mut design, &mut rng);
            let value = learner.value(&[], &design).unwrap();
            held += usize::from((value.mean - branin(&design)).abs() <= 1.96 * value.std.unwrap());
        }
        -0.397_887_357 - branin(&learner.greedy_action(&[]).unwrap())
    });
    assert!(median(regrets) < 1e-3);
    assert!(held >= 255, "{held} of 300");
}

#[test]
fn an_exact_parabola_is_found_from_few_trials_in_any_units() {
    for (origin, unit, level) in [
        (0.0, 1.0, 0.0),
        (345.0, 10.0, 90.0),
        (1e9, 1e3, -1e6),
        (-3e-9, 1e-9, 0.0),
    ] {
        let mut learner = designer(&reals(&[(origin, origin + unit), (1.0, 20.0)]), 0);
        search(&mut learner, (2, 4), |x| {
            let across = (x[0] - origin) / unit - 0.3;
            let up = (x[1] - 14.3) / 19.0;
            level - 40.0 * (across * across + up * up + across * up)
        });
        let peak = learner.greedy_action(&[]).unwrap();
        assert_close(&[(peak[0] - origin) / unit, peak[1]], &[0.3, 14.3], 1e-5);
        let value = learner.value(&[], &peak).unwrap();
        assert!(
            (value.mean - level).abs() < 1e-4 && value.std.unwrap() < 0.01,
            "{value:?}"
        );
    }
}

#[test]
fn a_parabolas_peak_is_found_far_beyond_the_trials_where_there_is_no_bound() {
    let mut learner = designer(&reals(&[(f64::NEG_INFINITY, f64::INFINITY)]), 0);
    for x in [-1.0, -0.5, 0.0, 0.5, 1.0] {
        tell(&mut learner, &[x], -(x - 40.0) * (x - 40.0));
    }
    assert_close(&learner.greedy_action(&[]).unwrap(), &[40.0], 1e-3);
}

#[test]
fn three_levels_are_not_taken_for_proof_of_a_parabola() {
    let wave = |x: &[f64]| (4.0 * x[0]).sin() + x[1].powi(3);
    let mut learner = designer(&reals(&[(0.0, 1.0); 2]), 0);
    for cell in 0..9 {
        let design = [f64::from(cell / 3) / 2.0, f64::from(cell % 3) / 2.0];
        tell(&mut learner, &design, wave(&design));
    }
    learner.settle().unwrap();
    let value = learner.value(&[], &[0.25, 0.25]).unwrap();
    assert!(
        (value.mean - wave(&[0.25, 0.25])).abs() < 3.0 * value.std.unwrap(),
        "{value:?}"
    );
}

#[test]
fn the_fit_and_the_next_design_depend_on_neither_units_nor_a_fixed_variable() {
    let mut plain = designer(&reals(&BRANIN_BOX), 3);
    let mut other = designer(
        &reals(&[(1e6 - 5e2, 1e6 + 1e3), (0.0, 15e-6), (7.0, 7.0)]),
        3,
    );
    let converted = |x: &[f64]| [1e6 + 1e2 * x[0], 1e-6 * x[1], 7.0];
    assert_close(
        &other.suggest(1).unwrap()[0],
        &converted(&plain.suggest(1).unwrap()[0]),
        1e-12,
    );
    for design in search(&mut plain, (4, 3), branin) {
        tell(
            &mut other,
            &converted(&design),
            5e4 + 1e-3 * branin(&design),
        );
    }
    other.settle().unwrap();
    let [own, theirs] = [
        plain.value(&[], &[1.0, 2.0]),
        other.value(&[], &converted(&[1.0, 2.0])),
    ]
    .map(Result::unwrap);
    assert_close(
        &[1e3 * (theirs.mean - 5e4), 1e3 * theirs.std.unwrap()],
        &[own.mean, own.std.unwrap()],
        0.01,
    );
    let peak = other.greedy_action(&[]).unwrap();
    assert_close(
        &[(peak[0] - 1e6) / 1e2, 1e6 * peak[1]],
        &plain.greedy_action(&[]).unwrap(),
        0.02,
    );
}

#[test]
fn the_start_depends_on_the_seed() {
    let [one, same, other] =
        [0, 0, 1].map(|seed| designer(&reals(&BRANIN_BOX), seed).suggest(3).unwrap());
    assert_eq!(one, same);
    assert!(one.iter().all(|design| !other.contains(design)));
}

#[test]
fn mixed_variables_are_optimised_each_on_its_own_scale() {
    let actions = ActionSpace::mixed([
        Variable::bounded("rate", 1e-6, 1.0).log(),
        Variable::integer("plates", 1, 20),
        Variable::choice("catalyst", ["Pd", "Ni", "Cu"]),
        Variable::discrete("stirred", 2),
        Variable::bounded("pressure", 2.5, 2.5),
    ]);
    let mut learner = designer(&Spaces::new([], actions.clone()), 0);
    let tried = search(&mut learner, (40, 1), |x| {
        [0.0, 1.0, 0.4][x[2] as usize] + 0.5 * x[3]
            - (0.5 * (x[0].log10() + 4.0)).cosh()
            - (0.15 * (x[1] - 13.0)).cosh()
    });
    for design in &tried {
        let mut clipped = design.clone();
        actions.clip(&mut clipped);
        assert_eq!(&clipped, design);
    }
    let best = learner.greedy_action(&[]).unwrap();
    assert_close(&[best[0].log10()], &[-4.0], 0.03);
    assert_eq!(best[1..], [13.0, 1.0, 1.0, 2.5]);
}

#[test]
fn every_design_meets_the_constraints_and_the_best_is_on_their_edge() {
    let spaces = reals(&[(0.0, 1.0); 3]).subject_to(["a + b + c = 1", "0.1 <= a - b/2 <= 0.9"]);
    let mut learner = designer(&spaces, 0);
    let tried = search(&mut learner, (6, 3), |x| {
        -(x[0] - 0.2).powi(2) - (x[1] - 0.6).powi(2)
    });
    for x in tried {
        assert!(
            (x.iter().sum::<f64>() - 1.0).abs() < 1e-11 && x[0] - x[1] / 2.0 > 0.1 - 1e-11,
            "{x:?}"
        );
        assert!(x.iter().all(|share| (0.0..=1.0).contains(share)));
    }
    // The foot of the perpendicular from (0.2, 0.6) to the line a − b/2 = 0.1.
    assert_close(
        &learner.greedy_action(&[]).unwrap(),
        &[0.36, 0.52, 0.12],
        1e-4,
    );
    assert_eq!(learner.warnings(), [""; 0]);
}

#[test]
fn constraints_hold_for_whole_numbers_switches_and_logarithmic_variables() {
    let whole = |name| Variable::integer(name, 0, 100);
    let actions = ActionSpace::mixed([
        whole("m"),
        whole("n"),
        whole("k"),
        Variable::bounded("r", 1e-3, 1e2).log(),
    ]);
    let mut learner = designer(
        &Spaces::new([], actions).subject_to(["m + n + k = 100", "r + n <= 40"]),
        0,
    );
    let tried = search(&mut learner, (4, 4), |x| x[1] * x[3].sqrt() - x[0]);
    assert_eq!(tried.len(), 16);
    assert!(
        tried
            .iter()
            .all(|x| x[0] + x[1] + x[2] == 100.0 && x[3] + x[1] <= 40.0 + 1e-10),
        "{tried:?}"
    );

    let names: Vec<_> = (0..20).map(|index| format!("switch_{index}")).collect();
    let mut learner = designer(&switches(20).subject_to([names.join(" + ") + " = 3"]), 0);
    let tried = search(&mut learner, (5, 3), |x| x[4] + 2.0 * x[7] - x[0]);
    assert!(tried.len() == 15 && tried.iter().all(|x| x.iter().sum::<f64>() == 3.0));
}

#[test]
fn constraints_that_cannot_be_are_refused_with_their_cause() {
    for (constraint, cause) in [
        ("a*b >= 1.1", "meets them all"),
        ("a*b <= 1 and a <= 1", "a constraint of its own"),
        ("a + b", "`=`, `<=` or `>=`"),
        ("a + d = 1", "`d` is no variable"),
        ("a - a = 1", "no variable"),
        ("a + b >= 2.5", "meets them all"),
    ] {
        let spaces = reals(&[(0.0, 1.0); 2]).subject_to([constraint]);
        let refusal = Config::from_toml("")
            .unwrap()
            .build_learner(&spaces)
            .err()
            .unwrap();
        assert_mentions(refusal, &["constraints", cause]);
    }
    let quadratic = Config::from_toml("features.type = 'quadratic'").unwrap();
    let refusal = quadratic.build_learner(&reals(&[(0.0, 1.0); 2]).subject_to(["a <= b"]));
    assert_mentions(refusal.err().unwrap(), &["kernel"]);
}

#[test]
fn a_sum_that_no_constraint_states_is_named_and_the_remedy_works() {
    let spaces = reals(&[(0.0, 1.0), (0.0, 1.0), (300.0, 400.0), (0.0, 1.0)]);
    let warnings = |spaces: &Spaces| {
        let mut learner = designer(spaces, 0);
        let mut rng = Rng::new(0);
        for _ in 0..15 {
            let [a, b] = [(); 2].map(|()| rng.uniform(0.0, 0.5));
            let rounded = |share: f64| (share * 1000.0).round() / 1000.0;
            tell(
                &mut learner,
                &[
                    rounded(a),
                    rounded(b),
                    rng.uniform(300.0, 400.0),
                    rounded(1.0 - a - b),
                ],
                a - b * b,
            );
        }
        learner.warnings().concat()
    };
    assert_mentions(warnings(&spaces), &["\"a + b + d = 1\""]);
    assert!(!warnings(&spaces.subject_to(["a + b + d = 1"])).contains("constraint"));
}

#[test]
fn the_search_learns_where_designs_fail() {
    // The reward rises into the corner that fails, so the best design is on the edge, at (0.7, 0.7).
    let mut learner = designer(&reals(&[(0.0, 1.0); 2]), 0);
    let reward = |x: &[f64]| {
        if x[0] + x[1] > 1.4 {
            f64::NAN
        } else {
            (x[0] * x[1]).sqrt()
        }
    };
    let tried = search(&mut learner, (40, 1), reward);
    let deep = tried.iter().filter(|x| x[0] + x[1] > 1.55).count();
    assert!(deep <= 6, "{deep}");
    assert!(reward(&learner.greedy_action(&[]).unwrap()) > 0.66);
    assert_eq!(
        learner.episodes() as usize,
        tried.iter().filter(|x| !reward(x).is_nan()).count()
    );
}

#[test]
fn a_batch_spreads_out_and_keeps_away_from_pending_designs() {
    let mut learner = designer(&reals(&BRANIN_BOX), 0);
    search(&mut learner, (4, 4), branin);
    let mut open = learner.suggest(3).unwrap();
    learner.set_pending(open.clone()).unwrap();
    open.extend(learner.suggest(5).unwrap());
    for (index, one) in open.iter().enumerate() {
        let is_apart = |other: &Vec<f64>| {
            (one[0] - other[0]).abs().max((one[1] - other[1]).abs()) > 0.02 * 15.0
        };
        assert!(open[..index].iter().all(is_apart), "{open:?}");
    }
    tell(&mut learner, &open[1], branin(&open[1]));
    assert_eq!(learner.pending(), [open[0].clone(), open[2].clone()]);
}

#[test]
fn repeats_give_the_noise() {
    let mut learner = designer(&reals(&[(0.0, 1.0)]), 0);
    let mut rng = Rng::new(0);
    for trial in 0..120 {
        let x = f64::from(trial % 6) / 5.0;
        tell(
            &mut learner,
            &[x],
            10.0 * (6.0 * x).sin() + 0.5 * rng.normal(),
        );
    }
    learner.settle().unwrap();
    let std = learner.value(&[], &[0.4]).unwrap().std.unwrap();
    assert_close(&[std / (0.5 / 20_f64.sqrt())], &[1.0], 0.12);
}

#[test]
fn trials_outside_the_bounds_inform_the_fit_but_are_never_recommended() {
    let mut learner = designer(&reals(&[(0.5, 1.0)]), 0);
    for x in [0.0, 0.1, 0.2, 0.3, 0.4, 1.0] {
        tell(&mut learner, &[x], 90.0 - 40.0 * (x - 0.25) * (x - 0.25));
    }
    learner.settle().unwrap();
    assert_eq!(learner.greedy_action(&[]).unwrap(), [0.5]);
    assert_close(&[learner.value(&[], &[0.5]).unwrap().mean], &[87.5], 1e-6);
}

#[test]
fn a_resumed_run_and_one_that_was_read_out_go_on_with_the_same_bits() {
    let environment = || {
        let step = |_: &mut [f64], x: &[f64], _: &mut Rng| {
            if x[1] > 12.0 {
                Step::failed()
            } else {
                Step::new(branin(x))
            }
        };
        Box::new(scripted(reals(&BRANIN_BOX), step))
    };
    let start = |episodes| {
        Run::with_environment(&Config::from_toml(episodes).unwrap(), environment()).unwrap()
    };
    let whole = start("episodes = 18").train(|_| Ok(())).unwrap();
    assert!(whole.trials.unwrap().failed > 0 && whole.episodes == 18);

    let mut first = start("episodes = 11");
    let halfway = first.train(|_| Ok(())).unwrap();
    let mut second = Run::from_bytes(&first.to_bytes().unwrap()).unwrap();
    assert_eq!(second.summary().unwrap(), halfway);
    second.connect(environment()).unwrap();
    second.set("episodes", "18").unwrap();
    assert_eq!(second.train(|_| Ok(())).unwrap(), whole);
}

#[test]
fn trials_that_say_nothing_give_a_warning_and_still_a_suggestion() {
    for (reward, cause) in [(3.0, "same outcome"), (f64::NAN, "every trial has failed")] {
        let mut learner = designer(&reals(&[(0.0, 1.0); 2]), 0);
        assert_eq!(search(&mut learner, (3, 4), |_| reward).len(), 12);
        assert_mentions(learner.warnings().concat(), &[cause]);
    }
}

/// Hartmann's function of six variables. About half of all starts lead to a hill of 3.20, and the highest has 3.32237.
#[test]
fn a_second_hill_is_climbed_once_the_first_is() {
    const RATES: [[f64; 6]; 4] = [
        [10.0, 3.0, 17.0, 3.5, 1.7, 8.0],
        [0.05, 10.0, 17.0, 0.1, 8.0, 14.0],
        [3.0, 3.5, 1.7, 10.0, 17.0, 8.0],
        [17.0, 8.0, 0.05, 10.0, 0.1, 14.0],
    ];
    const TOPS: [[f64; 6]; 4] = [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.665],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ];
    let hartmann = |x: &[f64]| -> f64 {
        let distance = |hill: usize| -> f64 {
            (0..6)
                .map(|axis| RATES[hill][axis] * (x[axis] - TOPS[hill][axis]).powi(2))
                .sum()
        };
        [1.0, 1.2, 3.0, 3.2]
            .iter()
            .enumerate()
            .map(|(hill, height)| height * (-distance(hill)).exp())
            .sum()
    };
    let finds_it = |&seed: &u64| {
        let mut learner = designer(&reals(&[(0.0, 1.0); 6]), seed);
        search(&mut learner, (80, 1), hartmann);
        hartmann(&learner.greedy_action(&[]).unwrap()) > 3.25
    };
    assert!((0..30).filter(finds_it).count() >= 20);
}
