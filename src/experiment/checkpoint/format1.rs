//! Checkpoint format 1, as release 0.1.0 wrote it. This file never changes, and names no type outside it.
//!
//! The filter's and the environment's snapshots are bytes here, because their own public `restore` reads them.

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

/// Declares the format's records: plain data, whose fields the upgrade may read.
macro_rules! records {
    ($($name:ident { $($field:ident: $type:ty),* $(,)? })*) => {$(
        #[derive(Serialize, Deserialize)]
        pub(super) struct $name {
            $(pub(super) $field: $type),*
        }
    )*};
}

records! {
    // `learner` is the encoding of a `Learner`.
    Checkpoint { learner: ByteBuf, agent: Option<Agent>, run: Option<Run> }

    Learner { spaces: Spaces, names: Vec<String>, settings: Settings, filter: ByteBuf, state: State }
    Spaces { state: Vec<Variable>, actions: Actions, max_steps: Option<u64> }
    Actions { kind: String, variables: Vec<Variable> }
    Variable { name: String, low: f64, high: f64, levels: Option<u64>, explore: Option<(f64, f64)> }

    Settings {
        seed: u64, gamma: f64, learning: Learning, noise: Noise, exploration: Rule, automatic_prior: Option<f64>,
    }
    Learning {
        target: Option<String>, schedule: String, iterations: Option<u64>, steadying: f64, half_life: Option<f64>,
        memory: u64, max_per_realisation: bool, step_size: f64, step_size_decay: f64, step_size_min: f64,
    }
    Noise {
        reward_variance: Option<f64>, next_value_variance: f64, estimate: bool, drift: f64,
        feature_scaled_drift: bool, correlation: f64,
    }
    EpsilonGreedy { epsilon: f64, decay: f64, epsilon_min: f64, max_hold: u64 }
    Thompson { per_step: bool }
    Ucb { beta: f64 }

    State {
        episodes: u64, steps: u64, steps_in_episode: u64, has_terminated: bool, method: Method, explorer: Explorer,
        scales: Scales, memory: Memory, pending: Memory, prior_variances: Vec<f64>, last_state: Vec<f64>,
        displaced: Option<Displaced>,
    }
    Replay {
        weights: Vec<f64>, policy: Vec<f64>, previous: Vec<f64>, ridge: f64, arrivals: u64,
        reward_variance: Option<f64>, mean_variance: f64, health: Health,
    }
    Health { surprise: f64, conflict: f64, swing: f64, passes: u64 }
    Displaced { filter: ByteBuf, replay: Replay, prior_variances: Vec<f64> }
    Sequential { reward_variance: Option<f64>, updates: u64, surprise: f64 }
    Td { weights: Vec<f64>, step_size: f64 }
    Explorer {
        rule: Rule, rng: Rng, epsilon: f64, hold: Hold, draw: Vec<f64>, has_draw: bool, features: Vec<f64>,
        greedy: Vec<f64>,
    }
    Hold { action: Vec<f64>, steps_left: u64, longest: u64, mean: f64 }
    Rng { s: [u64; 4] }
    Scales {
        count: f64, largest_reward: f64, lowest_rewards: [Option<f64>; 2], mean_reward: f64, reward_scatter: f64,
        feature_squares: Vec<f64>, start_logs: f64, starts: f64, longest_episode: u64, most_active: u64,
        used: Vec<bool>, terminal: Vec<bool>, negligible: f64,
    }
    // A row of `numbers` is the reward, the time, the termination flag, s, a, s′ and, for SARSA, a′.
    Memory { shape: MemoryShape, numbers: Vec<f64>, offered: u64, rng: Rng }
    MemoryShape { states: u64, actions: u64, next_actions: u64, capacity: u64, forgets: bool }

    Agent { environment: ByteBuf, episode: OpenEpisode }
    OpenEpisode {
        has_begun: bool, is_over: bool, terminated: bool, steps: u64, total_reward: f64, snapshot: ByteBuf,
        trail: Vec<f64>, state: Vec<f64>, action: Vec<f64>, has_action: bool,
    }

    Run {
        config: String, spaces: Spaces, history: History, reference: Option<Vec<f64>>, exhibits: Exhibits,
        journal_rows: u64, observed: (u64, f64),
    }
    Episode { number: u64, steps: u64, total_reward: f64, terminated: bool }
    Snapshot { episode: u64, mean: Vec<f64>, std: Vec<f64>, quantiles: Vec<Vec<f64>> }
    Exhibits { facts: serde_json::Map<String, serde_json::Value>, pictures: Vec<Picture> }
    Picture {
        title: String, quantity: String, size: [f64; 2], columns: u64, values: Vec<f64>, arrows: Vec<[f64; 2]>,
    }
}

#[derive(Serialize, Deserialize)]
pub(super) enum Rule {
    Greedy,
    EpsilonGreedy(EpsilonGreedy),
    Thompson(Thompson),
    Ucb(Ucb),
}

#[derive(Serialize, Deserialize)]
pub(super) enum Method {
    Replay(Replay),
    Sequential(Sequential),
    Td(Td),
}

#[derive(Serialize, Deserialize)]
pub(super) struct History {
    pub(super) episodes: Vec<Episode>,
    pub(super) errors: Vec<Option<f64>>,
    pub(super) snapshots: Vec<Snapshot>,
    #[serde(default)]
    pub(super) visits: Visits,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Visits {
    width: u64,
    halvings: u32,
    numbers: Vec<f64>,
}
