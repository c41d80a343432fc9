//! The steady flow in the cavity, by a Legendre–Galerkin method.

mod algebra;
mod anderson;
mod basis;
mod conduction;
mod discretisation;
mod equations;
mod gmres;
mod marching;
mod physics;
mod resolution;

use std::sync::OnceLock;

use gmkf::{Error, Result, StopFlag};

use self::discretisation::Discretisation;
use self::equations::Equations;
pub(crate) use self::physics::Physics;
pub(crate) use self::resolution::{
    MAX_GRASHOF, MAX_RESOLUTION, MIN_RESOLUTION, automatic_resolution,
};
use crate::fields::Fields;

/// Solves for any wall. No solve leaves a trace on the next.
pub(crate) struct Solver {
    physics: Physics,
    degree: usize,
    space: Discretisation,
    /// The steady state of the uniform wall, from which every other solve starts.
    uniform: OnceLock<Vec<f64>>,
}

impl Solver {
    pub(crate) fn new(physics: Physics, degree: usize) -> Result<Self> {
        Ok(Self {
            physics,
            degree,
            space: Discretisation::new(&physics, degree)?,
            uniform: OnceLock::new(),
        })
    }

    pub(crate) fn nusselt(&self, wall: &[f64], stop: &StopFlag) -> Result<f64> {
        Ok(self.space.nusselt(wall, &self.steady_state(wall, stop)?))
    }

    pub(crate) fn fields(&self, wall: &[f64], points: usize, stop: &StopFlag) -> Result<Fields> {
        Ok(self
            .space
            .fields(wall, &self.steady_state(wall, stop)?, points))
    }

    fn steady_state(&self, wall: &[f64], stop: &StopFlag) -> Result<Vec<f64>> {
        let uniform = match self.uniform.get() {
            Some(uniform) => uniform,
            None => {
                let uniform = self.settle(
                    &vec![1.0; wall.len()],
                    &vec![0.0; self.space.unknowns()],
                    stop,
                )?;
                self.uniform.get_or_init(|| uniform)
            }
        };
        self.settle(wall, uniform, stop)
    }

    fn settle(&self, wall: &[f64], start: &[f64], stop: &StopFlag) -> Result<Vec<f64>> {
        let Physics {
            rayleigh, prandtl, ..
        } = self.physics;
        let mut equations = Equations::new(&self.space, rayleigh, wall);
        if let Some(state) = anderson::iterate(&mut equations, start.to_vec()) {
            return Ok(state);
        }
        marching::march(&mut equations, start.to_vec(), stop)?.ok_or_else(|| {
            Error::environment(format!(
                "the cavity's flow did not converge at Ra {rayleigh}, Pr {prandtl} and resolution {}, with the wall \
                 at {wall:.3?}. It may never come to rest: lower `rayleigh` or `amplitude`, or raise `resolution`",
                self.degree
            ))
        })
    }
}
