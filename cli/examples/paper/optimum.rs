//! The cavity's best wall, by trying all.

use gmkf::Result;
use gmkf_cavity::{Cavity, CavityParameters};
use rayon::prelude::*;

/// The wall pattern with the least Nusselt number.
pub(crate) struct Optimum {
    pub(crate) pattern: Vec<f64>,
    pub(crate) nusselt: f64,
}

impl Optimum {
    /// Solves every pattern.
    pub(crate) fn find() -> Result<Self> {
        let parameters = CavityParameters::default();
        let cavity = Cavity::new(&parameters)?;
        let solve = |bits: u32| {
            let pattern: Vec<_> = (0..parameters.segments)
                .map(|segment| f64::from(bits >> segment & 1))
                .collect();
            Ok(Self {
                nusselt: cavity.nusselt(&pattern)?,
                pattern,
            })
        };
        let mut all = (0..1 << parameters.segments)
            .into_par_iter()
            .map(solve)
            .collect::<Result<Vec<_>>>()?;
        all.sort_by(|one, other| one.nusselt.total_cmp(&other.nusselt));
        Ok(all.swap_remove(0))
    }
}
