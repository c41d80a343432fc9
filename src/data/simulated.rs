//! Running a model on the actions of a log.

use std::path::Path;

use super::header::{Header, Wanted};
use super::messages::listed;
use super::remarks::is_gap;
use super::sheet::Sheet;
use super::table::Table;
use crate::environment::Variable;
use crate::error::{Error, Result};
use crate::simulation::{PlantModel, Simulation};

impl PlantModel {
    /// [Simulates](Self::simulate) on a file's columns, and gives a row for each of its rows. The file may take any form
    /// that a [`TransitionLog`](crate::TransitionLog) may. The run starts again wherever its column `episode` changes.
    pub fn simulate_log(
        &self,
        path: impl AsRef<Path>,
        warm_up: Option<usize>,
    ) -> Result<Simulation> {
        let (path, spaces, warm_up) = (
            path.as_ref(),
            self.spaces(),
            warm_up.unwrap_or(self.warm_up()),
        );
        let (states, drawn) = (spaces.state().len(), spaces.stated()?.drawn);
        // The model may be asked about values beyond the bounds. It then says so.
        let freed = |variable: &Variable| {
            if variable.levels().is_some() {
                variable.clone()
            } else {
                Variable::unbounded(variable.name())
            }
        };
        let variables = spaces
            .state()
            .iter()
            .chain(spaces.actions().variables())
            .map(freed)
            .enumerate();
        let variables: Vec<_> = variables
            .filter(|(index, _)| drawn.iter().all(|drawn| drawn.0 != *index))
            .collect();
        let names = variables
            .iter()
            .map(|(_, variable)| variable.name())
            .chain(["episode"]);
        let wanted = Wanted {
            names: names.map(String::from).collect(),
            required: variables.len(),
            numeric: variables.len(),
        };
        let sheets = Sheet::all_of(path)?
            .into_iter()
            .map(|sheet| (Header::search(&sheet.text, &wanted), sheet));
        let Some((header, sheet)) = sheets.min_by_key(|(header, _)| header.lacks(&wanted)) else {
            let problem = format!(
                "is empty; expected the columns {}",
                listed(&wanted.names[..variables.len()])
            );
            return Err(Error::input(path.display(), problem));
        };

        let width = states + spaces.actions().variables().len();
        let (mut episodes, mut label) = (Vec::<Vec<f64>>::new(), None);
        Table::new(sheet, header, &wanted)?.for_each_row(|row| {
            if label.as_deref() != Some(row.text(variables.len())) {
                label = Some(row.text(variables.len()).to_owned());
                episodes.push(Vec::new());
            }
            let Some(values) = episodes.last_mut() else {
                return Ok(());
            };
            let first = values.len();
            values.resize(first + width, f64::NAN);
            for (column, (index, variable)) in variables.iter().enumerate() {
                let is_read = first / width < warm_up || !self.predicts(*index);
                let is_lacking = row.text(column).is_empty()
                    || is_gap(row.text(column)) && variable.choices().is_empty();
                if is_read && !is_lacking {
                    values[first + index] = row.value(column, variable)?;
                }
            }
            Ok(())
        })?;
        let mut all = Simulation::default();
        for values in episodes {
            let (states, actions): (Vec<_>, Vec<_>) = values
                .chunks_exact(width)
                .map(|row| row.split_at(states))
                .unzip();
            let run = self
                .run(&states, &actions, warm_up, all.mean.len())
                .map_err(|error| Error::input(path.display(), error))?;
            all.mean.extend(run.mean);
            all.std.extend(run.std);
            all.warnings.extend(run.warnings);
        }
        Ok(all)
    }
}
