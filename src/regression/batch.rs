//! Weighted sums of features at a batch of inputs.

use serde::{Deserialize, Serialize};

use super::centres::Bumps;
use super::function::Function;
use super::terms::Term;
use crate::kernels::{Blocks, Lanes, add_bumps};

/// exp(−½ d²) = 2^(−(d · this)²)
const TO_HALVINGS: f64 = 0.849_321_800_288_019;

/// Features and several sets of weights on them, in single precision.
#[derive(Clone, Default)]
pub(crate) struct BatchFunction {
    terms: Vec<Term>,
    /// For each term, its weight in each set.
    term_weights: Vec<f32>,
    scales: Vec<f32>,
    centres: Blocks,
    bump_weights: Blocks,
}

/// A function's features with some sets of weights on them, and no belief.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct FixedFunction {
    pub(crate) terms: Vec<Term>,
    pub(crate) bumps: Bumps,
    pub(crate) sets: Vec<Vec<f64>>,
}

impl FixedFunction {
    pub(crate) fn of(function: &Function, sets: Vec<Vec<f64>>) -> Self {
        let (terms, bumps) = (function.form.terms.clone(), function.bumps.clone());
        Self { terms, bumps, sets }
    }

    pub(crate) fn fits(&self, inputs: usize, sets: usize) -> bool {
        let size = self.terms.len() + self.bumps.len();
        self.bumps.fits(inputs)
            && self.terms.iter().all(|term| term.last_input() < inputs)
            && self.sets.len() == sets
            && self.sets.iter().all(|set| set.len() == size)
    }

    pub(crate) fn batch(&self) -> BatchFunction {
        BatchFunction::new(&self.terms, &self.bumps, &self.sets)
    }
}

impl BatchFunction {
    pub(super) fn new(terms: &[Term], bumps: &Bumps, sets: &[Vec<f64>]) -> Self {
        let inputs = bumps.inverse_lengths.len();
        Self {
            terms: terms.to_vec(),
            term_weights: (0..terms.len())
                .flat_map(|term| sets.iter().map(move |set| set[term] as f32))
                .collect(),
            scales: bumps
                .inverse_lengths
                .iter()
                .map(|inverse| (TO_HALVINGS * inverse) as f32)
                .collect(),
            centres: Blocks::of_points(bumps.len(), inputs, |centre, input| {
                TO_HALVINGS * bumps.centres[centre * inputs + input]
            }),
            bump_weights: Blocks::of_weights(bumps.len(), sets.len(), |centre, set| {
                sets[set][terms.len() + centre]
            }),
        }
    }

    /// Writes one of the `sums` for each set of weights. `scratch` is as long as the inputs.
    #[inline(always)]
    pub(crate) fn evaluate(&self, inputs: &[Lanes], scratch: &mut [Lanes], sums: &mut [Lanes]) {
        sums.fill(Lanes::ZERO);
        for (term, weights) in self
            .terms
            .iter()
            .zip(self.term_weights.chunks_exact(sums.len()))
        {
            let value = term.at_lanes(inputs);
            for (sum, &weight) in sums.iter_mut().zip(weights) {
                *sum += value * weight;
            }
        }
        if !self.scales.is_empty() {
            for ((scaled, input), &scale) in scratch.iter_mut().zip(inputs).zip(&self.scales) {
                *scaled = *input * scale;
            }
            add_bumps(&self.centres, &self.bump_weights, scratch, sums);
        }
    }
}
