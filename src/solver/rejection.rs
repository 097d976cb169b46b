//! Why a window was not accepted, as data. The policy draws its remedies from it, and `failure.rs` words it.

use crate::iteration::Outcome;
use crate::time::Window;

pub(super) struct Rejection {
    pub window: Window,
    pub outcome: Outcome,
    /// The size of the last iterate over that of the frames before, if a source has made u grow.
    pub surge: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    /// The terms that vary, and not a linear solve. u may have grown faster than a step can follow.
    Newton {
        has_run_away: bool,
    },
    /// GMRES used up its iterations, or stalled far from the solution.
    SlowConvergence,
    Overflow,
    /// The rounding of the f32 products outweighs what a cycle gains, as it can on a very fine or stiff grid.
    RoundingOfProducts,
    RoundingOfResidual,
}
