//! The child process in which an FMU runs. It speaks the protocol of `external`.
//!
//! It describes its variables as plain numbers. Their names, bounds and kinds are the parent's business. After
//! the actions comes the number of communication steps.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::archive::DESCRIPTION;
use crate::description;
use crate::parameters::FmuParameters;
use crate::plan::Plan;
use crate::simulation::Simulation;

/// The first argument of a program that is started as a host. The second is its folder.
const HOST_ARGUMENT: &str = "--host-fmu-in";
/// Within a host's folder: the FMU's files, and what the host is to do with them.
pub(crate) const UNPACKED: &str = "fmu";
const ORDER: &str = "order.toml";

/// The command that starts a host, but for its last argument.
static LAUNCHER: OnceLock<Vec<String>> = OnceLock::new();

/// Lets this program run FMUs. Call it first in `main`.
///
/// If the process was started to host an FMU, this does so and exits. Otherwise it returns at once.
pub fn serve_if_host() {
    let mut arguments = std::env::args_os().skip(1);
    if arguments.next().is_some_and(|first| first == HOST_ARGUMENT) {
        serve(Path::new(&arguments.next().unwrap_or_default()));
        std::process::exit(0);
    }
    if let Some(program) = std::env::current_exe()
        .ok()
        .as_deref()
        .and_then(Path::to_str)
    {
        set_launcher(vec![program.to_owned(), HOST_ARGUMENT.to_owned()]);
    }
}

/// Names the command that, given a folder as one more argument, calls [`serve`] on it. The first call counts.
pub fn set_launcher(command: Vec<String>) {
    LAUNCHER.get_or_init(|| command);
}

/// What a host is to do.
#[derive(serde::Serialize, Deserialize)]
struct Order {
    binary: PathBuf,
    parameters: FmuParameters,
}

/// Leaves the order for hosts in `folder`, and gives the command that starts one.
pub(crate) fn prepare(
    folder: &Path,
    parameters: &FmuParameters,
    plan: &Plan,
) -> gmkf::Result<Vec<String>> {
    let launcher = LAUNCHER.get().ok_or_else(|| {
        gmkf::Error::environment(
            "to run an FMU, a program must call `gmkf_fmu::serve_if_host()` first in `main`",
        )
    })?;
    let order = Order {
        binary: plan.model.binary.clone(),
        parameters: parameters.clone(),
    };
    let path = folder.join(ORDER);
    let written = toml::to_string(&order)
        .map_err(io::Error::other)
        .and_then(|text| std::fs::write(&path, text));
    written.map_err(|cause| gmkf::Error::write(path, cause))?;
    Ok(launcher
        .iter()
        .cloned()
        .chain([folder.display().to_string()])
        .collect())
}

fn read_plan(folder: &Path) -> Result<Plan, Box<dyn std::error::Error>> {
    let order: Order = toml::from_str(&std::fs::read_to_string(folder.join(ORDER))?)?;
    let xml = std::fs::read(folder.join(UNPACKED).join(DESCRIPTION))?;
    Ok(Plan::new(
        &order.parameters,
        description::read(xml, &[order.binary])?,
    )?)
}

#[derive(Deserialize)]
struct Request {
    id: u64,
    call: String,
    #[serde(default)]
    seed: u64,
    #[serde(default)]
    action: Vec<f64>,
}

/// Answers requests on standard input about the FMU in `folder`, until they end.
pub fn serve(folder: &Path) {
    let plan =
        read_plan(folder).map_err(|cause| format!("its temporary folder cannot be read: {cause}"));
    let mut hosted = plan.as_ref().map_err(String::clone).and_then(|plan| {
        Simulation::new(plan, &folder.join(UNPACKED)).map(|simulation| (plan, simulation))
    });
    let requests = io::stdin()
        .lines()
        .map_while(|line| serde_json::from_str::<Request>(&line.ok()?).ok());
    for request in requests.take_while(|request| request.call != "close") {
        let answered = match &mut hosted {
            Ok((plan, simulation)) => answer(&request, plan, simulation),
            Err(problem) => Err(problem.clone()),
        };
        // The parent ends a host that reports an error, and the FMU may hold a licence.
        if let (Err(_), Ok((_, simulation))) = (&answered, &mut hosted) {
            simulation.finish();
        }
        let mut reply = answered.unwrap_or_else(|problem| json!({ "error": problem }));
        reply["reply_to"] = request.id.into();
        // In one piece and on a line of its own, whatever the FMU prints.
        let line = format!("\n{reply}\n");
        if io::stdout().write_all(line.as_bytes()).is_err() {
            break;
        }
    }
    if let Ok((_, mut simulation)) = hosted {
        simulation.finish();
    }
}

fn answer(request: &Request, plan: &Plan, simulation: &mut Simulation) -> Result<Value, String> {
    match request.call.as_str() {
        "describe" => {
            let plain = |prefix: &str, count: usize| -> Vec<_> {
                (0..count)
                    .map(|index| json!({ "name": format!("{prefix}{index}") }))
                    .collect()
            };
            let action = json!({ "type": "continuous", "variables": plain("action", plan.actions.len() + 1) });
            Ok(
                json!({ "protocol": 1, "state": plain("state", plan.state.len()), "action": action }),
            )
        }
        "reset" => Ok(json!({ "state": simulation.reset(request.seed)? })),
        "step" if request.action.len() == plan.actions.len() + 1 => {
            let (action, substeps) = request.action.split_at(plan.actions.len());
            let (state, step) = simulation.step(action, substeps[0] as u32)?;
            let mut reply =
                json!({ "state": state, "reward": step.reward, "terminated": step.terminated });
            for (name, value) in simulation.outcomes(action) {
                reply["outcomes"][name] = value.into();
            }
            Ok(reply)
        }
        other => Err(format!("`{other}` is no valid call")),
    }
}
