//! What stands in a table of trials where an outcome is lacking.

/// In lower case. Those with `#` are what a spreadsheet shows for a formula that has no result.
const FAILED: [&str; 7] = [
    "failed", "fail", "failure", "error", "#num!", "#div/0!", "#value!",
];
const UNDEFINED: [&str; 2] = ["nan", "-nan"];
const PENDING: [&str; 3] = ["", "pending", "running"];

/// Each outranks the one before: with one part of an outcome failed, the rest need not be awaited.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Lack {
    Pending,
    /// Programs write it for a value that is missing too, so the trial has failed only if it has no other.
    Undefined,
    Failed,
}

impl Lack {
    pub(super) fn of(cell: &str) -> Option<Self> {
        let is_among = |words: &[&str]| words.iter().any(|word| cell.eq_ignore_ascii_case(word));
        (is_among(&FAILED).then_some(Self::Failed))
            .or(is_among(&UNDEFINED).then_some(Self::Undefined))
            .or(is_among(&PENDING).then_some(Self::Pending))
    }
}
