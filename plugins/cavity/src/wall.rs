//! From an action to the temperatures of the hot wall.

use gmkf::{Result, require};

use crate::parameters::{Actions, CavityParameters};

/// The paper's rule: centre the requested offsets, shrink them to within ±amplitude, and add the mean of 1.
pub(crate) fn temperatures(parameters: &CavityParameters, action: &[f64]) -> Result<Vec<f64>> {
    let &CavityParameters {
        segments,
        amplitude,
        actions,
        ..
    } = parameters;
    require(
        action.len() == segments,
        "action",
        format_args!("{segments} numbers"),
        action.len(),
    )?;
    for (segment, &value) in (1..).zip(action) {
        match actions {
            Actions::Binary => {
                require(
                    value == 0.0 || value == 1.0,
                    "action",
                    format_args!("0 or 1 for `segment_{segment}`"),
                    value,
                )?;
            }
            Actions::Continuous => {
                let expected = format_args!("a number within ±{amplitude} for `segment_{segment}`");
                require(value.abs() <= amplitude, "action", expected, value)?;
            }
        }
    }
    // Offsets from the first segment, so that every uniform action gives the very same wall.
    let span = if actions == Actions::Binary {
        2.0 * amplitude
    } else {
        1.0
    };
    let offsets = action.iter().map(|value| span * (value - action[0]));
    let mean = offsets.clone().sum::<f64>() / segments as f64;
    let largest = offsets
        .clone()
        .map(|offset| (offset - mean).abs())
        .fold(0.0, f64::max);
    let shrink = if largest > amplitude {
        amplitude / largest
    } else {
        1.0
    };
    Ok(offsets
        .map(|offset| 1.0 + shrink * (offset - mean))
        .collect())
}
