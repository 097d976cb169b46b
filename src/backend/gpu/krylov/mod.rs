//! The vectors and scalars of the Krylov methods, which all stay on the device.

pub(super) mod conjugate_gradients;
pub(super) mod kernels;

use std::collections::HashMap;

use bytemuck::{Pod, Zeroable};

use self::conjugate_gradients::ConjugateGradients;
use self::kernels::{
    BeginParams, Kernel, Pass, ProjectParams, RotateParams, ShareParams, TotalParams, WatchParams, measure_shader,
    total_shader,
};
use super::runtime::dispatch::{Bind, Buffer, Dispatch, then_on_host};
use super::runtime::shader::{GATES, MAX_RESTART};
use super::runtime::stream::Stream;
use crate::backend::{Diagnostics, Inner, Norms, Setup, Status};
use crate::ranks::Slab;
use crate::{Basis, Result};

/// `State` in `krylov/state.wgsl`, as far as its estimates.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct StatusRecord {
    magnitudes: [[f32; 2]; 4],
    iterations: u32,
    finished: u32,
    amplification: f32,
    first_repeated: u32,
}

const STATUS_WORDS: usize = size_of::<StatusRecord>() / 4;
/// The gate after those of the stream, which the device opens once the basis starts to lose its orthogonality.
const SECOND_PASS_GATE: usize = GATES;
/// Enough for `State` in `krylov/state.wgsl`.
const STATE_BYTES: usize = 4 * (MAX_RESTART * (MAX_RESTART + 1) / 2 + 9 * MAX_RESTART);
/// The state's magnitudes, in order.
#[derive(Clone, Copy)]
pub(super) enum Measured {
    Residual,
    ResidualOnNodes,
    Solution,
    Imbalances,
}

/// The dispatches and bytes of a run of kernels.
#[derive(Clone, Copy)]
struct Cost {
    dispatches: u64,
    bytes: u64,
    /// Those that the stream has not counted.
    gated_bytes: u64,
}

impl Cost {
    fn of<'a>(dispatches: impl Iterator<Item = &'a Dispatch> + Clone) -> Self {
        Self {
            dispatches: dispatches.clone().count() as u64,
            bytes: dispatches.clone().map(|dispatch| dispatch.bytes).sum(),
            gated_bytes: dispatches.filter(|dispatch| dispatch.gate.is_some()).map(|dispatch| dispatch.bytes).sum(),
        }
    }
}

/// An iteration's dispatches. The device decides whether the second pass runs.
struct Iteration {
    first: Vec<Dispatch>,
    second_pass: Vec<Dispatch>,
    rotate: Dispatch,
}

/// Every iteration is prepared as if it took `newest` to `work`. With a basis in f32, it is then bound to two of the
/// basis's vectors instead, so that nothing is copied.
pub(super) struct Krylov {
    /// The vector that is being made.
    pub work: Buffer,
    /// The newest basis vector, in f32.
    pub newest: Buffer,
    setup: Setup,
    capacity: usize,
    len: usize,
    slab: Slab,
    /// Allocated when first needed, since most solves use few.
    basis: Vec<Buffer>,
    state: Buffer,
    partials: Buffer,
    open_gates: Buffer,
    gates: Buffer,
    product: Vec<Dispatch>,
    prepared: HashMap<Kernel, Dispatch>,
    bound: Vec<Iteration>,
    /// Where it takes the place of GMRES.
    conjugate_gradients: Option<ConjugateGradients>,
    /// The cost of each iteration queued in this cycle, and that of its second pass.
    queued: Vec<[Cost; 2]>,
    iterations: usize,
    first_repeated: usize,
}

impl Krylov {
    pub fn new(stream: &mut Stream, capacity: usize, setup: Setup) -> Result<Self> {
        let groups = ShareParams::over(2 * capacity).groups as usize;
        Ok(Self {
            work: stream.buffer(4 * capacity)?,
            newest: stream.buffer(4 * capacity)?,
            setup,
            capacity,
            len: capacity,
            slab: Slab::default(),
            basis: Vec::new(),
            state: stream.buffer(STATE_BYTES)?,
            partials: stream.buffer(16 * groups * setup.restart.div_ceil(4))?,
            open_gates: stream.buffer(16 * (GATES + 1))?,
            gates: stream.allocate(16 * (GATES + 1), wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::INDIRECT)?,
            product: Vec::new(),
            prepared: HashMap::new(),
            bound: Vec::new(),
            conjugate_gradients: None,
            queued: Vec::new(),
            iterations: 0,
            first_repeated: 0,
        })
    }

