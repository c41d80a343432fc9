//! Exploration rules from other crates.

use crate::environment::Spaces;
use crate::error::Result;
use crate::rng::Rng;
use crate::value::Estimate;

/// An exploration rule of your own. It works under every schedule.
///
/// A rule keeps no state, and draws all randomness from `rng`: then a stopped run resumes exactly.
///
/// ```
/// use gmkf::{ExplorationRule, Result, Rng, Situation};
///
/// /// Noise on a continuous action, which fades with the episodes.
/// struct Dither;
///
/// impl ExplorationRule for Dither {
///     fn explore(&self, situation: &Situation, action: &mut [f64], rng: &mut Rng) -> Result<()> {
///         action[0] += rng.normal() / situation.episode as f64;
///         Ok(())
///     }
/// }
/// ```
pub trait ExplorationRule: Send + Sync {
    /// Changes `action`, which holds the greedy one, into the one to try. It is then clipped to its bounds.
    fn explore(&self, situation: &Situation, action: &mut [f64], rng: &mut Rng) -> Result<()>;
}

impl<T: ExplorationRule + ?Sized> ExplorationRule for Box<T> {
    fn explore(&self, situation: &Situation, action: &mut [f64], rng: &mut Rng) -> Result<()> {
        (**self).explore(situation, action, rng)
    }
}

/// What an [`ExplorationRule`] decides on.
#[non_exhaustive]
pub struct Situation<'a> {
    /// The problem's spaces.
    pub spaces: &'a Spaces,
    /// The state to act in.
    pub state: &'a [f64],
    /// The number of this episode, from 1.
    pub episode: u64,
    /// The number of this step in the episode, from 1.
    pub step: u64,
    pub(crate) value: &'a dyn Fn(&[f64]) -> Result<Estimate>,
}

impl Situation<'_> {
    /// The value of `action` in this state, as far as it is known now.
    pub fn value(&self, action: &[f64]) -> Result<Estimate> {
        (self.value)(action)
    }
}

/// Makes an [`ExplorationRule`] available to configs, by name.
///
/// The parameters are a struct as for [`register_environment!`](crate::register_environment). Give a function from
/// `&Parameters` to `Result<impl ExplorationRule>`, or leave it out if the struct is itself a cloneable rule.
///
/// ```text
/// gmkf::register_exploration!("dither", Dither);
/// ```
#[macro_export]
macro_rules! register_exploration {
    ($name:literal, $config:ty $(,)?) => {
        $crate::register_exploration!($name, $config, |config: &$config| Ok(config.clone()));
    };
    ($name:literal, $config:ty, $build:expr $(,)?) => {
        $crate::__register!(
            Exploration,
            $crate::__private::ExplorationConfig,
            $name,
            $config,
            {
                fn custom(&self) -> $crate::Result<Option<Box<dyn $crate::ExplorationRule>>> {
                    let build: fn(&Self) -> $crate::Result<_> = $build;
                    Ok(Some(Box::new(build(self)?)))
                }
            }
        );
    };
}
