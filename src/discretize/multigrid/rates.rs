//! The rates of change for which a hierarchy is built.

use crate::time::Scheme;

/// Crank–Nicolson has changes of any speed. Allowing for faster ones than this costs the slow ones more than it gains.
const FASTEST_RATE: f64 = 16.0;

/// How fast an error can change in a window, as factors of mass · M beside K.
#[derive(Clone, Copy)]
pub(super) struct Rates {
    /// The coarse levels are built for this one, which needs them most.
    pub slowest: f64,
    pub fastest: f64,
}

impl Rates {
    pub fn of(scheme: Scheme, window: usize) -> Self {
        // T / H for a sign that alternates from step to step. A lone step has only the one rate.
        let fastest = if window > 1 { FASTEST_RATE.min(2.0 / (2.0 * scheme.theta - 1.0)) } else { 0.0 };
        Self {
            slowest: scheme.rate() * (window as f64).powf(-scheme.derivative.order),
            fastest: scheme.rate() * fastest,
        }
    }
}
