//! What each command does.

mod catalogue;
mod control;
mod export;
mod init;
mod learn;
mod query;
mod suggest;
mod sweep;

use gmkf::Result;

pub use self::learn::read_logs;
use crate::arguments::Command;

pub(crate) fn execute(command: Command) -> Result<()> {
    match command {
        Command::Run {
            config,
            destination,
            jobs,
        } => learn::run(&config, &destination, jobs.count),
        Command::Resume {
            run,
            episodes,
            cut_episode,
            jobs,
            output,
        } => learn::resume(&run, episodes, cut_episode, jobs.count, &output),
        Command::Fit {
            config,
            logs,
            destination,
        } => learn::fit(&config, &logs, &destination),
        Command::Eval {
            run,
            episodes,
            seed,
            json,
        } => query::eval(&run, episodes, seed, json),
        Command::Control { folder } => control::control(&folder),
        Command::Simulate {
            folder,
            log,
            warm_up,
        } => query::simulate(&folder, &log, warm_up),
        Command::Export(arguments) => export::export(&arguments),
        Command::Predict { folder, states } => query::predict(&folder, &states),
        Command::Suggest {
            folder,
            count,
            from,
            given,
            greedy,
        } => suggest::suggest(&folder, (!greedy).then_some(count), from.as_deref(), &given),
        Command::Front { folder } => suggest::front(&folder),
        Command::Rollout { config, actions } => query::rollout(&config.load()?, actions.as_deref()),
        Command::Sweep(arguments) => sweep::sweep(&arguments),
        Command::Report { folder } => query::report(&folder),
        Command::List => catalogue::list(),
        Command::Describe { name } => catalogue::describe(&name),
        Command::Init { config } => init::init(&config),
        Command::Check { config } => catalogue::check(&config.load()?),
    }
}
