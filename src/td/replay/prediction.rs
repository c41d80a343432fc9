//! Predicting transitions by a belief that has not learned from them.

use crate::diagnosis::Audit;
use crate::kernels::axpy;
use crate::maps::Belief;
use crate::memory::Record;
use crate::schedules::Context;
use crate::td::bellman::Sides;

/// The belief stands still between refits, so the error of a return is hᵀθ with h = Σ γᵗ(φ − γφ′).
pub(super) struct Prediction<'a> {
    pub(super) audit: &'a mut Audit,
    /// h of the open stretch.
    pub(super) direction: &'a mut [f64],
    pub(super) belief: &'a dyn Belief,
}

impl Prediction<'_> {
    pub(super) fn add(
        &mut self,
        context: &Context,
        sides: &mut Sides,
        record: &Record,
        noise: f64,
    ) {
        let Context {
            basis, settings, ..
        } = *context;
        let (weights, discount) = (self.belief.mean(), self.audit.discount());
        sides.encode(basis, settings, weights, record);
        axpy(
            discount,
            &sides.features,
            &mut self.direction[basis.span(sides.block)],
        );
        axpy(
            -settings.gamma * discount,
            &sides.next,
            &mut self.direction[basis.span(sides.next_block)],
        );
        let error = sides.error(basis, settings.gamma, weights, record.reward);
        if self
            .audit
            .add(sides.value(basis, weights), error, noise, settings.gamma)
        {
            self.close();
        }
    }

    pub(super) fn close(&mut self) {
        if self.audit.is_open() {
            self.audit.close(self.belief.variance_along(self.direction));
            self.direction.fill(0.0);
        }
    }
}
