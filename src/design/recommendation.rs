//! The design that the trials speak for most.

use super::account::Account;
use super::batch::has_failed;
use super::climb::{Climb, Scored};
use super::edge::{Edge, Expectation};
use super::failures::Failures;
use super::fits::{Fits, Verdict};
use super::guide::Guide;
use super::region::Region;
use super::study::Study;
use super::trials::Trials;
use super::volume::{reference, unbeaten};
use super::{Design, outliers};
use crate::regression::surface::Prediction;
use crate::rng::{Rng, Stream};
use crate::statistics::quantile;

/// A recommendation has the highest mean less so many standard deviations, so that it rests on trials.
const CAUTION: f64 = 0.5;
/// An untried design replaces an exact trial only if it is better by so many standard deviations.
const SURE_GAIN: f64 = 1.5;
/// Any untried one must gain this share of the rewards' spread over the best tried one.
const LEAST_GAIN: f64 = 1e-9;
/// The best of the trials is above its true value by less than so many standard deviations of the noise.
const LUCK: f64 = 4.0;
/// A design is likely to be feasible at this chance. An untried one keeps so many standard deviations from each limit.
pub(super) const LIKELY: f64 = 0.95;
const MARGIN: f64 = 4.0;
/// What a design loses of its score for each unit by which it passes a margin.
const DOUBT_PENALTY: f64 = 100.0;
/// The peak of an exact parabola is sought up to this many ranges beyond the trials, where there is no bound.
const PARABOLA_OUTREACH: f64 = 1000.0;
/// The steps and the tolerance of a climb.
const EFFORT: (usize, f64) = (100, 1e-14);

/// The search among untried designs.
struct Search<'a> {
    trials: &'a Trials<'a>,
    region: Region,
    failures: Option<Failures>,
    seed: u64,
}

impl Study {
    /// It is for the given conditions, or else for the usual ones. An `account` of these very trials can veto a design.
    pub(crate) fn recommend(&self, trials: &Trials, account: Option<&Account>) -> Design {
        let mut trials = outliers::screened(trials);
        if trials.given.is_empty() && trials.ended() > trials.failed.len() {
            let usual = |&index: &usize| {
                (
                    index,
                    quantile(trials.answered().map(|design| design[index]), 0.5),
                )
            };
            trials.given = trials.goals.conditions.iter().map(usual).collect();
        }
        let search = Search {
            region: Region::new(&trials),
            failures: Failures::new(&trials),
            trials: &trials,
            seed: self.seed,
        };
        let found = if trials.goals.is_plain() {
            self.guide(&trials, 0, true)
                .and_then(|guide| search.by_reward(&guide, account))
        } else {
            (!trials.reports.is_empty())
                .then(|| search.by_outcomes(&self.fits(&trials, 0, true), account))
                .flatten()
        };
        let middle = || {
            search
                .region
                .variables
                .iter()
                .map(|variable| variable.at_share(0.5))
                .collect()
        };
        let seen = || trials.best().map(|best| trials.under_given(best.design));
        found
            .or_else(seen)
            .or_else(|| search.region.any())
            .unwrap_or_else(middle)
    }
}

