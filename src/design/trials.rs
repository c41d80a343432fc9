//! The trials of a design problem, of every kind.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::Design;
use crate::environment::{Constraint, Spaces, Transition, Variable};
use crate::problem::{Curve, Goals};
use crate::value::Estimate;

/// A design in a table meets an equality to this share of its largest term's range, as 0.33 + 0.33 + 0.33 does 1.
const ROUNDED_EQUALITY: f64 = 0.0151;
/// It meets an inequality to this share of the terms' size, which leaves room for single precision.
const ROUNDED_INEQUALITY: f64 = 2e-7;
/// A repeat that agrees to so many digits has not done so by chance, or by rounding.
const TELLING_DIGITS: usize = 6;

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
    /// Those among them with an outcome beyond its limit.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub infeasible: usize,
    /// Those among them that lack some of the outcomes.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub partial: usize,
    /// Those that failed.
    pub failed: usize,
    /// Those whose outcome is awaited.
    pub pending: usize,
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

/// A trial as a report shows it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// What was tried.
    pub design: Vec<f64>,
    /// None if it failed, or lacks the first objective.
    pub reward: Option<f64>,
    /// Whether it is within the bounds and meets the constraints.
    pub is_inside: bool,
    /// Whether its outcomes are known to keep their limits.
    pub is_feasible: bool,
    /// Where there are several objectives or limits on outcomes, the value of each, or NaN.
    pub outcomes: Vec<f64>,
    /// Its reward as the other trials predict it, noise included.
    pub left_out: Option<Estimate>,
}

/// What a memory of rewards cannot hold of the trials.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Unanswered {
    /// Each with the number of rewards that came before it.
    pub(crate) failed: Vec<(u64, Design)>,
    pub(crate) pending: Vec<Design>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    reports: Vec<Report>,
}

/// A trial that came with named outcomes.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Report {
    /// The number of rewards that came before it.
    pub(crate) before: u64,
    pub(crate) design: Design,
    /// Of each quantity, or NaN.
    pub(crate) values: Vec<f64>,
    errors: Vec<f64>,
}

impl Unanswered {
    /// The answer to a design has come, after so many rewards.
    pub(crate) fn note(&mut self, trial: &Transition, before: u64) {
        if let Some(position) = self
            .pending
            .iter()
            .position(|pending| pending == trial.action)
        {
            self.pending.remove(position);
        }
        let (values, errors) = trial.outcomes.split_at(trial.outcomes.len() / 2);
        if !values.is_empty() {
            self.reports.push(Report {
                before,
                design: trial.action.to_vec(),
                values: values.to_vec(),
                errors: errors.to_vec(),
            });
        } else if trial.step.reward.is_nan() {
            self.failed.push((before, trial.action.to_vec()));
        }
    }

    pub(crate) fn fits(&self, spaces: &Spaces, goals: &Goals) -> bool {
        let count = goals.quantities.len();
        let is_whole =
            |report: &Report| (report.values.len(), report.errors.len()) == (count, count);
        let failed = self.failed.iter().map(|(_, design)| design);
        let reported = self.reports.iter().map(|report| &report.design);
        let mut designs = failed.chain(&self.pending).chain(reported);
        self.reports.iter().all(is_whole)
            && designs.all(|design| spaces.check_action(design).is_ok())
    }
}

