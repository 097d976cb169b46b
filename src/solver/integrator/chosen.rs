//! Chosen steps: a window that fails, or errs too much, is repeated with shorter ones.

use super::{Integrator, count_work};
use crate::backend::Weights;
use crate::iteration::{ConvergenceReason, Outcome, Tick};
use crate::solver::control::{Impasse, Objection, Review, StepControl};
use crate::solver::rejection::{Cause, Rejection};
use crate::solver::stepper::{Attempt, Request, Stepper};
use crate::solver::{failure, policy};
use crate::{Problem, Result};

/// Shorter steps help GMRES, but if so many cuts in a row have not, its trouble lies elsewhere.
const MOST_CUTS_FOR_GMRES: usize = 4;
/// A run gives up if so many failures have taken it less than this share of the way that it had come, and of
/// that which was left.
const FAILURES_IN_A_CRAWL: usize = 200;
const LEAST_PROGRESS: f64 = 1e-3;

pub(super) struct ChosenSteps<'a> {
    pub control: StepControl<'a>,
    /// The windows that were not solved: all, and those since the last that was.
    failures: usize,
    failures_in_a_row: usize,
    /// Where the run was when it was last checked for a crawl.
    checked_at: f64,
}

impl<'a> ChosenSteps<'a> {
    pub fn new(problem: &'a Problem, stepper: &Stepper) -> Option<Self> {
        let control = StepControl::new(problem, problem.time.accuracy?, stepper.initial_extremes(), stepper.offset());
        Some(Self { control, failures: 0, failures_in_a_row: 0, checked_at: 0.0 })
    }

    /// Counts a failure. Returns whether shorter steps are still worth a try.
    fn may_go_on(&mut self, cause: Cause, position: f64, span: f64) -> bool {
        self.failures += 1;
        self.failures_in_a_row += 1;
        if self.failures.is_multiple_of(FAILURES_IN_A_CRAWL) {
            let before = std::mem::replace(&mut self.checked_at, position);
            return position - before > LEAST_PROGRESS * before.min(span - before);
        }
        matches!(cause, Cause::Newton { .. }) || self.failures_in_a_row <= MOST_CUTS_FOR_GMRES
    }
}

impl Integrator<'_> {
    pub(super) fn take_chosen_steps(&mut self, chosen: &mut ChosenSteps, tick: &Tick) -> Result<()> {
        loop {
            let request = chosen.control.request(self.stepper.configuration());
            let mesh = request.mesh;
            let outcome = match self.stepper.solve_request(&mut self.state, request, tick)? {
                Attempt::Solved(outcome) => outcome,
                Attempt::Rejected(rejection) => {
                    self.back_off(chosen, rejection)?;
                    continue;
                }
            };
            chosen.failures_in_a_row = 0;
            let Some(local) = self.stepper.local_errors()? else { continue };
            let review = chosen.control.review(mesh, local, outcome.diagnostics.growth);
            match self.global_errors(&mut chosen.control, &review, tick)? {
                Ok(errors) => {
                    chosen.control.accept(review, &errors, self.stepper.configuration());
                    self.accept(outcome)?;
                    return self.stepper.record_errors(&mut self.state);
                }
                Err(objection) => {
                    self.count_rejection(mesh.window, &outcome);
                    self.stepper.checkpoint(&mut self.state)?;
                    let shortened = chosen.control.reject(&review, objection);
                    shortened.map_err(|impasse| failure::of_impasse(&self.time, impasse, mesh.window.start))?;
                }
            }
        }
    }

    /// Those of each step, or else the reason to repeat the window.
    fn global_errors(
        &mut self,
        control: &mut StepControl,
        review: &Review,
        tick: &Tick,
    ) -> Result<Result<Vec<f64>, Objection>> {
        if let Some(objection) = control.local_objection(review) {
            return Ok(Err(objection));
        }
        let (size, reduction) = (review.allowed_at_end(), control.error_reduction());
        let (errors, iterations) = self.stepper.global_errors(&mut self.state, size, reduction, tick)?;
        self.report.total_iterations += iterations;
        Ok(control.global_objection(review, &errors, self.stepper.configuration()).map_or(Ok(errors), Err))
    }

    fn accept(&mut self, outcome: Outcome) -> Result<()> {
        self.stepper.accept(&mut self.state, &outcome, true)?;
        count_work(&mut self.report, &outcome);
        self.count_window(outcome, false);
        Ok(())
    }

    /// After a window that was not solved. A shorter step is tried before more digits, which cost for the rest of the run.
    fn back_off(&mut self, chosen: &mut ChosenSteps, mut rejection: Rejection) -> Result<()> {
        let (window, cause) = (rejection.window, policy::cause(&rejection, self.stepper.configuration()));
        self.count_rejection(window, &rejection.outcome);
        let is_first_stall = rejection.outcome.reason == ConvergenceReason::Stalled && chosen.failures_in_a_row == 0;
        let is_nonlinear = self.stepper.configuration().equations.has_terms();
        if !(is_first_stall && is_nonlinear) && self.recover(&rejection)? {
            return Ok(());
        }
        match chosen.control.back_off(window) {
            Ok(()) if chosen.may_go_on(cause, window.start, self.time.span()) => Ok(()),
            Err(Impasse::BlowUp) => Err(failure::of_impasse(&self.time, Impasse::BlowUp, window.start)),
            _ => {
                // Where a term jumps with u, as in a thermostat, the shortest steps stall and longer ones have no solution.
                if is_nonlinear && rejection.outcome.reason == ConvergenceReason::Stalled {
                    rejection.outcome.reason = ConvergenceReason::Diverged;
                }
                Err(self.fail(rejection))
            }
        }
    }

    /// Takes the steps that another run has chosen, in which u has had this range so far.
    pub fn follow(&mut self, Weights { mesh, guesses, .. }: &Weights, range: f64, tick: &Tick) -> Result<()> {
        loop {
            let tolerance = self.stepper.configuration().options.tolerance();
            let request = Request { mesh: *mesh, guesses: guesses.clone(), tolerance, range };
            match self.stepper.solve_request(&mut self.state, request, tick)? {
                Attempt::Solved(outcome) => return self.accept(outcome),
                Attempt::Rejected(rejection) => {
                    self.count_rejection(mesh.window, &rejection.outcome);
                    if !self.recover(&rejection)? {
                        return Err(self.fail(rejection));
                    }
                }
            }
        }
    }
}
