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
use crate::plan::{Change, Configuration, Engine};
use crate::problem::Time;
use crate::simd::max_norm;
use crate::time::{Step, Window};
use crate::{Error, Report, Result};

/// What a run asks of its method.
pub(super) trait TimeIntegrator: Send {
    /// u at the start, as a frame.
    fn initial(&self) -> &[f64];

    /// What u has more than the unknown.
    fn offset(&self) -> f64;

    fn configuration(&self) -> &Configuration;

    fn has_ended(&self) -> bool;

    /// Returns once a window is accepted, or the run has ended.
    fn advance(&mut self, tick: &Tick) -> Result<()>;

    /// Tries one step past the end, once. Returns whether it was accepted.
    fn take_extra_step(&mut self, step: Step, tick: &Tick) -> Result<bool>;

    /// The window last accepted.
    fn accepted(&mut self) -> Option<AcceptedWindow<'_>>;

    /// The last step that was accepted, and the unknown after it, if that can still be had.
    fn last_frame(&mut self) -> Option<(Step, Vec<f64>)>;

    /// Only the work and its warnings are filled in.
    fn take_report(&mut self) -> Report;
}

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

impl TimeIntegrator for Integrator<'_> {
    fn initial(&self) -> &[f64] {
        self.stepper.initial()
    }

    fn offset(&self) -> f64 {
        self.stepper.offset()
    }

    fn configuration(&self) -> &Configuration {
        self.stepper.configuration()
    }

    fn has_ended(&self) -> bool {
        self.state.position() >= self.time.span()
    }

    fn advance(&mut self, tick: &Tick) -> Result<()> {
        let Some(mut chosen) = self.chosen.take() else { return self.take_equal_steps(tick) };
        let outcome = self.take_chosen_steps(&mut chosen, tick);
        self.chosen = Some(chosen);
        outcome
    }

    fn take_extra_step(&mut self, step: Step, tick: &Tick) -> Result<bool> {
        Ok(matches!(self.attempt(step.into(), None, tick)?, Attempt::Solved(_)))
    }

    fn accepted(&mut self) -> Option<AcceptedWindow<'_>> {
        let errors = self.chosen.as_ref().map_or(&[][..], |chosen| &chosen.control.errors);
        Some(AcceptedWindow { errors, ..self.stepper.accepted(&self.state)? })
    }

    fn last_frame(&mut self) -> Option<(Step, Vec<f64>)> {
        let values = self.stepper.last_frame(&mut self.state);
        self.state.last_step.zip(values)
    }

    fn take_report(&mut self) -> Report {
        std::mem::take(&mut self.report)
    }
}

fn count_work(report: &mut Report, outcome: &Outcome) {
    report.total_iterations += outcome.iterations();
    report.rounds += outcome.outer_iterations;
    report.rebuilds += outcome.refreshes;
    report.restart = outcome.restart;
}
