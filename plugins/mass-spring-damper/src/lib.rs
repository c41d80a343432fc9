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

gmkf::register_environment!(
    "mass-spring-damper",
    MassSpringDamperParameters,
    MassSpringDamper::new
);

gmkf::register_preset!("msd", include_str!("../presets/msd.toml"));
gmkf::register_preset!(
    "paper-msd-value",
    include_str!("../presets/paper-msd-value.toml")
);
gmkf::register_preset!("paper-msd-td", include_str!("../presets/paper-msd-td.toml"));
gmkf::register_preset!(
    "paper-msd-sarsa",
    include_str!("../presets/paper-msd-sarsa.toml")
);
gmkf::register_preset!(
    "paper-msd-covariance",
    include_str!("../presets/paper-msd-covariance.toml")
);
gmkf::register_preset!(
    "paper-msd-pce",
    include_str!("../presets/paper-msd-pce.toml")
);
