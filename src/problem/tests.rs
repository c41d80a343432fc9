use super::{Guides, Problem};
use crate::environment::{ActionSpace, Environment, Spaces, Step, Transition, Variable};
use crate::error::Result;
use crate::rng::Rng;

/// `level` gains `u`, and `air` counts the steps.
struct Tank;

impl Environment for Tank {
    fn spaces(&self) -> Spaces {
        let actions = ["u", "v"].map(|name| Variable::bounded(name, 0.0, 10.0));
        let state = ["level", "air"].map(Variable::unbounded);
        Spaces::new(state, ActionSpace::continuous(actions)).max_steps(90)
    }

    fn reset(&mut self, state: &mut [f64], _: &mut Rng) -> Result<()> {
        state.copy_from_slice(&[1.0, 20.0]);
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
        state.copy_from_slice(&[state[0] + action[0], state[1] + 1.0]);
        Ok(Step::new(0.5))
    }
}

/// The states and rewards of an episode in which `u` is 2, 3, 4 and so on.
fn episode(problem: &Problem, steps: u32, seed: u64) -> (Vec<Vec<f64>>, Vec<f64>) {
    let (mut tank, rng) = (problem.apply(Tank).unwrap(), &mut Rng::new(seed));
    let mut state = vec![0.0; tank.spaces().state().len()];
    tank.reset(&mut state, rng).unwrap();
    let step = |step| {
        let before = state.clone();
        let outcome = tank.step(&mut state, &[f64::from(step + 2), 0.0], rng);
        (before, outcome.unwrap().reward)
    };
    (0..steps).map(step).unzip()
}

#[test]
fn each_name_has_its_moment() {
    for (text, expected) in [
        ("level", [3.0, 6.0]),
        ("next_level", [3.0, 6.0]),
        ("previous(level)", [1.0, 3.0]),
        ("air", [20.0, 21.0]),
        ("u", [2.0, 3.0]),
        ("previous( `u` )", [5.0, 2.0]),
    ] {
        let problem = Problem::new().exogenous("air").maximize(text);
        assert_eq!(episode(&problem, 2, 0).1, expected, "{text}");
    }
    let safe = Problem::new().safe_action([7.0, 0.0]);
    assert_eq!(episode(&safe, 1, 0).1, [0.5]);
    assert_eq!(episode(&safe.minimize("previous(u) + 1"), 1, 0).1, [-8.0]);
}

#[test]
fn a_lacking_variable_is_drawn_and_held() {
    let problem = Problem::new()
        .exogenous_within("air", 0.0, 1.0)
        .exogenous_within("wanted", 4.0, 6.0)
        .maximize("wanted");
    let (states, rewards) = episode(&problem, 90, 1);
    assert_eq!(states[5][..2], [21.0, 25.0]);
    assert!(states.iter().map(|state| state[2]).eq(rewards.clone()));
    assert!(rewards.iter().all(|wanted| (4.0..6.0).contains(wanted)));
    let stretches: Vec<_> = rewards.chunk_by(|a, b| a == b).map(<[f64]>::len).collect();
    let (_, whole) = stretches.split_last().unwrap();
    assert!(!whole.is_empty() && whole.iter().all(|steps| (15..=45).contains(steps)));
    assert_eq!(episode(&problem, 90, 1).1, rewards);
    assert_ne!(episode(&problem, 90, 2).1, rewards);
}

#[test]
fn a_chain_gives_an_excess_for_each_link() {
    let problem = Problem::new().constraints(["8 ≥ level >= 2*u", "if(u > 1, v, 0) < 3"]);
    let stated = problem.apply_to_spaces(&Tank.spaces()).unwrap().stated();
    let found: Vec<_> = (stated.unwrap().constraints.into_iter())
        .map(|c| {
            (
                c.text,
                c.excess.evaluate(&[], &[], &[2.0, 7.0], &[9.0, 0.0]),
            )
        })
        .collect();
    let expected = [
        ("8 >= level", 1.0),
        ("level >= 2*u", -5.0),
        ("if(u > 1, v, 0) < 3", 4.0),
    ];
    assert_eq!(found, expected.map(|(text, by)| (text.to_owned(), by)));
}

