//! Polynomial chaos against an ensemble, from the paper's non-Gaussian prior.

use std::time::Instant;

use gmkf::{Config, Result};
use gmkf_cli::__private::{Axis, Colour, Figure, Grid, Map, Palette, Plot, number};

use crate::figures::{density_of, first_weight_densities, variances_compared};
use crate::findings::{Chapter, Finding, listed, median, worst_factor};
use crate::sarsa::SKETCHED;
use crate::trajectory::{Course, Trajectory, for_each_seed, preset};

const PRESET: &str = "paper-msd-pce";
/// The steps that are timed, and how often. The best time counts.
const TIMED_STEPS: usize = 50_000;
const TIMINGS: usize = 5;

fn ensemble(seed: u64, update: &str) -> Result<Config> {
    preset(
        PRESET,
        seed,
        &[
            ("representation.type", "ensemble"),
            ("representation.size", "1000"),
            ("representation.update", update),
        ],
    )
}

pub(crate) fn run() -> Result<Chapter> {
    let runs = for_each_seed(|seed| {
        let config = preset(PRESET, seed, &[])?;
        let trajectory = Trajectory::of(&config)?;
        Ok([
            trajectory.course(&config, &SKETCHED)?,
            trajectory.course(&ensemble(seed, "perturbed")?, &SKETCHED)?,
        ])
    })?;
    let [chaos, members] = &runs[0];
    let mut densities = first_weight_densities("Density of the first weight");
    for (index, episode) in SKETCHED.into_iter().enumerate() {
        densities = densities
            .line(
                &format!("PCE, episode {episode}"),
                Colour::nth(index),
                density_of(&chaos.after(episode).sketch),
            )
            .dashed(
                "ensemble",
                Colour::nth(index),
                density_of(&members.after(episode).sketch),
            );
    }
    let times = microseconds_per_step()?;
    let names = [
        "PCE, 28 terms",
        "ensemble, perturbed",
        "ensemble, square-root",
    ]
    .map(String::from);
    let timing = Plot::new("Time per step", Axis::linear("microseconds"), Axis::names("", names.into()))
        .bars("", Colour::BLUE, (0..).map(f64::from).zip(times).map(|(row, time)| [(0.0, row), (time, row)]))
        .dots("", Colour::BLUE, times.into_iter().zip((0..).map(f64::from)))
        .caption("With 1000 members. The perturbed update is the paper's, and the square-root one gmkf's default.");
    let largest = chaos
        .end()
        .variances
        .iter()
        .chain(&members.end().variances)
        .copied()
        .fold(0.0, f64::max);
    let ends = vec![
        covariance("Covariance by the ensemble", members, largest),
        covariance("Covariance by PCE", chaos, largest),
        densities.upright("exact", chaos.exact[0]).draw(),
        timing.draw(),
    ];
    Ok(Chapter {
        heading: "Polynomial chaos",
        parts: vec![
            (
                "An expansion of 28 terms explores, and an ensemble of 1000 learns from the same transitions.",
                variances_compared(("PCE", chaos), ("ensemble", members)),
            ),
            (
                "The two after 5000 episodes, and what they cost. A linear update leaves the expansion as skewed as its prior, \
                 while the ensemble's own draws of noise wash that out.",
                ends,
            ),
        ],
        findings: findings(&runs, times),
    })
}

fn microseconds_per_step() -> Result<[f64; 3]> {
    let configs = [
        preset(PRESET, 0, &[])?,
        ensemble(0, "perturbed")?,
        ensemble(0, "square-root")?,
    ];
    let mut trajectory = Trajectory::of(&configs[0])?;
    trajectory.cut(TIMED_STEPS);
    let mut best = [f64::INFINITY; 3];
    for _ in 0..TIMINGS {
        for (config, best) in configs.iter().zip(&mut best) {
            let start = Instant::now();
            let steps = trajectory.teach(config, |_| Ok(()))?.steps();
            *best = best.min(1e6 * start.elapsed().as_secs_f64() / steps as f64);
        }
    }
    Ok(best)
}

fn covariance(title: &str, course: &Course, largest: f64) -> Result<Figure> {
    let (matrix, names) = (
        course.learner.belief()?.covariance(),
        course.learner.weight_names(),
    );
    let grid = Grid::new(names.len(), names.len(), |column, row| {
        matrix[(names.len() - 1 - row, column)]
    });
    let axes = (
        Axis::names("weight of", names.to_vec()),
        Axis::names("weight of", names.iter().rev().cloned().collect()),
    );
    Map::new(
        title,
        axes,
        Axis::linear("covariance").between(-largest, largest),
        Palette::Signed,
        grid,
    )
    .cells()
    .draw()
}

fn findings(
    runs: &[[Course; 2]],
    [chaos_time, perturbed_time, square_root_time]: [f64; 3],
) -> Vec<Finding> {
    let factor = median(runs, |[chaos, members]| {
        worst_factor(&chaos.end().variances, &members.end().variances)
    });
    let errors = [0, 1].map(|method| median(runs, |run| run[method].end().errors[0]));
    let closer = runs
        .iter()
        .filter(|[chaos, members]| chaos.end().errors[0] < members.end().errors[0])
        .count();
    vec![
        Finding::new(
            "PCE and an ensemble of 1000 give similar variances.",
            format!(
                "After 5000 episodes the worst differs by a factor of {}.",
                number(factor, 3)
            ),
            &[factor < 1.25],
        ),
        Finding::new(
            "PCE's mean tracks the exact weight slightly better.",
            format!(
                "Relative error of the first weight, PCE and ensemble: {}. PCE is closer in {closer} of {} seeds.",
                listed(&errors, 3),
                runs.len()
            ),
            &[2 * closer > runs.len(), closer == runs.len()],
        ),
        Finding::new(
            "PCE is 5 times as fast as the ensemble.",
            format!(
                "With the same square-root update a step takes {} µs against the ensemble's {} µs. With the paper's perturbed update the ensemble takes {} µs.",
                number(chaos_time, 2),
                number(square_root_time, 2),
                number(perturbed_time, 2)
            ),
            // Our expansion has the square-root update, so only the second compares like with like.
            &[
                perturbed_time > 4.0 * chaos_time,
                square_root_time > 4.0 * chaos_time,
            ],
        ),
    ]
}
