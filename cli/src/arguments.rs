//! The command line.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use gmkf::{Config, Result, Run};

/// Reinforcement learning with error bars. Try: gmkf run msd
#[derive(Parser)]
#[command(name = "gmkf", version)]
pub(crate) struct Arguments {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Learn, and write a run folder
    Run {
        #[command(flatten)]
        config: ConfigArguments,
        #[command(flatten)]
        destination: Destination,
    },
    /// Go on from a run's checkpoint
    Resume {
        #[command(flatten)]
        run: StoredRun,
        /// The number of episodes to reach in all [default: the config's]
        #[arg(long, value_name = "TOTAL")]
        episodes: Option<u64>,
        /// End an interrupted episode where it stands, and do not repeat its simulator calls
        #[arg(long)]
        cut_episode: bool,
        #[command(flatten)]
        output: Output,
    },
    /// Run greedy episodes with no learning
    Eval {
        #[command(flatten)]
        run: StoredRun,
        /// The number of episodes [default: 20, or 1 for a one-step problem]
        #[arg(long, value_name = "N")]
        episodes: Option<u64>,
        /// The seed of the episodes
        #[arg(long, value_name = "N", default_value_t = 0)]
        seed: u64,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Print the greedy action and its value ± sd for each state, as CSV
    Predict {
        /// A run folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// A CSV file with a column for each state variable, or for each action variable of a one-step problem
        #[arg(value_name = "STATES.csv")]
        states: PathBuf,
    },
    /// Print a transition log under random or given actions
    Rollout {
        #[command(flatten)]
        config: ConfigArguments,
        /// A CSV file with a column for each action variable, and a row for each step
        #[arg(long, value_name = "FILE.csv")]
        actions: Option<PathBuf>,
    },
    /// Learn from a transition log, with no simulator
    Fit {
        #[command(flatten)]
        config: ConfigArguments,
        /// The transition log
        #[arg(value_name = "LOG.csv")]
        log: PathBuf,
        #[command(flatten)]
        destination: Destination,
    },
    /// Print the designs to try next in a one-step problem, as CSV
    Suggest {
        /// A run folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// How many distinct designs
        #[arg(short = 'n', long, value_name = "K", default_value_t = 1)]
        count: usize,
    },
    /// List the presets and components
    List,
    /// Show a component's parameters, a preset, or the keys of `general`, `learning` or `noise`
    Describe {
        /// A name from `gmkf list`
        name: String,
    },
    /// Print a config with every key and a comment on each
    Init {
        #[command(flatten)]
        config: ConfigArguments,
    },
    /// Validate a config, and test its environment under random actions
    Check {
        #[command(flatten)]
        config: ConfigArguments,
    },
}

/// A config with its overrides.
#[derive(Args)]
pub(crate) struct ConfigArguments {
    /// A TOML or JSON file, or the name of a preset
    #[arg(value_name = "CONFIG")]
    pub(crate) source: PathBuf,
    /// Override the seed
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    seed: Option<i64>,
    /// Override the number of episodes
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    episodes: Option<i64>,
    /// Override a key, as in environment.stiffness=2. Setting a `type` resets its table
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = assignment)]
    assignments: Vec<(String, String)>,
}

impl ConfigArguments {
    pub(crate) fn load(&self) -> Result<Config> {
        let mut config = Config::load(&self.source)?;
        // Types first, so that they do not wipe out the other keys given.
        let (types, others): (Vec<_>, Vec<_>) = self.assignments.iter().partition(|(key, _)| key.ends_with(".type"));
        for (key, value) in types.into_iter().chain(others) {
            config.set(key, value)?;
        }
        for (key, value) in [("seed", self.seed), ("episodes", self.episodes)] {
            value.map_or(Ok(()), |value| config.set(key, &value.to_string()))?;
        }
        Ok(config)
    }
}

/// A run folder whose simulator will be started.
#[derive(Args)]
pub(crate) struct StoredRun {
    /// A run folder
    #[arg(value_name = "DIR")]
    pub(crate) folder: PathBuf,
    /// Change a parameter of the environment, as in environment.timeout=60
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = assignment)]
    assignments: Vec<(String, String)>,
}

impl StoredRun {
    pub(crate) fn apply_to(&self, run: &mut Run) -> Result<()> {
        self.assignments.iter().try_for_each(|(key, value)| run.set(key, value))
    }
}

/// Where a new run goes.
#[derive(Args)]
pub(crate) struct Destination {
    /// The run folder [default: a new one under runs/]
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) output: Output,
}

/// How a result is shown.
#[derive(Args)]
pub(crate) struct Output {
    /// Print the summary as JSON
    #[arg(long)]
    pub(crate) json: bool,
}

pub(crate) fn assignment(text: &str) -> Result<(String, String), String> {
    let (key, value) = text.split_once('=').ok_or("expected KEY=VALUE, as in environment.stiffness=2")?;
    Ok((key.trim().to_owned(), value.to_owned()))
}
