//! Writes a transition log.

use std::io::{self, Write};

use super::names::{spreadsheet_text, value_columns};
use crate::environment::{Spaces, Transition};
use crate::problem::Goals;

/// Writes transitions as CSV that [`TransitionLog`](crate::TransitionLog) reads back exactly.
///
/// Each row goes to the writer whole and at once. Give it a [`BufWriter`](io::BufWriter) where speed matters.
///
/// ```
/// use gmkf::{ActionSpace, LogWriter, Spaces, Step, Transition, Variable};
///
/// let spaces = Spaces::new([Variable::unbounded("x")], ActionSpace::discrete("on", 2));
/// let mut log = LogWriter::new(Vec::new(), &spaces)?;
/// log.write(1, &Transition::new(&[0.5], &[1.0], Step::new(-2.0).terminated(true), &[1e-9]))?;
/// assert_eq!(log.get_ref(), b"episode,x,on,reward,next_x,terminated,truncated\n1,0.5,1,-2,1e-9,1,0\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct LogWriter<W: Write> {
    writer: W,
    spaces: Spaces,
    /// Of a design whose outcomes take the place of `reward`.
    goals: Option<Goals>,
    row: Vec<u8>,
}

impl<W: Write> LogWriter<W> {
    /// Starts a log with its header: `episode`, the state, the action, `reward`, the next state and the end flags.
    /// Where a design's problem names [outcomes](Spaces::outcomes), those and their known errors stand for `reward`.
    pub fn new(writer: W, spaces: &Spaces) -> io::Result<Self> {
        let mut log = Self::appending(writer, spaces);
        let mut values: Vec<String> = value_columns(spaces).collect();
        if let Some(goals) = &log.goals {
            values.pop();
            values.extend(outcome_columns(goals, spaces).map(|(name, _)| name));
        }
        let flags = ["terminated", "truncated"].map(String::from);
        let names = ["episode".to_owned()]
            .into_iter()
            .chain(values)
            .chain(flags);
        let mut header = csv::Writer::from_writer(Vec::new());
        header.write_record(names.map(|name| spreadsheet_text(&name).into_owned()))?;
        log.writer.write_all(
            &header
                .into_inner()
                .map_err(csv::IntoInnerError::into_error)?,
        )?;
        Ok(log)
    }

    /// Goes on with a log that [`new`](Self::new) started.
    pub fn appending(writer: W, spaces: &Spaces) -> Self {
        Self {
            writer,
            spaces: spaces.clone(),
            goals: spaces
                .goals()
                .ok()
                .filter(|goals| goals.names_outcomes && goals.measured().next().is_some()),
            row: Vec::new(),
        }
    }

    /// Adds a row. A transition that does not fit the spaces, or is not finite, is refused as invalid input.
    /// A design that failed has `failed` as its reward, and a choice has its name.
    pub fn write(&mut self, episode: u64, transition: &Transition) -> io::Result<()> {
        self.spaces
            .check_transition(transition)
            .map_err(|error| io::Error::new(io::ErrorKind::InvalidInput, error))?;
        let Transition {
            state,
            action,
            step,
            next_state,
            outcomes,
        } = *transition;
        self.row.clear();
        write!(self.row, "{episode}")?;
        let states = self.spaces.state().iter().map(Some);
        let variables = states
            .clone()
            .chain(self.spaces.actions().variables().iter().map(Some))
            .chain([None])
            .chain(states);
        let values = state
            .iter()
            .chain(action)
            .chain(self.goals.is_none().then_some(&step.reward))
            .chain(next_state);
        for (value, variable) in values.zip(variables) {
            if let Some(name) =
                variable.and_then(|variable| variable.choices().get(*value as usize))
            {
                let text = spreadsheet_text(name);
                if text.contains([',', '"', ';']) {
                    write!(self.row, ",\"{}\"", text.replace('"', "\"\""))?;
                } else {
                    write!(self.row, ",{text}")?;
                }
            } else {
                write_number(&mut self.row, *value, "failed")?;
            }
        }
        if let Some(goals) = &self.goals {
            let bare = [goals.objectives[0].sign() * step.reward];
            let is_bare = outcomes.is_empty();
            let lack = if is_bare && step.reward.is_nan() {
                "failed"
            } else {
                ""
            };
            let outcomes = if is_bare { &bare } else { outcomes };
            for (_, index) in outcome_columns(goals, &self.spaces) {
                let value = outcomes.get(index).copied().unwrap_or(f64::NAN);
                write_number(
                    &mut self.row,
                    value,
                    if index < goals.quantities.len() {
                        lack
                    } else {
                        ""
                    },
                )?;
            }
        }
        writeln!(
            self.row,
            ",{},{}",
            u8::from(step.terminated),
            u8::from(step.truncated)
        )?;
        self.writer.write_all(&self.row)
    }

    /// Flushes the writer.
    pub fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }

    /// The writer.
    pub fn get_ref(&self) -> &W {
        &self.writer
    }
}

/// The name of each column, with its index among a transition's outcomes.
fn outcome_columns(goals: &Goals, spaces: &Spaces) -> impl Iterator<Item = (String, usize)> {
    let values = goals
        .measured()
        .map(|(index, own)| (own.text.clone(), index));
    let errors = goals.measured().filter_map(|(index, own)| {
        Some((goals.error_name(&own.text)?, goals.quantities.len() + index))
    });
    let variables = spaces.actions().variables();
    values.chain(errors.filter(|(name, _)| variables.iter().all(|v| v.name() != name)))
}

fn write_number(row: &mut Vec<u8>, value: f64, lack: &str) -> io::Result<()> {
    if value.is_nan() {
        write!(row, ",{lack}")
    } else if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        write!(row, ",{value}")
    } else {
        write!(row, ",{value:e}")
    }
}
