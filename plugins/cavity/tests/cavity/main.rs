//! The cavity, through its public interface.

mod accuracy;
mod environment;
mod physics;
mod survey;

use gmkf_cavity::{Cavity, CavityParameters};

/// The default parameters, after a `change`.
fn parameters(change: impl FnOnce(&mut CavityParameters)) -> CavityParameters {
    let mut parameters = CavityParameters::default();
    change(&mut parameters);
    parameters
}

fn cavity(change: impl FnOnce(&mut CavityParameters)) -> Cavity {
    Cavity::new(&parameters(change)).unwrap()
}

/// The action of a pattern such as "1110000011".
fn bits(pattern: &str) -> Vec<f64> {
    pattern.chars().map(|bit| f64::from(bit == '1')).collect()
}

/// The relative error, in percent.
fn percent_off(value: f64, truth: f64) -> f64 {
    100.0 * (value / truth - 1.0).abs()
}
