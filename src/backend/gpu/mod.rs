//! The GPU backend: WGSL kernels on wgpu, steered by the host from a small status record.

mod chebyshev;
pub(crate) mod cost;
mod krylov;
pub(crate) mod memory;
mod operator;
mod runtime;
mod solution;
mod space;
mod terms;
#[cfg(test)]
pub(crate) mod tests;
mod transform;
#[cfg(test)]
mod variants;

use std::ops::Range;
use std::sync::Arc;

pub use runtime::adapter::{Adapter, AdapterInfo};
pub use runtime::device::Gpu;

use self::chebyshev::Chebyshev;
use self::operator::{Chains, Operator, Vectors, derivative::Column, jacobian::Jacobian};
use self::runtime::chain::Chain;
pub(crate) use self::runtime::dispatch::{Buffer, Dispatch};
pub(crate) use self::runtime::{shader::MAX_RESTART, shader::Number, stream::Stream};
pub(crate) use self::space::DeviceSpace;
pub(crate) use self::terms::WIDE_BYTES;
pub(crate) use self::terms::size::excess as excess_of_formulas;
pub(crate) use self::transform::{fft::Batch, toeplitz::Toeplitz, triangular::Triangular, waves::WaveTransform};
use self::{krylov::Krylov, krylov::Measured, solution::DeviceSolution};
use super::AnySpace;
use super::chebyshev::KeptErrors;
use super::cpu::Source;
use super::{
    Backend, Frames, FreeGrowth, HostSolution, Iteration, Norms, Opening, Oscillation, Precision, SampledWindow, Setup,
    Sizes, Status,
};
use super::{Blocks, ErrorLoad, Inner, Multistep, Past, Start};
use crate::discretize::{Equations, Terms};
use crate::extremes::Extremes;
use crate::ranks::Slab;
use crate::time::{Combination, Scheme};
use crate::{GpuCounters, Ranks, Result};

/// Basis vectors allocated at once, so that a device too small for the window says so while it can still be changed.
const RESERVED_VECTORS: usize = 6;

pub(crate) struct GpuBackend {
    stream: Stream,
    equations: Arc<Equations>,
    solution: WindowSolution,
    operator: Box<dyn Operator>,
    jacobian: Option<Jacobian>,
    /// With a multistep scheme.
    column: Option<Column>,
    setup: Setup,
    krylov: Krylov,
    /// For explicit steps, in place of a Krylov method.
    chebyshev: Option<Chebyshev>,
    /// Of the open window.
    unit: f64,
    vectors: Vectors,
    prepared: Option<Prepared>,
    /// Where ranks share the window: what its last residual has shown on all of them.
    pooled: Option<Status>,
    is_used: bool,
}

enum WindowSolution {
    Device(Box<DeviceSolution>),
    /// For drivers that break double-single arithmetic. Two vectors then cross the bus in each outer iteration.
    Host(Box<HostSolution<f64>>, Norms),
}

/// The dispatches for windows of one length, and unless they follow the column, of one scheme.
struct Prepared {
    slab: Slab,
    scheme: Scheme,
    /// From the residual on the nodes to the preconditioned one and its norm.
    precondition: Vec<Dispatch>,
    max_norm: Vec<Dispatch>,
    to_nodes: Chain,
}

