//! The heated cavity for gmkf: a steady Boussinesq solver, and a design problem on it.
//!
//! Fluid fills a unit square with a cold right wall and an insulated top and bottom. The left wall is hot, in
//! segments whose temperatures are the action. Use [`Cavity`] directly, or link the crate with
//! `use gmkf_cavity as _;` and name the environment `cavity` in a config.

mod cavity;
mod exhibits;
mod fields;
mod memory;
mod parameters;
mod solver;
mod wall;

pub use cavity::Cavity;
pub use fields::Fields;
pub use parameters::{Actions, CavityParameters};

gmkf::register_preset!("cavity", include_str!("../presets/cavity.toml"));
gmkf::register_preset!("paper-cavity", include_str!("../presets/paper-cavity.toml"));
gmkf::register_preset!(
    "paper-cavity-td",
    include_str!("../presets/paper-cavity-td.toml")
);
gmkf::register_preset!(
    "paper-cavity-covariance",
    include_str!("../presets/paper-cavity-covariance.toml")
);
