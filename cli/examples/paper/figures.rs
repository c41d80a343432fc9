//! Figures that several experiments draw.

use gmkf::Result;
use gmkf_cli::__private::{Axis, Colour, Figure, Grid, Map, Palette, Plot, density};

use crate::trajectory::{Course, Stage};

/// The maps of the mass-spring-damper reach this far each way, on so many points.
const REACH: f64 = 3.0;
const SIDE: usize = 49;

/// The density of a sample, or no curve if it has no spread.
pub(crate) fn density_of(sample: &[f64]) -> Vec<(f64, f64)> {
    density(sample).unwrap_or_default()
}

/// An empty plot for densities of the first weight.
pub(crate) fn first_weight_densities(title: &str) -> Plot {
    Plot::new(
        title,
        Axis::linear("weight of -x^2"),
        Axis::linear("density"),
    )
}

/// A line for each weight.
pub(crate) fn each_weight(plot: Plot, course: &Course, figures: fn(&Stage) -> &[f64]) -> Plot {
    let names = course.learner.weight_names().iter().enumerate();
    names.fold(plot, |plot, (index, name)| {
        plot.line(
            name,
            Colour::nth(index),
            course.curve(|stage| figures(stage)[index]),
        )
    })
}

pub(crate) fn variances(course: &Course) -> Plot {
    let plot = Plot::new(
        "Variance of the weights",
        Axis::log("episode"),
        Axis::log("posterior variance"),
    );
    each_weight(plot, course, |stage| &stage.variances)
}

/// A plot for each weight, of its variance under two methods.
pub(crate) fn variances_compared(
    solid: (&str, &Course),
    dashed: (&str, &Course),
) -> Vec<Result<Figure>> {
    let plot = |(index, name)| {
        Plot::new(
            format!("Variance of the weight of {name}"),
            Axis::log("episode"),
            Axis::log("posterior variance"),
        )
        .small()
        .line(
            solid.0,
            Colour::BLUE,
            solid.1.curve(|stage| stage.variances[index]),
        )
        .dashed(
            dashed.0,
            Colour::RED,
            dashed.1.curve(|stage| stage.variances[index]),
        )
        .draw()
    };
    solid
        .1
        .learner
        .weight_names()
        .iter()
        .enumerate()
        .map(plot)
        .collect()
}

/// A map of a figure over position and velocity.
pub(crate) fn state_map(
    title: &str,
    quantity: &str,
    palette: Palette,
    figure: impl Fn(&[f64]) -> Result<f64>,
) -> Result<Figure> {
    let at = |index: usize| REACH * (2.0 * index as f64 / (SIDE - 1) as f64 - 1.0);
    let values = (0..SIDE * SIDE)
        .map(|index| figure(&[at(index % SIDE), at(index / SIDE)]))
        .collect::<Result<Vec<_>>>()?;
    let axes = (
        Axis::linear("position x").between(-REACH, REACH),
        Axis::linear("velocity v").between(-REACH, REACH),
    );
    Map::new(
        title,
        axes,
        Axis::linear(quantity),
        palette,
        Grid::new(SIDE, SIDE, |column, row| values[row * SIDE + column]),
    )
    .draw()
}
