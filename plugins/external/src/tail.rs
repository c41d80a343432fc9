//! The end of what a program printed, for error messages.

use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const MAX_BYTES: usize = 4096;
const MAX_LINES: usize = 20;
const MAX_EXCERPT_CHARS: usize = 300;

/// Keeps the last bytes written to it. Clones share them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tail(Arc<Mutex<Vec<u8>>>);

impl Tail {
    pub(crate) fn push(&self, bytes: &[u8]) {
        let mut kept = self.bytes();
        kept.extend_from_slice(&bytes[bytes.len().saturating_sub(MAX_BYTES)..]);
        let excess = kept.len().saturating_sub(MAX_BYTES);
        kept.drain(..excess);
    }

    pub(crate) fn clear(&self) {
        self.bytes().clear();
    }

    /// The last lines under a heading, to follow a message. Nothing if there are none.
    pub(crate) fn section(&self, heading: &str) -> String {
        let text = String::from_utf8_lossy(&self.bytes()).into_owned();
        let lines: Vec<_> = text
            .split(['\n', '\r'])
            .filter(|line| !line.trim().is_empty())
            .collect();
        let last = &lines[lines.len().saturating_sub(MAX_LINES)..];
        let body: String = last
            .iter()
            .map(|line| format!("\n  | {}", harmless(line)))
            .collect();
        if body.is_empty() {
            body
        } else {
            format!("\n{heading}:{body}")
        }
    }

    fn bytes(&self) -> MutexGuard<'_, Vec<u8>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Tail {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.push(bytes);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Text that cannot move a terminal's cursor or change its colours.
pub(crate) fn harmless(text: &str) -> String {
    text.replace(['\t', '\n'], " ")
        .replace(char::is_control, "\u{fffd}")
}

/// The start of a text that may be long.
pub(crate) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(MAX_EXCERPT_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
