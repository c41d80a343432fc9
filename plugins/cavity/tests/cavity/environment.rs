//! The design problem: actions, rewards, memory, exhibits and refusals.

use gmkf::{Environment, Error, Rng, StopFlag};
use gmkf_cavity::{Actions, Cavity, CavityParameters};
use serde_json::json;

use crate::{bits, cavity, parameters, percent_off};

fn play(cavity: &mut Cavity, action: &[f64]) -> gmkf::Result<f64> {
    let step = cavity.step(&mut [], action, &mut Rng::new(0))?;
    assert!(step.terminated);
    Ok(step.reward)
}

#[test]
fn both_kinds_of_action_keep_the_contract() {
    for (actions, bounds) in [
        (Actions::Binary, (0.0, 1.0)),
        (Actions::Continuous, (-0.75, 0.75)),
    ] {
        let mut cavity = cavity(|p| p.actions = actions);
        gmkf::check_environment(&mut cavity, 0).unwrap();
        let spaces = cavity.spaces();
        let variables = spaces.actions().variables();
        assert!(spaces.is_one_step());
        assert_eq!(
            (
                variables[0].name(),
                variables[9].name(),
                variables[9].bounds()
            ),
            ("segment_1", "segment_10", bounds)
        );
    }
}

#[test]
fn the_catalogue_describes_every_key() {
    let components = gmkf::registry::components().unwrap();
    let keys = components
        .iter()
        .find(|component| component.name() == "cavity")
        .unwrap()
        .parameters();
    let names: Vec<_> = keys.iter().map(|key| key.name.as_str()).collect();
    assert_eq!(
        names,
        [
            "rayleigh",
            "prandtl",
            "segments",
            "amplitude",
            "resolution",
            "actions"
        ]
    );
    assert!(
        keys.iter()
            .all(|key| !key.description.is_empty() && !key.required)
    );
    assert_eq!(keys[5].choices, ["binary", "continuous"]);
    assert!(serde_json::from_value::<CavityParameters>(json!({ "raleigh": 1.0 })).is_err());
}

#[test]
fn offsets_are_centred_and_shrunk_only_when_too_large() {
    let binary = cavity(|p| p.segments = 4);
    assert_eq!(
        binary.wall_temperatures(&bits("1100")).unwrap(),
        [1.75, 1.75, 0.25, 0.25]
    );
    assert_eq!(
        binary.wall_temperatures(&bits("1000")).unwrap(),
        [1.75, 0.75, 0.75, 0.75]
    );
    let continuous = cavity(|p| (p.segments, p.actions) = (4, Actions::Continuous));
    assert_eq!(
        continuous.wall_temperatures(&[0.5, 0.0, 0.0, 0.0]).unwrap(),
        [1.375, 0.875, 0.875, 0.875]
    );
    assert_eq!(
        continuous
            .wall_temperatures(&[0.75, -0.75, -0.75, -0.75])
            .unwrap(),
        [1.75, 0.75, 0.75, 0.75]
    );
}

#[test]
fn only_new_walls_that_learning_asks_for_are_counted() {
    let mut cavity = cavity(|_| ());
    let rewards = [
        "0000000000",
        "1110000001",
        "1111111111",
        "1110000001",
        "0000111110",
    ]
    .map(|pattern| play(&mut cavity, &bits(pattern)).unwrap());
    assert_eq!((rewards[0], rewards[1]), (rewards[2], rewards[3]));
    for _ in 0..2 {
        let facts = cavity.exhibits(Some(&bits("1110000011"))).unwrap().facts;
        assert_eq!(facts["distinct_solves"], 3);
        assert_eq!(
            (&facts["best_pattern"], &facts["greedy_pattern"]),
            (&json!("1110000001"), &json!("1110000011"))
        );
        assert_eq!(facts["best_nusselt"], -rewards[1]);
        for (fact, truth) in [
            ("best_nusselt", 1.866320),
            ("greedy_nusselt", 1.832012),
            ("uniform_nusselt", 2.244816),
        ] {
            assert!(
                percent_off(facts[fact].as_f64().unwrap(), truth) < 0.1,
                "{fact}"
            );
        }
    }
}

#[test]
fn a_restored_cavity_goes_on_as_if_it_had_never_stopped() {
    let (mut straight, mut resumed) = (cavity(|_| ()), cavity(|_| ()));
    play(&mut straight, &bits("1110000011")).unwrap();
    play(&mut straight, &bits("0101010101")).unwrap();
    resumed.restore(&straight.snapshot().unwrap()).unwrap();
    for action in ["0101010101", "0000010001"].map(bits) {
        assert_eq!(
            play(&mut resumed, &action).unwrap(),
            play(&mut straight, &action).unwrap()
        );
    }
    assert_eq!(
        resumed.exhibits(None).unwrap().facts,
        straight.exhibits(None).unwrap().facts
    );
    assert_eq!(resumed.snapshot().unwrap(), straight.snapshot().unwrap());
}

