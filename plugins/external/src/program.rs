//! One life of the program: its start, calls with a time limit, and its end.
//!
//! Each of its three pipes has a thread, so that nothing it does or fails to do can block the caller.

use std::io::{self, BufReader, Write};
use std::path::Path;
use std::process::{Command, ExitStatus};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use gmkf::StopFlag;
use serde_json::Value;

use crate::ExternalParameters;
use crate::framing::{self, Frame, REPLY_KEY};
use crate::group::{self, Group};
use crate::protocol::{Reply, Request};
use crate::tail::{Tail, excerpt};

/// How often a wait looks at the stop flag and at the program.
const POLL: Duration = Duration::from_millis(20);
/// The time to exit after `close`.
const CLOSING_TIME: Duration = Duration::from_secs(3);
/// The time to exit after a signal, and for last output to arrive.
const GRACE: Duration = Duration::from_secs(1);
/// The time for a reply that is written to be read, and for a signal to show in the stop flag.
const DELIVERY_TIME: Duration = Duration::from_millis(200);
/// The time between a batch system's signals to two processes of one job.
const SIGNAL_SPREAD: Duration = Duration::from_secs(2);

/// Why a call has no result.
pub(crate) enum Failure {
    Interrupted,
    Fault(String),
}

/// A running program. Dropping it kills the program, and all that it started, at once.
#[derive(Debug)]
pub(crate) struct Program {
    group: Group,
    /// The process that started it.
    owner: u32,
    requests: Sender<String>,
    replies: Receiver<Frame>,
    stray: Tail,
    errors: Tail,
    error_reader: JoinHandle<()>,
    last_id: u64,
    last_reply: Reply,
}

impl Program {
    /// `parameters` must be valid.
    pub(crate) fn start(parameters: &ExternalParameters) -> io::Result<Self> {
        let ((input, mut to_input), (from_output, output)) = (io::pipe()?, io::pipe()?);
        let (mut from_errors, error_output) = io::pipe()?;
        let group = Group::spawn(
            command(parameters)?
                .stdin(input)
                .stdout(output)
                .stderr(error_output),
        )?;

        let (requests, lines) = mpsc::channel::<String>();
        spawn(move || {
            group::survive_broken_pipes();
            // A program that takes no more input shows that by exiting or by its silence.
            let _ = lines
                .iter()
                .try_for_each(|line| to_input.write_all(line.as_bytes()));
        })?;
        let (stray, errors) = (Tail::default(), Tail::default());
        let (frames, replies) = mpsc::sync_channel(4);
        let (stray_sink, mut error_sink) = (stray.clone(), errors.clone());
        spawn(move || {
            let mut output = BufReader::new(from_output);
            let _ = std::iter::from_fn(|| framing::next_reply(&mut output, &stray_sink))
                .try_for_each(|f| frames.send(f));
        })?;
        let error_reader = spawn(move || drop(io::copy(&mut from_errors, &mut error_sink)))?;
        Ok(Self {
            group,
            owner: std::process::id(),
            requests,
            replies,
            stray,
            errors,
            error_reader,
            last_id: 0,
            last_reply: Reply::new(),
        })
    }

    /// Sends a request and waits for its reply. `limit` is the setting that bounds the wait, and its seconds.
    pub(crate) fn call(
        &mut self,
        request: &Request,
        limit: (&str, f64),
        stop: &StopFlag,
    ) -> Result<Reply, Failure> {
        let (key, seconds) = limit;
        self.send(request);
        let start = Instant::now();
        let mut exited = None;
        loop {
            let is_stopping = stop.is_raised();
            if is_stopping {
                // A reply that is written by now is kept. One written after our signal could be of a solve cut short,
                // so the program stays paused until that signal, and can finish nothing that would be thrown away.
                self.group.pause();
            }
            match self.next_frame(if is_stopping { DELIVERY_TIME } else { POLL }) {
                Ok(frame) => {
                    if is_stopping {
                        self.group.resume();
                    }
                    let reply = frame.and_then(|reply| self.accept(reply));
                    return reply.map_err(Failure::Fault);
                }
                Err(_) if is_stopping => return Err(Failure::Interrupted),
                Err(RecvTimeoutError::Disconnected) => return Err(self.departure()),
                Err(RecvTimeoutError::Timeout) => {}
            }
            // What the program started may keep the pipe open after it has gone.
            if self.status().is_some() {
                if exited.get_or_insert_with(Instant::now).elapsed() > GRACE {
                    return Err(self.departure());
                }
            } else if start.elapsed().as_secs_f64() > seconds {
                return Err(Failure::Fault(format!(
                    "no reply within the `{key}` of {seconds} s. Raise that, or check that each reply is one line \
                     with `{REPLY_KEY}`, and is flushed"
                )));
            }
        }
    }

