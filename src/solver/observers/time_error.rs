//! Reports the estimated error in time of the frames, and warns where chosen steps have missed their accuracy.

use super::observer::Observer;
use crate::solver::accepted::AcceptedWindow;
use crate::time::Step;
use crate::{Problem, Report, Result};

/// A finer one is refused.
const FINEST_ADVISED: f64 = 1e-9;
/// Errors are about in proportion to the accuracy, and this leaves room for where they are not.
const MARGIN: f64 = 0.2;

pub(super) struct TimeError<'a> {
    problem: &'a Problem,
    /// The steps of the last window, which a `stop` may have cut short, each with its error.
    last: Vec<(Step, f64)>,
    /// The largest error of any earlier frame, and its position.
    error: f64,
    position: f64,
}

impl<'a> TimeError<'a> {
    pub fn new(problem: &'a Problem) -> Self {
        Self { problem, last: Vec::new(), error: 0.0, position: 0.0 }
    }

    /// Counts the frames of the last window, for a run of so many steps. Its end is a frame too.
    fn count(&mut self, steps: usize) {
        for (step, error) in self.last.drain(..).filter(|(step, _)| step.index < steps) {
            if error > self.error && (self.problem.frames_within(step) > 0 || step.index + 1 == steps) {
                self.error = error;
                self.position = step.end;
            }
        }
    }
}

impl Observer for TimeError<'_> {
    fn window(&mut self, window: &mut AcceptedWindow) -> Result<()> {
        self.count(usize::MAX);
        self.last.extend(window.window.whole.iter().zip(window.errors.iter().map(|step| step.error)));
        Ok(())
    }

    /// It needs the steps that the output has reported.
    fn report(&mut self, report: &mut Report) -> Result<()> {
        let Some(accuracy) = self.problem.time.accuracy else { return Ok(()) };
        // A `stop` at a jump takes nothing from the step after it.
        self.last.retain(|(step, _)| self.problem.time.at(step.start + step.margin) < report.end_time);
        self.count(report.steps_taken);
        let (error, time) = (self.error, self.problem.time.at(self.position) as f32);
        report.time_error = Some(error);
        // A run that has failed has its own message.
        if error > accuracy && report.converged {
            let finer = MARGIN * accuracy * accuracy / error;
            let cure = match finer >= FINEST_ADVISED {
                true => format!("use `accuracy = {finer:.0e}`, and compare"),
                false => "no accuracy is fine enough for that, so do not rely on frames near that time".into(),
            };
            report.warnings.push(format!(
                "the error in time is estimated at {error:.1e} of the range of u near t = {time}, more than the \
                 `accuracy` of {accuracy:e}, since u amplifies earlier errors there; {cure}"
            ));
        }
        Ok(())
    }
}
