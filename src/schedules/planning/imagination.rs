//! Steps of the system as it may really be: one draw of the model's weights, with errors like those that it has made.

use super::data::{Data, by_rows};
use super::model::{Model, Regression};
use super::neighbours::Neighbours;
use super::tuning::TUNING;
use crate::kernels::{LANES, Lanes, NEAREST, dot};
use crate::regression::DEVIATIONS;
use crate::rng::Rng;

/// The weights of each output, in the model's units.
#[derive(Clone)]
pub(super) struct Realisation {
    pub(super) motion: Vec<Vec<f64>>,
    pub(super) reward: Vec<Vec<f64>>,
    /// What it adds to the log-odds of an end, which moves the place where episodes end.
    end_shift: f64,
}

impl Realisation {
    /// `draw` writes uncorrelated numbers of unit variance.
    pub(super) fn new(model: &Model, draw: &mut dyn FnMut(&mut [f64])) -> Self {
        let mut z = [0.0];
        draw(&mut z);
        let mut realise = |regression: &Regression| {
            let outputs = regression.function.outputs.iter().enumerate();
            let weights = outputs.map(|(index, output)| {
                let mut z = [0.0; DEVIATIONS];
                draw(&mut z);
                regression.unscaled(index, &output.realisation(&z))
            });
            weights.collect()
        };
        Self {
            motion: realise(&model.motion),
            reward: realise(&model.reward),
            end_shift: TUNING.end_error * z[0],
        }
    }
}

/// Some of the transitions' (s, a), with the mean model's errors there: of each state variable, then of the reward.
struct Pool {
    places: Neighbours,
    /// The same places, row by row.
    rows: Vec<f64>,
    errors: Vec<f64>,
}

/// Errors are drawn from transitions nearby. So they carry the system's noise where it is large or lopsided, and
/// whatever the features cannot fit.
pub(super) struct Imagination<'a> {
    pub(super) model: &'a Model,
    pools: Vec<Pool>,
    last_rewards: Option<Neighbours>,
    reward_bounds: (f64, f64),
    /// What noise may add to them.
    slack: f64,
}

/// What an imagined step gives, in the model's units.
pub(super) struct Outcome {
    /// The expected reward, whether the episode ends or not.
    pub(super) reward: f64,
    /// The chance that it ends.
    pub(super) ending: f64,
    /// Whether the state was held back at a limit that is only the model's.
    pub(super) escapes: bool,
    /// The same of the reward.
    pub(super) is_capped: bool,
    /// Whether the end would be a penalty, in a state unlike any in which one was seen.
    pub(super) is_end_guessed: bool,
}

/// The mean cosine between each error of motion and that at the nearest place of the next pool.
fn likeness_of_errors(pools: &[Pool], states: usize, causes: usize) -> f64 {
    let (mut cosines, mut count) = (0.0, 0.0);
    for (own, next) in pools.iter().zip(pools.iter().skip(1)) {
        let nearest = next.places.blends_of(&own.rows, causes);
        for (errors, blend) in own.errors.chunks_exact(states + 1).zip(nearest) {
            let ours = &errors[..states];
            let theirs = &next.errors[usize::from(blend.indices[0]) * (states + 1)..][..states];
            let lengths = (dot(ours, ours) * dot(theirs, theirs)).sqrt();
            if lengths > 0.0 {
                cosines += dot(ours, theirs) / lengths;
                count += 1.0;
            }
        }
    }
    cosines / f64::max(count, 1.0)
}

fn in_lanes(point: &[f64]) -> Vec<Lanes> {
    point
        .iter()
        .map(|&value| Lanes::splat(value as f32))
        .collect()
}

impl<'a> Imagination<'a> {
    pub(super) fn new(model: &'a Model, data: &Data) -> Self {
        let causes = data.states + data.width;
        let rows = by_rows(&data.rows);
        let (motion, reward) = (model.motion.means(), model.reward.means());
        let (low, high) = model.reward_bounds();
        let mut features = Vec::new();
        let count = TUNING.residual_pools.min(data.len());
        let pool = |first: usize| {
            let mut places = Vec::new();
            let mut errors = Vec::new();
            for (index, row) in rows
                .chunks_exact(causes + data.states)
                .enumerate()
                .skip(first)
                .step_by(count)
            {
                places.extend(&row[..causes]);
                model
                    .motion
                    .function
                    .features(&row[..causes], &mut features);
                errors.extend((0..data.states).map(|state| {
                    row[causes + state] - row[state] - dot(&motion[state], &features)
                }));
                model.reward.function.features(row, &mut features);
                errors.push(if data.ended[index] {
                    0.0
                } else {
                    data.rewards[index] - dot(&reward[0], &features).clamp(low, high)
                });
            }
            Pool {
                places: Neighbours::new(&places, causes),
                rows: places,
                errors,
            }
        };
        Self {
            model,
            pools: (0..count).map(pool).collect(),
            last_rewards: model
                .ends
                .as_ref()
                .map(|ends| Neighbours::new(&ends.states, data.states)),
            reward_bounds: (low, high),
            slack: TUNING.state_margin * model.stake(),
        }
    }

