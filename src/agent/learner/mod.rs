//! The algorithm with no environment: act, observe.

mod intake;
mod saved;

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::basis::Basis;
use super::builder::Plain;
use super::explorer::Explorer;
use super::memory::Memory;
use super::replay::{Problem, Replay};
use super::scales::Scales;
use super::sequential::{Bellman, Sequential, Td};
use super::settings::{Schedule, Settings, Target};
use crate::environment::{ActionKind, Spaces, Transition};
use crate::error::Result;
use crate::features::FeatureMap;
use crate::maps::{CovarianceMap, Filter, NoCorrection};
use crate::rng::{Rng, Stream};
use crate::stochastic::{Ensemble, Prior, StochasticRep};

/// GMKF-TD for whoever owns the loop: ask it to [`act`](Self::act), and let it [`observe`](Self::observe).
///
/// ```
/// use gmkf::{ActionSpace, Learner, Quadratic, Spaces, Step, Transition, Variable};
///
/// // A one-step design problem: which dose is best?
/// let spaces = Spaces::new([], ActionSpace::continuous([Variable::bounded("dose", 0.0, 5.0)]));
/// let features = Quadratic::new(&spaces)?.linear(true).bias(true);
/// let mut learner = Learner::builder(spaces, features).build()?;
/// for _ in 0..10 {
///     let dose = learner.act(&[])?.to_vec();
///     let reward = -(dose[0] - 2.0).powi(2);
///     learner.observe(&Transition::new(&[], &dose, Step::new(reward), &[]))?;
/// }
/// learner.settle()?;
/// assert!((learner.greedy_action(&[])?[0] - 2.0).abs() < 0.01);
/// # Ok::<(), gmkf::Error>(())
/// ```
pub struct Learner<F, R = Ensemble, C = NoCorrection> {
    pub(super) spaces: Spaces,
    pub(super) settings: Settings,
    pub(super) basis: Basis<F>,
    pub(super) filter: Filter<R, C>,
    pub(super) state: State,
    /// The given prior's means and variances.
    prior: (Vec<f64>, Vec<f64>),
    bellman: Bellman,
    features: Vec<f64>,
    next_features: Vec<f64>,
    action: Vec<f64>,
}

/// Everything that changes as a learner learns, the filter apart.
#[derive(Serialize, Deserialize)]
pub(super) struct State {
    episodes: u64,
    steps: u64,
    steps_in_episode: u64,
    /// Whether the latest transition of this episode terminated it.
    has_terminated: bool,
    pub(super) method: Method,
    explorer: Explorer,
    pub(super) scales: Scales,
    pub(super) memory: Memory,
    /// SARSA's last transition, until the next action is known.
    pending: Memory,
    /// The variances of the prior in force.
    pub(super) prior_variances: Vec<f64>,
    /// The latest state, at which Q is tested for a peak.
    pub(super) last_state: Vec<f64>,
    /// What a closing refit displaced, to go on from.
    displaced: Option<Displaced>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Method {
    Replay(Replay),
    Sequential(Sequential),
    Td(Td),
}

#[derive(Serialize, Deserialize)]
struct Displaced {
    filter: ByteBuf,
    replay: Replay,
    prior_variances: Vec<f64>,
}

impl<F: FeatureMap, R: StochasticRep, C: CovarianceMap> Learner<F, R, C> {
    pub(super) fn assemble(
        features: F,
        representation: R,
        covariance_map: C,
        plain: Plain,
    ) -> Result<Self> {
        let Plain {
            spaces,
            prior,
            mean_map,
            settings,
            ..
        } = plain;
        let (learning, seed) = (&settings.learning, settings.seed);
        let own_spaces = if settings.target() == Target::Value {
            spaces.without_actions()
        } else {
            spaces.clone()
        };
        let basis = Basis::new(features, &own_spaces)?;
        let any = basis.any();
        let scales = Scales::new(any);
        let prior = prior.unwrap_or_else(|| {
            Prior::gaussian(
                0.0,
                scales.prior_variances(any, &settings).unwrap_or_default(),
            )
        });
        let filter = Filter::new(
            any.len(),
            &prior,
            representation,
            mean_map,
            covariance_map,
            seed,
        )?
        .with_correlation(settings.noise.correlation)?;
        let prior = prior.moments(any.len())?;
        let method = match learning.schedule {
            Schedule::Replay => Method::Replay(Replay::new(&prior.0)),
            Schedule::Sequential => {
                let reward_variance = settings
                    .noise
                    .reward_variance
                    .filter(|_| !settings.needs_scales());
                Method::Sequential(Sequential {
                    reward_variance,
                    ..Sequential::default()
                })
            }
            Schedule::Td => Method::Td(Td {
                weights: prior.0.clone(),
                step_size: learning.step_size,
            }),
        };
        let memory = |capacity, half_life| {
            Memory::new(
                &spaces,
                settings.target() == Target::Sarsa,
                capacity,
                half_life,
                Rng::derive(seed, Stream::Memory, 0),
            )
        };
        let mut state = State {
            episodes: 0,
            steps: 0,
            steps_in_episode: 0,
            has_terminated: false,
            method,
            explorer: Explorer::new(
                settings.exploration,
                any,
                Rng::derive(seed, Stream::Exploration, 0),
            ),
            scales,
            memory: memory(learning.memory, learning.half_life),
            pending: memory(1, None),
            prior_variances: prior.1.clone(),
            last_state: vec![0.0; spaces.state().len()],
            displaced: None,
        };
        state.pending.reserve(1);
        let (bellman, features) = (Bellman::new(any), vec![0.0; any.block_len]);
        let action = vec![0.0; any.actions.variables().len()];
        Ok(Self {
            spaces,
            settings,
            basis,
            filter,
            state,
            prior,
            bellman,
            next_features: features.clone(),
            features,
            action,
        })
    }

