//! Which column bears which of the wanted names.

use std::collections::HashMap;

use super::names::{loosely, without_spreadsheet_escape};
use crate::environment::as_read;

/// From the strictest to the loosest.
const SPELLINGS: [fn(&str) -> String; 3] = [str::to_owned, str::to_lowercase, loosely];

/// The wanted names, by each of the [`SPELLINGS`].
pub(super) struct Vocabulary {
    pub count: usize,
    spelled: [HashMap<String, Vec<usize>>; 3],
}

impl Vocabulary {
    pub(super) fn new(wanted: &[String]) -> Self {
        let by = |spelling: fn(&str) -> String| {
            let mut spelled = HashMap::<_, Vec<_>>::new();
            for (index, name) in wanted.iter().enumerate() {
                spelled
                    .entry(spelling(&as_read(name)))
                    .or_default()
                    .push(index);
            }
            spelled
        };
        Self {
            count: wanted.len(),
            spelled: SPELLINGS.map(by),
        }
    }

    /// For each column, the index of the wanted name that it bears. A looser spelling counts only for names and
    /// columns that a stricter one has left over, so `t` and `T` stay apart.
    pub(super) fn meanings(&self, written: &[String]) -> Vec<Option<usize>> {
        let mut meanings = vec![None; written.len()];
        for (spelling, spelled) in SPELLINGS.iter().zip(&self.spelled) {
            let mut is_found = vec![false; self.count];
            meanings
                .iter()
                .flatten()
                .for_each(|&index: &usize| is_found[index] = true);
            for (meaning, written) in meanings
                .iter_mut()
                .zip(written)
                .filter(|(meaning, _)| meaning.is_none())
            {
                *meaning = [without_spreadsheet_escape(written), written]
                    .iter()
                    .find_map(|name| {
                        let mut open = spelled
                            .get(&spelling(name))?
                            .iter()
                            .filter(|&&index| !is_found[index]);
                        open.next().filter(|_| open.next().is_none()).copied()
                    });
            }
        }
        meanings
    }
}