#[test]
fn narrow_regions_are_no_contradiction() {
    for constraints in [
        &["3 <= u <= 3"][..],
        &["0.9999 <= u + 1000*v <= 1.0001", "u >= 0.5"],
        &["(u - 3)^2 + (v - 9)^2 <= 1e-6"],
        &["abs(u - previous(u)) <= 0.001", "u*v >= 99"],
        &["1e9 <= level <= 1.0000001e9", "abs(air - 1e-7) <= 1e-9"],
        &["sqrt(level - 500) <= 1"],
    ] {
        let problem = Problem::new().constraints(constraints.iter().copied());
        let outcome = problem.apply_to_spaces(&Tank.spaces());
        assert!(outcome.is_ok(), "{outcome:?}");
    }
}

#[test]
fn mistakes_are_refused_with_their_key() {
    let new = Problem::new;
    let keep = |texts: &[&str]| new().constraints(texts.iter().copied());
    for (problem, expected) in [
        (new().minimize("levle^2"), "`minimize`: `levle` is no state"),
        (new().maximize("previous(w)"), "`maximize`: `w` is no state"),
        (new().minimize("u) + (v"), "`minimize`: at character 2"),
        (new().minimize("u").maximize("v"), "not both"),
        (keep(&["levle <= 1"]), "did you mean `level`?"),
        (keep(&["level = 1"]), "equality"),
        (keep(&["level"]), "expected `<=` or `>=`"),
        (keep(&["u <= 1 and v <= 2"]), "a constraint of its own"),
        (keep(&["air <= 1"]).exogenous("air"), "limits nothing"),
        (keep(&["u + v >= 20.01"]), "no action within the bounds"),
        (keep(&["abs(u - previous(u)) <= -1"]), "no action"),
        (
            keep(&["level <= 950", "level >= 951"]),
            "no value of `level`",
        ),
        (
            keep(&["u <= 1"]).safe_action([2.0, 0.0]),
            "keeps \"u <= 1\"",
        ),
        (new().safe_action([11.0, 0.0]), "`u` from 0 to 10, found 11"),
        (
            new().safe_action([1.0]),
            "`safe_action`: expected 2 numbers",
        ),
        (new().history(33), "`history`: expected at most 32"),
        (new().exogenous("wanted"), "needs `low` and `high`"),
        (new().exogenous("air").exogenous("air"), "twice"),
        (
            new().exogenous_within("w", 2.0, 1.0),
            "`exogenous`: expected",
        ),
        (new().exogenous_within("u", 1.0, 2.0), "`exogenous`: "),
    ] {
        let error = problem.apply_to_spaces(&Tank.spaces()).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn set_points_and_limits_are_found_from_the_expressions() {
    let problem = Problem::new()
        .exogenous("air")
        .minimize("min((2*level - air)^2, 400) + u^2")
        .constraints(["abs(level - 10) <= 4", "v <= 2", "u*level <= 20"]);
    let spaces = problem.apply_to_spaces(&Tank.spaces()).unwrap();
    let steps = [
        Transition::new(&[9.0, 20.0], &[1.0, 0.0], Step::new(0.0), &[9.0, 26.0]),
        Transition::new(&[9.0, 26.0], &[3.0, 1.0], Step::new(0.0), &[12.0, 0.0]),
    ];
    let guides = Guides::new(&spaces, &steps).unwrap();
    let rounded =
        |values: &Vec<f64>| Vec::from_iter(values.iter().map(|v| (v * 1e4).round() / 1e4));
    let set_points: Vec<_> = guides
        .set_points
        .iter()
        .map(|own| own.as_ref().map(rounded))
        .collect();
    assert_eq!(set_points, [Some(vec![10.0, 13.0]), None]);
    let limits: Vec<_> = guides.limits.iter().map(rounded).collect();
    assert_eq!(limits, [vec![6.0, 14.0], vec![], vec![], vec![2.0]]);
    assert_eq!(
        guides.excesses,
        [("u*level <= 20".into(), vec![-11.0, 16.0])]
    );
}
