//! The designs to try next.
//!
//! Each design of a batch has the highest expected improvement (Jones, Schonlau and Welch, "Efficient Global
//! Optimization of Expensive Black-Box Functions", 1998) once the pending and the earlier ones are taken to turn out as
//! expected (Ginsbourger, Le Riche and Carraro, "Kriging Is Well-Suited to Parallelize Optimization", 2010).

use super::climb::{Climb, ENUMERATED, Scored};
use super::failures::Failures;
use super::guide::Guide;
use super::improvement::log_improvement;
use super::prospects::Prospects;
use super::region::Region;
use super::rivals::{Rival, rivals};
use super::study::{Aim, Study};
use super::trials::Trials;
use super::{Design, outliers, start};
use crate::regression::surface::Prediction;
use crate::rng::{Rng, Stream};

/// Designs within these shares of each range count as the same: as one that was measured, and as one that failed.
const SAME_AS_MEASURED: f64 = 1e-6;
pub(crate) const SAME_AS_FAILED: f64 = 0.01;
/// Designs that are open at once differ by this share of some range, or by less if so many would crowd a range.
const SPACING: f64 = 0.02;
const CROWDED: f64 = 0.25;
/// An expected improvement below this share of the rewards' spread is worth less than a look at the widest gap.
const NEGLIGIBLE: f64 = 1e-8;
/// Below this one the best hill counts as climbed. Every other trial then polishes its top, and rival hills get a turn.
const CLIMBED: f64 = 0.1;
/// A study of fewer trials has none to spare for rivals.
const TRIALS_BEFORE_RIVALS: usize = 28;
/// The top is polished once so many trials lie within this share of each range from it.
const POLISHED_TRIALS: usize = 4;
const TOP: f64 = 0.02;
/// Polishing trusts the mean: it takes this share of each error bar.
const POLISHING_SPREAD: f64 = 0.1;
/// What polishing must be expected to gain, and a rival's climb.
const LEAST_POLISH: f64 = 1e-12;
const LEAST_CLIMB: f64 = 0.03;
/// A design that was measured so many times has told most of what it can.
const WORN: usize = 3;
/// Once a trial adds less than this share to the volume of a front, one in so many goes to the widest gap.
const SETTLED_FRONT: f64 = 0.02;
const TURNS_PER_LOOK: usize = 6;
/// The most rivals that are looked at for one design.
const RIVALS: usize = 3;
/// What a design loses of its logarithmic score for each reach by which it lies beyond a rival's hill.
const STRAYING: f64 = 100.0;
/// Of a list of candidates every good one is worth finding, and not only a better one. They are ranked by the mean plus
/// so many standard deviations.
const SCREENING_OPTIMISM: f64 = 1.5;
/// The random designs among which the widest gap is sought, and the most trials that it is measured from.
const GAP_CANDIDATES: usize = 100;
const GAP_TRIALS: usize = 2000;
/// How much more a gap's chance of success counts than its width, in logarithms.
const GAP_CAUTION: f64 = 4.0;
/// The most failed designs that are taken as known.
const CONDITIONED_FAILURES: usize = 100;
/// The steps and the tolerance of a climb.
const SEARCH_EFFORT: (usize, f64) = (20, 0.01);

/// What is asked for.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) count: usize,
    /// The only designs to choose among. They are inside the bounds.
    pub(crate) candidates: Option<&'a [Design]>,
}

/// A batch in the making.
struct Batch<'a> {
    seed: u64,
    aim: Aim,
    trials: &'a Trials<'a>,
    candidates: Option<&'a [Design]>,
    region: Region,
    /// One of the two steers, once the start is over: the first if the reward is all that matters.
    guide: Option<Guide>,
    prospects: Option<Prospects>,
    /// How many first designs there are.
    start: usize,
    failures: Option<Failures>,
    /// The best measured design, and the reward to improve on.
    centre: Option<Design>,
    incumbent: f64,
    /// The pending designs, and then those of the batch.
    open: Vec<Design>,
    spacing: f64,
    may_repeat: bool,
    rng: Rng,
}

