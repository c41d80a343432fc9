//! The automatic polynomial degree. The laws are fits to convergence studies, which tests/cavity/survey.rs repeats.

use super::physics::Physics;

pub(crate) const MIN_RESOLUTION: usize = 4;
pub(crate) const MAX_RESOLUTION: usize = 128;
/// The Grashof number Ra/Pr at which the automatic degree reaches the highest one.
pub(crate) const MAX_GRASHOF: f64 = 1e9;

/// A degree that keeps the error of Nu below 0.1% on any wall within ±`amplitude`.
pub(crate) fn automatic_resolution(physics: &Physics, amplitude: f64) -> usize {
    // The laws were fitted at an amplitude of 0.75. A hotter segment acts like a higher Rayleigh number.
    let rayleigh = physics.rayleigh * (amplitude / 0.75).max(1.0).powi(2);
    // With little inertia, thin plumes rise from the hot segments.
    let plumes = if physics.prandtl > 1.0 { 1.125 } else { 1.0 };
    let thermal_layers = 16.0 * plumes * (rayleigh / 1e4).powf(0.2);
    let viscous_layers = 24.0 * (rayleigh / physics.prandtl / 1e6).powf(0.24);
    // Alternate segments need about π/2 degrees each, unless they are too narrow to stir the fluid.
    let segments =
        (1.75 * physics.segments as f64 + 6.0).min(16.0 * plumes * (rayleigh / 1e4).powf(0.36));
    (thermal_layers.max(viscous_layers).max(segments).round() as usize).clamp(14, MAX_RESOLUTION)
}
