//! The scales on which an outcome may be simplest. The evidence chooses among them.

use super::coding::{Coding, KnownNoise};
use super::trials::Trials;
use super::valley;
use crate::regression::surface::{Axis, MAX_EVIDENCE, Readings};
use crate::statistics::quantile;

/// What axes that were fitted to the readings must gain in log evidence, for each number of the parabola's curvature.
const AXIS_PENALTY: f64 = 1.0;

/// Which forms an outcome may have, beside the plain one and the rotated.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Latitude {
    /// Whether its variables may be on logarithmic scales, and whether it may be so itself.
    pub(super) log_variables: bool,
    pub(super) log_outcome: bool,
    /// Whether its high values may be the ones that a warp draws together. Those of an objective matter most.
    pub(super) mirror: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Form {
    axes: Axes,
    /// The factor on the outcome before it is warped.
    pub(super) sign: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Axes {
    Variables,
    /// Along a [`valley`].
    Rotated,
    Logarithms,
    /// The logarithm of the outcome over those of the variables. A stress, a mass or a rate is often near a plane there.
    PowerLaw,
}

/// Trials in one form.
pub(super) struct Formed {
    pub(super) coding: Coding,
    pub(super) readings: Readings,
    /// The sign of all outcomes, if the readings are the logarithms of their sizes.
    pub(super) side: Option<f64>,
    /// What makes the loss of these readings comparable with that of the plain ones.
    pub(super) penalty: f64,
}

impl Form {
    pub(super) const PLAIN: Self = Self {
        axes: Axes::Variables,
        sign: 1.0,
    };

    /// Those that are worth weighing. The first can always be had.
    pub(super) fn all(trials: &Trials, latitude: Latitude) -> Vec<Self> {
        let rewards = || trials.measured.iter().map(|(_, reward)| *reward);
        let mean = rewards().sum::<f64>() / trials.measured.len() as f64;
        let sign = if latitude.mirror && mean > quantile(rewards(), 0.5) {
            -1.0
        } else {
            1.0
        };
        let mut all = vec![Self {
            axes: Axes::Variables,
            sign,
        }];
        // More readings than that are thinned, and their evidence is not the same readings' in each form.
        if trials.measured.len() <= MAX_EVIDENCE {
            all.push(match latitude {
                Latitude {
                    log_variables: false,
                    ..
                } => Self {
                    axes: Axes::Rotated,
                    sign,
                },
                Latitude {
                    log_outcome: true, ..
                } => Self {
                    axes: Axes::PowerLaw,
                    sign: 1.0,
                },
                _ => Self {
                    axes: Axes::Logarithms,
                    sign,
                },
            });
        }
        all
    }

    /// None if the trials cannot have this form.
    pub(super) fn apply(self, trials: &Trials, noise: KnownNoise) -> Option<Formed> {
        let mut coding = Coding::with(
            trials,
            matches!(self.axes, Axes::Logarithms | Axes::PowerLaw),
        );
        let mut readings = coding.readings(trials, noise).0;
        // A given noise is in the user's units, and so holds only without a warp.
        let has_noise = readings.least_noise > 0.0 || !readings.errors.is_empty();
        readings.may_be_smooth = readings.axes.contains(&Axis::Ordered);
        readings.may_warp = readings.may_be_smooth && !has_noise;
        readings
            .values
            .iter_mut()
            .for_each(|value| *value *= self.sign);
        let (mut side, mut penalty) = (None, 0.0);
        match self.axes {
            Axes::Variables => {}
            Axes::Logarithms if coding == Coding::new(trials) => return None,
            Axes::Logarithms => {}
            Axes::Rotated => {
                coding = coding.rotated(valley::directions(&readings)?);
                readings.positions = coding.readings(trials, noise).0.positions;
                let size = readings.axes.len();
                penalty = AXIS_PENALTY * (size * (size + 1) / 2) as f64;
            }
            Axes::PowerLaw => {
                let sign = readings.values.first()?.signum();
                if readings.least_noise > 0.0
                    || readings.values.iter().any(|value| sign * value <= 0.0)
                {
                    return None;
                }
                (side, readings.may_warp) = (Some(sign), false);
                let errors = readings.errors.iter_mut().zip(&readings.values);
                errors.for_each(|(error, value)| *error /= value.abs());
                for value in &mut readings.values {
                    penalty += value.abs().ln();
                    *value = sign * value.abs().ln();
                }
            }
        }
        Some(Formed {
            coding,
            readings,
            side,
            penalty,
        })
    }
}
