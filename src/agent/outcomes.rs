//! Designs with named outcomes: taking them in, and what they say.

use super::learner::Learner;
use crate::design::{Appraisal, FrontTrial, front};
use crate::environment::{Objective, Step, Transition};
use crate::error::{Error, Result};
use crate::features::FeatureMap;
use crate::maps::CovarianceMap;
use crate::stochastic::StochasticRep;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// Learns from the trial of a design, whose outcomes come by name and in their own sign.
    ///
    /// An outcome may be left out or NaN, and with none at all the design has failed. `NAME_std` is the standard
    /// deviation of an outcome's error, where that is known.
    ///
    /// ```
    /// use gmkf::{ActionSpace, Kernel, Learner, Problem, Spaces, Variable};
    ///
    /// let rod = Spaces::new([], ActionSpace::continuous([Variable::bounded("diameter", 5.0, 50.0)]));
    /// let spaces = Problem::new().minimize("mass").constraints(["stress <= 200"]).apply_to_spaces(&rod)?;
    /// let mut learner = Learner::builder(spaces.clone(), Kernel::new(&spaces)?).build()?;
    /// for _ in 0..12 {
    ///     let design = learner.suggest(1)?.remove(0);
    ///     let area = design[0] * design[0];
    ///     learner.observe_outcomes(&design, &[("mass", 0.01 * area), ("stress", 8e4 / area)])?;
    /// }
    /// assert!((learner.greedy_action(&[])?[0] - 20.0).abs() < 0.1);
    /// # Ok::<(), gmkf::Error>(())
    /// ```
    pub fn observe_outcomes(&mut self, design: &[f64], outcomes: &[(&str, f64)]) -> Result<()> {
        let (step, outcomes) = self.read_outcomes(design, outcomes)?;
        self.observe(&Transition::trial(design, step, &outcomes))
    }

    /// The feasible trials that no other beats in every objective, from the best in the first objective on. The repeats
    /// of a design count as one trial, with their mean.
    pub fn front(&self) -> Result<Vec<FrontTrial>> {
        self.require_designs(&[])?;
        let trials = self.all_trials();
        let mut front = front(&trials);
        let designs: Vec<_> = front.iter().map(|trial| trial.design.clone()).collect();
        for (trial, appraisal) in front.iter_mut().zip(self.appraise(&designs)?) {
            (trial.expected, trial.chance) = (appraisal.outcomes, appraisal.chance);
        }
        Ok(front)
    }

    /// For the command: what to expect of each design, where there are several objectives or limits on outcomes.
    /// Otherwise there is only the [value](Self::value), and this is empty.
    #[doc(hidden)]
    pub fn appraise(&self, designs: &[Vec<f64>]) -> Result<Vec<Appraisal>> {
        let search = self.method.design_search();
        let Some(search) = search.filter(|_| !self.stated.goals.is_plain()) else {
            return Ok(Vec::new());
        };
        self.require_designs(designs)?;
        Ok(search.study().appraise(&self.all_trials(), designs))
    }

    /// For the command: whether any outcome has a limit.
    #[doc(hidden)]
    pub fn has_limits(&self) -> bool {
        !self.stated.goals.limits.is_empty()
    }

    /// For the command: the objectives of a design, and then what else is limited, as written.
    #[doc(hidden)]
    pub fn quantities(&self) -> impl Iterator<Item = &str> {
        self.stated
            .goals
            .quantities
            .iter()
            .map(|own| own.text.as_str())
    }

    /// For reports: the objectives of a design, in the order of their outcomes.
    #[doc(hidden)]
    pub fn objectives(&self) -> &[Objective] {
        &self.stated.goals.objectives
    }

    pub(crate) fn read_outcomes(
        &self,
        design: &[f64],
        named: &[(&str, f64)],
    ) -> Result<(Step, Vec<f64>)> {
        if !self.spaces.is_one_step() {
            return Err(Error::invalid(
                "outcomes",
                "only a design has them; give the reward",
            ));
        }
        self.spaces.check_action(design)?;
        let goals = &self.stated.goals;
        let read = goals.read_named(design, named);
        let outcomes = read.map_err(|problem| Error::invalid("outcomes", problem))?;
        Ok((goals.step_of(&outcomes), outcomes))
    }
}
