//! The heated cavity: its fields, its best wall, and the filter against TD in search of it.

use gmkf::{Environment, Estimate, Result};
use gmkf_cavity::{Cavity, CavityParameters};
use gmkf_cli::__private::{Axis, Colour, Map, Plot, number, stretches};

use crate::cavity_belief::value_plot;
use crate::findings::{Chapter, Finding, listed, median};
use crate::optimum::Optimum;
use crate::trajectory::{Trajectory, for_each_seed, preset};

/// The Nusselt number is shown as the median of this many episodes.
const STRETCH: usize = 20;

/// One learner's search.
struct Search {
    nusselts: Vec<f64>,
    /// Its value of the optimum after each episode.
    values: Vec<Estimate>,
    /// That of its greedy pattern at the end.
    greedy_nusselt: f64,
}

pub(crate) fn run() -> Result<Chapter> {
    let (mut cavity, optimum) = (Cavity::new(&CavityParameters::default())?, Optimum::find()?);
    let search = |name: &str| {
        for_each_seed(|seed| {
            let config = preset(name, seed, &[])?;
            let trajectory = Trajectory::of(&config)?;
            let (values, learner) =
                trajectory.readings(&config, |learner| learner.value(&[], &optimum.pattern))?;
            let greedy_nusselt = cavity.nusselt(&learner.greedy_action(&[])?)?;
            Ok(Search {
                nusselts: trajectory.rewards().map(f64::abs).collect(),
                values,
                greedy_nusselt,
            })
        })
    };
    let (filter, td) = (search("paper-cavity")?, search("paper-cavity-td")?);
    let curve = |run: &Search| {
        stretches(&run.nusselts, |_| STRETCH)
            .iter()
            .map(|(middle, part)| (*middle, part.median()))
            .collect()
    };
    let nusselts = Plot::new(
        "Nusselt number while learning",
        Axis::whole("episode"),
        Axis::linear("Nu, median of 20 episodes"),
    )
    .quartiles(
        "filter",
        Colour::BLUE,
        &filter.iter().map(curve).collect::<Vec<_>>(),
    )
    .quartiles("TD", Colour::RED, &td.iter().map(curve).collect::<Vec<_>>())
    .level("the best pattern", optimum.nusselt);
    let value = value_plot(
        "The filter's value of the best pattern",
        &optimum,
        &[("filter", &filter[0].values[..300])],
    );

    let mut pictures = cavity.exhibits(Some(&optimum.pattern))?.pictures;
    pictures
        .iter_mut()
        .for_each(|picture| picture.title = picture.title.replace("Greedy design", "Best pattern"));
    let uniform = cavity.nusselt(&vec![0.0; optimum.pattern.len()])?;
    Ok(Chapter {
        heading: "The heated cavity",
        parts: vec![
            (
                "The uniform wall, and the best of all 1024 patterns of ten segments.",
                Map::of_pictures(&pictures)
                    .into_iter()
                    .map(Map::draw)
                    .collect(),
            ),
            (
                "The filter and TD each search for that pattern, under ε-greedy exploration.",
                vec![nusselts.draw(), value.draw()],
            ),
        ],
        findings: findings(uniform, &optimum, [&filter, &td]),
    })
}

fn findings(uniform: f64, optimum: &Optimum, methods: [&[Search]; 2]) -> Vec<Finding> {
    let pattern: String = optimum.pattern.iter().map(f64::to_string).collect();
    let ends = methods.map(|runs| median(runs, |run| run.greedy_nusselt));
    let found = methods.map(|runs| {
        runs.iter()
            .filter(|run| run.greedy_nusselt == optimum.nusselt)
            .count()
    });
    let error = median(methods[0], |run| {
        (run.values[299].mean / optimum.nusselt + 1.0).abs()
    });
    let std = median(methods[0], |run| run.values[299].std.unwrap_or(f64::NAN));
    vec![
        Finding::new(
            "The cavity's uniform wall has Nu = 2.23.",
            format!("{}.", number(uniform, 4)),
            &[(uniform / 2.23 - 1.0).abs() < 0.01],
        ),
        Finding::new(
            "The best pattern has Nu ≈ 0.63.",
            format!(
                "The least of all 1024 is {}, for {pattern}.",
                number(optimum.nusselt, 4)
            ),
            &[(optimum.nusselt / 0.63 - 1.0).abs() < 0.1],
        ),
        Finding::new(
            "The filter and TD converge to the same Nu, which is the minimum.",
            format!(
                "Greedy Nu after 2000 episodes, filter and TD: {}. They end on the best pattern in {} and {} of {} seeds.",
                listed(&ends, 4),
                found[0],
                found[1],
                methods[0].len()
            ),
            &[
                (ends[0] / ends[1] - 1.0).abs() < 0.01,
                ends.iter().all(|&end| end == optimum.nusselt),
            ],
        ),
        Finding::new(
            "The value of the best pattern has converged after 300 episodes, and its variance is near zero.",
            format!(
                "It is then {}% off, with a standard deviation of {}.",
                number(100.0 * error, 2),
                number(std, 2)
            ),
            &[error < 0.01, std < 0.05],
        ),
    ]
}
