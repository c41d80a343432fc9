//! One-step design problems: the trials so far, and what to try next.

use std::collections::HashSet;

use super::learner::Learner;
use crate::design::{
    Design, Request, SAME_AS_FAILED, Trial, TrialCounts, Trials, designs_along, front, has_design,
    spacing_among,
};
use crate::environment::{ActionKind, ActionSpace};
use crate::error::{Error, Result, require};
use crate::features::FeatureMap;
use crate::kernels::dot;
use crate::maps::CovarianceMap;
use crate::registry::suggestion;
use crate::rng::{Rng, Stream};
use crate::stochastic::StochasticRep;

const MAX_SUGGESTIONS: usize = 1000;
/// Continuous designs within this share of each range count as tried.
const SAME_DESIGN: f64 = 1e-3;
/// Random starts of the search when all near the greedy design are taken.
const RESTARTS: usize = 100;

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    /// `count` distinct designs to try side by side in a one-step problem, the most promising first.
    ///
    /// Each is the best to try once the [pending](Self::set_pending) and the earlier ones count as measured, so a batch
    /// spreads out. Best is by the expected improvement on [`Kernel`](crate::Kernel) features, and else by mean + β·sd.
    ///
    /// A design that was tried comes again only if none other is left, or if rewards are noisy: that is, if a reward
    /// variance or an error above 0 was given, or one design has given two different rewards. The best one also comes
    /// once more if rewards look noisy. One that failed or is pending never does, so there may be fewer than `count`.
    pub fn suggest(&self, count: usize) -> Result<Vec<Vec<f64>>> {
        self.suggest_with(&[], None, count)
    }

    /// Like [`suggest`](Self::suggest), but chooses among `candidates` alone. Those outside the bounds and constraints
    /// are passed over, and tried ones come last.
    pub fn suggest_from(&self, candidates: &[Vec<f64>], count: usize) -> Result<Vec<Vec<f64>>> {
        self.suggest_with(&[], Some(candidates), count)
    }

    /// Like [`suggest`](Self::suggest), under the `given` value of each [exogenous](crate::Problem::exogenous) variable.
    pub fn suggest_given(&self, given: &[(&str, f64)], count: usize) -> Result<Vec<Vec<f64>>> {
        self.suggest_with(given, None, count)
    }

    /// The [greedy](Self::greedy_action) design under the `given` conditions, and not under the median ones.
    pub fn greedy_given(&self, given: &[(&str, f64)]) -> Result<Vec<f64>> {
        let trials = self.trials_given(given)?;
        let Some(search) = self.method.design_search() else {
            return self.greedy_action(&[]);
        };
        let mut design = search.recommend(&trials);
        self.spaces.actions().round(&mut design);
        Ok(design)
    }

    /// For the command: all kinds of suggestion in one. The given conditions replace those of the candidates.
    #[doc(hidden)]
    pub fn suggest_with(
        &self,
        given: &[(&str, f64)],
        candidates: Option<&[Vec<f64>]>,
        count: usize,
    ) -> Result<Vec<Vec<f64>>> {
        self.require_designs(candidates.unwrap_or_default())?;
        let trials = self.trials_given(given)?;
        let inside = candidates.map(|candidates| {
            let designs = candidates.iter().map(|design| trials.under_given(design));
            Vec::from_iter(designs.filter(|design| trials.is_inside(design)))
        });
        require(
            inside.as_ref().is_none_or(|inside| !inside.is_empty()),
            "candidates",
            "a design within the bounds and constraints",
            format_args!("none among {}", candidates.unwrap_or_default().len()),
        )?;
        let candidates = inside.as_deref();
        let mut designs = self.fulfil(&trials, Request { count, candidates })?;
        for design in designs.iter_mut().filter(|_| candidates.is_none()) {
            self.spaces.actions().round(design);
        }
        Ok(designs)
    }

    /// For the command: the positions of a design's exogenous variables.
    #[doc(hidden)]
    pub fn conditions(&self) -> &[usize] {
        &self.stated.goals.conditions
    }

    /// The next design to try, under random conditions. None if all have failed or are pending.
    pub(super) fn next_trial(&self) -> Result<Option<Design>> {
        let trials = match self.method.design_search() {
            Some(search) => search.study().with_drawn_conditions(self.all_trials()),
            None => self.all_trials(),
        };
        Ok(self
            .fulfil(
                &trials,
                Request {
                    count: 1,
                    candidates: None,
                },
            )?
            .pop())
    }

    fn trials_given(&self, given: &[(&str, f64)]) -> Result<Trials<'_>> {
        self.require_designs(&[])?;
        let (variables, mut trials) = (self.spaces.actions().variables(), self.all_trials());
        let names = || {
            self.conditions()
                .iter()
                .map(|&index| variables[index].name())
        };
        let refuse = |problem: String| Err(Error::invalid("given", problem));
        for &(name, value) in given {
            let Some(index) = names()
                .position(|own| own == name)
                .map(|at| self.conditions()[at])
            else {
                return refuse(format!(
                    "`{name}` is not among the `exogenous` variables{}",
                    suggestion(name, names())
                ));
            };
            if let Some(fault) = variables[index].fault(value) {
                return refuse(format!("`{name}`: {fault}"));
            } else if trials.given.iter().any(|known| known.0 == index) {
                return refuse(format!("`{name}` is there twice"));
            }
            trials.given.push((index, value));
        }
        if let Some(name) = names().find(|name| given.iter().all(|own| own.0 != *name)) {
            return refuse(format!(
                "`{name}` is exogenous and cannot be chosen, so give its value"
            ));
        } else if !(given.is_empty() || has_design(&trials)) {
            return refuse("no design meets the constraints under these conditions".into());
        }
        Ok(trials)
    }

    /// Says which designs are being tried and have no outcome yet. One stops being pending when it is observed.
    pub fn set_pending(&mut self, designs: Vec<Vec<f64>>) -> Result<()> {
        self.require_designs(&designs)?;
        self.unanswered.pending = designs;
        Ok(())
    }

    /// The designs whose outcome is awaited.
    pub fn pending(&self) -> &[Vec<f64>] {
        &self.unanswered.pending
    }

    /// For the command: whether a design is within the bounds and meets the constraints.
    #[doc(hidden)]
    pub fn is_inside(&self, design: &[f64]) -> bool {
        Trials::none(&self.spaces).is_inside(design)
    }

    /// For reports: designs that take one variable through its range, and otherwise stay as near to `design` as the
    /// constraints let them.
    #[doc(hidden)]
    pub fn designs_along(&self, design: &[f64], variable: usize) -> Vec<Vec<f64>> {
        designs_along(&self.all_trials(), design, variable)
    }

    /// For reports: the measured and the failed trials of a one-step problem, in their order.
    #[doc(hidden)]
    pub fn trials(&self) -> Vec<Trial> {
        if !self.spaces.is_one_step() {
            return Vec::new();
        }
        let all = self.all_trials();
        let trial = |design: &[f64], reward: Option<f64>| Trial {
            design: design.to_vec(),
            reward,
            is_inside: all.is_inside(design),
            is_feasible: reward.is_some(),
            outcomes: Vec::new(),
            left_out: None,
        };
        let mut measured: Vec<Trial> = all
            .measured
            .iter()
            .map(|&(design, reward)| trial(design, Some(reward)))
            .collect();
        let mut partial = Vec::new();
        for report in &all.reports {
            let own = if report.values[0].is_nan() {
                partial.push((report.before, trial(&report.design, None)));
                partial.last_mut().map(|(_, own)| own)
            } else {
                measured.get_mut(report.before as usize)
            };
            if let Some(own) = own {
                own.is_feasible = all.goals.are_kept(&report.design, &report.values) == Some(true);
                own.outcomes.clone_from(&report.values);
            }
        }
        let search = self.method.design_search();
        for &(position, estimate) in search.map_or(&[][..], |search| search.left_out()) {
            measured[position].left_out = Some(estimate);
        }
        let failed = self
            .unanswered
            .failed
            .iter()
            .map(|(before, design)| (*before, trial(design, None)));
        let mut numbered: Vec<_> = failed.chain(partial).chain((0..).zip(measured)).collect();
        numbered.sort_by_key(|(number, _)| *number);
        numbered.into_iter().map(|(_, trial)| trial).collect()
    }

    pub(crate) fn trial_counts(&self) -> Option<TrialCounts> {
        self.spaces
            .is_one_step()
            .then(|| self.all_trials().counts())
    }

    pub(crate) fn was_tried(&self, design: &[f64]) -> bool {
        self.all_trials().answered().any(|own| own == design)
    }

    /// The largest plausible variance of a trial's noise, if that is more than is assumed.
    pub(crate) fn plausible_noise(&self) -> Option<f64> {
        self.method.design_search()?.plausible_noise()
    }

    /// The number of trials on the front, if there are several objectives.
    pub(crate) fn front_size(&self) -> Option<usize> {
        (self.stated.goals.objectives.len() > 1).then(|| front(&self.all_trials()).len())
    }

    /// The tried design inside the bounds with the highest mean reward, and that reward, if there is one objective.
    pub(crate) fn best_design(&self) -> Option<(Vec<f64>, f64)> {
        let best =
            (self.stated.goals.objectives.len() == 1).then(|| self.all_trials().best())??;
        Some((best.design.to_vec(), best.mean))
    }

    /// Says so if failures leave the result without support.
    pub(super) fn design_warning(&self) -> Option<String> {
        let failed = self.unanswered.failed.len();
        if failed > 0 && self.all_trials().ended() == failed {
            return Some(format!(
                "every trial has failed ({failed} in all), so nothing is known of the outcome. Check the simulator or the rig on a design that is known to work."
            ));
        }
        let greedy = (failed > 0).then(|| self.greedy_action(&[]).ok())??;
        (self.has_failed(&greedy) && !self.was_tried(&greedy)).then(|| "the greedy design has failed, or is next to one that has. Take the best design seen.".to_owned())
    }

    /// Fixed features learn nothing from a design that failed or is pending, and would choose it for ever.
    pub(super) fn avoid_unanswered(&self, action: &mut [f64]) {
        let is_unanswered =
            self.has_failed(action) || self.pending().iter().any(|pending| pending == action);
        if is_unanswered
            && self.method.design_search().is_none()
            && let Some(design) = self.suggest(1).unwrap_or_default().first()
        {
            action.copy_from_slice(design);
        }
    }

    fn has_failed(&self, design: &[f64]) -> bool {
        let mut failed = self.unanswered.failed.iter();
        failed.any(|(_, failed)| is_near(self.spaces.actions(), design, failed, SAME_AS_FAILED))
    }

    pub(super) fn all_trials(&self) -> Trials<'_> {
        self.context().trials(self.method.memory())
    }

    pub(super) fn require_designs(&self, designs: &[Design]) -> Result<()> {
        if !self.spaces.is_one_step() {
            let problem =
                "suggestions are for one-step design problems, which have no state variables";
            return Err(Error::invalid("environment", problem));
        }
        designs
            .iter()
            .try_for_each(|design| self.spaces.check_action(design))
    }

    fn fulfil(&self, trials: &Trials, request: Request) -> Result<Vec<Design>> {
        let variables = self.spaces.actions().variables();
        let sizes = variables
            .iter()
            .map(|variable| variable.count().unwrap_or(usize::MAX));
        let limit = sizes.fold(1, usize::saturating_mul).min(MAX_SUGGESTIONS);
        require(
            (1..=limit).contains(&request.count),
            "count",
            format_args!("1 to {limit} distinct designs"),
            request.count,
        )?;
        match self.method.design_search() {
            Some(search) => Ok(search.study().suggest(trials, request)),
            None => self.most_optimistic(request),
        }
    }

    /// The designs with the highest mean + β·sd on fixed features.
    fn most_optimistic(&self, Request { count, candidates }: Request) -> Result<Vec<Design>> {
        let basis = self.basis.any();
        let actions = self.spaces.actions();
        let trials = self.all_trials();
        let mut belief = self.belief()?.gaussian();
        let noise = self.method.reward_variance(&self.context());
        let given_noise = self.settings.noise.reward_variance.unwrap_or(0.0);
        let tried: HashSet<_> = trials
            .measured
            .iter()
            .map(|(design, _)| cell(actions, design))
            .collect();
        let mut rng = Rng::derive(self.settings.seed, Stream::Query, self.steps());
        let beta = self.settings.exploration.beta();
        let mut open = self.pending().to_vec();
        let total = open.len() + count;
        let spacing = if candidates.is_some() {
            0.0
        } else {
            spacing_among(total)
        };
        let mut features = vec![0.0; basis.len()];
        let mut avoid_tried = candidates.is_some() || !(given_noise > 0.0 || trials.have_noise());
        let mut conditioned = 0;
        while open.len() < total {
            for design in &open[conditioned..] {
                basis.encode_all(&[], design, &mut features);
                belief.update(&features, dot(belief.mean(), &features), noise)?;
            }
            conditioned = open.len();
            let mut score = |design: &[f64]| {
                let is_taken = open
                    .iter()
                    .any(|other| is_near(actions, design, other, spacing));
                if is_taken
                    || self.has_failed(design)
                    || (avoid_tried && tried.contains(&cell(actions, design)))
                {
                    return f64::NEG_INFINITY;
                }
                basis.encode_all(&[], design, &mut features);
                dot(belief.mean(), &features) + beta * belief.variance_along(&features).sqrt()
            };
            let found = if let Some(candidates) = candidates {
                let scored = candidates
                    .iter()
                    .map(|design| (score(design), design))
                    .filter(|(score, _)| score.is_finite());
                scored
                    .max_by(|one, other| one.0.total_cmp(&other.0))
                    .map(|(_, design)| design.clone())
            } else {
                let mut design = self.greedy_action(&[])?;
                let is_found = (0..RESTARTS).any(|attempt| {
                    if attempt > 0 {
                        actions.sample(&mut design, &mut rng);
                    }
                    basis.maximise(&mut design, Some(&mut rng), &mut score);
                    score(&design).is_finite()
                });
                is_found.then_some(design)
            };
            match found {
                Some(design) => open.push(design),
                None if avoid_tried => avoid_tried = false,
                None if candidates.is_some()
                    || !trials.failed.is_empty()
                    || !trials.pending.is_empty() =>
                {
                    break;
                }
                None => {
                    return Err(Error::Numerical(format!(
                        "found only {} distinct designs with a finite value",
                        open.len()
                    )));
                }
            }
        }
        Ok(open.split_off(trials.pending.len()))
    }
}

fn cell(actions: &ActionSpace, design: &[f64]) -> Vec<i64> {
    let positions = design
        .iter()
        .zip(actions.variables())
        .map(|(value, variable)| {
            let (low, high) = variable.exploration_range();
            if variable.levels().is_some() {
                *value
            } else {
                (value - low) / ((high - low) * SAME_DESIGN)
            }
        });
    positions.map(|position| position.round() as i64).collect()
}

fn is_near(actions: &ActionSpace, one: &[f64], other: &[f64], spacing: f64) -> bool {
    let spacing = if actions.kind() == ActionKind::Continuous {
        spacing
    } else {
        0.0
    };
    one.iter()
        .zip(other)
        .zip(actions.variables())
        .all(|((one, other), variable)| {
            let (low, high) = variable.exploration_range();
            (one - other).abs() <= spacing * (high - low)
        })
}
