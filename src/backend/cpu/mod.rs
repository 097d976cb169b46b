//! The CPU backend: threads across frames and lines, and SIMD across lines.

mod krylov;
mod lane;
pub(crate) mod memory;
mod operator;
mod solution;
mod storage;
mod threads;
mod transform;
mod transpose;

use std::ops::Range;
use std::sync::Arc;

use self::krylov::{Krylov, hessenberg::Hessenberg};
use self::operator::{Operator, entries_per_node, jacobian::Jacobian};
pub(super) use self::operator::{blocks::TimeBlocks, derivative::DerivativeMatrix};
use self::threads::Groups;
pub(crate) use self::transform::{
    basis::BasisChange, dense::Dense, lines::Input, lines::Lines, toeplitz::Toeplitz, triangular::Triangular,
};
pub(crate) use self::{
    lane::LineEngine, lane::Scalar, solution::HostSolution, solution::copying, storage::Buffer, threads::Threads,
    threads::bands,
};
use super::{Backend, Frames, FreeGrowth, Iteration, Opening, Oscillation, Precision, SampledWindow, Setup, Status};
use super::{ErrorLoad, Multistep, Past};
use crate::discretize::{Equations, Terms};
use crate::extremes::Extremes;
use crate::ranks::Slab;
use crate::simd::max_norm;
use crate::time::Combination;
use crate::time::Scheme;
use crate::{GpuCounters, Result};

pub(crate) fn create(equations: &Arc<Equations>, setup: Setup) -> Result<Box<dyn Backend>> {
    Ok(match setup.precision {
        Precision::Mixed => Box::new(CpuBackend::<f32, f64>::new(equations, setup)?),
        Precision::Double => Box::new(CpuBackend::<f64, f64>::new(equations, setup)?),
        Precision::Single => Box::new(CpuBackend::<f32, f32>::new(equations, setup)?),
    })
}

/// Fills a group of frames, which starts at the given entry.
type Writer<'a, W> = dyn Fn(usize, &mut [W], Threads) + Sync + 'a;

/// Runs GMRES in `W`, and keeps the solution in `X`.
struct CpuBackend<W, X> {
    equations: Arc<Equations>,
    frame: usize,
    setup: Setup,
    groups: Groups,
    solution: HostSolution<X>,
    operator: Box<dyn Operator<W>>,
    jacobian: Option<Jacobian<W>>,
    /// Of the open window.
    slab: Slab,
    scheme: Scheme,
    krylov: Krylov<W>,
    hessenberg: Hessenberg,
    target: f64,
    limit: usize,
    status: Status,
}

impl<W: Scalar, X: Scalar> CpuBackend<W, X> {
    fn new(equations: &Arc<Equations>, setup: Setup) -> Result<Self> {
        let layout = &equations.system.layout;
        Ok(Self {
            equations: equations.clone(),
            frame: layout.len,
            setup,
            groups: Groups::new(&layout.shape, setup.local_steps()),
            solution: HostSolution::new(equations, &setup)?,
            operator: operator::create(equations, setup)?,
            jacobian: equations.has_terms().then(|| Jacobian::new(equations.fixed(), &setup)).transpose()?,
            slab: Slab::alone(setup.local_steps()),
            scheme: setup.scheme,
            krylov: Krylov::new(entries_per_node::<W>(&setup, setup.local_steps()) * layout.len, &setup)?,
            hessenberg: Hessenberg::default(),
            target: 0.0,
            limit: 0,
            status: Status::default(),
        })
    }

    /// Once its frames are preconditioned.
    fn finish_residual(&mut self) {
        self.operator.precondition_window(self.krylov.work());
        self.status.residual.norm = self.krylov.work_norm();
        self.status.pool(&self.slab);
    }

    /// Gives `take` the finished cycle's correction over `gain`, as a factor and what writes its frames.
    fn with_correction<R>(&mut self, gain: f64, take: impl FnOnce(&mut HostSolution<X>, f64, &Writer<W>) -> R) -> R {
        let (weights, _) = self.hessenberg.solve();
        let gain = self.status.residual.norm / gain;
        let combine_whole =
            |vector: &mut [W]| self.krylov.combine(&weights, 0, vector, Threads::for_entries(vector.len()));
        if let Some(frames) = self.operator.regrouped(&combine_whole) {
            return take(&mut self.solution, gain, &copying(frames));
        }
        take(&mut self.solution, gain, &|start, correction, threads| {
            self.krylov.combine(&weights, start, correction, threads);
            self.operator.to_nodes(correction, threads);
        })
    }
}

