//! The first designs, which are tried before anything is fitted.

use super::Design;
use super::region::Region;
use crate::environment::{Spaces, Variable};
use crate::rng::{Rng, Stream};

/// With many variables a fit is of use long before there are two trials for each, so only these get a second.
const TWICE_TRIED: usize = 10;
/// The most first designs that a choice asks for, to try each of its values.
const CHOICES_COVERED: usize = 8;
/// The hypercubes of which the one with the widest spacing is taken.
const HYPERCUBES: usize = 8;

/// How many first designs there are.
pub(super) fn size(region: &Region) -> usize {
    let free = region
        .variables
        .iter()
        .filter(|variable| !variable.is_fixed());
    let ordered = free
        .clone()
        .filter(|variable| variable.levels().is_none())
        .count();
    let levels = free.filter_map(Variable::levels).max().unwrap_or(0);
    (ordered + ordered.min(TWICE_TRIED) + 1).max(levels.min(CHOICES_COVERED))
}

/// A Latin hypercube, which has one design in each equal part of each variable's range (McKay, Beckman and Conover,
/// 1979), as far as the constraints allow.
pub(super) fn designs(spaces: &Spaces, region: &Region, seed: u64) -> Vec<Design> {
    let count = size(region);
    let mut rng = Rng::derive(seed, Stream::Design, u64::MAX);
    let declared = spaces.actions().variables().iter().zip(&region.variables);
    let variables: Vec<&Variable> = declared
        .map(|(declared, limited)| {
            if declared.is_bounded() && !limited.is_fixed() {
                declared
            } else {
                limited
            }
        })
        .collect();
    let mut hypercube = || {
        let mut designs = vec![Design::new(); count];
        for variable in variables.iter() {
            // A fixed variable draws nothing, so that it changes nothing.
            if variable.is_fixed() {
                designs
                    .iter_mut()
                    .for_each(|design| design.push(variable.bounds().0));
                continue;
            }
            let mut parts: Vec<usize> = (0..count).collect();
            for design in &mut designs {
                let part = parts.swap_remove(rng.below(parts.len()));
                design
                    .push(variable.at_share((part as f64 + rng.uniform(0.0, 1.0)) / count as f64));
            }
        }
        let designs: Vec<Design> = designs
            .into_iter()
            .filter_map(|design| region.mended(design, None))
            .collect();
        let distances = (0..designs.len()).flat_map(|one| (0..one).map(move |other| (one, other)));
        let spacing = distances
            .map(|(one, other)| region.distance(&designs[one], &designs[other]))
            .reduce(f64::min);
        (spacing.unwrap_or(0.0), designs)
    };
    let widest = (0..HYPERCUBES)
        .map(|_| hypercube())
        .max_by(|one, other| one.0.total_cmp(&other.0));
    widest.map(|(_, designs)| designs).unwrap_or_default()
}
