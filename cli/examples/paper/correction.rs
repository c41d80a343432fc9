//! The covariance correction on a linear Gaussian problem, where it should change nothing.

use gmkf::{Config, Result};
use gmkf_cli::__private::{Axis, Colour, Plot, number};

use crate::figures::{density_of, first_weight_densities, variances_compared};
use crate::findings::{Chapter, Finding, listed, median, worst_factor};
use crate::trajectory::{Course, Trajectory, for_each_seed, numbered, preset, sketch};

const PRESET: &str = "paper-msd-covariance";
const STEPS: usize = 200;
const SIZES: [&str; 2] = ["1000", "10000"];

/// One seed's learners, all on one trajectory.
struct Comparison {
    plain: Course,
    corrected: Course,
    guarded: Course,
    /// For each ensemble size: without the correction, and with it.
    starts: Vec<[Start; 2]>,
}

/// The first steps of a learner.
struct Start {
    means: Vec<f64>,
    /// ‖C₁ − C_V‖ / ‖C₁‖ at each update.
    changes: Vec<f64>,
    sketch: Vec<f64>,
    variance: f64,
}

impl Start {
    fn of(trajectory: &Trajectory, config: &Config) -> Result<Self> {
        let (mut means, mut changes) = (Vec::new(), Vec::new());
        let learner = trajectory.teach(config, |learner| {
            means.push(learner.weights()[0]);
            changes.extend(learner.belief()?.last_correction());
            Ok(())
        })?;
        Ok(Self {
            means,
            changes,
            sketch: sketch(&learner)?,
            variance: learner.belief()?.std()[0].powi(2),
        })
    }
}

fn compare(seed: u64) -> Result<Comparison> {
    let off = ("covariance_map.type", "none");
    let mut trajectory = Trajectory::of(&preset(PRESET, seed, &[off])?)?;
    let course = |changes| trajectory.course(&preset(PRESET, seed, changes)?, &[]);
    let (plain, corrected, guarded) = (
        course(&[off])?,
        course(&[])?,
        course(&[("covariance_map.guard", "true")])?,
    );
    trajectory.cut(STEPS);
    let pair = |size| {
        let size = ("representation.size", size);
        Ok([
            Start::of(&trajectory, &preset(PRESET, seed, &[size, off])?)?,
            Start::of(&trajectory, &preset(PRESET, seed, &[size])?)?,
        ])
    };
    Ok(Comparison {
        plain,
        corrected,
        guarded,
        starts: SIZES.into_iter().map(pair).collect::<Result<_>>()?,
    })
}

pub(crate) fn run() -> Result<Chapter> {
    let runs = for_each_seed(compare)?;
    let first = &runs[0];
    let mut changes = Plot::new(
        "Size of the correction",
        Axis::whole("step"),
        Axis::log("relative Frobenius norm"),
    )
    .small();
    let mut means = Plot::new(
        "Mean of the first weight",
        Axis::whole("step"),
        Axis::linear("weight of -x^2"),
    )
    .small();
    let mut densities = first_weight_densities("Its density after 200 steps").small();
    for (index, (size, [plain, corrected])) in SIZES.iter().zip(&first.starts).enumerate() {
        let (colour, with, without) = (
            Colour::nth(index),
            format!("{size}, corrected"),
            format!("{size}, plain"),
        );
        let all_changes: Vec<_> = runs
            .iter()
            .map(|run| numbered(run.starts[index][1].changes.clone()))
            .collect();
        changes = changes.quartiles(&format!("{size} members"), colour, &all_changes);
        means = means
            .line(&with, colour, numbered(corrected.means.clone()))
            .dashed(&without, colour, numbered(plain.means.clone()));
        densities = densities
            .line(&with, colour, density_of(&corrected.sketch))
            .dashed(&without, colour, density_of(&plain.sketch));
    }
    Ok(Chapter {
        heading: "Covariance correction",
        parts: vec![
            (
                "SARSA with and without the affine correction, on one trajectory. The problem is linear and Gaussian, so \
                 whatever the correction does is sampling error.",
                variances_compared(
                    ("plain", &first.plain),
                    ("corrected, no guard", &first.corrected),
                ),
            ),
            (
                "The first 200 steps, with 1000 and with 10000 members.",
                [changes, means, densities].map(Plot::draw).into(),
            ),
        ],
        findings: findings(&runs),
    })
}

fn findings(runs: &[Comparison]) -> Vec<Finding> {
    let drift = |pick: fn(&Comparison) -> &Course| {
        median(runs, |run| {
            worst_factor(&pick(run).end().variances, &run.plain.end().variances)
        })
    };
    let (unguarded, guarded) = (drift(|run| &run.corrected), drift(|run| &run.guarded));
    let changes = [0, 1].map(|size| {
        median(runs, |run| {
            median(&run.starts[size][1].changes, |&change| change)
        })
    });
    let ratios = [0, 1].map(|size| {
        median(runs, |run| {
            run.starts[size][1].variance / run.starts[size][0].variance
        })
    });
    vec![
        Finding::new(
            "With the covariance correction, the variances drift away from the plain filter's.",
            format!(
                "After 100 episodes the worst differs by a factor of {unguarded:.1e}. With gmkf's guard, which the paper lacks, by {}.",
                number(guarded, 4)
            ),
            &[unguarded > 1.5],
        ),
        Finding::new(
            "Each correction is small, and smaller with more members.",
            format!(
                "Median relative Frobenius norm over 200 steps, with 1000 and 10000 members: {}.",
                listed(&changes, 2)
            ),
            &[changes[0] < 0.1, changes[1] < changes[0]],
        ),
        Finding::new(
            "After 200 steps the correction understates the variance with 1000 members, and does better with 10000.",
            format!(
                "Corrected over plain variance of the first weight: {}.",
                listed(&ratios, 2)
            ),
            &[ratios[0] < 1.0, ratios[1].ln().abs() < ratios[0].ln().abs()],
        ),
    ]
}