impl<W: Scalar, X: Scalar> Backend for CpuBackend<W, X> {
    fn take_counters(&mut self) -> Option<GpuCounters> {
        None
    }
}

impl<W: Scalar, X: Scalar> super::Operator for CpuBackend<W, X> {
    fn load(&mut self, spatial_factors: &[Vec<f64>], terms: Option<&Arc<Terms>>) -> Result<()> {
        self.solution.load(self.equations.fixed(), spatial_factors, terms)
    }

    fn set_preconditioner(&mut self, equations: &Arc<Equations>) -> Result<()> {
        self.operator = operator::create(equations, self.setup)?;
        self.operator.open(&self.slab, self.scheme)
    }

    fn open(&mut self, window: &SampledWindow, opening: Opening) -> Result<()> {
        self.operator.open(&window.slab, window.scheme())?;
        if let Some(jacobian) = &mut self.jacobian {
            jacobian.open(&window.slab, window.scheme());
        }
        self.slab = window.slab.clone();
        self.scheme = window.scheme();
        self.krylov.len = entries_per_node::<W>(&self.setup, window.steps()) * self.frame;
        self.solution.open(window, opening);
        Ok(())
    }
}

impl<W: Scalar, X: Scalar> Iteration for CpuBackend<W, X> {
    fn residual(&mut self, window: &SampledWindow, gain: f64, growth: FreeGrowth) -> Result<()> {
        let frames = &mut self.krylov.work()[..window.steps() * self.frame];
        self.status.solution = self.solution.residual(window, gain, growth, frames, |group, threads| {
            self.operator.precondition_frames(group, threads);
        });
        self.status.diagnostics = self.solution.diagnostics();
        self.finish_residual();
        Ok(())
    }

    fn measure_max_norm(&mut self) -> Result<()> {
        let max_norms = self.groups.map(self.krylov.work(), |_, group, threads| self.operator.max_norm(group, threads));
        [self.status.residual.max_norm] =
            self.slab.ranks.largest([max_norm(&[max_norm(&max_norms), self.operator.imbalance()])]);
        Ok(())
    }

    fn begin(&mut self, target: f64, limit: usize) -> Result<()> {
        (self.target, self.limit, self.hessenberg) = (target, limit, Hessenberg::default());
        self.status.estimates.clear();
        self.status.finished = !self.status.residual.norm.is_normal();
        self.krylov.clear();
        self.krylov.push(self.status.residual.norm)
    }

    fn iterate(&mut self, index: usize) -> Result<()> {
        if self.status.finished {
            return Ok(());
        }
        let (vector, gain, product) = self.krylov.newest();
        match self.jacobian.as_mut().zip(self.solution.diagonals()) {
            Some((jacobian, diagonals)) => jacobian.product(&mut *self.operator, diagonals, vector, gain, product),
            None => self.operator.product(vector, gain, product),
        }
        let (mut column, norm) = self.krylov.orthogonalize(&self.slab);
        column[index] += self.setup.preconditioner.identity_share();
        let estimate = self.hessenberg.push(column, norm);
        self.status.estimates.push(estimate);
        self.status.finished = !(estimate > self.target && index + 1 < self.limit);
        if self.status.finished {
            self.status.amplification = self.hessenberg.solve().1;
            return Ok(());
        }
        self.krylov.push(norm)
    }

    fn correct(&mut self, window: &SampledWindow, gain: f64) -> Result<()> {
        self.with_correction(gain, |solution, gain, write| solution.correct(window, gain, write));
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
        let frames = &mut self.krylov.work()[..window.steps() * self.frame];
        self.solution.error_load(window, load, gain, frames);
        self.groups.map(frames, |_, group, threads| self.operator.precondition_frames(group, threads));
        self.finish_residual();
        Ok(())
    }

    fn take_errors(&mut self, window: &SampledWindow, gain: f64) -> Result<Vec<f64>> {
        Ok(self.with_correction(gain, |solution, gain, write| solution.take_errors(window, gain, write)))
    }

    fn errors(&mut self) -> Result<Vec<f64>> {
        Ok(self.solution.errors())
    }

    fn remember(&mut self, window: &SampledWindow) -> Result<()> {
        self.solution.remember(window)
    }
}
