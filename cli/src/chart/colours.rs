//! Colours that stay apart under the common kinds of colour blindness.

use plotters::style::RGBColor;

/// The colour of a series.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Colour(pub(super) RGBColor);

impl Colour {
    /// For references and text.
    pub const INK: Self = Self::of(0x1f2933);
    /// The first series.
    pub const BLUE: Self = Self::of(0x0072b2);
    /// The second series.
    pub const RED: Self = Self::of(0xd55e00);
    /// The palette of Okabe and Ito, without its faint yellow.
    pub const SERIES: [Self; 7] = [
        Self::BLUE,
        Self::RED,
        Self::of(0x009e73),
        Self::of(0xcc79a7),
        Self::of(0xe69f00),
        Self::of(0x56b4e9),
        Self::of(0x555555),
    ];

    const fn of(hex: u32) -> Self {
        let [_, red, green, blue] = hex.to_be_bytes();
        Self(RGBColor(red, green, blue))
    }

    /// The colour of the series `index`. They repeat after seven.
    pub fn nth(index: usize) -> Self {
        Self::SERIES[index % Self::SERIES.len()]
    }

    /// One of `count` series that have an order, from light to dark.
    pub fn ordered(index: usize, count: usize) -> Self {
        Palette::Level.at(0.1
            + 0.7 * count.saturating_sub(index + 1) as f64 / count.saturating_sub(1).max(1) as f64)
    }

    pub(super) fn css(self) -> String {
        let RGBColor(red, green, blue) = self.0;
        format!("#{red:02x}{green:02x}{blue:02x}")
    }
}

/// How a map's values become colours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Palette {
    /// From dark to light.
    Level,
    /// From light to dark, so that dots and arrows show on it.
    Amount,
    /// Blue below zero, and red above.
    Signed,
    /// A colour for each of so many choices, numbered from 0.
    Choices(usize),
}

impl Palette {
    /// The colour at a `share` of the way up the colour bar.
    pub(super) fn at(self, share: f64) -> Colour {
        let colour = match self {
            Self::Choices(count) if count <= Colour::SERIES.len() => {
                return Colour::nth((share * count as f64) as usize);
            }
            Self::Level | Self::Choices(_) => colorous::VIRIDIS.eval_continuous(share),
            Self::Amount => colorous::YELLOW_ORANGE_BROWN.eval_continuous(0.85 * share),
            Self::Signed => colorous::RED_BLUE.eval_continuous(1.0 - share),
        };
        Colour(RGBColor(colour.r, colour.g, colour.b))
    }

    /// The number of colours. It is odd, so that zero lies inside the middle one.
    pub(super) fn bands(self) -> usize {
        match self {
            Self::Choices(count) if count <= 21 => count.max(1),
            _ => 21,
        }
    }
}
