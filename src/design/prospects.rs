//! What a trial promises where there are limits on outcomes, or several objectives.
//!
//! It is the expected improvement, or the expected gain in [`volume`](super::volume), times the chance of keeping the
//! limits. Until a feasible design is known it is that chance alone (Gardner, Kusner, Xu, Weinberger and Cunningham,
//! "Bayesian Optimization with Inequality Constraints", 2014; Gelbart, Snoek and Adams, "Bayesian Optimization with
//! Unknown Constraints", 2014).

use super::Design;
use super::edge::Edge;
use super::fits::{Fits, Verdict};
use super::improvement::log_improvement;
use super::region::Region;
use super::volume::{Volume, unbeaten};
use crate::regression::surface::Prediction;

/// The margins from the limits, in standard deviations, at which the edge is followed.
const MARGINS: [f64; 2] = [0.5, 2.0];

pub(super) struct Prospects {
    fits: Fits,
    /// The designs that are more likely feasible than not, each with its objectives.
    feasible: Vec<Design>,
    points: Vec<Vec<f64>>,
    target: Target,
    /// The best of those, or while there are none the design that is nearest to being one.
    pub(super) centres: Vec<Design>,
}

enum Target {
    Feasibility,
    /// To beat this, on the scale of the objective's fit.
    Incumbent(f64),
    Front(Volume),
}

impl Prospects {
    /// With the designs that were `tried`, and that could be again.
    pub(super) fn new(fits: Fits, tried: Vec<Design>) -> Self {
        let chances = tried.iter().zip(fits.predict(&tried));
        let chances =
            chances.map(|(design, own)| (design, fits.log_chance(design, &own, |_| true)));
        let nearest = chances.max_by(|one, other| one.1.total_cmp(&other.1));
        let mut prospects = Self {
            centres: nearest
                .map(|(design, _)| design.clone())
                .into_iter()
                .collect(),
            feasible: Vec::new(),
            points: Vec::new(),
            target: Target::Feasibility,
            fits,
        };
        prospects.count_in(tried);
        prospects
    }

    /// Takes a design to turn out as expected. Only an eligible one can be the best.
    pub(super) fn add(&mut self, design: &[f64], is_eligible: bool) {
        self.fits.condition_on_mean(design);
        self.count_in(Vec::from_iter(is_eligible.then(|| design.to_vec())));
    }

    fn count_in(&mut self, designs: Vec<Design>) {
        let objectives = self.fits.goals.objectives.len();
        for (verdict, design) in self.fits.judge(&designs).into_iter().zip(designs) {
            let Verdict {
                predictions,
                mut values,
                chance,
            } = verdict;
            values.truncate(objectives);
            if chance > 0.5 && values.iter().all(|value| value.is_finite()) {
                self.feasible.push(design);
                self.points.push(if objectives == 1 {
                    vec![predictions[0].mean]
                } else {
                    values
                });
            }
        }
        let front = unbeaten(&self.points);
        if let Some(&best) = front.first() {
            self.centres = front
                .iter()
                .map(|&index| self.feasible[index].clone())
                .collect();
            self.target = match objectives {
                1 => Target::Incumbent(self.points[best][0]),
                _ => Target::Front(Volume::new(&self.points, &front, &self.fits.spreads)),
            };
        }
    }

    /// The logarithm of what each design promises.
    pub(super) fn scores(&self, designs: &[Design]) -> impl Iterator<Item = f64> {
        let score = |(design, own): (&Design, Vec<Prediction>)| {
            let gain = match &self.target {
                Target::Feasibility => 0.0,
                Target::Incumbent(best) => {
                    log_improvement(own[0].mean - best, own[0].variance.sqrt())
                }
                // Volume is measured in the user's units, where the side of each law that can gain is taken as normal.
                Target::Front(volume) => {
                    volume.log_gain(own.iter().enumerate().map(|(index, own)| {
                        let mean = self.fits.decode(index, own.mean);
                        let high = self.fits.decode(index, own.mean + own.variance.sqrt());
                        (mean, (high - mean).max(f64::MIN_POSITIVE))
                    }))
                }
            };
            gain + self.fits.log_chance(design, &own, |_| true)
        };
        designs.iter().zip(self.fits.predict(designs)).map(score)
    }

    /// Designs on the edge of the limits, which is followed from the best design and from one that is `promising`.
    pub(super) fn on_edge(&self, region: &Region, promising: Option<&Design>) -> Vec<Design> {
        let mut found: Vec<Design> = Vec::new();
        if matches!(self.target, Target::Front(_)) {
            return found;
        }
        for start in self.centres.first().into_iter().chain(promising) {
            let mut design = start.clone();
            for margin in MARGINS {
                let expect = |designs: &[Design]| self.fits.expect(designs, 0.0, margin);
                design = Edge {
                    region,
                    expect: &expect,
                }
                .follow(&design)
                .unwrap_or(design);
                found.extend(region.mended(design.clone(), None));
            }
        }
        found
    }
}
