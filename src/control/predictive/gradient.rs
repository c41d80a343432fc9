//! The gradient planner: iLQR with bounds on the actions (Tassa, Mansard and Todorov, "Control-Limited Differential
//! Dynamic Programming", 2014).
//!
//! Its state is the window. A step only shifts that and writes a few new values, so a Riccati step costs the square of
//! its length, not the cube.

use super::plan::{Draft, Planner, Variation};
use super::policy::PredictivePolicy;
use crate::kernels::{dot, on_vectors};

/// The shares of a change that are tried in turn.
const SHARES: [f64; 6] = [1.0, 0.5, 0.25, 0.1, 0.03, 0.005];
/// Sweeps over the actions, which find those that rest on a bound.
const SWEEPS: usize = 12;

#[derive(Clone, Default)]
pub(super) struct GradientPlanner {
    width: usize,
    /// The slopes and the curvature of the cost to go, by the window's moving part.
    slopes: Vec<f64>,
    curvature: Vec<f64>,
    /// A row for each reading or action.
    rows: Vec<f64>,
    /// The curvature by the actions, which of them are free, and the factor of their part.
    of_actions: Vec<f64>,
    free: Vec<usize>,
    factor: Vec<f64>,
    column: Vec<f64>,
}

/// y += αx, compiled for the caller's vectors.
#[inline(always)]
fn add(alpha: f64, x: &[f64], y: &mut [f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += alpha * x);
}

impl Planner for GradientPlanner {
    fn improve(&mut self, policy: &PredictivePolicy, draft: &mut Draft, effort: usize) {
        let settings = &policy.settings;
        for iteration in 0..effort * settings.iterations {
            if iteration > 0 {
                draft.refresh(policy);
            }
            let (before, foretold) = (draft.cost, self.sweep_back(policy, draft, true));
            let tries = |&share: &f64| {
                draft.consider(
                    policy,
                    &Variation {
                        share,
                        ..Variation::default()
                    },
                )
            };
            let Some(share) = SHARES.into_iter().find(tries) else {
                return;
            };
            let gain = before - draft.cost;
            let is_as_foretold = (gain - foretold).abs() <= settings.agreement * foretold
                && policy.limits.is_empty();
            if (share == 1.0 && is_as_foretold)
                || gain.max(foretold) <= settings.least_gain * policy.cost_unit
            {
                return;
            }
        }
    }
}

impl GradientPlanner {
    pub(super) fn new(policy: &PredictivePolicy) -> Self {
        let layout = &policy.model.layout;
        let (width, actions) = (layout.moving(), layout.actions);
        Self {
            width,
            slopes: vec![0.0; width],
            curvature: vec![0.0; width * width],
            rows: vec![0.0; width * actions.max(layout.readings)],
            of_actions: vec![0.0; actions * actions],
            free: Vec::with_capacity(actions),
            factor: vec![0.0; actions * actions],
            column: vec![0.0; actions],
        }
    }

    /// Writes the draft's changes and gains from its last step to its first, and gives the gain that they foretell.
    pub(super) fn sweep_back(
        &mut self,
        policy: &PredictivePolicy,
        draft: &mut Draft,
        keeps_bounds: bool,
    ) -> f64 {
        let layout = &policy.model.layout;
        let horizon = draft.plan.windows.len() / layout.len();
        self.slopes.fill(0.0);
        self.curvature.fill(0.0);
        let gain = on_vectors(
            #[inline(always)]
            || {
                let mut gain = 0.0;
                for step in (0..horizon).rev() {
                    let weight = policy.discount.powi(step as i32);
                    self.add_cost(policy, draft, step, weight);
                    self.through_model(
                        policy,
                        &draft.slopes[step * layout.readings * self.width..],
                    );
                    gain += self.choose_action(policy, draft, step, weight, keeps_bounds);
                    // The heads are 0 by now, so moving all by one place leaves each signal's oldest value at 0.
                    self.slopes.rotate_left(1);
                    self.curvature.copy_within(self.width + 1.., 0);
                    self.curvature[self.width * (self.width - 1) - 1..].fill(0.0);
                }
                gain
            },
        );
        if !(gain.is_finite() && draft.plan.gains.iter().all(|gain| gain.is_finite())) {
            draft.plan.gains.fill(0.0);
            draft.changes.fill(0.0);
        }
        gain
    }

