//! The value of the mass-spring-damper under its optimal policy: the filter against TD.

use gmkf::Result;
use gmkf_cli::__private::{Axis, Colour, Palette, Plot, number};

use crate::figures::{state_map, variances};
use crate::findings::{Chapter, Finding, listed, median};
use crate::trajectory::{Course, Stage, Trajectory, for_each_seed, preset};

const EPISODES: [usize; 3] = [10, 100, 1000];

pub(crate) fn run() -> Result<Chapter> {
    let pairs = for_each_seed(|seed| {
        let config = preset("paper-msd-value", seed, &[])?;
        let trajectory = Trajectory::of(&config)?;
        Ok((
            trajectory.course(&config, &[])?,
            trajectory.course(&preset("paper-msd-td", seed, &[])?, &[])?,
        ))
    })?;
    let (filter, td): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
    let learner = &filter[0].learner;
    let errors = |(index, name): (usize, &String)| {
        let curves = |runs: &[Course]| {
            runs.iter()
                .map(|run| run.curve(|stage| stage.errors[index]))
                .collect::<Vec<_>>()
        };
        Plot::new(
            format!("Error of the weight of {name}"),
            Axis::log("episode"),
            Axis::log("relative error").between(1e-16, 1e2),
        )
        .small()
        .quartiles("filter", Colour::BLUE, &curves(&filter))
        .quartiles("TD, α = 0.1", Colour::RED, &curves(&td))
        .draw()
    };
    let surface = state_map(
        "Value after 1000 episodes",
        "value",
        Palette::Level,
        |state| Ok(learner.value(state, &[])?.mean),
    );
    Ok(Chapter {
        heading: "Learning V",
        parts: vec![
            (
                "The mass-spring-damper follows its optimal policy, and the filter learns that policy's value.",
                vec![surface, variances(&filter[0]).draw()],
            ),
            (
                "The filter and classical TD on the same transitions, against the solution of the Riccati equation.",
                learner
                    .weight_names()
                    .iter()
                    .enumerate()
                    .map(errors)
                    .collect(),
            ),
        ],
        findings: findings(&filter, &td),
    })
}

fn findings(filter: &[Course], td: &[Course]) -> Vec<Finding> {
    let errors = |runs| {
        EPISODES.map(|episode| median(runs, |run: &Course| run.after(episode).worst_error()))
    };
    let (own, baseline) = (errors(filter), errors(td));
    let at_end = |figures: fn(&Stage) -> &[f64]| {
        [0, 1, 2].map(|index| median(filter, |run| figures(run.end())[index]))
    };
    let (weights, variances) = (
        at_end(|stage| &stage.mean),
        at_end(|stage| &stage.variances),
    );
    let first = median(filter, |run| run.after(600).errors[0]);
    vec![
        Finding::new(
            "V peaks at the origin, in tilted ellipses, and converges to the Riccati solution.",
            format!(
                "Weights {}; exact {}.",
                listed(&weights, 6),
                listed(&filter[0].exact, 6)
            ),
            &[own[2] < 1e-3],
        ),
        Finding::new(
            "The filter learns V faster and more accurately than TD.",
            format!(
                "Worst relative error after 10, 100, 1000 episodes: filter {}; TD {}.",
                listed(&own, 2),
                listed(&baseline, 2)
            ),
            &[0, 1, 2].map(|index| own[index] < baseline[index]),
        ),
        Finding::new(
            "The first weight is near machine precision after about 600 episodes.",
            format!("Its relative error then is {}.", number(first, 2)),
            &[first < 1e-12],
        ),
        Finding::new(
            "The variances fall toward zero. The first stays highest, and the second is lowest.",
            format!("From 1 to {} after 1000 episodes.", listed(&variances, 2)),
            &[
                variances.iter().all(|&variance| variance < 0.01),
                variances[0] > variances[1].max(variances[2]),
                variances[1] < variances[0].min(variances[2]),
            ],
        ),
    ]
}