    /// How much of the errors of motion is the system's noise, from 0 to 1. The rest is misfit, which unlike noise points
    /// the same way at neighbouring places.
    pub(super) fn share_of_noise(&self) -> f64 {
        let coding = &self.model.coding;
        let likeness = likeness_of_errors(
            &self.pools,
            coding.states(),
            coding.states() + coding.width(),
        );
        let (of_noise, of_misfit) = TUNING.likeness_of_errors;
        ((of_misfit - likeness) / (of_misfit - of_noise)).clamp(0.0, 1.0)
    }

    /// Draws errors for up to a batch of points (s, a).
    pub(super) fn errors_near(&self, points: &[&[f64]], rng: &mut Rng) -> Vec<&[f64]> {
        let pool = &self.pools[rng.below(self.pools.len())];
        let width = self.model.coding.states() + 1;
        let axis = |axis: usize| Lanes::from_fn(|lane| points[lane % points.len()][axis] as f32);
        let blends = pool
            .places
            .blends(&(0..points[0].len()).map(axis).collect::<Vec<_>>());
        let choices = NEAREST.min(pool.errors.len() / width);
        let pick = |lane: usize| {
            &pool.errors[usize::from(blends[lane].indices[rng.below(choices)]) * width..][..width]
        };
        (0..points.len().min(LANES)).map(pick).collect()
    }

    /// Turns `row` from (s, a) into s′.
    pub(super) fn step(
        &self,
        realisation: &Realisation,
        row: &mut Vec<f64>,
        errors: &[f64],
        features: &mut Vec<f64>,
    ) -> Outcome {
        let model = self.model;
        let causes = row.len();
        model.motion.function.features(row, features);
        let mut escapes = false;
        for (index, limits) in model.limits.iter().enumerate() {
            let mut value = row[index] + dot(&realisation.motion[index], features) + errors[index];
            if limits.grain > 0.0 {
                value =
                    limits.seen.0 + ((value - limits.seen.0) / limits.grain).round() * limits.grain;
            }
            escapes |= limits.is_escaped_by(value);
            row.push(
                value
                    .max(limits.allowed.0.min(row[index]))
                    .min(limits.allowed.1.max(row[index])),
            );
        }
        model.reward.function.features(row, features);
        let (low, high) = self.reward_bounds;
        let fitted = dot(&realisation.reward[0], features);
        let error = errors[model.limits.len()];
        let reward = error
            + if model.reward.is_cut_off {
                fitted.clamp(low, high)
            } else {
                fitted
            };
        let mut outcome = Outcome {
            reward: reward.max(low).min(high),
            ending: 0.0,
            escapes,
            is_capped: reward < low - self.slack || reward > high + self.slack,
            is_end_guessed: false,
        };
        row.drain(..causes);
        if let (Some(ends), Some(places)) = (&model.ends, &self.last_rewards) {
            let least = f64::from(TUNING.least_chance);
            outcome.ending = (ends.chance.at(row, realisation.end_shift) * (1.0 + 2.0 * least)
                - least)
                .clamp(0.0, 1.0);
            if outcome.ending > 0.0 {
                let last = places.blends(&in_lanes(row))[0].of(&ends.rewards);
                let is_far = |end: &[f64]| {
                    let squares = end.iter().zip(&*row).map(|(end, own)| (end - own).powi(2));
                    squares.sum::<f64>() > TUNING.known_end_distance.powi(2)
                };
                outcome.is_end_guessed =
                    f64::from(last) < low && ends.states.chunks_exact(row.len()).all(is_far);
                outcome.reward += outcome.ending * (f64::from(last) - outcome.reward);
            }
        }
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn noise_and_misfit_fall_on_their_own_sides() {
        let likeness = |error: fn(&[f64], &mut Rng) -> f64| {
            let rng = &mut Rng::new(0);
            let pools = [(); 4].map(|()| {
                let rows: Vec<_> = (0..800).map(|_| rng.normal()).collect();
                Pool {
                    places: Neighbours::new(&rows, 2),
                    errors: rows
                        .chunks(2)
                        .flat_map(|row| [error(row, rng), 0.0])
                        .collect(),
                    rows,
                }
            });
            likeness_of_errors(&pools, 1, 2)
        };
        let (of_noise, of_misfit) = TUNING.likeness_of_errors;
        assert!(likeness(|_, rng| rng.normal()).abs() < of_noise);
        assert!(likeness(|row, _| (4.0 * row[0] + row[1]).sin()) > of_misfit);
        assert_eq!(likeness(|_, _| 0.0), 0.0);
    }
}