impl GpuBackend {
    pub fn new(gpu: &Gpu, equations: &Arc<Equations>, sizes: &Sizes, setup: Setup) -> Result<Self> {
        let mut stream = Stream::new(gpu);
        let entries = setup.local_steps() * equations.system.layout.len;
        let number = if setup.precision == Precision::Single { Number::Single } else { Number::DoubleSingle };
        let mut krylov = Krylov::new(&mut stream, entries, setup)?;
        krylov
            .reserve(&mut stream, if setup.inner == Inner::Gmres { RESERVED_VECTORS.min(setup.restart) } else { 2 })?;
        let column = setup.is_multistep.then(|| Column::new(&mut stream, setup.window)).transpose()?;
        let jacobian = |sparsity| Jacobian::new(&mut stream, equations.fixed(), sparsity, &setup, column.as_ref());
        let jacobian = sizes.terms.sparsity.map(jacobian).transpose()?;
        let solution = if setup.residual_on_host {
            WindowSolution::Host(Box::new(HostSolution::new(equations, &setup)?), Norms::default())
        } else {
            let storage = jacobian.as_ref().and_then(|jacobian| jacobian.storage.as_ref());
            let solution = DeviceSolution::new(&mut stream, equations, sizes, &setup, &krylov, storage)?;
            WindowSolution::Device(Box::new(solution))
        };
        stream.staging(number.bytes() * entries)?;
        let vectors =
            Vectors { newest: krylov.newest.clone(), work: krylov.work.clone(), spare: stream.buffer(4 * entries)? };
        let derivatives = jacobian.as_ref().zip(sizes.terms.sparsity);
        let derivatives = derivatives.map(|(jacobian, sparsity)| (jacobian.diagonals.clone(), sparsity.main_diagonals));
        let chebyshev =
            equations.splitting().map(|splitting| Chebyshev::new(&mut stream, splitting, &vectors, derivatives));
        let mut backend = Self {
            chebyshev: chebyshev.transpose()?,
            unit: 1.0,
            equations: equations.clone(),
            solution,
            operator: operator::create(&mut stream, equations, &setup, column.as_ref())?,
            jacobian,
            column,
            setup,
            vectors,
            krylov,
            prepared: None,
            pooled: None,
            is_used: false,
            stream,
        };
        // The chains allocate too, and a refusal must come while the window can still be changed.
        let slab = Slab::alone(setup.local_steps());
        backend.prepared = Some(backend.prepare(&slab, setup.scheme)?);
        backend.krylov.compile(&mut backend.stream)?;
        Ok(backend)
    }

    /// Of what an earlier solve or a longer window has left.
    fn clear_vectors(&mut self) -> Result<()> {
        self.krylov.clear(&mut self.stream)?;
        self.stream.clear(&self.vectors.spare)
    }

    fn prepare(&mut self, slab: &Slab, scheme: Scheme) -> Result<Prepared> {
        let steps = slab.steps();
        let Chains { precondition, product, multiply, to_nodes, to_max_norm, to_imbalances } =
            self.operator.chains(&mut self.stream, slab, scheme, &self.vectors)?;
        let products = match self.jacobian.as_ref().filter(|_| self.setup.inner == Inner::Gmres) {
            Some(jacobian) => jacobian.product(&mut self.stream, &mut *self.operator, slab, scheme, &self.vectors)?,
            None => product.dispatches,
        };
        // Preparing overwrites these three.
        let Vectors { newest, work, spare } = &self.vectors;
        [newest, work, spare].into_iter().try_for_each(|vector| self.stream.clear(vector))?;
        let Self { stream, equations, krylov, vectors, setup, .. } = self;
        debug_assert!([&precondition.newest, &product.newest].iter().all(|end| end.raw() == vectors.work.raw()));
        let len = steps * equations.system.layout.len;
        match multiply.filter(|_| setup.inner == Inner::ConjugateGradients) {
            Some(multiply) => krylov.reshape_symmetric(stream, len, &multiply.dispatches, &precondition.dispatches)?,
            None if setup.inner == Inner::Chebyshev => {}
            None => krylov.reshape(stream, slab, len, products)?,
        }
        if let WindowSolution::Device(solution) = &mut self.solution {
            solution.reshape(stream, equations.fixed(), krylov, steps, [&vectors.newest, &to_nodes.newest])?;
        }
        let mut measured = |chain: Chain, len, slot| -> Result<Vec<Dispatch>> {
            let measure = krylov.measure(stream, &chain.newest, len, slot)?;
            let changes = [[&vectors.work, krylov.residual()]];
            chain.dispatches.iter().chain(&measure).map(|dispatch| dispatch.rebound(&stream.gpu, &changes)).collect()
        };
        let mut max_norm = measured(to_max_norm, len, Measured::ResidualOnNodes)?;
        if let Some((chain, count)) = to_imbalances {
            max_norm.extend(measured(chain, count, Measured::Imbalances)?);
        }
        // An explicit step needs no norm of its residual.
        let precondition =
            if setup.inner == Inner::Chebyshev { Vec::new() } else { measured(precondition, len, Measured::Residual)? };
        Ok(Prepared { slab: slab.clone(), scheme, precondition, max_norm, to_nodes })
    }

