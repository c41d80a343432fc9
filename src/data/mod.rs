//! Tables of numbers in files: the one reader, and the writer of transition logs.
//!
//! Reading goes bytes → [`text`], [`workbook`] or [`matlab`] → [`sheet`] → [`records`] → [`header`] → [`table`], whose
//! cells [`number`] interprets and whose other lines [`remarks`] tells apart. A [`log`] has the columns of a [`layout`],
//! and is either one transition in each row or a time [`series`]. One that gmkf wrote is read as a [`stream`].
//! The log of a design is a table of [`trials`].

mod clock;
mod columns;
mod draft;
mod glitches;
mod header;
mod layout;
mod live;
mod log;
mod matlab;
mod messages;
mod names;
mod number;
mod outcome;
mod records;
mod remarks;
mod runs;
mod series;
mod sheet;
mod simulated;
mod spacing;
mod stated;
mod stream;
mod table;
#[cfg(test)]
mod tests;
mod text;
mod times;
mod transitions;
mod trials;
mod unnamed;
mod vocabulary;
mod workbook;
mod writer;

pub use columns::{read_columns, read_columns_with_notes};
pub use draft::draft_config;
pub use live::LiveTable;
pub use log::TransitionLog;
pub(crate) use log::stream_log;
pub use names::spreadsheet_text;
pub(crate) use text::read_text;
pub use writer::LogWriter;
