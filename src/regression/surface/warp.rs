//! Readings on the scale where the kernel works: of mean 0 and variance 1, after a logarithm if that fits better.
//!
//! A few very bad readings would otherwise set the kernel's variance, and drown the differences among the good ones
//! (Snelson, Rasmussen and Ghahramani, "Warped Gaussian Processes", 2003).

/// A wild prediction decodes to no more than e to this power times the knee, and so stays finite.
const LARGEST_EXPONENT: f64 = 100.0;

/// Readings after the map −ln(1 + shortfall / c), where the shortfall is from the highest, and after standardising.
pub(crate) struct Standardised {
    pub(crate) values: Vec<f64>,
    /// The mean and the standard deviation that were taken out. Equal readings get their size as a scale.
    pub(crate) level: f64,
    pub(crate) scale: f64,
    /// Each shortfall over c. Empty with no warp.
    ratios: Vec<f64>,
    /// ln c.
    log_knee: f64,
    highest: f64,
}

impl Standardised {
    /// `knee` is the logarithm of c over the median shortfall. With none the readings are not warped.
    pub(crate) fn new(readings: &[f64], knee: Option<f64>) -> Self {
        let highest = readings.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let shortfalls = readings.iter().map(|reading| highest - reading);
        let mut positive: Vec<f64> = shortfalls.clone().filter(|&gap| gap > 0.0).collect();
        positive.sort_by(f64::total_cmp);
        let Some((knee, median)) = knee.zip(positive.get(positive.len() / 2)) else {
            return Self::plain(readings);
        };
        let ratios: Vec<f64> = shortfalls.map(|gap| gap / median / knee.exp()).collect();
        let warped: Vec<f64> = ratios.iter().map(|ratio| -ratio.ln_1p()).collect();
        Self {
            ratios,
            log_knee: median.ln() + knee,
            highest,
            ..Self::plain(&warped)
        }
    }

    fn plain(readings: &[f64]) -> Self {
        let count = readings.len().max(1) as f64;
        // Counted from the first, equal readings have exactly their mean.
        let first = readings.first().copied().unwrap_or(0.0);
        let level = first + readings.iter().map(|y| (y - first) / count).sum::<f64>();
        let largest = readings
            .iter()
            .map(|y| (y - level).abs())
            .fold(0.0, f64::max);
        let scale = if largest > 0.0 {
            let squares = readings.iter().map(|y| ((y - level) / largest).powi(2));
            largest * (squares.sum::<f64>() / count).sqrt()
        } else if level != 0.0 {
            level.abs()
        } else {
            1.0
        };
        Self {
            values: readings.iter().map(|y| (y - level) / scale).collect(),
            level,
            scale,
            ratios: Vec::new(),
            log_knee: 0.0,
            highest: 0.0,
        }
    }

    /// Any reading on this scale. Above the highest, the warp goes on along its tangent.
    pub(crate) fn encode(&self, reading: f64) -> f64 {
        let warped = match (self.highest - reading) / self.log_knee.exp() {
            _ if self.ratios.is_empty() => reading,
            ratio if ratio > 0.0 => -ratio.ln_1p(),
            ratio => -ratio,
        };
        (warped - self.level) / self.scale
    }

    /// The reading that has this value.
    pub(crate) fn decode(&self, value: f64) -> f64 {
        let warped = self.level + self.scale * value;
        if self.ratios.is_empty() {
            return warped;
        }
        let ratio = if warped < 0.0 {
            (-warped).min(LARGEST_EXPONENT).exp_m1()
        } else {
            -warped
        };
        self.highest - ratio * self.log_knee.exp()
    }

    /// −Σ ln(d value / d reading), which makes the likelihoods of two warps comparable.
    pub(super) fn stretch(&self) -> f64 {
        let logs: f64 = self.ratios.iter().map(|ratio| ratio.ln_1p()).sum();
        self.values.len() as f64 * (self.scale.ln() + self.log_knee) + logs
    }

    /// The derivative by the knee of the stretch plus a loss whose gradient in the values is `pull`.
    pub(super) fn knee_slope(&self, pull: &[f64]) -> f64 {
        let count = self.ratios.len() as f64;
        let rises = self.ratios.iter().map(|ratio| ratio / (1.0 + ratio));
        let mean_rise = rises.clone().sum::<f64>() / count;
        let products = rises.clone().zip(&self.values).map(|(rise, z)| rise * z);
        let scale_rise = products.sum::<f64>() / count;
        let terms = rises.zip(&self.values).zip(pull).map(|((rise, z), pull)| {
            let value_rise = (rise - mean_rise - z * scale_rise) / self.scale;
            pull * value_rise + scale_rise / self.scale + 1.0 - rise
        });
        terms.sum()
    }
}
