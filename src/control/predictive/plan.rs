//! A plan with feedback, and what it costs in the model.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::policy::{Limit, PredictivePolicy};
use crate::kernels::{dot, on_vectors};
use crate::model::history::Calculator;

/// Margins are worked out for each of the first so many steps, and then for one in so many.
const MARGIN_STRIDE: usize = 4;

/// In each step the action is that of its window, plus its gains times what the system differs from that window by.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Plan {
    /// The window at the end of each step.
    pub(super) windows: Vec<f64>,
    /// For each step, a row for each action's signal, by the window's moving part.
    pub(super) gains: Vec<f64>,
}

/// A plan while it is being improved.
#[derive(Clone, Default)]
pub(super) struct Draft {
    pub(super) plan: Plan,
    pub(super) cost: f64,
    /// The present window, and the offset of each reading.
    pub(super) start: Vec<f64>,
    pub(super) offsets: Vec<f64>,
    /// For each step: the model's slopes, the change that the planner would make to the action, and each limit's margin.
    pub(super) slopes: Vec<f64>,
    pub(super) changes: Vec<f64>,
    pub(super) margins: Vec<f64>,
    /// The windows of the variation that was followed last.
    pub(super) trial: Vec<f64>,
    pub(super) calculator: Calculator,
    row: Vec<f64>,
    room: Vec<f64>,
}

/// A way of improving a plan.
pub(super) trait Planner {
    /// Leaves the draft with a plan that costs no more. `effort` is a factor on the work that it may do.
    fn improve(&mut self, policy: &PredictivePolicy, draft: &mut Draft, effort: usize);
}

/// How a trial differs from the plan.
#[derive(Clone, Default)]
pub(super) struct Variation<'a> {
    /// The share of the planner's changes that it makes.
    pub(super) share: f64,
    /// In these steps it takes this action, or only one variable of it.
    pub(super) steps: Range<usize>,
    pub(super) action: &'a [f64],
    pub(super) variable: Option<usize>,
    pub(super) needs_slopes: bool,
}

impl Limit {
    /// The cost of an excess, its margin included, and the first two derivatives by it. It is the square of a smooth hinge.
    #[inline(always)]
    pub(super) fn penalty(&self, excess: f64, softness: f64) -> [f64; 3] {
        let share = excess / self.room;
        let root = (share * share + softness * softness).sqrt();
        let hinge = 0.5 * (share + root);
        let (slope, bend) = (hinge / root, 0.5 * softness * softness / root.powi(3));
        let factor = 2.0 * self.price / self.room;
        [
            self.price * hinge * hinge,
            factor * hinge * slope,
            factor * (slope * slope + hinge * bend) / self.room,
        ]
    }
}

impl Plan {
    /// Drops the first step, and repeats the last.
    pub(super) fn advance(&mut self, horizon: usize) {
        for rows in [&mut self.windows, &mut self.gains] {
            let width = rows.len() / horizon;
            rows.copy_within(width.., 0);
        }
    }
}

impl Draft {
    pub(super) fn new(policy: &PredictivePolicy, horizon: usize) -> Self {
        let layout = &policy.model.layout;
        let each_step = |width: usize| vec![0.0; horizon * width];
        Self {
            plan: Plan {
                windows: each_step(layout.len()),
                gains: each_step(layout.actions * layout.moving()),
            },
            cost: 0.0,
            start: vec![0.0; layout.len()],
            offsets: vec![0.0; layout.readings],
            slopes: each_step(layout.readings * layout.moving()),
            changes: each_step(layout.actions),
            margins: each_step(policy.limits.len()),
            trial: each_step(layout.len()),
            calculator: Calculator::default(),
            row: vec![0.0; layout.moving()],
            room: policy.model.room(),
        }
    }

    /// Holds the last action, with no feedback.
    pub(super) fn forget(&mut self) {
        self.plan
            .windows
            .chunks_exact_mut(self.start.len())
            .for_each(|window| window.copy_from_slice(&self.start));
        self.plan.gains.fill(0.0);
    }

    /// Follows the plan from the present window, and brings its slopes, its margins and its cost up to date.
    pub(super) fn refresh(&mut self, policy: &PredictivePolicy) {
        self.follow(
            policy,
            &Variation {
                needs_slopes: true,
                ..Variation::default()
            },
        );
        self.set_margins(policy);
        self.cost = self.price(policy);
        std::mem::swap(&mut self.plan.windows, &mut self.trial);
    }

    /// Takes the variation if it costs less.
    pub(super) fn consider(&mut self, policy: &PredictivePolicy, variation: &Variation) -> bool {
        self.follow(policy, variation);
        let cost = self.price(policy);
        let is_better = cost < self.cost;
        if is_better {
            self.cost = cost;
            std::mem::swap(&mut self.plan.windows, &mut self.trial);
        }
        is_better
    }

