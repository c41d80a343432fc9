//! What a run has solved so far.

use std::collections::BTreeMap;

use gmkf::{Error, Result};
use serde::{Deserialize, Serialize};

/// The most temperatures that are kept, over all walls: 8 MB.
const CAPACITY: usize = 1 << 20;
/// The bookkeeping of one wall takes the room of about this many temperatures.
const OVERHEAD: usize = 8;

/// The walls that learning asked for, with their Nusselt numbers.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Memory {
    /// By the bits of the wall's temperatures. Once it is full, new walls are solved each time.
    known: BTreeMap<Vec<u64>, f64>,
    solves: u64,
    best: Option<Design>,
}

/// An action and its Nusselt number.
#[derive(Serialize, Deserialize)]
pub(crate) struct Design {
    pub(crate) action: Vec<f64>,
    pub(crate) nusselt: f64,
}

impl Memory {
    pub(crate) fn recall(&self, wall: &[f64]) -> Option<f64> {
        self.known.get(&key(wall)).copied()
    }

    pub(crate) fn record(&mut self, action: &[f64], wall: &[f64], nusselt: f64) {
        self.solves = self.solves.saturating_add(1);
        if self.known.len() < CAPACITY / (wall.len() + OVERHEAD) {
            self.known.insert(key(wall), nusselt);
        }
        if self
            .best
            .as_ref()
            .is_none_or(|best| nusselt.abs() < best.nusselt.abs())
        {
            self.best = Some(Design {
                action: action.to_vec(),
                nusselt,
            });
        }
    }

    pub(crate) fn solves(&self) -> u64 {
        self.solves
    }

    pub(crate) fn best(&self) -> Option<&Design> {
        self.best.as_ref()
    }

    /// The memory, marked with the `problem` that its answers belong to.
    pub(crate) fn save(&self, problem: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        ciborium::into_writer(&(problem, self), &mut bytes).map_err(Error::environment)?;
        Ok(bytes)
    }

    pub(crate) fn load(bytes: &[u8], problem: &str) -> Result<Self> {
        let refuse = |problem: String| Error::input("the cavity's saved state", problem);
        let (saved, memory): (String, Self) = ciborium::from_reader(bytes)
            .map_err(|cause| refuse(format!("cannot be decoded: {cause}")))?;
        if saved == problem {
            Ok(memory)
        } else {
            Err(refuse(format!("expected {problem}, found {saved}")))
        }
    }
}

fn key(wall: &[f64]) -> Vec<u64> {
    wall.iter()
        .map(|temperature| temperature.to_bits())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_memory_stops_growing_but_keeps_the_count_and_the_best() {
        let mut memory = Memory::default();
        for index in 0..5000 {
            let wall = [f64::from(index); 256];
            memory.record(&wall, &wall, f64::from(6000 - index));
        }
        assert!(memory.known.len() * 256 <= CAPACITY);
        assert_eq!(
            (memory.recall(&[0.0; 256]), memory.recall(&[4999.0; 256])),
            (Some(6000.0), None)
        );
        assert_eq!(
            (memory.solves(), memory.best().map(|best| best.nusselt)),
            (5000, Some(1001.0))
        );
    }
}
