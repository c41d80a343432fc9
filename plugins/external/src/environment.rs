//! The program as an environment, and its restarts.

use gmkf::{Environment, Error, Result, Rng, Spaces, Step, StopFlag, require};

use crate::ExternalParameters;
use crate::program::{Failure, Program};
use crate::protocol::{self, Reply, Request};
use crate::tail::{excerpt, harmless};

/// Seeds are below this, so that a signed 32-bit integer holds them.
const SEED_COUNT: usize = 1 << 31;

/// The environment that [`ExternalParameters`] describes. Dropping it ends the program and all that it started.
///
/// In a forked process it starts a program of its own at the next reset, and leaves the parent's alone.
#[derive(Debug)]
pub struct External {
    parameters: ExternalParameters,
    spaces: Spaces,
    /// None after an interruption or a failure with no restart. The next reset starts it again.
    program: Option<Program>,
    is_in_episode: bool,
    restarts_used: u32,
    /// Those of the last design.
    outcomes: Vec<(String, f64)>,
    stop: StopFlag,
}

impl External {
    /// Checks the parameters, starts the program and asks it to describe itself.
    pub fn new(parameters: &ExternalParameters) -> Result<Self> {
        parameters.validate()?;
        let stop = StopFlag::default();
        let (program, spaces) = launch(parameters, &stop)?;
        let parameters = parameters.clone();
        Ok(Self {
            parameters,
            spaces,
            program: Some(program),
            is_in_episode: false,
            restarts_used: 0,
            outcomes: Vec::new(),
            stop,
        })
    }

    fn take_program(&mut self) -> Option<Program> {
        self.program.take()?.if_own()
    }

    fn relaunch(&self) -> Result<Program> {
        let (program, spaces) = launch(&self.parameters, &self.stop)?;
        if spaces == self.spaces {
            return Ok(program);
        }
        let fault = Failure::Fault(
            "it describes other states, actions or `max_steps` than at first".into(),
        );
        Err(give_up(
            program,
            &self.parameters,
            "describe",
            fault,
            &self.stop,
        ))
    }

    fn call<T>(
        &mut self,
        request: &Request,
        read: impl FnOnce(Reply, &Spaces) -> Result<T, String>,
    ) -> Result<T> {
        if self.stop.is_raised() {
            return Err(Error::Interrupted);
        }
        self.is_in_episode = false;
        let mut program = self.take_program().map_or_else(|| self.relaunch(), Ok)?;
        let reply = program.call(request, ("timeout", self.parameters.timeout), &self.stop);
        match reply.and_then(|reply| read(reply, &self.spaces).map_err(Failure::Fault)) {
            Ok(result) => {
                (self.program, self.is_in_episode) = (Some(program), true);
                Ok(result)
            }
            Err(failure) => {
                let error = give_up(
                    program,
                    &self.parameters,
                    request.name(),
                    failure,
                    &self.stop,
                );
                Err(self.recover(error))
            }
        }
    }

    /// Restarts the program if that is allowed, and says what became of the episode.
    fn recover(&mut self, error: Error) -> Error {
        let allowed = self.parameters.restarts;
        if allowed == 0 || matches!(error, Error::Interrupted) {
            return error;
        }
        if self.restarts_used >= allowed {
            return Error::environment(format!("with `restarts` = {allowed} used up, {error}"));
        }
        self.restarts_used += 1;
        match self.relaunch() {
            Ok(program) => {
                self.program = Some(program);
                Error::Abandoned(format!(
                    "restart {} of {allowed}, because {error}",
                    self.restarts_used
                ))
            }
            Err(Error::Interrupted) => {
                self.restarts_used -= 1;
                Error::Interrupted
            }
            Err(second) => Error::environment(format!("{error}\nand on being restarted, {second}")),
        }
    }
}

