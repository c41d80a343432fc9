//! One pass over the transitions, for the sums that stand for all of them.

use std::sync::Mutex;

use super::floor;
use super::problem::Problem;
use super::row::{Pass, Tally, Weighing};
use super::sums::{Piece, Sums};
use super::tuning::TUNING;
use crate::error::{Error, Result};
use crate::kernels::axpy;
use crate::parallel;

/// The sums, each transition weighted by w for its age and size. Matrices are row-major.
pub(super) struct Moments {
    pub(super) block_len: usize,
    /// A = Σ w φ(φ − γφ′)ᵀ.
    pub(super) bellman: Vec<f64>,
    /// b − Aθ = Σ w φ δ. Unlike b it does not cancel against Aθ, so each refit refines the last.
    pub(super) residual: Vec<f64>,
    /// The diagonal blocks of Ω = Σ w R φφᵀ, which has no others.
    pub(super) noise: Vec<f64>,
    /// The diagonal blocks of C = Σ w φφᵀ, if the pass asks for them.
    pub(super) gram: Vec<f64>,
    pub(super) mean_squared_error: f64,
    pub(super) mean_variance: f64,
    pub(super) mean_value: f64,
    /// The root mean square of Q's last change over the transitions, as a share of Q's spread. At most 1.
    pub(super) value_change: f64,
}

impl Moments {
    pub(super) fn gather(problem: &Problem, pass: &Pass) -> Result<Self> {
        let basis = problem.basis;
        let (size, width) = (basis.len(), basis.block_len);
        let weighing = Weighing::new(problem, pass);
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
        let mut floors = vec![0.0; if weighing.has_floor { size * width } else { 0 }];
        let mut tally = Tally::default();
        for sums in sum_in_pieces(problem, pass, &weighing) {
            for (whole, part) in [
                (&mut moments.bellman, &sums.bellman),
                (&mut moments.residual, &sums.residual),
                (&mut moments.noise, &sums.noise),
                (&mut moments.gram, &sums.gram),
                (&mut floors, &sums.floor),
            ] {
                axpy(
                    1.0,
                    part,
                    &mut whole[sums.block * part.len()..][..part.len()],
                );
            }
            tally.add(&sums.tally);
        }
        moments.mean_squared_error = tally.squared_error / tally.weight;
        moments.mean_value = tally.value / tally.weight;
        moments.mean_variance = tally.variance.max(tally.floor) / tally.weight;

        let scatter = tally.squared_value
            - (1.0 - TUNING.level_share_of_spread) * tally.value * moments.mean_value;
        if tally.squared_change > 0.0 {
            moments.value_change =
                (tally.squared_change / scatter.max(tally.squared_change)).sqrt();
        }
        let sums = [&moments.bellman, &moments.residual, &moments.noise, &floors];
        if !sums.into_iter().flatten().all(|sum| sum.is_finite()) {
            let problem = "the sums of a refit are not finite: the system or the weights have diverged, \
                           or the feature map is not defined at some next state";
            return Err(Error::Numerical(problem.into()));
        }
        for (noise, least) in moments
            .noise
            .chunks_exact_mut(width * width)
            .zip(floors.chunks_exact(width * width))
        {
            floor::raise_to(noise, least, width);
        }
        Ok(moments)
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

/// The pieces depend on the data alone, so their total is the same to the bit on any number of threads.
fn sum_in_pieces(problem: &Problem, pass: &Pass, weighing: &Weighing) -> Vec<Sums> {
    let Problem {
        basis,
        settings,
        memory,
        ..
    } = *problem;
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
    let most_pieces = (TUNING.numbers_in_pieces / basis.len().pow(2)).clamp(1, TUNING.max_pieces);
    let mut pieces = Vec::new();
    for (block, rows) in rows_of_block
        .iter()
        .enumerate()
        .filter(|(_, rows)| !rows.is_empty())
    {
        let count = (rows.len() / TUNING.rows_in_piece).clamp(1, most_pieces);
        // A power of two shares out evenly among the usual numbers of cores.
        let length = rows.len().div_ceil(1 << count.ilog2());
        pieces.extend(rows.chunks(length).map(|rows| Piece {
            settings,
            memory,
            pass,
            weighing,
            block,
            rows,
        }));
    }
    match basis
        .map
        .built_in()
        .filter(|_| memory.len() >= TUNING.rows_in_piece)
    {
        // A user's map may hold work space, and cannot be copied.
        None => pieces.iter().map(|piece| piece.sum(basis)).collect(),
        Some(map) => {
            let copies: Vec<_> = pieces
                .iter()
                .map(|_| Mutex::new(basis.with_map(map.duplicate())))
                .collect();
            parallel::map(pieces.len(), |index| {
                pieces[index].sum(copies[index].lock().expect("each copy is used once").any())
            })
        }
    }
}
