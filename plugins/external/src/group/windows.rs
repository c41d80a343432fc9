//! A program with all that it starts, as a Windows process tree.

use std::io;
use std::process::{Child, Command, ExitStatus, Stdio};

#[derive(Debug)]
pub(crate) struct Group {
    pub program: Child,
}

impl Group {
    pub(crate) fn spawn(command: &mut Command) -> io::Result<Self> {
        command.spawn().map(|program| Self { program })
    }

    /// A process tree cannot be held still.
    pub(crate) fn pause(&self) {}

    pub(crate) fn resume(&self) {}

    /// A console program cannot be asked, so the tree is ended while its root still marks it out.
    pub(crate) fn ask_to_end(&self) {
        let mut taskkill = Command::new("taskkill");
        taskkill.args(["/T", "/F", "/PID", &self.program.id().to_string()]);
        let _ = taskkill
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status();
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        let _ = self.program.kill().and_then(|()| self.program.wait());
    }
}

/// Whether a program ended by Ctrl-C.
pub(crate) fn was_told_to_stop(status: ExitStatus) -> bool {
    const STATUS_CONTROL_C_EXIT: u32 = 0xC000_013A;
    status.code() == Some(STATUS_CONTROL_C_EXIT as i32)
}

/// A broken pipe is an ordinary error here.
pub(crate) fn survive_broken_pipes() {}
