//! The CPU backend: threads across frames and lines, and SIMD across lines.

mod chebyshev;
mod inner;
mod krylov;
mod lane;
pub(crate) mod memory;
mod operator;
mod solution;
mod space;
mod storage;
mod threads;
mod transform;
mod transpose;

use std::ops::Range;
use std::sync::Arc;

use self::chebyshev::Chebyshev;
use self::inner::{InnerSolver, Progress};
use self::krylov::{ConjugateGradients, Gmres};
pub(super) use self::operator::{blocks::TimeBlocks, derivative::DerivativeMatrix};
pub(crate) use self::solution::oscillation::Increments;
pub(crate) use self::space::{HostSpace, solvers};
use self::threads::Groups;
pub(crate) use self::transform::{
    basis::BasisChange, dense::Dense, lines::Input, lines::Lines, toeplitz::Toeplitz, triangular::Triangular,
};
pub(crate) use self::{
    lane::LineEngine, lane::Scalar, solution::HostSolution, solution::Source, storage::Buffer, threads::Threads,
    threads::bands,
};
use super::AnySpace;
use super::{Backend, Frames, FreeGrowth, Iteration, Opening, Oscillation, Precision, SampledWindow, Setup, Status};
use super::{ErrorLoad, Inner, Multistep, Past};
use crate::discretize::{Equations, Preconditioning, Terms};
use crate::extremes::Extremes;
use crate::ranks::Slab;

use crate::time::Combination;

use crate::{GpuCounters, Result};

pub(crate) fn create(equations: &Arc<Equations>, setup: Setup) -> Result<Box<dyn Backend>> {
    Ok(match setup.precision {
        Precision::Mixed => Box::new(CpuBackend::<f32, f64>::new(equations, setup)?),
        Precision::Double => Box::new(CpuBackend::<f64, f64>::new(equations, setup)?),
        Precision::Single => Box::new(CpuBackend::<f32, f32>::new(equations, setup)?),
    })
}

/// Runs the inner solver in `W`, and keeps the solution in `X`.
struct CpuBackend<W, X> {
    equations: Arc<Equations>,
    setup: Setup,
    groups: Groups,
    solution: HostSolution<X>,
    inner: Box<dyn InnerSolver<W>>,
    /// Of the open window.
    slab: Slab,
    progress: Progress,
    status: Status,
}

impl<W: Scalar, X: Scalar> CpuBackend<W, X> {
    fn new(equations: &Arc<Equations>, setup: Setup) -> Result<Self> {
        Ok(Self {
            equations: equations.clone(),
            setup,
            groups: Groups::new(&equations.system.layout.shape, setup.local_steps()),
            solution: HostSolution::new(equations, &setup)?,
            inner: inner_solver(equations, setup)?,
            slab: Slab::alone(setup.local_steps()),
            progress: Progress::default(),
            status: Status::default(),
        })
    }

    /// Once its frames are preconditioned.
    fn finish_residual(&mut self) {
        self.status.residual.norm = self.inner.finish_residual();
        self.status.pool(&self.slab);
    }
}

impl<W: Scalar, X: Scalar> Backend for CpuBackend<W, X> {
    fn take_counters(&mut self) -> Option<GpuCounters> {
        None
    }

    fn space(&mut self) -> Result<AnySpace<'_>> {
        Ok(AnySpace::Host(Box::new(HostSpace::new(self.equations.clone(), self.setup, self))))
    }
}

impl<W: Scalar, X: Scalar> super::Operator for CpuBackend<W, X> {
    fn load(&mut self, spatial_factors: &[Vec<f64>], terms: Option<&Arc<Terms>>) -> Result<()> {
        self.inner.restart();
        self.solution.load(self.equations.fixed(), spatial_factors, terms)
    }

    fn set_preconditioner(&mut self, equations: &Arc<Equations>) -> Result<()> {
        self.inner.set_preconditioner(equations)
    }

    fn open(&mut self, window: &SampledWindow, opening: Opening) -> Result<()> {
        self.inner.open(&window.slab, window.scheme())?;
        self.slab = window.slab.clone();
        self.solution.open(window, opening);
        Ok(())
    }
}

impl<W: Scalar, X: Scalar> Iteration for CpuBackend<W, X> {
    fn residual(&mut self, window: &SampledWindow, gain: f64, growth: FreeGrowth) -> Result<()> {
        let (frames, operator) = self.inner.residual();
        self.status.solution = self.solution.residual(window, gain, growth, frames, |group, threads| {
            if let Some(operator) = operator {
                operator.precondition_frames(group, threads);
            }
        });
        self.status.diagnostics = self.solution.diagnostics();
        self.finish_residual();
        Ok(())
    }

