//! From format 1 to format 2, in which each schedule saves its own state. Parts that are not named here are the same
//! in both, but for fields that format 2 lets be missing.

use ciborium::{Value, cbor};
use serde::Serialize;
use serde_bytes::ByteBuf;

use super::format1 as old;
use crate::cbor::{decode, encode};
use crate::error::{Error, Result};

type Built = std::result::Result<Value, ciborium::value::Error>;

#[derive(Serialize)]
struct Checkpoint {
    learner: Learner,
    agent: Option<old::Agent>,
    run: Option<old::Run>,
}

#[derive(Serialize)]
struct Learner {
    spaces: old::Spaces,
    names: Vec<String>,
    settings: old::Settings,
    progress: Progress,
    filter: ByteBuf,
    schedule: ByteBuf,
    pending: old::Memory,
    memory: old::Memory,
}

#[derive(Serialize)]
struct Progress {
    episodes: u64,
    steps: u64,
    steps_in_episode: u64,
}

pub(super) fn from_format_1(payload: &[u8]) -> Result<Vec<u8>> {
    let checkpoint: old::Checkpoint = decode(payload)?;
    let old::Learner {
        spaces,
        names,
        settings,
        filter,
        state,
    } = decode(&checkpoint.learner)?;
    let schedule = schedule(&state).map_err(|cause| Error::input("saved state", cause))?;
    let learner = Learner {
        spaces,
        names,
        settings,
        progress: Progress {
            episodes: state.episodes,
            steps: state.steps,
            steps_in_episode: state.steps_in_episode,
        },
        filter,
        schedule: encode(&schedule)?.into(),
        pending: state.pending,
        memory: state.memory,
    };
    encode(&Checkpoint {
        learner,
        agent: checkpoint.agent,
        run: checkpoint.run,
    })
}

fn schedule(state: &old::State) -> Built {
    let experience = cbor!({
        "explorer" => state.explorer,
        "scales" => state.scales,
        "prior_variances" => state.prior_variances,
        "last_state" => state.last_state,
        "has_terminated" => state.has_terminated,
    })?;
    match &state.method {
        old::Method::Replay(replay) => {
            let iteration = iteration(replay)?;
            let displaced = state.displaced.as_ref().map(displaced).transpose()?;
            cbor!({ "experience" => experience, "iteration" => iteration, "displaced" => displaced })
        }
        old::Method::Sequential(noise) => cbor!({ "experience" => experience, "noise" => noise }),
        old::Method::Td(td) => {
            cbor!({ "experience" => experience, "weights" => td.weights, "step_size" => td.step_size })
        }
    }
}

fn displaced(displaced: &old::Displaced) -> Built {
    let iteration = iteration(&displaced.replay)?;
    cbor!({
        "filter" => displaced.filter,
        "iteration" => iteration,
        "prior_variances" => displaced.prior_variances,
    })
}

fn iteration(replay: &old::Replay) -> Built {
    cbor!({
        "weights" => replay.weights,
        "policy" => replay.policy,
        "previous" => replay.previous,
        "ridge" => replay.ridge,
        "arrivals" => replay.arrivals,
        "reward_variance" => replay.reward_variance,
        "mean_variance" => replay.mean_variance,
        "health" => {
            "surprise" => replay.health.surprise,
            "conflict" => replay.health.conflict,
            "value_change" => replay.health.swing,
            "passes" => replay.health.passes,
        },
    })
}
