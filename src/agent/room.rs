//! The memory that learning will need, checked before the work is paid for.

use super::learner::Learner;
use crate::error::Result;
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::room::require_room;
use crate::schedules::Schedule;
use crate::stochastic::StochasticRep;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// Refuses a representation whose points could not be updated, saved and read again.
    pub(crate) fn require_room(&self) -> Result<()> {
        let representation = self.filter.representation();
        let learning = &self.settings.learning;
        let is_moved = self.filter.moves_points() || learning.max_per_realisation;
        let is_drawn = is_moved || !representation.is_gaussian();
        // The copies of the points that each use adds. Perturbed members are in memory from the start.
        let uses = [
            (is_drawn && !representation.is_perturbed(), 1),
            (is_moved && !representation.is_perturbed(), 2),
            // Quantiles, or else a snapshot, whose buffer grows by doubling as it is read.
            (is_drawn, 2),
            // A closing refit keeps the belief that it displaces, and that is saved too.
            (is_moved && learning.schedule != Schedule::Sequential, 3),
        ];
        let copies: usize = uses
            .iter()
            .filter(|(is_used, _)| *is_used)
            .map(|(_, copies)| copies)
            .sum();
        let points = representation.point_count();
        let bytes = points.saturating_mul(copies * self.filter.mean().len() * size_of::<f64>());
        require_room(
            bytes,
            "representation.size",
            format_args!("learning and saving with {points} points"),
        )
    }

    /// Refuses to go on if so many more transitions cannot be kept.
    pub(crate) fn require_room_for(&self, transitions: usize) -> Result<()> {
        let memory = self.method.memory();
        // Not every schedule keeps any.
        if memory.is_empty() {
            return Ok(());
        }
        let kept = memory.len();
        require_room(
            memory.growth(transitions),
            "learning.memory",
            format_args!("keeping more than {kept} transitions"),
        )
    }
}
