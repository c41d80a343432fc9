//! The exported controller beside the agent's, in the same imagined episodes.
//!
//! It runs in a process of its own, so that no fault of a compiler can harm the learner.

use std::io::{self, BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, ChildStdout, Command, Stdio};
use std::time::Instant;

use serde::Serialize;

use super::compiler::Workshop;
use super::sources::{Sources, filled};
use super::subject::Subject;
use crate::environment::Variable;
use crate::error::{Error, Result};
use crate::statistics::quantile;

pub(crate) const EPISODES: usize = 6;
/// A greater loss gets a warning.
const TOLERABLE_LOSS: f64 = 0.05;
/// So do more excesses than this multiple of the agent's, and so many more.
const TOLERABLE_EXCESSES: (f64, f64) = (1.25, 3.0);

/// An exported controller beside the agent's, in the same imagined episodes on this machine.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct ExportCheck {
    /// The episodes of each.
    pub episodes: usize,
    /// What the export earns less than the agent, as a share of the larger return in size.
    pub loss: f64,
    /// The export's mean return.
    pub mean_return: f64,
    /// The agent's.
    pub agent_mean_return: f64,
    /// How often the export passed a constraint on states.
    pub excesses: u64,
    /// How often the agent did.
    pub agent_excesses: u64,
    /// The size of its state, which is all the memory that it changes but for a little stack.
    pub state_bytes: u64,
    /// The size of its constants.
    pub constant_bytes: u64,
    /// The median time of its steps.
    pub seconds: f64,
    /// The time of its longest.
    pub longest_seconds: f64,
    /// The median time of the agent's.
    pub agent_seconds: f64,
    /// Whether it gives the recorded actions.
    pub passes_self_test: bool,
}

pub(super) struct Step {
    /// Within its episode.
    pub(super) number: usize,
    pub(super) observation: Vec<f64>,
    pub(super) action: Vec<f64>,
    seconds: f64,
}

/// One controller's episodes.
pub(super) struct Recording {
    pub(super) steps: Vec<Step>,
    mean_return: f64,
    excesses: u64,
}

/// From whether a step is the first, and its observation, to the action and its seconds.
type Respond<'a, E> = &'a mut dyn FnMut(bool, &[f64]) -> Result<(Vec<f64>, f64), E>;

impl ExportCheck {
    pub(super) fn warnings(&self) -> Vec<String> {
        let loses = (self.loss > TOLERABLE_LOSS).then(|| {
            format!(
                "in the model the export earns {:.1}% less than the agent's controller",
                100.0 * self.loss
            )
        });
        let (own, agents) = (self.excesses, self.agent_excesses);
        let exceeds = (own as f64 > TOLERABLE_EXCESSES.0 * agents as f64 + TOLERABLE_EXCESSES.1)
            .then(|| format!("in the model the export passes a constraint {own} times, and the agent's controller {agents} times"));
        let fails = (!self.passes_self_test)
            .then(|| "the export fails its self-test on this machine".to_owned());
        [loses, exceeds, fails].into_iter().flatten().collect()
    }
}

impl Recording {
    fn new<E>(subject: &Subject, respond: Respond<E>) -> Result<Self, E> {
        let mut recording = Self {
            steps: Vec::new(),
            mean_return: 0.0,
            excesses: 0,
        };
        for episode in 0..EPISODES {
            let (mut number, mut failure) = (0, None);
            let rehearsal = (subject.rehearse)(episode, &mut |state, action| {
                let variables = subject.spaces.state().iter();
                let observation: Vec<_> = variables.zip(state).map(legal).collect();
                match respond(number == 0, &observation) {
                    Ok((answer, seconds)) => {
                        action.copy_from_slice(&answer);
                        recording.steps.push(Step {
                            number,
                            observation,
                            action: answer,
                            seconds,
                        });
                    }
                    Err(cause) => _ = failure.get_or_insert(cause),
                }
                number += 1;
            });
            failure.map_or(Ok(()), Err)?;
            recording.mean_return += rehearsal.total / EPISODES as f64;
            recording.excesses += rehearsal.excesses;
        }
        Ok(recording)
    }