    #[inline(always)]
    fn add_cost(&mut self, policy: &PredictivePolicy, draft: &mut Draft, step: usize, weight: f64) {
        let (layout, width) = (&policy.model.layout, self.width);
        let (window, calculator) = (
            &draft.plan.windows[step * layout.len()..][..layout.len()],
            &mut draft.calculator,
        );
        policy.cost.expand(window, calculator);
        policy.cost.add_slopes(weight, calculator, &mut self.slopes);
        policy
            .cost
            .add_curvature(weight, calculator, &mut self.curvature, width);

        let price = 2.0 * weight * policy.settings.move_price * policy.cost_unit;
        for head in (0..layout.actions)
            .filter(|&signal| policy.is_amount(signal))
            .map(|signal| layout.heads[signal])
        {
            for (place, sign) in [(head, price), (head + 1, -price)] {
                self.slopes[place] += sign * (window[head] - window[head + 1]);
                add(
                    sign,
                    &[1.0, -1.0],
                    &mut self.curvature[place * width + head..],
                );
            }
        }

        for (limit, margin) in policy
            .limits
            .iter()
            .zip(&draft.margins[step * policy.limits.len()..])
        {
            let excess = limit.excess.expand(window, calculator) + margin;
            let [_, slope, bend] = limit.penalty(excess, policy.settings.softness);
            let row = &mut self.rows[..width];
            row.fill(0.0);
            limit.excess.add_slopes(1.0, calculator, row);
            add(weight * slope, row, &mut self.slopes);
            for (place, &part) in row.iter().enumerate().filter(|(_, part)| **part != 0.0) {
                add(
                    weight * bend * part,
                    row,
                    &mut self.curvature[place * width..][..width],
                );
            }
        }
    }

    /// From the window after a step to the shifted one before it: each newest reading is the last one plus its change.
    #[inline(always)]
    fn through_model(&mut self, policy: &PredictivePolicy, jacobian: &[f64]) {
        let (layout, width) = (&policy.model.layout, self.width);
        let heads = &layout.heads[layout.reading_signals()];
        let changes = || heads.iter().zip(jacobian.chunks_exact(width));
        for ((&head, change), half) in changes().zip(self.rows.chunks_exact_mut(width)) {
            half.copy_from_slice(&self.curvature[head * width..][..width]);
            changes().for_each(|(&other, change)| {
                add(0.5 * self.curvature[head * width + other], change, half)
            });
            add(self.slopes[head], change, &mut self.slopes);
        }
        for (place, row) in self.curvature.chunks_exact_mut(width).enumerate() {
            for ((_, change), half) in changes().zip(self.rows.chunks_exact(width)) {
                let (of_change, of_half) = (half[place], change[place]);
                for ((entry, change), half) in row.iter_mut().zip(change).zip(half) {
                    *entry += of_change * change + of_half * half;
                }
            }
        }
        for &head in heads {
            let (newest, last) = self.curvature[head * width..][..2 * width].split_at_mut(width);
            add(1.0, newest, last);
            newest.fill(0.0);
            for row in self
                .curvature
                .chunks_exact_mut(width)
                .chain([&mut self.slopes[..]])
            {
                row[head + 1] += std::mem::take(&mut row[head]);
            }
        }
    }

