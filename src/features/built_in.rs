//! What a learner knows of our own maps, beyond what a user's map must tell.

use super::FeatureMap;

/// It cannot be named outside the crate, so it is free to change.
pub trait BuiltIn {
    /// A copy with work space of its own, for another thread.
    fn duplicate(&self) -> Box<dyn FeatureMap>;

    /// Each feature as a product of variables, if shifting a variable only mixes the features.
    fn monomials(&self) -> Option<Vec<Monomial>> {
        None
    }

    /// The stretch of each real state variable over which the features tell values apart, if they scale by one.
    fn reaches(&self) -> Vec<Reach> {
        Vec::new()
    }
}

/// A sign times at most two variables, which are numbered through the state and then the action.
pub struct Monomial {
    pub(crate) sign: f64,
    pub(crate) factors: Vec<usize>,
}

/// The values of one state variable that a map resolves.
pub struct Reach {
    pub(crate) variable: usize,
    /// The range that it scales by.
    pub(crate) bounds: (f64, f64),
    /// How far beyond that it still responds, as a share of the range.
    pub(crate) margin: f64,
}
