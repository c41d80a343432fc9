//! What could keep a run from writing or reading its folder.

use super::*;

#[test]
fn long_and_odd_names_are_shown_and_read_back() {
    for name in ["x".repeat(70_000), "=x, y".into(), "\u{feff}x".into()] {
        let desk = desk_with(&format!(r#"{{"name": "{name}"}}"#), "td");
        desk.run("run config.toml --episodes 1 --out run");
        assert_eq!(desk.json("resume run --episodes 2")["steps"], 8);
    }
}

#[test]
#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn a_file_system_with_no_locks_gives_a_warning() {
    let desk = Desk::new();
    let source = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }";
    desk.write("nfs.c", source);
    let mut compiler = Command::new("cc");
    compiler.args(["-shared", "-fPIC", "nfs.c", "-o", "nfs.so"]);
    assert!(
        compiler
            .current_dir(desk.path(""))
            .status()
            .unwrap()
            .success()
    );
    for arguments in [
        "run msd --out run",
        "resume run",
        "sweep msd --seeds 0..2 --out sweep",
    ] {
        let mut command = desk.command(&format!("{arguments} --episodes 2 --no-report"));
        let output = command
            .env("LD_PRELOAD", desk.path("nfs.so"))
            .output()
            .unwrap();
        let notes = String::from_utf8(output.stderr).unwrap();
        assert!(output.status.success(), "{notes}");
        assert_eq!(notes.matches("cannot be locked").count(), 1, "{notes}");
    }
}

#[test]
fn saves_to_one_path_at_once_all_succeed() {
    let desk = Desk::new();
    let path = desk.path("shared.cbor");
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                let run = Run::new(&gmkf::Config::load("msd").unwrap()).unwrap();
                for _ in 0..25 {
                    run.save(&path).unwrap();
                    Run::open(&path).unwrap();
                }
            });
        }
    });
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 1);
}
