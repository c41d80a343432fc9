//! The Galerkin spaces and operators of one resolution.
//!
//! A state holds the modes of θ = T − T₀, then those of the stream function ψ, with (u, v) = (∂ψ/∂y, −∂ψ/∂x). Each
//! is scaled so that the state's squared length is about ∫ |∇θ|² + |∇²ψ|² / Ra. Heat and flow then weigh alike.

use gmkf::Result;

use super::algebra::{Separable, combine};
use super::basis::{Ends, Modes, Quadrature, legendre};
use super::conduction::{self, Conduction};
use super::physics::Physics;
use crate::fields::Fields;

/// From modes to values on a square grid.
pub(super) struct Synthesis {
    pub(super) theta: Separable,
    pub(super) u: Separable,
    pub(super) v: Separable,
}

/// From values on the quadrature grid to their integrals against a derivative of each heat mode w or flow mode φ.
pub(super) struct Integrals {
    pub(super) w_x: Separable,
    pub(super) w_y: Separable,
    pub(super) phi_x: Separable,
    pub(super) phi_xx: Separable,
    pub(super) phi_xy: Separable,
    pub(super) phi_yy: Separable,
    /// Against 1.
    pub(super) mean: Separable,
}

struct Bases {
    heat_x: Modes,
    heat_y: Modes,
    flow: Modes,
}

impl Bases {
    fn synthesis(&self, points: &[f64]) -> Synthesis {
        let flow = |derivative| self.flow.at(points, derivative);
        Synthesis {
            theta: Separable::new(self.heat_x.at(points, 0), self.heat_y.at(points, 0)),
            u: Separable::new(flow(0), flow(1)),
            v: Separable::new(-flow(1), flow(0)),
        }
    }

    fn integrals(&self, grid: &Quadrature) -> Integrals {
        let along = |modes: &Modes, derivative| grid.against(&modes.at(&grid.nodes, derivative));
        let heat = |x, y| Separable::new(along(&self.heat_x, x), along(&self.heat_y, y));
        let flow = |x, y| Separable::new(along(&self.flow, x), along(&self.flow, y));
        let constant = grid.against(&legendre(&grid.nodes, 0));
        Integrals {
            w_x: heat(1, 0),
            w_y: heat(0, 1),
            phi_x: flow(1, 0),
            phi_xx: flow(2, 0),
            phi_xy: flow(1, 1),
            phi_yy: flow(0, 2),
            mean: Separable::new(constant.clone(), constant),
        }
    }
}

/// All that does not depend on the wall's temperatures.
pub(super) struct Discretisation {
    bases: Bases,
    pub(super) prandtl: f64,
    pub(super) conduction: Conduction,
    pub(super) synthesis: Synthesis,
    pub(super) integrals: Integrals,
    /// ∫ ψ_xy φ_xy: the one part of diffusion that the modes do not diagonalise.
    pub(super) twist: Separable,
    /// ∫ θ φ_x
    pub(super) buoyancy: Separable,
    /// The rest of diffusion.
    pub(super) diagonal: Vec<f64>,
    /// From a state to the modes' coefficients.
    pub(super) state_scale: Vec<f64>,
    /// From the weak equations to a residual in the units of a state.
    pub(super) residual_scale: Vec<f64>,
    /// The time in which diffusion alone would damp each mode.
    pub(super) decay_time: Vec<f64>,
}

impl Discretisation {
    pub(super) fn new(physics: &Physics, degree: usize) -> Result<Self> {
        let bases = Bases {
            heat_x: Modes::new(Ends::Fixed, degree)?,
            heat_y: Modes::new(Ends::Insulated, degree)?,
            flow: Modes::new(Ends::Clamped, degree)?,
        };
        let Bases {
            heat_x,
            heat_y,
            flow,
        } = &bases;
        // Exact for the products of three polynomials, so advection conserves energy.
        let grid = Quadrature::exact_to(3 * degree);
        let slopes = flow.products(1, flow, 1);

        let (mut diagonal, mut state_scale, mut residual_scale, mut decay_time) =
            (vec![], vec![], vec![], vec![]);
        let mut add_mode = |own: f64, stiffness: f64, mass: f64, unit: f64| {
            diagonal.push(own);
            state_scale.push(unit / stiffness.sqrt());
            residual_scale.push(1.0 / (unit * stiffness.sqrt()));
            decay_time.push(mass / stiffness);
        };
        for y in &heat_y.eigenvalues {
            for x in &heat_x.eigenvalues {
                add_mode(x + y, x + y, 1.0, 1.0);
            }
        }
        for y in 0..flow.count() {
            for x in 0..flow.count() {
                let own = flow.eigenvalues[x] + flow.eigenvalues[y];
                let (slope_x, slope_y) = (slopes[(x, x)], slopes[(y, y)]);
                let mass = (slope_x + slope_y) / physics.prandtl;
                add_mode(
                    own,
                    own + 2.0 * slope_x * slope_y,
                    mass,
                    physics.rayleigh.max(1.0).sqrt(),
                );
            }
        }
        Ok(Self {
            prandtl: physics.prandtl,
            conduction: Conduction::projected(&grid, physics.segments),
            synthesis: bases.synthesis(&grid.nodes),
            integrals: bases.integrals(&grid),
            twist: Separable::new(slopes.clone(), slopes),
            buoyancy: Separable::new(flow.products(1, heat_x, 0), flow.products(0, heat_y, 0)),
            diagonal,
            state_scale,
            residual_scale,
            decay_time,
            bases,
        })
    }

    pub(super) fn unknowns(&self) -> usize {
        self.diagonal.len()
    }

    /// Where θ ends and ψ begins.
    pub(super) fn heat_unknowns(&self) -> usize {
        self.bases.heat_x.count() * self.bases.heat_y.count()
    }

    fn coefficients(&self, state: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut theta = vec![0.0; self.unknowns()];
        combine(&mut theta, state, &self.state_scale, |value, scale| {
            value * scale
        });
        let psi = theta.split_off(self.heat_unknowns());
        (theta, psi)
    }

    /// Nu = 1 + ⟨uT⟩. The same heat crosses every vertical line, so this mean is the wall's, whose own flux is
    /// singular at each jump.
    pub(super) fn nusselt(&self, wall: &[f64], state: &[f64]) -> f64 {
        let (theta, psi) = self.coefficients(state);
        let mut flux = self.synthesis.u.of(&psi);
        for ((flux, theta), still) in flux
            .iter_mut()
            .zip(self.synthesis.theta.of(&theta))
            .zip(self.conduction.temperature(wall))
        {
            *flux *= still + theta;
        }
        1.0 + self.integrals.mean.of(&flux)[0]
    }

    pub(super) fn fields(&self, wall: &[f64], state: &[f64], points: usize) -> Fields {
        let grid: Vec<f64> = (0..points)
            .map(|index| index as f64 / (points - 1) as f64)
            .collect();
        let (theta, psi) = self.coefficients(state);
        let synthesis = self.bases.synthesis(&grid);
        let still = conduction::on_even_grid(&grid, wall);
        Fields {
            points,
            nusselt: self.nusselt(wall, state),
            temperature: still
                .iter()
                .zip(synthesis.theta.of(&theta))
                .map(|(still, theta)| still + theta)
                .collect(),
            velocity: synthesis
                .u
                .of(&psi)
                .into_iter()
                .zip(synthesis.v.of(&psi))
                .map(<[f64; 2]>::from)
                .collect(),
        }
    }
}
