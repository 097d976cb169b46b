//! All that a run has to know of its past. Any window can begin from it, on any backend.

use super::scale::Scale;
use crate::backend::{CaputoHistory, Past};
use crate::discretize::Means;
use crate::time::Step;

pub(super) struct State {
    /// The last that was accepted.
    pub last_step: Option<Step>,
    /// The unknown after it, in the problem's units. It is `None` while only the backend holds it, which is the usual
    /// case, until [`Stepper::checkpoint`](super::stepper::Stepper::checkpoint) fetches it.
    pub frame: Option<Vec<f64>>,
    /// With chosen steps, the same for all that a multistep scheme keeps.
    pub past: Option<Past>,
    pub scale: Scale,
    /// Of the floating pieces, which the unknown lacks.
    pub means: Option<Means>,
    /// For a Caputo derivative, between the first window and the last.
    pub history: Option<CaputoHistory>,
    /// The same for the estimated errors of chosen steps.
    pub error_history: Option<CaputoHistory>,
    /// Whether a source has made u grow.
    pub has_grown: bool,
}

impl State {
    /// Those that are accepted.
    pub fn steps(&self) -> usize {
        self.last_step.map_or(0, |step| step.index + 1)
    }

    pub fn position(&self) -> f64 {
        self.last_step.map_or(0.0, |step| step.end)
    }
}