    pub(super) fn of_agent(subject: &Subject) -> Result<Self> {
        let mut controller = subject.controller.clone();
        Self::new::<Error>(subject, &mut |is_first, observation| {
            if is_first {
                controller.reset();
            }
            let began = Instant::now();
            let action = controller.act(observation)?;
            let seconds = began.elapsed().as_secs_f64();
            Ok((action.to_vec(), seconds))
        })
    }

    fn seconds(&self, share: f64) -> f64 {
        quantile(self.steps.iter().map(|step| step.seconds), share)
    }

    /// Sets the export beside this recording of the agent.
    pub(super) fn check(
        &self,
        subject: &Subject,
        sources: &Sources,
        workshop: &Workshop,
    ) -> io::Result<ExportCheck> {
        let sizes: Vec<_> = sources
            .arrays
            .iter()
            .map(|name| format!("sizeof {name}"))
            .collect();
        let data = format!("#define CONSTANT_BYTES {}\n", sizes.join(" + "));
        let code = filled(
            include_str!("c/harness.c"),
            &sources.name,
            &[("data", &data)],
        );
        let mut harness = Harness::start(&workshop.build(&code, &[], "check.exe")?)?;
        let greeting = harness.read(3)?;
        let actions = subject.spaces.actions().variables().len();
        let own = Self::new(subject, &mut |is_first, observation| {
            harness.step(is_first, observation, actions)
        })?;
        let size = self.mean_return.abs().max(own.mean_return.abs());
        Ok(ExportCheck {
            episodes: EPISODES,
            loss: (self.mean_return - own.mean_return) / size.max(f64::MIN_POSITIVE),
            mean_return: own.mean_return,
            agent_mean_return: self.mean_return,
            excesses: own.excesses,
            agent_excesses: self.excesses,
            state_bytes: greeting[0] as u64,
            constant_bytes: greeting[1] as u64,
            seconds: own.seconds(0.5),
            longest_seconds: own.seconds(1.0),
            agent_seconds: self.seconds(0.5),
            passes_self_test: greeting[2] == 0.0,
        })
    }
}

/// A model's prediction of a whole number need not be one.
fn legal((variable, &value): (&Variable, &f64)) -> f64 {
    variable
        .fault(value)
        .map_or(value, |_| variable.nearest(value))
}

/// `harness.c`, running.
struct Harness {
    process: Child,
    requests: ChildStdin,
    answers: BufReader<ChildStdout>,
}

impl Harness {
    fn start(program: &Path) -> io::Result<Self> {
        let mut command = Command::new(program);
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = command.spawn().map_err(|cause| {
            io::Error::other(format!("what the C compiler made cannot run here: {cause}"))
        })?;
        let (requests, answers) = process
            .stdin
            .take()
            .zip(process.stdout.take())
            .ok_or(io::ErrorKind::BrokenPipe)?;
        Ok(Self {
            process,
            requests,
            answers: BufReader::new(answers),
        })
    }

    fn read(&mut self, count: usize) -> io::Result<Vec<f64>> {
        let mut line = String::new();
        self.answers.read_line(&mut line)?;
        let numbers: Vec<_> = line
            .split_whitespace()
            .map_while(|word| word.parse().ok())
            .collect();
        (numbers.len() == count)
            .then_some(numbers)
            .ok_or_else(|| io::Error::other("the compiled controller stopped"))
    }

    fn step(
        &mut self,
        is_first: bool,
        observation: &[f64],
        actions: usize,
    ) -> io::Result<(Vec<f64>, f64)> {
        let numbers: String = observation
            .iter()
            .map(|value| format!(" {value:e}"))
            .collect();
        self.requests
            .write_all(format!("{}{numbers}\n", u8::from(is_first)).as_bytes())?;
        let mut answer = self.read(2 + actions)?;
        if answer[0] != 0.0 {
            return Err(io::Error::other(format!(
                "the compiled controller gave the status {}",
                answer[0]
            )));
        }
        Ok((answer.split_off(2), answer[1]))
    }
}

impl Drop for Harness {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
