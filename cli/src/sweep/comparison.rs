//! The runs of a sweep, gathered by setting.

use super::{Row, Scores};
use crate::display::number;
use crate::statistics::Sorted;

/// The runs that differ only in their seed.
pub(crate) struct Setting<'a> {
    pub(crate) rows: &'a [Row],
}

pub(crate) fn settings(rows: &[Row]) -> Vec<Setting<'_>> {
    rows.chunk_by(|one, other| one.trial.settings == other.trial.settings)
        .map(|rows| Setting { rows })
        .collect()
}

impl Setting<'_> {
    /// Such as `gamma = 0.9, prior.variance = 1`.
    pub(crate) fn name(&self) -> String {
        self.joined(|key, value| format!("{key} = {value}"))
    }

    /// The values alone.
    pub(crate) fn short_name(&self) -> String {
        self.joined(|_, value| value.to_owned())
    }

    fn joined(&self, part: fn(&str, &str) -> String) -> String {
        let parts: Vec<_> = self.rows[0]
            .trial
            .settings
            .iter()
            .map(|(key, value)| part(key, value))
            .collect();
        if parts.is_empty() {
            "all seeds".to_owned()
        } else {
            parts.join(", ")
        }
    }

    /// A figure of each run that has it.
    pub(crate) fn values(&self, figure: fn(&Scores) -> Option<f64>) -> Vec<f64> {
        self.rows
            .iter()
            .filter_map(|row| figure(row.outcome.scores()?))
            .collect()
    }

    fn cells(&self) -> Vec<String> {
        let scores = || self.rows.iter().filter_map(|row| row.outcome.scores());
        let spread = |figure, probabilities: [f64; 3], digits| {
            let sorted = Sorted::new(self.values(figure));
            probabilities.map(|at| {
                sorted
                    .as_ref()
                    .map_or_else(String::new, |sorted| number(sorted.quantile(at), digits))
            })
        };
        let warned = scores()
            .filter(|scores| !scores.warnings.is_empty())
            .count();
        (self.rows[0]
            .trial
            .settings
            .iter()
            .map(|(_, value)| value.clone()))
        .chain([format!("{}/{}", scores().count(), self.rows.len())])
        .chain(spread(|scores| scores.mean_return, [0.5, 0.0, 1.0], 5))
        .chain(spread(
            |scores| scores.max_relative_error,
            [0.5, 1.0, 0.0],
            2,
        ))
        .chain([warned.to_string()])
        .collect()
    }
}

/// Headings, then a line for each setting. The varied keys come first, and a column with nothing in it is left out.
pub(crate) fn comparison_table(rows: &[Row]) -> Vec<Vec<String>> {
    let keys = rows
        .iter()
        .take(1)
        .flat_map(|row| &row.trial.settings)
        .map(|(key, _)| key.as_str());
    let headings = keys.chain([
        "done",
        "median return",
        "worst",
        "best",
        "median error",
        "worst",
        "best",
        "warned",
    ]);
    let mut lines = vec![headings.map(String::from).collect::<Vec<_>>()];
    lines.extend(settings(rows).iter().map(Setting::cells));
    let is_used = |column: &usize| {
        lines[1..]
            .iter()
            .any(|line| line.get(*column).is_some_and(|cell| !cell.is_empty()))
    };
    let used: Vec<_> = (0..lines[0].len()).filter(is_used).collect();
    lines
        .iter()
        .map(|line| {
            used.iter()
                .filter_map(|&column| line.get(column).cloned())
                .collect()
        })
        .collect()
}
