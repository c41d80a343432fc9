//! Lines, bands and dots between two axes.

use gmkf::Result;
use plotters::prelude::*;
use plotters::series::DashedLineSeries;

use super::axis::Ruler;
use super::canvas::{self, Drawn, Frame, HALF, PIXEL, THIRD};
use super::{Axis, Colour, Figure};
use crate::statistics::Sorted;

/// A long line keeps its highest and its lowest point in each of this many columns.
const COLUMNS: f64 = 400.0;

type Point = (f64, f64);

/// A figure in the making. A series with no name gets no place in the legend.
#[must_use]
pub struct Plot {
    figure: Figure,
    height: u32,
    x: Axis,
    y: Axis,
    series: Vec<(Shape, Colour, Vec<Point>)>,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// The lower edge from left to right, then the upper from right to left.
    Band,
    /// Each two points are the ends of one.
    Bars,
    Line,
    Dashed,
    Dots,
}

impl Plot {
    /// An empty plot, half a page wide.
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            figure: Figure::titled(title.into(), HALF),
            height: 310,
            x,
            y,
            series: Vec::new(),
        }
    }

    /// Makes it a third of a page wide.
    pub fn small(mut self) -> Self {
        (self.figure.width, self.height) = (THIRD, 240);
        self
    }

    /// Makes it high enough for so many named rows.
    pub fn rows(mut self, count: usize) -> Self {
        self.height = 60 + 22 * count.max(5) as u32;
        self
    }

    /// Sets the text below it.
    pub fn caption(mut self, text: impl Into<String>) -> Self {
        self.figure.caption = text.into();
        self
    }

    fn add(
        mut self,
        shape: Shape,
        name: &str,
        colour: Colour,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        let class = match shape {
            Shape::Band => "band",
            Shape::Bars | Shape::Line => "line",
            Shape::Dashed => "dashed",
            Shape::Dots => "dots",
        };
        let points: Vec<_> = points.into_iter().collect();
        if !name.is_empty() && !points.is_empty() {
            self.figure.legend.push((class, colour, name.to_owned()));
        }
        self.series.push((shape, colour, points));
        self
    }

    /// Adds a line through points in the order of x.
    pub fn line(self, name: &str, colour: Colour, points: impl IntoIterator<Item = Point>) -> Self {
        self.add(Shape::Line, name, colour, points)
    }

    /// Adds a dashed line.
    pub fn dashed(
        self,
        name: &str,
        colour: Colour,
        points: impl IntoIterator<Item = Point>,
    ) -> Self {
        self.add(Shape::Dashed, name, colour, points)
    }

    /// Adds a dashed line right across, at the height `y`.
    pub fn level(self, name: &str, y: f64) -> Self {
        self.dashed(
            name,
            Colour::INK,
            [(f64::NEG_INFINITY, y), (f64::INFINITY, y)],
        )
    }

    /// Adds a dashed line from bottom to top, at `x`.
    pub fn upright(self, name: &str, x: f64) -> Self {
        self.dashed(
            name,
            Colour::INK,
            [(x, f64::NEG_INFINITY), (x, f64::INFINITY)],
        )
    }

    /// Adds a dot at each point.
    pub fn dots(self, name: &str, colour: Colour, points: impl IntoIterator<Item = Point>) -> Self {
        self.add(Shape::Dots, name, colour, points)
    }

    /// Adds a stroke between each two points.
    pub fn bars(
        self,
        name: &str,
        colour: Colour,
        ends: impl IntoIterator<Item = [Point; 2]>,
    ) -> Self {
        self.add(Shape::Bars, name, colour, ends.into_iter().flatten())
    }

    /// Shades from `low` to `high` at each `(x, low, high)`. A start far wider than the rest is cut off.
    pub fn band(
        self,
        name: &str,
        colour: Colour,
        spans: impl IntoIterator<Item = (f64, f64, f64)>,
    ) -> Self {
        let (lower, upper): (Vec<_>, Vec<_>) = spans
            .into_iter()
            .map(|(x, low, high)| ((x, low), (x, high)))
            .unzip();
        self.add(
            Shape::Band,
            name,
            colour,
            lower.into_iter().chain(upper.into_iter().rev()),
        )
    }

    /// Adds the median of several `runs` at each x, in a band from the lower to the upper quartile.
    pub fn quartiles(self, name: &str, colour: Colour, runs: &[Vec<Point>]) -> Self {
        let mut points = runs.concat();
        points.sort_by(|one, other| one.0.total_cmp(&other.0));
        let column = |column: &[Point]| {
            Some((
                column[0].0,
                Sorted::new(column.iter().map(|point| point.1))?,
            ))
        };
        let columns: Vec<_> = points
            .chunk_by(|one, other| one.0 == other.0)
            .filter_map(column)
            .collect();
        self.line(
            name,
            colour,
            columns.iter().map(|(x, all)| (*x, all.median())),
        )
        .band(
            "",
            colour,
            columns
                .iter()
                .map(|(x, all)| (*x, all.quantile(0.25), all.quantile(0.75))),
        )
    }

    /// Draws it.
    pub fn draw(mut self) -> Result<Figure> {
        let (mut xs, mut ys, mut early) = (Vec::new(), Vec::new(), Vec::new());
        for (shape, _, points) in &self.series {
            for (index, &(x, y)) in points.iter().enumerate() {
                let is_early =
                    *shape == Shape::Band && index.min(points.len() - 1 - index) < points.len() / 4;
                xs.extend(x.is_finite().then_some(x));
                if is_early { &mut early } else { &mut ys }.extend(y.is_finite().then_some(y));
            }
        }
        let y = self
            .y
            .fit(&ys, &early, if self.height > 250 { 8 } else { 6 }, 0.05);
        let left = canvas::room_for(&y).max(60);
        let x = canvas::fit_across(&self.x, &xs, self.figure.width - left, 0.02);
        self.series.sort_by_key(|(shape, ..)| *shape != Shape::Band);
        self.figure.draw(self.height, |area| {
            let mut frame = canvas::frame(area, (&x, &y), (left, canvas::overhang_of(&x)))?;
            self.series.iter().try_for_each(|(shape, colour, points)| {
                draw_series(&mut frame, *shape, *colour, shares(points, &x, &y))
            })
        })
    }
}

