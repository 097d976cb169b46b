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
    /// There may be several roots, and only shorter steps or windows find the one that u would reach.
    MayBranch,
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
    /// A cycle that leaves more of its residual than this shows no amplification: the Jacobian may be singular.
    pub least_reduction: f64,
    /// The Jacobian changes, so each cycle keeps only this share of the amplification that earlier ones showed.
    pub memory: f64,
}

pub(crate) struct StoppingCriterion {
    pub accuracy: Accuracy,
    pub(super) limits: Limits,
    confirmation: Option<Confirmation>,
    /// Of the preconditioner in use. Cycles raise its estimate of the amplification.
    bounds: Bounds,
    /// Its own estimate.
    least_amplification: f64,
    /// In the last cycle.
    last_amplification: f64,
    last_reduction: f64,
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
        Self {
            accuracy,
            limits,
            confirmation,
            bounds,
            least_amplification: bounds.amplification,
            last_amplification: f64::INFINITY,
            last_reduction: 0.0,
            norm_ratio,
        }
    }

    /// Waits for the newest residual. Returns why the iteration should end, if it should.
    pub(super) fn check(&mut self, iterate: &mut Iterate) -> Result<Option<ConvergenceReason>> {
        let norm = iterate.read_norm()?;
        if !iterate.is_finite() {
            return Ok(Some(ConvergenceReason::NotFinite));
        }
        // Chosen steps that leap to another root fail on their errors.
        let may_leap = iterate.window.whole.steps > 1 && iterate.window.weights.is_none();
        if iterate.status.diagnostics.has_free_growth && may_leap {
            return Ok(Some(ConvergenceReason::MayBranch));
        }
        iterate.passes = self.passes(iterate)?;
        // A residual that rises again shows that the iterate has moved on from where the preconditioner was built.
        iterate.has_refreshed_near &= iterate.is_near;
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

    pub(super) fn passes(&mut self, iterate: &mut Iterate) -> Result<bool> {
        let (norm, scale) = (iterate.residual().norm, iterate.scale());
        let allowed = self.allowed_max_norm(scale);
        iterate.is_near = norm <= self.accuracy.tolerance * scale.norm;
        if !iterate.is_near {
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
        (is_trusted || has_passed) && self.last_reduction <= confirmation.least_reduction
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
            (iterate.outer_iterations - iterate.confined_iterations >= outer_limit)
                .then_some(ConvergenceReason::Diverged)
        }
    }

    /// Those of a new preconditioner. It is frozen at one step, so only if that is the whole window are the
    /// amplifications of earlier cycles forgotten.
    pub(super) fn take_bounds(&mut self, bounds: Bounds, fits_every_step: bool) {
        let seen = if fits_every_step { 0.0 } else { self.bounds.amplification };
        self.bounds = Bounds { amplification: bounds.amplification.max(seen), ..bounds };
        self.least_amplification = bounds.amplification;
        self.last_amplification = f64::INFINITY;
    }

    /// A cycle's amplification is a lower bound on the true one.
    pub(super) fn observe(&mut self, cycle: &Cycle) {
        let memory = self.confirmation.as_ref().map_or(1.0, |confirmation| confirmation.memory);
        let earlier = self.least_amplification.max(memory * self.bounds.amplification);
        self.bounds.amplification = earlier.max(cycle.amplification);
        self.last_amplification = cycle.amplification;
        self.last_reduction = cycle.reduction;
    }

    pub(super) fn bounds(&self) -> Bounds {
        self.bounds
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
