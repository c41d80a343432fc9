//! What plots and maps share: the SVG, the frame with its axes, and the figure around them.

use gmkf::{Error, Result};
use maud::{Markup, PreEscaped, Render, html};
use plotters::coord::Shift;
use plotters::prelude::*;

use super::axis::Ruler;
use super::{Axis, Colour};
use crate::display::shortened;

/// Plotters rounds to whole units, so a pixel of the page is this many of them.
pub(super) const PIXEL: u32 = 2;
/// The widths of figures, in pixels, that stand two and three abreast.
pub(super) const HALF: u32 = 564;
pub(super) const THIRD: u32 = 368;
/// Room, in pixels: for a character of any common sans-serif font, above the frame, and below it.
const CHARACTER: f64 = 7.6;
pub(super) const ABOVE: u32 = 10;
pub(super) const BELOW: u32 = 42;
/// The most characters of a title or of a name in a legend.
const MAX_TITLE: usize = 120;

pub(super) type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
pub(super) type Frame<'a, 'b> = ChartContext<'b, SVGBackend<'a>, Cartesian2d<Ruler, Ruler>>;
pub(super) type Drawn<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// A drawing with its title, legend and caption, ready for a page.
pub struct Figure {
    pub(super) title: String,
    pub(super) caption: String,
    /// The class of each key, its colour and its name.
    pub(super) legend: Vec<(&'static str, Colour, String)>,
    pub(super) width: u32,
    pub(super) svg: String,
}

impl Figure {
    pub(super) fn titled(title: String, width: u32) -> Self {
        Self {
            title,
            caption: String::new(),
            legend: Vec::new(),
            width,
            svg: String::new(),
        }
    }

    /// Has `draw` fill the figure, which is `height` pixels high.
    pub(super) fn draw(mut self, height: u32, draw: impl FnOnce(&Area) -> Drawn) -> Result<Self> {
        let mut svg = String::new();
        let area = SVGBackend::with_string(&mut svg, (self.width * PIXEL, height * PIXEL))
            .into_drawing_area();
        let drawn = draw(&area).and_then(|()| Ok(area.present()?));
        drop(area);
        drawn
            .map_err(|cause| Error::Numerical(format!("cannot draw `{}`: {cause}", self.title)))?;
        // These say nothing inside a page, and are a third of a map's bytes. Plotters escapes any quote in a text.
        let needless = [
            " opacity=\"1\"",
            " stroke=\"none\"",
            " xmlns=\"http://www.w3.org/2000/svg\"",
        ];
        self.svg = needless
            .iter()
            .fold(svg, |svg, attribute| svg.replace(attribute, ""));
        Ok(self)
    }
}

/// The titles and legends are HTML, which wraps where SVG would clip.
impl Render for Figure {
    fn render(&self) -> Markup {
        html! { figure.third[self.width == THIRD] {
            h3 { (shortened(&self.title, MAX_TITLE)) }
            div.legend { @for (class, colour, name) in &self.legend {
                span { i class=(class) style={ "color:" (colour.css()) } {} (shortened(name, MAX_TITLE)) }
            } }
            div role="img" aria-label=(shortened(&self.title, MAX_TITLE)) { (PreEscaped(&self.svg)) }
            figcaption { (self.caption) }
        } }
    }
}

/// The pixels beside the frame that a vertical axis needs for its ticks and its label.
pub(super) fn room_for(ruler: &Ruler) -> u32 {
    30 + (CHARACTER * ruler.longest_tick() as f64) as u32
}

/// The pixels by which the last label of a horizontal axis may stick out.
pub(super) fn overhang_of(ruler: &Ruler) -> u32 {
    4 + (CHARACTER / 2.0 * ruler.longest_tick() as f64) as u32
}

/// Fits a horizontal axis with as many ticks as have room in `width` pixels.
pub(super) fn fit_across(axis: &Axis, values: &[f64], width: u32, margin: f64) -> Ruler {
    let has_room = |ruler: &Ruler| {
        (ruler.tick_count() * (ruler.longest_tick() + 2)) as f64 * CHARACTER <= f64::from(width)
    };
    let roomy = (4..=8)
        .rev()
        .map(|count| axis.fit(values, &[], count, margin))
        .find(has_room);
    roomy.unwrap_or_else(|| axis.fit(values, &[], 3, margin))
}

/// Draws the axes in `area`, with `left` and `right` pixels beside the frame.
pub(super) fn frame<'a, 'b>(
    area: &'b Area<'a>,
    (x, y): (&Ruler, &Ruler),
    (left, right): (u32, u32),
) -> Drawn<Frame<'a, 'b>> {
    let mut frame = ChartBuilder::on(area)
        .margin_top(ABOVE * PIXEL)
        .margin_right(right * PIXEL)
        .margin_left(2 * PIXEL)
        .x_label_area_size(BELOW * PIXEL)
        .y_label_area_size((left - 2) * PIXEL)
        .build_cartesian_2d(x.clone(), y.clone())?;
    let (width, height) = frame.plotting_area().dim_in_pixel();
    frame
        .configure_mesh()
        .bold_line_style(RGBColor(0xe6, 0xe9, 0xed).stroke_width(PIXEL))
        .axis_style(axis_pen())
        .set_all_tick_mark_size(3 * PIXEL)
        .label_style(font())
        .x_desc(x.label(characters_in(width)))
        .y_desc(y.label(characters_in(height)))
        .draw()?;
    Ok(frame)
}

/// How many characters fit in so many of the units of plotters.
pub(super) fn characters_in(length: u32) -> usize {
    (f64::from(length / PIXEL) / (0.85 * CHARACTER)) as usize
}

pub(super) fn font() -> TextStyle<'static> {
    // Plotters divides a size by 1.24.
    ("sans-serif", 12.0 * 1.24 * f64::from(PIXEL))
        .into_font()
        .color(&Colour::INK.0)
}

pub(super) fn axis_pen() -> ShapeStyle {
    RGBColor(0x8a, 0x94, 0x9e).stroke_width(PIXEL)
}
