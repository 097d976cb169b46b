//! A signal ends a run at its next iteration, so that its frames can be kept. A second Ctrl-C ends it at once.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::{consts, flag};

use crate::{Error, ErrorKind, Result};

static REQUESTED: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// A signal whose handler cannot be installed keeps its default action.
pub fn install() {
    _ = flag::register_conditional_shutdown(consts::SIGINT, 130, REQUESTED.clone());
    for signal in [consts::SIGINT, consts::SIGTERM] {
        _ = flag::register(signal, REQUESTED.clone());
    }
    #[cfg(unix)]
    install_for_unix();
}

#[cfg(unix)]
fn install_for_unix() {
    _ = flag::register(consts::SIGXCPU, REQUESTED.clone());
    if !may_be_under_nohup() {
        _ = flag::register(consts::SIGHUP, REQUESTED.clone());
    }
    // With a handler, a write past `ulimit -f` fails like any other, and does not kill the process.
    _ = flag::register(consts::SIGXFSZ, Arc::default());
}

/// `nohup` has SIGHUP ignored, which a handler would undo. Linux tells; elsewhere the sign is that it takes the terminal.
#[cfg(unix)]
fn may_be_under_nohup() -> bool {
    use std::io::IsTerminal;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.map_or(!std::io::stderr().is_terminal(), |signals| signals & (1 << (consts::SIGHUP - 1)) != 0)
}

pub fn check() -> Result<()> {
    if REQUESTED.load(Ordering::Relaxed) { Err(Error::new(ErrorKind::Cancelled, "interrupted")) } else { Ok(()) }
}
