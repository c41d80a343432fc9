//! An axis as it is asked for, and as it is laid out for its data.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::ticks::{self, Ticks};
use crate::display::shortened;
use crate::statistics::Sorted;

/// Sizes beyond these are drawn at the edge, so that no difference overflows.
const LARGEST: f64 = 1e300;
const SMALLEST: f64 = 1e-300;
/// An automatic axis is logarithmic once its largest size is this many times a typical one.
const WIDE: f64 = 200.0;
/// The most characters in the name of a row or a column.
const MAX_NAME: usize = 26;

/// What an axis shows, and on which scale.
#[derive(Clone, Debug)]
pub struct Axis {
    label: String,
    kind: Kind,
    limits: Option<(f64, f64)>,
}

#[derive(Clone, Debug)]
enum Kind {
    Linear,
    Whole,
    Log,
    Automatic,
    Names(Vec<String>),
}

impl Axis {
    fn new(label: impl Into<String>, kind: Kind) -> Self {
        Self {
            label: label.into(),
            kind,
            limits: None,
        }
    }

    /// An even scale.
    pub fn linear(label: impl Into<String>) -> Self {
        Self::new(label, Kind::Linear)
    }

    /// An even scale with ticks at whole numbers only.
    pub fn whole(label: impl Into<String>) -> Self {
        Self::new(label, Kind::Whole)
    }

    /// A logarithmic scale. Zero is drawn at its lower edge.
    pub fn log(label: impl Into<String>) -> Self {
        Self::new(label, Kind::Log)
    }

    /// An even scale, unless the values span many decades, on either side of zero.
    pub fn automatic(label: impl Into<String>) -> Self {
        Self::new(label, Kind::Automatic)
    }

    /// A name at each of 0, 1, 2 and so on.
    pub fn names(label: impl Into<String>, names: Vec<String>) -> Self {
        let end = names.len().max(1) as f64 - 0.5;
        Self::new(label, Kind::Names(names)).between(-0.5, end)
    }

    /// Fixes the ends, which otherwise follow the data.
    #[must_use]
    pub fn between(self, low: f64, high: f64) -> Self {
        Self {
            limits: Some((low, high)),
            ..self
        }
    }

    /// Lays the axis out, with about `count` ticks. It covers `values` with a `margin` of its length on each side,
    /// and as much of `extras` as does not squeeze them.
    pub(super) fn fit(&self, values: &[f64], extras: &[f64], count: usize, margin: f64) -> Ruler {
        let scale = self.scale(values, extras);
        let extent = |values: &[f64]| {
            let shown = values
                .iter()
                .filter(|&&value| !value.is_nan() && (scale != Scale::Log || value > 0.0));
            shown
                .map(|&value| scale.forward(value))
                .fold(None, |ends: Option<(f64, f64)>, at| {
                    Some(ends.map_or((at, at), |(low, high)| (low.min(at), high.max(at))))
                })
        };
        let (low, high) = match (self.limits, extent(values), extent(extras)) {
            (Some((low, high)), ..) => (scale.forward(low), scale.forward(high)),
            (None, Some((low, high)), Some((least, most))) if high > low => {
                let span = high - low;
                (
                    low.min(least).max(low - span),
                    high.max(most).min(high + span),
                )
            }
            (None, ends, extras) => ends.or(extras).unwrap_or((0.0, 1.0)),
        };
        let size = low.abs().max(high.abs());
        let room = match high - low {
            span if span > (1e-14 * size).max(SMALLEST) => {
                if self.limits.is_some() {
                    0.0
                } else {
                    margin * span
                }
            }
            _ if scale != Scale::Linear || matches!(self.kind, Kind::Whole) || size < SMALLEST => {
                1.0
            }
            _ => 0.1 * size,
        };
        let ends = (low - room, high + room);
        let (ticks, remark) = self.ticks(scale, scale.back(ends.0), scale.back(ends.1), count);
        let mut ruler = Ruler {
            name: self.label.clone(),
            remark,
            scale,
            ends,
            ticks: Vec::new(),
        };
        // Near zero a signed scale crowds its ticks.
        let mut last = f64::NEG_INFINITY;
        for (value, label) in ticks {
            if !matches!(scale, Scale::SignedLog(_))
                || ruler.share(value) - last > 0.5 / count as f64
            {
                last = ruler.share(value);
                ruler.ticks.push((value, label));
            }
        }
        ruler
    }

