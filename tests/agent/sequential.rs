use gmkf::nalgebra::{DMatrix, DVector};
use gmkf::{
    Environment, GmkfAgent, Learner, LearnerBuilder, Linear, OneHot, Prior, Quadratic, Rng,
    Schedule, Step, Target, Transition,
};
use gmkf_mass_spring_damper::{MassSpringDamper, MassSpringDamperParameters};

use crate::support::{assert_close, config, error_of, median, table, train};

#[test]
fn the_papers_value_filter_and_its_baseline_converge() {
    assert!(error_of(&train("paper-msd-value", "")) < 1e-4);
    let baseline = train("paper-msd-td", "");
    assert!(error_of(&baseline) < 1e-10 && baseline.weights.std.is_none());
}

#[test]
fn the_papers_sarsa_filter_comes_within_thirty_percent() {
    for preset in ["paper-msd-sarsa", "paper-msd-pce"] {
        let error = median((0..3).map(|seed| error_of(&train(preset, &format!("seed={seed}")))));
        assert!(error < 0.3, "{preset}: {error}");
    }
}

#[test]
fn sarsa_equals_a_textbook_filter_with_every_kind_of_noise() {
    let spaces = MassSpringDamper::default().spaces();
    let (gamma, reward_variance, eta, q) = (0.9, 0.5, 0.2, 0.05);
    let builder = Learner::builder(spaces.clone(), Linear::new(&spaces).unwrap())
        .target(Target::Sarsa)
        .gamma(gamma);
    let builder = builder
        .schedule(Schedule::Sequential)
        .prior(Prior::gaussian(0.0, 2.0))
        .reward_variance(reward_variance);
    let mut learner = builder
        .next_value_variance(eta)
        .feature_scaled_drift(q)
        .build()
        .unwrap();

    let mut rng = Rng::new(3);
    let points: Vec<[f64; 4]> = (0..30)
        .map(|_| std::array::from_fn(|_| rng.normal()))
        .collect();
    let (mut mean, mut covariance) = (DVector::zeros(3), DMatrix::identity(3, 3) * 2.0);
    for (index, point) in points.iter().enumerate() {
        let next = points.get(index + 1).map_or(DVector::zeros(3), |next| {
            DVector::from_column_slice(&next[..3])
        });
        let step = Step::new(point[3]).terminated(index + 1 == points.len());
        learner
            .observe(&Transition::new(
                &point[..2],
                &point[2..3],
                step,
                &next.as_slice()[..2],
            ))
            .unwrap();

        let phi = DVector::from_column_slice(&point[..3]);
        let (h, drift) = (
            &phi - gamma * &next,
            DMatrix::from_diagonal(&(phi.abs() * q)),
        );
        let noise = reward_variance
            + gamma * gamma * (eta * next.norm_squared() + next.dot(&(&drift * &next)));
        let gain = &covariance * &h / (h.dot(&(&covariance * &h)) + noise);
        mean += &gain * (point[3] - h.dot(&mean));
        covariance = &covariance - &gain * h.transpose() * &covariance + drift;
    }
    assert_close(learner.weights(), mean.as_slice(), 1e-9);
    assert_close(
        learner.belief().unwrap().covariance().as_slice(),
        covariance.as_slice(),
        1e-9,
    );
}

/// With θ₀, θ₁ ~ N(0, 1), E max(θ₀, θ₁) = 1/√π, Cov(θᵢ, max) = ½ and Var max = 1 − 1/π.
#[test]
fn a_maximum_per_realisation_gives_the_moments_of_the_maximum() {
    let builder = Learner::builder(table(1, 2), OneHot::new(&table(1, 2), 1).unwrap())
        .gamma(0.8)
        .schedule(Schedule::Sequential);
    let builder = builder
        .representation(gmkf::Ensemble::new(200_000))
        .prior(Prior::gaussian(0.0, 1.0))
        .reward_variance(0.1);
    let mut learner = builder.max_per_realisation(true).build().unwrap();
    learner
        .observe(&Transition::new(&[0.0], &[0.0], Step::new(1.0), &[0.0]))
        .unwrap();
    let pi = std::f64::consts::PI;
    let gain = (1.0 + 0.8 / pi.sqrt()) / (1.0 - 0.8 + 0.64 * (1.0 - 1.0 / pi) + 0.1);
    assert_close(learner.weights(), &[0.6 * gain, -0.4 * gain], 0.01);
}

/// The worst relative error after the spring has become four times as stiff.
fn error_after_a_change(
    prepare: fn(LearnerBuilder<Quadratic>) -> LearnerBuilder<Quadratic>,
) -> f64 {
    let plant = MassSpringDamper::default();
    let features = Quadratic::new(&plant.spaces().without_actions()).unwrap();
    let builder = Learner::builder(plant.spaces(), features)
        .target(Target::Value)
        .gamma(0.95);
    let mut learner = prepare(
        builder
            .prior(Prior::gaussian(0.0, 100.0))
            .reward_variance(1e-4),
    )
    .build()
    .unwrap();
    let mut error = 0.0;
    for stiffness in [1.0, 4.0] {
        let mut parameters = MassSpringDamperParameters::default();
        parameters.stiffness = stiffness;
        let mut agent =
            GmkfAgent::new(MassSpringDamper::new(&parameters).unwrap(), learner).unwrap();
        agent.train(100).unwrap();
        let pairs = agent
            .learner()
            .weights()
            .iter()
            .zip(agent.reference_weights().unwrap());
        error = pairs
            .map(|(weight, exact)| (weight / exact - 1.0).abs())
            .fold(0.0, f64::max);
        learner = agent.into_parts().1;
    }
    error
}

#[test]
fn drift_and_forgetting_follow_a_changing_plant() {
    assert!(
        error_after_a_change(|builder| builder.schedule(Schedule::Sequential).drift(1e-4)) < 1e-3
    );
    assert!(error_after_a_change(|builder| builder.schedule(Schedule::Sequential)) > 0.05);
    assert!(error_after_a_change(|builder| builder.half_life(300.0)) < 1e-3);
    assert!(error_after_a_change(|builder| builder) > 0.05);
}

#[test]
fn the_representation_leaves_the_environments_draws_alone() {
    let returns = |overrides| {
        config("paper-msd-value", overrides)
            .build()
            .unwrap()
            .train(5)
            .unwrap()
    };
    assert_eq!(
        returns("representation.size=50"),
        returns("representation.type=pce")
    );
    assert_ne!(returns(""), returns("seed=1"));
}
