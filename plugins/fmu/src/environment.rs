//! The FMU as an environment: its host is an `external` simulator, with that one's time limit and restarts.

use gmkf::{Environment, Error, Result, Rng, Spaces, Step, StopFlag};
use gmkf_external::{External, ExternalParameters};
use tempfile::TempDir;

use crate::archive::{Archive, refusal};
use crate::parameters::FmuParameters;
use crate::plan::Plan;
use crate::step_size::{self, Divisible};
use crate::{description, host};

pub(crate) struct Fmu {
    /// Before the folder, so that it ends before its files go.
    host: External,
    folder: TempDir,
    /// The process that unpacked the FMU.
    owner: u32,
    plan: Plan,
    /// The file's name, for messages.
    name: String,
}

impl Fmu {
    /// Checks the config against the FMU, unpacks that, and starts its host.
    pub(crate) fn new(parameters: &FmuParameters) -> Result<Self> {
        let file = &parameters.file;
        let mut archive = Archive::open(file)?;
        let model = description::read(archive.description()?, archive.entries());
        let plan = Plan::new(parameters, model.map_err(|problem| refusal(file, problem))?)?;
        let folder = TempDir::with_prefix("gmkf-fmu-")
            .map_err(|cause| Error::write(std::env::temp_dir(), cause))?;
        archive.unpack(&folder.path().join(host::UNPACKED))?;
        let mut external =
            ExternalParameters::new(host::prepare(folder.path(), parameters, &plan)?);
        external.timeout = parameters.timeout;
        external.restarts = parameters.restarts;
        let name = file.file_name().unwrap_or_default().display().to_string();
        Ok(Self {
            host: External::new(&external).map_err(|error| reworded(error, &name))?,
            folder,
            owner: std::process::id(),
            plan,
            name,
        })
    }
}

impl Drop for Fmu {
    fn drop(&mut self) {
        // A forked process must leave the files to its parent.
        self.folder
            .disable_cleanup(self.owner != std::process::id());
    }
}

/// A failure of the host as one of the FMU. The user has neither written its command nor its replies.
fn reworded(error: Error, name: &str) -> Error {
    let reword = |message: String| {
        let mut message = message.replace("it reports: ", "");
        for (start, end, wording) in [
            (
                "the simulator `",
                "` failed in `",
                format!("the FMU `{name}` failed in `"),
            ),
            (
                ", or check that each reply",
                "and is flushed",
                " if the FMU is only slow".to_owned(),
            ),
        ] {
            while let Some((before, rest)) = message.split_once(start)
                && let Some((_, after)) = rest.split_once(end)
                && !name.contains(start)
            {
                message = [before, &wording, after].concat();
            }
        }
        message
    };
    match error {
        Error::Environment(cause) => Error::environment(reword(cause.to_string())),
        Error::Abandoned(message) => Error::Abandoned(reword(message)),
        other => other,
    }
}

impl Divisible for (&mut External, &Plan) {
    fn start(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        self.0.reset(state, rng)
    }

    fn advance(&mut self, state: &mut [f64], action: &[f64], substeps: u32) -> Result<Step> {
        let mut action = action.to_vec();
        self.1.round(&mut action);
        self.1.resolve_choices(&mut action);
        action.push(substeps.into());
        // A step of the host draws nothing.
        self.0.step(state, &action, &mut Rng::new(0))
    }
}

impl Environment for Fmu {
    fn spaces(&self) -> Spaces {
        self.plan.spaces.clone()
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        self.host
            .reset(state, rng)
            .map_err(|error| reworded(error, &self.name))
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
        (&mut self.host, &self.plan)
            .advance(state, action, self.plan.substeps)
            .map_err(|error| reworded(error, &self.name))
    }

    fn self_test(&mut self) -> Result<Vec<String>> {
        let restarts = self.host.snapshot()?;
        let found = step_size::warning(&self.plan, &mut (&mut self.host, &self.plan));
        self.host.restore(&restarts)?;
        match found {
            Ok(warning) => {
                Ok(Vec::from_iter(warning.map(|warning| {
                    format!("the FMU `{}` {warning}", self.name)
                })))
            }
            Err(Error::Interrupted) => Err(Error::Interrupted),
            // An FMU may fail for some actions. The episodes that meet those say so.
            Err(_) => Ok(Vec::new()),
        }
    }

    fn outcomes(&self) -> Vec<(String, f64)> {
        self.host.outcomes()
    }

    fn round_action(&self, action: &mut [f64]) {
        self.plan.round(action);
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        self.host.snapshot()
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        self.host.restore(snapshot)
    }

    fn is_costly(&self) -> bool {
        true
    }

    fn watch(&mut self, stop: &StopFlag) {
        self.host.watch(stop);
    }
}