    /// Whether the dispatches take their scheme from the column alone. Spectra and the host's steps do not.
    fn follows_column(&self) -> bool {
        self.setup.blocks == Blocks::Substitution && !self.setup.place.is_shared()
    }

    /// Once it is on the nodes.
    fn finish_residual(&mut self, slab: &Slab) -> Result<()> {
        self.stream.run(self.prepared.iter().flat_map(|prepared| &prepared.precondition))?;
        if slab.is_shared() {
            let mut status = self.status_of_slab()?;
            status.pool(slab);
            self.krylov.set_residual_norm(&mut self.stream, status.residual.norm)?;
            self.pooled = Some(status);
        }
        Ok(())
    }

    /// Takes the finished cycle's correction to the nodes. Returns it, if the solution is on the host.
    fn make_correction(&mut self, window: &SampledWindow) -> Result<Vec<f32>> {
        let Some(Prepared { to_nodes, .. }) = &self.prepared else { return Ok(Vec::new()) };
        if self.chebyshev.is_none() {
            self.krylov.combine(&mut self.stream)?;
        }
        self.stream.run(&to_nodes.dispatches)?;
        match self.solution {
            WindowSolution::Device(_) => Ok(Vec::new()),
            WindowSolution::Host(..) => {
                self.stream.download(&to_nodes.newest, window.steps() * self.equations.system.layout.len)
            }
        }
    }

    fn status_of_slab(&mut self) -> Result<Status> {
        let status = self.krylov.status(&mut self.stream)?;
        Ok(match &mut self.solution {
            WindowSolution::Device(solution) => {
                Status { diagnostics: solution.diagnostics(&mut self.stream)?, ..status }
            }
            WindowSolution::Host(solution, size) => {
                Status { diagnostics: solution.diagnostics(), solution: *size, ..status }
            }
        })
    }

    fn ranks(&self) -> Ranks {
        self.prepared.as_ref().map(|prepared| prepared.slab.ranks.clone()).unwrap_or_default()
    }
}

impl Backend for GpuBackend {
    fn take_counters(&mut self) -> Option<GpuCounters> {
        let residual_on = if matches!(self.solution, WindowSolution::Device(_)) { "device" } else { "host" };
        Some(GpuCounters { residual_on, ..self.stream.take_counters() })
    }

    fn space(&mut self) -> Result<AnySpace<'_>> {
        // An earlier solve may have ended in a NaN.
        self.clear_vectors()?;
        Ok(AnySpace::Device(Box::new(DeviceSpace::new(self)?)))
    }
}

impl super::Operator for GpuBackend {
    fn load(&mut self, spatial_factors: &[Vec<f64>], terms: Option<&Arc<Terms>>) -> Result<()> {
        let (stream, system) = (&mut self.stream, self.equations.fixed());
        match &mut self.solution {
            WindowSolution::Device(solution) => {
                solution.load(stream, spatial_factors)?;
                let diagonals = self.jacobian.as_ref().map(|jacobian| &jacobian.diagonals);
                solution.load_terms(stream, terms.map(Arc::as_ref), system, diagonals)?;
            }
            WindowSolution::Host(solution, _) => solution.load(system, spatial_factors, terms)?,
        }
        if let Some(chebyshev) = &mut self.chebyshev {
            chebyshev.kept = KeptErrors::default();
        }
        // An earlier solve may have ended in a NaN.
        if std::mem::replace(&mut self.is_used, true) { self.clear_vectors() } else { Ok(()) }
    }

    fn set_preconditioner(&mut self, equations: &Arc<Equations>) -> Result<()> {
        self.operator = operator::create(&mut self.stream, equations, &self.setup, self.column.as_ref())?;
        let opened = self.prepared.take().map(|prepared| (prepared.slab, prepared.scheme));
        self.prepared = opened.map(|(slab, scheme)| self.prepare(&slab, scheme)).transpose()?;
        Ok(())
    }