    fn measure_max_norm(&mut self) -> Result<()> {
        [self.status.residual.max_norm] = self.slab.ranks.largest([self.inner.max_norm()]);
        Ok(())
    }

    fn begin(&mut self, target: f64, limit: usize) -> Result<()> {
        self.progress = Progress { index: 0, target, limit };
        self.status.estimates.clear();
        self.status.finished = !self.status.residual.norm.is_normal();
        self.inner.begin(&self.status)
    }

    fn iterate(&mut self, index: usize) -> Result<()> {
        if self.status.finished {
            return Ok(());
        }
        self.inner.iterate(Progress { index, ..self.progress }, self.solution.diagonals(), &mut self.status)
    }

    fn correct(&mut self, window: &SampledWindow, gain: f64) -> Result<()> {
        self.inner
            .with_correction(&self.status, &mut |factor, source| self.solution.correct(window, factor / gain, source));
        if self.setup.inner == Inner::Chebyshev {
            self.status.solution = self.solution.settle();
        }
        Ok(())
    }

    fn backtrack(&mut self, share: f64) -> Result<()> {
        self.solution.backtrack(share);
        Ok(())
    }

    fn status(&mut self) -> Result<Status> {
        self.slab.ranks.check().map(|()| self.status.clone())
    }

    fn runs_ahead(&self) -> bool {
        false
    }
}

impl<W: Scalar, X: Scalar> Frames for CpuBackend<W, X> {
    fn frames(&mut self, range: Range<usize>) -> Result<&[f64]> {
        Ok(self.solution.frames(range))
    }

    fn start(&mut self) -> Result<Vec<f64>> {
        Ok(self.solution.start())
    }

    fn set_guess(&mut self, frames: &[f64]) -> Result<()> {
        self.solution.set_guess(frames);
        Ok(())
    }

    fn set_increments(&mut self, increments: &[[f32; 4]]) -> Result<()> {
        self.solution.set_increments(increments);
        Ok(())
    }

    fn close(&mut self, early_steps: usize) -> Result<Oscillation> {
        Ok(self.solution.oscillation(early_steps))
    }
}

impl<W: Scalar, X: Scalar> Multistep for CpuBackend<W, X> {
    fn set_past(&mut self, past: Past) -> Result<()> {
        self.solution.set_past(past);
        Ok(())
    }

    fn past(&mut self) -> Result<Past> {
        Ok(self.solution.past())
    }

    fn earlier_frame(&mut self, slot: usize) -> Result<Vec<f64>> {
        Ok(self.solution.earlier_frame(slot))
    }

    fn extremes(&mut self, window: &SampledWindow, combinations: &[Combination]) -> Result<Vec<Extremes>> {
        Ok(self.solution.extremes(window, combinations))
    }

    fn error_residual(&mut self, window: &SampledWindow, load: &ErrorLoad, gain: f64) -> Result<()> {
        self.inner.expect_errors(gain / self.solution.unit);
        let (frames, operator) = self.inner.residual();
        self.solution.error_load(window, load, gain, frames);
        if let Some(operator) = operator {
            self.groups.map(frames, |_, group, threads| operator.precondition_frames(group, threads));
        }
        self.finish_residual();
        Ok(())
    }

    fn take_errors(&mut self, window: &SampledWindow, gain: f64) -> Result<Vec<f64>> {
        let mut norms = Vec::new();
        self.inner.with_correction(&self.status, &mut |factor, source| {
            norms = self.solution.take_errors(window, factor / gain, source);
        });
        Ok(norms)
    }

    fn errors(&mut self) -> Result<Vec<f64>> {
        Ok(self.solution.errors())
    }

    fn remember(&mut self, window: &SampledWindow) -> Result<()> {
        self.solution.remember(window)
    }
}

fn inner_solver<T: Scalar>(equations: &Arc<Equations>, setup: Setup) -> Result<Box<dyn InnerSolver<T>>> {
    Ok(match (setup.inner, &equations.preconditioning) {
        (Inner::ConjugateGradients, Preconditioning::Multigrid(hierarchy)) => {
            Box::new(ConjugateGradients::new(hierarchy, setup)?)
        }
        (_, Preconditioning::Jacobi(splitting)) => Box::new(Chebyshev::new(splitting)?),
        _ => Box::new(Gmres::new(equations, setup)?),
    })
}
