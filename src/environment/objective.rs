//! What the user wants high or low.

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
        if maximize.is_some() && minimize.is_some() {
            let problem = "give `maximize` or `minimize`, not both; an expression such as \"gain - 2*cost\" weighs \
                           two aims";
            return Err(Error::invalid("minimize", problem));
        }
        let objective = maximize.or(minimize).map(|text| Self {
            text: text.trim().to_owned(),
            is_minimized: minimize.is_some(),
        });
        match objective {
            Some(empty) if empty.text.is_empty() => Err(Error::invalid(
                empty.key(),
                "expected a name or an expression, found nothing",
            )),
            objective => Ok(objective),
        }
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
