//! Features φ: the value is θᵀφ(s) or θᵀφ(s, a).

mod automatic;
mod built_in;
mod centred;
mod expressions;
mod fourier;
mod inputs;
mod kernel;
mod linear;
mod one_hot;
mod polynomial;
mod quadratic;
mod rbf;
mod tabulation;

pub(crate) use automatic::{AutomaticFeatures, MAX_QUADRATIC_VARIABLES};
pub(crate) use built_in::{BuiltIn, Reach};
pub(crate) use centred::{Centred, Shift};
pub use expressions::Expressions;
pub use fourier::Fourier;
pub use kernel::Kernel;
pub(crate) use kernel::VALUE_BUMPS;
pub use linear::{Linear, Pairwise};
pub use one_hot::OneHot;
pub use polynomial::Polynomial;
pub use quadratic::Quadratic;
pub use rbf::Rbf;
pub(crate) use tabulation::Tabulation;

use crate::environment::{ActionSpace, Spaces};
use crate::error::Result;

/// The most weights of a learner.
pub(crate) const MAX_WEIGHTS: usize = 4096;
/// The most features that join a model as known physics.
pub(crate) const MAX_KNOWN: usize = 32;

/// The functions whose weighted sum is the value.
///
/// Under [planning](crate::Schedule::Planning), up to 32 of your own also join the model, as known physics.
///
/// ```
/// use gmkf::FeatureMap;
///
/// /// A ramp in the first state variable, with weights of its own for each discrete action.
/// struct Ramp;
///
/// impl FeatureMap for Ramp {
///     fn names(&self) -> Vec<String> {
///         vec!["ramp".into(), "1".into()]
///     }
///
///     fn evaluate(&self, state: &[f64], _action: &[f64], features: &mut [f64]) {
///         features.copy_from_slice(&[state[0].max(0.0), 1.0]);
///     }
///
///     fn per_action(&self) -> bool {
///         true
///     }
/// }
/// ```
pub trait FeatureMap: Send {
    /// A name for each feature. Their number is the length of `features` in [`evaluate`](Self::evaluate).
    fn names(&self) -> Vec<String>;

    /// Writes every feature. `action` is empty when V is learned, and when the map is [per action](Self::per_action).
    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]);

    /// Whether these are features of the state alone, of which the learner keeps a block for each discrete action.
    /// That is much faster than writing the zeros yourself.
    fn per_action(&self) -> bool {
        false
    }

    /// Refuses spaces that the map cannot work on. Called once, when a learner is built.
    fn check(&self, _spaces: &Spaces) -> Result<()> {
        Ok(())
    }

    /// Writes the action that maximises `weights`ᵀφ(`state`, ·), where that has a closed form.
    fn greedy(
        &self,
        _weights: &[f64],
        _state: &[f64],
        _actions: &ActionSpace,
        _action: &mut [f64],
    ) -> Greedy {
        Greedy::Unknown
    }

    /// For features of a size near 1, how large each weight may be, relative to the value. The automatic prior
    /// uses it; without it, the sizes of the features in the data decide.
    fn prior_scales(&self) -> Option<Vec<f64>> {
        None
    }

    /// Under planning: for each feature, the index of the state variable to whose change in a step it belongs. The
    /// learner's prior is then that of their factors. Without it each may belong to any, and the prior applies only
    /// where there is one reading.
    fn changes(&self) -> Option<Vec<usize>> {
        None
    }

    /// Tells a learner what else is known of a map of ours.
    #[doc(hidden)]
    fn built_in(&self) -> Option<&dyn BuiltIn> {
        None
    }

    /// Tells a learner that it is to place the features itself.
    #[doc(hidden)]
    fn as_kernel(&self) -> Option<&Kernel> {
        None
    }
}

/// What [`FeatureMap::greedy`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Greedy {
    /// It wrote the best action.
    Found,
    /// It has no closed form, so the learner enumerates or searches.
    Unknown,
    /// Q has no peak in the action. The learner searches bounded actions, and else takes the zero action.
    NotConcave,
}

impl<T: FeatureMap + ?Sized> FeatureMap for Box<T> {
    fn names(&self) -> Vec<String> {
        (**self).names()
    }
    fn evaluate(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        (**self).evaluate(state, action, features);
    }
    fn per_action(&self) -> bool {
        (**self).per_action()
    }
    fn check(&self, spaces: &Spaces) -> Result<()> {
        (**self).check(spaces)
    }
    fn greedy(
        &self,
        weights: &[f64],
        state: &[f64],
        actions: &ActionSpace,
        action: &mut [f64],
    ) -> Greedy {
        (**self).greedy(weights, state, actions, action)
    }
    fn prior_scales(&self) -> Option<Vec<f64>> {
        (**self).prior_scales()
    }
    fn changes(&self) -> Option<Vec<usize>> {
        (**self).changes()
    }
    fn built_in(&self) -> Option<&dyn BuiltIn> {
        (**self).built_in()
    }
    fn as_kernel(&self) -> Option<&Kernel> {
        (**self).as_kernel()
    }
}

/// The `[features]` table of a config. [`register_features!`](crate::register_features) implements it.
#[typetag::serde(tag = "type")]
pub trait FeaturesConfig {
    /// Validates the parameters and builds the map.
    fn build(&self, spaces: &Spaces) -> Result<Box<dyn FeatureMap>>;
}

/// Makes a feature map available to configs, by name.
///
/// The parameters are a struct as for [`register_environment!`](crate::register_environment). Give a function from
/// `&Parameters` and `&Spaces` to `Result<impl FeatureMap>`, or leave it out if the struct is itself a cloneable map.
///
/// ```text
/// gmkf::register_features!("ramp", Ramp);
/// gmkf::register_features!("splines", SplineParameters, Splines::new);
/// ```
#[macro_export]
macro_rules! register_features {
    ($name:literal, $config:ty $(,)?) => {
        $crate::register_features!($name, $config, |config: &$config, _| Ok(config.clone()));
    };
    ($name:literal, $config:ty, $build:expr $(,)?) => {
        $crate::__register!(
            Features,
            $crate::__private::FeaturesConfig,
            $name,
            $config,
            {
                fn build(
                    &self,
                    spaces: &$crate::Spaces,
                ) -> $crate::Result<Box<dyn $crate::FeatureMap>> {
                    let build: fn(&Self, &$crate::Spaces) -> $crate::Result<_> = $build;
                    Ok(Box::new(build(self, spaces)?))
                }
            }
        );
    };
}
