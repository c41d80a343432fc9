//! Priors given by their chaos coefficients.

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::DMatrix;

use super::polynomials::{Family, MultiIndex, total_degree};
use crate::error::{Result, require};

/// The most weights of a prior, and so the most germs.
pub(super) const MAX_WEIGHTS: usize = 4096;
/// The highest total degree of a polynomial.
pub(super) const MAX_DEGREE: usize = 30;

const MAX_TERMS: usize = 10_000;

/// A centred random number, by its nonzero coefficients on orthonormal polynomials.
#[derive(Clone, Debug, Default)]
pub(super) struct Expansion(pub(super) BTreeMap<MultiIndex, f64>);

impl Expansion {
    pub(super) fn linear(germ: usize) -> Self {
        Self(BTreeMap::from([(vec![(germ, 1)], 1.0)]))
    }

    /// Adds a multiple of a product of unnormalised Hermite polynomials, Heₖ = √k! ψₖ.
    pub(super) fn add_hermite(&mut self, index: MultiIndex, coefficient: f64) {
        let factorials: f64 = index
            .iter()
            .flat_map(|&(_, degree)| 1..=degree)
            .map(|k| k as f64)
            .product();
        if coefficient != 0.0 {
            *self.0.entry(index).or_default() += coefficient * factorials.sqrt();
        }
    }

    pub(super) fn covariance(&self, other: &Self) -> f64 {
        self.0
            .iter()
            .filter_map(|(index, own)| Some(own * other.0.get(index)?))
            .fold(0.0, |sum, term| sum + term)
    }

    pub(super) fn degree(&self) -> usize {
        self.0.keys().map(total_degree).max().unwrap_or(0)
    }

    pub(super) fn germs(&self) -> impl Iterator<Item = usize> {
        self.0.keys().flatten().map(|&(germ, _)| germ)
    }

    pub(super) fn evaluate(&self, germs: &[f64]) -> f64 {
        let factor = |&(germ, degree): &(usize, usize)| {
            Family::Hermite
                .values(germs[germ])
                .nth(degree - 1)
                .unwrap_or(1.0)
        };
        self.0
            .iter()
            .map(|(index, coefficient)| coefficient * index.iter().map(factor).product::<f64>())
            .sum()
    }

    /// Scales to unit variance, unless the variance is zero. Returns the standard deviation that it had.
    pub(super) fn normalise(&mut self) -> f64 {
        let deviation = self.covariance(self).sqrt();
        if deviation > 0.0 {
            self.0
                .values_mut()
                .for_each(|coefficient| *coefficient /= deviation);
        }
        deviation
    }
}

/// One term of [`Prior::chaos_terms`](super::Prior::chaos_terms): weight, degree in each germ, coefficient.
pub(super) type Term = (usize, Vec<usize>, f64);

/// Adds `terms` to the means and expansions of the weights.
pub(super) fn add_terms(
    terms: &[Term],
    mean: &mut [f64],
    expansions: &mut [Expansion],
) -> Result<()> {
    const KEY: &str = "prior.terms";
    require(
        terms.len() <= MAX_TERMS,
        KEY,
        format_args!("at most {MAX_TERMS} terms"),
        terms.len(),
    )?;
    for (place, (weight, degrees, coefficient)) in terms.iter().enumerate() {
        let check = |holds, expected: &str, found: &dyn std::fmt::Display| {
            require(
                holds,
                KEY,
                expected,
                format_args!("{found} in the term at index {place}"),
            )
        };
        let degree = degrees
            .iter()
            .fold(0usize, |sum, degree| sum.saturating_add(*degree));
        check(
            *weight < mean.len(),
            &format!("a weight from 0 to {}", mean.len() - 1),
            weight,
        )?;
        check(
            degrees.len() <= MAX_WEIGHTS,
            &format!("at most {MAX_WEIGHTS} germs"),
            &degrees.len(),
        )?;
        check(
            degree <= MAX_DEGREE,
            &format!("a total degree of at most {MAX_DEGREE}"),
            &degree,
        )?;
        check(coefficient.is_finite(), "a finite coefficient", coefficient)?;
        if degree == 0 {
            mean[*weight] += coefficient;
        } else {
            let index = degrees
                .iter()
                .copied()
                .enumerate()
                .filter(|&(_, degree)| degree > 0)
                .collect();
            expansions[*weight].add_hermite(index, *coefficient);
        }
    }
    Ok(())
}

/// Replaces the weights' expansions by uncorrelated ones of unit variance, z. Returns the F for which F z gives the
/// standardised weights, unless it is the identity.
pub(super) fn decorrelate(expansions: &mut [Expansion]) -> Option<DMatrix<f64>> {
    let count = expansions.len();
    let used: BTreeSet<_> = expansions.iter().flat_map(Expansion::germs).collect();
    let mut spare_germs = (0..).filter(|germ| !used.contains(germ));
    let mut seen = BTreeSet::new();
    let mut mixing = None;
    for weight in 0..count {
        let (earlier, later) = expansions.split_at_mut(weight);
        let own = &mut later[0];
        let mut is_spare = own.normalise() == 0.0;
        if !is_spare && own.0.keys().any(|index| seen.contains(index)) {
            let mixing = mixing.get_or_insert_with(|| DMatrix::identity(count, count));
            for (column, other) in earlier.iter().enumerate() {
                let shared = own.covariance(other);
                mixing[(weight, column)] = shared;
                for (index, coefficient) in other.0.iter().filter(|_| shared != 0.0) {
                    *own.0.entry(index.clone()).or_default() -= shared * coefficient;
                }
            }
            let remainder = own.normalise();
            is_spare = remainder < 1e-8;
            mixing[(weight, weight)] = if is_spare { 0.0 } else { remainder };
        }
        if is_spare {
            // Nothing uses this coordinate yet, but drift may.
            *own = Expansion::linear(spare_germs.next().unwrap_or_default());
        }
        seen.extend(own.0.keys().cloned());
    }
    mixing
}
