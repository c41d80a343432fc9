//! How much noise the readings allow.
//!
//! With no repeats, an exact function with short length scales and a smoother one with noise often fit alike, and the
//! likeliest kernel says nothing of that. So a ladder of noises is weighed, each with its own best kernel.

use super::evidence::{Choice, Readings};

/// The rungs: standard deviations of the noise, as shares of the readings'.
const LADDER: [f64; 9] = [0.004, 0.01, 0.025, 0.06, 0.12, 0.2, 0.32, 0.5, 0.75];
/// The chance beforehand of less noise than any rung has. The rungs share the rest. It is low, as an exact function
/// with length scales of its own choosing fits noise better than it deserves.
const EXACT_CHANCE: f64 = 0.25;
/// A rung within this factor of the likeliest noise is the same hypothesis.
const SAME_NOISE: f64 = 1.25;
/// The climb ends at a rung whose loss is so far above the least.
const HOPELESS: f64 = 6.0;
/// A noise is plausible if it, or more, has this chance.
const PLAUSIBLE: f64 = 0.05;
/// More readings than this leave little doubt, and would take long.
const MAX_READINGS: usize = 120;

/// The choice with the median noise, and that with the most that is plausible, if that is more.
pub(crate) struct Weighed {
    pub(crate) likely: Choice,
    pub(crate) noisier: Option<Choice>,
}

impl Readings {
    /// Weighs more noise against that of the `likeliest` choice, unless the errors of the readings are known.
    pub(crate) fn weigh_noise(&self, likeliest: Choice) -> Weighed {
        let is_open = self.estimates_noise && self.errors.is_empty();
        if !is_open || !self.vary() || self.values.len() > MAX_READINGS {
            return Weighed {
                likely: likeliest,
                noisier: None,
            };
        }
        let own = self.noise_of(&likeliest).sqrt();
        let rung_chance = (1.0 - EXACT_CHANCE) / LADDER.len() as f64;
        let own_chance = if own < LADDER[0] {
            EXACT_CHANCE
        } else {
            rung_chance
        };
        let mut least = self.loss_given_noise(&likeliest) - own_chance.ln();
        let mut rungs = vec![(least, likeliest)];
        for noise in LADDER.into_iter().filter(|&noise| noise > SAME_NOISE * own) {
            let choice = self.with_noise(rungs[rungs.len() - 1].1.clone(), noise * noise);
            let loss = self.loss_given_noise(&choice) - rung_chance.ln();
            if loss > least + HOPELESS {
                break;
            }
            least = least.min(loss);
            rungs.push((loss, choice));
        }
        let chances = || rungs.iter().map(|(loss, _)| (least - loss).exp());
        let total: f64 = chances().sum();
        let highest_with = |chance: f64| {
            let tail = |rung: &usize| chances().skip(*rung).sum::<f64>() >= chance * total;
            (0..rungs.len()).rfind(tail).unwrap_or(0)
        };
        let (likely, noisier) = (highest_with(0.5), highest_with(PLAUSIBLE));
        Weighed {
            likely: rungs[likely].1.clone(),
            noisier: (noisier > likely).then(|| rungs[noisier].1.clone()),
        }
    }
}
