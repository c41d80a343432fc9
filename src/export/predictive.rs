//! The constants of `predictive.c`.

use std::ops::Range;

use super::constants::{BLOCK, Constants, DOT_BLOCK, Floats, fields};
use crate::control::PredictivePolicy;
use crate::expression::{Operation, Program};
use crate::kernels::dot;
use crate::model::history::{Formula, Source};
use crate::problem::Signal;

/// Bumps are in single precision if its rounding stays below this share of the model's own error.
const NEGLIGIBLE_ROUNDING: f64 = 3e-3;

/// The arrays that all formulae share.
#[derive(Default)]
struct Formulae {
    nodes: Vec<String>,
    inputs: Vec<String>,
    terms: Vec<(usize, f64)>,
    most_nodes: usize,
    most_inputs: usize,
    most_slopes: usize,
}

pub(super) fn constants(policy: &PredictivePolicy) -> Constants {
    let (layout, settings) = (&policy.model.layout, &policy.settings);
    let sampled = policy.sampled_variables();
    let mut constants = Constants::default();
    constants.sizes([
        ("CONTROLS", layout.actions),
        ("READINGS", layout.readings),
        ("KNOWN_FEATURES", layout.known),
        ("SIGNALS", layout.signals.len()),
        ("WINDOW", layout.len()),
        ("WIDTH", layout.moving()),
        ("MOST_ROWS", layout.actions.max(layout.readings)),
        ("HISTORY", policy.model.history),
        ("DEAD_TIME", policy.model.dead_time),
        ("HORIZON", policy.horizon),
        ("ITERATIONS", settings.iterations),
        ("SAMPLED_COUNT", sampled.len()),
        ("TRIALS", settings.trials * sampled.len().min(2)),
    ]);
    for (name, value) in [
        ("DISCOUNT", policy.discount),
        ("MOVE_PRICE", settings.move_price * policy.cost_unit),
        ("DAMPING", settings.damping * policy.cost_unit),
        ("LEAST_GAIN", settings.least_gain * policy.cost_unit),
        ("AGREEMENT", settings.agreement),
        ("MARGIN", settings.margin),
        ("WIDEST_MARGIN", settings.widest_margin),
        ("SOFTNESS", settings.softness),
        ("TREND_RATE", settings.trend_rate),
        ("TREND_SURPRISE", settings.trend_surprise),
        ("EXTRA_GAIN", settings.extra_gain),
    ] {
        constants.value("double", name, value);
    }
    constants.array("int", "SAMPLED", sampled);
    constants.array("int", "HEADS", &layout.heads);
    let signals = layout.signals.iter().map(|signal| {
        let level = match signal.source {
            Source::Choice(_, level) => Some(level),
            _ => None,
        };
        fields![signal.variable(), level, signal.scale]
    });
    constants.array("Signal", "SIGNAL", signals);
    constants.array("Range", "BOUNDS", &policy.bounds);
    add_formulae(policy, &mut constants);
    add_model(policy, &mut constants);
    constants
}

fn add_formulae(policy: &PredictivePolicy, constants: &mut Constants) {
    let (layout, admissible) = (&policy.model.layout, &policy.admissible);
    let mut formulae = Formulae::default();
    constants.value("Formula", "COST", formulae.of_window(&policy.cost));
    let limits = policy.limits.iter().map(|limit| {
        fields![
            formulae.of_window(&limit.excess),
            limit.room,
            limit.price,
            limit.reserve,
            limit.is_uncertain
        ]
    });
    constants.array("Limit", "LIMIT", limits);

    let (states, actions) = (
        layout.signals.len() - layout.actions,
        admissible.resting_action.len(),
    );
    let place = |signal: &Signal| match *signal {
        Signal::Before(index) | Signal::After(index) => index,
        Signal::PreviousAction(index) => states + index,
        Signal::Action(index) => states + actions + index,
    };
    let rules = admissible.constraints.iter().map(|(program, signals)| {
        formulae.add(
            program,
            signals
                .iter()
                .map(|signal| (0.0, 1.0, vec![(place(signal), 1.0)])),
        )
    });
    constants.array("Formula", "RULES", rules);
    constants.sizes([
        ("LIMITS", policy.limits.len()),
        ("RULE_COUNT", admissible.constraints.len()),
        ("MOST_SLOPES", formulae.most_slopes),
        ("MOST_NODES", formulae.most_nodes),
        ("MOST_INPUTS", formulae.most_inputs.max(1)),
    ]);
    constants.array("Node", "NODES", formulae.nodes);
    constants.array("Input", "INPUTS", formulae.inputs);
    constants.array("Term", "TERMS", formulae.terms);
}

