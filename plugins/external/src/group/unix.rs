//! A program with all that it starts, as a Unix process group that does not outlive this process.
//!
//! A *warden* leads the group: a shell that waits for the end of a pipe which only this process holds. However
//! this process dies, the pipe closes and the warden kills the group. Linux's parent-death signal would reach the
//! program alone, and would also fire when the thread that started it ends.

use std::io::{self, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, ExitStatus, Stdio};

/// It is told the program's id, because a wrapper such as `timeout` moves to a group of that number.
const WARDEN: &str = r#"trap '' HUP INT TERM
read -r program; read -r never
kill -s TERM -- ${program:+"-$program"} 0; sleep 1; kill -s KILL -- ${program:+"-$program"} 0"#;

#[derive(Debug)]
pub(crate) struct Group {
    pub program: Child,
    /// None on a system with no shell.
    warden: Option<Child>,
}

impl Group {
    pub(crate) fn spawn(command: &mut Command) -> io::Result<Self> {
        let mut shell = Command::new("/bin/sh");
        shell
            .args(["-c", WARDEN])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let mut warden = shell.process_group(0).spawn().ok();
        match command
            .process_group(warden.as_ref().map_or(0, |warden| warden.id() as i32))
            .spawn()
        {
            Ok(program) => {
                if let Some(pipe) = warden.as_mut().and_then(|warden| warden.stdin.as_mut()) {
                    let _ = writeln!(pipe, "{}", program.id());
                }
                Ok(Self { program, warden })
            }
            Err(error) => {
                warden.iter_mut().for_each(reap);
                Err(error)
            }
        }
    }

    /// Holds the whole group still, until it is resumed or asked to end.
    pub(crate) fn pause(&self) {
        self.signal(libc::SIGSTOP);
    }

    pub(crate) fn resume(&self) {
        self.signal(libc::SIGCONT);
    }

    /// Gives wrappers such as `mpirun` the chance to end what they started elsewhere.
    pub(crate) fn ask_to_end(&self) {
        self.signal(libc::SIGTERM);
        // In this order, a paused program meets the signal before it does anything else.
        self.resume();
    }

    fn signal(&self, signal: libc::c_int) {
        for leader in self.warden.iter().chain([&self.program]) {
            // SAFETY: `killpg` takes no pointers, and a group that does not exist is only an error code.
            unsafe { libc::killpg(leader.id() as libc::pid_t, signal) };
        }
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        self.signal(libc::SIGKILL);
        self.warden
            .iter_mut()
            .chain([&mut self.program])
            .for_each(reap);
    }
}

/// Whether a program ended by a signal that stops whole jobs. A shell exits with 128 + the signal that ended its command.
pub(crate) fn was_told_to_stop(status: ExitStatus) -> bool {
    let signal = status.signal().or(status.code().map(|code| code - 128));
    matches!(signal, Some(libc::SIGTERM | libc::SIGINT | libc::SIGHUP))
}

fn reap(child: &mut Child) {
    // A child that may not be killed must not be waited for.
    let _ = child.kill().and_then(|()| child.wait());
}

/// Makes a write to a dead program an error on this thread, even in a host that lets SIGPIPE end it.
pub(crate) fn survive_broken_pipes() {
    let mut signals = std::mem::MaybeUninit::uninit();
    // SAFETY: `sigemptyset` initialises the set before the others read it, and the old mask may be null.
    unsafe {
        libc::sigemptyset(signals.as_mut_ptr());
        libc::sigaddset(signals.as_mut_ptr(), libc::SIGPIPE);
        libc::pthread_sigmask(libc::SIG_BLOCK, signals.as_ptr(), std::ptr::null_mut());
    }
}
