//! From a config to the agent that it describes.

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::Table;

use super::sections::{self, General, component, tagged, typed, untyped, with_type};
use super::{Config, problem};
use crate::agent::{GmkfAgent, Learner};
use crate::design::MAX_VARIABLES;
use crate::environment::{ActionKind, Environment, Spaces};
use crate::error::Result;
use crate::exploration::{Exploration, ExplorationConfig};
use crate::features::{AutomaticFeatures, FeatureMap, FeaturesConfig, Tabulation};
use crate::maps::{CovarianceMap, CovarianceMapConfig, MeanMapConfig};
use crate::registry::{Component, Kind};
use crate::schedules::{Learning, MAX_PLANNING_INPUTS, Noise, Schedule, Settings, Target};
use crate::stochastic::{PriorConfig, RepresentationConfig, StochasticRep};

/// The default number of episodes for a table, which must visit each of its cells.
const TABLE_EPISODES: i64 = 1000;

/// The learner that a config builds: the generic one, over boxes.
pub type DynLearner = Learner<Box<dyn FeatureMap>, Box<dyn StochasticRep>, Box<dyn CovarianceMap>>;

/// The agent that a config builds: the generic one, over boxes.
pub type DynAgent = GmkfAgent<
    Box<dyn Environment>,
    Box<dyn FeatureMap>,
    Box<dyn StochasticRep>,
    Box<dyn CovarianceMap>,
>;

/// A Gaussian about 0, as wide as the rewards seen and the discount call for.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct AutomaticPrior {
    /// A factor on the standard deviations.
    scale: f64,
}

impl Default for AutomaticPrior {
    fn default() -> Self {
        Self { scale: 1.0 }
    }
}

inventory::submit! { Component::new::<AutomaticPrior>(Kind::Prior, "auto", module_path!()) }
inventory::submit! { Component::new::<AutomaticFeatures>(Kind::Features, "auto", module_path!()) }

/// Reads the sections one by one, and writes each back with its defaults filled in.
struct Resolver<'a> {
    given: &'a Table,
    resolved: Table,
}

