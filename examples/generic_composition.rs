//! An agent composed from types, with no config.
//!
//! `cargo run --release --example generic_composition`

use gmkf::{
    AffineCholesky, Environment, Exploration, GmkfAgent, Learner, Pce, Prior, Quadratic, Result,
};
use gmkf_mass_spring_damper::MassSpringDamper;

fn main() -> Result<()> {
    let plant = MassSpringDamper::default();
    let learner = Learner::builder(plant.spaces(), Quadratic::new(&plant.spaces())?)
        .representation(Pce::new(2))
        .covariance_map(AffineCholesky::default())
        .prior(Prior::gaussian(0.0, 1e4))
        .reward_variance(1e-8)
        .exploration(Exploration::thompson())
        .gamma(0.95)
        .build()?;
    let mut agent: GmkfAgent<MassSpringDamper, Quadratic, Pce, AffineCholesky> =
        GmkfAgent::new(plant, learner)?;
    agent.train(10)?;

    let (learner, exact) = (
        agent.learner(),
        agent.reference_weights().unwrap_or_default(),
    );
    for (index, std) in learner.belief()?.std().iter().enumerate() {
        let (name, mean) = (&learner.weight_names()[index], learner.weights()[index]);
        println!(
            "{name:>9} {mean:.6} ± {std:.1e}   (exact {:.6})",
            exact[index]
        );
    }
    Ok(())
}
