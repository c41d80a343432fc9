//! The dynamics and the reward.

use gmkf::{ActionSpace, Environment, Reference, Result, Rng, Spaces, Step, Variable};

use crate::{MassSpringDamperParameters, riccati};

/// How near the origin the mass counts as at rest.
const AT_REST: f64 = 1e-3;
/// The features of Q. Those of V are the first three.
const FEATURES: [&str; 6] = ["-x^2", "-x*v", "-v^2", "-x*force", "-v*force", "-force^2"];

/// The environment that [`MassSpringDamperParameters`] describes. The default is the paper's.
#[derive(Clone, Debug, Default)]
pub struct MassSpringDamper {
    parameters: MassSpringDamperParameters,
}

impl MassSpringDamper {
    /// Checks the parameters and builds the environment.
    pub fn new(parameters: &MassSpringDamperParameters) -> Result<Self> {
        parameters.validate()?;
        Ok(Self {
            parameters: parameters.clone(),
        })
    }

    /// The feature `1` and its weight, if there is noise: the discounted cost of all the noise to come.
    fn constant(&self, gamma: f64, weight_of_v_squared: f64) -> Option<(&'static str, f64)> {
        let noise = self.parameters.process_noise;
        (noise > 0.0).then(|| {
            (
                "1",
                -gamma / (1.0 - gamma) * noise * noise * weight_of_v_squared,
            )
        })
    }
}

impl Environment for MassSpringDamper {
    fn spaces(&self) -> Spaces {
        let reach = self.parameters.exploration_force;
        let actions =
            ActionSpace::continuous([Variable::unbounded("force").explore(-reach, reach)]);
        Spaces::new(["x", "v"].map(Variable::unbounded), actions)
            .max_steps(self.parameters.max_steps)
    }

    fn reset(&mut self, state: &mut [f64], rng: &mut Rng) -> Result<()> {
        state.fill_with(|| rng.normal());
        Ok(())
    }

    fn step(&mut self, state: &mut [f64], action: &[f64], rng: &mut Rng) -> Result<Step> {
        let MassSpringDamperParameters {
            dt,
            stiffness,
            damping,
            velocity_cost,
            action_cost,
            process_noise,
            ..
        } = self.parameters;
        let (x, v, force) = (state[0], state[1], action[0]);
        let step = Step::new(-(x * x + velocity_cost * v * v + action_cost * force * force));
        state[0] = x + dt * v;
        state[1] = v + dt * (force - stiffness * x - damping * v);
        if process_noise > 0.0 {
            state[1] += process_noise * rng.normal();
            // A noisy mass only passes through the origin. Stopping there would leave cost out of the return.
            return Ok(step);
        }
        Ok(step.truncated(state[0].abs() <= AT_REST && state[1].abs() <= AT_REST))
    }

