//! Simulators that fail, and restarts.

use gmkf::Error;

use super::*;

#[test]
fn a_failure_gives_its_cause_and_the_end_of_standard_error() {
    let cases = [
        ("exit 3", "it ended without a reply (exit status: 3)"),
        ("kill -s KILL $$", "SIGKILL"),
        ("exec >&-; sleep 600", "it closed its standard output"),
        (
            r#"reply '"error": "mesh \u001b[2J tangled"'"#,
            "it reports: mesh \u{fffd}[2J tangled",
        ),
        (r#"reply '"state": [1,'"#, "its reply is not valid JSON"),
        (r#"reply '"state": [1]'"#, "missing field `reward`"),
        (
            r#"reply '"state": [1, 2], "reward": 0'"#,
            "`state`: expected a list of length 1, found [1,2]",
        ),
        (
            r#"reply '"state": [NaN], "reward": 0'"#,
            "variable `x`: expected a finite number, found \"NaN\"",
        ),
        (
            r#"reply '"state": [0], "reward": -Infinity'"#,
            "`reward`: expected a finite number, found \"-Infinity\"",
        ),
        ("id=1", "`reply_to`: expected 3, found 1"),
        (
            r#"printf '{"reply_to": 3, "info": "'; cat /dev/zero"#,
            "longer than the limit of 1048576 bytes",
        ),
    ];
    for (fault, message) in cases {
        let (parameters, _folder) = mock(
            "yes | head -n 9999 >&2",
            &format!("printf 'last \\033[1mwords' >&2; {fault}"),
        );
        let error = episode(&mut External::new(&parameters).unwrap(), 0.0).unwrap_err();
        assert!(
            matches!(error, Error::Environment(_)) && error.to_string().lines().count() < 45,
            "{error}"
        );
        assert_says(
            &error,
            &[
                "`sh mock.sh` failed in `step`",
                message,
                "| last \u{fffd}[1mwords",
            ],
        );
    }
}

#[test]
fn a_program_that_cannot_start_or_describe_itself_is_explained() {
    let error = External::new(&ExternalParameters::new(["no-such-program --fast"])).unwrap_err();
    assert!(error.is_bad_input());
    assert_says(
        &error,
        &[
            "`command`: cannot start \"no-such-program --fast\"",
            "an item of its own",
        ],
    );

    let (parameters, _folder) = mock("echo 'no licence'; exit 1", "");
    assert_says(
        &External::new(&parameters).unwrap_err(),
        &["failed in `describe`", "printed:\n  | no licence"],
    );

    for endless in ["sleep 600", "yes", "cat"] {
        let (mut parameters, _folder) = mock(endless, "");
        parameters.startup_timeout = 0.1;
        assert_says(
            &External::new(&parameters).unwrap_err(),
            &["no reply within the `startup_timeout` of 0.1 s"],
        );
    }
}

#[test]
fn a_program_that_never_reads_does_not_block_the_requests() {
    // It answers 5000 resets blindly, which is several pipes' worth of unread requests.
    let setup = r#"id=1; reply '"protocol": 1, "state": [], "action": {"type": "binary", "names": ["a"]}'
        while [ $id -le 5000 ]; do id=$((id + 1)); reply '"state": []'; done
        id=5002; reply '"error": "enough"'; sleep 600"#;
    let (parameters, _folder) = mock(setup, "");
    let (mut simulator, mut rng) = (External::new(&parameters).unwrap(), Rng::new(0));
    assert_eq!(
        (0..)
            .take_while(|_| simulator.reset(&mut [], &mut rng).is_ok())
            .count(),
        5000
    );
}

#[test]
fn restarts_are_bounded_across_a_snapshot() {
    let (mut parameters, _folder) = mock("", "[ $action = 13.0 ] && exit 1");
    parameters.restarts = 2;
    let mut first = External::new(&parameters).unwrap();
    let error = episode(&mut first, 13.0).unwrap_err();
    assert!(matches!(error, Error::Abandoned(_)));
    assert_says(&error, &["restart 1 of 2", "exit status: 1"]);
    assert_says(
        &first
            .step(&mut [0.0], &[0.0], &mut Rng::new(0))
            .unwrap_err(),
        &["reset it first"],
    );
    assert_eq!(episode(&mut first, 1.0).unwrap().0, 1.0);

    let mut second = External::new(&parameters).unwrap();
    assert!(second.restore(b"?").is_err());
    second.restore(&first.snapshot().unwrap()).unwrap();
    assert_says(
        &episode(&mut second, 13.0).unwrap_err(),
        &["episode abandoned: restart 2 of 2"],
    );
    let error = episode(&mut second, 13.0).unwrap_err();
    assert!(matches!(error, Error::Environment(_)));
    assert_says(&error, &["`restarts` = 2 used up"]);
}

#[test]
fn a_restarted_program_must_describe_the_same_spaces() {
    let (mut parameters, _folder) = mock("[ -e crashed ] && name=y", ": > crashed; exit 1");
    parameters.restarts = 5;
    let error = episode(&mut External::new(&parameters).unwrap(), 0.0).unwrap_err();
    assert!(matches!(error, Error::Environment(_)));
    assert_says(
        &error,
        &[
            "exit status: 1",
            "on being restarted",
            "it describes other states",
        ],
    );
}

#[test]
fn an_illegal_action_is_not_sent() {
    let (parameters, _folder) = mock("", "exit 1");
    let error = episode(&mut External::new(&parameters).unwrap(), f64::NAN).unwrap_err();
    assert_says(
        &error,
        &["`action`: expected a finite number as `u`, found NaN"],
    );
}
