//! The axis of time under the probes and the flows.

use super::scale::{Scale, number};
use crate::Problem;

/// Values that span this factor are shown by their logarithms.
pub const WIDE_SPAN: f64 = 100.0;

#[derive(Clone, Copy)]
pub enum TimeAxis {
    Linear,
    /// In the time since the `start`. `first` is that of the first frame after it.
    Logarithmic {
        start: f64,
        first: f64,
    },
}

impl TimeAxis {
    /// It follows the frames that were asked for, since chosen steps span decades in nearly every run.
    pub fn new(problem: &Problem) -> Self {
        let (start, last) = (problem.time(0), problem.steps());
        let [first, median, last] = [1, last.div_ceil(2), last].map(|frame| problem.time(frame) - start);
        // Half of the frames would lie in the first tenth of a linear axis.
        let is_crowded = problem.has_frame_times() && 10.0 * median <= last;
        if is_crowded && last >= WIDE_SPAN * first { Self::Logarithmic { start, first } } else { Self::Linear }
    }

    /// On a logarithmic axis the start has none.
    pub fn abscissa(self, time: f64) -> Option<f64> {
        match self {
            Self::Linear => Some(time),
            Self::Logarithmic { start, .. } => (time > start).then(|| (time - start).log10()),
        }
    }

    /// For abscissas in this range. Steps long before the first frame are left off.
    pub fn scale(self, [low, high]: [f64; 2], ticks: f64) -> Scale {
        let Self::Logarithmic { start, first } = self else { return Scale::linear("t", [low, high], ticks) };
        let name = match start {
            0.0 => "t".into(),
            _ => format!("t {} {}", if start > 0.0 { '−' } else { '+' }, number(start.abs())),
        };
        Scale::decades(&name, [low.max(first.log10().min(high - WIDE_SPAN.log10())), high])
    }
}
