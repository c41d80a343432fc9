//! Independent pieces of work on several threads, with results that do not depend on how many.
//!
//! The threads end with the call, so a process may fork at any other time.

use std::cell::Cell;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

static CORES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));

thread_local! {
    /// The threads that work started from this one may use.
    static BUDGET: Cell<usize> = const { Cell::new(1) };
}

/// Runs `work` with so many threads at its disposal, or with one for each core.
pub(crate) fn with_threads<T>(threads: Option<usize>, work: impl FnOnce() -> T) -> T {
    let before = BUDGET.replace(threads.unwrap_or_else(|| *CORES));
    let outcome = work();
    BUDGET.set(before);
    outcome
}

/// `piece(0)` to `piece(count - 1)`, in order.
pub(crate) fn map<T: Send>(count: usize, piece: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let threads = BUDGET.get().min(count);
    if threads <= 1 {
        return (0..count).map(piece).collect();
    }
    let next = AtomicUsize::new(0);
    let take_pieces = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        indices
            .take_while(|&index| index < count)
            .map(|index| (index, piece(index)))
            .collect::<Vec<_>>()
    };
    let mut done = std::thread::scope(|scope| {
        // A thread that the system refuses leaves its share to the others.
        let spawn = |_| {
            std::thread::Builder::new()
                .spawn_scoped(scope, take_pieces)
                .ok()
        };
        let others: Vec<_> = (1..threads).filter_map(spawn).collect();
        let mut done = with_threads(Some(1), take_pieces);
        for other in others {
            done.extend(
                other
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            );
        }
        done
    });
    done.sort_unstable_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, result)| result).collect()
}
