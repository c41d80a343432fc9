//! A free run, with its bands.

use super::PlantModel;
use crate::error::{Error, Result, require};
use crate::kernels::on_vectors;
use crate::model::history::Source;
use crate::statistics::mean_square;

/// A signal has left the data when it is beyond their range by this share of it.
const MARGIN: f64 = 0.1;
/// A greater code is no measurement, and its square would overflow in a few steps.
const LARGEST: f64 = 1e30;

/// A free run of a [`PlantModel`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Simulation {
    /// For each row, each state variable. Where one was read, it is as read.
    pub mean: Vec<Vec<f64>>,
    /// The standard deviation of its reading about that, noise included.
    pub std: Vec<Vec<f64>>,
    /// Where the run has left what the data cover.
    pub warnings: Vec<String>,
}

impl PlantModel {
    /// Runs the model under the `actions`, one row for each step. A row's action acts on the next row's state.
    ///
    /// Of `states`, the first `warm_up` rows are read, and after that the exogenous variables alone. It may end early,
    /// and NaN is a value that is missing. A missing action or exogenous variable keeps its last value.
    pub fn simulate(
        &self,
        states: &[impl AsRef<[f64]>],
        actions: &[impl AsRef<[f64]>],
        warm_up: Option<usize>,
    ) -> Result<Simulation> {
        let states: Vec<_> = states.iter().map(AsRef::as_ref).collect();
        let actions: Vec<_> = actions.iter().map(AsRef::as_ref).collect();
        self.run(&states, &actions, warm_up.unwrap_or(self.warm_up()), 0)
    }

    /// Warnings count the rows from `first_row`.
    pub(crate) fn run(
        &self,
        states: &[&[f64]],
        actions: &[&[f64]],
        warm_up: usize,
        first_row: usize,
    ) -> Result<Simulation> {
        require(warm_up >= 1, "warm_up", "at least 1 row", warm_up)?;
        if actions.is_empty() {
            return Ok(Simulation::default());
        }
        self.check(states, actions, first_row)?;
        let (model, layout) = (&self.fit.model, &self.fit.model.layout);
        let (mut held, mut state) = (actions[0].to_vec(), states[0].to_vec());
        let mut window = vec![0.0; layout.len()];
        layout.fill(
            &state,
            self.resting_action.as_deref().unwrap_or(&held),
            &mut window,
        );
        window
            .iter_mut()
            .filter(|code| code.is_nan())
            .for_each(|code| *code = 0.0);
        let mut windows = vec![window.clone(); self.draws.len()];
        let (mut room, mut offsets, mut unknown) = (
            model.room(),
            vec![0.0; layout.readings],
            vec![0.0; layout.readings],
        );
        let mut run = Simulation::default();
        // For each signal: the first row at which it has left the data, and how many have.
        let mut departures = vec![(0, 0); layout.signals.len()];
        let mut last_read = vec![0; layout.readings];
        for row in 0..actions.len() {
            if row > 0 {
                held.iter_mut()
                    .zip(actions[row - 1])
                    .filter(|(_, given)| !given.is_nan())
                    .for_each(|(held, given)| *held = *given);
                on_vectors(
                    #[inline(always)]
                    || {
                        for window in windows.iter_mut().chain([&mut window]) {
                            layout.shift(window);
                            layout.encode_action(&held, window);
                        }
                        for (unknown, output) in unknown.iter_mut().zip(&model.outputs) {
                            *unknown = output.left_over(&window, &mut room).sqrt();
                        }
                        for (window, draw) in windows.iter_mut().zip(&self.draws) {
                            offsets
                                .iter_mut()
                                .zip(unknown.iter().zip(&draw.beyond))
                                .for_each(|(offset, (size, z))| *offset = size * z);
                            model.step(window, &offsets, Some(&draw.weights), &mut [], &mut room);
                        }
                        offsets.fill(0.0);
                        model.step(&mut window, &offsets, None, &mut [], &mut room);
                    },
                );
            }
            let mut std = vec![0.0; state.len()];
            for (index, signal) in layout.states() {
                let (head, scale, reading) = (
                    layout.heads[signal],
                    layout.signals[signal].scale,
                    signal - layout.actions,
                );
                let is_read = row < warm_up || reading >= layout.readings;
                let given = states
                    .get(row)
                    .map(|state| state[index])
                    .filter(|value| is_read && !value.is_nan());
                if let Some(value) = given {
                    windows
                        .iter_mut()
                        .chain([&mut window])
                        .for_each(|window| window[head] = scale.encode(value));
                }
                state[index] = given.unwrap_or(scale.decode(window[head]));
                if let Some(last_read) = last_read.get_mut(reading) {
                    *last_read = if given.is_some() { row } else { *last_read };
                    let spread =
                        mean_square(windows.iter().map(|other| other[head] - window[head]));
                    std[index] =
                        scale.unit * self.variance(reading, row - *last_read, spread).sqrt();
                }
            }
            for ((departure, head), &(low, high)) in
                departures.iter_mut().zip(&layout.heads).zip(&self.seen)
            {
                if (window[*head] - 0.5 * (low + high)).abs() > (0.5 + MARGIN) * (high - low) + 1e-9
                {
                    *departure = (
                        if departure.1 == 0 { row } else { departure.0 },
                        departure.1 + 1,
                    );
                }
            }
            run.mean.push(state.clone());
            run.std.push(std);
        }
        let departed = departures
            .into_iter()
            .enumerate()
            .filter(|(_, (_, count))| *count > 0);
        run.warnings = departed
            .map(|(signal, (row, count))| self.departure(signal, first_row + row + 1, count))
            .collect();
        Ok(run)
    }