#[test]
fn a_damaged_or_foreign_snapshot_is_refused() {
    let snapshot = cavity(|_| ()).snapshot().unwrap();
    assert!(
        cavity(|_| ())
            .restore(&snapshot[..snapshot.len() - 1])
            .unwrap_err()
            .is_bad_input()
    );
    assert!(
        cavity(|p| p.rayleigh = 1e3)
            .restore(&snapshot)
            .unwrap_err()
            .is_bad_input()
    );
}

#[test]
fn the_pictures_and_the_file_show_the_design() {
    let mut cavity = cavity(|_| ());
    let design = bits("1110000011");
    let exhibits = cavity.exhibits(Some(&design)).unwrap();
    let [_, _, temperature, flow] = &exhibits.pictures[..] else {
        panic!("expected four pictures")
    };
    let fields = cavity.fields(&design, 49).unwrap();
    for (index, [u, v]) in fields.velocity.iter().enumerate() {
        assert!((temperature.values[index] - fields.temperature[index]).abs() < 1e-9);
        assert!(
            (flow.values[index] - u.hypot(*v)).abs() < 1e-9
                && (flow.arrows[index][1] - v).abs() < 1e-9
        );
    }

    let [(name, contents)] = &exhibits.files[..] else {
        panic!("expected one file")
    };
    let lines: Vec<_> = std::str::from_utf8(contents).unwrap().lines().collect();
    assert_eq!(
        (name.as_str(), lines[4], lines.len()),
        ("cavity.vtk", "DIMENSIONS 145 145 1", 11 + 2 * 145 * 145)
    );
    assert_eq!(
        [0, 72].map(|row| lines[10 + 145 * row].parse::<f64>().unwrap()),
        [1.75, 0.25]
    );
}

#[test]
fn a_flow_that_does_not_converge_is_an_error_and_leaves_no_trace() {
    let mut cavity = cavity(|p| {
        (p.rayleigh, p.prandtl, p.amplitude, p.resolution) = (1e6, 1e-4, 10.0, Some(12))
    });
    let before = cavity.snapshot().unwrap();
    let error = play(&mut cavity, &bits("1111100000")).unwrap_err();
    assert!(
        error.to_string().contains("did not converge") && !error.is_bad_input(),
        "{error}"
    );
    assert_eq!(cavity.snapshot().unwrap(), before);
}

#[test]
fn a_slow_step_heeds_the_stop_flag() {
    let (mut cavity, stop) = (cavity(|p| p.prandtl = 0.01), StopFlag::default());
    cavity.watch(&stop);
    stop.raise();
    assert!(matches!(
        play(&mut cavity, &bits("1111100000")),
        Err(Error::Interrupted)
    ));
    assert_eq!(cavity.exhibits(None).unwrap().facts["distinct_solves"], 0);
}

fn refused_key<T: std::fmt::Debug>(result: gmkf::Result<T>) -> String {
    match result {
        Err(Error::Invalid { key, .. }) => key,
        other => panic!("expected a refusal, found {other:?}"),
    }
}

#[test]
fn bad_parameters_are_refused_by_key() {
    let refused =
        |change: &dyn Fn(&mut CavityParameters)| refused_key(Cavity::new(&parameters(change)));
    for bad in [f64::NAN, -1.0, f64::INFINITY, 1e300] {
        assert_eq!(refused(&|p| p.rayleigh = bad), "rayleigh");
        assert_eq!(refused(&|p| p.prandtl = bad), "prandtl");
        assert_eq!(refused(&|p| p.amplitude = bad), "amplitude");
    }
    for bad in [0, 257, usize::MAX] {
        assert_eq!(refused(&|p| p.segments = bad), "segments");
        assert_eq!(refused(&|p| p.resolution = Some(bad)), "resolution");
    }
    assert_eq!(
        refused(&|p| (p.rayleigh, p.prandtl) = (1e6, 1e-4)),
        "prandtl"
    );
    assert_eq!(
        refused(&|p| (p.amplitude, p.actions) = (0.0, Actions::Continuous)),
        "amplitude"
    );
}

#[test]
fn bad_arguments_are_refused() {
    let (binary, continuous) = (cavity(|_| ()), cavity(|p| p.actions = Actions::Continuous));
    for action in [&[][..], &[0.0; 11], &[0.8; 10], &[f64::NAN; 10]] {
        assert_eq!(refused_key(binary.nusselt(action)), "action");
        assert_eq!(refused_key(continuous.nusselt(action)), "action");
    }
    for points in [0, 1, usize::MAX] {
        assert_eq!(refused_key(binary.fields(&[0.0; 10], points)), "points");
    }
}

#[test]
fn the_smallest_problem_solves() {
    let fields = cavity(|p| (p.segments, p.resolution, p.rayleigh) = (1, Some(4), 1e3))
        .fields(&[1.0], 2)
        .unwrap();
    assert!(
        percent_off(fields.nusselt, 1.1178) < 3.0,
        "{}",
        fields.nusselt
    );
    assert!(
        fields
            .temperature
            .iter()
            .zip([1.0, 0.0, 1.0, 0.0])
            .all(|(found, wall)| (found - wall).abs() < 1e-12)
    );
}