impl Search<'_> {
    fn is_allowed(&self, region: &Region, design: &[f64]) -> bool {
        let is_safe = self
            .failures
            .as_ref()
            .is_none_or(|failures| failures.is_safe(design));
        is_safe && !has_failed(self.trials, region, design)
    }

    /// The top of a score, with a closer look around the `centres` and at some `starts`.
    fn peak(
        &self,
        region: &Region,
        score: &dyn Fn(&[Design]) -> Vec<f64>,
        centres: &[Design],
        starts: Vec<Design>,
    ) -> Option<Scored> {
        let climb = Climb {
            region,
            score,
            is_allowed: &|design| self.is_allowed(region, design),
            steps: EFFORT.0,
            tolerance: EFFORT.1,
        };
        let mut rng = Rng::derive(self.seed, Stream::Design, u64::MAX - 1);
        let peaks = climb.maximise(centres, &mut rng).into_iter();
        let peaks = peaks.chain(climb.best(starts).map(|start| climb.climb(start, &mut rng)));
        peaks.max_by(|one, other| one.1.total_cmp(&other.1))
    }

    fn by_reward(&self, guide: &Guide, account: Option<&Account>) -> Option<Design> {
        let trials = self.trials;
        let caution = if guide.is_parabola { 0.0 } else { CAUTION };
        let merit =
            |prediction: &Prediction| prediction.mean - caution * prediction.variance.sqrt();
        let measured = guide.best_measured(trials, merit);
        let centres = Vec::from_iter(measured.as_ref().map(|best| best.0.clone()));
        let score = |designs: &[Design]| guide.predict(designs).iter().map(merit).collect();
        let peak = |region: &Region| self.peak(region, &score, &centres, Vec::new());
        let declared = trials.spaces.actions().variables();
        let is_open_ended = !declared.iter().all(|variable| variable.is_bounded());
        let far_peak = (guide.is_parabola && is_open_ended)
            .then(|| peak(&Region::reaching(trials, PARABOLA_OUTREACH)))
            .flatten();
        // A parabola with no peak rises to the edge of any region.
        let far_peak = far_peak.filter(|(peak, _)| {
            let inner = Region::reaching(trials, 0.5 * PARABOLA_OUTREACH).variables;
            inner
                .iter()
                .zip(peak)
                .all(|(variable, &value)| variable.nearest(value) == value)
        });
        let best = match (far_peak.or_else(|| peak(&self.region)), measured) {
            (Some(untried), Some(measured)) if untried.1 <= measured.1 + LEAST_GAIN => measured.0,
            (untried, measured) => untried.or(measured)?.0,
        };
        let Some(seen) = trials
            .best()
            .filter(|_| trials.given.is_empty() && !guide.is_parabola)
        else {
            return Some(best);
        };
        let Prediction { mean, variance } = guide.predict(&[&best])[0];
        let is_tried = trials.answered().any(|design| design == best);
        let is_sure = !is_tried && mean - SURE_GAIN * variance.sqrt() > guide.encode(seen.mean);
        let is_vetoed =
            account.is_some_and(|account| vetoes(account, &best, seen.mean, guide.is_exact));
        Some(if is_vetoed || guide.is_exact && !is_sure {
            seen.design.to_vec()
        } else {
            best
        })
    }

    fn by_outcomes(&self, fits: &Fits, account: Option<&Account>) -> Option<Design> {
        let tried = self.trials.eligible();
        let verdicts: Vec<(&Design, Verdict)> = tried.iter().zip(fits.judge(&tried)).collect();
        let likely: Vec<_> = verdicts
            .iter()
            .filter(|(_, verdict)| verdict.chance >= LIKELY)
            .collect();
        let objectives = fits.goals.objectives.len();
        if objectives > 1 && !likely.is_empty() {
            // The one that dominates most by itself is a compromise.
            let points: Vec<_> = likely
                .iter()
                .map(|(_, verdict)| verdict.values[..objectives].to_vec())
                .collect();
            let front = unbeaten(&points);
            let (corner, _) = reference(&points, &front, &vec![0.0; objectives]);
            let volume = |&index: &usize| {
                points[index]
                    .iter()
                    .zip(&corner)
                    .map(|(a, b)| (a - b).ln())
                    .sum::<f64>()
            };
            let best = front
                .into_iter()
                .max_by(|one, other| volume(one).total_cmp(&volume(other)))?;
            return Some(likely[best].0.clone());
        }
        let is_exact = fits.is_exact(0);
        let merit = |own: &Prediction, caution: f64| own.mean - caution * own.variance.sqrt();
        let merits = likely.iter().map(|(design, verdict)| {
            (
                *design,
                merit(
                    &verdict.predictions[0],
                    if is_exact { 0.0 } else { CAUTION },
                ),
                verdict,
            )
        });
        let best = merits.max_by(|one, other| one.1.total_cmp(&other.1));
        let likeliest = verdicts
            .iter()
            .max_by(|one, other| one.1.chance.total_cmp(&other.1.chance));
        let centre = best
            .map(|best| best.0)
            .or(likeliest.map(|likeliest| likeliest.0));

        let caution = if is_exact { SURE_GAIN } else { CAUTION };
        let expect = |designs: &[Design]| fits.expect(designs, -caution, MARGIN);
        let on_edge = centre.and_then(|start| {
            Edge {
                region: &self.region,
                expect: &expect,
            }
            .follow(start)
        });
        let score = |designs: &[Design]| {
            let score =
                |expected: Expectation| expected.objective - DOUBT_PENALTY * expected.violation();
            expect(designs).into_iter().map(score).collect()
        };
        let centres = Vec::from_iter(centre.cloned());
        let starts = Vec::from_iter(on_edge.and_then(|design| self.region.mended(design, None)));
        let untried = self
            .peak(&self.region, &score, &centres, starts)
            .map(|(design, _)| design);
        let untried = untried
            .and_then(|design| Some((fits.judge(std::slice::from_ref(&design)).pop()?, design)));
        // A fit errs most where an outcome jumps, so the nearest trial must bear it out.
        let is_amid_feasible = |design: &Design| {
            let distance = |tried: &&(&Design, Verdict)| self.region.distance(tried.0, design);
            let nearest = verdicts
                .iter()
                .min_by(|one, other| distance(one).total_cmp(&distance(other)));
            nearest
                .is_some_and(|(_, verdict)| verdict.chance > 0.0 || !self.trials.given.is_empty())
        };
        match (untried, best) {
            (Some((verdict, design)), Some((tried, least, own))) => {
                let is_vetoed = is_exact
                    && !fits.goals.quantities[0].formula.is_known()
                    && account.is_some_and(|account| vetoes(account, &design, own.values[0], true));
                let gains = merit(&verdict.predictions[0], caution) > least + LEAST_GAIN;
                Some(
                    if gains && verdict.chance >= LIKELY && is_amid_feasible(&design) && !is_vetoed
                    {
                        design
                    } else {
                        tried.clone()
                    },
                )
            }
            (Some((verdict, design)), None)
                if likeliest.is_none_or(|own| verdict.chance >= own.1.chance) =>
            {
                Some(design)
            }
            _ => centre.cloned(),
        }
    }
}

/// Whether the account, which is a second opinion and gives the value that is shown, doubts that a design is as good
/// as a reward that was `seen`.
fn vetoes(account: &Account, design: &[f64], seen: f64, is_exact: bool) -> bool {
    let Prediction { mean, variance } = account.predict(design);
    if is_exact {
        mean - CAUTION * variance.sqrt() < seen
    } else {
        mean + LUCK * account.noise().sqrt() < seen
    }
}
