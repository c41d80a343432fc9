//! Your own environment: three methods and one registration line.
//!
//! `cargo run --release --example custom_environment`

use gmkf::{ActionSpace, Config, Environment, Result, Rng, Spaces, Step, Variable};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A leaking tank whose pump is to hold the level at half height.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Tank {
    /// The outflow of a full tank, per step.
    leak: f64,
}

impl Default for Tank {
    fn default() -> Self {
        Self { leak: 0.05 }
    }
}

impl Environment for Tank {
    fn spaces(&self) -> Spaces {
        Spaces::new(
            [Variable::bounded("level", 0.0, 1.0)],
            ActionSpace::discrete("pump", 2),
        )
        .max_steps(50)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        state[0] = rng.uniform(0.0, 1.0);
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        let flow = 0.1 * action[0] - self.leak * state[0].sqrt() + 0.01 * rng.normal();
        state[0] = (state[0] + flow).clamp(0.0, 1.0);
        Ok(Step::new(-(state[0] - 0.5).abs()))
    }
}

gmkf::register_environment!("tank", Tank);

fn main() -> Result<()> {
    gmkf::check_environment(&mut Tank::default(), 0)?;

    let mut agent =
        Config::from_toml("gamma = 0.9\n[environment]\ntype = 'tank'\nleak = 0.06")?.build()?;
    agent.train(40)?;

    let learner = agent.learner();
    for level in [0.1, 0.3, 0.6, 0.9] {
        let pump = learner.greedy_action(&[level])?;
        let value = learner.value(&[level], &pump)?;
        println!(
            "level {level}: pump {}, value {:.2} ± {:.2}",
            pump[0],
            value.mean,
            value.std.unwrap_or_default()
        );
    }
    Ok(())
}
