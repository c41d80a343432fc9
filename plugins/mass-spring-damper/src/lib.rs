//! A mass-spring-damper for gmkf, with its exact Riccati solution.
//!
//! ```
//! use gmkf_mass_spring_damper::{MassSpringDamper, MassSpringDamperParameters};
//!
//! let mut parameters = MassSpringDamperParameters::default();
//! parameters.stiffness = 4.0;
//! gmkf::check_environment(&mut MassSpringDamper::new(&parameters)?, 0)?;
//! # Ok::<(), gmkf::Error>(())
//! ```

mod environment;
mod parameters;
mod riccati;

pub use environment::MassSpringDamper;
pub use parameters::MassSpringDamperParameters;

gmkf::register_environment!("mass-spring-damper", MassSpringDamperParameters, MassSpringDamper::new);
