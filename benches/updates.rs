//! The cost of one step of the filter. An id ends in weights × members, or weights × order.

use std::hint::black_box;
use std::time::Duration;

use criterion::Criterion;
use gmkf::{
    AffineCholesky, CovarianceMap, Ensemble, Filter, MeanMap, MlpCholesky, NoCorrection, Pce,
    Prior, Rng, StochasticRep,
};

/// The filter restarts after this many readings, so that every timed update has something to learn.
const READINGS: usize = 256;

fn gaussian<R: StochasticRep, C: CovarianceMap>(
    weights: usize,
    representation: R,
    map: C,
) -> Filter<R, C> {
    Filter::new(
        weights,
        &Prior::gaussian(0.0, 1.0),
        representation,
        MeanMap::linear(),
        map,
        0,
    )
    .unwrap()
}

/// Times `step`(filter, h, reading) on readings of random weights, with noise of variance 1.
fn time<R: StochasticRep, C: CovarianceMap>(
    criterion: &mut Criterion,
    id: &str,
    mut filter: Filter<R, C>,
    mut step: impl FnMut(&mut Filter<R, C>, &[f64], f64),
) {
    let (weights, mut rng) = (filter.mean().len(), Rng::new(1));
    let truth: Vec<_> = (0..weights).map(|_| rng.normal()).collect();
    let observation = |_| {
        let h: Vec<_> = (0..weights).map(|_| rng.normal()).collect();
        (
            h.iter()
                .zip(&truth)
                .map(|(h, theta)| h * theta)
                .sum::<f64>()
                + rng.normal(),
            h,
        )
    };
    let (observations, mut next): (Vec<_>, _) = ((0..READINGS).map(observation).collect(), 0);
    criterion.bench_function(id, |bencher| {
        bencher.iter(|| {
            let (reading, h) = black_box(&observations[next]);
            step(&mut filter, h, *reading);
            next = (next + 1) % READINGS;
            if next == 0 {
                filter.restart();
            }
        });
    });
}

fn update<R: StochasticRep, C: CovarianceMap>(filter: &mut Filter<R, C>, h: &[f64], reading: f64) {
    black_box(filter.update(h, reading, 1.0).unwrap());
}

fn maximum<R: StochasticRep, C: CovarianceMap>(filter: &mut Filter<R, C>, h: &[f64], reading: f64) {
    let mut forecast = |theta: &[f64]| h[0] * theta[0] + (h[1] * theta[1]).max(h[2] * theta[2]);
    black_box(
        filter
            .update_nonlinear(&mut forecast, reading, 1.0)
            .unwrap(),
    );
}

fn linear(criterion: &mut Criterion) {
    let members = |weights, size| gaussian(weights, Ensemble::new(size), NoCorrection);
    for (weights, size) in [(6, 100), (6, 1000), (6, 10_000), (100, 1000), (500, 1000)] {
        time(
            criterion,
            &format!("square_root/{weights}x{size}"),
            members(weights, size),
            update,
        );
    }
    for (weights, size) in [(6, 1000), (6, 10_000), (60, 1000)] {
        let filter = gaussian(weights, Ensemble::new(size).perturbed(), NoCorrection);
        time(
            criterion,
            &format!("perturbed/{weights}x{size}"),
            filter,
            update,
        );
    }
    let single = Ensemble::new(10_000).perturbed().single_precision();
    time(
        criterion,
        "perturbed_f32/6x10000",
        gaussian(6, single, NoCorrection),
        update,
    );
    time(
        criterion,
        "pce/6x2",
        gaussian(6, Pce::new(2), NoCorrection),
        update,
    );

    for weights in [6, 11, 100] {
        let variances = vec![1e-3; weights];
        time(
            criterion,
            &format!("update_and_drift/{weights}x1000"),
            members(weights, 1000),
            |filter, h, reading| {
                update(filter, h, reading);
                filter.drift(&variances).unwrap();
            },
        );
    }
    time(
        criterion,
        "variance_along/11x1000",
        members(11, 1000),
        |filter, h, _| {
            black_box(filter.variance_along(h));
        },
    );
}

fn nonlinear(criterion: &mut Criterion) {
    let (members, affine) = (|| Ensemble::new(1000), AffineCholesky::default());
    time(
        criterion,
        "affine_correction/6x1000",
        gaussian(6, members(), affine.guard(false)),
        update,
    );
    time(
        criterion,
        "mlp_correction/6x1000",
        gaussian(6, members(), MlpCholesky::default().guard(false)),
        update,
    );
    time(
        criterion,
        "pce_affine_correction/6x2",
        gaussian(6, Pce::new(2), affine.guard(false)),
        update,
    );
    time(
        criterion,
        "nonlinear_forecast/6x1000",
        gaussian(6, members(), NoCorrection),
        maximum,
    );
    time(
        criterion,
        "pce_nonlinear_forecast/6x2",
        gaussian(6, Pce::new(2), NoCorrection),
        maximum,
    );

    time(
        criterion,
        "guard_gaussian/6x1000",
        gaussian(6, members(), affine),
        update,
    );
    let nearly_gaussian = Prior::chaos([0.0, 1.0, 1e-9]);
    let tested = Filter::new(6, &nearly_gaussian, members(), MeanMap::linear(), affine, 0).unwrap();
    time(criterion, "guard_tested/6x1000", tested, update);
}

fn main() {
    let brief = Criterion::default()
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(1));
    let mut criterion = brief.nresamples(2000).configure_from_args();
    linear(&mut criterion);
    nonlinear(&mut criterion);
    criterion.final_summary();
}
