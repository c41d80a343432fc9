//! Reinforcement learning with error bars.

mod agent;
mod cbor;
mod data;
mod environment;
mod error;
mod experiment;
mod features;
mod kernels;
mod maps;
pub mod registry;
mod rng;
mod stochastic;

pub use agent::{Episode, Estimate, Evaluation, Exploration, GmkfAgent, Learner, LearnerBuilder, Schedule, Target};
pub use data::{LogWriter, TransitionLog, read_columns, spreadsheet_text};
pub use environment::{
    ActionKind, ActionSpace, Environment, Exhibits, Picture, Reference, Spaces, Step, StopFlag, Transition, Variable,
    check_environment,
};
pub use error::{Error, Result, require};
pub use experiment::{
    Assumptions, BestSeen, Config, DynAgent, DynLearner, History, ReferenceSummary, Run, Snapshot, Summary,
    WeightsSummary,
};
pub use features::{FeatureMap, Fourier, Greedy, Linear, OneHot, Pairwise, Polynomial, Quadratic, Rbf};
pub use maps::{
    AffineCholesky, Correction, CovarianceMap, Filter, MeanMap, MlpCholesky, NoCorrection, Residuals, VarianceScaling,
};
/// The version of nalgebra whose matrices appear in this interface.
pub use nalgebra;
pub use rng::Rng;
pub use stochastic::{Ensemble, Factor, Innovation, Pce, PerWeight, Prior, Shape, StochasticRep};

/// What the registration macros expand to. No part of the public interface.
#[doc(hidden)]
pub mod __private {
    pub use {inventory, typetag};

    pub use crate::environment::EnvironmentConfig;
    pub use crate::features::FeaturesConfig;
    pub use crate::maps::CovarianceMapConfig;
    pub use crate::stochastic::RepresentationConfig;
}