    fn open(&mut self, window: &SampledWindow, opening: Opening) -> Result<()> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.upload(&mut self.stream, window, opening)?,
            WindowSolution::Host(solution, _) => solution.open(window, opening),
        }
        self.unit = opening.unit;
        if let Some(chebyshev) = &mut self.chebyshev {
            chebyshev.rate = window.scheme().rate();
            chebyshev.kept.pending = None;
        }
        if let Some(column) = &self.column {
            column.write(&mut self.stream, window.scheme(), window.whole.steps)?;
        }
        let fitting = self.prepared.take().filter(|prepared| {
            prepared.slab.is_like(&window.slab) && (self.follows_column() || prepared.scheme == window.scheme())
        });
        if fitting.is_none() {
            self.krylov.clear(&mut self.stream)?;
        } else if self.setup.is_multistep && matches!(opening.start, Start::Given(_)) {
            // A rejected window may have ended in a NaN.
            self.clear_vectors()?;
        }
        self.prepared = Some(fitting.map_or_else(|| self.prepare(&window.slab, window.scheme()), Ok)?);
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.guess(&mut self.stream, opening.from_zero),
            WindowSolution::Host(..) => Ok(()),
        }
    }
}

impl Iteration for GpuBackend {
    fn residual(&mut self, window: &SampledWindow, gain: f64, growth: FreeGrowth) -> Result<()> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.residual(&mut self.stream, &window.slab, gain, growth)?,
            WindowSolution::Host(solution, magnitude) => {
                let mut residual = vec![0f32; window.steps() * self.equations.system.layout.len];
                *magnitude = solution.residual(window, gain, growth, &mut residual, |_, _| ());
                self.stream.write(&self.krylov.newest, 0, &residual)?;
                if let Some((jacobian, diagonals)) = self.jacobian.as_ref().zip(solution.diagonals()) {
                    self.stream.write(&jacobian.diagonals, 0, &diagonals.values)?;
                }
            }
        }
        self.finish_residual(&window.slab)
    }

    fn measure_max_norm(&mut self) -> Result<()> {
        self.stream.run(self.prepared.iter().flat_map(|prepared| &prepared.max_norm))?;
        let ranks = self.ranks();
        if let Some(pooled) = &mut self.pooled {
            [pooled.residual.max_norm] = ranks.largest([self.krylov.status(&mut self.stream)?.residual.max_norm]);
        }
        Ok(())
    }

    fn begin(&mut self, target: f64, limit: usize) -> Result<()> {
        match &mut self.chebyshev {
            Some(chebyshev) => chebyshev.run(&mut self.stream, target),
            None => self.krylov.begin(&mut self.stream, target, limit),
        }
    }

    fn iterate(&mut self, index: usize) -> Result<()> {
        if self.chebyshev.is_some() { Ok(()) } else { self.krylov.iterate(&mut self.stream, index) }
    }

    fn correct(&mut self, window: &SampledWindow, gain: f64) -> Result<()> {
        let correction = self.make_correction(window)?;
        match &mut self.solution {
            WindowSolution::Device(solution) => {
                solution.correct(&mut self.stream, gain.recip())?;
                if self.chebyshev.is_some() {
                    solution.settle(&mut self.stream)?;
                }
            }
            WindowSolution::Host(solution, _) => solution.correct(window, gain.recip(), Source::AtHand(&correction)),
        }
        Ok(())
    }

    fn backtrack(&mut self, share: f64) -> Result<()> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.backtrack(&mut self.stream, share)?,
            WindowSolution::Host(solution, _) => solution.backtrack(share),
        }
        Ok(())
    }

    fn status(&mut self) -> Result<Status> {
        self.ranks().check()?;
        let status = self.status_of_slab()?;
        if let Some(chebyshev) = &mut self.chebyshev {
            chebyshev.growth = status.diagnostics.growth;
            return Ok(Status { finished: true, estimates: chebyshev.dampings.clone(), ..status });
        }
        let Some(Status { residual, solution, diagnostics, .. }) = self.pooled else { return Ok(status) };
        Ok(Status { residual, solution, diagnostics, ..status })
    }

    fn runs_ahead(&self) -> bool {
        // Each iteration of a shared window waits for the device anyway.
        !self.setup.place.is_shared()
    }
}

