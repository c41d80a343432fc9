//! The origin about which a refit works, so that the automatic prior does not depend on where a variable has its zero.

use super::problem::Problem;
use super::tuning::TUNING;
use crate::environment::{ActionKind, Step, Variable};
use crate::features::{Centred, Shift};
use crate::kernels::dot;
use crate::memory::Record;
use crate::td::scales::Scales;
use crate::value::{AnyBasis, Basis};

/// The features about the middle of the data.
pub(super) struct Frame {
    basis: Basis<Centred>,
    scales: Scales,
    /// From the learner's weights to the frame's, and back.
    pub(super) inward: Shift,
    pub(super) outward: Shift,
}

impl Frame {
    /// `None` where the features would change with the origin, or the user has given a prior for their weights.
    pub(super) fn new(problem: &Problem) -> Option<Self> {
        problem.settings.automatic_prior?;
        let map = problem.basis.map.built_in()?;
        let monomials = map.monomials()?;
        let origin = origin(problem);
        if origin.iter().all(|&middle| middle == 0.0) {
            return None;
        }
        let opposite: Vec<f64> = origin.iter().map(|middle| -middle).collect();
        let inward = Shift::new(&monomials, &opposite);
        let outward = Shift::new(&monomials, &origin);
        let basis = problem
            .basis
            .with_map(Centred::new(map, origin, &problem.basis.actions));
        let scales = measure(basis.any(), problem);
        Some(Self {
            basis,
            scales,
            inward,
            outward,
        })
    }

    pub(super) fn restate<'a>(&'a self, problem: &Problem<'a>) -> Problem<'a> {
        Problem {
            basis: self.basis.any(),
            scales: &self.scales,
            ..*problem
        }
    }
}

/// The median of each real variable, runaways apart. A design's data gather at its optimum, so it takes the middle of
/// its range.
fn origin(problem: &Problem) -> Vec<f64> {
    let Problem {
        spaces,
        basis,
        memory,
        scales,
        ..
    } = problem;
    let mut features = vec![0.0; basis.block_len];
    let is_ordinary = |record: &Record| {
        basis.encode(record.state, record.action, &mut features);
        dot(&features, &features) <= scales.runaway_size()
    };
    let rows: Vec<_> = memory
        .spread(TUNING.sampled_rows)
        .filter(is_ordinary)
        .collect();
    let states = spaces.state().len();
    let middle = |(index, variable): (usize, &Variable)| {
        let is_real = variable.levels().is_none()
            && (index < states || basis.actions.kind() == ActionKind::Continuous);
        if !is_real || rows.is_empty() {
            return 0.0;
        }
        if spaces.is_one_step() && variable.is_bounded() {
            return variable.bounds().0.midpoint(variable.bounds().1);
        }
        let value = |record: &Record| {
            *record
                .state
                .get(index)
                .unwrap_or_else(|| &record.action[index - states])
        };
        let mut values: Vec<f64> = rows.iter().map(value).collect();
        *values
            .select_nth_unstable_by(rows.len() / 2, f64::total_cmp)
            .1
    };
    spaces
        .state()
        .iter()
        .chain(basis.actions.variables())
        .enumerate()
        .map(middle)
        .collect()
}

/// The scales that these features would have had.
fn measure(basis: &AnyBasis, problem: &Problem) -> Scales {
    let mut scales = Scales::new(basis);
    let mut features = vec![0.0; basis.block_len];
    let mut last: Option<Record> = None;
    let mut step = 0;
    for record in problem.memory.iter() {
        step = if last.is_some_and(|last| last.leads_to(&record)) {
            step + 1
        } else {
            1
        };
        let block = basis.encode(record.state, record.action, &mut features);
        let outcome = Step::new(record.reward).terminated(record.terminated);
        scales.note(
            basis,
            block,
            &features,
            dot(&features, &features),
            outcome,
            step,
        );
        last = Some(record);
    }
    scales.with_horizon_of(problem.scales)
}
