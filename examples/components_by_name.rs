//! Components picked by name: the same problem under every registered representation.
//!
//! `cargo run --release --example components_by_name`

use gmkf::registry::{self, Kind};
use gmkf::{Config, Result, Run};
// Naming the plugin links its environment in.
use gmkf_mass_spring_damper as _;

const CONFIG: &str = r#"{
    "episodes": 20,
    "gamma": 0.95,
    "environment": { "type": "mass-spring-damper", "stiffness": 4.0, "process_noise": 0.05 },
    "features": { "type": "quadratic", "bias": true }
}"#;

fn main() -> Result<()> {
    for component in registry::components()?
        .into_iter()
        .filter(|component| component.kind() == Kind::Representation)
    {
        let mut config = Config::from_json(CONFIG)?;
        config.set("representation.type", component.name())?;
        let weights = Run::new(&config)?.train(|_| Ok(()))?.weights;
        let std = weights.std.unwrap_or_default();
        println!(
            "{:>8}: the weight of {} is {:.4} ± {:.4}",
            component.name(),
            weights.names[0],
            weights.mean[0],
            std[0]
        );
    }
    Ok(())
}
