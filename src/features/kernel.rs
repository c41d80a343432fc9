//! Features that the data choose.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{FeatureMap, Tabulation};
use crate::environment::Spaces;
use crate::error::{Result, require};

/// The most centres that can be asked for. A refit costs their cube.
const MAX_CENTRES: usize = 2048;
/// The bumps of a controller's value. It is fitted to a few dozen imagined episodes, which could not tell more apart.
pub(crate) const VALUE_BUMPS: usize = 48;

/// The centres of a design's reward. Up to so many trials, each is one and the fit is exact.
const DESIGN_CENTRES: usize = 300;

/// Bumps centred on the data, with length scales fitted to them. They need neither bounds nor units.
///
/// The learner places them anew at each refit, so their weights mean nothing one by one. With states they need the
/// schedule [`Planning`](crate::Schedule::Planning), which is then the default.
#[derive(Clone, Debug)]
pub struct Kernel {
    names: Vec<String>,
    pub(crate) centres: Option<usize>,
    is_for_designs: bool,
}

fn design_names(centres: usize) -> Vec<String> {
    let bumps = (1..=centres).map(|number| format!("kernel {number}"));
    ["1".to_owned()].into_iter().chain(bumps).collect()
}

impl Kernel {
    /// Kernel features for `spaces`.
    pub fn new(spaces: &Spaces) -> Result<Self> {
        if spaces.is_one_step() {
            return Ok(Self {
                names: design_names(DESIGN_CENTRES),
                centres: None,
                is_for_designs: true,
            });
        }
        // Planning keeps a table of discrete states, whose value is the one feature.
        if Tabulation::of(spaces) == Tabulation::Certain {
            return Ok(Self {
                names: vec!["table".to_owned()],
                centres: None,
                is_for_designs: false,
            });
        }
        let states = spaces
            .state()
            .iter()
            .map(|variable| variable.name().to_owned());
        let bumps = (1..=VALUE_BUMPS).map(|number| format!("kernel {number}"));
        let names = ["1".to_owned()]
            .into_iter()
            .chain(states)
            .chain(["best plan", "linear law"].map(String::from))
            .chain(bumps)
            .chain(["advantage".to_owned()]);
        Ok(Self {
            names: names.collect(),
            centres: None,
            is_for_designs: false,
        })
    }

    /// Sets the most centres of each function that is learned. More fit finer detail, and take longer.
    pub fn centres(self, centres: usize) -> Result<Self> {
        let expected = format_args!("1 to {MAX_CENTRES}");
        require(
            (1..=MAX_CENTRES).contains(&centres),
            "features.centres",
            expected,
            centres,
        )?;
        Ok(Self {
            names: if self.is_for_designs {
                design_names(centres)
            } else {
                self.names
            },
            centres: Some(centres),
            ..self
        })
    }
}

impl FeatureMap for Kernel {
    fn names(&self) -> Vec<String> {
        self.names.clone()
    }

    /// With no data there is only the constant. [`Learner::features_at`](crate::Learner::features_at) gives the rest.
    fn evaluate(&self, _state: &[f64], _action: &[f64], features: &mut [f64]) {
        features.fill(0.0);
        features[0] = 1.0;
    }

    fn as_kernel(&self) -> Option<&Kernel> {
        Some(self)
    }
}

/// Bumps centred on the data, with length scales fitted to them.
///
/// They need neither bounds nor units. With states they need `learning.schedule = "planning"`, which is then the
/// default.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct KernelConfig {
    /// The most centres of each function that is learned. More fit finer detail, and take longer.
    centres: Option<usize>,
}

crate::register_features!("kernel", KernelConfig, |config, spaces| {
    config
        .centres
        .into_iter()
        .try_fold(Kernel::new(spaces)?, Kernel::centres)
});
