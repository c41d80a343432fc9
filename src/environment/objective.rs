//! What the user wants high or low.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};

/// The setting `maximize` or `minimize`: a variable's name, or an [expression](crate::Expression).
///
/// A learner always maximises a reward, which is the objective times its [`sign`](Self::sign).
#[derive(Clone, Debug, PartialEq)]
pub struct Objective {
    text: String,
    is_minimized: bool,
}

impl Objective {
    /// The objective that the two settings give, if any. At most one of them may be set.
    pub fn new(maximize: Option<&str>, minimize: Option<&str>) -> Result<Option<Self>> {
        let [maximize, minimize] =
            [maximize, minimize].map(|text| Texts(text.into_iter().map(String::from).collect()));
        Self::only(Self::all(&maximize, &minimize)?)
    }

    /// Those to minimise, and then those to maximise.
    pub(crate) fn all(maximize: &Texts, minimize: &Texts) -> Result<Vec<Self>> {
        let minimized = minimize.0.iter().map(|text| (text, true));
        let objectives = minimized.chain(maximize.0.iter().map(|text| (text, false)));
        let objective = |(text, is_minimized): (&String, bool)| {
            let text = text.trim().to_owned();
            let objective = Self { text, is_minimized };
            if objective.text.is_empty() {
                let problem = "expected a name or an expression, found nothing";
                return Err(Error::invalid(objective.key(), problem));
            }
            Ok(objective)
        };
        objectives.map(objective).collect()
    }

    /// The one objective that a problem with states may have.
    pub(crate) fn only(mut objectives: Vec<Self>) -> Result<Option<Self>> {
        if let [first, .., last] = &objectives[..] {
            let rule = if first.key() == last.key() {
                "only a design can have several objectives"
            } else {
                "give `maximize` or `minimize`, not both"
            };
            let problem =
                format!("{rule}; an expression such as \"gain - 2*cost\" weighs two aims");
            return Err(Error::invalid(first.key(), problem));
        }
        Ok(objectives.pop())
    }

    /// The name or the expression, as written.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// `"maximize"` or `"minimize"`.
    pub fn key(&self) -> &'static str {
        if self.is_minimized {
            "minimize"
        } else {
            "maximize"
        }
    }

    /// 1, or −1 if it is minimised. The factor turns the objective into a reward, and a reward or a value back.
    pub fn sign(&self) -> f64 {
        if self.is_minimized { -1.0 } else { 1.0 }
    }
}

/// The value of `maximize` or `minimize`: nothing, a text, or a list of texts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "Option<Written>", into = "Option<Written>")]
pub struct Texts(pub Vec<String>);

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected a text, or for a design a list of texts"
)]
enum Written {
    One(String),
    Several(Vec<String>),
}

impl From<Option<Written>> for Texts {
    fn from(written: Option<Written>) -> Self {
        Self(match written {
            None => Vec::new(),
            Some(Written::One(text)) => vec![text],
            Some(Written::Several(texts)) => texts,
        })
    }
}

impl From<Texts> for Option<Written> {
    fn from(Texts(mut texts): Texts) -> Self {
        match texts.len() {
            0 | 1 => texts.pop().map(Written::One),
            _ => Some(Written::Several(texts)),
        }
    }
}
