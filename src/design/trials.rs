//! The trials of a design problem, of every kind.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Design;
use crate::environment::{Constraint, Spaces, Variable};
use crate::value::Estimate;

/// A design in a table meets an equality to this share of its largest term's range, as 0.33 + 0.33 + 0.33 does 1.
const ROUNDED_EQUALITY: f64 = 0.0151;
/// It meets an inequality to this share of the terms' size, which leaves room for single precision.
const ROUNDED_INEQUALITY: f64 = 2e-7;

/// How many trials there are of each kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TrialCounts {
    /// Those with an outcome.
    pub measured: usize,
    /// Those among them whose design was measured before.
    pub repeats: usize,
    /// Those among them that lie outside the bounds or break a constraint.
    pub outside: usize,
    /// Those that failed.
    pub failed: usize,
    /// Those whose outcome is awaited.
    pub pending: usize,
}

/// A trial as a report shows it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// What was tried.
    pub design: Vec<f64>,
    /// None if it failed.
    pub reward: Option<f64>,
    /// Whether it is within the bounds and meets the constraints.
    pub is_inside: bool,
    /// Its reward as the other trials predict it, noise included.
    pub left_out: Option<Estimate>,
}

/// The trials that have no reward.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Unanswered {
    /// Each with the number of rewards that came before it.
    pub(crate) failed: Vec<(u64, Design)>,
    pub(crate) pending: Vec<Design>,
}

impl Unanswered {
    /// The answer to a design has come.
    pub(crate) fn close(&mut self, design: &[f64]) {
        if let Some(position) = self.pending.iter().position(|pending| pending == design) {
            self.pending.remove(position);
        }
    }

    pub(crate) fn fits(&self, spaces: &Spaces) -> bool {
        let failed = self.failed.iter().map(|(_, design)| design);
        failed
            .chain(&self.pending)
            .all(|design| spaces.check_action(design).is_ok())
    }
}

#[derive(Clone)]
pub(crate) struct Trials<'a> {
    pub(crate) spaces: &'a Spaces,
    pub(super) constraints: Vec<Constraint>,
    /// Designs with their rewards, in the order of their arrival.
    pub(crate) measured: Vec<(&'a [f64], f64)>,
    pub(crate) failed: Vec<&'a [f64]>,
    pub(crate) pending: Vec<&'a [f64]>,
}

/// The rewards of one design.
pub(crate) struct Repeats<'a> {
    pub(crate) design: &'a [f64],
    pub(crate) mean: f64,
    count: f64,
    differ: bool,
}

pub(super) fn key(design: &[f64]) -> Vec<u64> {
    // Adding 0 turns −0 into 0.
    design.iter().map(|value| (value + 0.0).to_bits()).collect()
}

impl<'a> Trials<'a> {
    pub(crate) fn none(spaces: &'a Spaces) -> Self {
        Self {
            spaces,
            constraints: spaces.linear_constraints().unwrap_or_default(),
            measured: Vec::new(),
            failed: Vec::new(),
            pending: Vec::new(),
        }
    }

    pub(crate) fn new(
        spaces: &'a Spaces,
        measured: impl Iterator<Item = (&'a [f64], f64)>,
        unanswered: &'a Unanswered,
    ) -> Self {
        Self {
            measured: measured.collect(),
            failed: unanswered
                .failed
                .iter()
                .map(|(_, design)| &design[..])
                .collect(),
            pending: unanswered.pending.iter().map(Vec::as_slice).collect(),
            ..Self::none(spaces)
        }
    }

    /// The first `count` measured ones alone.
    pub(crate) fn first(&self, count: usize) -> Self {
        Self {
            spaces: self.spaces,
            constraints: self.constraints.clone(),
            measured: self.measured.iter().take(count).copied().collect(),
            failed: Vec::new(),
            pending: Vec::new(),
        }
    }

    /// The least and the most that was measured of a variable. With no trials they are +∞ and −∞.
    pub(super) fn range_of(&self, index: usize) -> (f64, f64) {
        let values = self.measured.iter().map(|(design, _)| design[index]);
        values.fold(
            (f64::INFINITY, f64::NEG_INFINITY),
            |(least, most), value| (least.min(value), most.max(value)),
        )
    }

    /// Whether a design is within the bounds, and meets the constraints as well as one in a table can.
    pub(crate) fn is_inside(&self, design: &[f64]) -> bool {
        let variables = self.spaces.actions().variables();
        let is_within = |(variable, &value): (&Variable, &f64)| variable.nearest(value) == value;
        let is_met = |constraint: &Constraint| {
            let reals = constraint
                .coefficients
                .iter()
                .zip(variables)
                .filter(|(_, variable)| !variable.is_whole());
            let ranges = reals.map(|(coefficient, variable)| {
                let (low, high) = variable.exploration_range();
                coefficient.abs() * (high - low)
            });
            let size = constraint.size(design);
            let rounding = if constraint.is_equality {
                ROUNDED_EQUALITY * ranges.fold(0.0, f64::max).min(size)
            } else {
                0.0
            };
            constraint.violation(design) <= rounding + ROUNDED_INEQUALITY * size
        };
        variables.iter().zip(design).all(is_within) && self.constraints.iter().all(is_met)
    }

    /// Each design that was measured, once.
    pub(crate) fn distinct(&self) -> Vec<Repeats<'a>> {
        let mut groups = BTreeMap::new();
        for &(design, reward) in &self.measured {
            let group = groups.entry(key(design)).or_insert(Repeats {
                design,
                mean: reward,
                count: 0.0,
                differ: false,
            });
            group.differ |= reward != group.mean;
            group.count += 1.0;
            group.mean += (reward - group.mean) / group.count;
        }
        groups.into_values().collect()
    }

    /// Whether one design has given two different rewards.
    pub(crate) fn have_noise(&self) -> bool {
        self.distinct().iter().any(|repeats| repeats.differ)
    }

    /// The measured design with the highest mean reward among those that are inside.
    pub(crate) fn best(&self) -> Option<Repeats<'a>> {
        let inside = self
            .distinct()
            .into_iter()
            .filter(|repeats| self.is_inside(repeats.design));
        inside.max_by(|one, other| one.mean.total_cmp(&other.mean))
    }

    pub(crate) fn counts(&self) -> TrialCounts {
        TrialCounts {
            measured: self.measured.len(),
            repeats: self.measured.len() - self.distinct().len(),
            outside: self
                .measured
                .iter()
                .filter(|(design, _)| !self.is_inside(design))
                .count(),
            failed: self.failed.len(),
            pending: self.pending.len(),
        }
    }
}
