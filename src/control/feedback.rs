//! A linear law with saturation: the cheap policy that plans start from, and fall back on.
//!
//! Feedback inside a plan keeps an unstable system in hand, where a fixed sequence of actions would drift off.

use serde::{Deserialize, Serialize};

use super::planner::Planner;
use crate::kernels::{Lanes, dot};
use crate::model::{Coding, Slot};

/// code = gains · (1, s), row by row, in the model's units.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Feedback(pub(crate) Vec<f64>);

impl Feedback {
    pub(crate) fn zero(coding: &Coding) -> Self {
        Self(vec![0.0; coding.width() * (coding.states() + 1)])
    }

    /// The same law, from other units.
    pub(crate) fn converted(&self, from: &Coding, to: &Coding) -> Self {
        let mut converted = self.clone();
        let slots = from
            .places()
            .zip(&to.slots)
            .flat_map(|((old, place), &new)| place.map(move |_| (old, new)));
        for (row, slots) in converted.0.chunks_exact_mut(from.states() + 1).zip(slots) {
            for (index, (old, new)) in from.state.iter().zip(&to.state).enumerate() {
                row[0] += row[index + 1] * old.encode(new.middle);
                row[index + 1] *= if old.unit > 0.0 {
                    new.unit / old.unit
                } else {
                    0.0
                };
            }
            if let (Slot::Amount(old), Slot::Amount(new)) = slots {
                row[0] = new.encode(old.decode(row[0]));
                row[1..].iter_mut().for_each(|gain| {
                    *gain *= if new.unit > 0.0 {
                        old.unit / new.unit
                    } else {
                        0.0
                    }
                });
            }
        }
        converted
    }

    /// The same law in every lane.
    pub(crate) fn in_lanes(&self) -> Vec<Lanes> {
        self.0
            .iter()
            .map(|&gain| Lanes::splat(gain as f32))
            .collect()
    }
}

impl Planner for Feedback {
    fn act(&self, coding: &Coding, state: &[f64], action: &mut [f64]) -> bool {
        let codes: Vec<_> = [1.0]
            .into_iter()
            .chain(coding.encode_state(state))
            .collect();
        coding.decode_action(
            |number| dot(&self.0[number * codes.len()..], &codes),
            action,
        );
        true
    }
}

/// Writes the codes of each lane's own law.
#[inline(always)]
pub(crate) fn apply_laws(gains: &[Lanes], state: &[Lanes], codes: &mut [Lanes]) {
    for (row, code) in gains.chunks_exact(state.len() + 1).zip(codes) {
        let mut sum = row[0];
        for (gain, value) in row[1..].iter().zip(state) {
            sum += *gain * *value;
        }
        *code = sum;
    }
}
