//! The figures, pictures and file that the cavity adds to a run.

use gmkf::{Exhibits, Picture, Result};

use crate::fields::Fields;
use crate::memory::Memory;
use crate::parameters::{Actions, CavityParameters};

const PICTURE_POINTS: usize = 49;
/// The file's grid is this many times finer than a picture's, so one solve serves both.
const REFINEMENT: usize = 3;
const FILE_POINTS: usize = (PICTURE_POINTS - 1) * REFINEMENT + 1;

/// `solve` gives the fields of an action, on so many points along each side.
pub(crate) fn gather(
    solve: impl Fn(&[f64], usize) -> Result<Fields>,
    parameters: &CavityParameters,
    memory: &Memory,
    design: Option<&[f64]>,
) -> Result<Exhibits> {
    let mut shown = solve(&vec![0.0; parameters.segments], FILE_POINTS)?;
    let mut exhibits = Exhibits::default();
    exhibits.pictures.extend(pictures("Uniform wall", &shown)?);
    let uniform_nusselt = shown.nusselt;
    if let Some(design) = design {
        shown = solve(design, FILE_POINTS)?;
        exhibits.pictures.extend(pictures("Greedy design", &shown)?);
        exhibits = exhibits
            .fact("greedy_pattern", pattern(parameters.actions, design))
            .fact("greedy_nusselt", shown.nusselt);
    }
    if let Some(best) = memory.best() {
        exhibits = exhibits
            .fact("best_pattern", pattern(parameters.actions, &best.action))
            .fact("best_nusselt", best.nusselt);
    }
    Ok(exhibits
        .fact("uniform_nusselt", uniform_nusselt)
        .fact("distinct_solves", memory.solves())
        .fact("resolution", parameters.degree())
        .file("cavity.vtk", shown.to_vtk()))
}

/// An action as text, bottom segment first.
fn pattern(actions: Actions, action: &[f64]) -> String {
    match actions {
        Actions::Binary => action
            .iter()
            .map(|&bit| if bit == 0.0 { '0' } else { '1' })
            .collect(),
        Actions::Continuous => action
            .iter()
            .map(|offset| format!("{offset:+.3}"))
            .collect::<Vec<_>>()
            .join(" "),
    }
}

fn pictures(subject: &str, fields: &Fields) -> Result<[Picture; 2]> {
    let title = |quantity: &str| format!("{subject}: {quantity} (Nu = {:.3})", fields.nusselt);
    let velocity = thin_out(&fields.velocity);
    let speed = velocity.iter().map(|[u, v]| u.hypot(*v)).collect();
    Ok([
        Picture::new(
            title("temperature"),
            "temperature",
            PICTURE_POINTS,
            thin_out(&fields.temperature),
        )?,
        Picture::new(title("flow"), "speed", PICTURE_POINTS, speed)?.with_arrows(velocity)?,
    ])
}

fn thin_out<T: Copy>(field: &[T]) -> Vec<T> {
    field
        .chunks(FILE_POINTS)
        .step_by(REFINEMENT)
        .flat_map(|row| row.iter().step_by(REFINEMENT))
        .copied()
        .collect()
}
