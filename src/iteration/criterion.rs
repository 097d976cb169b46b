//! When a window counts as solved.
//!
//! There are two tests. The paper's is on the 2-norm of the preconditioned residual. That norm can hide a large error
//! at a few nodes, and errors add up over windows, so the second test bounds the residual's max norm by this window's
//! share of the promised error. Where the diffusivity is rough, both see the residual with the weights of the energy
//! norm.
//! With multigrid the max norm includes the balance of each grain, which is taken from the true residual.

use crate::backend::Norms;
use crate::discretize::{Bounds, Equations};
use crate::plan::engine::Engine;

/// The share of the promised error that the estimate of the error may use.
const SAFETY: f64 = 0.5;
/// A residual's max norm over its root mean square, until one has been measured.
const USUAL_CREST: f64 = 4.0;

pub(crate) struct Goal {
    pub tolerance: f64,
    promised: f64,
    /// The error that one window may add, relative to the max norm of the unknown. Infinite where nothing is promised.
    allowance: f64,
    /// How far the error can exceed the residual.
    amplification: f64,
    /// The last measured residual's max norm over its norm.
    peakedness: f64,
    /// The most that that can be.
    greatest_peakedness: f64,
    /// The windows whose errors are still felt at any one time.
    pub windows_felt: f64,
}

impl Goal {
    /// `offset` is what the unknown has less than u.
    pub fn new(engine: &Engine, offset: f64) -> Self {
        let Equations { system, bounds, .. } = &*engine.equations;
        let setup = engine.plan.setup;
        let windows = system.time.windows(setup.window) as f64;
        let kept_by_step = bounds.step_factors.into_iter().map(f64::abs).fold(0.0, f64::max);
        let kept = if system.time.is_fractional() { 1.0 } else { kept_by_step.min(1.0).powf(setup.window as f64) };
        let windows_felt = windows.min((1.0 - kept).recip());
        let promised =
            if setup.preconditioner.estimates_error() { engine.options.promised_error() } else { f64::INFINITY };
        // The unknown never exceeds the range of u, but with an offset it can reach twice max |u|.
        // The mean of a floating piece is such an offset.
        let promised = if offset == 0.0 && system.null_space.is_none() { promised } else { promised / 2.0 };
        Self {
            tolerance: engine.options.tolerance(),
            promised: engine.options.promised_error(),
            allowance: SAFETY * promised / windows_felt,
            amplification: bounds.amplification,
            peakedness: (USUAL_CREST / ((system.layout.unknowns() * setup.window) as f64).sqrt()).min(1.0),
            greatest_peakedness: bounds.largest_max_norm,
            windows_felt,
        }
    }

    /// Takes in a cycle's ratio of correction to residual, which is a lower bound on the amplification.
    pub fn observe_growth(&mut self, growth: f64) {
        self.amplification = self.amplification.max(growth);
    }

    /// Forgets the growth seen so far, which belonged to another matrix.
    pub fn use_model(&mut self, bounds: &Bounds) {
        self.amplification = bounds.amplification;
        self.greatest_peakedness = bounds.largest_max_norm;
    }

    /// The error that a solution of this size may have.
    pub fn largest_error(&self, solution: Norms) -> f64 {
        self.promised * solution.max_norm
    }

    pub fn observe_max_norm(&mut self, residual: Norms) {
        if residual.max_norm > 0.0 {
            self.peakedness = residual.max_norm / residual.norm;
        }
    }

    pub fn peakedness(&self) -> f64 {
        self.peakedness
    }

    /// The largest max norm that the residual of a solution of this size may have.
    pub fn largest_max_norm(&self, solution: Norms) -> f64 {
        if self.allowance.is_finite() { self.allowance * solution.max_norm / self.amplification } else { f64::INFINITY }
    }

    /// A residual with no larger norm than this need not have its max norm measured.
    pub fn safe_norm(&self, solution: Norms) -> f64 {
        if self.allowance.is_finite() {
            self.largest_max_norm(solution) / self.greatest_peakedness
        } else {
            f64::INFINITY
        }
    }

    /// The norm at which a residual is expected to pass both tests.
    pub fn likely_norm(&self, solution: Norms) -> f64 {
        (self.tolerance * solution.norm).min(self.largest_max_norm(solution) / self.peakedness)
    }
}
