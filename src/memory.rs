//! How much memory the host can give.

use sysinfo::{MemoryRefreshKind, System};

use crate::{Error, ErrorKind, Result};

/// Free memory in bytes, within the limit of this process's control group.
pub(crate) fn available() -> f64 {
    // A platform that reports nothing is taken as unlimited, short of what can be addressed.
    const UNKNOWN: u64 = 1 << 40;
    let Ok(mut system) = System::new() else { return UNKNOWN as f64 };
    system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
    let host = Some(system.available_memory()).filter(|&bytes| bytes > 0).unwrap_or(UNKNOWN);
    // The page cache counts against a group but is given back on demand, so only resident memory is taken off.
    let own_group = sysinfo::get_current_pid().ok().and_then(|pid| {
        let only_this = sysinfo::ProcessesToUpdate::Some(&[pid]);
        system.refresh_processes_specifics(only_this, false, sysinfo::ProcessRefreshKind::nothing().without_tasks());
        system.process(pid)?.cgroup_limits()
    });
    let groups = own_group.into_iter().chain(system.cgroup_limits());
    let free = groups.map(|group| group.total_memory.saturating_sub(group.rss)).fold(host, u64::min);
    free.min(isize::MAX as u64) as f64
}

/// Refuses an allocation of `bytes` for `what` that the host cannot hold.
pub(crate) fn require(bytes: f64, what: &str, cure: &str) -> Result<()> {
    // Asking the system takes longer than a small solve.
    const ALWAYS_GRANTED: f64 = (1 << 20) as f64;
    let free = if bytes <= ALWAYS_GRANTED { ALWAYS_GRANTED } else { available() };
    if bytes <= free {
        return Ok(());
    }
    let message = format!("{what} needs {}, but only {} is free; {cure}", describe(bytes), describe(free));
    Err(Error::new(ErrorKind::Memory, message))
}

/// A size in binary units.
pub(crate) fn describe(bytes: f64) -> String {
    const UNITS: [&str; 7] = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];
    let power = (bytes.max(1.0).log2() / 10.0) as usize;
    match UNITS.get(power) {
        Some(unit) => format!("{:.1} {unit}", bytes / 1024f64.powi(power as i32)),
        None => format!("{bytes:.1e} B"),
    }
}