fn shares(points: &[Point], x: &Ruler, y: &Ruler) -> Vec<Point> {
    points
        .iter()
        .map(|point| (x.share(point.0), y.share(point.1)))
        .filter(|(x, y)| !(x + y).is_nan())
        .collect()
}

fn draw_series(
    frame: &mut Frame,
    shape: Shape,
    Colour(colour): Colour,
    points: Vec<Point>,
) -> Drawn {
    let pen = colour.stroke_width(PIXEL * 3 / 2);
    let radius = if points.len() > 100 {
        PIXEL * 3 / 2
    } else {
        PIXEL * 3
    };
    let dot = |point: &Point| Circle::new(*point, radius, colour.mix(0.75).filled());
    match shape {
        _ if points.is_empty() => return Ok(()),
        Shape::Band if points.len() > 2 => {
            frame.draw_series([Polygon::new(thinned(&points), colour.mix(0.2))])
        }
        Shape::Band | Shape::Bars => {
            frame.draw_series(points.chunks(2).map(|ends| PathElement::new(ends, pen)))
        }
        Shape::Line | Shape::Dashed if points.len() == 1 => {
            frame.draw_series(points.iter().map(dot))
        }
        Shape::Line => frame.draw_series([PathElement::new(thinned(&points), pen)]),
        Shape::Dashed => frame.draw_series(DashedLineSeries::new(
            thinned(&points),
            6 * PIXEL,
            4 * PIXEL,
            pen,
        )),
        Shape::Dots => frame.draw_series(points.iter().map(dot)),
    }?;
    Ok(())
}

fn thinned(points: &[Point]) -> Vec<Point> {
    let mut kept = Vec::new();
    for column in
        points.chunk_by(|one, other| (one.0 * COLUMNS) as u32 == (other.0 * COLUMNS) as u32)
    {
        let by_height = |one: &usize, other: &usize| column[*one].1.total_cmp(&column[*other].1);
        let mut extremes = Vec::from_iter(
            (0..column.len())
                .min_by(by_height)
                .into_iter()
                .chain((0..column.len()).max_by(by_height)),
        );
        extremes.sort_unstable();
        extremes.dedup();
        kept.extend(extremes.into_iter().map(|index| column[index]));
    }
    kept
}
