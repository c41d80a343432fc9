//! How designs are chosen. The choice depends on nothing but these settings and the trials.

use super::coding::KnownNoise;
use super::fits::{Appraisal, Fits};
use super::form::Latitude;
use super::guide::{Fitting, Guide, Memo};
use super::region::draw_conditions;
use super::trials::Trials;
use super::{Design, outliers};
use crate::rng::{Rng, Stream};

/// What the next design is to be highest in.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Aim {
    Improvement,
    /// The mean plus so many standard deviations.
    Optimism(f64),
}

pub(crate) struct Study {
    pub(super) seed: u64,
    pub(super) aim: Aim,
    pub(super) noise: KnownNoise,
    centres: usize,
    /// One for each quantity.
    memos: Vec<Memo>,
}

impl Study {
    pub(crate) fn new(
        seed: u64,
        aim: Aim,
        noise: KnownNoise,
        centres: usize,
        quantities: usize,
    ) -> Self {
        Self {
            seed,
            aim,
            noise,
            centres,
            memos: (0..quantities).map(|_| Memo::default()).collect(),
        }
    }

    /// The trials, with random conditions given for the next one.
    pub(crate) fn with_drawn_conditions<'a>(&self, mut trials: Trials<'a>) -> Trials<'a> {
        let number = (trials.ended() + trials.pending.len()) as u64;
        trials.given = draw_conditions(
            &trials,
            &mut Rng::derive(self.seed, Stream::Exogenous, number),
        );
        trials
    }

    /// What to expect of each design, where there are several quantities.
    pub(crate) fn appraise(&self, trials: &Trials, designs: &[Design]) -> Vec<Appraisal> {
        self.fits(&outliers::screened(trials), 0, true)
            .appraise(designs)
    }

    pub(super) fn guide(&self, trials: &Trials, spare: usize, is_careful: bool) -> Option<Guide> {
        Guide::new(
            trials,
            &self.fitting(spare, is_careful),
            self.memos.first()?,
        )
    }

    pub(super) fn fits(&self, trials: &Trials, spare: usize, is_careful: bool) -> Fits {
        Fits::new(trials, &self.fitting(spare, is_careful), &self.memos)
    }

    fn fitting(&self, spare: usize, is_careful: bool) -> Fitting {
        Fitting {
            noise: self.noise,
            centres: self.centres,
            spare,
            latitude: Latitude::default(),
            is_careful,
        }
    }
}
