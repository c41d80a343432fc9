//! A page of text, tables and figures. All text is escaped.

use std::path::{Path, PathBuf};

use gmkf::Result;
use maud::{DOCTYPE, Markup, PreEscaped, html};

use crate::chart::Figure;
use crate::display::shortened;
use crate::files::replace;

/// The most characters of a listing.
const MAX_LISTING: usize = 50_000;
/// The most characters of a name or a message.
const MAX_TEXT: usize = 600;

/// One HTML file that needs nothing else, built from top to bottom.
pub struct Page {
    title: String,
    subtitle: String,
    /// The anchor and the text of each heading.
    contents: Vec<(String, String)>,
    body: String,
}

/// A headline figure.
pub(super) struct Tile {
    pub(super) label: String,
    pub(super) value: String,
    pub(super) remark: String,
}

impl Tile {
    pub(super) fn new(
        label: impl Into<String>,
        value: impl Into<String>,
        remark: impl Into<String>,
    ) -> Self {
        Self {
            label: label.into(),
            value: value.into(),
            remark: remark.into(),
        }
    }
}

impl Page {
    /// An empty page.
    pub fn new(title: &str, subtitle: &str) -> Self {
        Self {
            title: title.to_owned(),
            subtitle: subtitle.to_owned(),
            contents: Vec::new(),
            body: String::new(),
        }
    }

    pub(super) fn push(&mut self, markup: Markup) {
        self.body += &markup.into_string();
        self.body.push('\n');
    }

    /// Starts a section.
    pub fn heading(&mut self, text: &str) {
        let anchor = text
            .to_ascii_lowercase()
            .replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        self.push(html! { h2 id=(anchor) { (text) } });
        self.contents.push((anchor, text.to_owned()));
    }

    /// Adds a paragraph.
    pub fn paragraph(&mut self, text: &str) {
        self.push(html! { @if !text.is_empty() { p { (with_code(text)) } } });
    }

    /// Adds figures, side by side as far as they fit.
    pub fn figures(&mut self, figures: impl IntoIterator<Item = Result<Figure>>) -> Result<()> {
        let figures: Vec<_> = figures.into_iter().collect::<Result<_>>()?;
        self.push(html! { @if !figures.is_empty() { div.figures { @for figure in &figures { (figure) } } } });
        Ok(())
    }

    /// Adds a heading, a paragraph and figures, or nothing if there are no figures.
    pub fn section(
        &mut self,
        heading: &str,
        text: &str,
        figures: impl IntoIterator<Item = Result<Figure>>,
    ) -> Result<()> {
        let mut figures = figures.into_iter().peekable();
        if figures.peek().is_some() {
            self.heading(heading);
            self.paragraph(text);
        }
        self.figures(figures)
    }

    pub(super) fn tiles(&mut self, tiles: &[Tile]) {
        self.push(html! { div.tiles { @for tile in tiles { div.tile {
            div.label { (shortened(&tile.label, MAX_TEXT)) }
            div.value.long[tile.value.chars().count() > 24] { (shortened(&tile.value, MAX_TEXT)) }
            div.remark { (with_code(&tile.remark)) }
        } } } });
    }

    /// A box that stands out, if there is anything to put in it.
    pub(super) fn alert(&mut self, heading: &str, items: &[String]) {
        self.push(html! { @if !items.is_empty() { div.alert {
            strong { (heading) }
            ul { @for item in items { li { (with_code(&shortened(item, 2 * MAX_TEXT))) } } }
        } } });
    }

    /// Adds a table whose first row is its headings. Columns after the `text_columns` hold numbers.
    pub fn table(&mut self, rows: &[Vec<String>], text_columns: usize) {
        self.push(table(rows, text_columns, &[]));
    }

    pub(super) fn listing(&mut self, text: &str) {
        self.push(html! { pre { (shortened(text, MAX_LISTING)) } });
    }

    /// Writes the page, whole or not at all, and gives its path.
    pub fn write(&self, path: &Path) -> Result<PathBuf> {
        let page = html! {
            (DOCTYPE)
            html lang="en" {
                head {
                    meta charset="utf-8";
                    meta name="viewport" content="width=device-width, initial-scale=1";
                    meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                    title { (self.title) " · gmkf" }
                    style { (PreEscaped(include_str!("page.css"))) }
                }
                body {
                    header {
                        h1 { (self.title) }
                        p { (with_code(&self.subtitle)) }
                        nav { @for (anchor, text) in &self.contents { a href={ "#" (anchor) } { (text) } } }
                    }
                    main { (PreEscaped(&self.body)) }
                    footer { "Drawn by gmkf " (env!("CARGO_PKG_VERSION")) "." }
                }
            }
        };
        replace(path, &page.into_string()).map(|()| path.to_owned())
    }
}

/// A table. The first cell of each row below the headings leads to that row's link, if it has one.
pub(super) fn table(rows: &[Vec<String>], text_columns: usize, links: &[Option<String>]) -> Markup {
    let Some((headings, lines)) = rows.split_first() else {
        return html! {};
    };
    html! { div.scroll { table {
        thead { tr { @for (column, text) in headings.iter().enumerate() {
            th.number[column >= text_columns] { (shortened(text, MAX_TEXT)) }
        } } }
        tbody { @for (line, cells) in lines.iter().enumerate() { tr { @for (column, text) in cells.iter().enumerate() {
            td.number[column >= text_columns] {
                @match links.get(line) {
                    Some(Some(link)) if column == 0 => a href=(link) { (shortened(text, MAX_TEXT)) },
                    _ => (shortened(text, MAX_TEXT)),
                }
            }
        } } } }
    } } }
}

/// Sets what stands between backticks as code.
fn with_code(text: &str) -> Markup {
    html! { @for (index, part) in text.split('`').enumerate() { @if index % 2 == 1 { code { (part) } } @else { (part) } } }
}
