//! Whole conversations with simulators written in `sh`.
#![cfg(unix)]

mod cleanup;
mod conversation;
mod failures;

use gmkf::{Environment, Result, Rng, Step};
use gmkf_external::{External, ExternalParameters};
use tempfile::TempDir;

/// Its state is the seed after a reset. `SETUP` runs first, and `ON_STEP` before the reply to each step.
const MOCK: &str = r#"
reply() { printf '{"reply_to": %s, %s}\n' "$id" "$1"; }
name=x
SETUP
while read -r request; do
    id=${request##*:}; id=${id%?}
    case $request in
        *describe*) reply '"protocol": 1, "state": [{"name": "'$name'"}], "max_steps": 7,'\
' "action": {"type": "continuous", "variables": [{"name": "u"}]}' ;;
        *reset*) seed=${request#*seed\":}; reply "\"state\": [${seed%%,*}]" ;;
        *step*) action=${request#*[}; action=${action%]*}
            ON_STEP
            reply "\"state\": [$action], \"reward\": -1.5, \"truncated\": true, \"info\": {}, \"error\": null" ;;
        *close*) echo closed > closed; exit ;;
    esac
done
"#;

/// A simulator's parameters, and the folder that it runs in.
fn mock(setup: &str, on_step: &str) -> (ExternalParameters, TempDir) {
    let folder = TempDir::new().unwrap();
    std::fs::write(
        folder.path().join("mock.sh"),
        MOCK.replace("SETUP", setup).replace("ON_STEP", on_step),
    )
    .unwrap();
    let mut parameters = ExternalParameters::new(["sh", "mock.sh"]);
    parameters.directory = folder.path().into();
    // Only so that a broken test ends.
    parameters.timeout = 60.0;
    (parameters, folder)
}

/// A reset and one step, whose next state is the action.
fn episode(simulator: &mut External, action: f64) -> Result<(f64, Step)> {
    let (mut state, mut rng) = ([0.0], Rng::new(0));
    simulator.reset(&mut state, &mut rng)?;
    let step = simulator.step(&mut state, &[action], &mut rng)?;
    Ok((state[0], step))
}

#[track_caller]
fn assert_says(error: &gmkf::Error, parts: &[&str]) {
    let message = error.to_string();
    assert!(
        parts.iter().all(|part| message.contains(part)),
        "{parts:?} is not in: {message}"
    );
}