    /// Minimises over the step's action, takes that out of the cost to go, and gives what it gains.
    #[inline(always)]
    fn choose_action(
        &mut self,
        policy: &PredictivePolicy,
        draft: &mut Draft,
        step: usize,
        weight: f64,
        keeps_bounds: bool,
    ) -> f64 {
        let (layout, width) = (&policy.model.layout, self.width);
        let (count, heads) = (layout.actions, &layout.heads[..layout.actions]);
        for (signal, &head) in heads.iter().enumerate() {
            let row = &mut self.rows[signal * width..][..width];
            row.copy_from_slice(&self.curvature[head * width..][..width]);
            for (other, &place) in heads.iter().enumerate() {
                self.of_actions[signal * count + other] = std::mem::take(&mut row[place]);
            }
            let own = &mut self.of_actions[signal * count + signal];
            *own = own.max(0.0)
                + weight * policy.settings.damping * policy.cost_unit
                + f64::MIN_POSITIVE;
        }

        let window = &draft.plan.windows[step * layout.len()..];
        let room = |signal: usize| match policy.bounds[signal] {
            _ if !policy.is_amount(signal) => (0.0, 0.0),
            (low, high) if keeps_bounds => {
                (low - window[heads[signal]], high - window[heads[signal]])
            }
            _ => (f64::NEG_INFINITY, f64::INFINITY),
        };
        let changes = &mut draft.changes[step * count..][..count];
        let pull = |own: &Self, changes: &[f64], signal: usize| {
            own.slopes[heads[signal]] + dot(&own.of_actions[signal * count..][..count], changes)
        };
        changes.fill(0.0);
        for signal in (0..count)
            .cycle()
            .take(if count > 1 { SWEEPS * count } else { 1 })
        {
            let best = changes[signal]
                - pull(self, changes, signal) / self.of_actions[signal * (count + 1)];
            changes[signal] = best.max(room(signal).0).min(room(signal).1);
        }
        self.free.clear();
        self.free.extend((0..count).filter(|&signal| {
            room(signal).0 < changes[signal] && changes[signal] < room(signal).1
        }));
        self.factorise(count);
        for &signal in &self.free {
            self.column[signal] = -pull(self, changes, signal);
        }
        solve(&self.factor, &self.free, &mut self.column, 1);
        for &signal in &self.free {
            changes[signal] = (changes[signal] + self.column[signal])
                .max(room(signal).0)
                .min(room(signal).1);
        }

        let gains = &mut draft.plan.gains[step * count * width..][..count * width];
        gains.fill(0.0);
        for &signal in &self.free {
            let row = signal * width..(signal + 1) * width;
            add(-1.0, &self.rows[row.clone()], &mut gains[row]);
        }
        solve(&self.factor, &self.free, gains, width);
        let gain = (0..count)
            .map(|signal| {
                -0.5 * changes[signal] * (self.slopes[heads[signal]] + pull(self, changes, signal))
            })
            .sum();
        for ((coupling, gains), &change) in self
            .rows
            .chunks_exact(width)
            .zip(gains.chunks_exact(width))
            .zip(&*changes)
        {
            add(change, coupling, &mut self.slopes);
            self.curvature
                .chunks_exact_mut(width)
                .zip(coupling)
                .for_each(|(row, &part)| add(part, gains, row));
        }
        for &head in heads {
            self.curvature[head * width..][..width].fill(0.0);
            self.curvature
                .chunks_exact_mut(width)
                .chain([&mut self.slopes[..]])
                .for_each(|row| row[head] = 0.0);
        }
        gain
    }

    /// Cholesky's factor of the free actions' curvature, in place and with its diagonal inverted.
    #[inline(always)]
    fn factorise(&mut self, count: usize) {
        let size = self.free.len();
        for row in 0..size {
            for column in 0..=row {
                let entry = self.of_actions[self.free[row] * count + self.free[column]];
                let rest = entry
                    - dot(
                        &self.factor[row * size..][..column],
                        &self.factor[column * size..][..column],
                    );
                self.factor[row * size + column] = if column < row {
                    rest * self.factor[column * (size + 1)]
                } else {
                    rest.max(1e-12 * entry).sqrt().recip()
                };
            }
        }
    }
}

/// Solves with the free actions' `factor` in place, for all columns at once. `rows` has a row for every action.
#[inline(always)]
fn solve(factor: &[f64], free: &[usize], rows: &mut [f64], width: usize) {
    let size = free.len();
    for at in 0..size {
        let (earlier, row) = rows[..(free[at] + 1) * width].split_at_mut(free[at] * width);
        for other in 0..at {
            add(
                -factor[at * size + other],
                &earlier[free[other] * width..],
                row,
            );
        }
        row.iter_mut()
            .for_each(|entry| *entry *= factor[at * (size + 1)]);
    }
    for at in (0..size).rev() {
        let (row, later) = rows[free[at] * width..].split_at_mut(width);
        for other in at + 1..size {
            add(
                -factor[other * size + at],
                &later[(free[other] - free[at] - 1) * width..],
                row,
            );
        }
        row.iter_mut()
            .for_each(|entry| *entry *= factor[at * (size + 1)]);
    }
}
