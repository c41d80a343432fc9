//! The constants of `table.c`.

use std::cmp::Ordering;

use super::constants::{Constants, fields};
use crate::control::TableRow;

pub(super) fn constants(rows: &[TableRow]) -> Constants {
    // Action 0 is what a state gets that is not listed.
    let mut rows: Vec<_> = rows.iter().filter(|(_, action)| *action != 0).collect();
    rows.sort_by(|one, other| order(&one.0, &other.0));
    let mut constants = Constants::default();
    constants.sizes([("ROW_COUNT", rows.len())]);
    constants.array("Entry", "ENTRIES", rows.iter().flat_map(|row| &row.0));
    let mut end = 0;
    let listed = rows.iter().map(|(entries, action)| {
        end += entries.len();
        fields![end - entries.len(), entries.len(), *action as usize]
    });
    constants.array("Row", "ROWS", listed);
    constants
}

/// That of the first place at which two states differ.
fn order(one: &[(usize, f64)], other: &[(usize, f64)]) -> Ordering {
    let same = one
        .iter()
        .zip(other)
        .take_while(|(one, other)| one == other)
        .count();
    let [one, other] =
        [one, other].map(|entries| entries.get(same).copied().unwrap_or((usize::MAX, 0.0)));
    let at_first = |(place, value): (usize, f64)| {
        if place == one.0.min(other.0) {
            value
        } else {
            0.0
        }
    };
    at_first(one).total_cmp(&at_first(other))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn sparse_states_have_the_order_of_whole_ones(one: [i8; 3], other: [i8; 3]) {
            let [one, other] = [one, other].map(|state| state.map(|value| value % 2));
            let sparse = |state: [i8; 3]| -> Vec<_> {
                state.into_iter().map(f64::from).enumerate().filter(|entry| entry.1 != 0.0).collect()
            };
            prop_assert_eq!(super::order(&sparse(one), &sparse(other)), one.cmp(&other));
        }
    }
}
