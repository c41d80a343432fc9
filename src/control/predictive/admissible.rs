//! The constraints that hold exactly, as they depend on nothing but the action and what is already known.

use serde::{Deserialize, Serialize};

use crate::environment::{ActionSpace, Spaces, Variable};
use crate::expression::{Expansion, Program};
use crate::problem::{Signal, Stated};
use crate::rng::Rng;

/// Projections aim this far inside, in half ranges, so that rounding to single precision cannot undo them.
const SLACK: f64 = 1e-5;
const PROJECTIONS: usize = 30;
/// Where those fail, so many actions are tried, and the way from the best is halved so many times.
const CANDIDATES: usize = 256;
const HALVINGS: usize = 30;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Admissible {
    pub(crate) actions: ActionSpace,
    /// Each is kept where it is at most 0.
    pub(crate) constraints: Vec<(Program, Vec<Signal>)>,
    /// The action before the first step.
    pub(crate) resting_action: Vec<f64>,
}

/// Room to work in.
#[derive(Clone, Default)]
pub(crate) struct Projector {
    values: Vec<f64>,
    units: Vec<f64>,
    expansion: Expansion,
    wanted: Vec<f64>,
    trial: Vec<f64>,
}

fn half_range(variable: &Variable) -> f64 {
    let (low, high) = variable.exploration_range();
    0.5 * (high - low)
}

impl Admissible {
    pub(crate) fn new(actions: &ActionSpace, stated: &Stated) -> Self {
        let known = stated
            .constraints
            .iter()
            .map(|constraint| &constraint.excess)
            .filter(|excess| !excess.looks_ahead());
        Self {
            actions: actions.clone(),
            constraints: known
                .map(|excess| (excess.expression.program(), excess.signals.clone()))
                .collect(),
            resting_action: stated.action_before_start.clone(),
        }
    }

    pub(super) fn fits(&self, spaces: &Spaces) -> bool {
        let actions = spaces.actions().variables().len();
        let is_known = |signal: &Signal| match *signal {
            Signal::Before(index) => index < spaces.state().len(),
            Signal::Action(index) | Signal::PreviousAction(index) => index < actions,
            Signal::After(_) => false,
        };
        self.actions == *spaces.actions()
            && self.resting_action.len() == actions
            && self.constraints.iter().all(|(program, signals)| {
                program.fits(signals.len()) && signals.iter().all(is_known)
            })
    }

    /// Moves an action to a legal one nearby. If none is found it takes that of least excess, and gives false.
    pub(crate) fn enforce(
        &self,
        state: &[f64],
        previous: &[f64],
        action: &mut [f64],
        room: &mut Projector,
    ) -> bool {
        let variables = self.actions.variables();
        action
            .iter_mut()
            .zip(variables)
            .for_each(|(value, variable)| *value = variable.nearest(*value));
        if self.constraints.is_empty() {
            return true;
        }
        let (mut wanted, mut trial) = (
            std::mem::take(&mut room.wanted),
            std::mem::take(&mut room.trial),
        );
        for copy in [&mut wanted, &mut trial] {
            copy.clear();
            copy.extend_from_slice(action);
        }
        let known = [state, previous];
        for _ in 0..PROJECTIONS {
            if !self.project(known, action, room) {
                break;
            }
        }
        let mut least = (self.excess(known, action, room), 0.0);
        if least.0 > 0.0 {
            let rng = &mut Rng::new(0);
            for candidate in 0..CANDIDATES {
                match candidate {
                    0 => trial.copy_from_slice(previous),
                    1 => trial.copy_from_slice(&self.resting_action),
                    _ => self.actions.sample(&mut trial, rng),
                }
                self.actions.clip(&mut trial);
                let gaps = trial
                    .iter()
                    .zip(&wanted)
                    .zip(variables)
                    .filter(|(_, variable)| !variable.is_fixed());
                let distance: f64 = gaps
                    .map(|((own, wanted), variable)| {
                        ((own - wanted) / half_range(variable)).powi(2)
                    })
                    .sum();
                let rank = (self.excess(known, &trial, room), distance);
                if rank < least {
                    least = rank;
                    action.copy_from_slice(&trial);
                }
            }
            for _ in 0..if least.0 > 0.0 { 0 } else { HALVINGS } {
                for (index, variable) in variables.iter().enumerate() {
                    trial[index] = variable.nearest(0.5 * (action[index] + wanted[index]));
                }
                let is_legal = self.excess(known, &trial, room) <= 0.0;
                if is_legal {
                    &mut *action
                } else {
                    &mut wanted[..]
                }
                .copy_from_slice(&trial);
            }
        }
        (room.wanted, room.trial) = (wanted, trial);
        least.0 <= 0.0
    }

    fn read(
        signals: &[Signal],
        [state, previous]: [&[f64]; 2],
        action: &[f64],
        values: &mut Vec<f64>,
    ) {
        values.clear();
        values.extend(signals.iter().map(|signal| match *signal {
            Signal::Before(index) | Signal::After(index) => state[index],
            Signal::PreviousAction(index) => previous[index],
            Signal::Action(index) => action[index],
        }));
    }

    /// The sum of all excesses. One that is not defined counts as infinite.
    fn excess(&self, known: [&[f64]; 2], action: &[f64], room: &mut Projector) -> f64 {
        let excess = |(program, signals): &(Program, Vec<Signal>)| {
            Self::read(signals, known, action, &mut room.values);
            let excess = program.value(&room.values, &mut room.expansion);
            if excess.is_nan() {
                f64::INFINITY
            } else {
                excess.max(0.0)
            }
        };
        self.constraints.iter().map(excess).sum()
    }

    /// A Newton step onto each constraint that is not kept, in turn (Kaczmarz, 1937). Says whether any was taken.
    fn project(&self, known: [&[f64]; 2], action: &mut [f64], room: &mut Projector) -> bool {
        let variables = self.actions.variables();
        let mut has_moved = false;
        for (program, signals) in &self.constraints {
            Self::read(signals, known, action, &mut room.values);
            room.units.clear();
            room.units
                .extend(signals.iter().map(|signal| match *signal {
                    // So small that no kink is rounded off.
                    Signal::Action(index) if !variables[index].is_whole() => {
                        SLACK * half_range(&variables[index])
                    }
                    _ => 0.0,
                }));
            let excess = program.expand(&room.values, &room.units, &mut room.expansion);
            let slopes =
                signals
                    .iter()
                    .zip(&room.expansion.slopes)
                    .filter_map(|(signal, &slope)| {
                        let Signal::Action(index) = *signal else {
                            return None;
                        };
                        Some((index, slope))
                    });
            let is_free = |&(index, slope): &(usize, f64), action: &[f64]| {
                let (low, high) = variables[index].bounds();
                if slope > 0.0 {
                    action[index] > low
                } else {
                    action[index] < high
                }
            };
            let length = slopes
                .clone()
                .filter(|part| is_free(part, action))
                .fold(0.0, |length: f64, (_, slope)| length.hypot(slope));
            if length > 0.0 && excess > -0.5 * length {
                for (index, slope) in slopes {
                    let step = (excess / length + 1.0)
                        * (slope / length)
                        * SLACK
                        * half_range(&variables[index]);
                    action[index] = variables[index].nearest(action[index] - step);
                }
                has_moved = true;
            }
        }
        has_moved
    }
}