impl Resolver<'_> {
    fn read<T: DeserializeOwned + Serialize>(&mut self, section: &str, table: Table) -> Result<T> {
        let value = typed(section, table)?;
        self.resolved
            .insert(section.to_owned(), untyped(&value)?.into());
        Ok(value)
    }

    fn component<T: DeserializeOwned + Serialize>(
        &mut self,
        kind: Kind,
        default: &str,
    ) -> Result<T> {
        let (name, keys) = component(self.given, kind, Some(default))?;
        self.read(kind.section(), with_type(&name, keys))
    }

    /// A bare design problem gets kernel features, unless it is a single choice, which stays a table. So does one that
    /// asks for what no others can do.
    fn designs_by_kernel(&self, spaces: &Spaces) -> Result<bool> {
        let actions = spaces.actions();
        let suits =
            actions.kind() != ActionKind::Discrete && actions.variables().len() <= MAX_VARIABLES;
        let rule = sections::table(self.given, "exploration")?.remove("type");
        let needs = actions.kind() == ActionKind::Mixed
            || spaces.goals()?.key_for_search().is_some()
            || rule == Some("expected-improvement".into());
        Ok(spaces.is_one_step() && (needs || (suits && sections::is_bare(self.given))))
    }

    fn features(&mut self, spaces: &Spaces, schedule: Schedule) -> Result<Box<dyn FeatureMap>> {
        let table = match component(self.given, Kind::Features, Some("auto"))? {
            (name, keys) if name == "auto" && keys.is_empty() && schedule == Schedule::Planning => {
                Ok(AutomaticFeatures::for_planning(spaces))
            }
            (name, keys)
                if name == "auto" && keys.is_empty() && self.designs_by_kernel(spaces)? =>
            {
                Ok(with_type("kernel", keys))
            }
            (name, keys) if name == "auto" => {
                typed::<AutomaticFeatures>("features", keys)?.choose(spaces)
            }
            (name, keys) => Ok(with_type(&name, keys)),
        };
        let features = table.and_then(|table| {
            self.read::<Box<dyn FeaturesConfig>>("features", table)?
                .build(spaces)
        });
        features.map_err(|error| error.in_section("features"))
    }

    /// A table with no `type` changes single keys of `default`.
    fn exploration(&mut self, default: Exploration) -> Result<Box<dyn ExplorationConfig>> {
        Ok(match sections::table(self.given, "exploration")? {
            keys if keys.contains_key("type") => self.component(Kind::Exploration, "")?,
            keys => self.read(
                "exploration",
                untyped(&default.config())?
                    .into_iter()
                    .chain(keys)
                    .collect(),
            )?,
        })
    }

    /// A config that says how to learn gets what it says, and a bare one the best method for its spaces.
    fn plans_by_default(&self, spaces: &Spaces) -> Result<bool> {
        let actions = spaces.actions().variables();
        if spaces.is_one_step()
            || actions.is_empty()
            || sections::table(self.given, "learning")?.contains_key("schedule")
        {
            return Ok(false);
        }
        let inputs = spaces.state().len()
            + actions
                .iter()
                .map(|variable| variable.levels().unwrap_or(1))
                .sum::<usize>();
        let suits = (inputs <= MAX_PLANNING_INPUTS
            || Tabulation::of(spaces) == Tabulation::Certain)
            && !AutomaticFeatures::is_small_table(spaces);
        let rule = sections::table(self.given, "exploration")?.remove("type");
        Ok((sections::is_bare(self.given) && suits)
            || rule == Some("novelty".into())
            || ["kernel", "expressions"]
                .contains(&&*component(self.given, Kind::Features, Some("auto"))?.0))
    }

    fn learner(&mut self, general: &General, spaces: &Spaces) -> Result<DynLearner> {
        let mut learning: Learning = typed("learning", sections::table(self.given, "learning")?)?;
        learning.target = Some(learning.target_for(spaces));
        if self.plans_by_default(spaces)? {
            learning.schedule = Schedule::Planning;
        }
        let own_spaces = if learning.target == Some(Target::Value) {
            spaces.without_actions()
        } else {
            spaces.clone()
        };
        let features = self.features(&own_spaces, learning.schedule)?;
        let size = Settings::default_ensemble_size(&own_spaces, &features);
        let has_kernel = features.as_kernel().is_some();
        let mut builder = Learner::builder(spaces.clone(), features).seed(general.seed);
        if let Some(threads) = general.threads {
            builder = builder.threads(threads);
        }

        let keys = sections::table(self.given, "prior")?;
        let default = if keys.keys().all(|key| key == "scale") {
            "auto"
        } else {
            "gaussian"
        };
        builder = match component(self.given, Kind::Prior, Some(default))? {
            (name, keys) if name == "auto" => {
                let prior: AutomaticPrior = typed("prior", keys)?;
                self.resolved
                    .insert("prior".into(), tagged(&name, &prior)?.into());
                builder.automatic_prior(prior.scale)
            }
            _ => {
                let prior: Box<dyn PriorConfig> = self.component(Kind::Prior, default)?;
                builder.prior(prior.build().map_err(|error| error.in_section("prior"))?)
            }
        };

        let (name, mut keys) = component(self.given, Kind::Representation, Some("ensemble"))?;
        if name == "ensemble" {
            keys.entry("size").or_insert((size as i64).into());
        }
        let representation: Box<dyn RepresentationConfig> =
            self.read("representation", with_type(&name, keys))?;
        let mean_map: Box<dyn MeanMapConfig> = self.component(Kind::MeanMap, "linear")?;
        let covariance_map: Box<dyn CovarianceMapConfig> =
            self.component(Kind::CovarianceMap, "none")?;
        self.resolved
            .insert("learning".into(), untyped(&learning)?.into());
        let noise: Noise = self.read("noise", sections::table(self.given, "noise")?)?;
        let exploration =
            self.exploration(Settings::default_exploration(spaces, &learning, has_kernel))?;
        builder = match exploration
            .custom()
            .map_err(|error| error.in_section("exploration"))?
        {
            Some(rule) => builder.exploration_rule(rule),
            None => builder.exploration(exploration.build()),
        };
        builder
            .representation(
                representation
                    .build()
                    .map_err(|error| error.in_section("representation"))?,
            )
            .mean_map(
                mean_map
                    .build()
                    .map_err(|error| error.in_section("mean_map"))?,
            )
            .covariance_map(
                covariance_map
                    .build()
                    .map_err(|error| error.in_section("covariance_map"))?,
            )
            .gamma(general.gamma.unwrap_or(Settings::default_gamma(spaces)))
            .set(|settings| (settings.learning, settings.noise) = (learning, noise))
            .build()
    }
}

/// The learner of a bare `config`, had it asked for `replay`.
fn replay_learner(config: &Table, spaces: &Spaces) -> Result<DynLearner> {
    let mut given = config.clone();
    given.insert(
        "learning".into(),
        toml::toml! { schedule = "replay" }.into(),
    );
    let mut resolver = Resolver {
        given: &given,
        resolved: Table::new(),
    };
    resolver.learner(&sections::general(config)?, spaces)
}

