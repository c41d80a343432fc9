//! The surface that steers the search.

use std::cell::RefCell;

use super::Design;
use super::coding::{Coding, KnownNoise};
use super::form::{Form, Formed, Latitude};
use super::trials::Trials;
use crate::regression::surface::{
    Choice, Prediction, Readings, Standardised, Surface, leave_one_out,
};

/// The kernel is chosen from several starts whenever the trials have grown by this share, and else only improved.
const GROWTH: f64 = 0.15;
/// Beyond so many readings, a few more would hardly change the kernel.
const IMPROVED_READINGS: usize = 150;
/// The most centres that are added for designs that are taken as known.
const MAX_CONDITIONED: usize = 200;
/// Less noise than this share of the rewards' spread is taken for none, unless a repeat has shown it.
const LEAST_NOISE: f64 = 0.03;
/// The most trials that a careful guide checks its error bars against.
const CHECKED: usize = 200;

/// Remembers the last form and kernel that were chosen from several starts. It saves time and changes no result: the
/// guide depends on the trials alone, so a run, a resumed run and a fit to their log all go on alike.
#[derive(Default)]
pub(super) struct Memo(RefCell<Option<(Question, Form, Choice)>>);

type Question = (Readings, Coding, Latitude);

impl Memo {
    fn choice(&self, trials: &Trials, request: &Fitting) -> Option<(Form, Choice)> {
        let plain = Form::PLAIN.apply(trials, request.noise)?;
        let question = (plain.readings, plain.coding, request.latitude);
        let mut memo = self.0.borrow_mut();
        if memo.as_ref().is_none_or(|known| known.0 != question) {
            let weighed = Form::all(trials, request.latitude)
                .into_iter()
                .filter_map(|form| {
                    let Formed {
                        readings, penalty, ..
                    } = form.apply(trials, request.noise)?;
                    let choice = readings.choose();
                    Some((readings.loss_of(&choice) + penalty, form, choice))
                });
            let (_, form, choice) = weighed.min_by(|one, other| one.0.total_cmp(&other.0))?;
            *memo = Some((question, form, choice));
        }
        memo.as_ref()
            .map(|(_, form, choice)| (*form, choice.clone()))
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

/// How a guide is to be fitted.
#[derive(Clone, Copy)]
pub(super) struct Fitting {
    pub(super) noise: KnownNoise,
    pub(super) centres: usize,
    /// Room to condition on so many designs.
    pub(super) spare: usize,
    pub(super) latitude: Latitude,
    /// Whether the user will rely on it, so that its noise is weighed and its error bars are checked.
    pub(super) is_careful: bool,
}

/// The reward on a standardised scale, which may be warped but rises with it.
pub(super) struct Guide {
    coding: Coding,
    surface: Surface,
    standardised: Standardised,
    /// As in its [`Form`], and its [`Formed`].
    sign: f64,
    side: Option<f64>,
    /// The factor on its variances.
    widening: f64,
    /// The variance of a trial's noise.
    pub(super) noise: f64,
    pub(super) is_parabola: bool,
    /// Whether a trial's reward can be taken at its word.
    pub(super) is_exact: bool,
}

impl Guide {
    /// None until the rewards differ.
    pub(super) fn new(trials: &Trials, request: &Fitting, memo: &Memo) -> Option<Self> {
        let all = &trials.first(usize::MAX);
        let plain = Form::PLAIN
            .apply(all, request.noise)
            .filter(|plain| plain.readings.vary())?;
        let parabola = plain.readings.parabola();
        let is_parabola = parabola.is_some();
        let (form, formed, mut choice) = match parabola {
            Some(choice) => (Form::PLAIN, plain, choice),
            None => Self::choose(all, &plain.readings, request, memo)?,
        };
        let Formed {
            coding,
            readings,
            side,
            ..
        } = formed;
        let is_careful = request.is_careful && !is_parabola;
        let are_exact = all.are_exact();
        if is_careful && are_exact {
            choice.is_exact = readings.least_noise == 0.0;
        } else if is_careful {
            choice = readings.weigh_noise(choice).likely;
        }
        let (standardised, surface) =
            readings.learn(&choice, request.centres, request.spare.min(MAX_CONDITIONED));
        let left_out = leave_one_out(
            &surface,
            &standardised.values,
            if is_careful { CHECKED } else { 0 },
        );
        let squares = left_out
            .iter()
            .map(|(row, other)| (standardised.values[*row] - other.mean).powi(2));
        let variances: f64 = left_out.iter().map(|(_, other)| other.variance).sum();
        let is_noisy = readings.least_noise > 0.0 || all.are_noisy();
        Some(Self {
            widening: (squares.sum::<f64>() / variances).max(1.0),
            noise: surface.noise(),
            is_exact: !is_noisy && (are_exact || surface.noise() < LEAST_NOISE.powi(2)),
            sign: form.sign,
            coding,
            surface,
            standardised,
            side,
            is_parabola,
        })
    }

    /// The form and the kernel of the last milestone, brought up to date if they still suit.
    fn choose(
        all: &Trials,
        plain: &Readings,
        request: &Fitting,
        memo: &Memo,
    ) -> Option<(Form, Formed, Choice)> {
        let earlier = all.first(milestone(all.measured.len(), GROWTH));
        let before = Form::PLAIN.apply(&earlier, request.noise)?.readings;
        if before.axes == plain.axes && before != *plain && before.vary() {
            let (form, choice) = memo.choice(&earlier, request)?;
            if let Some(formed) = form.apply(all, request.noise) {
                let is_settled = plain.values.len() > IMPROVED_READINGS;
                let choice = if is_settled {
                    choice
                } else {
                    formed.readings.improve(choice)
                };
                return Some((form, formed, choice));
            }
        }
        let (form, choice) = memo.choice(all, request)?;
        Some((form, form.apply(all, request.noise)?, choice))
    }

    pub(super) fn predict(&self, designs: &[impl AsRef<[f64]>]) -> Vec<Prediction> {
        let mut predictions = self.surface.predict(&self.coding.positions(designs));
        for prediction in &mut predictions {
            prediction.mean *= self.sign;
            prediction.variance *= self.widening;
        }
        predictions
    }

    /// A reward on the scale of the predictions.
    pub(super) fn encode(&self, reward: f64) -> f64 {
        let reading = match self.side {
            Some(side) => side * (side * reward).max(f64::MIN_POSITIVE).ln(),
            None => self.sign * reward,
        };
        self.sign * self.standardised.encode(reading)
    }

    /// The reward that a prediction stands for.
    pub(super) fn decode(&self, value: f64) -> f64 {
        let reading = self.standardised.decode(self.sign * value);
        match self.side {
            Some(side) => side * (side * reading).exp().min(f64::MAX.sqrt()),
            None => self.sign * reading,
        }
    }

    /// Takes a design's reward to be known, and as expected. Returns that prediction.
    pub(super) fn condition_on_mean(&mut self, design: &[f64]) -> f64 {
        self.sign
            * self
                .surface
                .condition_on_mean(self.coding.positions(&[design]))
    }

    /// Each measured design that could be tried again, with its `merit`.
    pub(super) fn merits(
        &self,
        trials: &Trials,
        merit: impl Fn(&Prediction) -> f64,
    ) -> Vec<(Design, f64)> {
        let eligible = trials.eligible();
        let predictions = self.predict(&eligible);
        eligible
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
        merits.max_by(|one, other| one.1.total_cmp(&other.1))
    }
}
