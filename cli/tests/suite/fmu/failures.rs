//! FMUs that fail or cannot be used, and configs that do not fit them.

use super::{Files, VERSIONS, desk_with, files, zipped};

#[test]
fn a_failure_is_reported_with_the_log_and_leaves_no_files() {
    for version in VERSIONS {
        for (fault, parts) in [
            (1, ["it ended without a reply", "the valve is cracked"]),
            (
                2,
                [
                    "`timeout` of 3 s. Raise that if the FMU",
                    "the valve is stuck",
                ],
            ),
            (
                3,
                [
                    "at time 0.5, the FMU discarded the step",
                    "the valve is stiff",
                ],
            ),
            (4, ["DoStep returned", "the valve is gone"]),
            (8, ["DoStep returned Fatal", "the valve is lost"]),
            (6, ["at time 1, `x` is NaN", "step 2"]),
        ] {
            let timeout = if fault == 2 {
                "timeout = 3"
            } else {
                "timeout = 100"
            };
            let desk = desk_with(
                version,
                &[&format!("start = {{ fault = {fault} }}"), timeout],
            );
            std::fs::create_dir(desk.path("scratch")).unwrap();
            let output = desk
                .command("rollout tank.toml")
                .env("TMPDIR", desk.path("scratch"))
                .output()
                .unwrap();
            let error = String::from_utf8(output.stderr).unwrap();
            assert_eq!(output.status.code(), Some(1), "{error}");
            assert!(
                error.contains("the FMU `tank.fmu` failed in `step`"),
                "{error}"
            );
            assert!(parts.iter().all(|part| error.contains(part)), "{error}");
            assert!(error.contains(": x #1"), "{error}");
            // After a fatal error the standards allow no call.
            assert_eq!(
                error.contains("given back"),
                [3, 4, 6].contains(&fault),
                "{error}"
            );
            assert_eq!(std::fs::read_dir(desk.path("scratch")).unwrap().count(), 0);
        }
    }
}

#[test]
fn a_restart_abandons_only_its_episode() {
    let desk = desk_with(3, &["start = { fault = 1 }", "restarts = 2"]);
    let (log, error) = desk.expect(1, "rollout tank.toml");
    let episodes: Vec<_> = log.lines().skip(1).map(|row| &row[..1]).collect();
    assert_eq!(episodes, ["1", "2", "3"]);
    assert!(error.contains("`restarts` = 2 used up"), "{error}");
}

#[test]
fn a_config_that_does_not_fit_is_refused_with_its_line() {
    let action = |names: &str| format!(r#"action = {{ type = "continuous", names = {names} }}"#);
    for (change, message) in [
        (
            r#"state = ["der(y)"]"#,
            "no variable `der(y)`; did you mean `der(x)`?",
        ),
        (
            r#"state = ["tank.level[0]"]"#,
            "from `tank.level[1]` to `tank.level[2]`",
        ),
        (r#"state = ["label"]"#, "no real, integer or Boolean"),
        (r#"minimize = "tank.gian^2""#, "did you mean `tank.gain`?"),
        (r#"ends_when = "x >""#, "at its end"),
        (
            &action(r#"["tank.gain"]"#),
            "cannot change while the FMU runs",
        ),
        (&action(r#"["u"], low = -3"#), "the FMU allows -2.0 to 2.0"),
        ("start = { resource = 1 }", "cannot be set"),
        ("start = { gear = 1.5 }", "whole numbers"),
        ("start = { u = [0, 9] }", "values from -2.0 to 2.0"),
        ("start = { x = [1, -1] }", "the lower one first"),
        (
            "start = { tank.level = [0, 1] }",
            "a range or its two elements",
        ),
        ("dt = 0", "a finite time above 0"),
    ] {
        let desk = desk_with(3, &[change]);
        let (_, error) = desk.expect(2, "check tank.toml");
        let line = format!("line {}", desk.read("tank.toml").lines().count());
        assert!(error.contains(message) && error.contains(&line), "{error}");
    }
}

#[test]
fn an_fmu_that_cannot_run_here_says_what_to_export() {
    let described = |from: &str, to: &str| {
        let mut files = files(2);
        files[0].1 = String::from_utf8_lossy(&files[0].1)
            .replace(from, to)
            .into();
        zipped(&files)
    };
    let changed = |change: fn(&mut Files)| {
        let mut files = files(2);
        change(&mut files);
        zipped(&files)
    };
    // The central directory declares a size 24 bytes after an entry's signature.
    let declaring = |size: u32| {
        let mut bytes = zipped(&files(2));
        let entries = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(b"PK\x01\x02"));
        for at in entries.skip(1).collect::<Vec<_>>() {
            bytes[at + 24..at + 28].copy_from_slice(&size.to_le_bytes());
        }
        bytes
    };
    let nested = format!("{}<ModelStructure>", "<a>".repeat(100_000));
    for (bytes, code, message) in [
        (
            described("fmiVersion=\"2.0\"", "fmiVersion=\"1.0\""),
            2,
            "is of FMI 1.0; export it again as a co-simulation",
        ),
        (
            described("<CoSimulation", "<ModelExchange"),
            2,
            "is for model exchange only",
        ),
        (
            described("\"tank\"/>", "\"../../tank\"/>"),
            2,
            "lacks binaries/linux64/../../tank.so",
        ),
        (described("<ModelStructure>", &nested), 2, "nested deeper"),
        (described("</ModelVariables>", ""), 2, "not valid XML"),
        (
            changed(|files| files[1].0 = "binaries/win64/tank.dll".into()),
            2,
            "for win64 only, and this platform is linux64",
        ),
        (changed(|files| drop(files.remove(1))), 2, "has no binary"),
        (
            changed(|files| drop(files.remove(0))),
            2,
            "has no modelDescription.xml",
        ),
        (
            changed(|files| files[2].0 = "resources/../../stray.txt".into()),
            2,
            "outside its folder",
        ),
        (declaring(3 << 30), 2, "larger than the limit"),
        (declaring(1), 2, "is damaged"),
        (b"a text".to_vec(), 2, "is no FMU"),
        (
            changed(|files| files[1].1.truncate(20)),
            1,
            "its binary cannot be loaded",
        ),
        (
            changed(|files| files[2].1.clear()),
            1,
            "fmi2Instantiate failed",
        ),
    ] {
        let desk = desk_with(2, &[]);
        desk.write("tank.fmu", bytes);
        let (_, error) = desk.expect(code, "rollout tank.toml");
        assert!(error.contains(message), "{error}");
    }
}
