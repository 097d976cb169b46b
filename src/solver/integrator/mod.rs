//! Takes a run from one accepted window to the next. A rejected one is repeated from its state, in another way.

mod chosen;
mod equal;

use self::chosen::ChosenSteps;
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
use crate::{Error, Report, Result};

pub(super) struct Integrator<'a> {
    time: Time,
    pub stepper: Stepper<'a>,
    pub state: State,
    /// Unless the steps are equal.
    chosen: Option<ChosenSteps<'a>>,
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
            chosen: ChosenSteps::new(volumes.problem, &stepper),
            stepper,
            backoff: Backoff::default(),
            recentrings: 0,
            report: Report { window_steps: setup.window, restart: setup.restart, ..Report::default() },
        })
    }

    pub fn has_ended(&self) -> bool {
        self.state.position() >= self.time.span()
    }

    /// The window last accepted.
    pub fn accepted(&mut self) -> Option<AcceptedWindow<'_>> {
        let errors = self.chosen.as_ref().map_or(&[][..], |chosen| &chosen.control.errors);
        Some(AcceptedWindow { errors, ..self.stepper.accepted(&self.state)? })
    }

    /// Returns once a window is accepted, or the run has ended.
    pub fn advance(&mut self, tick: &Tick) -> Result<()> {
        let Some(mut chosen) = self.chosen.take() else { return self.take_equal_steps(tick) };
        let outcome = self.take_chosen_steps(&mut chosen, tick);
        self.chosen = Some(chosen);
        outcome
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

    fn count_rejection(&mut self, window: Window, outcome: &Outcome) {
        count_work(&mut self.report, outcome);
        self.report.windows_rejected += 1;
        self.report.steps_rejected += window.steps;
    }

    /// The error for a rejection that has no remedy. That window is then not repeated.
    fn fail(&mut self, rejection: Rejection) -> Error {
        self.report.windows_rejected -= 1;
        self.report.steps_rejected -= rejection.window.steps;
        let error = failure::error(&self.time, &rejection, self.stepper.configuration());
        self.count_window(rejection.outcome, true);
        error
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
