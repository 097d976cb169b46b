//! When a window counts as solved, and when as failed.
//!
//! There are two tests. The paper's is on the 2-norm of the preconditioned residual. That norm can hide a large error
//! at a few nodes, and errors add up over windows, so the second test bounds the residual's max norm by this window's
//! share of the promised error. Where the diffusivity is rough, both see the residual with the weights of the energy
//! norm. With multigrid the max norm includes the balance of each grain, which is taken from the true residual.

use super::gmres::Cycle;
use super::iterate::{Iterate, Stagnation};
use crate::Result;
use crate::backend::Norms;
use crate::discretize::Bounds;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ConvergenceReason {
    Converged,
    OutOfIterations,
    Stalled,
    NotFinite,
    /// Newton's method did not settle.
    Diverged,
    /// The solution lies where a coefficient is not valid.
    DomainViolation,
}

/// What a solution must meet.
pub(crate) struct Accuracy {
    pub tolerance: f64,
    /// Relative to the max norm of the unknown, as is the next.
    pub promised_error: f64,
    /// What one window may add to the error. Infinite where nothing is promised.
    pub window_error: f64,
}

/// When to give up.
pub(crate) struct Limits {
    /// Of GMRES.
    pub iterations: usize,
    /// For a window of several steps, and for a lone step.
    pub outer_iterations: usize,
    pub outer_iterations_of_a_step: usize,
    /// Rounding has stalled a solve if so many outer iterations did not halve the residual,
    pub stalled_iterations: usize,
    /// although their cycles estimated so great a reduction,
    pub stalled_estimate: f64,
    /// and the relative residual is at most this.
    pub stalled_residual: f64,
}

/// The residual bounds the error only as far as the preconditioner resembles the Jacobian. So where that is in doubt,
/// Newton's method must pass the tests twice in a row, and the cycle between shows the true amplification.
pub(crate) struct Confirmation {
    /// Up to this amplification, a preconditioner that was not in doubt is trusted.
    pub trusted_amplification: f64,
    /// Iterations go on for as long as each reduces the residual by this factor. Infinite if they need not.
    pub polishing_gain: f64,
}

pub(crate) struct StoppingCriterion {
    accuracy: Accuracy,
    pub(super) limits: Limits,
    confirmation: Option<Confirmation>,
    /// Of the preconditioner in use. Cycles raise its estimate of the amplification.
    bounds: Bounds,
    /// In the last cycle.
    last_amplification: f64,
    /// The last measured residual's max norm over its 2-norm.
    norm_ratio: f64,
}

impl StoppingCriterion {
    /// `norm_ratio` is a first guess of a residual's max norm over its 2-norm.
    pub fn new(
        accuracy: Accuracy,
        limits: Limits,
        confirmation: Option<Confirmation>,
        bounds: Bounds,
        norm_ratio: f64,
    ) -> Self {
        Self { accuracy, limits, confirmation, bounds, last_amplification: f64::INFINITY, norm_ratio }
    }

    /// Waits for the newest residual. Returns why the iteration should end, if it should.
    pub(super) fn check(&mut self, iterate: &mut Iterate) -> Result<Option<ConvergenceReason>> {
        let norm = iterate.read_norm()?;
        if !iterate.is_finite() {
            return Ok(Some(ConvergenceReason::NotFinite));
        }
        iterate.passes = self.passes(iterate)?;
        if iterate.passes && (norm == 0.0 || self.is_confirmed(iterate)) {
            let is_valid =
                iterate.status.diagnostics.violation <= self.accuracy.promised_error * iterate.scale().max_norm;
            return Ok(Some(if is_valid { ConvergenceReason::Converged } else { ConvergenceReason::DomainViolation }));
        }
        if norm < iterate.stagnation.norm / 2.0 {
            iterate.stagnation = Stagnation::at(norm);
        }
        Ok(self.failure(iterate))
    }

    fn passes(&mut self, iterate: &mut Iterate) -> Result<bool> {
        let (norm, scale) = (iterate.residual().norm, iterate.scale());
        let allowed = self.allowed_max_norm(scale);
        if norm > self.accuracy.tolerance * scale.norm {
            return Ok(false);
        } else if allowed.is_infinite() || norm <= allowed / self.bounds.largest_max_norm {
            // So small a residual need not have its max norm measured.
            return Ok(true);
        }
        let max_norm = iterate.read_max_norm()?;
        if max_norm > 0.0 {
            self.norm_ratio = max_norm / norm;
        }
        Ok(max_norm <= allowed)
    }

    fn is_confirmed(&self, iterate: &Iterate) -> bool {
        let Some(confirmation) = &self.confirmation else { return true };
        let is_trusted = !self.bounds.is_doubtful && self.last_amplification <= confirmation.trusted_amplification;
        let has_passed = iterate.previous.is_some_and(|previous| previous.passed);
        let gain = iterate.previous.map_or(f64::MAX, |previous| previous.norm / iterate.residual().norm);
        (is_trusted || has_passed) && gain < confirmation.polishing_gain
    }

    fn failure(&self, iterate: &Iterate) -> Option<ConvergenceReason> {
        let (limits, stagnation) = (&self.limits, &iterate.stagnation);
        let is_lone_step = iterate.window.whole.steps == 1;
        let outer_limit = if is_lone_step { limits.outer_iterations_of_a_step } else { limits.outer_iterations };
        let is_stalled = stagnation.iterations >= limits.stalled_iterations
            && stagnation.estimated_reduction < limits.stalled_estimate
            && iterate.relative_norm() <= limits.stalled_residual;
        if iterate.iterations() >= limits.iterations {
            Some(ConvergenceReason::OutOfIterations)
        } else if is_stalled {
            Some(ConvergenceReason::Stalled)
        } else {
            (iterate.outer_iterations >= outer_limit).then_some(ConvergenceReason::Diverged)
        }
    }

    /// A cycle's amplification is a lower bound on the true one. With `new_bounds`, earlier cycles had another matrix.
    pub(super) fn observe(&mut self, cycle: &Cycle, new_bounds: Option<&Bounds>) {
        if let Some(bounds) = new_bounds {
            self.bounds = *bounds;
        }
        self.bounds.amplification = self.bounds.amplification.max(cycle.amplification);
        self.last_amplification = cycle.amplification;
    }

    pub(super) fn tests_max_norm(&self) -> bool {
        self.accuracy.window_error.is_finite()
    }

    /// The largest max norm that the residual of a solution of this size may have.
    fn allowed_max_norm(&self, solution: Norms) -> f64 {
        let share = self.accuracy.window_error;
        if share.is_finite() { share * solution.max_norm / self.bounds.amplification } else { f64::INFINITY }
    }

    /// The factor by which the residual is expected to have to fall, to pass both tests.
    pub(super) fn needed_reduction(&self, iterate: &Iterate) -> f64 {
        // A large residual is a better measure of the solution than the guess is.
        let (norm, scale) = (iterate.residual().norm, iterate.scale());
        let max_norm = if iterate.status.solution.norm < norm { norm * self.norm_ratio } else { 0.0 };
        let solution = Norms { norm: scale.norm.max(norm), max_norm: scale.max_norm.max(max_norm) };
        let passing = (self.accuracy.tolerance * solution.norm).min(self.allowed_max_norm(solution) / self.norm_ratio);
        (passing / norm).min(1.0)
    }
}
