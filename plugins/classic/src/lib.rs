//! Classic control problems for gmkf: the Boyan chain, the inverted pendulum, the cart-pole and the mountain car.
//!
//! ```
//! use gmkf_classic::{CartPole, CartPoleParameters};
//!
//! let mut parameters = CartPoleParameters::default();
//! parameters.max_steps = 200;
//! gmkf::check_environment(&mut CartPole::new(&parameters)?, 0)?;
//! # Ok::<(), gmkf::Error>(())
//! ```

mod boyan;
mod cart_pole;
mod mountain_car;
mod pendulum;

pub use boyan::{Boyan, BoyanHats, BoyanParameters};
pub use cart_pole::{CartPole, CartPoleParameters};
pub use mountain_car::{MountainCar, MountainCarParameters};
pub use pendulum::{Pendulum, PendulumParameters};

fn check_max_steps(max_steps: u64) -> gmkf::Result<()> {
    gmkf::require(max_steps >= 1, "max_steps", "at least 1", max_steps)
}

gmkf::register_preset!("boyan", include_str!("../presets/boyan.toml"));
gmkf::register_preset!("pendulum", include_str!("../presets/pendulum.toml"));
gmkf::register_preset!("cart-pole", include_str!("../presets/cart-pole.toml"));
gmkf::register_preset!("mountain-car", include_str!("../presets/mountain-car.toml"));
