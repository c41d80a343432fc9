//! Recognising a linear system with a quadratic reward.
//!
//! It has its own units and weights, so that it stays exact on a system that has run away by many powers of ten.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use super::regulator::Regulator;
use super::riccati::{LinearQuadratic, quadratic_form};
use crate::environment::ActionKind;
use crate::features::MAX_QUADRATIC_VARIABLES;
use crate::memory::Record;
use crate::model::history::only_jumps;
use crate::model::{EXACT, Model, Slot, Task};
use crate::regression::{Form, Function, Output, Projection, Samples, Span, Term};
use crate::statistics::{Scale, quantile};

/// The steps that show the scale at which a linear system works.
const FIRST_STEPS: usize = 40;
/// A step this many such scales out comes from a system that runs away, and is weighted down.
const RUNAWAY: f64 = 10.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct LinearSystem {
    /// Of each state variable, then of each action.
    pub(crate) scales: Vec<Scale>,
    pub(crate) reward_unit: f64,
    /// s′ from (s, a).
    motion: Function,
    /// The reward from (s, a, s′).
    reward: Function,
    /// The covariance of the noise on s′.
    noise: Vec<f64>,
    /// Its relative standard error.
    pub(crate) noise_error: f64,
}

impl LinearSystem {
    /// `model` tells noise from curvature.
    pub(crate) fn recognise(
        model: &Model,
        task: &Task,
        freshness: &[f64],
        seed: u64,
    ) -> Option<(Self, Regulator)> {
        let Task { records, gamma, .. } = *task;
        let states = model.coding.states();
        let actions = model.coding.actions.variables();
        let causes = states + actions.len();
        let is_free_amount = |slot: &Slot| matches!(slot, Slot::Amount(scale) if scale.unit > 0.0);
        // An end by failure or at a goal would change what is best.
        let may_be = model.ends.is_none()
            && model.coding.actions.kind() == ActionKind::Continuous
            && model.coding.slots.iter().all(is_free_amount)
            && !actions.iter().any(|variable| variable.is_log())
            && causes <= MAX_QUADRATIC_VARIABLES
            && records.len() > causes + 2;
        if !may_be {
            return None;
        }
        let entry = |record: &Record, column: usize| {
            record
                .state
                .iter()
                .chain(record.action)
                .chain(record.next_state)
                .nth(column)
                .copied()
                .unwrap_or_default()
        };
        let scales: Vec<_> = (0..causes)
            .map(|column| working_scale(records.iter().map(|record| entry(record, column))))
            .collect();
        let rows_of = |records: &[Record]| {
            DMatrix::from_fn(records.len(), causes + states, |row, column| {
                scales[column % causes].encode(entry(&records[row], column))
            })
        };
        let rows = rows_of(records);
        let calm: Vec<_> = rows
            .row_iter()
            .map(|row| (RUNAWAY / row.amax()).min(1.0))
            .collect();
        let trust = |power: i32| {
            calm.iter()
                .zip(freshness)
                .map(|(calm, freshness)| freshness * calm.powi(power))
                .collect()
        };

        // A plane would take the jumps of a set point for a drift toward its mean, and the law would lead that.
        let mut outputs = rows.columns(causes, states).into_owned();
        for index in (0..states).filter(|&index| only_jumps(records, index)) {
            outputs.set_column(index, &rows.column(index));
        }
        let samples = Samples {
            inputs: rows.columns(0, causes).into_owned(),
            outputs,
            trust: trust(1),
        };
        let plane = Term::plane(causes);
        let span = Span::of(&samples.whitened(Term::columns(&plane, &samples.inputs)));
        let residuals = span.residuals(&samples.whitened(samples.outputs.clone()));
        // Steps that were weighted down show as much less of the noise.
        let weight: f64 = samples.trust.iter().map(|trust| trust * trust).sum();
        let freedom = weight * (1.0 - span.rank() as f64 / records.len() as f64);
        let motion = learn(&samples, plane, seed)?;
        if !is_exact(&motion) && model.motion.function.exceeds_degree(1) {
            return None;
        }

        let size = Scale::of(
            records
                .iter()
                .zip(&calm)
                .map(|(record, calm)| record.reward * calm * calm),
        );
        let reward_unit = if size.unit > 0.0 {
            size.unit
        } else {
            return None;
        };
        let samples = task.with_reward_records(|records| Samples {
            inputs: rows_of(records),
            outputs: DMatrix::from_fn(records.len(), 1, |row, _| records[row].reward / reward_unit),
            trust: trust(2),
        });
        let reward = quadratic_reward(model, &samples, causes, !seed)?;

        let noise = residuals.tr_mul(&residuals) / freedom;
        let system = Self {
            scales,
            reward_unit,
            motion,
            reward,
            noise: noise.data.into(),
            noise_error: (2.0 / freedom).sqrt().min(1.0),
        };
        let problem = system.problem(gamma, &mut |output| output.mean().to_vec());
        let regulator = Regulator {
            scales: system.scales.clone(),
            gains: problem.best_law()?.data.into(),
        };
        Some((system, regulator))
    }

