use gmkf::{Config, Environment, ExplorationRule, GmkfAgent, Result, Rng, Run, Situation};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::plants::*;
use crate::support::{assert_mentions, config};

fn schedule_of(overrides: &str) -> String {
    config("reactor", overrides)
        .resolve()
        .unwrap()
        .get("learning.schedule")
        .unwrap()
        .to_string()
}

#[test]
fn only_a_bare_config_plans_unasked() {
    for plans in [
        "gamma=0.9",
        "features.type=kernel",
        "learning.schedule=planning exploration.type=greedy",
    ] {
        assert_mentions(schedule_of(plans), &["planning"]);
    }
    for replays in [
        "features.type=quadratic",
        "exploration.type=greedy",
        "noise.reward_variance=1",
        "representation.type=pce",
    ] {
        assert_mentions(schedule_of(replays), &["replay"]);
    }
}

#[test]
fn a_bare_config_takes_up_the_checkpoint_of_its_former_method() {
    let spaces = tank().spaces();
    let former = Config::from_toml("[learning]\nschedule = 'replay'")
        .unwrap()
        .build_learner(&spaces)
        .unwrap();
    let mut agent = GmkfAgent::new(tank(), former).unwrap();
    agent.train(3).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    agent.save(&path).unwrap();
    let mut learner = bare(0).build_learner(&spaces).unwrap();
    learner.load(&path).unwrap();
    assert_eq!(learner.weights(), agent.learner().weights());
}

/// The coolant at its coldest in every step.
#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
struct Quench {}

impl ExplorationRule for Quench {
    fn explore(&self, _: &Situation, action: &mut [f64], _: &mut Rng) -> Result<()> {
        action[0] = 0.0;
        Ok(())
    }
}

gmkf::register_exploration!("quench", Quench);

#[test]
fn a_registered_rule_chooses_the_actions_under_any_schedule() {
    for schedule in ["planning", "replay"] {
        let mut run = Run::new(&config(
            "reactor",
            &format!("episodes=1 exploration.type=quench learning.schedule={schedule}"),
        ))
        .unwrap();
        run.train(|_| Ok(())).unwrap();
        assert!(run.history().states().last().unwrap()[1] < 310.0);
    }
}
