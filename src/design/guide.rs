//! The surface that steers the search.

use std::cell::RefCell;

use super::Design;
use super::coding::{Coding, KnownNoise};
use super::trials::Trials;
use crate::regression::surface::{Axis, Choice, Prediction, Readings, Surface};

/// The kernel is chosen from several starts whenever the trials have grown by this share, and else only improved.
const GROWTH: f64 = 0.15;
/// Beyond so many readings, a few more would hardly change the kernel.
const IMPROVED_READINGS: usize = 150;
/// The most centres that are added for designs that are taken as known.
const MAX_CONDITIONED: usize = 200;

/// Remembers the last kernel that was chosen from several starts. It saves time and changes no result: the guide
/// depends on the trials alone, so a run, a resumed run and a fit to their log all go on alike.
#[derive(Default)]
pub(super) struct Memo(RefCell<Option<(Readings, Choice)>>);

impl Memo {
    fn choice(&self, readings: Readings) -> Choice {
        let mut memo = self.0.borrow_mut();
        memo.take_if(|(known, _)| *known != readings);
        memo.get_or_insert_with(|| {
            let choice = readings.choose();
            (readings, choice)
        })
        .1
        .clone()
    }
}

/// The largest count that is at most `count`, in a series that grows by a share.
pub(crate) fn milestone(count: usize, growth: f64) -> usize {
    let series = std::iter::successors(Some(0), |&last| {
        Some(last + 1 + (growth * last as f64) as usize)
    });
    series
        .take_while(|&milestone| milestone <= count)
        .last()
        .unwrap_or(0)
}

/// The reward on a standardised scale, which may be warped.
pub(super) struct Guide {
    coding: Coding,
    surface: Surface,
    pub(super) is_parabola: bool,
}

impl Guide {
    /// None until the rewards differ. There is room to condition on `spare` designs.
    pub(super) fn new(
        trials: &Trials,
        noise: KnownNoise,
        centres: usize,
        spare: usize,
        memo: &Memo,
    ) -> Option<Self> {
        let first = trials.measured.first()?.1;
        trials
            .measured
            .iter()
            .find(|(_, reward)| *reward != first)?;
        let readings_of = |coding: &Coding, trials: &Trials| {
            let readings = coding.readings(trials, noise).0;
            let is_ordered = readings.axes.contains(&Axis::Ordered);
            // A given noise is in the user's units, and so holds only without a warp.
            Readings {
                may_warp: is_ordered && readings.least_noise == 0.0,
                may_be_smooth: is_ordered,
                ..readings
            }
        };
        let coding = Coding::new(trials);
        let readings = readings_of(&coding, trials);
        let parabola = readings.parabola();
        let is_parabola = parabola.is_some();
        let choice = parabola.unwrap_or_else(|| {
            let earlier = trials.first(milestone(trials.measured.len(), GROWTH));
            let earlier = readings_of(&Coding::new(&earlier), &earlier);
            if earlier.axes != readings.axes || earlier == readings || !earlier.vary() {
                memo.choice(readings.clone())
            } else if readings.values.len() > IMPROVED_READINGS {
                memo.choice(earlier)
            } else {
                readings.improve(memo.choice(earlier))
            }
        });
        let surface = readings
            .learn(&choice, centres, spare.min(MAX_CONDITIONED))
            .1;
        Some(Self {
            coding,
            surface,
            is_parabola,
        })
    }

    pub(super) fn predict(&self, designs: &[impl AsRef<[f64]>]) -> Vec<Prediction> {
        self.surface.predict(&self.coding.positions(designs))
    }

    /// The variance of a trial's noise.
    pub(super) fn noise(&self) -> f64 {
        self.surface.noise()
    }

    /// Takes a design's reward to be known, and as expected. Returns that reward.
    pub(super) fn condition_on_mean(&mut self, design: &[f64]) -> f64 {
        self.surface
            .condition_on_mean(self.coding.positions(&[design]))
    }

    /// Each measured design inside the bounds, with its `merit`.
    pub(super) fn merits<'a>(
        &self,
        trials: &Trials<'a>,
        merit: impl Fn(&Prediction) -> f64,
    ) -> Vec<(&'a [f64], f64)> {
        let inside: Vec<&[f64]> = trials
            .distinct()
            .iter()
            .map(|repeats| repeats.design)
            .filter(|design| trials.is_inside(design))
            .collect();
        let predictions = self.predict(&inside);
        inside
            .into_iter()
            .zip(predictions.iter().map(merit))
            .collect()
    }

    /// The best of those.
    pub(super) fn best_measured(
        &self,
        trials: &Trials,
        merit: impl Fn(&Prediction) -> f64,
    ) -> Option<(Design, f64)> {
        let merits = self.merits(trials, merit).into_iter();
        let best = merits.max_by(|one, other| one.1.total_cmp(&other.1));
        best.map(|(design, merit)| (design.to_vec(), merit))
    }
}
