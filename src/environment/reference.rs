//! Exact answers to compare with.

use std::sync::Arc;

/// A rule that writes the action for a state.
pub(crate) type Policy = Arc<dyn Fn(&[f64], &mut [f64]) + Send + Sync>;

/// The exact solution of a problem. A run compares its weights with it; the learner never sees it.
///
/// Weights are given by feature name, such as `-x*v`, with `1` for the constant. They apply to any feature map
/// that has all those names, the constant apart; its other weights are then 0.
#[derive(Clone, Default)]
pub struct Reference {
    value: Vec<(String, f64)>,
    action_value: Vec<(String, f64)>,
    pub(crate) policy: Option<Policy>,
}

impl Reference {
    /// Sets the weights of V under the reference policy.
    #[must_use]
    pub fn value_weights(
        self,
        weights: impl IntoIterator<Item = (impl Into<String>, f64)>,
    ) -> Self {
        Self {
            value: named(weights),
            ..self
        }
    }

    /// Sets the weights of the optimal Q.
    #[must_use]
    pub fn q_weights(self, weights: impl IntoIterator<Item = (impl Into<String>, f64)>) -> Self {
        Self {
            action_value: named(weights),
            ..self
        }
    }

    /// Sets the policy that the target `value` follows: it takes a state and writes the action.
    #[must_use]
    pub fn policy(self, policy: impl Fn(&[f64], &mut [f64]) + Send + Sync + 'static) -> Self {
        Self {
            policy: Some(Arc::new(policy)),
            ..self
        }
    }

    /// The exact weights of V, or of Q, for the features `names`.
    pub(crate) fn weights_for(&self, names: &[String], of_q: bool) -> Option<Vec<f64>> {
        let terms = if of_q {
            &self.action_value
        } else {
            &self.value
        };
        let is_spanned = !terms.is_empty()
            && terms
                .iter()
                .all(|(name, _)| name == "1" || names.contains(name));
        let weight = |name: &String| {
            terms
                .iter()
                .find(|term| &term.0 == name)
                .map_or(0.0, |term| term.1)
        };
        is_spanned.then(|| names.iter().map(weight).collect())
    }
}

fn named(weights: impl IntoIterator<Item = (impl Into<String>, f64)>) -> Vec<(String, f64)> {
    weights
        .into_iter()
        .map(|(name, weight)| (name.into(), weight))
        .collect()
}
