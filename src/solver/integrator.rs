//! Takes a run from one accepted window to the next. A rejected one is repeated from its state, in another way.

use super::accepted::AcceptedWindow;
use super::failure;
use super::policy::{self, Backoff};
use super::rejection::Rejection;
use super::state::State;
use super::stepper::{Attempt, Stepper};
use crate::discretize::Volumes;
use crate::iteration::{Outcome, Tick};
use crate::plan::{Change, Engine};
use crate::problem::Time;
use crate::simd::max_norm;
use crate::time::Window;
use crate::{Error, ErrorKind, Report, Result};

pub(super) struct Integrator<'a> {
    time: Time,
    pub stepper: Stepper<'a>,
    pub state: State,
    backoff: Backoff,
    /// Only the work is filled in.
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
            match self.attempt(window, self.window_after(window.indices().end), tick)? {
                Attempt::Accepted(outcome) => {
                    self.backoff.note_acceptance(window, &outcome);
                    self.count_work(&outcome);
                    self.count_window(outcome, false);
                    break;
                }
                Attempt::Rejected(rejection) => {
                    self.count_work(&rejection.outcome);
                    self.recover(rejection)?;
                }
            }
        }
        Ok(())
    }

    fn window_after(&self, steps: usize) -> Option<Window> {
        policy::window_after(&self.time, self.stepper.configuration(), steps)
    }

    /// Tries any window that begins at the state, once. `next` is the one that is likely to follow.
    pub fn attempt(&mut self, window: Window, next: Option<Window>, tick: &Tick) -> Result<Attempt> {
        if let Some(change) = policy::refit_for(window, self.stepper.configuration())
            && !self.stepper.change(&mut self.state, change)?
        {
            let message = "no preconditioner can be built for so different a step; use equal steps, or more --memory";
            return Err(Error::new(ErrorKind::Memory, message));
        }
        self.stepper.step(&mut self.state, window, next, tick)
    }

    /// Applies the first remedy that can be had, or else fails.
    fn recover(&mut self, rejection: Rejection) -> Result<()> {
        let length = self.stepper.configuration().plan.setup.window;
        for change in policy::remedies(&rejection, self.stepper.configuration()) {
            if !self.stepper.change(&mut self.state, change)? {
                continue;
            }
            let new_length = self.stepper.configuration().plan.setup.window;
            if let Change::LongestWindow(_) = change {
                self.backoff.note_cut(length, &rejection);
                self.report.window_steps = self.report.window_steps.min(new_length);
            } else if self.report.window_steps == length {
                self.report.window_steps = new_length;
            }
            self.report.windows_rejected += 1;
            return Ok(());
        }
        let error = failure::error(&self.time, &rejection, self.stepper.configuration());
        self.count_window(rejection.outcome, true);
        Err(error)
    }

    fn count_work(&mut self, outcome: &Outcome) {
        self.report.total_iterations += outcome.iterations();
        self.report.rounds += outcome.outer_iterations;
        self.report.rebuilds += outcome.refreshes;
        self.report.restart = outcome.restart;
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
