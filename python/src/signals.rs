//! Ctrl-C during work that never enters Python.

use std::panic::resume_unwind;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use gmkf::{Error, Result, StopFlag};

use crate::errors::in_python;

const POLL: Duration = Duration::from_millis(50);
/// As much as the command has on its main thread.
const STACK_BYTES: usize = 8 << 20;

/// Does `work` on a thread of its own, while this one runs Python's signal handlers. If one raises an exception, the
/// flag asks `work` to stop, and the exception is the outcome. `halt` raises the flag too. Call it with the GIL released.
pub(crate) fn interruptibly<T: Send>(
    halt: &StopFlag,
    work: impl FnOnce(&StopFlag) -> Result<T> + Send,
) -> Result<T> {
    let stop = &StopFlag::default();
    let (working, finished) = mpsc::channel::<()>();
    thread::scope(|scope| {
        let worker =
            thread::Builder::new()
                .stack_size(STACK_BYTES)
                .spawn_scoped(scope, move || {
                    let _hangs_up_when_dropped = working;
                    work(stop)
                });
        let worker = worker
            .map_err(|cause| Error::environment(format!("cannot start a thread: {cause}")))?;
        let mut signal = Ok(());
        while signal.is_ok() && finished.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
            signal = in_python(|py| py.check_signals()).inspect_err(|_| stop.raise());
            if halt.is_raised() {
                stop.raise();
            }
        }
        match worker.join().unwrap_or_else(|panic| resume_unwind(panic)) {
            // Work that could not be saved matters more than the signal.
            Err(unsaved @ Error::Write { .. }) => Err(unsaved),
            outcome => signal.and(outcome),
        }
    })
}
