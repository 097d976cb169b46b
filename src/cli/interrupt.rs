//! Ctrl-C ends a run at its next iteration, so that temporary files are removed. A second one ends it at once.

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
    // With a handler, a write past `ulimit -f` fails like any other, and does not kill the process.
    #[cfg(unix)]
    drop(flag::register(consts::SIGXFSZ, Arc::default()));
}

pub fn check() -> Result<()> {
    if REQUESTED.load(Ordering::Relaxed) { Err(Error::new(ErrorKind::Cancelled, "interrupted")) } else { Ok(()) }
}
