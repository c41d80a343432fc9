//! What a refit works from.

use crate::environment::Spaces;
use crate::memory::Memory;
use crate::schedules::{Context, PriorMoments, Settings};
use crate::td::scales::Scales;
use crate::value::AnyBasis;

pub(super) struct Problem<'a> {
    pub(super) spaces: &'a Spaces,
    pub(super) basis: &'a AnyBasis<'a>,
    pub(super) settings: &'a Settings,
    pub(super) memory: &'a Memory,
    pub(super) scales: &'a Scales,
    pub(super) prior: &'a PriorMoments,
}

impl<'a> Problem<'a> {
    pub(super) fn new(
        context: &Context<'a>,
        memory: &'a Memory,
        scales: &'a Scales,
        prior: &'a PriorMoments,
    ) -> Self {
        Self {
            spaces: context.spaces,
            basis: context.basis,
            settings: context.settings,
            memory,
            scales,
            prior,
        }
    }
}
