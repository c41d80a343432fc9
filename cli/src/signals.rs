//! Ctrl-C, and the signals of batch systems and closing terminals.

use std::ffi::c_int;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Once, OnceLock};
use std::time::Instant;

use gmkf::StopFlag;
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::low_level;

/// The exit code after a signal.
pub(crate) const INTERRUPTED: u8 = 130;
/// A second SIGINT within this time is no person's: `timeout` sends one to the program and one to its group.
const ECHO_MILLISECONDS: u64 = 500;

#[cfg(unix)]
const STOPPING_SIGNALS: [c_int; 3] = [SIGINT, SIGTERM, libc::SIGHUP];
#[cfg(not(unix))]
const STOPPING_SIGNALS: [c_int; 3] = [SIGINT, SIGTERM, signal_hook::consts::SIGBREAK];

/// Set once there is work to save.
static STOP: OnceLock<StopFlag> = OnceLock::new();

/// Has a signal end the process at once, as interrupted, until [`stop_on_signal`] is called. Starting a simulator
/// can take minutes, and leaves nothing to save.
pub(crate) fn exit_on_signal() {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(register_handlers);
}

/// A flag that Ctrl-C, SIGTERM or a hangup raises, unless the signal is ignored, as under `nohup`. Only a second
/// Ctrl-C ends the process at once.
pub(crate) fn stop_on_signal() -> StopFlag {
    let stop = STOP.get_or_init(StopFlag::default).clone();
    exit_on_signal();
    stop
}

fn register_handlers() {
    let start = Instant::now();
    for signal in STOPPING_SIGNALS {
        if is_ignored(signal) {
            continue;
        }
        let first_time = AtomicU64::new(u64::MAX);
        let handler = move || {
            match STOP.get() {
                Some(stop) => stop.raise(),
                None => low_level::exit(INTERRUPTED.into()),
            }
            let now = start.elapsed().as_millis() as u64;
            let since_first = now.saturating_sub(first_time.fetch_min(now, Ordering::Relaxed));
            if signal == SIGINT && since_first > ECHO_MILLISECONDS {
                low_level::exit(INTERRUPTED.into());
            }
        };
        // SAFETY: the handler uses only atomics, the monotonic clock and `_exit`, which are safe in a signal.
        // If it cannot be set, the signal ends the process as a kill does, which a run folder survives.
        let _ = unsafe { low_level::register(signal, handler) };
    }
}

#[cfg(unix)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only reads the present one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}

#[cfg(not(unix))]
fn is_ignored(_: c_int) -> bool {
    false
}
