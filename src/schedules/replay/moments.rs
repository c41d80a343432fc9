//! One pass over the transitions, for the sums that stand for all of them.

use super::problem::Problem;
use super::row::{Pass, Row, Tally, Weighing};
use super::tuning::TUNING;
use crate::error::{Error, Result};
use crate::kernels::{OuterSum, axpy};

/// Features with at most one nonzero in this many are summed entry by entry.
const SPARSE_SHARE: usize = 16;

/// The sums, each transition weighted by w for its age and size. Matrices are row-major.
pub(super) struct Moments {
    pub(super) block_len: usize,
    /// A = Σ w φ(φ − γφ′)ᵀ.
    pub(super) bellman: Vec<f64>,
    /// b − Aθ = Σ w φ δ. Unlike b it does not cancel against Aθ, so each refit refines the last.
    pub(super) residual: Vec<f64>,
    /// The diagonal blocks of Ω = Σ w (R + δ²) φφᵀ, which has no others.
    pub(super) noise: Vec<f64>,
    /// The diagonal blocks of C = Σ w φφᵀ, if the pass asks for them.
    pub(super) gram: Vec<f64>,
    pub(super) mean_squared_error: f64,
    pub(super) mean_variance: f64,
    pub(super) mean_value: f64,
    /// The root mean square of Q's last change over the transitions, as a share of Q's spread. At most 1.
    pub(super) value_change: f64,
}

/// The sums of one block of rows.
struct Sums {
    /// The part of A in each block of columns.
    cross: Vec<OuterSum>,
    /// φφᵀ of the transitions whose φ′ lies in another block.
    own: OuterSum,
    noise: OuterSum,
    gram: OuterSum,
}

impl Moments {
    pub(super) fn gather(pass: &Pass) -> Result<Self> {
        let Problem { basis, memory, .. } = pass.problem;
        let (size, width) = (basis.len(), basis.block_len);
        let mut moments = Self {
            block_len: width,
            bellman: vec![0.0; size * size],
            residual: vec![0.0; size],
            noise: vec![0.0; size * width],
            gram: vec![0.0; if pass.sums_gram { size * width } else { 0 }],
            mean_squared_error: 0.0,
            mean_variance: 0.0,
            mean_value: 0.0,
            value_change: 0.0,
        };
        let mut rows_of_block = vec![Vec::new(); basis.blocks];
        for index in 0..memory.len() {
            // One block needs no look at the transitions, which would cost a cache miss each.
            let block = if basis.blocks > 1 {
                basis.block_of(memory.get(index).action)
            } else {
                0
            };
            rows_of_block[block].push(index as u32);
        }
        let weighing = Weighing::new(pass);
        let mut tally = Tally::default();
        let zeros = vec![0.0; width];
        let next_action = vec![0.0; basis.actions.variables().len()];
        let mut row = Row {
            features: zeros.clone(),
            next: zeros,
            next_block: 0,
            next_action,
            weight: 0.0,
            error: 0.0,
            variance: 0.0,
        };
        let cross = (0..basis.blocks).map(|_| OuterSum::new(width)).collect();
        let [own, noise, gram] = [(); 3].map(|()| OuterSum::symmetric(width));
        let mut sums = Sums {
            cross,
            own,
            noise,
            gram,
        };
        for (block, indices) in rows_of_block.iter().enumerate() {
            for &index in indices {
                row.fill(pass, &weighing, &memory.get(index as usize), &mut tally);
                moments.add(pass, block, &row, &mut sums);
            }
            moments.finish_block(block, &mut sums);
        }
        moments.mean_squared_error = tally.squared_error / tally.weight;
        moments.mean_value = tally.value / tally.weight;
        moments.mean_variance = tally.variance / tally.weight;

        let scatter = tally.squared_value
            - (1.0 - TUNING.level_share_of_spread) * tally.value * moments.mean_value;
        if tally.squared_change > 0.0 {
            moments.value_change =
                (tally.squared_change / scatter.max(tally.squared_change)).sqrt();
        }
        if !moments
            .bellman
            .iter()
            .chain(&moments.residual)
            .chain(&moments.noise)
            .all(|sum| sum.is_finite())
        {
            let problem = "the sums of a refit are not finite: the system or the weights have diverged, \
                           or the feature map is not defined at some next state";
            return Err(Error::Numerical(problem.into()));
        }
        Ok(moments)
    }

    fn add(&mut self, pass: &Pass, block: usize, row: &Row, sums: &mut Sums) {
        let (width, gamma) = (self.block_len, pass.problem.settings.gamma);
        axpy(
            row.weight * row.error,
            &row.features,
            &mut self.residual[block * width..][..width],
        );
        if pass.sums_gram {
            sums.gram.add_square(row.weight, &row.features);
        }
        if width >= SPARSE_SHARE
            && row
                .features
                .iter()
                .filter(|&&feature| feature != 0.0)
                .nth(width / SPARSE_SHARE)
                .is_none()
        {
            return self.add_sparse(block, row, gamma);
        }
        let stays = row.next_block == block;
        sums.cross[row.next_block].add(
            row.weight,
            &row.features,
            (f64::from(stays), -gamma),
            &row.next,
        );
        if !stays {
            sums.own.add_square(row.weight, &row.features);
        }
        sums.noise.add_square(row.variance, &row.features);
    }

    fn add_sparse(&mut self, block: usize, row: &Row, gamma: f64) {
        let (width, size) = (self.block_len, self.residual.len());
        for (position, &feature) in row
            .features
            .iter()
            .enumerate()
            .filter(|(_, feature)| **feature != 0.0)
        {
            let weight = block * width + position;
            let bellman = &mut self.bellman[weight * size..][..size];
            axpy(
                row.weight * feature,
                &row.features,
                &mut bellman[block * width..][..width],
            );
            axpy(
                -gamma * row.weight * feature,
                &row.next,
                &mut bellman[row.next_block * width..][..width],
            );
            axpy(
                row.variance * feature,
                &row.features,
                &mut self.noise[weight * width..][..width],
            );
        }
    }

    fn finish_block(&mut self, block: usize, sums: &mut Sums) {
        let (width, size) = (self.block_len, self.residual.len());
        let rows = &mut self.bellman[block * width * size..];
        for (next_block, cross) in sums.cross.iter_mut().enumerate() {
            cross.drain_into(&mut rows[next_block * width..], size);
        }
        sums.own.drain_into(&mut rows[block * width..], size);
        sums.gram.drain_into(
            self.gram
                .get_mut(block * width * width..)
                .unwrap_or_default(),
            width,
        );
        sums.noise
            .drain_into(&mut self.noise[block * width * width..], width);
    }

    /// After a pass with unit noise, turns A into λA + (1 − λ)C. Its solution looks ahead with the discount λγ, and trusts θ beyond that.
    pub(super) fn shorten_horizon(&mut self, lambda: f64) {
        let (width, size) = (self.block_len, self.residual.len());
        self.bellman.iter_mut().for_each(|entry| *entry *= lambda);
        for (weight, gram) in self.noise.chunks_exact(width).enumerate() {
            axpy(
                1.0 - lambda,
                gram,
                &mut self.bellman[weight * size + weight / width * width..][..width],
            );
        }
    }
}
