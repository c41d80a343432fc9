//! Steps of the system as it may really be: one draw of the model's weights, with errors like those that it has made.

use super::data::{Data, by_rows};
use super::fit::Regression;
use super::neighbours::Neighbours;
use super::posterior::Model;
use super::step::{Prediction, Predictor, STATE_MARGIN, StepRules};
use crate::kernels::{LANES, Lanes, NEAREST, dot};
use crate::regression::DEVIATIONS;
use crate::rng::Rng;

/// The standard deviation of the log-odds of an end, between realisations.
const END_ERROR: f64 = 1.5;
/// No episode is imagined for more steps. In exploring, a longer one counts as several.
pub(crate) const LONG_EPISODE: u64 = 1000;
/// Most are imagined for no more than so many, and their last rewards stand for the rest. So many steps of a long run count as one.
pub(crate) const USUAL_EPISODE: usize = 200;
/// A state that drifts by less than this is at rest, after at least so many steps.
const REST: f64 = 0.002;
const LEAST_STEPS_TO_REST: usize = 18;
/// Residuals are drawn from the nearest in one of so many pools.
const RESIDUAL_POOLS: usize = 4;

/// The weights of each output, in the model's units.
#[derive(Clone)]
pub(crate) struct Realisation {
    pub(crate) motion: Vec<Vec<f64>>,
    pub(crate) reward: Vec<Vec<f64>>,
    /// What it adds to the log-odds of an end, which moves the place where episodes end.
    end_shift: f64,
}

impl Realisation {
    /// `draw` writes uncorrelated numbers of unit variance.
    pub(crate) fn new(model: &Model, draw: &mut dyn FnMut(&mut [f64])) -> Self {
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
            end_shift: END_ERROR * z[0],
        }
    }
}

/// Some of the transitions' (s, a), with the mean model's errors there: of each state variable, then of the reward.
struct Pool {
    places: Neighbours,
    errors: Vec<f64>,
}

/// Errors are drawn from transitions nearby. So they carry the system's noise where it is large or lopsided, and
/// whatever the features cannot fit.
pub(crate) struct Imagination<'a> {
    pub(crate) model: &'a Model,
    pools: Vec<Pool>,
    last_rewards: Option<Neighbours>,
    rules: StepRules,
    /// What noise may add to the bounds of the reward.
    slack: f64,
}

/// What an imagined step gives, in the model's units.
pub(crate) struct Outcome {
    /// The expected reward, whether the episode ends or not.
    pub(crate) reward: f64,
    /// The chance that it ends, and the reward then.
    pub(crate) ending: f64,
    pub(crate) last_reward: f64,
    /// How far the state was held back at a limit that is only the model's, from 0 to 1.
    pub(crate) escape: f64,
    /// Whether the reward was.
    pub(crate) is_capped: bool,
}

/// Whether the state has not drifted in the last third of the steps, so that imagining more would show nothing new. Means are
/// compared, since a controller that chatters never stands still.
pub(crate) fn is_at_rest<T>(steps: &[T], state: impl Fn(&T) -> &Vec<f64>) -> bool {
    let half = steps.len() / 6;
    let (earlier, later) = steps[steps.len() - 2 * half..].split_at(half);
    let drift = |axis: usize| {
        let gaps = earlier
            .iter()
            .zip(later)
            .map(|(one, other)| state(other)[axis] - state(one)[axis]);
        gaps.sum::<f64>() / half as f64
    };
    steps.len() >= LEAST_STEPS_TO_REST
        && (0..state(&steps[0]).len()).all(|axis| drift(axis).abs() < REST)
}

impl<'a> Imagination<'a> {
    pub(crate) fn new(model: &'a Model, data: &Data) -> Self {
        let causes = data.states + data.width;
        let rows = by_rows(&data.rows);
        let (motion, reward) = (model.motion.means(), model.reward.means());
        let rules = model.step_rules();
        let (low, high) = rules.reward_bounds;
        let mut features = Vec::new();
        let count = RESIDUAL_POOLS.min(data.len());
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
            rules,
            slack: STATE_MARGIN * model.reward_scale(),
        }
    }

    /// Draws errors for up to a batch of points (s, a).
    pub(crate) fn errors_near(&self, points: &[&[f64]], rng: &mut Rng) -> Vec<&[f64]> {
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
    pub(crate) fn step(
        &self,
        realisation: &Realisation,
        row: &mut Vec<f64>,
        errors: &[f64],
        features: &mut Vec<f64>,
    ) -> Outcome {
        let (causes, states) = (row.len(), self.rules.limits.len());
        let mut free = vec![0.0; states];
        let mut drawn = Drawn {
            imagination: self,
            realisation,
            features,
            last_reward: None,
        };
        row.resize(causes + states, 0.0);
        let Prediction {
            reward,
            free_reward,
            ending,
        } = self.rules.step(&mut drawn, row, &mut free, errors, &[]);
        row.drain(..causes);
        let (low, high) = self.rules.reward_bounds;
        Outcome {
            reward,
            ending,
            last_reward: drawn.last_reward.unwrap_or_default(),
            escape: self
                .rules
                .limits
                .iter()
                .zip(free)
                .map(|(limits, value)| limits.escape(value))
                .fold(0.0, f64::max),
            is_capped: free_reward < low - self.slack || free_reward > high + self.slack,
        }
    }
}

/// A realisation in one step, with its work space.
struct Drawn<'a> {
    imagination: &'a Imagination<'a>,
    realisation: &'a Realisation,
    features: &'a mut Vec<f64>,
    /// If the step may end the episode.
    last_reward: Option<f64>,
}

impl Predictor<f64> for Drawn<'_> {
    fn motion(&mut self, causes: &[f64], changes: &mut [f64]) {
        self.imagination
            .model
            .motion
            .function
            .features(causes, self.features);
        for (change, weights) in changes.iter_mut().zip(&self.realisation.motion) {
            *change = dot(weights, self.features);
        }
    }

    fn reward(&mut self, row: &[f64]) -> f64 {
        self.imagination
            .model
            .reward
            .function
            .features(row, self.features);
        dot(&self.realisation.reward[0], self.features)
    }

    fn chance_of_end(&mut self, next: &[f64]) -> Option<f64> {
        let ends = self.imagination.model.ends.as_ref()?;
        Some(ends.chance.at(next, self.realisation.end_shift))
    }

    fn last_reward(&mut self, next: &[f64]) -> f64 {
        let Imagination {
            model,
            last_rewards,
            ..
        } = self.imagination;
        let ends = model.ends.as_ref().zip(last_rewards.as_ref());
        self.last_reward = ends.map(|(ends, places)| {
            f64::from(places.blends_of(next, next.len())[0].of(&ends.rewards))
        });
        self.last_reward.unwrap_or_default()
    }
}
