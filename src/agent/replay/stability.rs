//! Whether a policy's value is finite, as far as the data tell.
//!
//! The Bellman equation of a policy under which the system runs away faster than the discount fades still has a
//! solution, but one of the wrong sign. Improving on it leads to a wrong root of the Riccati equation.

use nalgebra::DMatrix;

use super::moments::Moments;
use super::whitening::Whitener;

/// The radius is read from the norm of the power 2²⁴.
const SQUARINGS: i32 = 24;

/// The spectral radius of γ E[φ′ | φ] = I − C⁻¹A on the range of C, after a pass with unit noise over one block.
pub(super) fn spectral_radius(moments: &Moments) -> f64 {
    let size = moments.block_len;
    let whitener = Whitener::new(&moments.noise, size);
    let rank = whitener.pivots.len();
    let (mut half, mut whole) = (Vec::new(), Vec::new());
    whitener.apply(size, &mut half, |row, out| out.extend_from_slice(&moments.bellman[row * size..][..size]));
    whitener.apply(rank, &mut whole, |column, out| out.extend(half.iter().skip(column).step_by(size)));
    let mut power = DMatrix::identity(rank, rank) - DMatrix::from_vec(rank, rank, whole);
    let mut log_radius = 0.0;
    for squaring in 0..=SQUARINGS {
        let norm = power.norm();
        if !norm.is_normal() {
            return 0.0;
        }
        log_radius += norm.ln() / 2_f64.powi(squaring);
        power /= norm;
        power = &power * &power;
    }
    log_radius.exp()
}
