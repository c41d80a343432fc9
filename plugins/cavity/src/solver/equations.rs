//! The steady Boussinesq equations in weak form, for every heat mode w and flow mode φ:
//!
//! ```text
//! ∫ ∇θ·∇w − T (u w_x + v w_y) = 0
//! ∫ ∇²ψ ∇²φ + Ra T φ_x − ((u² − v²) φ_xy + u v (φ_yy − φ_xx)) / Pr = 0
//! ```

use super::algebra::{combine, norm};
use super::discretisation::Discretisation;

/// The length of the residual at which a state counts as steady. A state's own length is 1 to 10.
pub(super) const TOLERANCE: f64 = 1e-6;

/// The equations for one wall, with room to evaluate them.
pub(super) struct Equations<'a> {
    pub(super) space: &'a Discretisation,
    pub(super) rayleigh: f64,
    /// How often the residual was taken: the measure of work, which unlike time is the same in every run.
    pub(super) evaluations: usize,
    still_temperature: Vec<f64>,
    coefficients: Vec<f64>,
    grids: [Vec<f64>; 4],
    scratch: Vec<f64>,
}

impl<'a> Equations<'a> {
    pub(super) fn new(space: &'a Discretisation, rayleigh: f64, wall: &[f64]) -> Self {
        let still_temperature = space.conduction.temperature(wall);
        Self {
            space,
            rayleigh,
            evaluations: 0,
            coefficients: vec![0.0; space.unknowns()],
            grids: std::array::from_fn(|_| vec![0.0; still_temperature.len()]),
            still_temperature,
            scratch: Vec::new(),
        }
    }

    /// Writes the residual of `state`, and returns its length.
    pub(super) fn residual(&mut self, state: &[f64], residual: &mut [f64]) -> f64 {
        let Self {
            space,
            scratch,
            grids: [temperature, u, v, product],
            ..
        } = self;
        let Discretisation {
            synthesis,
            integrals,
            ..
        } = space;
        self.evaluations += 1;

        combine(
            &mut self.coefficients,
            state,
            &space.state_scale,
            |value, scale| value * scale,
        );
        let (theta, psi) = self.coefficients.split_at(space.heat_unknowns());
        temperature.copy_from_slice(&self.still_temperature);
        synthesis.theta.apply(1.0, theta, 1.0, temperature, scratch);
        synthesis.u.apply(1.0, psi, 0.0, u, scratch);
        synthesis.v.apply(1.0, psi, 0.0, v, scratch);

        combine(
            residual,
            &self.coefficients,
            &space.diagonal,
            |value, stiffness| value * stiffness,
        );
        let (heat, flow) = residual.split_at_mut(space.heat_unknowns());
        combine(product, u, temperature, |u, t| u * t);
        integrals.w_x.apply(-1.0, product, 1.0, heat, scratch);
        combine(product, v, temperature, |v, t| v * t);
        integrals.w_y.apply(-1.0, product, 1.0, heat, scratch);

        let inertia = 1.0 / space.prandtl;
        space.twist.apply(2.0, psi, 1.0, flow, scratch);
        integrals
            .phi_x
            .apply(self.rayleigh, temperature, 1.0, flow, scratch);
        combine(product, u, v, |u, v| u * u - v * v);
        integrals
            .phi_xy
            .apply(-inertia, product, 1.0, flow, scratch);
        combine(product, u, v, |u, v| u * v);
        integrals
            .phi_yy
            .apply(-inertia, product, 1.0, flow, scratch);
        integrals.phi_xx.apply(inertia, product, 1.0, flow, scratch);

        residual
            .iter_mut()
            .zip(&space.residual_scale)
            .for_each(|(value, scale)| *value *= scale);
        norm(residual)
    }

    /// Turns a residual into the change that removes it in a time step of 1/`shift`, if only diffusion and buoyancy
    /// answer: first the heat, then the flow that the new heat drives.
    pub(super) fn precondition(&mut self, shift: f64, vector: &mut [f64]) {
        let space = self.space;
        let split = space.heat_unknowns();
        let (heat, flow) = vector.split_at_mut(split);
        let (theta, force) = self.coefficients.split_at_mut(split);
        heat.iter_mut()
            .zip(&space.decay_time)
            .for_each(|(value, time)| *value /= 1.0 + shift * time);
        combine(theta, heat, &space.state_scale, |value, scale| {
            value * scale
        });
        space
            .buoyancy
            .apply(self.rayleigh, theta, 0.0, force, &mut self.scratch);
        let modes = space.residual_scale[split..]
            .iter()
            .zip(&space.decay_time[split..]);
        for ((value, force), (scale, time)) in flow.iter_mut().zip(force).zip(modes) {
            *value = (*value - *force * scale) / (1.0 + shift * time);
        }
    }

    /// About the inverse of the time in which the flow crosses the cavity.
    pub(super) fn turnover_rate(&self) -> f64 {
        0.3 * (self.rayleigh * self.space.prandtl.min(1.0)).sqrt()
    }
}
