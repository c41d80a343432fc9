//! Episodes of a one-step problem that others carry out, several at a time.

use super::GmkfAgent;
use crate::environment::{Environment, Step, Transition};
use crate::error::Result;
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::stochastic::StochasticRep;

impl<E: Environment, F: FeatureMap, R: StochasticRep, C: CovarianceMap> GmkfAgent<E, F, R, C> {
    /// The design to try while those that are `open` have no answer yet. None if every design is among them.
    pub(crate) fn next_design(&mut self, open: &[Vec<f64>]) -> Result<Option<Vec<f64>>> {
        if open.is_empty() {
            return Ok(Some(self.learner.act(&[])?.to_vec()));
        }
        let waiting = self.learner.pending().to_vec();
        self.learner.set_pending([&waiting, open].concat())?;
        let design = if self.learner.belief().is_ok() {
            self.learner.next_trial()
        } else {
            self.learner.act(&[]).map(|design| Some(design.to_vec()))
        };
        self.learner.set_pending(waiting)?;
        design
    }

    /// Learns from the answer to a design, whose episode is then to be closed.
    pub(crate) fn take_answer(
        &mut self,
        design: &[f64],
        step: Step,
        outcomes: &[f64],
    ) -> Result<()> {
        self.open.has_action = true;
        self.catch_up(&Transition::trial(design, step, outcomes))
    }
}
