//! Headers of tables whose columns are set apart by spaces.

use super::records::cells_of;
use super::remarks;

/// How a text whose cells are set apart by spaces is spelled.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Spacing {
    /// Each word of the header is a name.
    Words,
    /// COMSOL: names have single spaces in them, and more between them.
    Phrases,
    /// A word in brackets is the unit of the name before it.
    Units,
    /// OpenFOAM: parentheses group the components of a vector.
    Vectors,
}

impl Spacing {
    pub(super) const ALL: [Self; 4] = [Self::Vectors, Self::Words, Self::Phrases, Self::Units];

    /// The text with nothing but spaces between its cells, and every offset as it was.
    pub(super) fn spaced(self, text: &str) -> String {
        match self {
            Self::Vectors => text.replace(['\t', '(', ')'], " "),
            _ => text.replace('\t', " "),
        }
    }

    pub(super) fn names(self, line: &str) -> Vec<String> {
        let mut names: Vec<String> = Vec::new();
        let opens_vector = |word: &str| word.starts_with('(') && !word.contains(')');
        let parts = match self {
            Self::Vectors if !line.split_whitespace().any(opens_vector) => Vec::new(),
            Self::Phrases => line
                .replace('\t', "  ")
                .split("  ")
                .map(|part| part.trim().to_owned())
                .collect(),
            _ => cells_of(&self.spaced(line), b' '),
        };
        for part in parts.into_iter().filter(|part| !part.is_empty()) {
            match names.last_mut() {
                Some(name) if self == Self::Units && remarks::is_bracketed(&part) => {
                    name.extend([" ", &part])
                }
                _ => names.push(part),
            }
        }
        names
    }
}
