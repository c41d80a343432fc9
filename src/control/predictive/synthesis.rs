//! From a model with history to a policy: the cost, the prices of the limits, the horizon, and how errors are met.

use super::admissible::Admissible;
use super::gradient::GradientPlanner;
use super::plan::Draft;
use super::policy::{Errors, Limit, MAX_HORIZON, PredictivePolicy, SETTINGS};
use crate::environment::Spaces;
use crate::kernels::dot;
use crate::model::history::{Calculator, Formula, HistoryModel, Series};
use crate::problem::Stated;
use crate::regression::spread_indices;
use crate::statistics::{Scale, mean_square, quantile};

/// The steps that scales are taken from, and the latest that the errors are.
const SAMPLES: usize = 400;
const RECENT: usize = 1000;
/// The loss that this share of the steps stay below is the unit of costs.
const USUAL_LOSS: f64 = 0.6;
/// An excess of a whole room costs so many times the spread of the costs.
const EXCESS_PRICE: f64 = 1000.0;
/// Plans keep a share of the room in reserve, which is the square of this over the steps seen.
const YOUNG: f64 = 30.0;
/// A plan looks at least so many steps beyond the dead time, so that it brakes in time.
const LEAST_HORIZON: usize = 24;
/// It is long enough that its first step is within this share of that of the longest, at most of so many places.
const CONVERGED: f64 = 0.05;
const PLACES: usize = 5;
/// The usual gain of an offset, with which one fades within a few dozen steps.
const OFFSET_GAIN: f64 = 0.05;

/// What a policy is made for.
pub(crate) struct Brief<'a> {
    pub(crate) spaces: &'a Spaces,
    pub(crate) stated: &'a Stated,
    pub(crate) gamma: f64,
    /// The values within which plans keep each variable of the action.
    pub(crate) allowed: &'a [(f64, f64)],
}

impl PredictivePolicy {
    pub(crate) fn new(model: HistoryModel, cost: Formula, series: &Series, brief: &Brief) -> Self {
        let layout = &model.layout;
        let samples = spread_indices(series.samples.len(), SAMPLES);
        let windows: Vec<_> = samples
            .iter()
            .map(|&row| layout.window(series, &series.samples[row], 0))
            .collect();
        let starts: Vec<_> = series
            .stretches()
            .map(|stretch| layout.window(series, &stretch[0], 1))
            .collect();
        let values = |formula: &Formula, windows: &[Vec<f64>]| -> Vec<f64> {
            let calculator = &mut Calculator::default();
            windows
                .iter()
                .map(|window| formula.at(window, calculator))
                .filter(|value| value.is_finite())
                .collect()
        };
        let first_positive =
            |sizes: [f64; 2]| sizes.into_iter().find(|&size| size > 0.0).unwrap_or(1.0);

        let costs = values(&cost, &windows);
        let (least, spread) = (
            quantile(costs.iter().copied(), 0.0),
            Scale::of(costs.iter().copied()).unit,
        );
        let cost_unit =
            first_positive([quantile(costs.iter().copied(), USUAL_LOSS) - least, spread]);
        let limit = |constraint: &crate::problem::Inequality| {
            let excess = Formula::new(&constraint.excess, layout);
            let scatter = Scale::of(values(&excess, &windows).into_iter()).unit;
            let distance = Scale::of(values(&excess, &starts).into_iter()).middle.abs();
            let room = first_positive([distance.max(scatter), 0.0]);

            Limit {
                excess,
                room,
                price: EXCESS_PRICE * spread.max(cost_unit),
                reserve: room * (YOUNG / series.samples.len() as f64).powi(2),
                is_uncertain: constraint.excess.looks_ahead(),
            }
        };
        let bounds = layout.signals[..layout.actions].iter().map(|signal| {
            let (low, high) = brief.allowed[signal.variable()];
            let is_amount = brief.spaces.actions().variables()[signal.variable()]
                .levels()
                .is_none();
            if is_amount {
                (signal.scale.encode(low), signal.scale.encode(high))
            } else {
                (f64::NEG_INFINITY, f64::INFINITY)
            }
        });
        let latest = &windows[windows.len() - 1];
        let mut policy = Self {
            limits: brief.stated.constraints.iter().map(limit).collect(),
            bounds: bounds.collect(),
            errors: errors(&model, series, latest),
            admissible: Admissible::new(brief.spaces.actions(), brief.stated),
            horizon: MAX_HORIZON,
            discount: brief.gamma.max(1e-3),
            settings: SETTINGS,
            cost_unit,
            cost,
            model,
        };
        policy.horizon = policy.sufficient_horizon(&windows);
        policy
    }

