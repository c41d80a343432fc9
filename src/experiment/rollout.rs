//! Transitions with no learning.

use std::io::Write;
use std::path::Path;

use super::Config;
use super::logged::Absent;
use crate::data::{LogWriter, read_columns};
use crate::environment::{StopFlag, Transition};
use crate::error::{Error, Result};
use crate::rng::{Rng, Stream};

impl Config {
    /// Writes a transition log to `out`: of the config's episodes under random actions, or of the actions in a CSV
    /// file, one a row, with a reset wherever an episode ends. Actions are clipped to their bounds, and
    /// logged as the environment [rounds](crate::Environment::round_action) them.
    pub fn rollout(&self, actions: Option<&Path>, out: impl Write, stop: &StopFlag) -> Result<()> {
        if self.is_logged() {
            return Err(Absent::refusal());
        }
        let mut environment = self.build_environment()?;
        environment.watch(stop);
        let (spaces, seed) = (environment.spaces(), self.seed()?);
        let (limit, variables) = (self.step_limit(&spaces)?, spaces.actions().variables());
        let mut given = actions
            .map(|path| read_columns(path, variables))
            .transpose()?
            .map(Vec::into_iter);
        let episodes = if given.is_some() {
            u64::MAX
        } else {
            self.episodes()?
        };
        let goals = spaces.goals()?;
        let unwritable = |cause| Error::write("the log", cause);
        let mut log = LogWriter::new(out, &spaces).map_err(unwritable)?;
        let mut exploration = Rng::derive(seed, Stream::Exploration, 0);
        let (mut state, mut action) = (vec![0.0; spaces.state().len()], vec![0.0; variables.len()]);
        let mut next_state = state.clone();
        for episode in 1..=episodes {
            let (mut rng, mut steps) = (Rng::derive(seed, Stream::Environment, episode), 0);
            // Tells whether actions are left for another episode.
            let mut play = || loop {
                if stop.is_raised() {
                    return Err(Error::Interrupted);
                }
                match given.as_ref().map(|rows| rows.as_slice().first()) {
                    Some(None) => return Ok(false),
                    Some(Some(row)) => action.copy_from_slice(row),
                    None => spaces.actions().sample(&mut action, &mut exploration),
                }
                spaces.actions().clip(&mut action);
                environment.round_action(&mut action);
                if steps == 0 {
                    spaces.reset(&mut environment, &mut state, &mut rng)?;
                }
                steps += 1;
                let step = spaces.step(
                    &mut environment,
                    (&state, &action),
                    &mut next_state,
                    steps >= limit,
                    &mut rng,
                )?;
                given.as_mut().map(Iterator::next);
                let outcomes = goals.read_step(&environment, &action, step)?;
                let transition = Transition::new(&state, &action, step, &next_state);
                log.write(episode, &transition.with_outcomes(&outcomes))
                    .map_err(unwritable)?;
                if environment.is_costly() {
                    log.flush().map_err(unwritable)?;
                }
                state.copy_from_slice(&next_state);
                if step.ends_episode() {
                    return Ok(true);
                }
            };
            match play() {
                Ok(false) => break,
                Ok(true) | Err(Error::Abandoned(_)) => {}
                Err(error @ Error::Write { .. }) => return Err(error),
                Err(error) => {
                    return log
                        .flush()
                        .map_err(unwritable)
                        .and(Err(error.during(episode, steps)));
                }
            }
        }
        log.flush().map_err(unwritable)
    }
}