impl Study {
    /// The designs to try next. There are fewer than asked for if no others are left but failed and pending ones.
    pub(crate) fn suggest(&self, trials: &Trials, request: Request) -> Vec<Design> {
        let trials = &outliers::screened(trials);
        let region = Region::new(trials);
        let open = trials.pending.len() + request.count;
        let failed = &trials.failed[trials.failed.len().saturating_sub(CONDITIONED_FAILURES)..];
        let start = start::size(&region);
        let (is_plain, spare) = (trials.goals.is_plain(), failed.len() + open - 1);
        let has_started = trials.ended() >= start;
        let mut guide = (has_started && is_plain)
            .then(|| self.guide(trials, spare, false))
            .flatten();
        let prospects = (has_started && !is_plain && !trials.reports.is_empty()).then(|| {
            let mut fits = self.fits(trials, spare, false);
            failed
                .iter()
                .for_each(|design| fits.condition_on_mean(design));
            Prospects::new(fits, trials.eligible())
        });
        let best = guide
            .as_ref()
            .and_then(|guide| guide.best_measured(trials, |prediction| prediction.mean));
        if let Some(guide) = &mut guide {
            failed.iter().for_each(|design| {
                guide.condition_on_mean(design);
            });
        }
        let is_noisy = self.noise.least > 0.0 || trials.are_noisy();
        let mut batch = Batch {
            seed: self.seed,
            aim: match self.aim {
                _ if !is_plain => Aim::Improvement,
                Aim::Improvement if request.candidates.is_some() => {
                    Aim::Optimism(SCREENING_OPTIMISM)
                }
                aim => aim,
            },
            trials,
            candidates: request.candidates,
            region,
            guide,
            prospects,
            start,
            failures: Failures::new(trials),
            // With no trial inside the bounds, an average one is to be beaten.
            incumbent: best.as_ref().map_or(0.0, |best| best.1),
            centre: best.map(|best| best.0),
            open: Vec::new(),
            spacing: spacing_among(open),
            may_repeat: is_noisy && request.candidates.is_none(),
            rng: Rng::derive(self.seed, Stream::Design, trials.ended() as u64),
        };
        trials
            .pending
            .iter()
            .for_each(|design| batch.add(design.to_vec()));
        while batch.open.len() < open {
            match batch.next() {
                Some(design) if batch.open.len() + 1 == open => batch.open.push(design),
                Some(design) => batch.add(design),
                None if batch.spacing > 0.0 => batch.spacing = 0.0,
                None if !batch.may_repeat => batch.may_repeat = true,
                None => break,
            }
        }
        batch.open.split_off(trials.pending.len())
    }
}

/// The share of some range by which so many open designs must differ.
pub(crate) fn spacing_among(open: usize) -> f64 {
    SPACING.min(CROWDED / open as f64)
}

pub(super) fn has_failed(trials: &Trials, region: &Region, design: &[f64]) -> bool {
    trials
        .failed
        .iter()
        .any(|failed| region.are_near(design, failed, SAME_AS_FAILED))
}