fn add_model(policy: &PredictivePolicy, constants: &mut Constants) {
    let (model, layout) = (&policy.model, &policy.model.layout);
    let outputs: Vec<_> = model
        .outputs
        .iter()
        .chain(model.known.iter().map(|known| &known.curve))
        .collect();
    let uncertain = policy.limits.iter().filter(|limit| limit.is_uncertain);
    let limited: Vec<_> = uncertain
        .flat_map(|limit| &limit.excess.inputs)
        .flat_map(|input| input.terms.iter().map(|term| term.0))
        .collect();
    let (mut bumps, mut triangles, mut all_axes) = (Floats::default(), Floats::default(), 0);
    let described = outputs.iter().enumerate().map(|(index, output)| {
        let errors = policy.errors.get(index).copied().unwrap_or_default();
        let is_limited =
            index < layout.readings && limited.contains(&layout.heads[layout.actions + index]);
        let (count, rest) = (output.bumps(), &output.weights[layout.len()..]);
        let centres = output.centres.chunks_exact(count.max(1));
        let mut triangle = |numbers: &[f64]| {
            let rows = (1..).scan(numbers, |rest, length| {
                rest.split_off(..length).map(<[f64]>::to_vec)
            });
            is_limited.then(|| triangles.add(DOT_BLOCK, rows))
        };
        all_axes += output.axes.len();
        fields![
            (all_axes - output.axes.len(), output.axes.len()),
            count,
            count.next_multiple_of(BLOCK),
            bumps.add(BLOCK, [rest[..count].to_vec()]),
            bumps.add(BLOCK, centres.map(<[f64]>::to_vec)),
            triangle(&output.whitening),
            triangle(&output.root),
            rest[count],
            output.signal,
            output.limits,
            errors.variance,
            errors.growth,
            errors.gain,
        ]
    });
    constants.array("Output", "OUTPUTS", described);
    let axes = outputs.iter().flat_map(|output| &output.axes);
    constants.array(
        "Axis",
        "AXES",
        axes.map(|axis| fields![axis.place, axis.is_difference, axis.factor]),
    );
    constants.array(
        "double",
        "PLANES",
        outputs
            .iter()
            .flat_map(|output| &output.weights[..layout.len()]),
    );
    // The curves of known features are fitted closely, and so have large heights that cancel.
    let needs_doubles = layout.known > 0
        || outputs.iter().zip(&policy.errors).any(|(output, errors)| {
            let heights = &output.weights[layout.len()..][..output.bumps()];
            f64::from(f32::EPSILON) * (dot(heights, heights) / errors.variance).sqrt()
                > NEGLIGIBLE_ROUNDING
        });
    if needs_doubles {
        constants.array("Real", "BUMPS", bumps.0);
    } else {
        constants.array("Real", "BUMPS", bumps.singles());
    }
    constants.array("float", "TRIANGLES", triangles.singles());
    let most_bumps = outputs
        .iter()
        .map(|output| output.bumps())
        .max()
        .unwrap_or(0);
    constants.sizes([
        ("NEEDS_DOUBLES", needs_doubles.into()),
        ("MOST_BUMPS", most_bumps.max(1).next_multiple_of(BLOCK)),
        ("ALL_AXES", all_axes),
        (
            "MOST_AXES",
            outputs
                .iter()
                .map(|output| output.axes.len())
                .max()
                .unwrap_or(0),
        ),
        // Room for the padding of the longest row.
        ("MOST_FEATURES", layout.len() + most_bumps + DOT_BLOCK),
    ]);
}

impl Formulae {
    fn of_window(&mut self, formula: &Formula) -> String {
        let inputs = formula.inputs.iter();
        self.add(
            &formula.program,
            inputs.map(|input| (input.offset, input.unit, input.terms.clone())),
        )
    }

    /// Each input is an offset, a unit and terms. Gives the formula's initialiser.
    fn add(
        &mut self,
        program: &Program,
        inputs: impl ExactSizeIterator<Item = (f64, f64, Vec<(usize, f64)>)>,
    ) -> String {
        let formula = fields![
            (self.nodes.len(), program.0.len()),
            (self.inputs.len(), inputs.len())
        ];
        let all_inputs = 0..inputs.len();
        self.most_nodes = self.most_nodes.max(program.0.len());
        self.most_inputs = self.most_inputs.max(inputs.len());
        for (offset, unit, terms) in inputs {
            self.inputs
                .push(fields![offset, unit, (self.terms.len(), terms.len())]);
            self.terms.extend(terms);
        }
        let (mut open, mut spans, mut slopes) =
            (Vec::<usize>::new(), Vec::<Range<usize>>::new(), 0);
        for (index, &operation) in program.0.iter().enumerate() {
            let mut operands = open.split_off(open.len() - operation.operands());
            let read = operands.iter().map(|&operand| spans[operand].clone());
            let span = match operation {
                _ if index + 1 == program.0.len() => all_inputs.clone(),
                Operation::Variable(input) => input..input + 1,
                _ => read
                    .filter(|span| !span.is_empty())
                    .reduce(|one, other| one.start.min(other.start)..one.end.max(other.end))
                    .unwrap_or_default(),
            };
            operands.resize(3, 0);
            open.push(index);
            let (name, input, number) = match operation {
                Operation::Number(number) => ("Number".into(), 0, number),
                Operation::Variable(input) => ("Input".into(), input, 0.0),
                Operation::Infix(operator) => (format!("{operator:?}"), 0, 0.0),
                Operation::Unary(function) => (format!("{function:?}"), 0, 0.0),
                Operation::Binary(function) => (format!("{function:?}"), 0, 0.0),
                Operation::Negate | Operation::Not | Operation::Choose => {
                    (format!("{operation:?}"), 0, 0.0)
                }
            };
            let operands = fields![operands[0], operands[1], operands[2]];
            let name = format!("OP_{}", name.to_uppercase());
            self.nodes.push(fields![
                name,
                operands,
                input,
                (span.start, span.len()),
                slopes,
                number
            ]);
            slopes += span.len();
            spans.push(span);
        }
        self.most_slopes = self.most_slopes.max(slopes);
        formula
    }
}
