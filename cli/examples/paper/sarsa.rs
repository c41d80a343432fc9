//! Q of the mass-spring-damper by SARSA, on an ensemble of 100.

use gmkf::Result;
use gmkf_cli::__private::{Axis, Colour, Palette, Plot, Z_95, number};

use crate::figures::{density_of, each_weight, first_weight_densities, state_map, variances};
use crate::findings::{Chapter, Finding, listed, median};
use crate::trajectory::{Course, Trajectory, for_each_seed, preset};

pub(crate) const SKETCHED: [usize; 3] = [500, 1000, 5000];

pub(crate) fn run() -> Result<Chapter> {
    let runs = for_each_seed(|seed| {
        let config = preset("paper-msd-sarsa", seed, &[])?;
        Trajectory::of(&config)?.course(&config, &SKETCHED)
    })?;
    let first = &runs[0];
    let errors = Plot::new(
        "Error of the weights",
        Axis::log("episode"),
        Axis::log("relative error"),
    );
    let means = first
        .learner
        .weight_names()
        .iter()
        .enumerate()
        .map(|(index, name)| {
            Plot::new(
                format!("Weight of {name}"),
                Axis::log("episode"),
                Axis::linear("posterior mean"),
            )
            .small()
            .quartiles(
                "median of the seeds",
                Colour::BLUE,
                &runs
                    .iter()
                    .map(|run| run.curve(|stage| stage.mean[index]))
                    .collect::<Vec<_>>(),
            )
            .level("exact", first.exact[index])
            .draw()
        });
    let mut densities = first_weight_densities("Density of the first weight");
    for (index, episode) in SKETCHED.into_iter().enumerate() {
        densities = densities.line(
            &format!("episode {episode}"),
            Colour::ordered(index, SKETCHED.len()),
            density_of(&first.after(episode).sketch),
        );
    }
    let policy = state_map(
        "Policy after 5000 episodes",
        "greedy force",
        Palette::Signed,
        |state| Ok(first.learner.greedy_action(state)?[0]),
    );
    let overview = vec![
        each_weight(errors, first, |stage| &stage.errors).draw(),
        variances(first).draw(),
        densities.upright("exact", first.exact[0]).draw(),
        policy,
    ];
    Ok(Chapter {
        heading: "Learning Q by SARSA",
        parts: vec![
            (
                "Each transition is used once, under ε-greedy exploration.",
                overview,
            ),
            (
                "The means approach the exact weights slowly, since the targets of early, poor policies are never forgotten.",
                means.collect(),
            ),
        ],
        findings: findings(&runs),
    })
}

fn findings(runs: &[Course]) -> Vec<Finding> {
    let errors =
        [100, 1000, 5000].map(|episode| median(runs, |run| run.after(episode).worst_error()));
    let gain = |weights: &[f64], index: usize| weights[3 + index] / (2.0 * weights[5]);
    let gains = [0, 1].map(|index| median(runs, |run| gain(&run.end().mean, index)));
    let exact_gains = [0, 1].map(|index| gain(&runs[0].exact, index));
    let distance = median(runs, |run| {
        (run.end().mean[0] - run.exact[0]).abs() / run.end().variances[0].sqrt()
    });
    vec![
        Finding::new(
            "SARSA's weights move toward the Riccati solution, and converge closely to it (taken as within 1%).",
            format!(
                "Worst relative error after 100, 1000, 5000 episodes: {}. The policy's gains are {}; exact {}.",
                listed(&errors, 2),
                listed(&gains, 3),
                listed(&exact_gains, 3)
            ),
            &[
                errors[0] > errors[1] && errors[1] > errors[2],
                errors[2] < 0.01,
            ],
        ),
        Finding::new(
            "SARSA's posterior does not always contain the true weight.",
            format!(
                "After 5000 episodes the first weight is {} standard deviations off.",
                number(distance, 2)
            ),
            &[distance > Z_95],
        ),
    ]
}
