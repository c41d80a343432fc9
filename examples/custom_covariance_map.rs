//! A covariance map of your own, used in code and then by name from a config.
//!
//!     cargo run --example custom_covariance_map

use gmkf::nalgebra::DMatrix;
use gmkf::{
    Config, Correction, CovarianceMap, Ensemble, Filter, MeanMap, Prior, Residuals, Result, require,
};
use gmkf_mass_spring_damper as _;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Takes the spread from the points whose forecasts lie near the reading.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct LocalSpread {
    /// What counts as near, in standard deviations of the forecast.
    bandwidth: f64,
}

impl CovarianceMap for LocalSpread {
    fn start(&mut self, _weights: usize) -> Result<()> {
        require(
            self.bandwidth > 0.0,
            "bandwidth",
            "a positive number",
            self.bandwidth,
        )
    }

    fn fit(&mut self, residuals: &Residuals) -> Result<Option<DMatrix<f64>>> {
        // The residuals have unit covariance overall. Ten points' worth of that steadies a lonely reading.
        let weights = residuals.points().ncols();
        let (mut covariance, mut total) = (DMatrix::identity(weights, weights) * 10.0, 10.0);
        for (point, forecast) in residuals.points().row_iter().zip(residuals.forecasts()) {
            let nearness =
                (-0.5 * ((forecast - residuals.reading()) / self.bandwidth).powi(2)).exp();
            covariance += point.transpose() * point * nearness;
            total += nearness;
        }
        Ok((covariance / total)
            .cholesky()
            .map(|factor| factor.unpack()))
    }

    fn correction(&self) -> Correction {
        Correction::Guarded
    }
}

gmkf::register_covariance_map!("local-spread", LocalSpread);

fn main() -> Result<()> {
    // One log-normal weight, read once with noise. The Kalman filter gives the variance 0.148 for any reading.
    for (reading, exact) in [(0.0, 0.055), (1.0, 0.112), (3.0, 0.253)] {
        let (prior, map) = (Prior::log_normal(0.0, 0.25), LocalSpread { bandwidth: 0.2 });
        let mut filter = Filter::new(
            1,
            &prior,
            Ensemble::new(100_000),
            MeanMap::polynomial(3),
            map,
            0,
        )?;
        filter.update(&[1.0], reading, 0.25)?;
        println!(
            "reading {reading}: variance {:.3}, by Bayes' rule {exact}",
            filter.variance_along(&[1.0])
        );
    }

    let config = Config::from_toml(
        r#"
        environment = { type = "mass-spring-damper" }
        prior = { type = "log-normal", log_variance = 1.0 }
        covariance_map = { type = "local-spread", bandwidth = 0.3 }
        noise = { reward_variance = 1e-8 }
        "#,
    )?;
    let mut agent = config.build()?;
    agent.train(3)?;
    println!(
        "mass-spring-damper weights: {:.4?}",
        agent.learner().weights()
    );
    Ok(())
}