    /// Sets the vectors' length, and the dispatches that take `newest` to Arnoldi's product in `work`.
    pub fn reshape(&mut self, stream: &mut Stream, slab: &Slab, len: usize, product: Vec<Dispatch>) -> Result<()> {
        self.slab = slab.clone();
        self.len = len;
        self.prepared.clear();
        self.bound.clear();
        stream.reset_gates(&self.gates);
        self.product = product.into_iter().map(|link| stream.gated(link, &self.open_gates)).collect::<Result<_>>()?;
        // This makes the gate that all passes over the basis share, which must exist before a cycle begins.
        let [columns, rows] = self.dispatch(stream, Kernel::Pass { pass: Pass::Dots, batch: 0, used: 1 })?.groups;
        stream.write(&self.open_gates, 4 * SECOND_PASS_GATE, &[columns, rows, 1])
    }

    /// The same for conjugate gradients, with the dispatches that take `newest` to A and to P⁻¹ times it.
    pub fn reshape_symmetric(
        &mut self,
        stream: &mut Stream,
        len: usize,
        multiply: &[Dispatch],
        precondition: &[Dispatch],
    ) -> Result<()> {
        self.len = len;
        stream.reset_gates(&self.gates);
        self.conjugate_gradients = Some(ConjugateGradients::new(stream, self, multiply, precondition)?);
        self.dispatch(stream, Kernel::Begin).map(drop)
    }

    /// Compiles every shader of a cycle, so that one which fails does so while the solve can still move to the CPU.
    pub fn compile(&mut self, stream: &mut Stream) -> Result<()> {
        if self.setup.inner != Inner::Gmres {
            return stream.compile();
        }
        let in_first_batch =
            |pass| (1..=self.setup.restart.min(4)).map(move |used| Kernel::Pass { pass, batch: 0, used });
        let passes: Vec<Kernel> =
            [Pass::Dots, Pass::Subtract, Pass::Combine].into_iter().flat_map(in_first_batch).collect();
        self.dispatches(stream, passes.into_iter().chain([Kernel::Begin]))?;
        let first = self.bind(stream, 0)?;
        self.bound = vec![first];
        stream.compile()
    }

    /// Where a cycle finds its residual.
    pub fn residual(&self) -> &Buffer {
        if self.setup.basis == Basis::F16 { &self.work } else { &self.basis[0] }
    }

    /// Reductions read whole vec4s, so what lies past a vector's end must be zero.
    pub fn clear(&self, stream: &mut Stream) -> Result<()> {
        self.basis.iter().chain([&self.newest, &self.work]).try_for_each(|vector| stream.clear(vector))
    }

    /// Allocates the first `count` basis vectors.
    pub fn reserve(&mut self, stream: &mut Stream, count: usize) -> Result<()> {
        let entry_bytes = if self.setup.basis == Basis::F16 { 2 } else { 4 };
        while self.basis.len() < count {
            self.basis.push(stream.buffer(entry_bytes * self.capacity.next_multiple_of(4))?);
        }
        Ok(())
    }

    pub fn measure(&self, stream: &mut Stream, values: &Buffer, words: usize, slot: Measured) -> Result<[Dispatch; 2]> {
        let share = ShareParams::over(words);
        let (groups, binds) = (share.groups as usize, [Bind::Read(values), Bind::Write(&self.partials)]);
        Ok([
            stream.prepare(&measure_shader(), share, &binds, groups)?,
            self.total(stream, &self.partials, groups, slot)?,
        ])
    }

    /// Puts the magnitude of which so many workgroups have left their shares in the status record.
    pub fn total(&self, stream: &mut Stream, partials: &Buffer, groups: usize, slot: Measured) -> Result<Dispatch> {
        let params = TotalParams { groups: groups as u32, slot: slot as u32 };
        stream.prepare(&total_shader(), params, &[Bind::Write(&self.state), Bind::Read(partials)], 1)
    }

    fn dispatch(&mut self, stream: &mut Stream, kernel: Kernel) -> Result<Dispatch> {
        if let Some(dispatch) = self.prepared.get(&kernel) {
            return Ok(dispatch.clone());
        }
        let dispatch = self.prepare(stream, kernel)?;
        let is_gated = matches!(kernel, Kernel::Store(_) | Kernel::Pass { pass: Pass::Dots | Pass::Subtract, .. });
        let dispatch = if is_gated { stream.gated(dispatch, &self.open_gates)? } else { dispatch };
        Ok(self.prepared.entry(kernel).or_insert(dispatch).clone())
    }

