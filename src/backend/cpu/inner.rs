//! The inner solver, which turns a residual into a correction.

use std::sync::Arc;

use super::operator::Operator;
use super::solution::Source;
use super::solution::terms::Diagonals;
use crate::Result;
use crate::backend::Status;
use crate::discretize::Equations;
use crate::ranks::Slab;
use crate::time::Scheme;

/// Takes a correction, as a factor and its frames.
pub(super) type Correction<'a, T> = dyn FnMut(f64, Source<T>) + 'a;

/// Where an iteration stands in its cycle.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    pub index: usize,
    /// As in [`Iteration::begin`](crate::backend::Iteration::begin).
    pub target: f64,
    pub limit: usize,
}

impl Progress {
    /// Whether the cycle ends with this iteration, which leaves this relative residual.
    pub fn is_finished_at(self, estimate: f64) -> bool {
        !(estimate > self.target && self.index + 1 < self.limit)
    }
}

pub(super) trait InnerSolver<T>: Send + Sync {
    /// Only a nonlinear problem gets a new preconditioner, and only GMRES solves those with one.
    fn set_preconditioner(&mut self, _equations: &Arc<Equations>) -> Result<()> {
        Ok(())
    }

    /// Forgets an earlier solve.
    fn restart(&mut self) {}

    /// The next residual is that of the window's error equation, whose solution has `scale` for each unit of u.
    fn expect_errors(&mut self, _scale: f64) {}

    /// Must come before each window.
    fn open(&mut self, slab: &Slab, scheme: Scheme) -> Result<()>;

    /// Where the frames of a residual go, and what starts to precondition them while they are in cache.
    fn residual(&mut self) -> (&mut [T], Option<&dyn Operator<T>>);

    /// Completes the preconditioned residual, and returns its norm in this slab.
    fn finish_residual(&mut self) -> f64;

    /// The max norm of that residual on the nodes, or the imbalance of a grain if that is larger.
    fn max_norm(&mut self) -> f64;

    fn begin(&mut self, status: &Status) -> Result<()>;

    /// Adds its estimate to the status, and says there whether the cycle has finished.
    fn iterate(&mut self, progress: Progress, diagonals: Option<&Diagonals>, status: &mut Status) -> Result<()>;

    /// Of the finished cycle.
    fn with_correction(&mut self, status: &Status, take: &mut Correction<T>);
}
