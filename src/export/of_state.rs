//! The constants of `feedback.c` and `sampling.c`, for a policy of the state alone.

use std::f64::consts::FRAC_1_SQRT_2;

use super::constants::{BLOCK, Constants, DOT_BLOCK, Floats, fields};
use crate::control::{PreparedPolicy, Style};
use crate::kernels::LANES;
use crate::model::{Neighbours, Slot, by_rows};
use crate::regression::{FixedFunction, Term};

/// The arrays that all functions and points share.
#[derive(Default)]
struct Functions {
    terms: Vec<String>,
    numbers: Floats,
    most_features: usize,
}

pub(super) fn feedback(policy: &PreparedPolicy) -> Constants {
    let coding = &policy.model.coding;
    let mut constants = Constants::default();
    constants.sizes([("CODES", coding.width())]);
    constants.array("Scale", "SCALES", &coding.state);
    let slots = coding.places().map(|(slot, place)| {
        let (kind, scale) = match slot {
            Slot::Amount(scale) => ("AMOUNT", (scale.middle, scale.unit)),
            Slot::Switch => ("SWITCH", (0.0, 0.0)),
            Slot::Choice(_) => ("CHOICE", (0.0, 0.0)),
        };
        fields![kind.to_owned(), place.start, place.len(), scale]
    });
    constants.array("Slot", "SLOTS", slots);
    constants.array("double", "LAW", &policy.law.0);
    constants
}

pub(super) fn sampling(policy: &PreparedPolicy) -> Constants {
    let (mut constants, mut functions) = (Constants::default(), Functions::default());
    add_model(policy, &mut functions, &mut constants);
    add_search(policy, &mut functions, &mut constants);
    let regulator = policy.regulator.iter();
    let states = policy.model.coding.states();
    constants.array(
        "Scale",
        "REGULATOR_SCALES",
        regulator.clone().flat_map(|own| &own.scales),
    );
    constants.array(
        "double",
        "REGULATOR",
        regulator.flat_map(|own| by_rows(&own.law(states))),
    );
    constants.sizes([
        // The agent's own plans are in single precision.
        ("NEEDS_DOUBLES", 0),
        ("HAS_REGULATOR", policy.regulator.is_some().into()),
        ("MOST_FEATURES", functions.most_features),
    ]);
    constants.array("Term", "TERMS", functions.terms);
    constants.array("float", "NUMBERS", functions.numbers.singles());
    constants
}

fn add_model(policy: &PreparedPolicy, functions: &mut Functions, constants: &mut Constants) {
    let (model, states) = (&policy.model, policy.model.coding.states());
    let (uncertainty, rules) = (&model.uncertainty, &model.rules);
    constants.sizes([("DRAWS", model.motion.sets.len() - states)]);
    constants.value("Function", "MOTION", functions.add(&model.motion));
    constants.value("Function", "REWARD", functions.add(&model.reward));
    let (odds, last_rewards) = model.ends.as_ref().map_or((zeros(), zeros()), |ends| {
        // Where all ends earn the same, one stands for all.
        let are_alike = ends.rewards.iter().all(|&reward| reward == ends.rewards[0]);
        let count = if are_alike { 1 } else { ends.rewards.len() };
        let points = functions.points(&ends.states[..count * states], &ends.rewards[..count]);
        (functions.add(&ends.chance.function()), points)
    });
    constants.value("Function", "ODDS_OF_END", odds);
    constants.value("Points", "LAST_REWARDS", last_rewards);
    constants.value("Range", "REWARD_BOUNDS", rules.reward_bounds);

    for (name, value) in [
        ("DISCOUNT", model.gamma),
        ("LEAST_CHANCE", rules.least_chance),
        ("UNCERTAINTY_SCALE", uncertainty.scale),
        ("UNCERTAINTY_RAMP", uncertainty.ramp),
        ("UNCERTAINTY_MARGIN", uncertainty.margin),
        (
            "UNCERTAINTY_PRICE",
            policy.uncertainty_penalty * model.reward_scale,
        ),
        ("DEVIATION_WEIGHT", uncertainty.deviation_weight),
    ] {
        constants.value("float", name, value);
    }
    let mut point = uncertainty.operating_point.clone();
    point.resize(states, 0.0);
    constants.array("float", "OPERATING_POINT", point);
    let limits = rules.limits.iter();
    constants.array(
        "Limits",
        "LIMITS",
        limits.map(|own| fields![own.seen, own.allowed, own.grain]),
    );
}

