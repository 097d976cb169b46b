//! Takes a run from one accepted window to the next. A rejected one is repeated from its state, in another way.

use super::accepted::AcceptedWindow;
use super::policy::{self, Backoff};
use super::rejection::Rejection;
use super::state::State;
use super::stepper::{Attempt, Stepper};
use super::{continuation, failure};
use crate::discretize::Volumes;
use crate::iteration::{Outcome, Tick};
use crate::plan::{Change, Engine};
use crate::problem::Time;
use crate::simd::max_norm;
use crate::time::Window;
use crate::{Report, Result};

pub(super) struct Integrator<'a> {
    time: Time,
    pub stepper: Stepper<'a>,
    pub state: State,
    backoff: Backoff,
    recentrings: usize,
    /// Only the work and its warnings are filled in.
    pub report: Report,
}

impl<'a> Integrator<'a> {
    pub fn new(volumes: &'a Volumes, engine: &'a mut Engine) -> Result<Self> {
        let setup = engine.configuration.plan.setup;
        let stepper = Stepper::new(volumes, engine)?;
        Ok(Self {
            time: volumes.problem.time,
            state: stepper.initial_state(),
            stepper,
            backoff: Backoff::default(),
            recentrings: 0,
            report: Report { window_steps: setup.window, restart: setup.restart, ..Report::default() },
        })
    }

    pub fn has_ended(&self) -> bool {
        self.state.steps() >= self.time.steps
    }

    /// The window last accepted.
    pub fn accepted(&mut self) -> Option<AcceptedWindow<'_>> {
        self.stepper.accepted(&self.state)
    }

    /// Returns once a window is accepted, or the run has ended.
    pub fn advance(&mut self, tick: &Tick) -> Result<()> {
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
                    count_work(&mut self.report, &rejection.outcome);
                    self.report.windows_rejected += 1;
                    if self.recover(&rejection)? {
                        continue;
                    }
                    self.persevere(rejection, tick)?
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

    /// Tries any window that begins at the state, once. `next` is the one that is likely to follow.
    pub fn attempt(&mut self, window: Window, next: Option<Window>, tick: &Tick) -> Result<Attempt> {
        self.stepper.step_from(&mut self.state, window, next, None, tick)
    }

    /// Applies the first remedy that can be had. Returns whether there was one.
    fn recover(&mut self, rejection: &Rejection) -> Result<bool> {
        let length = self.stepper.configuration().plan.setup.window;
        for change in policy::remedies(rejection, self.stepper.configuration()) {
            if !self.stepper.change(&mut self.state, change)? {
                continue;
            }
            let new_length = self.stepper.configuration().plan.setup.window;
            if let Change::LongestWindow(_) = change {
                self.backoff.note_cut(length, rejection);
                self.report.window_steps = self.report.window_steps.min(new_length);
            } else if self.report.window_steps == length {
                self.report.window_steps = new_length;
            }
            return Ok(true);
        }
        Ok(false)
    }

    /// The last resorts of Newton's method. If they fail too, the error is that of the `rejection`.
    fn persevere(&mut self, rejection: Rejection, tick: &Tick) -> Result<Outcome> {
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
        self.report.windows_rejected -= 1;
        let error = failure::error(&self.time, &rejection, self.stepper.configuration());
        self.count_window(rejection.outcome, true);
        Err(error)
    }

    /// The report details the window that needed most, or the one that has failed.
    fn count_window(&mut self, outcome: Outcome, has_failed: bool) {
        let report = &mut self.report;
        report.windows += 1;
        report.residual = max_norm(&[report.residual, outcome.residual()]);
        if outcome.iterations() > report.iterations || report.windows == 1 || has_failed {
            report.iterations = outcome.iterations();
            report.residual_history = outcome.history;
        }
    }
}

fn count_work(report: &mut Report, outcome: &Outcome) {
    report.total_iterations += outcome.iterations();
    report.rounds += outcome.outer_iterations;
    report.rebuilds += outcome.refreshes;
    report.restart = outcome.restart;
}