    fn prepare(&self, stream: &mut Stream, kernel: Kernel) -> Result<Dispatch> {
        use Bind::{Read, Update, Write};
        let share = ShareParams::over(self.len);
        let groups = share.groups as usize;
        let shader = kernel.shader(self.setup.basis);
        let control = [Write(&self.state), Read(&self.open_gates), Write(&self.gates), Read(&self.partials)];
        match kernel {
            Kernel::Begin => stream.prepare(&shader, BeginParams::default(), &control[..3], 1),
            Kernel::Store(index) => {
                let binds = [Read(&self.state), Read(&self.work), Write(&self.basis[index]), Write(&self.newest)];
                stream.prepare(&shader, share, &binds, groups)
            }
            Kernel::Pass { pass, batch, used } => {
                let vector = |at| Read(if at < used { &self.basis[4 * batch + at] } else { &self.open_gates });
                let work = match pass {
                    Pass::Dots => Read(&self.work),
                    Pass::Combine if batch == 0 => Write(&self.work),
                    _ => Update(&self.work),
                };
                let binds =
                    [vector(0), vector(1), vector(2), vector(3), Write(&self.partials), work, Read(&self.state)];
                stream.prepare(&shader, ShareParams { batch: batch as u32, ..share }, &binds, groups)
            }
            Kernel::Project(batches, is_second_pass) => {
                let params = ProjectParams { groups: share.groups, is_second_pass: is_second_pass.into() };
                stream.prepare(&shader, params, &[Write(&self.state), Read(&self.partials)], batches)
            }
            Kernel::Watch => {
                let params = WatchParams { groups: share.groups, rounding: self.setup.basis_rounding() as f32 };
                stream.prepare(&shader, params, &control, 1)
            }
            Kernel::Rotate => {
                let params = RotateParams {
                    groups: share.groups,
                    identity_share: self.setup.preconditioner.identity_share() as f32,
                };
                stream.prepare(&shader, params, &control, 1)
            }
        }
    }

    fn dispatches(&mut self, stream: &mut Stream, kernels: impl Iterator<Item = Kernel>) -> Result<Vec<Dispatch>> {
        kernels.map(|kernel| self.dispatch(stream, kernel)).collect()
    }

    pub fn begin(&mut self, stream: &mut Stream, target: f64, limit: usize) -> Result<()> {
        self.queued.clear();
        let begin = self.dispatch(stream, Kernel::Begin)?;
        stream.run_with(&begin, BeginParams { goal: target as f32, limit: limit as u32 })?;
        stream.run(self.conjugate_gradients.iter().flat_map(|cycle| &cycle.start))
    }

    /// Iterations are asked for in order.
    pub fn iterate(&mut self, stream: &mut Stream, index: usize) -> Result<()> {
        if let Some(ConjugateGradients { iteration, .. }) = &self.conjugate_gradients {
            let dispatches = &iteration[usize::from(index == 0)..];
            self.queued.push([Cost::of(dispatches.iter()), Cost::of([].iter())]);
            return stream.run(dispatches);
        }
        if index == self.bound.len() {
            let iteration = self.bind(stream, index)?;
            self.bound.push(iteration);
        }
        let Iteration { first, second_pass, rotate } = &self.bound[index];
        self.queued.push([Cost::of(first.iter().chain([rotate])), Cost::of(second_pass.iter())]);
        stream.run(first)?;
        // A closed gate would not stop the messages of a second pass.
        let may_repeat = !self.slab.is_shared() || self.status(stream).map(|_| index >= self.first_repeated)?;
        let Iteration { second_pass, rotate, .. } = &self.bound[index];
        stream.run(second_pass.iter().filter(|_| may_repeat).chain([rotate]))
    }

    fn bind(&mut self, stream: &mut Stream, index: usize) -> Result<Iteration> {
        let is_in_place = self.setup.basis == Basis::Full;
        self.reserve(stream, index + 1 + usize::from(is_in_place))?;
        let mut first = self.dispatches(stream, (!is_in_place).then_some(Kernel::Store(index)).into_iter())?;
        first.extend(self.product.iter().cloned());
        first.extend(self.gram_schmidt_pass(stream, index + 1, false)?);
        first.push(self.dispatch(stream, Kernel::Watch)?);
        let mut second_pass = self.gram_schmidt_pass(stream, index + 1, true)?;
        for dispatch in first.iter_mut().chain(&mut second_pass).filter(|_| is_in_place) {
            let changes = [[&self.newest, &self.basis[index]], [&self.work, &self.basis[index + 1]]];
            *dispatch = dispatch.rebound(&stream.gpu, &changes)?;
        }
        Ok(Iteration { first, second_pass, rotate: self.dispatch(stream, Kernel::Rotate)? })
    }