    /// Runs the Riccati recursion of the model as it is near good steps, until the first action no longer changes.
    fn sufficient_horizon(&self, windows: &[Vec<f64>]) -> usize {
        let unlimited = Self {
            limits: Vec::new(),
            ..self.clone()
        };
        let (layout, calculator) = (&self.model.layout, &mut Calculator::default());
        let mut ranked: Vec<_> = windows
            .iter()
            .map(|window| (self.cost.at(window, calculator), window))
            .collect();
        ranked.sort_by(|one, other| one.0.total_cmp(&other.0));
        let (mut draft, mut planner) = (
            Draft::new(&unlimited, MAX_HORIZON),
            GradientPlanner::new(&unlimited),
        );
        let needed = |place: usize| {
            let window = ranked[place].1;
            let mut slopes = vec![0.0; layout.readings * layout.moving()];
            self.model.step(
                &mut window.clone(),
                &draft.offsets,
                None,
                &mut slopes,
                &mut self.model.room(),
            );
            (draft.plan.windows, draft.slopes) =
                (window.repeat(MAX_HORIZON), slopes.repeat(MAX_HORIZON));
            planner.sweep_back(&unlimited, &mut draft, false);
            let law = |step: usize| {
                let width = layout.actions * layout.moving();
                [
                    &draft.plan.gains[step * width..][..width],
                    &draft.changes[step * layout.actions..][..layout.actions],
                ]
                .concat()
            };
            let last = law(0);
            let is_off = |&step: &usize| {
                let squares: f64 = law(step)
                    .iter()
                    .zip(&last)
                    .map(|(own, last)| (own - last).powi(2))
                    .sum();
                squares > CONVERGED.powi(2) * dot(&last, &last)
            };
            (0..MAX_HORIZON)
                .find(is_off)
                .map_or(0.0, |step| (MAX_HORIZON + 1 - step) as f64)
        };
        let needs: Vec<_> = spread_indices(ranked.len().div_ceil(2), PLACES)
            .into_iter()
            .map(needed)
            .collect();

        (quantile(needs.into_iter(), 0.5) as usize)
            .max(self.model.dead_time + LEAST_HORIZON)
            .min(MAX_HORIZON)
    }
}

fn errors(model: &HistoryModel, series: &Series, window: &[f64]) -> Vec<Errors> {
    let layout = &model.layout;
    let recent = &series.samples[series.samples.len().saturating_sub(RECENT)..];
    let mut known: Vec<_> = recent
        .iter()
        .filter(|sample| sample.age >= model.history)
        .collect();
    if known.is_empty() {
        known = recent.iter().collect();
    }
    let errors: Vec<_> = known
        .iter()
        .map(|sample| model.usual_errors(series, sample))
        .collect();
    let calm = model.free_response(window.to_vec(), window, model.dead_time);
    let of_reading = |(reading, signal): (usize, usize)| {
        let size = mean_square(errors.iter().map(|errors| errors[reading])).sqrt();
        let mut moved = window.to_vec();
        moved[layout.heads[signal]] += size;
        let response = model.free_response(moved, window, model.dead_time);
        let echoes = response
            .iter()
            .zip(&calm)
            .skip(reading)
            .step_by(layout.readings)
            .map(|(moved, calm)| (moved - calm).powi(2));
        let variance = size.powi(2).max(model.outputs[reading].noise).max(1e-18);
        Errors {
            variance,
            growth: 1.0 + echoes.sum::<f64>() / variance,
            gain: OFFSET_GAIN,
        }
    };
    layout
        .reading_signals()
        .enumerate()
        .map(of_reading)
        .collect()
}
