//! The named functions, with their derivatives.

use std::f64::consts::{LN_2, LN_10};

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Unary {
    Abs,
    Sqrt,
    Exp,
    Ln,
    Log2,
    Log10,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Floor,
    Ceil,
    Round,
    Sign,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Binary {
    Atan2,
    Min,
    Max,
}

impl Unary {
    pub(super) fn apply(self, x: f64) -> f64 {
        match self {
            Self::Abs => x.abs(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Log2 => x.log2(),
            Self::Log10 => x.log10(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tan => x.tan(),
            Self::Asin => x.asin(),
            Self::Acos => x.acos(),
            Self::Atan => x.atan(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Round => x.round(),
            Self::Sign if x == 0.0 => 0.0,
            Self::Sign => x.signum(),
        }
    }

    /// The first and the second derivative at `x`, where the value is `y`. A kink is rounded off over the `width`.
    pub(super) fn derivatives(self, x: f64, y: f64, width: f64) -> (f64, f64) {
        let of_logarithm = |factor: f64| (factor / x, -factor / (x * x));
        let of_arcsine = |sign: f64| {
            let slope = sign / (1.0 - x * x).sqrt();
            (slope, x * slope.powi(3))
        };
        match self {
            Self::Abs => kink(x, width),
            Self::Sqrt => (0.5 / y, -0.25 / (x * y)),
            Self::Exp => (y, y),
            Self::Ln => of_logarithm(1.0),
            Self::Log2 => of_logarithm(LN_2.recip()),
            Self::Log10 => of_logarithm(LN_10.recip()),
            Self::Sin => (x.cos(), -y),
            Self::Cos => (-x.sin(), -y),
            Self::Tan => (1.0 + y * y, 2.0 * y * (1.0 + y * y)),
            Self::Asin => of_arcsine(1.0),
            Self::Acos => of_arcsine(-1.0),
            Self::Atan => (1.0 / (1.0 + x * x), -2.0 * x / (1.0 + x * x).powi(2)),
            Self::Sinh => (x.cosh(), y),
            Self::Cosh => (x.sinh(), y),
            Self::Tanh => (1.0 - y * y, -2.0 * y * (1.0 - y * y)),
            Self::Floor | Self::Ceil | Self::Round | Self::Sign => (0.0, 0.0),
        }
    }
}

impl Binary {
    pub(super) fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Atan2 => left.atan2(right),
            Self::Min => left.min(right),
            Self::Max => left.max(right),
        }
    }
}

/// The derivatives of the parabola that touches |x| from above at ±x, as in iteratively reweighted least squares.
pub(super) fn kink(x: f64, width: f64) -> (f64, f64) {
    let curvature = x.abs().max(width).max(f64::MIN_POSITIVE).recip();
    (x * curvature, curvature)
}