    fn reference(&self, gamma: f64) -> Option<Reference> {
        let riccati::Solution {
            value,
            action_value,
            gain,
        } = riccati::solve(&self.parameters, gamma)?;
        let constant = self.constant(gamma, value[2]);
        if constant.is_some_and(|(_, weight)| !weight.is_finite()) {
            return None;
        }
        let reference = Reference::default()
            .value_weights(FEATURES.into_iter().zip(value).chain(constant))
            .q_weights(FEATURES.into_iter().zip(action_value).chain(constant))
            .policy(move |state, action| action[0] = -(gain[0] * state[0] + gain[1] * state[1]));
        Some(reference)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(change: impl FnOnce(&mut MassSpringDamperParameters)) -> Result<MassSpringDamper> {
        let mut parameters = MassSpringDamperParameters::default();
        change(&mut parameters);
        MassSpringDamper::new(&parameters)
    }

    fn weigh(weights: &[f64], [x, v]: [f64; 2], force: f64) -> f64 {
        -weights
            .iter()
            .zip([x * x, x * v, v * v, x * force, v * force, force * force])
            .map(|(w, f)| w * f)
            .sum::<f64>()
    }

    #[test]
    fn conforms() {
        gmkf::check_environment(&mut MassSpringDamper::default(), 0).unwrap();
        gmkf::check_environment(&mut with(|p| p.process_noise = 0.1).unwrap(), 0).unwrap();
    }

    #[test]
    fn the_solution_satisfies_the_bellman_equation_of_the_simulated_system() {
        let mut rng = Rng::new(1);
        for gamma in [0.0, 0.3, 0.95, 1.0].repeat(50) {
            let mut system = with(|p| {
                p.dt = 10f64.powf(rng.uniform(-3.0, 0.0));
                (p.stiffness, p.damping) = (rng.uniform(-20.0, 20.0), rng.uniform(-2.0, 2.0));
                (p.velocity_cost, p.action_cost) =
                    (rng.uniform(0.0, 2.0), 10f64.powf(rng.uniform(-4.0, 2.0)));
            })
            .unwrap();
            let exact = riccati::solve(&system.parameters, gamma).unwrap();
            let (state, force) = ([rng.normal(), rng.normal()], rng.normal());
            let mut next = state;
            let reward = system.step(&mut next, &[force], &mut rng).unwrap().reward;
            let tolerance = 1e-13
                * exact
                    .action_value
                    .iter()
                    .map(|weight| weight.abs())
                    .sum::<f64>();
            let target = reward + gamma * weigh(&exact.value, next, 0.0);
            assert!(
                (weigh(&exact.action_value, state, force) - target).abs() < tolerance,
                "{system:?}"
            );
            let best = -exact.gain[0] * state[0] - exact.gain[1] * state[1];
            let gap = weigh(&exact.action_value, state, best) - weigh(&exact.value, state, 0.0);
            assert!(gap.abs() < tolerance, "{system:?}");
        }
    }

    #[test]
    fn the_constant_is_the_mean_return_from_the_origin() {
        let (gamma, episodes) = (0.9, 4000);
        let mut system = with(|p| p.process_noise = 0.3).unwrap();
        let exact = riccati::solve(&system.parameters, gamma).unwrap();
        let (mut rng, mut total) = (Rng::new(2), 0.0);
        for _ in 0..episodes {
            let mut state = [0.0; 2];
            for step in 0..150 {
                let force = -exact.gain[0] * state[0] - exact.gain[1] * state[1];
                total +=
                    gamma.powi(step) * system.step(&mut state, &[force], &mut rng).unwrap().reward;
            }
        }
        let (_, constant) = system.constant(gamma, exact.value[2]).unwrap();
        assert!((total / f64::from(episodes) / constant - 1.0).abs() < 0.04);
    }

    #[test]
    fn undiscounted_noise_has_no_reference() {
        assert!(MassSpringDamper::default().reference(1.0).is_some());
        assert!(
            with(|p| p.process_noise = 0.1)
                .unwrap()
                .reference(0.99)
                .is_some()
        );
        assert!(
            with(|p| p.process_noise = 0.1)
                .unwrap()
                .reference(1.0)
                .is_none()
        );
    }

    #[test]
    fn only_a_noiseless_mass_at_rest_is_truncated() {
        let step = |noise, mut state: [f64; 2]| {
            with(|p| p.process_noise = noise)
                .unwrap()
                .step(&mut state, &[0.0], &mut Rng::new(0))
                .unwrap()
        };
        assert!(step(0.0, [5e-4, -5e-4]).truncated && !step(0.0, [5e-4, -5e-4]).terminated);
        assert!(!step(0.0, [-0.5, 0.0]).ends_episode());
        assert!(!step(1e-9, [0.0, 0.0]).ends_episode());
    }

    #[test]
    fn a_bad_parameter_is_named() {
        assert_eq!(
            with(|p| p.dt = 0.0).unwrap_err().to_string(),
            "`dt`: expected a finite number above 0, found 0"
        );
        assert!(
            with(|p| p.damping = f64::NAN)
                .unwrap_err()
                .to_string()
                .starts_with("`damping`")
        );
        assert!(
            with(|p| p.process_noise = -1.0)
                .unwrap_err()
                .to_string()
                .starts_with("`process_noise`")
        );
        assert!(
            with(|p| p.max_steps = 0)
                .unwrap_err()
                .to_string()
                .starts_with("`max_steps`")
        );
    }
}
