//! Whether work will fit in memory. A failed allocation ends the process with no checkpoint, so large ones are checked.

use std::fmt::Display;

use crate::error::{Error, Result};

/// A request below this is not worth the check, and this much is kept free for such.
const SMALL_BYTES: usize = 32 << 20;

/// Refuses, in the name of `key`, work that needs `bytes` more memory than this process can get.
pub(crate) fn require_room(bytes: usize, key: &str, purpose: impl Display) -> Result<()> {
    if has_room(bytes) {
        return Ok(());
    }
    let problem = format!(
        "{purpose} needs {} MB more memory, which this process cannot get; lower this setting, or allow it more",
        bytes.div_ceil(1_000_000)
    );
    Err(Error::invalid(key, problem))
}

/// Whether this process can get `bytes` more.
pub(crate) fn has_room(bytes: usize) -> bool {
    if bytes < SMALL_BYTES {
        return true;
    }
    let wanted = bytes.saturating_add(SMALL_BYTES);
    // Asking touches no page. It finds a limit on the address space, such as `ulimit -v`.
    let mut probe = Vec::<u8>::new();
    let is_granted = probe.try_reserve_exact(wanted).is_ok();
    std::hint::black_box(&mut probe);
    let read = |path: &str| std::fs::read_to_string(path).ok();
    is_granted && unused_on_linux(&read).is_none_or(|unused| wanted as u64 <= unused)
}

/// Linux grants what it does not have, and kills the process that uses it. This is the least of the machine's memory
/// and the limits of the process's control groups, which batch systems and containers set, less what it holds.
fn unused_on_linux(read: &dyn Fn(&str) -> Option<String>) -> Option<u64> {
    let amount = |text: &str, name: &str| {
        let line = text.lines().find_map(|line| line.strip_prefix(name))?;
        let kibibytes: u64 = line.split_whitespace().next()?.parse().ok()?;
        kibibytes.checked_mul(1024)
    };
    let machine = read("/proc/meminfo")?;
    let mut limit = amount(&machine, "MemTotal:")?;
    for line in read("/proc/self/cgroup").unwrap_or_default().lines() {
        let (root, file, group) = match line.split_once(':')?.1.split_once(':')? {
            ("", group) => ("/sys/fs/cgroup", "memory.max", group),
            ("memory", group) => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        for group in std::path::Path::new(group).ancestors() {
            let folder = format!("{root}{}", group.display());
            let text = read(&format!("{}/{file}", folder.trim_end_matches('/')));
            let own = text.and_then(|text| text.trim().parse().ok());
            limit = limit.min(own.unwrap_or(u64::MAX));
        }
    }
    let held = amount(&read("/proc/self/status")?, "RssAnon:")?;
    Some((limit + amount(&machine, "SwapTotal:")?).saturating_sub(held))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_limit_of_any_enclosing_group_counts() {
        let unused = |groups: &str| {
            unused_on_linux(&|path| {
                let text = match path {
                    "/proc/meminfo" => "MemTotal:  8000 kB\nSwapTotal:  0 kB\n",
                    "/proc/self/status" => "RssAnon:\t 1 kB\n",
                    "/proc/self/cgroup" => groups,
                    "/sys/fs/cgroup/job/step/memory.max" => "max\n",
                    "/sys/fs/cgroup/job/memory.max" => "5024\n",
                    "/sys/fs/cgroup/memory/memory.limit_in_bytes" => "3024\n",
                    _ => return None,
                };
                Some(text.to_owned())
            })
        };
        assert_eq!(unused("0::/job/step\n"), Some(4000));
        assert_eq!(unused("5:cpu:/job\n4:memory:/job\n"), Some(2000));
        assert_eq!(unused("0::/\n"), Some(7999 * 1024));
    }
}