#[derive(Clone)]
pub(crate) struct Trials<'a> {
    pub(crate) spaces: &'a Spaces,
    pub(crate) goals: Rc<Goals>,
    /// Designs with their rewards, in the order of their arrival.
    pub(crate) measured: Vec<(&'a [f64], f64)>,
    /// The known error of each of those, or NaN. The list may end early.
    pub(super) errors: Vec<f64>,
    /// All that have not failed, unless the reward is all that matters.
    pub(crate) reports: Vec<&'a Report>,
    pub(crate) failed: Vec<&'a [f64]>,
    pub(crate) pending: Vec<&'a [f64]>,
    /// The conditions for which a design is sought: the index and the value of each.
    pub(crate) given: Vec<(usize, f64)>,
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
        Self::empty(spaces, Rc::new(spaces.goals().unwrap_or_default()))
    }

    fn empty(spaces: &'a Spaces, goals: Rc<Goals>) -> Self {
        Self {
            spaces,
            goals,
            measured: Vec::new(),
            errors: Vec::new(),
            reports: Vec::new(),
            failed: Vec::new(),
            pending: Vec::new(),
            given: Vec::new(),
        }
    }

    /// `measured` has the number of each reward, its design, and the reward.
    pub(crate) fn new(
        spaces: &'a Spaces,
        measured: impl Iterator<Item = (u64, &'a [f64], f64)>,
        unanswered: &'a Unanswered,
    ) -> Self {
        let mut trials = Self::none(spaces);
        let rewarded = unanswered
            .reports
            .iter()
            .filter(|report| !report.values[0].is_nan());
        let errors: BTreeMap<_, _> = rewarded
            .map(|report| (report.before, report.errors[0]))
            .collect();
        for (number, design, reward) in measured {
            trials.measured.push((design, reward));
            trials
                .errors
                .push(errors.get(&number).copied().unwrap_or(f64::NAN));
        }
        if !trials.goals.is_plain() {
            trials.reports.extend(&unanswered.reports);
        }
        trials
            .failed
            .extend(unanswered.failed.iter().map(|(_, design)| &design[..]));
        trials
            .pending
            .extend(unanswered.pending.iter().map(Vec::as_slice));
        trials
    }

    /// The first `count` measured ones alone.
    pub(crate) fn first(&self, count: usize) -> Self {
        self.select(0..count.min(self.measured.len()))
    }

    /// Some of the measured ones alone.
    pub(super) fn select(&self, rows: impl Iterator<Item = usize>) -> Self {
        let (measured, errors) = rows
            .map(|row| (self.measured[row], self.error(row)))
            .unzip();
        Self {
            measured,
            errors,
            ..Self::empty(self.spaces, Rc::clone(&self.goals))
        }
    }

    /// The trials that have a quantity, with that times `sign` as their reward.
    pub(super) fn of(&self, quantity: usize, sign: f64) -> Self {
        let reports = self
            .reports
            .iter()
            .filter(|report| !report.values[quantity].is_nan());
        let trial = |&report: &&'a Report| {
            (
                (&report.design[..], sign * report.values[quantity]),
                report.errors[quantity],
            )
        };
        let (measured, errors) = reports.map(trial).unzip();
        Self {
            measured,
            errors,
            ..self.first(0)
        }
    }

    /// The known error of a measured trial, or NaN.
    pub(super) fn error(&self, row: usize) -> f64 {
        self.errors.get(row).copied().unwrap_or(f64::NAN)
    }

    /// The design of each trial that has any outcome.
    pub(crate) fn answered(&self) -> impl DoubleEndedIterator<Item = &'a [f64]> + Clone {
        let measured = self.measured.iter().filter(|_| self.reports.is_empty());
        let reported = self.reports.iter().map(|report| &report.design[..]);
        measured.map(|(design, _)| *design).chain(reported)
    }

    /// How many have ended, in whatever way.
    pub(crate) fn ended(&self) -> usize {
        self.measured.len().max(self.reports.len()) + self.failed.len()
    }

    /// The least and the most that was measured of a variable. With no trials they are +∞ and −∞.
    pub(super) fn range_of(&self, index: usize) -> (f64, f64) {
        let values = self.answered().map(|design| design[index]);
        values.fold(
            (f64::INFINITY, f64::NEG_INFINITY),
            |(least, most), value| (least.min(value), most.max(value)),
        )
    }

    /// A design as it would be under the given conditions.
    pub(crate) fn under_given(&self, design: &[f64]) -> Design {
        let mut design = design.to_vec();
        self.given
            .iter()
            .for_each(|&(index, value)| design[index] = value);
        design
    }

    /// Whether a design is inside, and has the given conditions.
    pub(super) fn is_eligible(&self, design: &[f64]) -> bool {
        self.given
            .iter()
            .all(|&(index, value)| design[index] == value)
            && self.is_inside(design)
    }

    /// Each design that has an outcome and could be tried again, under the given conditions.
    pub(super) fn eligible(&self) -> Vec<Design> {
        let designs = self.answered().map(|design| self.under_given(design));
        let distinct: BTreeMap<_, _> = designs.map(|design| (key(&design), design)).collect();
        distinct
            .into_values()
            .filter(|design| self.is_inside(design))
            .collect()
    }

    /// Whether a design is within the bounds, and meets the constraints as well as one in a table can.
    pub(crate) fn is_inside(&self, design: &[f64]) -> bool {
        let variables = self.spaces.actions().variables();
        let is_within = |(index, (variable, &value)): (usize, (&Variable, &f64))| {
            let rounding = variable
                .given_step()
                .map_or(0.0, |_| ROUNDED_INEQUALITY * value.abs());
            (variable.nearest(value) - value).abs() <= rounding
                || self.goals.conditions.contains(&index)
        };
        let is_on_curve = |curve: &Curve| match curve.excess(design) {
            (excess, size) if curve.is_equality => excess.abs() <= 0.5 * ROUNDED_EQUALITY * size,
            (excess, size) => excess <= ROUNDED_INEQUALITY * size,
        };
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
        variables.iter().zip(design).enumerate().all(is_within)
            && self.goals.planes.iter().all(is_met)
            && self.goals.curves.iter().all(is_on_curve)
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

    /// Whether the trials are known to have noise, or some of them their own errors.
    pub(crate) fn are_noisy(&self) -> bool {
        let mut quantities = (1..self.goals.quantities.len()).filter(|_| !self.reports.is_empty());
        self.errors.iter().any(|&error| error > 0.0)
            || self.have_noise()
            || quantities.any(|quantity| self.of(quantity, 1.0).are_noisy())
    }

    /// Whether a repeat has shown that there is no noise. A short number may agree by rounding, or be a row that was
    /// pasted twice, so only the best design's repeat counts with one.
    pub(super) fn are_exact(&self) -> bool {
        let distinct = self.distinct();
        let highest = distinct
            .iter()
            .map(|repeats| repeats.mean)
            .fold(f64::MIN, f64::max);
        let is_long = |value: f64| format!("{value:.*e}", TELLING_DIGITS - 1).parse() != Ok(value);
        let tells = |repeats: &Repeats| {
            repeats.count > 1.0 && (repeats.mean == highest || is_long(repeats.mean))
        };
        distinct.iter().any(tells) && !self.are_noisy()
    }

    /// The mean of each quantity over the trials of each design, or NaN.
    pub(super) fn means(&self) -> BTreeMap<Vec<u64>, (&'a [f64], Vec<f64>)> {
        let count = self.goals.quantities.len();
        let mut means = BTreeMap::new();
        for quantity in 0..count {
            let own = match self.goals.is_plain() {
                true => self.clone(),
                false => self.of(quantity, self.goals.sign(quantity)),
            };
            for Repeats { design, mean, .. } in own.distinct() {
                let entry = means
                    .entry(key(design))
                    .or_insert((design, vec![f64::NAN; count]));
                entry.1[quantity] = self.goals.sign(quantity) * mean;
            }
        }
        means
    }

    /// The measured design with the highest mean reward among those that are inside, and that keep the limits.
    pub(crate) fn best(&self) -> Option<Repeats<'a>> {
        let means = (!self.goals.limits.is_empty()).then(|| self.means());
        let keeps_limits = |design: &[f64]| {
            let values = means.as_ref().map(|means| means.get(&key(design)));
            values.is_none_or(|own| {
                own.is_some_and(|own| self.goals.are_kept(design, &own.1) == Some(true))
            })
        };
        let inside = self.distinct().into_iter();
        let inside =
            inside.filter(|repeats| self.is_inside(repeats.design) && keeps_limits(repeats.design));
        inside.max_by(|one, other| one.mean.total_cmp(&other.mean))
    }

    pub(crate) fn counts(&self) -> TrialCounts {
        let measured = self.answered().count();
        let distinct: BTreeSet<_> = self.answered().map(key).collect();
        let breaks =
            |report: &&&Report| self.goals.are_kept(&report.design, &report.values) == Some(false);
        TrialCounts {
            measured,
            repeats: measured - distinct.len(),
            outside: self
                .answered()
                .filter(|design| !self.is_inside(design))
                .count(),
            infeasible: self.reports.iter().filter(breaks).count(),
            partial: self
                .reports
                .iter()
                .filter(|report| report.is_partial())
                .count(),
            failed: self.failed.len(),
            pending: self.pending.len(),
        }
    }
}

impl Report {
    pub(super) fn is_partial(&self) -> bool {
        self.values.iter().any(|value| value.is_nan())
    }
}