fn add_search(policy: &PreparedPolicy, functions: &mut Functions, constants: &mut Constants) {
    let (model, settings, rounds) = (&policy.model, &policy.sampling, &policy.rounds.variations);
    let beyond = (policy.style == Style::TerminalValue).then_some(&policy.terminal_value);
    let looks_early = beyond.is_some() && !model.coding.has_amounts() && settings.early_share > 0.0;
    let early_steps = settings.early_steps;
    let has_early_step = (1..=settings.steps).contains(&early_steps);
    constants.sizes([
        ("PLANS", LANES),
        ("STEPS", settings.steps),
        ("TAIL_STEPS", settings.tail_steps),
        ("EARLY_STEPS", early_steps),
        ("ROUND_COUNT", rounds.len()),
        ("LEAST_FINE_ROUNDS", settings.least_fine_rounds),
    ]);
    for (name, value) in [
        ("STEADY_STEPS", settings.steady_steps),
        (
            "EARLY_SHARE",
            if looks_early && has_early_step {
                settings.early_share
            } else {
                0.0
            },
        ),
        ("LEAST_GAIN", settings.least_gain * model.reward_scale),
        ("ROUND_GAIN", settings.round_gain * model.reward_scale),
        ("NEWTON_REACH", settings.proposal.newton_reach),
    ] {
        constants.value("float", name, value);
    }
    let values = beyond.map_or_else(zeros, |beyond| {
        functions.points(&beyond.states, &beyond.values)
    });
    constants.value("Points", "VALUES", values);

    let mut perturbed: Vec<usize> = Vec::new();
    let described = rounds.iter().map(|round| {
        let (first, own) = (perturbed.len(), round.perturbations.iter());
        perturbed.extend(own.clone().flat_map(|own| &own.lanes));
        let untangling = own.map(|own| own.untangling.iter().map(|&entry| f64::from(entry)));
        fields![
            first,
            perturbed.len() - first,
            functions.numbers.add(1, untangling)
        ]
    });
    constants.array("Round", "ROUNDS", described);
    constants.array("int", "PERTURBED", perturbed);
    let plans = rounds
        .iter()
        .flat_map(|round| (0..LANES).map(move |lane| (round, lane)));
    let moves = plans.flat_map(|(round, lane)| {
        round
            .changes
            .iter()
            .map(move |change| (change.keeps.0[lane], change.adds.0[lane]))
    });
    constants.array(
        "unsigned char",
        "KEEPS",
        moves.clone().map(|(keeps, _)| keeps != 0.0),
    );
    constants.array("float", "ADDS", moves.map(|(_, adds)| adds));
}

/// The initialiser of what a policy lacks.
fn zeros() -> String {
    "{0}".into()
}

/// From rows of so many `axes` to a row for each axis.
fn by_axes(
    points: &[f64],
    axes: usize,
    factor: f64,
) -> impl Iterator<Item = impl Iterator<Item = f64>> {
    (0..axes).map(move |axis| {
        points
            .iter()
            .skip(axis)
            .step_by(axes)
            .map(move |value| factor * value)
    })
}

impl Functions {
    /// Gives the function's initialiser.
    fn add(&mut self, function: &FixedFunction) -> String {
        let FixedFunction { terms, bumps, sets } = function;
        let (padded_terms, padded_bumps) = (
            terms.len().next_multiple_of(DOT_BLOCK),
            bumps.len().next_multiple_of(BLOCK),
        );
        self.most_features = self.most_features.max(padded_terms + padded_bumps);
        let first_term = self.terms.len();
        self.terms.extend(terms.iter().map(term));
        // The model's bumps are exp(−½ d²).
        let axes = bumps.inverse_lengths.len();
        let scales = self.numbers.add(
            1,
            [bumps
                .inverse_lengths
                .iter()
                .map(|inverse| FRAC_1_SQRT_2 * inverse)],
        );
        let centres = self
            .numbers
            .add(BLOCK, by_axes(&bumps.centres, axes, FRAC_1_SQRT_2));
        let weights = self.numbers.0.len();
        for set in sets {
            let (of_terms, of_bumps) = set.split_at(terms.len());
            self.numbers.add(DOT_BLOCK, [of_terms.to_vec()]);
            self.numbers.add(BLOCK, [of_bumps.to_vec()]);
        }
        fields![
            first_term,
            terms.len(),
            padded_terms,
            axes,
            padded_bumps,
            sets.len(),
            scales,
            centres,
            weights
        ]
    }

    /// Gives the initialiser of states, row by row, with their values.
    fn points(&mut self, states: &[f64], values: &[f32]) -> String {
        let axes = states.len() / values.len();
        fields![
            values.len(),
            values.len().next_multiple_of(BLOCK),
            Neighbours::new(states, axes).spacing,
            self.numbers.add(BLOCK, by_axes(states, axes, 1.0)),
            self.numbers
                .add(1, [values.iter().map(|&value| f64::from(value))]),
        ]
    }
}

fn term(term: &Term) -> String {
    let (kind, first, second, shape) = match *term {
        Term::Constant => ("CONSTANT", 0, 0, [0.0; 3]),
        Term::Linear(input) => ("LINEAR", input, input, [0.0; 3]),
        Term::Product(first, second) => ("PRODUCT", first, second, [0.0; 3]),
        Term::Kink(own) => ("KINK", own.first, own.second, [own.slope, own.knot, 0.0]),
        Term::Distance(own) => (
            "DISTANCE",
            own.first,
            own.second,
            [own.goal[0], own.goal[1], own.stretch],
        ),
    };
    let [a, b, c] = shape.map(|number| number as f32);
    fields![kind.to_owned(), first, second, fields![a, b, c]]
}
