//! Plots and maps as SVG, drawn by plotters.

mod axis;
mod canvas;
mod colours;
mod grid;
mod map;
mod plot;
mod ticks;

pub use axis::Axis;
pub use canvas::Figure;
pub use colours::{Colour, Palette};
pub use grid::Grid;
pub use map::Map;
pub use plot::Plot;
