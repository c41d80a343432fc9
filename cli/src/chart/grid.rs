//! Values on an even grid, as regions to fill.

use contour::ContourBuilder;

use super::canvas::Drawn;

/// The most points along a side that are drawn.
const MAX_SIDE: usize = 65;
/// The most corners of a map's contours, which bounds its bytes.
const MAX_CORNERS: usize = 12_000;

/// The band of the colour bar, and the corners of a region within the unit square.
pub(super) type Region = (usize, Vec<(f64, f64)>);

/// Values row by row from the bottom left.
#[derive(Clone, Debug)]
pub struct Grid {
    columns: usize,
    rows: usize,
    pub(super) values: Vec<f64>,
}

impl Grid {
    /// Asks `value` for each column and row.
    pub fn new(columns: usize, rows: usize, mut value: impl FnMut(usize, usize) -> f64) -> Self {
        Self {
            columns,
            rows,
            values: (0..columns * rows)
                .map(|index| value(index % columns, index / columns))
                .collect(),
        }
    }

    pub(super) fn mapped(&self, change: impl Fn(f64) -> f64) -> Self {
        Self {
            values: self.values.iter().map(|&value| change(value)).collect(),
            ..*self
        }
    }

    /// Whether it has an area and no gaps.
    pub(super) fn has_contours(&self) -> bool {
        self.columns > 1 && self.rows > 1 && !self.values.iter().any(|value| value.is_nan())
    }

    /// Interpolates onto at most `side` points each way.
    fn coarsened(&self, side: usize) -> Self {
        let (columns, rows) = (self.columns.min(side), self.rows.min(side));
        let between = |index: usize, new: usize, old: usize| {
            let place = (index * (old - 1)) as f64 / (new - 1) as f64;
            [
                (place.floor() as usize, 1.0 - place.fract()),
                (place.ceil() as usize, place.fract()),
            ]
        };
        Self::new(columns, rows, |column, row| {
            let across = between(column, columns, self.columns);
            let along_row = |row: usize| {
                across
                    .iter()
                    .map(|(column, share)| share * self.values[row * self.columns + column])
                    .sum::<f64>()
            };
            between(row, rows, self.rows)
                .iter()
                .map(|&(row, share)| share * along_row(row))
                .sum()
        })
    }

    /// For values from 0 to 1: where each band is reached, to be painted over one another from the lowest up.
    pub(super) fn contours(&self, bands: usize) -> Drawn<Vec<Region>> {
        let mut side = MAX_SIDE;
        loop {
            let regions = self.coarsened(side).all_contours(bands)?;
            if regions
                .iter()
                .map(|(_, corners)| corners.len())
                .sum::<usize>()
                <= MAX_CORNERS
                || side < 8
            {
                return Ok(regions);
            }
            side = side * 2 / 3;
        }
    }

    fn all_contours(&self, bands: usize) -> Drawn<Vec<Region>> {
        let thresholds: Vec<_> = (1..bands).map(|band| band as f64 / bands as f64).collect();
        // The library puts a value at the middle of a cell of size 1.
        let share = |place: f64, count: usize| ((place - 0.5) / (count - 1) as f64).clamp(0.0, 1.0);
        let mut regions = vec![(0, vec![(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)])];
        let contours = ContourBuilder::new(self.columns, self.rows, true)
            .contours(&self.values, &thresholds)?;
        for (below, contour) in contours.iter().enumerate() {
            for polygon in contour.geometry() {
                // A hole winds the other way, and hangs on the outline by a bridge of no width.
                let outline = &polygon.exterior().0;
                let holes = polygon
                    .interiors()
                    .iter()
                    .flat_map(|hole| hole.0.iter().chain(outline.first()));
                let corners = outline
                    .iter()
                    .chain(holes)
                    .map(|at| (share(at.x, self.columns), share(at.y, self.rows)));
                regions.push((below + 1, without_needless_corners(corners.collect())));
            }
        }
        Ok(regions)
    }

    /// For values from 0 to 1: the opposite corners of each run of cells in one band. A NaN leaves a gap.
    pub(super) fn cells(&self, bands: usize) -> Vec<Region> {
        let band = |value: &f64| {
            (!value.is_nan()).then(|| ((value * bands as f64) as usize).min(bands - 1))
        };
        let corner = |column: usize, row: usize| {
            (
                column as f64 / self.columns as f64,
                row as f64 / self.rows as f64,
            )
        };
        let mut regions = Vec::new();
        for (row, values) in self.values.chunks(self.columns.max(1)).enumerate() {
            let mut column = 0;
            for run in values.chunk_by(|one, other| band(one) == band(other)) {
                regions.extend(band(&run[0]).map(|band| {
                    (
                        band,
                        vec![corner(column, row + 1), corner(column + run.len(), row)],
                    )
                }));
                column += run.len();
            }
        }
        regions
    }
}

/// Drops the points in the middle of a straight run along an edge.
fn without_needless_corners(corners: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    let is_needless = |index: usize| match corners.get(index.wrapping_sub(1)..index + 2) {
        Some([before, at, after]) => {
            (before.0 == at.0 && at.0 == after.0 && (before.1 - at.1) * (at.1 - after.1) > 0.0)
                || (before.1 == at.1
                    && at.1 == after.1
                    && (before.0 - at.0) * (at.0 - after.0) > 0.0)
        }
        _ => false,
    };
    (0..corners.len())
        .filter(|&index| !is_needless(index))
        .map(|index| corners[index])
        .collect()
}
