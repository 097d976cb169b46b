//! Finds the ranks with which this one shares its machine and its cores.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Place, Ranks, Topic};

#[derive(Clone, Copy, Default)]
pub(super) struct Machine {
    /// Among the ranks on it.
    pub place: Place,
    /// Among those that are bound to the same cores.
    on_cores: Place,
}

/// A hash that an f64 holds exactly.
pub(crate) fn fingerprint(value: impl Hash) -> f64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    (hasher.finish() >> (u64::BITS - f64::MANTISSA_DIGITS)) as f64
}

/// A launcher may have bound this process to some cores, of which only Linux tells.
fn allowed_cores() -> Option<String> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.lines().find(|line| line.starts_with("Cpus_allowed:")).map(String::from)
}

impl Machine {
    pub fn find(ranks: &Ranks, name: &str) -> Self {
        let among_equals = |own: f64| {
            let mut all = vec![0.0; ranks.count()];
            all[ranks.rank()] = own;
            ranks.combine(Topic::Totals, &mut all, &mut []);
            let equals = |among: &[f64]| among.iter().filter(|&&other| other == own).count();
            Place { rank: equals(&all[..ranks.rank()]), count: equals(&all).max(1) }
        };
        Self { place: among_equals(fingerprint(name)), on_cores: among_equals(fingerprint((name, allowed_cores()))) }
    }

    /// Every rank has as many steps, so cores that are left over would gain nothing.
    pub fn threads(&self) -> usize {
        (std::thread::available_parallelism().map_or(1, usize::from) / self.on_cores.count).max(1)
    }
}
