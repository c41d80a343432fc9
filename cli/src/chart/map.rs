//! A field in colours, with its colour bar.

use gmkf::{Picture, Result};
use plotters::prelude::*;

use super::axis::Ruler;
use super::canvas::{self, ABOVE, Area, BELOW, Drawn, Frame, HALF, PIXEL, THIRD};
use super::{Axis, Colour, Figure, Grid, Palette};

/// The pixels of the gap before the colour bar, and of the bar.
const GAP: u32 = 12;
const BAR: u32 = 12;
/// About how many arrows stand along a side.
const ARROWS: usize = 16;
/// The grey that a legend makes of the ink.
const VEIL: RGBColor = RGBColor(188, 191, 194);

/// A figure in the making.
#[must_use]
pub struct Map {
    figure: Figure,
    x: Axis,
    y: Axis,
    bar: Axis,
    palette: Palette,
    grid: Grid,
    is_smooth: bool,
    /// The height of the frame over its width.
    shape: f64,
    dots: Vec<(f64, f64)>,
    /// 0 where a cell is greyed out, and else NaN.
    veil: Option<Grid>,
    /// Each arrow's middle and its vector, in the unit square.
    arrows: Vec<((f64, f64), [f64; 2])>,
}

impl Map {
    /// Filled contours, half a page wide. The ends of `x` and `y` must be fixed, at the grid's outer points.
    pub fn new(
        title: impl Into<String>,
        (x, y): (Axis, Axis),
        bar: Axis,
        palette: Palette,
        grid: Grid,
    ) -> Self {
        let bar = match palette {
            Palette::Choices(count) => bar.between(-0.5, count as f64 - 0.5),
            _ => bar,
        };
        let (figure, is_smooth) = (
            Figure::titled(title.into(), HALF),
            !matches!(palette, Palette::Choices(_)),
        );
        Self {
            figure,
            x,
            y,
            bar,
            palette,
            grid,
            is_smooth,
            shape: 1.0,
            dots: Vec::new(),
            veil: None,
            arrows: Vec::new(),
        }
    }

    /// An environment's pictures. Those of one quantity share a colour scale, and a scale for their arrows.
    pub fn of_pictures(pictures: &[Picture]) -> Vec<Self> {
        let map = |picture: &Picture| {
            let kin = || {
                pictures
                    .iter()
                    .filter(|other| other.quantity == picture.quantity)
            };
            let values = || {
                kin()
                    .flat_map(|other| other.values.iter().copied())
                    .filter(|value| value.is_finite())
            };
            let bar = Axis::linear(&picture.quantity).between(
                values().reduce(f64::min).unwrap_or(0.0),
                values().reduce(f64::max).unwrap_or(1.0),
            );
            let [width, height] = picture.size.map(|length| {
                if length > 0.0 && length.is_finite() {
                    length
                } else {
                    1.0
                }
            });
            let axes = (
                Axis::linear("x").between(0.0, width),
                Axis::linear("y").between(0.0, height),
            );
            let (columns, rows) = (
                picture.columns,
                picture.values.len() / picture.columns.max(1),
            );
            let grid = Grid::new(columns, rows, |column, row| {
                picture.values[row * columns + column]
            });
            let palette = if picture.arrows.is_empty() {
                Palette::Level
            } else {
                Palette::Amount
            };
            let longest = kin()
                .flat_map(|other| &other.arrows)
                .map(|[u, v]| u.hypot(*v))
                .fold(0.0, f64::max);
            let arrows = arrows_of(picture, rows, longest);
            Self {
                shape: (height / width).clamp(0.3, 2.0),
                arrows,
                ..Self::new(&picture.title, axes, bar, palette, grid)
            }
        };
        pictures.iter().map(map).collect()
    }

    /// Gives each value a cell of one colour. The ends of the axes are then the cells' outer edges.
    pub fn cells(self) -> Self {
        Self {
            is_smooth: false,
            ..self
        }
    }

    /// Makes it a third of a page wide.
    pub fn small(mut self) -> Self {
        self.figure.width = THIRD;
        self
    }

    /// Sets the text below it.
    pub fn caption(mut self, text: impl Into<String>) -> Self {
        self.figure.caption = text.into();
        self
    }

    /// Marks those of the points that lie on it.
    pub fn dots(mut self, name: &str, dots: Vec<(f64, f64)>) -> Self {
        self.figure
            .legend
            .extend((!dots.is_empty()).then(|| ("dots", Colour::INK, name.to_owned())));
        Self { dots, ..self }
    }

    /// Greys out the cells, by column and row, that are `hidden`.
    pub(crate) fn veil(
        mut self,
        name: &str,
        (columns, rows): (usize, usize),
        hidden: impl Fn(usize, usize) -> bool,
    ) -> Self {
        let veil = Grid::new(columns, rows, |column, row| {
            if hidden(column, row) { 0.0 } else { f64::NAN }
        });
        self.figure.legend.extend(
            veil.values
                .contains(&0.0)
                .then(|| ("band", Colour::INK, name.to_owned())),
        );
        Self {
            veil: Some(veil),
            ..self
        }
    }