    fn gram_schmidt_pass(&mut self, stream: &mut Stream, vectors: usize, is_second: bool) -> Result<Vec<Dispatch>> {
        let batches = vectors.div_ceil(4);
        let mut dispatches = self.dispatches(stream, passes(Pass::Dots, vectors))?;
        self.pool_partials(&mut dispatches, batches);
        let project = [Kernel::Project(batches, is_second)];
        dispatches.extend(self.dispatches(stream, project.into_iter().chain(passes(Pass::Subtract, vectors)))?);
        self.pool_partials(&mut dispatches, 1);
        for dispatch in dispatches.iter_mut().filter(|_| is_second) {
            dispatch.gate = dispatch.gate.and(Some(SECOND_PASS_GATE));
        }
        Ok(dispatches)
    }

    /// Where ranks share the vectors: replaces the workgroups' shares in each batch with the one sum over all ranks.
    fn pool_partials(&self, dispatches: &mut [Dispatch], batches: usize) {
        if !self.slab.is_shared() {
            return;
        }
        let (slab, words) = (self.slab.clone(), 4 * ShareParams::over(self.len).groups as usize);
        then_on_host(dispatches, [&self.partials], move |stream, [partials]| {
            let mut shares = stream.download(partials, batches * words)?;
            let mut sums = vec![0.0; 4 * batches];
            for (at, share) in shares.iter_mut().enumerate() {
                sums[at / words * 4 + at % 4] += f64::from(std::mem::take(share));
            }
            slab.combine(&mut sums, &mut []);
            for (shares, sums) in shares.chunks_mut(words).zip(sums.chunks(4)) {
                shares[..4].copy_from_slice(&crate::simd::cast_all(sums));
            }
            stream.write(partials, 0, &shares)
        });
    }

    /// Replaces the norm from which the next cycle starts.
    pub fn set_residual_norm(&self, stream: &mut Stream, norm: f64) -> Result<()> {
        stream.write(&self.state, 2 * Measured::Residual as usize, &[norm as f32])
    }

    /// Leaves the finished cycle's correction in `work`.
    pub fn combine(&mut self, stream: &mut Stream) -> Result<()> {
        for (index, costs) in self.queued.drain(..).take(self.iterations).enumerate() {
            for cost in &costs[..1 + usize::from(index >= self.first_repeated)] {
                stream.counters.iteration_dispatches += cost.dispatches;
                stream.counters.iteration_bytes += cost.bytes;
                stream.counters.device_bytes += cost.gated_bytes;
            }
        }
        if let Some(ConjugateGradients { finish, .. }) = &self.conjugate_gradients {
            return stream.run([finish]);
        }
        let dispatches = self.dispatches(stream, passes(Pass::Combine, self.iterations))?;
        stream.run(&dispatches)
    }

    pub fn status(&mut self, stream: &mut Stream) -> Result<Status> {
        let words = stream.download(&self.state, STATUS_WORDS + self.queued.len())?;
        stream.counters.status_readbacks += 1;
        let record: StatusRecord = bytemuck::pod_read_unaligned(bytemuck::cast_slice(&words[..STATUS_WORDS]));
        let magnitude = |slot: Measured| {
            let [norm, max_norm] = record.magnitudes[slot as usize].map(f64::from);
            Norms { norm, max_norm }
        };
        self.iterations = (record.iterations as usize).min(self.queued.len());
        self.first_repeated = record.first_repeated as usize;
        let max_norms = [Measured::ResidualOnNodes, Measured::Imbalances].map(|slot| magnitude(slot).max_norm);
        Ok(Status {
            residual: Norms { max_norm: crate::simd::max_norm(&max_norms), ..magnitude(Measured::Residual) },
            solution: magnitude(Measured::Solution),
            finished: record.finished != 0,
            amplification: record.amplification.into(),
            diagnostics: Diagnostics::default(),
            estimates: words[STATUS_WORDS..][..self.iterations].iter().copied().map(f64::from).collect(),
        })
    }
}

fn passes(pass: Pass, vectors: usize) -> impl Iterator<Item = Kernel> {
    (0..vectors.div_ceil(4)).map(move |batch| Kernel::Pass { pass, batch, used: (vectors - 4 * batch).min(4) })
}