impl Batch<'_> {
    fn add(&mut self, design: Design) {
        if let Some(guide) = &mut self.guide {
            let reward = guide.condition_on_mean(&design);
            if self.trials.is_eligible(&design) {
                self.incumbent = self.incumbent.max(reward);
            }
        }
        if let Some(prospects) = &mut self.prospects {
            prospects.add(&design, self.trials.is_eligible(&design));
        }
        self.open.push(design);
    }

    fn is_measured(&self, design: &[f64]) -> bool {
        self.trials
            .answered()
            .any(|measured| self.region.are_near(design, measured, SAME_AS_MEASURED))
    }

    fn is_allowed(&self, design: &[f64]) -> bool {
        !self
            .open
            .iter()
            .any(|open| self.region.are_near(design, open, self.spacing))
            && !has_failed(self.trials, &self.region, design)
            && (self.may_repeat || !self.is_measured(design))
    }

    fn next(&mut self) -> Option<Design> {
        if let Some(repeat) = self.telling_repeat() {
            return Some(repeat);
        }
        let mut rng = self.rng.clone();
        let promising = self.guide.as_ref().and_then(|guide| {
            let best = self.most_promising(guide, None, 1.0, &mut rng)?;
            let may_stray = self.aim == Aim::Improvement && !self.is_listed();
            may_stray
                .then(|| self.instead_of(&best, guide, &mut rng))
                .flatten()
                .or(Some(best))
        });
        let promising =
            promising.or_else(|| self.best_prospect(self.prospects.as_ref()?, &mut rng));
        let promising = promising.map(|(design, score)| {
            let yields = self.is_worn(&design) || self.is_front_due_a_look(score);
            (design, if yields { f64::NEG_INFINITY } else { score })
        });
        let design = match promising {
            Some((design, score))
                if self.aim != Aim::Improvement || score > NEGLIGIBLE.ln() || self.is_listed() =>
            {
                Some(design)
            }
            promising => self
                .in_widest_gap(&mut rng)
                .or(promising.map(|(design, _)| design)),
        };
        self.rng = rng;
        design
    }

    /// The best design once more, if the trials look noisy and none was repeated. Nothing else tells noise, which must
    /// be averaged, from a rugged function, whose best trial is no luck.
    fn telling_repeat(&self) -> Option<Design> {
        let trials = self.trials;
        let is_due = self.guide.as_ref().is_some_and(|guide| !guide.is_exact)
            && trials.ended() >= TRIALS_BEFORE_RIVALS
            && !(self.may_repeat || self.is_listed())
            && trials.given.is_empty()
            && trials.counts().repeats == 0
            && !self.open.iter().any(|open| self.is_measured(open));
        let best = is_due.then(|| trials.best())??.design.to_vec();
        self.region
            .mended(best.clone(), None)
            .filter(|same| *same == best && !has_failed(trials, &self.region, same))
    }

    /// Whether a design was repeated so often that a gap gets every other turn. A fit that is too sure of a corner would
    /// never learn better there.
    fn is_worn(&self, design: &[f64]) -> bool {
        let repeats = self.trials.answered().filter(|own| *own == design);
        (self.trials.ended() + self.open.len()) % 2 == 1 && repeats.count() >= WORN
    }

    /// A front always has gaps to fill, so its gain never becomes negligible, even if a better front lies elsewhere.
    fn is_front_due_a_look(&self, score: f64) -> bool {
        let turn = self.trials.ended() + self.open.len();
        self.trials.goals.objectives.len() > 1
            && score < SETTLED_FRONT.ln()
            && turn.is_multiple_of(TURNS_PER_LOOK)
    }

    fn best_prospect(&self, prospects: &Prospects, rng: &mut Rng) -> Option<Scored> {
        let climb = Climb {
            region: &self.region,
            score: &|designs| self.weighted(designs, prospects.scores(designs), 1.0),
            is_allowed: &|design| self.is_allowed(design),
            steps: SEARCH_EFFORT.0,
            tolerance: SEARCH_EFFORT.1,
        };
        if let Some(candidates) = self.candidates {
            return climb.best(candidates.to_vec());
        }
        let climbed = climb.maximise(&prospects.centres, rng);
        let on_edge = prospects.on_edge(&self.region, climbed.as_ref().map(|best| &best.0));
        let on_edge = climb.best(on_edge).map(|start| climb.climb(start, rng));
        climbed
            .into_iter()
            .chain(on_edge)
            .max_by(|one, other| one.1.total_cmp(&other.1))
    }

    /// Whether the designs are few, so that the next best is worth more than the most distant.
    fn is_listed(&self) -> bool {
        self.candidates.is_some() || self.region.reals.is_empty()
    }

    /// A design that climbs another hill, or polishes the best top, if that is worth more than the most `promising`.
    fn instead_of(&self, promising: &Scored, guide: &Guide, rng: &mut Rng) -> Option<Scored> {
        let improvement = promising.1.exp();
        let top = self.centre.as_deref().filter(|_| improvement < CLIMBED)?;
        let turn = self.trials.ended() + self.open.len();
        let at_top = self
            .trials
            .measured
            .iter()
            .filter(|(design, _)| self.region.are_near(design, top, TOP));
        let has_rivals = turn >= TRIALS_BEFORE_RIVALS;
        let polishes = turn.is_multiple_of(2) && (!has_rivals || at_top.count() < POLISHED_TRIALS);
        let polished = polishes.then(|| self.most_promising(guide, None, POLISHING_SPREAD, rng));
        polished
            .flatten()
            .filter(|found| found.1 > LEAST_POLISH.ln())
            .or_else(|| {
                has_rivals
                    .then(|| rivals(guide, self.trials, &self.region))?
                    .iter()
                    .take(RIVALS)
                    .filter_map(|rival| self.most_promising(guide, Some(rival), 1.0, rng))
                    .find(|found| found.1.exp() > LEAST_CLIMB.max(improvement))
            })
    }

    /// Anywhere, or on a rival's hill and against its top. Error bars count `spread` times.
    fn most_promising(
        &self,
        guide: &Guide,
        rival: Option<&Rival>,
        spread: f64,
        rng: &mut Rng,
    ) -> Option<Scored> {
        let incumbent = rival.map_or(self.incumbent, |rival| rival.reward);
        let straying = |design: &[f64]| {
            rival.map_or(0.0, |rival| {
                (self.region.distance(design, &rival.design) / rival.reach - 1.0).max(0.0)
            })
        };
        let merit = |prediction: Prediction| {
            let variance = prediction.variance.max(1e-30) * spread * spread;
            match self.aim {
                Aim::Optimism(beta) => prediction.mean + beta * variance.sqrt(),
                Aim::Improvement => {
                    // A trial tells little where its noise exceeds the error bar (Huang, Allen, Notz and Zeng, 2006).
                    let told = variance / (variance + guide.noise);
                    let worth = told / (1.0 + (1.0 - told).sqrt());
                    log_improvement(prediction.mean - incumbent, variance.sqrt()) + worth.ln()
                }
            }
        };
        let climb = Climb {
            region: &self.region,
            score: &|designs| {
                let merits = guide.predict(designs).into_iter().map(merit).zip(designs);
                self.weighted(
                    designs,
                    merits.map(|(merit, design)| merit - STRAYING * straying(design)),
                    1.0,
                )
            },
            is_allowed: &|design| self.is_allowed(design),
            steps: SEARCH_EFFORT.0,
            tolerance: SEARCH_EFFORT.1,
        };
        match self.candidates {
            Some(candidates) => climb.best(candidates.to_vec()),
            None => {
                let own = rival.map(|rival| std::slice::from_ref(&rival.design));
                climb.maximise(own.unwrap_or(self.centre.as_slice()), rng)
            }
        }
    }

    /// Logarithmic scores, with the chance of success counted in.
    fn weighted(
        &self,
        designs: &[Design],
        scores: impl Iterator<Item = f64>,
        power: f64,
    ) -> Vec<f64> {
        match &self.failures {
            Some(failures) => scores
                .zip(failures.log_weights(designs))
                .map(|(score, weight)| score + power * weight)
                .collect(),
            None => scores.collect(),
        }
    }

    /// The design farthest from all others: among the first designs while they last, and then among random ones.
    fn in_widest_gap(&self, rng: &mut Rng) -> Option<Design> {
        let trials = self.trials;
        let measured = trials.answered().rev().take(GAP_TRIALS);
        let taken: Vec<&[f64]> = measured
            .chain(trials.failed.iter().copied())
            .chain(self.open.iter().map(Vec::as_slice))
            .collect();
        let gap = |design: &Design| {
            taken
                .iter()
                .map(|taken| self.region.distance(design, taken))
                .fold(f64::MAX, f64::min)
                .max(f64::MIN_POSITIVE)
                .ln()
        };
        let climb = Climb {
            region: &self.region,
            score: &|designs| self.weighted(designs, designs.iter().map(gap), GAP_CAUTION),
            is_allowed: &|design| self.is_allowed(design),
            steps: 0,
            tolerance: 0.0,
        };
        let best = |designs| climb.best(designs).map(|(design, _)| design);
        let is_starting = taken.len() < self.start;
        let first = is_starting.then(|| start::designs(trials.spaces, &self.region, self.seed));
        let first = first
            .and_then(best)
            .filter(|design| !self.is_measured(design));
        if let Some(candidates) = self.candidates {
            let mut allowed: Vec<Design> = candidates
                .iter()
                .filter(|design| self.is_allowed(design))
                .cloned()
                .collect();
            if let Some(first) = &first {
                return allowed.into_iter().min_by(|one, other| {
                    self.region
                        .distance(one, first)
                        .total_cmp(&self.region.distance(other, first))
                });
            }
            let count = allowed.len().min(GAP_CANDIDATES);
            return best(
                (0..count)
                    .map(|_| allowed.swap_remove(rng.below(allowed.len())))
                    .collect(),
            );
        }
        let mut random = |count| best((0..count).filter_map(|_| self.region.sample(rng)).collect());
        first.or_else(|| random(GAP_CANDIDATES)).or_else(|| {
            self.region
                .all(ENUMERATED)
                .map_or_else(|| random(ENUMERATED), best)
        })
    }
}
