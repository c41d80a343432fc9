//! The names of columns, and their spellings.

use std::borrow::Cow;

use crate::environment::Spaces;
pub(super) use crate::problem::loosely;

/// The names of the required columns, in the order in which they are written.
pub(super) fn value_columns(spaces: &Spaces) -> impl Iterator<Item = String> {
    let before = spaces
        .state()
        .iter()
        .chain(spaces.actions().variables())
        .map(|variable| variable.name().to_owned());
    let after = spaces
        .state()
        .iter()
        .map(|variable| format!("next_{}", variable.name()));
    before.chain(["reward".to_owned()]).chain(after)
}

/// Puts an apostrophe before a name that a spreadsheet would run as a formula. Reading a header takes it off again.
///
/// ```
/// assert_eq!(gmkf::spreadsheet_text("-x^2"), "'-x^2");
/// assert_eq!(gmkf::spreadsheet_text("x"), "x");
/// ```
pub fn spreadsheet_text(text: &str) -> Cow<'_, str> {
    if needs_escape(text) {
        format!("'{text}").into()
    } else {
        text.into()
    }
}

pub(super) fn without_spreadsheet_escape(text: &str) -> &str {
    text.strip_prefix('\'')
        .filter(|rest| needs_escape(rest))
        .unwrap_or(text)
}

/// Text that already looks escaped is escaped again, so that the escape can always be undone.
fn needs_escape(text: &str) -> bool {
    text.trim_start_matches('\'')
        .starts_with(['=', '+', '-', '@', '\t', '\r'])
}
