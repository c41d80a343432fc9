//! The greedy policy of the counts, by value iteration (Bellman, "Dynamic Programming", 1957).

use super::belief::{Range, usual_reward};
use super::table::Table;
use super::tuning::TUNING;

/// It takes only actions that were tried, wherever there is one.
pub(super) struct Policy {
    pub(super) values: Vec<f64>,
    /// Each state's action and cell.
    pub(super) choices: Vec<Option<(u32, u32)>>,
}

/// Backs each state up once, in place, and returns the largest change. States are numbered as they were found, so
/// turning round at each sweep carries news both ways.
pub(super) fn sweep(
    values: &mut [f64],
    is_backward: bool,
    mut backup: impl FnMut(usize, &[f64]) -> f64,
) -> f64 {
    let mut largest = 0.0_f64;
    for step in 0..values.len() {
        let node = if is_backward {
            values.len() - 1 - step
        } else {
            step
        };
        let value = backup(node, values);
        largest = largest.max((value - values[node]).abs());
        values[node] = value;
    }
    largest
}

impl Policy {
    pub(super) fn new(table: &Table, range: &Range) -> Self {
        let unknown = usual_reward(table) * range.horizon;
        // From below, so that a loop cannot keep up a value that nothing earns.
        let mut values = vec![range.lowest; table.nodes.len()];
        let mut choices = vec![None; table.nodes.len()];
        for number in 0..range.sweeps(table) {
            let change = sweep(&mut values, number % 2 == 0, |node, values| {
                let mut best = None;
                for &choice in &table.nodes[node].tried {
                    let value = table.cells[choice.1 as usize].backup(range.gamma, values);
                    if best.is_none_or(|highest| value > highest) {
                        best = Some(value);
                        choices[node] = Some(choice);
                    }
                }
                best.unwrap_or(unknown)
            });
            if change <= TUNING.tolerance * range.spread {
                break;
            }
        }
        Self { values, choices }
    }
}
