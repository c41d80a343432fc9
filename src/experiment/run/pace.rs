//! When a checkpoint is due.

use std::time::Instant;

use crate::error::Result;

/// Learning gets at least this many times the time that checkpoints take, however large they grow.
const WORK_PER_CHECKPOINT: f64 = 10.0;

pub(super) struct Pace {
    /// The seconds that the config asks for.
    interval: f64,
    pause: f64,
    saved: Instant,
}

impl Pace {
    pub(super) fn new(interval: f64) -> Self {
        Self {
            interval,
            pause: interval,
            saved: Instant::now(),
        }
    }

    pub(super) fn when_due(&mut self, checkpoint: impl FnOnce() -> Result<()>) -> Result<()> {
        if self.saved.elapsed().as_secs_f64() < self.pause {
            return Ok(());
        }
        let start = Instant::now();
        checkpoint()?;
        self.saved = Instant::now();
        if self.interval > 0.0 {
            let cost = (self.saved - start).as_secs_f64();
            self.pause = self.interval.max(WORK_PER_CHECKPOINT * cost);
        }
        Ok(())
    }
}
