//! The belief about the cavity's best pattern: by ensemble size, by episode, and under the variance correction.

use gmkf::{DynLearner, Estimate, Result};
use gmkf_cli::__private::{Axis, Colour, Plot, Z_95, even_probabilities, number};

use crate::figures::density_of;
use crate::findings::{Chapter, Finding, listed, median, worst_factor};
use crate::optimum::Optimum;
use crate::trajectory::{Trajectory, for_each_seed, numbered, preset};

const SIZES: [usize; 4] = [30, 100, 1000, 10_000];
const EPISODES: [usize; 4] = [1000, 2000, 5000, 10_000];
/// A Gaussian belief gives exact quantiles. This prior is Gaussian only to 1e-9, so it gives those of its members.
const NEARLY_GAUSSIAN: [(&str, &str); 2] = [
    ("prior.type", "chaos"),
    ("prior.coefficients", "[0.0, 1.0, 1e-9]"),
];
const DRIFT: [(&str, &str); 2] = [
    ("noise.drift", "0.001"),
    ("noise.feature_scaled_drift", "true"),
];

/// One seed's values of the best pattern.
struct Beliefs {
    /// The members after 1000 episodes, sorted, for each of [`SIZES`].
    by_size: Vec<Vec<f64>>,
    /// The estimate and the members after each of [`EPISODES`].
    by_episode: Vec<(Estimate, Vec<f64>)>,
    /// Without drift and with it: the plain and the corrected estimate after each episode.
    corrections: [[Vec<Estimate>; 2]; 2],
}

fn measure(seed: u64, best: &[f64]) -> Result<Beliefs> {
    let members =
        |learner: &DynLearner, size| learner.value_quantiles(&[], best, &even_probabilities(size));
    let sized = |size: usize| {
        preset(
            "paper-cavity",
            seed,
            &[
                NEARLY_GAUSSIAN[0],
                NEARLY_GAUSSIAN[1],
                ("representation.size", &size.to_string()),
                ("episodes", "10000"),
            ],
        )
    };
    let mut trajectory = Trajectory::of(&sized(1000)?)?;
    let (by_episode, _) = trajectory.readings(&sized(1000)?, |learner| {
        EPISODES
            .contains(&(learner.episodes() as usize))
            .then(|| Ok((learner.value(&[], best)?, members(learner, 1000)?)))
            .transpose()
    })?;
    trajectory.cut(EPISODES[0]);
    let by_size = SIZES
        .into_iter()
        .map(|size| members(&trajectory.teach(&sized(size)?, |_| Ok(()))?, size));
    let correction = |noise: &[(&str, &str)]| {
        let corrected = preset("paper-cavity-covariance", seed, noise)?;
        let trajectory = Trajectory::of(&corrected)?;
        let values = |config| {
            trajectory
                .readings(config, |learner| learner.value(&[], best))
                .map(|(values, _)| values)
        };
        Ok::<_, gmkf::Error>([
            values(&preset("paper-cavity", seed, noise)?)?,
            values(&corrected)?,
        ])
    };
    Ok(Beliefs {
        by_size: by_size.collect::<Result<_>>()?,
        by_episode: by_episode.into_iter().flatten().collect(),
        corrections: [correction(&[])?, correction(&DRIFT)?],
    })
}

/// Values of the best pattern against the episode, in their 95% bands.
pub(crate) fn value_plot(title: &str, optimum: &Optimum, series: &[(&str, &[Estimate])]) -> Plot {
    let mut plot = Plot::new(
        title,
        Axis::log("episode"),
        Axis::linear("value, in its 95% band"),
    );
    for (index, (name, values)) in series.iter().enumerate() {
        let means = numbered(values.iter().map(|value| value.mean));
        let spans = means.iter().zip(*values).filter_map(|(&(x, mean), value)| {
            value
                .std
                .map(|std| (x, mean - Z_95 * std, mean + Z_95 * std))
        });
        // A second series is dashed, since it may lie right on the first.
        let line = if index == 0 { Plot::line } else { Plot::dashed };
        plot = line(
            plot.band("", Colour::nth(index), spans),
            name,
            Colour::nth(index),
            means,
        );
    }
    plot.level("its true reward", -optimum.nusselt)
}

fn variance(value: &Estimate) -> f64 {
    value.std.map_or(f64::NAN, |std| std * std)
}