    fn states(&self) -> usize {
        self.motion.outputs.len()
    }

    pub(crate) fn fits(&self, states: usize, actions: usize) -> bool {
        self.scales.len() == states + actions
            && self.motion.fits(states + actions, states)
            && self.motion.form.terms.len() == 1 + states + actions
            && self.reward.fits(2 * states + actions, 1)
            && self.noise.len() == states * states
    }

    /// The problem with the `weights` chosen for each output.
    pub(crate) fn problem(
        &self,
        gamma: f64,
        weights: &mut dyn FnMut(&Output) -> Vec<f64>,
    ) -> LinearQuadratic {
        let (states, causes) = (self.states(), self.scales.len());
        let mut motion = DMatrix::identity(states + 1, causes + 1);
        for (index, output) in self.motion.outputs.iter().enumerate() {
            motion.row_mut(index + 1).copy_from_slice(&weights(output));
        }
        let mut noise = DMatrix::zeros(states + 1, states + 1);
        noise
            .view_mut((1, 1), (states, states))
            .copy_from_slice(&self.noise);
        // (1, s, a, s′) = lift · v + noise
        let mut lift = DMatrix::identity(1 + causes + states, causes + 1);
        lift.rows_mut(1 + causes, states)
            .copy_from(&motion.rows(1, states));
        let form = quadratic_form(
            &self.reward.form.terms,
            &weights(&self.reward.outputs[0]),
            causes + states,
        );
        let mut reward = lift.tr_mul(&(&form * &lift));
        reward[(0, 0)] += form
            .view((1 + causes, 1 + causes), (states, states))
            .dot(&noise.view((1, 1), (states, states)));
        LinearQuadratic {
            motion,
            noise,
            reward,
            gamma,
        }
    }

    /// (1, s, a) in this system's units.
    pub(crate) fn encode(&self, state: &[f64], action: &[f64]) -> DVector<f64> {
        let codes = self
            .scales
            .iter()
            .zip(state.iter().chain(action))
            .map(|(scale, &value)| scale.encode(value));
        DVector::from_vec([1.0].into_iter().chain(codes).collect())
    }
}

/// The scale at which the system is meant to work: that of the first steps, or of most steps.
fn working_scale(values: impl Iterator<Item = f64> + Clone) -> Scale {
    let first = Scale::of(values.clone().take(FIRST_STEPS));
    let usual = quantile(
        values.clone().map(|value| (value - first.middle).abs()),
        0.25,
    );
    match first.unit.max(usual) {
        0.0 => Scale::of(values),
        unit => Scale { unit, ..first },
    }
}

fn learn(samples: &Samples, terms: Vec<Term>, seed: u64) -> Option<Function> {
    let form = Form {
        terms,
        inverse_lengths: None,
    };
    Projection::new(samples, &form, 0).learn(form, seed).ok()
}

fn is_exact(function: &Function) -> bool {
    function.outputs.iter().all(|output| output.noise < EXACT)
}

/// The reward as a quadratic, if it is one: of (s, a) alone where that is exact and unique, else with the products that the
/// model has found.
fn quadratic_reward(
    model: &Model,
    samples: &Samples,
    causes: usize,
    seed: u64,
) -> Option<Function> {
    let all: Vec<_> = Term::plane(causes)
        .into_iter()
        .chain(Term::products(causes))
        .collect();
    // Of an action with two values, the square passes for a line.
    let is_determined = all.len() + causes < samples.len()
        && Span::of(&samples.whitened(Term::columns(&all, &samples.inputs))).rank() == all.len();
    let fit_all = || learn(samples, all.clone(), seed).filter(is_exact);
    if let Some(exact) = is_determined.then(fit_all).flatten() {
        return Some(exact);
    }
    if model.reward.function.exceeds_degree(2) {
        return None;
    }
    let mut terms = model.reward.function.form.terms.clone();
    let found = learn(samples, terms.clone(), seed)?;
    if is_exact(&found) {
        return Some(found);
    }
    // Noise hides a small cost from the selection.
    terms.extend(
        all.into_iter()
            .filter(|term| !model.reward.function.form.terms.contains(term)),
    );
    (2 * terms.len() < samples.len())
        .then(|| learn(samples, terms, seed))
        .flatten()
}
