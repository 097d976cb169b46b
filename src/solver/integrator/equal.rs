//! Equal steps: the remedies for a window that fails keep its steps as they are.

use super::{Integrator, count_work};
use crate::Result;
use crate::iteration::{Outcome, Tick};
use crate::solver::rejection::Rejection;
use crate::solver::stepper::Attempt;
use crate::solver::{continuation, failure, policy};
use crate::time::Window;

impl Integrator<'_> {
    pub(super) fn take_equal_steps(&mut self, tick: &Tick) -> Result<()> {
        if let Some(change) = self.backoff.regrowth(self.state.steps()) {
            self.stepper.change(&mut self.state, change)?;
        }
        while let Some(window) = self.window_after(self.state.steps()) {
            let attempt = match self.past_singular_guess(window, tick)? {
                Some(outcome) => Attempt::Solved(outcome),
                None => self.attempt(window, self.window_after(window.indices().end), tick)?,
            };
            let outcome = match attempt {
                Attempt::Solved(outcome) => outcome,
                Attempt::Rejected(rejection) => {
                    self.count_rejection(window, &rejection.outcome);
                    if self.recover(&rejection)? {
                        continue;
                    }
                    self.last_resort(rejection, tick)?
                }
            };
            self.backoff.note_acceptance(window, &outcome);
            count_work(&mut self.report, &outcome);
            if !self.recentre()? {
                self.count_window(outcome, false);
                break;
            }
        }
        Ok(())
    }

    /// Where the Jacobian is singular, Newton's first step would go anywhere. So pseudo-time comes first.
    fn past_singular_guess(&mut self, window: Window, tick: &Tick) -> Result<Option<Outcome>> {
        let is_first = self.report.rounds == 0 && self.report.windows_rejected == 0 && self.recentrings == 0;
        if is_first && self.stepper.configuration().equations.bounds.is_singular {
            self.continuation(window, tick)
        } else {
            Ok(None)
        }
    }

    fn continuation(&mut self, window: Window, tick: &Tick) -> Result<Option<Outcome>> {
        let next = self.window_after(window.indices().end);
        let Self { stepper, state, report, .. } = self;
        continuation::solve(stepper, state, window, next, tick, &mut |outcome| count_work(report, outcome))
    }

    /// Returns whether a nonlinear steady state is to be solved again, from its own level.
    fn recentre(&mut self) -> Result<bool> {
        let may_recentre = self.time.is_steady && self.stepper.configuration().equations.has_terms();
        self.recentrings += usize::from(may_recentre);
        Ok(may_recentre && self.recentrings <= policy::MOST_RECENTRINGS && self.stepper.recentre(&mut self.state)?)
    }

    fn window_after(&self, steps: usize) -> Option<Window> {
        policy::window_after(&self.time, self.stepper.configuration(), steps)
    }

    /// The last resorts of Newton's method. If they fail too, the error is that of the `rejection`.
    fn last_resort(&mut self, rejection: Rejection, tick: &Tick) -> Result<Outcome> {
        let window = rejection.window;
        if policy::may_continue(&rejection, self.stepper.configuration()) {
            if let Some(outcome) = self.continuation(window, tick)? {
                return Ok(outcome);
            }
            if self.time.is_steady && rejection.outcome.diagnostics.has_free_growth {
                self.stepper.take_unstable_roots()?;
                if let Attempt::Solved(outcome) = self.attempt(window, None, tick)? {
                    self.report.warnings.push(failure::UNSTABLE.into());
                    return Ok(outcome);
                }
            }
        }
        Err(self.fail(rejection))
    }
}