fn launch(parameters: &ExternalParameters, stop: &StopFlag) -> Result<(Program, Spaces)> {
    let mut program = Program::start(parameters).map_err(|cause| {
        let (name, directory) = (&parameters.command[0], parameters.directory.display());
        let hint = if name.contains(' ') {
            "; give each argument an item of its own"
        } else {
            ""
        };
        Error::invalid(
            "command",
            format!("cannot start {name:?} in {directory}: {cause}{hint}"),
        )
    })?;
    let ExternalParameters {
        timeout,
        startup_timeout,
        ..
    } = *parameters;
    let limit = if startup_timeout < timeout {
        ("startup_timeout", startup_timeout)
    } else {
        ("timeout", timeout)
    };
    let reply = program.call(
        &Request::Describe {
            protocol: protocol::VERSION,
        },
        limit,
        stop,
    );
    match reply.and_then(|reply| protocol::described(reply).map_err(Failure::Fault)) {
        Ok(spaces) => Ok((program, spaces)),
        Err(failure) => Err(give_up(program, parameters, "describe", failure, stop)),
    }
}

/// Ends the program, and makes an error of the failure and of what it printed last.
fn give_up(
    mut program: Program,
    parameters: &ExternalParameters,
    call: &str,
    failure: Failure,
    stop: &StopFlag,
) -> Error {
    let is_stopped = program.failed_with_its_job(stop);
    let printed = program.abort();
    let (Failure::Fault(fault), false) = (failure, is_stopped) else {
        return Error::Interrupted;
    };
    let command = excerpt(&parameters.command.join(" "));
    Error::environment(
        harmless(&format!(
            "the simulator `{command}` failed in `{call}`: {fault}"
        )) + &printed,
    )
}

fn check_length(what: &str, values: &[f64], length: usize) -> Result<()> {
    require(
        values.len() == length,
        what,
        format_args!("{length} numbers"),
        values.len(),
    )
}

impl Environment for External {
    fn spaces(&self) -> Spaces {
        self.spaces.clone()
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        check_length("state", state, self.spaces.state().len())?;
        let request = Request::Reset {
            seed: rng.below(SEED_COUNT),
        };
        state.copy_from_slice(&self.call(&request, |reply, spaces| {
            protocol::started(reply, spaces.state())
        })?);
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], _: &mut Rng) -> Result<Step> {
        let variables = self.spaces.actions().variables();
        check_length("state", state, self.spaces.state().len())?;
        check_length("action", action, variables.len())?;
        for (&value, variable) in action.iter().zip(variables) {
            if let Some(expected) = protocol::misfit(value, variable) {
                return Err(Error::invalid(
                    "action",
                    format!(
                        "expected {expected} as `{}`, found {value}",
                        variable.name()
                    ),
                ));
            }
        }
        self.program = self.program.take().and_then(Program::if_own);
        if !self.is_in_episode || self.program.is_none() {
            return Err(Error::environment(
                "the simulator has no episode to step in; reset it first",
            ));
        }
        let request = Request::step(action, variables);
        self.outcomes.clear();
        let ((next, step), outcomes) = self.call(&request, |mut reply, spaces| {
            let outcomes = spaces
                .is_one_step()
                .then(|| protocol::take_outcomes(&mut reply));
            let outcomes = outcomes.transpose()?.unwrap_or_default();
            Ok((protocol::stepped(reply, spaces.state())?, outcomes))
        })?;
        state.copy_from_slice(&next);
        self.outcomes = outcomes;
        Ok(step)
    }

    fn outcomes(&self) -> Vec<(String, f64)> {
        self.outcomes.clone()
    }

    fn snapshot(&self) -> Result<Vec<u8>> {
        Ok(self.restarts_used.to_le_bytes().into())
    }

    fn restore(&mut self, snapshot: &[u8]) -> Result<()> {
        let foreign = |_| Error::input("saved state", "is not that of an `external` environment");
        self.restarts_used = u32::from_le_bytes(snapshot.try_into().map_err(foreign)?);
        Ok(())
    }

    fn is_costly(&self) -> bool {
        true
    }

    fn watch(&mut self, stop: &StopFlag) {
        self.stop = stop.clone();
    }
}

impl Drop for External {
    fn drop(&mut self) {
        if let Some(program) = self.take_program() {
            program.close();
        }
    }
}
