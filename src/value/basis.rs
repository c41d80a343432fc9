//! A feature map laid out over the weights.

use std::cell::RefCell;

use super::search::{self, Effort};
use crate::environment::{ActionKind, ActionSpace, Spaces, Variable};
use crate::error::{Error, Result, require};
use crate::features::{FeatureMap, Greedy, MAX_WEIGHTS};
use crate::kernels::dot;
use crate::rng::Rng;

/// The weights as equal blocks, of which one applies to a state and action: one block for each discrete action if
/// the map is per action, else a single block.
pub(crate) struct Basis<F: ?Sized> {
    /// The actions that the value depends on: none for V.
    pub(crate) actions: ActionSpace,
    pub(crate) names: Vec<String>,
    pub(crate) block_len: usize,
    pub(crate) blocks: usize,
    /// The position in a block of the feature named `1`.
    pub(crate) constant: Option<usize>,
    /// Whether the map takes the action as an argument.
    takes_action: bool,
    features: RefCell<Vec<f64>>,
    trial: RefCell<Vec<f64>>,
    pub(crate) map: F,
}

/// The form that the algorithms take, so that they are compiled once and not once for each map.
pub(crate) type AnyBasis<'a> = Basis<dyn FeatureMap + 'a>;

impl<F: FeatureMap> Basis<F> {
    pub(crate) fn new(map: F, spaces: &Spaces) -> Result<Self> {
        map.check(spaces)?;
        let (actions, own_names) = (spaces.actions().clone(), map.names());
        let takes_action = !map.per_action() && actions.kind() != ActionKind::None;
        let blocks = match actions.choices() {
            _ if takes_action || actions.kind() == ActionKind::None => 1,
            Some(choices) => choices,
            None => {
                return Err(Error::invalid(
                    "features",
                    "a per-action map needs discrete actions",
                ));
            }
        };
        let (block_len, constant) = (
            own_names.len(),
            own_names.iter().position(|name| name == "1"),
        );
        require(
            block_len > 0,
            "features",
            "at least one feature",
            "none; set `bias = true` or choose another type",
        )?;
        let found = format_args!("{block_len} features for each of {blocks} actions");
        require(
            block_len * blocks <= MAX_WEIGHTS,
            "features",
            format_args!("at most {MAX_WEIGHTS} weights"),
            found,
        )?;
        if let Some(scales) = map.prior_scales() {
            let is_sound = scales.len() == block_len
                && scales.iter().all(|scale| scale.is_finite() && *scale > 0.0);
            require(
                is_sound,
                "features",
                format_args!("{block_len} positive prior scales"),
                format_args!("{scales:?}"),
            )?;
        }
        if let Some(changes) = map.changes() {
            let states = spaces.state().len();
            let is_sound =
                changes.len() == block_len && changes.iter().all(|&index| index < states);
            require(
                is_sound,
                "features",
                format_args!("{block_len} changes, each an index below {states}"),
                format_args!("{changes:?}"),
            )?;
        }
        let names = if blocks == 1 {
            own_names
        } else {
            let action = actions.variables()[0].name();
            (0..blocks)
                .flat_map(|block| {
                    own_names
                        .iter()
                        .map(move |name| format!("{action}={block}: {name}"))
                })
                .collect()
        };
        let (features, trial) = (
            vec![0.0; block_len].into(),
            vec![0.0; actions.variables().len()].into(),
        );
        Ok(Self {
            actions,
            names,
            block_len,
            blocks,
            constant,
            takes_action,
            features,
            trial,
            map,
        })
    }

    pub(crate) fn any(&self) -> &AnyBasis<'_> {
        self
    }
}

