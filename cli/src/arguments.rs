//! The command line.

use std::ops::Range;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand};
use gmkf::{Config, Result, Run};

use crate::assignments::with_assignments;
use crate::sweep;

/// Learn a model and a controller, or a design, with error bars. Try: gmkf run furnace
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
        #[command(flatten)]
        jobs: Jobs,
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
        jobs: Jobs,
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
    /// Run the controller: answer each CSV row of readings on standard input with a row of actions
    Control {
        /// A run folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Run the learned model freely on a log's actions, and print each state ± sd as CSV
    Simulate {
        /// A run folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
        /// A log with a column for each state and action variable
        #[arg(value_name = "LOG")]
        log: PathBuf,
        /// The first rows whose states are read [default: all that the model looks back at]
        #[arg(long, value_name = "N")]
        warm_up: Option<usize>,
    },
    /// Write the controller as plain C, or as an FMU, and check it
    Export(ExportArguments),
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
    /// Learn from logs, with no simulator
    Fit {
        #[command(flatten)]
        config: ConfigArguments,
        /// Transitions, time series or tried designs, as text or .xlsx. No episode spans two files
        #[arg(value_name = "LOG.csv", required = true)]
        logs: Vec<PathBuf>,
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
        /// Choose only among the rows of this file, which has a column for each variable
        #[arg(long, value_name = "CANDIDATES.csv")]
        from: Option<PathBuf>,
        /// The value of an exogenous variable, as in humidity=40. Repeat it for each
        #[arg(long, value_name = "NAME=VALUE", value_parser = condition)]
        given: Vec<(String, String)>,
        /// Print the design that is best by what is known, and not the one that is most worth trying
        #[arg(long, conflicts_with_all = ["count", "from"])]
        greedy: bool,
    },
    /// Print the feasible trials that no other beats in every objective, as CSV
    Front {
        /// A run folder
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// Run many seeds and settings, and compare them
    Sweep(SweepArguments),
    /// Draw the report.html of a run or a sweep again
    Report {
        /// The folder of a run or a sweep
        #[arg(value_name = "DIR")]
        folder: PathBuf,
    },
    /// List the presets and components
    List,
    /// Show a component's parameters, a preset, or the keys of `general`, `environment`, `learning` or `noise`
    Describe {
        /// A name from `gmkf list`
        name: String,
    },
    /// Print a commented config: with every key of a config or preset, or a first one for a log or an FMU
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
    #[command(flatten)]
    overrides: Overrides,
}

impl ConfigArguments {
    pub(crate) fn load(&self) -> Result<Config> {
        with_assignments(Config::load(&self.source)?, &self.assignments())
    }

    pub(crate) fn assignments(&self) -> Vec<(String, String)> {
        let mut assignments = self.overrides.assignments();
        assignments.extend(self.seed.map(|seed| ("seed".to_owned(), seed.to_string())));
        assignments
    }
}

/// Changes to a config, its seed apart.
#[derive(Args)]
pub(crate) struct Overrides {
    /// Override the number of episodes
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(i64).range(0..))]
    episodes: Option<i64>,
    /// Override a key, as in environment.stiffness=2. Setting a `type` resets its table
    #[arg(long = "set", value_name = "KEY=VALUE", value_parser = assignment)]
    assignments: Vec<(String, String)>,
}

impl Overrides {
    pub(crate) fn assignments(&self) -> Vec<(String, String)> {
        let episodes = self
            .episodes
            .map(|episodes| ("episodes".to_owned(), episodes.to_string()));
        self.assignments.iter().cloned().chain(episodes).collect()
    }
}

/// A run's controller, and what to make of it.
#[derive(Args)]
pub(crate) struct ExportArguments {
    /// A run folder
    #[arg(value_name = "DIR")]
    pub(crate) folder: PathBuf,
    /// C99 in a folder, or a co-simulation FMU
    #[arg(long, value_parser = ["c", "fmu"], default_value = "c")]
    pub(crate) to: String,
    /// The folder, or the FMU's file [default: NAME or NAME.fmu in the run folder]
    #[arg(long, value_name = "PATH")]
    pub(crate) out: Option<PathBuf>,
    /// The prefix of the files, the type and the functions
    #[arg(long, default_value = "controller")]
    pub(crate) name: String,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

/// Seeds × settings.
#[derive(Args)]
pub(crate) struct SweepArguments {
    /// A TOML or JSON file, or the name of a preset
    #[arg(value_name = "CONFIG")]
    pub(crate) source: PathBuf,
    /// The seeds: 0..5 is 0 to 4, without the end; 0..=5 includes it; 3 is that seed alone
    #[arg(long, visible_alias = "seed", value_name = "A..B", value_parser = sweep::parse_seeds)]
    pub(crate) seeds: Range<u64>,
    /// Try each of these TOML values of a key, as in gamma=0.9,0.99. Repeat it for every combination
    #[arg(long = "vary", value_name = "KEY=A,B", value_parser = sweep::parse_variation)]
    pub(crate) variations: Vec<(String, Vec<String>)>,
    #[command(flatten)]
    pub(crate) overrides: Overrides,
    /// The greedy episodes that score each run, or 0 for none [default: 20, or 1 for a one-step problem]
    #[arg(long, value_name = "N")]
    pub(crate) eval_episodes: Option<u64>,
    /// How many runs go on at once. The results do not depend on it [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(crate) jobs: Option<u16>,
    /// The sweep's folder. Given again, it gets only the runs that it lacks
    #[arg(long, value_name = "DIR")]
    pub(crate) out: PathBuf,
    /// Draw no report.html, for the sweep or for its runs
    #[arg(long)]
    pub(crate) no_report: bool,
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
    /// Whether its simulator is the one that it learned from.
    pub(crate) fn is_unchanged(&self) -> bool {
        self.assignments.is_empty()
    }

    pub(crate) fn apply_to(&self, run: &mut Run) -> Result<()> {
        self.assignments
            .iter()
            .try_for_each(|(key, value)| run.set(key, value))
    }
}

/// How many simulators a run keeps busy.
#[derive(Args)]
pub(crate) struct Jobs {
    /// Try this many designs of a one-step problem at once, each in a copy of the simulator
    #[arg(long = "jobs", value_name = "N", default_value_t = 1)]
    pub(crate) count: usize,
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
    /// Draw no report.html
    #[arg(long)]
    pub(crate) no_report: bool,
}

pub(crate) fn assignment(text: &str) -> Result<(String, String), String> {
    let (key, value) = text
        .split_once('=')
        .ok_or("expected KEY=VALUE, as in environment.stiffness=2")?;
    Ok((key.trim().to_owned(), value.to_owned()))
}

fn condition(text: &str) -> Result<(String, String), String> {
    let (name, value) = text
        .rsplit_once('=')
        .ok_or("expected NAME=VALUE, as in humidity=40")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}
