//! What a refit works from.

use crate::schedules::memory::Memory;
use crate::schedules::method::PriorMoments;
use crate::schedules::scales::Scales;
use crate::schedules::settings::Settings;
use crate::value::AnyBasis;

pub(super) struct Problem<'a> {
    pub(super) basis: &'a AnyBasis<'a>,
    pub(super) settings: &'a Settings,
    pub(super) memory: &'a Memory,
    pub(super) scales: &'a Scales,
    pub(super) prior: &'a PriorMoments,
}
