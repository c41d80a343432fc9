//! What stands in a table of trials where an outcome is lacking.

/// In lower case. Those with `#` are what a spreadsheet shows for a formula that has no result.
const FAILED: [&str; 9] = [
    "failed", "fail", "failure", "error", "nan", "-nan", "#num!", "#div/0!", "#value!",
];
const PENDING: [&str; 3] = ["", "pending", "running"];

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lack {
    Pending,
    /// It outranks the other: with one part of an outcome failed, the rest need not be awaited.
    Failed,
}

impl Lack {
    pub(super) fn of(cell: &str) -> Option<Self> {
        let is_among = |words: &[&str]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
        is_among(&FAILED)
            .then_some(Self::Failed)
            .or(is_among(&PENDING).then_some(Self::Pending))
    }
}