impl Frames for GpuBackend {
    fn frames(&mut self, range: Range<usize>) -> Result<&[f64]> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.frames(&mut self.stream, range),
            WindowSolution::Host(solution, _) => Ok(solution.frames(range)),
        }
    }

    fn start(&mut self) -> Result<Vec<f64>> {
        match &self.solution {
            WindowSolution::Device(solution) => solution.start(&mut self.stream),
            WindowSolution::Host(solution, _) => Ok(solution.start()),
        }
    }

    fn set_guess(&mut self, frames: &[f64]) -> Result<()> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.set_guess(&mut self.stream, frames)?,
            WindowSolution::Host(solution, _) => solution.set_guess(frames),
        }
        Ok(())
    }

    fn set_increments(&mut self, increments: &[[f32; 4]]) -> Result<()> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.set_increments(&mut self.stream, increments)?,
            WindowSolution::Host(solution, _) => solution.set_increments(increments),
        }
        Ok(())
    }

    fn close(&mut self, early_steps: usize) -> Result<Oscillation> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.close(&mut self.stream, early_steps),
            WindowSolution::Host(solution, _) => Ok(solution.oscillation(early_steps)),
        }
    }

    fn load_exact(&mut self, spatial_factors: &[Vec<f64>]) -> Result<()> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.load_exact(&mut self.stream, spatial_factors),
            WindowSolution::Host(..) => Ok(()),
        }
    }

    fn error(&mut self, weights: &[f64]) -> Result<Option<f64>> {
        match &self.solution {
            WindowSolution::Device(solution) => solution.error(&mut self.stream, weights),
            WindowSolution::Host(..) => Ok(None),
        }
    }
}

impl Multistep for GpuBackend {
    fn set_past(&mut self, past: Past) -> Result<()> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.set_past(past),
            WindowSolution::Host(solution, _) => solution.set_past(past),
        }
        Ok(())
    }

    fn past(&mut self) -> Result<Past> {
        match &self.solution {
            WindowSolution::Device(solution) => solution.past(&mut self.stream),
            WindowSolution::Host(solution, _) => Ok(solution.past()),
        }
    }

    fn earlier_frame(&mut self, slot: usize) -> Result<Vec<f64>> {
        match &self.solution {
            WindowSolution::Device(solution) => solution.earlier_frame(&mut self.stream, slot),
            WindowSolution::Host(solution, _) => Ok(solution.earlier_frame(slot)),
        }
    }

    fn extremes(&mut self, window: &SampledWindow, combinations: &[Combination]) -> Result<Vec<Extremes>> {
        match &self.solution {
            WindowSolution::Device(solution) => solution.extremes(&mut self.stream, combinations),
            WindowSolution::Host(solution, _) => Ok(solution.extremes(window, combinations)),
        }
    }

    fn error_residual(&mut self, window: &SampledWindow, load: &ErrorLoad, gain: f64) -> Result<()> {
        if let Some(chebyshev) = &mut self.chebyshev {
            chebyshev.kept.pending = Some(gain / self.unit);
        }
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.error_load(&mut self.stream, load, gain)?,
            WindowSolution::Host(solution, _) => {
                let mut residual = vec![0f32; window.steps() * self.equations.system.layout.len];
                solution.error_load(window, load, gain, &mut residual);
                self.stream.write(&self.krylov.newest, 0, &residual)?;
            }
        }
        self.finish_residual(&window.slab)
    }

    fn take_errors(&mut self, window: &SampledWindow, gain: f64) -> Result<Vec<f64>> {
        let correction = self.make_correction(window)?;
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.take_errors(&mut self.stream, gain.recip()),
            WindowSolution::Host(solution, _) => {
                Ok(solution.take_errors(window, gain.recip(), Source::AtHand(&correction)))
            }
        }
    }

    fn errors(&mut self) -> Result<Vec<f64>> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.errors(&mut self.stream),
            WindowSolution::Host(solution, _) => Ok(solution.errors()),
        }
    }

    fn remember(&mut self, window: &SampledWindow) -> Result<()> {
        match &mut self.solution {
            WindowSolution::Device(solution) => solution.remember(&mut self.stream),
            WindowSolution::Host(solution, _) => solution.remember(window),
        }
    }
}
