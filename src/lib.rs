//! Reinforcement learning with error bars, for systems whose simulators are expensive.
//!
//! The value is θᵀφ(s, a), and the weights θ are a random vector that each transition updates like a Kalman filter.
//! The method is that of "Generalized Kalman Filter based Temporal Difference Reinforcement Learning" by Vasos
//! Arnaoutis, Eric Lutters and Bojana Rosić.
//!
//! ```
//! use gmkf::{Environment, GmkfAgent, Learner, Quadratic};
//! use gmkf_mass_spring_damper::MassSpringDamper;
//!
//! let plant = MassSpringDamper::default();
//! let learner = Learner::builder(plant.spaces(), Quadratic::new(&plant.spaces())?).gamma(0.95).build()?;
//! let mut agent = GmkfAgent::new(plant, learner)?;
//! agent.train(20)?;
//!
//! let force = agent.learner().greedy_action(&[1.0, 0.0])?;
//! let value = agent.learner().value(&[1.0, 0.0], &force)?;
//! assert!((force[0] + 5.738).abs() < 0.01 && value.std.is_some());
//! # Ok::<(), gmkf::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | describe your system | [`Environment`], [`Spaces`], [`check_environment`] |
//! | say what you want of it | [`Problem`] |
//! | choose φ | [`Kernel`] for planning and designs; [`Linear`], [`Pairwise`], [`Quadratic`], [`Polynomial`], [`Rbf`], [`Fourier`], [`OneHot`], or your own [`FeatureMap`] |
//! | hold the law of θ | a [`Prior`], in an [`Ensemble`], a [`Pce`] or your own [`StochasticRep`] |
//! | go beyond the linear update | [`MeanMap`], [`VarianceScaling`], [`AffineCholesky`], [`MlpCholesky`], or your own [`CovarianceMap`] |
//! | learn | [`GmkfAgent`] with an environment, [`Learner`] in a loop of your own, [`Filter`] for the update alone |
//! | run a plant with it | [`Controller`], or an [`Export`] as C or an FMU |
//! | pick components by name | [`Config`], [`Run`], [`registry`], [`register_environment!`] |
//! | read and write logs | [`TransitionLog`], [`LogWriter`] |

mod agent;
mod cbor;
mod control;
mod data;
mod design;
mod diagnosis;
mod environment;
mod error;
mod evaluation;
mod experiment;
mod exploration;
mod export;
mod expression;
mod features;
mod files;
mod kernels;
mod lbfgs;
mod linear_algebra;
mod maps;
mod memory;
mod model;
mod parallel;
mod problem;
pub mod registry;
mod regression;
mod rng;
mod room;
mod schedules;
mod simulation;
mod statistics;
mod stochastic;
mod td;
mod value;

pub use agent::{Episode, Evaluation, GmkfAgent, Learner, LearnerBuilder};
pub use control::Controller;
pub use data::{
    LogWriter, TransitionLog, draft_config, read_columns, read_columns_with_notes, spreadsheet_text,
};
pub use design::{FrontTrial, OutcomeEstimate, TrialCounts};
pub use environment::{
    ActionKind, ActionSpace, Environment, Exhibits, Objective, Picture, Reference, Spaces, Step,
    StopFlag, Transition, Variable, check_environment,
};
pub use error::{Error, Result, require};
pub use experiment::{
    ActionConfig, Assumptions, BeliefSnapshot, BestSeen, Config, DynAgent, DynLearner, History,
    ReferenceSummary, Run, StateConfig, Summary, WeightsSummary,
};
pub use exploration::{Exploration, ExplorationRule, Situation};
pub use export::{Export, ExportCheck, ExportReport};
pub use expression::Expression;
pub use features::{
    Expressions, FeatureMap, Fourier, Greedy, Kernel, Linear, OneHot, Pairwise, Polynomial,
    Quadratic, Rbf,
};
pub use maps::{
    AffineCholesky, Correction, CovarianceMap, Filter, MeanMap, MlpCholesky, NoCorrection,
    Residuals, VarianceScaling,
};
/// The version of nalgebra whose matrices appear in this interface.
pub use nalgebra;
pub use problem::{ConstraintSummary, Excess, Problem};
pub use rng::Rng;
pub use schedules::{Schedule, Target};
pub use simulation::{OutputSummary, PlantModel, Simulation, StepResponse};
pub use stochastic::{Ensemble, Factor, Innovation, Pce, PerWeight, Prior, Shape, StochasticRep};
pub use value::{Coverage, Estimate, Outlook};

/// What the registration macros expand to, and what our reports and benchmarks need. No part of the public interface.
#[doc(hidden)]
pub mod __private {
    pub use {inventory, typetag};

    pub use crate::data::LiveTable;
    pub use crate::design::{Appraisal, Trial};
    pub use crate::environment::{EnvironmentConfig, Texts};
    pub use crate::experiment::FolderLock;
    pub use crate::exploration::ExplorationConfig;
    pub use crate::features::FeaturesConfig;
    pub use crate::maps::CovarianceMapConfig;
    pub use crate::problem::Guides;
    pub use crate::regression::plan_follower;
    pub use crate::stochastic::RepresentationConfig;
    pub use crate::value::{Forecast, ForecastStep};
}