    /// Writes the trial's windows.
    pub(super) fn follow(&mut self, policy: &PredictivePolicy, variation: &Variation) {
        let Self {
            plan,
            start,
            offsets,
            slopes,
            changes,
            trial,
            row,
            room,
            ..
        } = self;
        let layout = &policy.model.layout;
        let (length, moving) = (layout.len(), layout.moving());
        let slope_count = if variation.needs_slopes {
            layout.readings * moving
        } else {
            0
        };
        on_vectors(
            #[inline(always)]
            || {
                for (step, planned) in plan.windows.chunks_exact(length).enumerate() {
                    let (past, rest) = trial.split_at_mut(step * length);
                    let window = &mut rest[..length];
                    window.copy_from_slice(past.rchunks(length).next().unwrap_or(start));
                    layout.shift(window);
                    for ((gap, real), planned) in row.iter_mut().zip(&*window).zip(planned) {
                        *gap = real - planned;
                    }
                    for (index, signal) in layout.signals[..layout.actions].iter().enumerate() {
                        let (head, at) = (layout.heads[index], step * layout.actions + index);
                        let is_given = variation.steps.contains(&step)
                            && variation
                                .variable
                                .is_none_or(|own| own == signal.variable());
                        let code = if is_given {
                            signal.encode(&[], variation.action)
                        } else {
                            planned[head]
                                + variation.share * changes[at]
                                + dot(&plan.gains[at * moving..][..moving], row)
                        };
                        window[head] = code.max(policy.bounds[index].0).min(policy.bounds[index].1);
                    }
                    policy.model.step(
                        window,
                        offsets,
                        None,
                        &mut slopes[step * slope_count..][..slope_count],
                        room,
                    );
                }
            },
        );
    }

    /// The trial's cost. One that is not defined is infinite.
    fn price(&mut self, policy: &PredictivePolicy) -> f64 {
        let layout = &policy.model.layout;
        let move_price = policy.settings.move_price * policy.cost_unit;
        let (mut total, mut weight) = (0.0, 1.0);
        for (step, window) in self.trial.chunks_exact(layout.len()).enumerate() {
            let heads = (0..layout.actions)
                .filter(|&signal| policy.is_amount(signal))
                .map(|signal| layout.heads[signal]);
            let mut cost = policy.cost.at(window, &mut self.calculator);
            cost += move_price
                * heads
                    .map(|head| (window[head] - window[head + 1]).powi(2))
                    .sum::<f64>();
            for (limit, margin) in policy
                .limits
                .iter()
                .zip(&self.margins[step * policy.limits.len()..])
            {
                cost += limit.penalty(
                    limit.excess.at(window, &mut self.calculator) + margin,
                    policy.settings.softness,
                )[0];
            }
            total += weight * cost;
            weight *= policy.discount;
        }
        if total.is_nan() { f64::INFINITY } else { total }
    }

    /// Feedback mends later errors, so a margin covers only those that come before it can answer.
    pub(super) fn set_margins(&mut self, policy: &PredictivePolicy) {
        let (layout, count) = (&policy.model.layout, policy.limits.len());
        for (step, window) in self
            .trial
            .chunks_exact(layout.len())
            .enumerate()
            .filter(|_| count > 0)
        {
            let reached = step.saturating_sub(policy.model.dead_time);
            if step > 0
                && (reached >= MARGIN_STRIDE || step < policy.model.dead_time)
                && !reached.is_multiple_of(MARGIN_STRIDE)
            {
                self.margins
                    .copy_within((step - 1) * count..step * count, step * count);
                continue;
            }
            for (limit, margin) in policy
                .limits
                .iter()
                .zip(&mut self.margins[step * count..])
                .filter(|(limit, _)| limit.is_uncertain)
            {
                self.row.fill(0.0);
                limit.excess.expand(window, &mut self.calculator);
                limit
                    .excess
                    .add_slopes(1.0, &self.calculator, &mut self.row);
                let mut variance = 0.0;
                for ((output, errors), signal) in policy
                    .model
                    .outputs
                    .iter()
                    .zip(&policy.errors)
                    .zip(layout.reading_signals())
                {
                    let slope = self.row[layout.heads[signal]];
                    if slope != 0.0 {
                        let unknown = on_vectors(
                            #[inline(always)]
                            || output.variance(window, &mut self.room),
                        );
                        variance += slope * slope * errors.growth * (errors.variance + unknown);
                    }
                }
                *margin = (policy.settings.margin * variance.sqrt())
                    .max(limit.reserve)
                    .min(policy.settings.widest_margin * limit.room);
            }
        }
    }

    /// Whether the present readings are beyond a limit by more than its margin, which covers their noise.
    pub(super) fn starts_beyond(&mut self, policy: &PredictivePolicy) -> bool {
        let mut limits = policy.limits.iter().zip(&self.margins);
        limits.any(|(limit, &margin)| {
            limit.is_uncertain && limit.excess.at(&self.start, &mut self.calculator) > margin
        })
    }

    /// The greatest excess of the plan or the trial in so many first `steps`, in rooms, with this share of the margins.
    pub(super) fn worst_excess(
        &mut self,
        policy: &PredictivePolicy,
        of_trial: bool,
        steps: usize,
        share: f64,
    ) -> f64 {
        let windows = if of_trial {
            &self.trial
        } else {
            &self.plan.windows
        };
        let mut worst = f64::NEG_INFINITY;
        for (step, window) in windows
            .chunks_exact(self.start.len())
            .take(steps)
            .enumerate()
        {
            let limits = policy
                .limits
                .iter()
                .zip(&self.margins[step * policy.limits.len()..]);
            for (limit, margin) in limits.filter(|(limit, _)| limit.is_uncertain) {
                worst = worst.max(
                    (limit.excess.at(window, &mut self.calculator) + share * margin) / limit.room,
                );
            }
        }
        worst
    }
}
