//! Whether the episodes that were terminated came to a real end. Many environments say so when time is up.

use serde::{Deserialize, Serialize};

use crate::memory::Record;

/// Real ends have one length by chance. That is ruled out once its chance is below this.
const BY_CHANCE: f64 = 0.025;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Ends {
    /// There are none, or one more of the same length would show them to be a time limit.
    #[default]
    Unknown,
    /// All episodes were terminated after so many steps, and no state variable counts those.
    TimeLimit(u64),
    Real,
}

impl Ends {
    /// The `records` are in order of time.
    pub(crate) fn of(records: &[Record]) -> Self {
        let episodes = || records.chunk_by(|one, next| one.leads_to(next));
        let is_terminated = |episode: &&[Record]| episode[episode.len() - 1].terminated;
        let ended: Vec<_> = episodes().filter(is_terminated).collect();
        let Some(length) = ended.first().map(|episode| episode.len()) else {
            return Self::Unknown;
        };
        let is_clock = |index: usize| {
            let ticks = |episode: &[Record]| {
                episode
                    .iter()
                    .map(|record| record.next_state[index] - record.state[index])
                    .collect::<Vec<_>>()
            };
            let tick = ticks(ended[0])[0];
            let is_steady = |episode: &&[Record]| {
                ticks(episode)
                    .iter()
                    .all(|own| (own - tick).abs() < 1e-3 * tick.abs())
            };
            ended.iter().all(is_steady)
        };
        let is_alike = episodes().all(|episode| {
            if is_terminated(&episode) {
                episode.len() == length
            } else {
                episode.len() < length
            }
        });
        let chance = |episodes: usize| (length as f64).powf(1.0 - episodes as f64);
        if !is_alike
            || (0..records[0].state.len()).any(is_clock)
            || chance(ended.len() + 1) >= BY_CHANCE
        {
            Self::Real
        } else if chance(ended.len()) < BY_CHANCE {
            Self::TimeLimit(length as u64)
        } else {
            Self::Unknown
        }
    }

    pub(crate) fn time_limit(self) -> Option<u64> {
        let Self::TimeLimit(steps) = self else {
            return None;
        };
        Some(steps)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of episodes with these lengths that are all terminated, in which the state is this function of the step.
    fn ends(lengths: &[usize], state: fn(f64) -> f64) -> Ends {
        let states: Vec<_> = (0..=200).map(|step| state(f64::from(step))).collect();
        let steps = lengths
            .iter()
            .flat_map(|&length| (0..length).map(move |step| (step, step + 1 == length)));
        let record = |(step, terminated): (usize, bool)| Record {
            state: &states[step..=step],
            action: &[],
            reward: 0.0,
            terminated,
            next_state: &states[step + 1..=step + 1],
            next_action: &[],
            time: 0.0,
        };
        Ends::of(&steps.map(record).collect::<Vec<_>>())
    }

    #[test]
    fn equal_lengths_are_a_time_limit_once_chance_cannot_explain_them() {
        assert_eq!(ends(&[60], f64::sin), Ends::Unknown);
        assert_eq!(ends(&[60, 60], f64::sin), Ends::TimeLimit(60));
        assert_eq!(ends(&[14, 14], f64::sin), Ends::Unknown);
        assert_eq!(ends(&[14, 14, 14], f64::sin), Ends::TimeLimit(14));
    }

    #[test]
    fn other_lengths_or_a_clock_in_the_state_make_ends_real() {
        assert_eq!(ends(&[60, 60, 59], f64::sin), Ends::Real);
        assert_eq!(ends(&[60, 60, 60], |step| 1.0 - step / 60.0), Ends::Real);
    }
}
