//! Temperature and velocity on a grid.

/// The steady state on an even grid over the unit square, edges included, row by row from the bottom left.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fields {
    /// The number of grid points along each side.
    pub points: usize,
    /// The mean Nusselt number.
    pub nusselt: f64,
    /// The temperature: 0 on the cold wall, and 1 on average on the hot one.
    pub temperature: Vec<f64>,
    /// The velocity to the right and upward, in units of thermal diffusivity over side length.
    pub velocity: Vec<[f64; 2]>,
}

impl Fields {
    /// The fields as a legacy VTK file, which ParaView opens.
    pub fn to_vtk(&self) -> String {
        let (points, count) = (self.points, self.temperature.len());
        let spacing = 1.0 / (points as f64 - 1.0);
        let temperature: String = self
            .temperature
            .iter()
            .map(|value| format!("{value:.7e}\n"))
            .collect();
        let velocity: String = self
            .velocity
            .iter()
            .map(|[u, v]| format!("{u:.7e} {v:.7e} 0\n"))
            .collect();
        format!(
            "# vtk DataFile Version 3.0\n\
             Heated cavity, Nu = {:.5}\n\
             ASCII\n\
             DATASET STRUCTURED_POINTS\n\
             DIMENSIONS {points} {points} 1\n\
             ORIGIN 0 0 0\n\
             SPACING {spacing} {spacing} 1\n\
             POINT_DATA {count}\n\
             SCALARS temperature double 1\n\
             LOOKUP_TABLE default\n\
             {temperature}\
             VECTORS velocity double\n\
             {velocity}",
            self.nusselt
        )
    }
}