    fn check(&self, states: &[&[f64]], actions: &[&[f64]], first_row: usize) -> Result<()> {
        require(!states.is_empty(), "states", "at least 1 row", 0)?;
        let layout = &self.fit.model.layout;
        for (key, rows, variables) in [
            ("states", states, self.spaces.state()),
            ("actions", actions, self.spaces.actions().variables()),
        ] {
            for (number, row) in (first_row + 1..).zip(rows) {
                require(
                    row.len() == variables.len(),
                    key,
                    format_args!("{} numbers in row {number}", variables.len()),
                    row.len(),
                )?;
                for (index, (value, variable)) in row.iter().zip(variables).enumerate() {
                    let is_held = key == "states"
                        && layout
                            .signals
                            .iter()
                            .any(|signal| signal.source == Source::Exogenous(index));
                    let fault = match value.is_nan() {
                        true if number == first_row + 1 && !is_held => {
                            "is missing in the first row, where nothing can stand in for it"
                        }
                        false if value.abs() > LARGEST => "is too large",
                        _ => continue,
                    };
                    return Err(Error::invalid(
                        key,
                        format!("row {number}: `{}` {fault}", variable.name()),
                    ));
                }
            }
        }
        Ok(())
    }

    /// Of a reading so many `steps` after it was read: the realisations' `spread` with the noise, but at least what free
    /// runs of that length have erred by.
    fn variance(&self, reading: usize, steps: usize, spread: f64) -> f64 {
        let checked = &self.fit.checks[reading].by_octave;
        let octave = (steps.max(1).ilog2() as usize).min(checked.len() - 1);
        checked[octave].max(spread + checked[0])
    }

    fn departure(&self, signal: usize, row: usize, count: usize) -> String {
        let own = self.fit.model.layout.signals[signal];
        let variables = if own.is_action() {
            self.spaces.actions().variables()
        } else {
            self.spaces.state()
        };
        let [low, high] =
            <[f64; 2]>::from(self.seen[signal]).map(|code| own.scale.decode(code) as f32);
        format!(
            "The run leaves what the data cover: `{}` was seen from {low} to {high}, and is well beyond that in {count} rows from row \
             {row} on. Do not rely on the run or its bands there.",
            variables[own.variable()].name()
        )
    }
}
