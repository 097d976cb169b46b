//! The axis of time under the probes and the flows.

use super::scale::{Scale, number_within};
use crate::Problem;

/// Values that span this factor are shown by their logarithms.
pub const WIDE_SPAN: f64 = 100.0;
/// If the start is so many times the duration, ticks of t itself differ only in their last digits.
const LATE_START: f64 = 1000.0;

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
        match self {
            Self::Logarithmic { start, first } => {
                let low = low.max(first.log10().min(high - WIDE_SPAN.log10()));
                Scale::decades(&time_since(start, first), [low, high])
            }
            Self::Linear if high > low && low.abs() > LATE_START * (high - low) => counted_from(low, high - low, ticks),
            Self::Linear => Scale::linear("t", [low, high], ticks),
        }
    }
}

/// The name of an axis, with enough digits of the `start` to resolve this `span`.
fn time_since(start: f64, span: f64) -> String {
    match start {
        0.0 => "t".into(),
        _ => format!("t {} {}", if start > 0.0 { '−' } else { '+' }, number_within(start.abs(), span)),
    }
}

/// A scale of t whose ticks show the time since the `start`.
fn counted_from(start: f64, duration: f64, ticks: f64) -> Scale {
    let name = time_since(start, duration);
    let bracketed = format!("({name})");
    let Scale { range, ticks, label } = Scale::linear(&bracketed, [0.0, duration], ticks);
    Scale {
        range: range.map(|end| start + end),
        ticks: ticks.into_iter().map(|(elapsed, text)| (start + elapsed, text)).collect(),
        // Only a power of ten after the name needs the brackets.
        label: if label == bracketed { name } else { label },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_run_fills_its_axis() {
        let scale = TimeAxis::Linear.scale([1.7e9, 1.7e9 + 10.0], 4.0);
        assert_eq!((scale.range, scale.label.as_str()), ([1.7e9, 1.7e9 + 10.0], "t − 1.7×10⁹"));
        assert_eq!(scale.ticks[1], (1.7e9 + 5.0, "5".into()));
        assert_eq!(TimeAxis::Linear.scale([-1234.5, -1234.498], 4.0).label, "(t + 1234.5) / 10⁻³");
        assert_eq!(TimeAxis::Linear.scale([50.0, 60.0], 4.0).label, "t");
    }
}