    fn scale(&self, values: &[f64], extras: &[f64]) -> Scale {
        let limits = self.limits.map(|(low, high)| [low, high]);
        let sizes = |values: &[f64]| {
            Sorted::new(
                values
                    .iter()
                    .map(|value| value.abs())
                    .filter(|&size| size > 0.0),
            )
        };
        match self.kind {
            Kind::Log => {
                match sizes(&limits.map_or_else(|| [values, extras].concat(), Vec::from)) {
                    Some(sizes) if sizes.quantile(1.0) > 8.0 * sizes.quantile(0.0) => Scale::Log,
                    _ => Scale::Linear,
                }
            }
            Kind::Automatic => match sizes(values) {
                Some(sizes) if sizes.quantile(1.0) > WIDE * sizes.quantile(0.3) => {
                    let unit = sizes
                        .quantile(0.05)
                        .max(SMALLEST * sizes.quantile(1.0).max(1.0));
                    Scale::SignedLog(10_f64.powf(unit.log10().floor()))
                }
                _ => Scale::Linear,
            },
            _ => Scale::Linear,
        }
    }

    fn ticks(&self, scale: Scale, low: f64, high: f64, count: usize) -> (Ticks, String) {
        match (&self.kind, scale) {
            (Kind::Names(names), _) => {
                let tick =
                    |(index, name): (usize, &String)| (index as f64, shortened(name, MAX_NAME));
                (names.iter().enumerate().map(tick).collect(), String::new())
            }
            (_, Scale::Log) => (ticks::decades(low, high, count), String::new()),
            (_, Scale::SignedLog(unit)) => (
                ticks::signed_decades(low, high, unit, count),
                " (log scale)".to_owned(),
            ),
            (kind, Scale::Linear) => ticks::even(low, high, count, matches!(kind, Kind::Whole)),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Scale {
    Linear,
    Log,
    /// Even within this distance of zero, and logarithmic beyond.
    SignedLog(f64),
}

impl Scale {
    fn forward(self, value: f64) -> f64 {
        let value = value.clamp(-LARGEST, LARGEST);
        match self {
            Self::Linear => value,
            Self::Log => value.max(SMALLEST).log10(),
            Self::SignedLog(unit) => (value / unit).clamp(-LARGEST, LARGEST).asinh(),
        }
    }

    fn back(self, position: f64) -> f64 {
        let value = match self {
            Self::Linear => return position,
            Self::Log => 10_f64.powf(position).max(SMALLEST),
            Self::SignedLog(unit) => unit * position.sinh(),
        };
        value.clamp(-LARGEST, LARGEST)
    }
}

/// An axis with its ends and its ticks. To plotters it runs from 0 to 1.
#[derive(Clone, Debug)]
pub(super) struct Ruler {
    name: String,
    /// What must be known to read the ticks.
    remark: String,
    scale: Scale,
    ends: (f64, f64),
    ticks: Ticks,
}

impl Ruler {
    /// How far along `value` lies, from 0 to 1. What lies outside is put at the edge.
    pub(super) fn share(&self, value: f64) -> f64 {
        ((self.scale.forward(value) - self.ends.0) / (self.ends.1 - self.ends.0)).clamp(0.0, 1.0)
    }

    /// The label in at most `length` characters, of which the remark has first call.
    pub(super) fn label(&self, length: usize) -> String {
        shortened(
            &self.name,
            length.saturating_sub(self.remark.chars().count()).max(4),
        ) + &self.remark
    }

    /// The number of characters in the longest label of a tick.
    pub(super) fn longest_tick(&self) -> usize {
        self.ticks
            .iter()
            .map(|(_, label)| label.chars().count())
            .max()
            .unwrap_or(0)
    }

    pub(super) fn tick_count(&self) -> usize {
        self.ticks.len()
    }
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, share: &f64, (start, end): (i32, i32)) -> i32 {
        start + (share * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = if hint.weight().allow_light_points() {
            &[][..]
        } else {
            &self.ticks
        };
        ticks.iter().map(|(value, _)| self.share(*value)).collect()
    }

    fn range(&self) -> Range<f64> {
        0.0..1.0
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, share: &f64) -> String {
        self.ticks
            .iter()
            .find(|(value, _)| self.share(*value) == *share)
            .map(|(_, label)| label.clone())
            .unwrap_or_default()
    }
}