pub(crate) fn run() -> Result<Chapter> {
    let optimum = Optimum::find()?;
    let runs = for_each_seed(|seed| measure(seed, &optimum.pattern))?;
    let first = &runs[0];
    let densities = |title| {
        Plot::new(
            title,
            Axis::linear("value of the best pattern"),
            Axis::linear("density"),
        )
    };
    let (mut by_size, mut by_episode) = (
        densities("By ensemble size, after 1000 episodes"),
        densities("By episode, with 1000 members"),
    );
    for index in 0..SIZES.len() {
        by_size = by_size.line(
            &format!("{} members", SIZES[index]),
            Colour::nth(index),
            density_of(&first.by_size[index]),
        );
        let colour = Colour::ordered(index, EPISODES.len());
        by_episode = by_episode.line(
            &format!("episode {}", EPISODES[index]),
            colour,
            density_of(&first.by_episode[index].1),
        );
    }
    let (mut values, mut variances) = (Vec::new(), Vec::new());
    for (noise, [plain, corrected]) in ["without drift", "with drift"]
        .iter()
        .zip(&first.corrections)
    {
        values.push(value_plot(
            &format!("Value, {noise}"),
            &optimum,
            &[("plain", plain), ("corrected", corrected)],
        ));
        variances.push(
            Plot::new(
                format!("Variance, {noise}"),
                Axis::log("episode"),
                Axis::log("variance of the value"),
            )
            .line("plain", Colour::BLUE, numbered(plain.iter().map(variance)))
            .dashed(
                "corrected",
                Colour::RED,
                numbered(corrected.iter().map(variance)),
            ),
        );
    }
    Ok(Chapter {
        heading: "The cavity's posterior",
        parts: vec![
            (
                "The members' values of the best pattern, all from the same observations.",
                vec![
                    by_size.draw(),
                    by_episode
                        .upright("its true reward", -optimum.nusselt)
                        .draw(),
                ],
            ),
            (
                "The variance correction, with no guard. The corrected filter explores, and the plain one learns from the same observations.",
                values
                    .into_iter()
                    .chain(variances)
                    .map(Plot::draw)
                    .collect(),
            ),
        ],
        findings: findings(&runs, -optimum.nusselt),
    })
}

/// The largest gap between the distribution functions of two sorted samples.
fn distance(one: &[f64], other: &[f64]) -> f64 {
    let share = |sample: &[f64], at: f64| {
        sample.partition_point(|&value| value <= at) as f64 / sample.len() as f64
    };
    one.iter()
        .chain(other)
        .map(|&at| (share(one, at) - share(other, at)).abs())
        .fold(0.0, f64::max)
}

fn findings(runs: &[Beliefs], truth: f64) -> Vec<Finding> {
    let distances =
        [0, 1, 2].map(|size| median(runs, |run| distance(&run.by_size[size], &run.by_size[3])));
    let errors =
        [0, 3].map(|stage| median(runs, |run| (run.by_episode[stage].0.mean - truth).abs()));
    let stds = [0, 3].map(|stage| median(runs, |run| variance(&run.by_episode[stage].0).sqrt()));
    let last = |values: &[Estimate]| values.last().map_or(f64::NAN, variance);
    let variances = [0, 1].map(|drift| median(runs, |run| last(&run.corrections[drift][0])));
    let factors = [0, 1].map(|drift| {
        median(runs, |run| {
            worst_factor(
                &[last(&run.corrections[drift][0])],
                &[last(&run.corrections[drift][1])],
            )
        })
    });
    vec![
        Finding::new(
            "On the cavity, 1000 members give nearly the density of 10000; 30 and 100 do not.",
            format!(
                "Kolmogorov–Smirnov distance from 10000 members, for 30, 100, 1000: {}.",
                listed(&distances, 2)
            ),
            &[
                distances[2] < 0.1,
                distances[0].min(distances[1]) > distances[2],
            ],
        ),
        Finding::new(
            "From 1000 to 10000 episodes the value's density narrows, and converges to the true reward.",
            format!(
                "Its standard deviation goes from {} to {}, and its error from {} to {}.",
                number(stds[0], 2),
                number(stds[1], 2),
                number(errors[0], 2),
                number(errors[1], 2)
            ),
            &[stds[1] < stds[0], errors[1] < Z_95 * stds[1]],
        ),
        Finding::new(
            "Drift keeps the variance from zero, and brings the corrected filter closer to the plain one.",
            format!(
                "Final variance without and with drift: {}. The corrected one differs by factors of {}.",
                listed(&variances, 2),
                listed(&factors, 3)
            ),
            &[variances[1] > 10.0 * variances[0], factors[1] < factors[0]],
        ),
    ]
}
