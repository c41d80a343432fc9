//! Outcomes so far beyond all others that they are no measurements, such as a penalty of 1000000.
//!
//! One of them would set the scale of the whole fit, and drown the differences among the rest. It counts as a failure.

use super::trials::{Trials, key};

/// The fewest other outcomes that say what is usual, and the largest share of all that can be outliers.
const LEAST_OTHERS: usize = 5;
const MAX_SHARE: f64 = 0.5;
/// An outlier is this many times as far from the best as any other outcome, and more where those have a long tail.
const GAP: f64 = 30.0;

/// The positions of the rewards that lie far below the rest.
pub(super) fn far_below(rewards: impl Iterator<Item = f64>) -> Vec<usize> {
    let mut ranked: Vec<(usize, f64)> = rewards.enumerate().collect();
    ranked.sort_by(|one, other| other.1.total_cmp(&one.1));
    let shortfall = |rank: usize| ranked[0].1 - ranked[rank].1;
    let first = LEAST_OTHERS.max(((1.0 - MAX_SHARE) * ranked.len() as f64) as usize);
    let is_gap = |&rank: &usize| {
        // The usual outcomes of a function that spans decades lie far apart too.
        let tail = shortfall(rank - 1) / shortfall(rank - 1 - (rank / 4).clamp(2, 4));
        shortfall(rank) > GAP * tail * tail * shortfall(rank - 1)
            && is_level(&ranked[rank..], shortfall(rank))
    };
    let cut = (first..ranked.len()).find(is_gap).unwrap_or(ranked.len());
    let mut rows: Vec<usize> = ranked[cut..].iter().map(|(row, _)| *row).collect();
    rows.sort_unstable();
    rows
}

/// Whether the outcomes beyond a gap are few, or of a few values. Many that all differ are where the search began.
fn is_level(beyond: &[(usize, f64)], shortfall: f64) -> bool {
    let steps = beyond
        .windows(2)
        .filter(|pair| pair[0].1 - pair[1].1 > shortfall / GAP);
    steps.count() < 3
}

/// A trial with an outlier.
pub(super) struct Outlier<'a> {
    pub(super) design: &'a [f64],
    pub(super) quantity: usize,
    /// In its own sign.
    pub(super) value: f64,
}

/// Those on the side that is bad for an objective or for a limit. With a `side` of −1, those on the other.
pub(super) fn outliers<'a>(trials: &Trials<'a>, side: f64) -> Vec<Outlier<'a>> {
    let goals = &trials.goals;
    let objectives = (0..goals.objectives.len()).map(|quantity| (quantity, goals.sign(quantity)));
    let limits = goals
        .limits
        .iter()
        .map(|limit| (limit.quantity, if limit.is_upper { -1.0 } else { 1.0 }));
    let mut found: Vec<Outlier> = Vec::new();
    for (quantity, sign) in objectives.chain(limits.filter(|_| side > 0.0)) {
        let own = if goals.is_plain() {
            trials.clone()
        } else {
            trials.of(quantity, sign)
        };
        for row in far_below(own.measured.iter().map(|(_, reward)| side * reward)) {
            let (design, reward) = own.measured[row];
            if found.iter().all(|known| known.design != design) {
                found.push(Outlier {
                    design,
                    quantity,
                    value: sign * reward,
                });
            }
        }
    }
    found
}

/// The trials, with the designs of the outliers among the failed.
pub(super) fn screened<'a>(trials: &Trials<'a>) -> Trials<'a> {
    let designs: Vec<_> = outliers(trials, 1.0)
        .iter()
        .map(|outlier| outlier.design)
        .collect();
    let keys: std::collections::HashSet<_> = designs.iter().map(|design| key(design)).collect();
    let is_sound = |design: &[f64]| keys.is_empty() || !keys.contains(&key(design));
    let sound =
        trials.select((0..trials.measured.len()).filter(|&row| is_sound(trials.measured[row].0)));
    let mut screened = Trials {
        measured: sound.measured,
        errors: sound.errors,
        ..trials.clone()
    };
    screened.reports.retain(|report| is_sound(&report.design));
    screened.failed.extend(designs);
    screened
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rng::Rng;

    #[test]
    fn penalties_are_found_and_long_tails_are_seldom_taken_for_them() {
        let mut rng = Rng::new(0);
        let mut mistaken = 0;
        for round in 0..400 {
            let count = 8 + round % 40;
            let mut rewards: Vec<f64> = (0..count).map(|_| -rng.uniform(1.0, 10.0)).collect();
            assert_eq!(far_below(rewards.iter().copied()), [0; 0]);
            (rewards[2], rewards[5]) = (-1e6, -1e9);
            assert_eq!(far_below(rewards.into_iter()), [2, 5]);
            // Over about six decades.
            mistaken +=
                usize::from(!far_below((0..count).map(|_| -(3.0 * rng.normal()).exp())).is_empty());
        }
        assert!(mistaken <= 8, "{mistaken} of 400");
    }
}
