//! Hills beside the best one.
//!
//! Once the best hill is climbed, expected improvement scatters trials where nothing is known, and seldom climbs a
//! second hill that starts lower and may end higher. Such hills are found by clustering (Preuss, "Niching the CMA-ES
//! via Nearest-Better Clustering", 2010).

use super::Design;
use super::guide::Guide;
use super::region::Region;
use super::trials::Trials;

/// Only so many of the best trials are looked at.
const RANKED: usize = 100;
/// A hill's top is at least this root mean square share of the ranges from any better trial.
const APART: f64 = 0.25;

/// The hill reaches this share of the way to the nearest better trial.
const REACH: f64 = 0.6;

/// The best trial on a hill.
pub(super) struct Rival {
    pub(super) design: Design,
    /// As the guide expects it.
    pub(super) reward: f64,
    pub(super) reach: f64,
}

/// The highest first.
pub(super) fn rivals(guide: &Guide, trials: &Trials, region: &Region) -> Vec<Rival> {
    let mut ranked = guide.merits(trials, |prediction| prediction.mean);
    ranked.sort_by(|one, other| other.1.total_cmp(&one.1));
    ranked.truncate(RANKED);
    let least = APART * (region.reals.len() as f64).sqrt();
    let rival = |rank: usize| {
        let (design, reward) = (&ranked[rank].0, ranked[rank].1);
        let (better, distance) = ranked[..rank]
            .iter()
            .map(|(better, _)| (better, region.distance(design, better)))
            .min_by(|one, other| one.1.total_cmp(&other.1))?;
        let has_valley = || {
            let mut between = design.to_vec();
            for &index in &region.reals {
                let variable = &region.variables[index];
                let sum = variable.scaled(design[index]) + variable.scaled(better[index]);
                between[index] = variable.unscaled(0.5 * sum);
            }
            guide.predict(&[between])[0].mean < reward
        };
        (distance > least && has_valley()).then(|| Rival {
            design: design.to_vec(),
            reward,
            reach: REACH * distance,
        })
    };
    (0..ranked.len()).filter_map(rival).collect()
}