impl Config {
    /// Builds the agent. Everything that can be wrong with the config is found here, not in mid-run.
    pub fn build(&self) -> Result<DynAgent> {
        Ok(self.resolve_agent()?.1)
    }

    /// Builds the environment alone.
    pub fn build_environment(&self) -> Result<Box<dyn Environment>> {
        Ok(self.resolve_environment()?.1)
    }

    /// Builds a learner for `spaces`, whatever `[environment]` says.
    pub fn build_learner(&self, spaces: &Spaces) -> Result<DynLearner> {
        Ok(self.resolve_learner(spaces)?.1)
    }

    /// The same config with every default written out. It builds the environment, to learn its spaces.
    pub fn resolve(&self) -> Result<Self> {
        Ok(self.resolve_agent()?.0)
    }

    pub(in crate::experiment) fn resolve_agent(&self) -> Result<(Self, DynAgent)> {
        let (config, environment) = self.resolve_environment()?;
        let (config, agent) = config.resolve_around(environment)?;
        if !self.is_logged() {
            agent
                .require_policy()
                .map_err(|error| self.origin.place(error))?;
        }
        Ok((config, agent))
    }

    /// Builds the rest of the agent around an environment.
    pub(in crate::experiment) fn resolve_around(
        &self,
        environment: Box<dyn Environment>,
    ) -> Result<(Self, DynAgent)> {
        let (config, learner) = self.resolve_learner(&environment.spaces())?;
        let limit = config.step_limit(learner.spaces())?;
        Ok((
            config,
            GmkfAgent::join(environment, learner)?.max_steps(limit)?,
        ))
    }

    pub(in crate::experiment) fn step_limit(&self, spaces: &Spaces) -> Result<u64> {
        Ok(spaces.step_limit(self.general()?.max_steps))
    }

    pub(in crate::experiment) fn resolve_environment(
        &self,
    ) -> Result<(Self, Box<dyn Environment>)> {
        let max_steps = self.general()?.max_steps;
        let (table, environment) = component(&self.table, Kind::Environment, None)
            .and_then(|(name, keys)| problem::build(&name, keys, max_steps))
            .map_err(|error| self.origin.place(error.in_section("environment")))?;
        let mut resolved = self.clone();
        resolved.table.insert("environment".into(), table.into());
        Ok((resolved, environment))
    }

    /// An environment that has no name, with the problem of an `[environment]` that has no `type`.
    pub(in crate::experiment) fn pose(
        &self,
        system: Box<dyn Environment>,
    ) -> Result<Box<dyn Environment>> {
        let keys = self
            .table
            .get("environment")
            .and_then(|keys| keys.as_table());
        let Some(keys) = keys.filter(|keys| !keys.contains_key("type")) else {
            return Ok(system);
        };
        let max_steps = self.general()?.max_steps;
        problem::read(problem::stating("", keys))
            .and_then(|problem| problem::apply(&problem, system, max_steps))
            .map_err(|error| self.origin.place(error.in_section("environment")))
    }

    /// The problem of `posed`, applied to its system.
    pub(in crate::experiment) fn pose_as(
        &self,
        posed: &Spaces,
        system: Box<dyn Environment>,
    ) -> Result<Box<dyn Environment>> {
        let problem = posed.problem().clone().constraints(posed.constraints());
        problem::apply(&problem, system, self.general()?.max_steps)
    }

    fn resolve_learner(&self, spaces: &Spaces) -> Result<(Self, DynLearner)> {
        spaces.validate()?;
        let mut general = self.general()?;
        general.gamma.get_or_insert(Settings::default_gamma(spaces));
        let mut resolver = Resolver {
            given: &self.table,
            resolved: untyped(&general)?,
        };
        resolver.resolved.extend(
            self.table
                .get("environment")
                .map(|table| ("environment".to_owned(), table.clone())),
        );
        let mut learner = resolver
            .learner(&general, spaces)
            .map_err(|error| self.origin.place(error))?;
        if sections::is_bare(&self.table) {
            learner.former = Some((self.table.clone(), replay_learner));
        }
        let mut config = Self {
            table: resolver.resolved,
            origin: self.origin.clone(),
        };
        let is_table = match config.type_of("features") {
            Some("kernel") => Tabulation::of(spaces) == Tabulation::Certain,
            other => other == Some("one-hot"),
        };
        if is_table && !spaces.is_one_step() && !self.table.contains_key("episodes") {
            config
                .table
                .insert("episodes".into(), TABLE_EPISODES.into());
        }
        Ok((config, learner))
    }
}