impl AnyBasis<'_> {
    pub(crate) fn len(&self) -> usize {
        self.block_len * self.blocks
    }

    /// The same layout for another map of the same features, to compute with. It has no names.
    pub(crate) fn with_map<F>(&self, map: F) -> Basis<F> {
        Basis {
            actions: self.actions.clone(),
            names: Vec::new(),
            block_len: self.block_len,
            blocks: self.blocks,
            constant: self.constant,
            takes_action: self.takes_action,
            features: self.features.clone(),
            trial: self.trial.clone(),
            map,
        }
    }

    /// The positions of a block among the weights.
    #[inline]
    pub(crate) fn span(&self, block: usize) -> std::ops::Range<usize> {
        block * self.block_len..(block + 1) * self.block_len
    }

    #[inline]
    pub(crate) fn block_of(&self, action: &[f64]) -> usize {
        if self.blocks > 1 {
            action[0] as usize
        } else {
            0
        }
    }

    /// Writes the features of one block, and says which.
    #[inline]
    pub(crate) fn encode(&self, state: &[f64], action: &[f64], features: &mut [f64]) -> usize {
        self.map.evaluate(
            state,
            if self.takes_action { action } else { &[] },
            features,
        );
        self.block_of(action)
    }

    /// Writes φ in full, zeros included.
    pub(crate) fn encode_all(&self, state: &[f64], action: &[f64], features: &mut [f64]) {
        if self.blocks > 1 {
            features.fill(0.0);
        }
        self.encode(
            state,
            action,
            &mut features[self.span(self.block_of(action))],
        );
    }

    pub(crate) fn value(&self, weights: &[f64], state: &[f64], action: &[f64]) -> f64 {
        let features = &mut *self.features.borrow_mut();
        let block = self.encode(state, action, features);
        dot(&weights[self.span(block)], features)
    }

    /// Writes the best action for `weights`. Ties go to a random action if there is a generator, else to the first.
    /// Returns false where Q has no maximum, and the zero action stands in.
    pub(crate) fn greedy(
        &self,
        weights: &[f64],
        state: &[f64],
        action: &mut [f64],
        ties: Option<&mut Rng>,
    ) -> bool {
        self.greedy_with(weights, state, action, ties, Effort::Fine)
    }

    /// Writes the features of `state` with its greedy action, and returns their block.
    pub(crate) fn encode_greedy(
        &self,
        weights: &[f64],
        state: &[f64],
        action: &mut [f64],
        features: &mut [f64],
    ) -> usize {
        if self.takes_action {
            self.greedy_with(weights, state, action, None, Effort::Coarse);
            return self.encode(state, action, features);
        }
        self.map.evaluate(state, &[], features);
        self.best_block(weights, features, None)
    }

    /// Whether the map itself knows the best action, or knows that there is none.
    pub(crate) fn has_closed_form(&self, weights: &[f64], state: &[f64]) -> bool {
        self.takes_action
            && self
                .map
                .greedy(weights, state, &self.actions, &mut self.trial.borrow_mut())
                != Greedy::Unknown
    }

    /// Improves `action` by any `score`.
    pub(crate) fn maximise(
        &self,
        action: &mut [f64],
        ties: Option<&mut Rng>,
        score: &mut dyn FnMut(&[f64]) -> f64,
    ) {
        search::maximise(
            &self.actions,
            action,
            &mut self.trial.borrow_mut(),
            ties,
            Effort::Fine,
            score,
        );
    }

    fn greedy_with(
        &self,
        weights: &[f64],
        state: &[f64],
        action: &mut [f64],
        ties: Option<&mut Rng>,
        effort: Effort,
    ) -> bool {
        if !self.takes_action {
            let features = &mut *self.features.borrow_mut();
            self.map.evaluate(state, &[], features);
            action.fill(self.best_block(weights, features, ties) as f64);
            return true;
        }
        let outcome = self.map.greedy(weights, state, &self.actions, action);
        if outcome != Greedy::Found {
            action.fill(0.0);
        }
        self.actions.clip(action);
        match outcome {
            Greedy::Found => true,
            Greedy::NotConcave if !self.actions.variables().iter().all(Variable::is_bounded) => {
                false
            }
            Greedy::NotConcave | Greedy::Unknown => {
                let score = &mut |action: &[f64]| self.value(weights, state, action);
                search::maximise(
                    &self.actions,
                    action,
                    &mut self.trial.borrow_mut(),
                    ties,
                    effort,
                    score,
                );
                true
            }
        }
    }

    #[inline]
    pub(crate) fn best_block(
        &self,
        weights: &[f64],
        features: &[f64],
        ties: Option<&mut Rng>,
    ) -> usize {
        search::best_index(self.blocks, ties, |block| {
            dot(&weights[self.span(block)], features)
        })
    }
}
