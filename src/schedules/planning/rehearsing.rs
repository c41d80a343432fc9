//! An episode in the model that the controller plans in.

use super::Planning;
use crate::evaluation::{Act, Rehearsal, rehearse_in_model};
use crate::rng::Rng;
use crate::schedules::method::Context;

impl Planning {
    pub(super) fn rehearsal(&self, context: &Context, number: usize, act: Act) -> Rehearsal {
        let is_log = !self.state.actor.has_acted;
        let length = self.state.episode_length(context, is_log);
        if let Some(fit) = self.current_fit() {
            let records = self.memory.in_order(context.progress.steps);
            let series = self.predictive.series(context, fit, &records);
            return self
                .closed_loop(context, fit, &series)
                .rehearse(number, act);
        }
        let Some((synthesis, _)) = self.current() else {
            return Rehearsal::default();
        };
        let records = self.records(context, synthesis.steps);
        let task = self.state.task(context, &records, synthesis.steps, is_log);
        let mut starts = task
            .first_states
            .chunks_exact(context.spaces.state().len())
            .rev()
            .cycle();
        let start = starts.nth(number).unwrap_or(records[0].state);
        let rng = &mut Rng::new(number as u64);
        rehearse_in_model(synthesis, start, length.unwrap_or(u64::MAX), rng, act)
    }
}