    /// Draws it.
    pub fn draw(self) -> Result<Figure> {
        let Self {
            figure,
            palette,
            grid,
            ..
        } = self;
        let mut values = grid.values.clone();
        if palette == Palette::Signed {
            values.extend(grid.values.iter().map(|value| -value));
        }
        let (bar, y) = (
            self.bar.fit(&values, &[], 6, 0.0),
            self.y.fit(&[], &[], 6, 0.0),
        );
        let (left, right) = (
            canvas::room_for(&y).max(56),
            GAP + BAR + canvas::room_for(&bar).max(68),
        );
        let width = figure.width.saturating_sub(left + right).clamp(80, 360);
        let x = canvas::fit_across(&self.x, &[], width, 0.0);
        let (shares, bands) = (grid.mapped(|value| bar.share(value)), palette.bands());
        let fill = |band: usize| palette.at((band as f64 + 0.5) / bands as f64).0.filled();
        figure.draw(
            ABOVE + (f64::from(width) * self.shape) as u32 + BELOW,
            |area| {
                let (field, rest) = area.split_horizontally((left + width + GAP) * PIXEL);
                let mut frame = canvas::frame(&field, (&x, &y), (left, GAP))?;
                if self.is_smooth && shares.has_contours() {
                    frame.draw_series(
                        shares
                            .contours(bands)?
                            .into_iter()
                            .map(|(band, corners)| Polygon::new(corners, fill(band))),
                    )?;
                } else {
                    frame.draw_series(
                        shares
                            .cells(bands)
                            .iter()
                            .map(|(band, at)| Rectangle::new([at[0], at[1]], fill(*band))),
                    )?;
                }
                let hidden = self.veil.iter().flat_map(|veil| veil.cells(1));
                frame.draw_series(
                    hidden.map(|(_, at)| Rectangle::new([at[0], at[1]], VEIL.filled())),
                )?;
                let dots = self.dots.iter().map(|dot| (x.share(dot.0), y.share(dot.1)));
                let inside =
                    dots.filter(|(x, y)| [x, y].iter().all(|share| 0.0 < **share && **share < 1.0));
                frame.draw_series(inside.map(|dot| {
                    Circle::new(dot, PIXEL * 3 / 2, Colour::INK.0.mix(0.45).filled())
                }))?;
                draw_arrows(&mut frame, &self.arrows, self.shape)?;
                draw_bar(&rest, &bar, (0..bands).map(fill).collect())
            },
        )
    }
}

fn arrows_of(picture: &Picture, rows: usize, longest: f64) -> Vec<((f64, f64), [f64; 2])> {
    let spots = |count: usize| {
        let stride = count.saturating_sub(1).div_ceil(ARROWS).max(1);
        (stride..count.saturating_sub(1))
            .step_by(stride)
            .map(move |index| (index, index as f64 / (count - 1) as f64))
    };
    let arrow = |(column, x), (row, y): (usize, f64)| {
        let vector: &[f64; 2] = picture.arrows.get(row * picture.columns + column)?;
        let vector = vector.map(|part| 1.2 * part / longest / ARROWS as f64);
        // One of a pixel or two would be a speck.
        (vector[0].hypot(vector[1]) > 0.008).then_some(((x, y), vector))
    };
    spots(rows)
        .flat_map(|row| spots(picture.columns).filter_map(move |column| arrow(column, row)))
        .collect()
}

fn draw_arrows(frame: &mut Frame, arrows: &[((f64, f64), [f64; 2])], shape: f64) -> Drawn {
    let path = |&((x, y), [u, v]): &((f64, f64), [f64; 2])| {
        let at = |along: f64, aside: f64| {
            (
                x + along * u - aside * v,
                y + (along * v + aside * u) / shape,
            )
        };
        let corners = [
            at(-0.5, 0.0),
            at(0.5, 0.0),
            at(0.2, 0.16),
            at(0.5, 0.0),
            at(0.2, -0.16),
        ];
        PathElement::new(corners, Colour::INK.0.stroke_width(PIXEL))
    };
    frame.draw_series(arrows.iter().map(path))?;
    Ok(())
}

fn draw_bar(area: &Area, bar: &Ruler, fills: Vec<ShapeStyle>) -> Drawn {
    let labels = canvas::room_for(bar) - 2;
    let (area, _) = area.split_horizontally((BAR + labels) * PIXEL);
    let mut chart = ChartBuilder::on(&area)
        .margin_top(ABOVE * PIXEL)
        .margin_bottom(BELOW * PIXEL)
        .right_y_label_area_size(labels * PIXEL)
        .build_cartesian_2d(0.0..1.0, bar.clone())?;
    let edge = |band: usize| band as f64 / fills.len() as f64;
    chart.draw_series(
        fills
            .iter()
            .enumerate()
            .map(|(band, fill)| Rectangle::new([(0.0, edge(band + 1)), (1.0, edge(band))], *fill)),
    )?;
    let label = bar.label(canvas::characters_in(
        chart.plotting_area().dim_in_pixel().1,
    ));
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh()
        .axis_style(canvas::axis_pen())
        .set_all_tick_mark_size(3 * PIXEL)
        .label_style(canvas::font());
    Ok(mesh.y_desc(label).draw()?)
}
