//! Readings that are no measurements: what a logger writes for a bad value, such as -9999 or 0.

use crate::statistics::{quantile, range};

/// The changes that it takes to know what is usual.
const LEAST_CHANGES: usize = 10;
/// A glitch is entered and left by jumps of so many median changes.
const JUMP: f64 = 10.0;
/// It lies beyond the other readings by this share of their range, or by that share where an episode begins or ends
/// with it, as a real start may be far off.
const BEYOND: (f64, f64) = (0.5, 30.0);
/// Spikes of more different heights are the signal's own.
const MOST_HEIGHTS: usize = 3;

/// The rows in which a signal jumps far beyond its other readings, stands still there, and jumps back.
///
/// NaN is a reading that is lacking. `goes_on` says whether the row after a row is in the same episode.
pub(super) fn glitches(readings: &[f64], goes_on: impl Fn(usize) -> bool) -> Vec<usize> {
    let changes = readings
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).abs())
        .filter(|&change| change > 0.0);
    if changes.clone().count() < LEAST_CHANGES {
        return Vec::new();
    }
    let jump = JUMP * quantile(changes, 0.5);
    let (mut suspects, mut others, mut first) = (Vec::new(), None, 0);
    for run in readings.chunk_by(|one, next| one == next) {
        let (value, rows) = (run[0], first..first + run.len());
        first = rows.end;
        let before = rows.start.checked_sub(1).filter(|&row| goes_on(row));
        let after = Some(rows.end).filter(|&row| row < readings.len() && goes_on(row - 1));
        let gaps = || {
            before
                .into_iter()
                .chain(after)
                .map(|row| (readings[row] - value).abs())
                .filter(|gap| !gap.is_nan())
        };
        if gaps().count() > 0 && gaps().all(|gap| gap > jump) {
            suspects.push((
                rows,
                if gaps().count() == 2 {
                    BEYOND.0
                } else {
                    BEYOND.1
                },
            ));
        } else if gaps().count() > 0 {
            others = range(others.into_iter().flat_map(<[f64; 2]>::from).chain([value]));
        }
    }
    let (low, high) = others.unwrap_or((f64::NEG_INFINITY, f64::INFINITY));
    suspects.retain(|(rows, beyond)| {
        (low - readings[rows.start]).max(readings[rows.start] - high) > beyond * (high - low)
    });
    let mut heights: Vec<_> = suspects
        .iter()
        .map(|(rows, _)| readings[rows.start])
        .collect();
    heights.sort_by(f64::total_cmp);
    heights.dedup();
    suspects
        .into_iter()
        .filter(|_| heights.len() <= MOST_HEIGHTS)
        .flat_map(|(rows, _)| rows)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::glitches;

    fn found(changes: &[(usize, f64)]) -> Vec<usize> {
        let mut readings: Vec<_> = (0..100)
            .map(|row| 45.0 + 5.0 * (0.2 * f64::from(row)).sin())
            .collect();
        changes
            .iter()
            .for_each(|&(row, value)| readings[row] = value);
        glitches(&readings, |_| true)
    }

    #[test]
    fn markers_are_found_wherever_they_stand() {
        assert_eq!(
            found(&[(60, -9999.0), (61, -9999.0), (80, 0.0)]),
            [60, 61, 80]
        );
        assert_eq!(
            found(&[(0, -9999.0), (50, f64::NAN), (51, -9999.0), (99, 1e30)]),
            [0, 51, 99]
        );
    }

    #[test]
    fn a_cold_start_and_spikes_of_many_heights_are_readings() {
        assert!(found(&[]).is_empty() && found(&[(0, 20.0)]).is_empty());
        assert!(found(&[(10, 90.0), (30, 95.0), (50, 99.0), (70, 88.0)]).is_empty());
    }
}
