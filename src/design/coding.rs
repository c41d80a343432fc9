//! From trials in the user's units to the readings of a surface.

use std::collections::HashSet;

use nalgebra::DMatrix;

use super::region::Region;
use super::trials::{Trials, key};
use crate::environment::Variable;
use crate::linear_algebra::product;
use crate::regression::surface::{Axis, Readings};
use crate::statistics::mean_square;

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
pub(super) struct Coding {
    columns: Vec<Column>,
    /// Each column of it gives one axis from the centred variables, if the axes are not the variables themselves.
    rotation: Option<DMatrix<f64>>,
}

#[derive(Clone, PartialEq)]
struct Column {
    index: usize,
    variable: Variable,
    origin: f64,
    width: f64,
}

impl Coding {
    pub(super) fn new(trials: &Trials) -> Self {
        Self::with(trials, false)
    }

    /// With each variable that stays above 0 on a logarithmic scale, if `takes_logs`.
    pub(super) fn with(trials: &Trials, takes_logs: bool) -> Self {
        let column = |(index, mut variable): (usize, Variable)| {
            let (low, high) = variable.bounds();
            let (least, most) = trials.range_of(index);
            let declared = trials.spaces.actions().variables()[index].bounds().0;
            if takes_logs && declared.min(least) > 0.0 {
                variable = variable.log();
            }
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
        let variables = Region::new(trials).variables.into_iter();
        Self {
            columns: variables.enumerate().filter_map(column).collect(),
            rotation: None,
        }
    }

    /// With its axes along the columns of `directions`, each as long as the box is that way.
    pub(super) fn rotated(self, mut directions: DMatrix<f64>) -> Self {
        for mut direction in directions.column_iter_mut() {
            direction /= direction.lp_norm(1);
        }
        Self {
            rotation: Some(directions),
            ..self
        }
    }

    pub(super) fn axes(&self) -> Vec<Axis> {
        self.columns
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
        let positions = DMatrix::from_fn(designs.len(), self.columns.len(), |row, axis| {
            let column = &self.columns[axis];
            let position = column.variable.scaled(designs[row].as_ref()[column.index]);
            // A logarithm that only the fit takes may meet a design that has none.
            let position = if position.is_finite() {
                position
            } else {
                column.origin - column.width
            };
            (position - column.origin) / column.width
        });
        match &self.rotation {
            Some(rotation) => product(&positions.add_scalar(-0.5), rotation).add_scalar(0.5),
            None => positions,
        }
    }

    /// The readings, and which measured trial each is. Where rewards are exact a repeat says nothing, and is left out.
    pub(super) fn readings(&self, trials: &Trials, noise: KnownNoise) -> (Readings, Vec<usize>) {
        let least_noise = noise.least;
        let have_noise = trials.are_noisy();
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
        // A trial whose error is not given has that of the others.
        let known = || rows.iter().map(|&row| trials.error(row));
        let usual = mean_square(known().filter(|error| !error.is_nan())).sqrt();
        let errors = known().map(|error| if error.is_nan() { usual } else { error });
        let readings = Readings {
            errors: errors.filter(|_| usual > 0.0).collect(),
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
