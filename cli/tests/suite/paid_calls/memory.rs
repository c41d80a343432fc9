//! Runs and logs under a limit on memory.

use super::*;

/// The exit code and the messages of a command that may use so much address space.
fn within(kibibytes: u32, desk: &Desk, arguments: &str) -> (Option<i32>, String) {
    let script = format!(r#"ulimit -v {kibibytes}; exec "$0" "$@""#);
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_gmkf")])
        .args(arguments.split(' '))
        .current_dir(desk.path(""))
        .output()
        .unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stderr).unwrap(),
    )
}

#[test]
fn a_journal_that_is_larger_than_memory_is_resumed_and_fitted() {
    const ROWS: usize = 300;
    let desk = desk_with(DESIGN, "td");
    desk.run("run config.toml --episodes 1 --out run --no-report");
    let set_total = format!("resume run --episodes {ROWS} --no-report");
    desk.write("hook.sh", "exit 1");
    desk.expect(1, &set_total);
    let zeros = "0".repeat(500_000);
    let mut journal = desk.read("run/transitions.csv");
    for episode in 2..=ROWS {
        journal += &format!("{episode},0.5,1.{zeros},1,0\n");
    }
    // A kill has cut the last row short.
    desk.write("run/transitions.csv", journal + "301,0.5,1." + &zeros);
    let fit = "fit config.toml run/transitions.csv --out fitted --no-report";
    for (command, folder) in [(set_total.as_str(), "run"), (fit, "fitted")] {
        let (code, notes) = within(120_000, &desk, command);
        assert_eq!(code, Some(0), "{notes}");
        let steps = Run::open(desk.path(folder)).unwrap().learner().steps();
        assert_eq!(steps, ROWS as u64);
    }
}

#[test]
fn a_log_that_cannot_fit_in_memory_is_refused() {
    let desk = Desk::new();
    let action = "action = { type = 'continuous', names = ['u'] }";
    desk.write(
        "log.toml",
        format!("[environment]\ntype = 'logged'\nstate = ['x']\n{action}"),
    );
    for (header, row, rows) in [
        ("x,u,reward,next_x\n", "0,1,0,1\n", 4_000_000),
        ("x,u,reward,next_x\n", "0,1,0,1\n", 1_500_000),
        ("x,u,reward\n", "0,1,0\n", 2_000_000),
        (
            "episode,x,u,reward,next_x,terminated,truncated\n",
            "1,0,1,0,1,0,0\n",
            4_000_000,
        ),
    ] {
        desk.write("log.csv", header.to_owned() + &row.repeat(rows));
        let (code, notes) = within(200_000, &desk, "fit log.toml log.csv");
        assert!(
            code == Some(2) && notes.contains("more memory"),
            "{header}{notes}"
        );
    }
}

#[test]
fn what_fits_in_memory_is_saved_and_read_and_what_does_not_is_refused() {
    let desk = Desk::new();
    let limited = |arguments: &str| within(400_000, &desk, arguments);
    for schedule in ["sequential", "replay"] {
        let mut codes = HashSet::new();
        for members in [500_000, 1_300_000, 2_500_000, 16_000_000] {
            let folder = format!("{schedule}-{members}");
            let (code, notes) = limited(&format!(
                "run msd --episodes 1 --no-report --out {folder} --set environment.max_steps=3 \
                 --set representation.size={members} --set representation.update=perturbed \
                 --set learning.schedule={schedule}"
            ));
            if code == Some(0) {
                let (code, notes) = limited(&format!("resume {folder} --episodes 2 --no-report"));
                assert_eq!(code, Some(0), "{folder}: {notes}");
            } else {
                assert!(
                    notes.contains("representation.size") && !desk.path(&folder).exists(),
                    "{folder}: {notes}"
                );
            }
            codes.insert(code);
        }
        assert_eq!(codes, [Some(0), Some(2)].into());
    }
}