    /// The spaces that it was built for.
    pub fn spaces(&self) -> &Spaces {
        &self.spaces
    }

    /// The number of episodes that have ended.
    pub fn episodes(&self) -> u64 {
        self.state.episodes
    }

    /// The number of transitions observed.
    pub fn steps(&self) -> u64 {
        self.state.steps
    }

    /// The action to try in `state`, exploration included.
    pub fn act(&mut self, state: &[f64]) -> Result<&[f64]> {
        self.spaces.check_state(state)?;
        self.require_q()?;
        self.unsettle()?;
        self.choose(state);
        self.require_finite_action(&self.action)?;
        Ok(&self.action)
    }

    /// Learns from a transition, whichever policy made it. One that is terminated or truncated ends the episode,
    /// as does any of a one-step problem. A transition that is refused changes nothing.
    pub fn observe(&mut self, transition: &Transition) -> Result<()> {
        if self.assimilate(transition)? {
            return self.end_episode();
        }
        self.refit_if(Replay::is_overdue)
    }

    /// Learns from many transitions with one refit at the end, and ends the last episode.
    pub fn observe_all<'a>(
        &mut self,
        transitions: impl IntoIterator<Item = Transition<'a>>,
    ) -> Result<()> {
        for transition in transitions {
            let (episode, step) = (self.state.episodes + 1, self.state.steps_in_episode + 1);
            let outcome = self
                .assimilate(&transition)
                .and_then(|ends| if ends { self.close_episode() } else { Ok(()) });
            outcome.map_err(|error| error.during(episode, step))?;
        }
        if self.state.steps_in_episode > 0 {
            self.close_episode()?;
        }
        self.release_waiting()?;
        self.unsettle()?;
        self.refit(true)
    }

    /// Ends an episode that stopped with neither flag set.
    pub fn end_episode(&mut self) -> Result<()> {
        self.unsettle()?;
        self.flush_pending()?;
        self.refit_if(Replay::is_due)?;
        self.close_episode()
    }

    /// Brings the belief up to date with every transition, for reading out. Replay refits only now and then, so call
    /// this before you report. Learning that goes on afterwards is exactly as if it had not been called.
    pub fn settle(&mut self) -> Result<()> {
        if let (Method::Replay(replay), None) = (&self.state.method, &self.state.displaced) {
            let (filter, prior_variances) = (
                self.filter.snapshot()?.into(),
                self.state.prior_variances.clone(),
            );
            let displaced = Displaced {
                filter,
                replay: replay.clone(),
                prior_variances,
            };
            self.refit(true)?;
            self.state.displaced = Some(displaced);
        }
        Ok(())
    }

    fn unsettle(&mut self) -> Result<()> {
        if let Some(Displaced {
            filter,
            replay,
            prior_variances,
        }) = self.state.displaced.take()
        {
            self.filter.restore(&filter)?;
            (self.state.method, self.state.prior_variances) =
                (Method::Replay(replay), prior_variances);
        }
        Ok(())
    }

    /// Makes room for an episode's transitions, so that its steps allocate nothing.
    pub(super) fn reserve(&mut self, steps: usize) {
        if matches!(self.state.method, Method::Replay(_))
            || self.spaces.is_one_step()
            || self.is_waiting()
        {
            self.state.memory.reserve(steps + 1);
        }
    }

    fn choose(&mut self, state: &[f64]) {
        let mean = if let Method::Td(td) = &self.state.method {
            &td.weights
        } else {
            self.filter.mean()
        };
        self.state.explorer.choose(
            self.basis.any(),
            &self.filter,
            mean,
            state,
            &mut self.action,
        );
        // The other schedules are the paper's, which act on the mean alone.
        if matches!(self.state.method, Method::Replay(_))
            && self.basis.actions.kind() == ActionKind::Continuous
        {
            self.state
                .explorer
                .restrain(self.basis.any(), &self.filter, state, &mut self.action);
        }
    }

    /// Replay must not wait for the end of an episode that may never come.
    pub(super) fn refit_if_overdue(&mut self) -> Result<()> {
        self.refit_if(Replay::is_overdue)
    }

    fn refit_if(&mut self, is_time: fn(&Replay, &Problem) -> bool) -> Result<()> {
        let State {
            method,
            memory,
            scales,
            ..
        } = &self.state;
        let problem = Problem {
            basis: self.basis.any(),
            settings: &self.settings,
            memory,
            scales,
            prior: &self.prior,
        };
        if matches!(method, Method::Replay(replay) if is_time(replay, &problem)) {
            self.refit(false)
        } else {
            Ok(())
        }
    }

    fn refit(&mut self, closing: bool) -> Result<()> {
        let State {
            method,
            memory,
            scales,
            prior_variances,
            ..
        } = &mut self.state;
        if let Method::Replay(replay) = method
            && !memory.is_empty()
        {
            let problem = Problem {
                basis: self.basis.any(),
                settings: &self.settings,
                memory,
                scales,
                prior: &self.prior,
            };
            *prior_variances = replay.refit(&mut self.filter, &problem, closing)?;
        }
        Ok(())
    }

    pub(super) fn prior_mean(&self) -> &[f64] {
        &self.prior.0
    }
}
