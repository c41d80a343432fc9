//! From trials in the user's units to the readings of a surface.

use std::collections::HashSet;

use nalgebra::DMatrix;

use super::region::Region;
use super::trials::{Trials, key};
use crate::environment::Variable;
use crate::regression::surface::{Axis, Readings};

/// The most readings of a surface. Its features take their number times its centres.
const MAX_READINGS: usize = 10_000;

/// What is known of a trial's noise beforehand.
#[derive(Clone, Copy)]
pub(crate) struct KnownNoise {
    /// The least variance.
    pub(crate) least: f64,
    /// Whether the trials may call for more.
    pub(crate) is_estimated: bool,
}

/// Puts each variable on an axis from 0 to 1 that spans its bounds and all trials, so that neither units nor origin
/// matter. A variable that has only one value gets none.
#[derive(Clone, PartialEq)]
pub(super) struct Coding(Vec<Column>);

#[derive(Clone, PartialEq)]
struct Column {
    index: usize,
    variable: Variable,
    origin: f64,
    width: f64,
}

impl Coding {
    pub(super) fn new(trials: &Trials) -> Self {
        let column = |(index, variable): (usize, Variable)| {
            let (low, high) = variable.bounds();
            let (least, most) = trials.range_of(index);
            let origin = variable.scaled(low.min(least));
            let width = variable.scaled(high.max(most)) - origin;
            (width > 0.0).then_some(Column {
                index,
                origin,
                width: if variable.levels().is_some() {
                    1.0
                } else {
                    width
                },
                variable,
            })
        };
        Self(
            Region::new(trials)
                .variables
                .into_iter()
                .enumerate()
                .filter_map(column)
                .collect(),
        )
    }

    pub(super) fn axes(&self) -> Vec<Axis> {
        self.0
            .iter()
            .map(|column| {
                column
                    .variable
                    .levels()
                    .map_or(Axis::Ordered, Axis::Unordered)
            })
            .collect()
    }

    /// A design in each row.
    pub(super) fn positions(&self, designs: &[impl AsRef<[f64]>]) -> DMatrix<f64> {
        DMatrix::from_fn(designs.len(), self.0.len(), |row, axis| {
            let column = &self.0[axis];
            (column.variable.scaled(designs[row].as_ref()[column.index]) - column.origin)
                / column.width
        })
    }

    /// The readings, and which measured trial each is. Where rewards are exact a repeat says nothing, and is left out.
    pub(super) fn readings(&self, trials: &Trials, noise: KnownNoise) -> (Readings, Vec<usize>) {
        let least_noise = noise.least;
        let have_noise = trials.have_noise();
        let mut seen = HashSet::new();
        let mut rows: Vec<usize> = (0..trials.measured.len())
            .filter(|&row| {
                have_noise || least_noise > 0.0 || seen.insert(key(trials.measured[row].0))
            })
            .collect();
        if rows.len() > MAX_READINGS {
            rows.sort_by(|&one, &other| {
                trials.measured[other].1.total_cmp(&trials.measured[one].1)
            });
            rows = (0..MAX_READINGS)
                .map(|rank| rows[rank * rows.len() / MAX_READINGS])
                .collect();
            rows.sort_unstable();
        }
        let designs: Vec<&[f64]> = rows.iter().map(|&row| trials.measured[row].0).collect();
        let readings = Readings {
            axes: self.axes(),
            positions: self.positions(&designs),
            values: rows.iter().map(|&row| trials.measured[row].1).collect(),
            may_warp: false,
            may_be_smooth: false,
            least_noise,
            estimates_noise: noise.is_estimated,
        };
        (readings, rows)
    }
}
