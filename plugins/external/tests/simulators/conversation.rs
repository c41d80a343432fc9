//! Simulators that work.

use super::*;

#[test]
fn numbers_cross_exactly_and_the_program_is_closed() {
    let (parameters, folder) = mock("", "");
    let mut simulator = External::new(&parameters).unwrap();
    assert!(simulator.is_costly());
    assert_eq!(simulator.spaces().time_limit(), Some(7));
    for action in [0.1 + 0.2, -1.2345678901234567e-300, 5e-324, f64::MAX] {
        assert_eq!(
            episode(&mut simulator, action).unwrap(),
            (action, Step::new(-1.5).truncated(true))
        );
    }
    gmkf::check_environment(&mut simulator, 0).unwrap();
    drop(simulator);
    assert!(folder.path().join("closed").exists());
}

#[test]
fn seeds_differ_and_fit_32_signed_bits() {
    let (parameters, _folder) = mock("", "");
    let (mut simulator, mut rng) = (External::new(&parameters).unwrap(), Rng::new(0));
    let mut seeds = [[0.0]; 30];
    seeds
        .iter_mut()
        .for_each(|state| simulator.reset(state, &mut rng).unwrap());
    assert!(
        seeds
            .iter()
            .all(|[seed]| (0.0..=f64::from(i32::MAX)).contains(seed))
    );
    assert!(seeds.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn stray_printing_changes_nothing() {
    let strays = [
        r#"echo "$request"; echo '{"state": [9], "reward": 9}'; echo '[1, 2'"#,
        r#"printf 'solving {"\377\376\000 50%%\r'"#,
        "yes | head -n 300000; yes | head -n 300000 >&2",
        "head -c 5000000 /dev/zero",
        r#"reply "\"state\": [$action], \"reward\": -1.5, \"truncated\": true, \"info\": {}, \"error\": null""#,
    ];
    for stray in strays {
        let (parameters, _folder) = mock("printf 'Solver 2.0\\nloading'", stray);
        let mut simulator = External::new(&parameters).unwrap();
        for action in [1.0, 2.0] {
            assert_eq!(
                episode(&mut simulator, action).unwrap(),
                (action, Step::new(-1.5).truncated(true)),
                "{stray}"
            );
        }
    }
}

#[test]
fn the_program_outlives_the_thread_that_started_it() {
    let (parameters, _folder) = mock("", "");
    let mut simulator = std::thread::spawn(move || External::new(&parameters).unwrap())
        .join()
        .unwrap();
    assert_eq!(episode(&mut simulator, 3.0).unwrap().0, 3.0);
}

#[test]
fn a_relative_program_is_found_from_the_directory() {
    let (mut parameters, folder) = mock("", "");
    std::os::unix::fs::symlink("/bin/sh", folder.path().join("sh")).unwrap();
    parameters.command[0] = "./sh".into();
    assert_eq!(
        episode(&mut External::new(&parameters).unwrap(), 3.0)
            .unwrap()
            .0,
        3.0
    );
}

#[test]
#[ignore = "needs python3"]
fn the_python_example_is_a_mass_spring_damper() {
    let mut simulator = External::new(&ExternalParameters::new([
        "python3",
        "examples/oscillator.py",
    ]))
    .unwrap();
    gmkf::check_environment(&mut simulator, 0).unwrap();
    let (mut state, mut rng) = ([0.0; 2], Rng::new(0));
    simulator.reset(&mut state, &mut rng).unwrap();
    let [x, v] = state;
    let reward = simulator
        .step(&mut state, &[10.0], &mut rng)
        .unwrap()
        .reward;
    let expected = [
        x + 0.05 * v,
        -0.05 * x + 0.995 * v + 0.5,
        -(x * x + 0.1 * v * v + 1.0),
    ];
    assert!(
        [state[0], state[1], reward]
            .iter()
            .zip(expected)
            .all(|(found, known)| (found - known).abs() < 1e-14)
    );
}
