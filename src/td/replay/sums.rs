//! The sums over some transitions of one block.

use super::row::{Pass, Row, Tally, Weighing};
use crate::kernels::{OuterSum, axpy};
use crate::memory::Memory;
use crate::schedules::Settings;
use crate::value::AnyBasis;

/// Features with at most one nonzero in this many are summed entry by entry.
const SPARSE_SHARE: usize = 16;

/// Transitions whose φ lies in one block.
pub(super) struct Piece<'a> {
    pub(super) settings: &'a Settings,
    pub(super) memory: &'a Memory,
    pub(super) pass: &'a Pass<'a>,
    pub(super) weighing: &'a Weighing,
    pub(super) block: usize,
    pub(super) rows: &'a [u32],
}

/// The block's rows of each sum. Those that the pass does not need are empty.
pub(super) struct Sums {
    pub(super) block: usize,
    pub(super) bellman: Vec<f64>,
    pub(super) residual: Vec<f64>,
    pub(super) noise: Vec<f64>,
    /// Ω under the given noise, where that is a floor.
    pub(super) floor: Vec<f64>,
    pub(super) gram: Vec<f64>,
    pub(super) tally: Tally,
}

/// Outer products that wait to be multiplied out. Each is made at its first use.
#[derive(Default)]
struct Batches {
    /// The part of A in each block of columns.
    cross: Vec<Option<OuterSum>>,
    /// φφᵀ of the transitions whose φ′ lies in another block.
    own: Option<OuterSum>,
    /// For the noise, the floor and the Gram matrix.
    squares: [Option<OuterSum>; 3],
}

impl Piece<'_> {
    pub(super) fn sum(&self, basis: &AnyBasis) -> Sums {
        let (size, width) = (basis.len(), basis.block_len);
        let square = |is_needed| vec![0.0; if is_needed { width * width } else { 0 }];
        let mut sums = Sums {
            block: self.block,
            bellman: vec![0.0; width * size],
            residual: vec![0.0; width],
            noise: square(true),
            floor: square(self.weighing.has_floor),
            gram: square(self.pass.sums_gram),
            tally: Tally::default(),
        };
        let mut batches = Batches {
            cross: (0..basis.blocks).map(|_| None).collect(),
            ..Batches::default()
        };
        let mut row = Row::new(basis);
        for &index in self.rows {
            let record = self.memory.get(index as usize);
            row.fill(
                basis,
                self.settings,
                self.pass,
                self.weighing,
                &record,
                &mut sums.tally,
            );
            axpy(
                row.weight * row.error,
                &row.sides.features,
                &mut sums.residual,
            );
            let mut active = row.sides.features.iter().filter(|&&feature| feature != 0.0);
            if width >= SPARSE_SHARE && active.nth(width / SPARSE_SHARE).is_none() {
                sums.add_sparse(&row, self.settings.gamma);
            } else {
                sums.add_dense(&row, self.settings.gamma, &mut batches);
            }
        }
        sums.finish(batches);
        sums
    }
}

impl Sums {
    fn add_dense(&mut self, row: &Row, gamma: f64, batches: &mut Batches) {
        let (features, width) = (&row.sides.features, self.residual.len());
        let symmetric = || OuterSum::symmetric(width);
        let stays = row.sides.next_block == self.block;
        let cross = batches.cross[row.sides.next_block].get_or_insert_with(|| OuterSum::new(width));
        cross.add(
            row.weight,
            features,
            (f64::from(stays), -gamma),
            &row.sides.next,
        );
        if !stays {
            batches
                .own
                .get_or_insert_with(symmetric)
                .add_square(row.weight, features);
        }
        for ((square, factor), batch) in self
            .squares()
            .into_iter()
            .zip(row.factors())
            .zip(&mut batches.squares)
        {
            if !square.is_empty() {
                batch
                    .get_or_insert_with(symmetric)
                    .add_square(factor, features);
            }
        }
    }

    fn add_sparse(&mut self, row: &Row, gamma: f64) {
        let (features, width) = (&row.sides.features, self.residual.len());
        let size = self.bellman.len() / width;
        for (position, &feature) in features
            .iter()
            .enumerate()
            .filter(|(_, feature)| **feature != 0.0)
        {
            let bellman = &mut self.bellman[position * size..][..size];
            axpy(
                row.weight * feature,
                features,
                &mut bellman[self.block * width..][..width],
            );
            axpy(
                -gamma * row.weight * feature,
                &row.sides.next,
                &mut bellman[row.sides.next_block * width..][..width],
            );
            for (square, factor) in self.squares().into_iter().zip(row.factors()) {
                if !square.is_empty() {
                    axpy(
                        factor * feature,
                        features,
                        &mut square[position * width..][..width],
                    );
                }
            }
        }
    }

    fn squares(&mut self) -> [&mut Vec<f64>; 3] {
        [&mut self.noise, &mut self.floor, &mut self.gram]
    }

    fn finish(&mut self, batches: Batches) {
        let width = self.residual.len();
        let size = self.bellman.len() / width;
        for (block, batch) in batches
            .cross
            .into_iter()
            .enumerate()
            .chain([(self.block, batches.own)])
        {
            if let Some(mut batch) = batch {
                batch.drain_into(&mut self.bellman[block * width..], size);
            }
        }
        for (square, batch) in self.squares().into_iter().zip(batches.squares) {
            if let Some(mut batch) = batch {
                batch.drain_into(square, width);
            }
        }
    }
}