    fn next_frame(&self, patience: Duration) -> Result<Frame, RecvTimeoutError> {
        let start = Instant::now();
        while let Some(left) = patience.checked_sub(start.elapsed()) {
            match self.replies.recv_timeout(left)? {
                // A program that logs its replies prints each twice.
                Ok(reply) if reply == self.last_reply => {}
                frame => return Ok(frame),
            }
        }
        Err(RecvTimeoutError::Timeout)
    }

    /// The program, unless this process is a fork of the one that started it. A fork lacks the threads that talk to
    /// it, and must leave it running for its parent.
    pub(crate) fn if_own(self) -> Option<Self> {
        if self.owner == std::process::id() {
            return Some(self);
        }
        std::mem::forget(self);
        None
    }

    /// Whether the program failed because the whole job is being stopped. Its signal may come before ours.
    pub(crate) fn failed_with_its_job(&mut self, stop: &StopFlag) -> bool {
        let was_signalled = self.status().is_some_and(group::was_told_to_stop);
        let patience = if was_signalled {
            SIGNAL_SPREAD
        } else {
            DELIVERY_TIME
        };
        wait_until(patience, || stop.is_raised());
        stop.is_raised()
    }

    /// Ends an idle program, giving it time to tidy up.
    pub(crate) fn close(mut self) {
        self.send(&Request::Close);
        // Dropping the sender ends the program's input.
        self.requests = mpsc::channel().0;
        wait_until(CLOSING_TIME, || self.status().is_some());
        self.ask_to_end();
    }

    /// Ends the program now, and returns the end of what it printed, to follow a message.
    pub(crate) fn abort(mut self) -> String {
        self.ask_to_end();
        drop(self.group);
        wait_until(GRACE, || self.error_reader.is_finished());
        self.stray.section("since its last reply it printed")
            + &self.errors.section("its standard error ends with")
    }

    fn ask_to_end(&mut self) {
        self.group.ask_to_end();
        wait_until(GRACE, || self.status().is_some());
    }

    fn send(&mut self, request: &Request) {
        self.last_id += 1;
        let _ = self.requests.send(request.line(self.last_id));
    }

    fn accept(&mut self, mut reply: Reply) -> Result<Reply, String> {
        self.last_reply.clone_from(&reply);
        let id = reply.remove(REPLY_KEY).unwrap_or_default();
        reply.remove(framing::IGNORED_KEY);
        match reply.remove("error").unwrap_or_default() {
            Value::Null if id.as_f64() == Some(self.last_id as f64) => Ok(reply),
            Value::Null => Err(format!(
                "`{REPLY_KEY}`: expected {}, found {}",
                self.last_id,
                excerpt(&id.to_string())
            )),
            Value::String(message) => Err(format!("it reports: {}", excerpt(&message))),
            other => Err(format!("it reports: {}", excerpt(&other.to_string()))),
        }
    }

    fn status(&mut self) -> Option<ExitStatus> {
        self.group.program.try_wait().ok().flatten()
    }

    fn departure(&mut self) -> Failure {
        wait_until(GRACE, || self.status().is_some());
        Failure::Fault(match self.status() {
            Some(status) => format!("it ended without a reply ({status})"),
            None => "it closed its standard output".into(),
        })
    }
}

fn command(parameters: &ExternalParameters) -> io::Result<Command> {
    let program = Path::new(&parameters.command[0]);
    // Systems differ on which folder a relative path to the program starts from.
    let is_path = program.components().count() > 1;
    let mut command = Command::new(if is_path {
        std::path::absolute(parameters.directory.join(program))?
    } else {
        program.into()
    });
    command
        .args(&parameters.command[1..])
        .current_dir(&parameters.directory);
    Ok(command)
}

fn spawn(work: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    thread::Builder::new()
        .name("gmkf-external".into())
        .spawn(work)
}

fn wait_until(limit: Duration, mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() && start.elapsed() < limit {
        thread::sleep(Duration::from_millis(2));
    }
}
