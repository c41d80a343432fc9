//! Where designs fail.

use std::iter::repeat;

use nalgebra::DMatrix;

use super::coding::Coding;
use super::region::Region;
use super::trials::{Report, Trials};
use crate::regression::Chance;
use crate::regression::surface::Axis;

/// The most trials of each kind that are learned from.
const MAX_TRIALS: usize = 2000;
/// What a design loses of its logarithmic score for each unit of the log-odds that it fails.
const PENALTY: f64 = 30.0;
/// A design is safe to recommend at these log-odds of failing, which is about one in six.
const SAFE: f64 = -1.7;
/// The width of a range as the classifier sees it, which gives evenly spread designs a variance near 1.
const WIDTH: f64 = 3.5;
/// Neighbours that all lack an outcome do so for a reason, if that would happen by luck less often than this.
const LUCK: f64 = 0.01;

pub(super) struct Failures {
    coding: Coding,
    chance: Chance,
}

impl Failures {
    /// None until there are trials of both kinds.
    pub(super) fn new(trials: &Trials) -> Option<Self> {
        let (mut answered, mut failed) = (Vec::new(), trials.failed.clone());
        for (design, is_barren) in trials
            .answered()
            .zip(barren(trials).into_iter().chain(repeat(false)))
        {
            if is_barren {
                &mut failed
            } else {
                &mut answered
            }
            .push(design);
        }
        answered.first().zip(failed.first())?;
        let mut all = trials.first(0);
        let latest = [&answered, &failed].map(|own| own.iter().rev().take(MAX_TRIALS));
        let measured = latest[0].len();
        all.measured
            .extend(latest.into_iter().flatten().map(|&design| (design, 0.0)));
        let coding = Coding::new(&all);
        let designs: Vec<&[f64]> = all.measured.iter().map(|trial| trial.0).collect();
        let events: Vec<bool> = (0..designs.len()).map(|row| row >= measured).collect();
        let chance = Chance::learn(&inputs(&coding, &designs).transpose(), &events).ok()?;
        Some(Self { coding, chance })
    }

    fn log_odds(&self, designs: &[impl AsRef<[f64]>]) -> Vec<f64> {
        let inputs = inputs(&self.coding, designs);
        let columns = inputs.column_iter();
        columns
            .map(|input| self.chance.log_odds(input.as_slice()))
            .collect()
    }

    pub(super) fn is_safe(&self, design: &[f64]) -> bool {
        self.log_odds(&[design])[0] < SAFE
    }

    /// The logarithm of each chance of success, and far less if it is below a half. Nothing is learned of the reward
    /// where designs fail, so by the chance alone they would stay tempting for ever.
    pub(super) fn log_weights(&self, designs: &[impl AsRef<[f64]>]) -> Vec<f64> {
        let weight = |odds: f64| -(-odds.abs()).exp().ln_1p() - (1.0 + PENALTY) * odds.max(0.0);
        self.log_odds(designs).into_iter().map(weight).collect()
    }
}

/// For each report, whether it lies amid others that lack an outcome too. Trying more designs there would be in vain.
fn barren(trials: &Trials) -> Vec<bool> {
    let reports = &trials.reports;
    let share =
        reports.iter().filter(|report| report.is_partial()).count() as f64 / reports.len() as f64;
    if !(share > 0.0 && share < 1.0) || reports.len() > MAX_TRIALS {
        return Vec::new();
    }
    let (region, crowd) = (
        Region::new(trials),
        (LUCK.ln() / share.ln()).ceil() as usize,
    );
    let is_barren = |report: &&Report| {
        let distances = |is_partial: bool| {
            let own = reports
                .iter()
                .filter(move |other| other.is_partial() == is_partial);
            own.map(|other| region.distance(&report.design, &other.design))
        };
        let nearest_whole = distances(false).fold(f64::MAX, f64::min);
        report.is_partial()
            && distances(true)
                .filter(|&distance| distance < nearest_whole)
                .count()
                > crowd
    };
    reports.iter().map(is_barren).collect()
}

/// A design in each column, with a row for each ordered variable and for each value of a choice.
fn inputs(coding: &Coding, designs: &[impl AsRef<[f64]>]) -> DMatrix<f64> {
    let positions = coding.positions(designs);
    let rows = coding
        .axes()
        .into_iter()
        .enumerate()
        .flat_map(|(axis, kind)| match kind {
            Axis::Ordered => vec![(axis, None)],
            Axis::Unordered(levels) => (0..levels).map(|level| (axis, Some(level))).collect(),
        });
    let rows: Vec<_> = rows.collect();
    DMatrix::from_fn(rows.len(), designs.len(), |row, design| match rows[row] {
        (axis, None) => WIDTH * (positions[(design, axis)] - 0.5),
        (axis, Some(level)) => f64::from(positions[(design, axis)] == level as f64),
    })
}
