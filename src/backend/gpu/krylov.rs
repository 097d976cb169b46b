//! GMRES's basis and scalars, which all stay on the device.

use std::collections::HashMap;

use super::dispatch::{Bind, Buffer, Dispatch, Params};
use super::shader::{GATES, GROUPS_PER_ROW, MAX_RESTART, Shader, THREADS, wgsl};
use super::stream::Stream;
use crate::backend::{Magnitude, Setup, Status};
use crate::{Basis, Result};

/// Words of the state before its estimates.
const STATUS_WORDS: usize = 9;
/// Enough for `State` in `lib/state.wgsl`.
const STATE_BYTES: usize = 4 * (MAX_RESTART * (MAX_RESTART + 1) / 2 + 7 * MAX_RESTART);
/// Work for a thread of a reduction, over which the cost of its barriers is spread.
const QUADS_PER_THREAD: usize = 16;

/// The state's magnitudes, in order.
#[derive(Clone, Copy)]
pub(super) enum Measured {
    Residual,
    ResidualOnNodes,
    Solution,
}

/// A pass over the work vector and up to four basis vectors.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Pass {
    Dots,
    Subtract,
    Combine,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kernel {
    Begin,
    /// Into this basis vector.
    Store(usize),
    /// Over this batch of four basis vectors, of which so many exist.
    Pass(Pass, usize, usize),
    /// For so many batches.
    Project(usize),
    Rotate,
}

impl Kernel {
    pub fn shader(self, basis: Basis) -> Shader {
        match self {
            Self::Begin => Shader::new("begin", wgsl!("krylov/begin", "lib/state", "lib/gates")),
            Self::Store(_) => Shader::new("store", wgsl!("krylov/store", "lib/state", "lib/share")).basis(basis),
            Self::Pass(pass, _, used) => {
                let shader = match pass {
                    Pass::Dots => Shader::new("dots", wgsl!("krylov/dots")),
                    _ => Shader::new("subtract", wgsl!("krylov/subtract", "lib/state"))
                        .constant("COMBINES", pass == Pass::Combine),
                };
                shader.with(wgsl!("lib/basis_four", "lib/reduce", "lib/share")).basis(basis).size("USED", used)
            }
            Self::Project(_) => Shader::new("project", wgsl!("krylov/project", "lib/state", "lib/reduce")),
            Self::Rotate => Shader::new("rotate", wgsl!("krylov/rotate", "lib/state", "lib/gates", "lib/reduce")),
        }
    }
}

pub(super) fn measure_shaders() -> [Shader; 2] {
    let total = Shader::new("total", wgsl!("krylov/total", "lib/state", "lib/reduce"));
    [Shader::new("measure", wgsl!("krylov/measure", "lib/reduce", "lib/share")), total]
}

/// The `vec4`s in so many words, and the workgroups of a reduction over them, which fit in one row.
fn reduction_size(words: usize) -> [usize; 2] {
    let quads = words.div_ceil(4);
    [quads, quads.div_ceil(THREADS * QUADS_PER_THREAD).min(GROUPS_PER_ROW)]
}

pub(super) struct Krylov {
    /// The vector that is being made.
    pub work: Buffer,
    /// The newest basis vector, in f32.
    pub newest: Buffer,
    setup: Setup,
    capacity: usize,
    len: usize,
    /// Allocated when first needed, since most solves use few.
    basis: Vec<Buffer>,
    state: Buffer,
    partials: Buffer,
    open_gates: Buffer,
    gates: Buffer,
    product: Vec<Dispatch>,
    prepared: HashMap<Kernel, Dispatch>,
    /// The dispatches and bytes of each iteration queued in this cycle.
    queued: Vec<[u64; 2]>,
    iterations: usize,
}

impl Krylov {
    pub fn new(stream: &mut Stream, capacity: usize, setup: Setup) -> Result<Self> {
        let groups = reduction_size(2 * capacity)[1];
        Ok(Self {
            work: stream.buffer(4 * capacity)?,
            newest: stream.buffer(4 * capacity)?,
            setup,
            capacity,
            len: capacity,
            basis: Vec::new(),
            state: stream.buffer(STATE_BYTES)?,
            partials: stream.buffer(16 * groups * setup.restart.div_ceil(4))?,
            open_gates: stream.buffer(16 * GATES)?,
            gates: stream.allocate(16 * GATES, wgpu::BufferUsages::STORAGE | wgpu::BufferUsages::INDIRECT)?,
            product: Vec::new(),
            prepared: HashMap::new(),
            queued: Vec::new(),
            iterations: 0,
        })
    }

    /// Sets the vectors' length, and the dispatches that take `newest` to Arnoldi's product in `work`.
    pub fn reshape(&mut self, stream: &mut Stream, len: usize, product: Vec<Dispatch>) -> Result<()> {
        self.len = len;
        self.prepared.clear();
        stream.reset_gates(&self.gates);
        self.product = product.into_iter().map(|link| stream.gated(link, &self.open_gates)).collect::<Result<_>>()?;
        // This makes the gate that all passes over the basis share, which must exist before a cycle begins.
        self.dispatch(stream, Kernel::Store(0)).map(drop)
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
        let ([quads, groups], [measure, total]) = (reduction_size(words), measure_shaders());
        let (shares, sum) =
            ([Bind::Read(values), Bind::Write(&self.partials)], [Bind::Write(&self.state), Bind::Read(&self.partials)]);
        Ok([
            stream.prepare(&measure, Params::default().sizes([quads, groups]), &shares, groups)?,
            stream.prepare(&total, Params::default().sizes([groups, slot as usize]), &sum, 1)?,
        ])
    }

    fn dispatch(&mut self, stream: &mut Stream, kernel: Kernel) -> Result<Dispatch> {
        if let Some(dispatch) = self.prepared.get(&kernel) {
            return Ok(dispatch.clone());
        }
        if let Kernel::Store(index) = kernel {
            self.reserve(stream, index + 1)?;
        }
        let dispatch = self.prepare(stream, kernel)?;
        let is_gated = matches!(kernel, Kernel::Store(_) | Kernel::Pass(Pass::Dots | Pass::Subtract, ..));
        let dispatch = if is_gated { stream.gated(dispatch, &self.open_gates)? } else { dispatch };
        Ok(self.prepared.entry(kernel).or_insert(dispatch).clone())
    }

    fn prepare(&self, stream: &mut Stream, kernel: Kernel) -> Result<Dispatch> {
        use Bind::{Read, Update, Write};
        let ([quads, groups], params) = (reduction_size(self.len), Params::default());
        let shader = kernel.shader(self.setup.basis);
        let control = [Write(&self.state), Read(&self.open_gates), Write(&self.gates), Read(&self.partials)];
        match kernel {
            Kernel::Begin => stream.prepare(&shader, params.sizes([0, 0]), &control[..3], 1),
            Kernel::Store(index) => {
                let binds = [Read(&self.state), Read(&self.work), Write(&self.basis[index]), Write(&self.newest)];
                stream.prepare(&shader, params.sizes([quads, groups]), &binds, groups)
            }
            Kernel::Pass(pass, batch, used) => {
                let vector = |at| Read(if at < used { &self.basis[4 * batch + at] } else { &self.open_gates });
                let work = if pass == Pass::Dots { Read(&self.work) } else { Update(&self.work) };
                let state = Read(&self.state).when(pass != Pass::Dots);
                let binds = [vector(0), vector(1), vector(2), vector(3), Write(&self.partials), work, state];
                stream.prepare(&shader, params.sizes([quads, groups, batch]), &binds, groups)
            }
            Kernel::Project(batches) => {
                stream.prepare(&shader, params.sizes([groups]), &[Write(&self.state), Read(&self.partials)], batches)
            }
            Kernel::Rotate => stream.prepare(
                &shader,
                params.sizes([groups]).reals([self.setup.blocks.identity_share() as f32]),
                &control,
                1,
            ),
        }
    }

    fn dispatches(&mut self, stream: &mut Stream, kernels: impl Iterator<Item = Kernel>) -> Result<Vec<Dispatch>> {
        kernels.map(|kernel| self.dispatch(stream, kernel)).collect()
    }

    pub fn begin(&mut self, stream: &mut Stream, target: f64, limit: usize) -> Result<()> {
        self.queued.clear();
        let begin = self.dispatch(stream, Kernel::Begin)?;
        stream.set_params(&begin, Params::default().reals([target as f32]).sizes([limit]))?;
        stream.run([&begin])
    }

    pub fn iterate(&mut self, stream: &mut Stream, index: usize) -> Result<()> {
        let count = index + 1;
        let project = [Kernel::Project(count.div_ceil(4))];
        let gram_schmidt = passes(Pass::Dots, count).chain(project).chain(passes(Pass::Subtract, count));
        let store = self.dispatch(stream, Kernel::Store(index))?;
        let rest = self.dispatches(stream, gram_schmidt.chain([Kernel::Rotate]))?;
        let all = [&store].into_iter().chain(&self.product).chain(&rest);
        self.queued.push([all.clone().count() as u64, all.clone().map(|dispatch| dispatch.bytes).sum()]);
        stream.run(all)
    }

    /// Leaves the finished cycle's correction in `work`.
    pub fn combine(&mut self, stream: &mut Stream) -> Result<()> {
        for [dispatches, bytes] in self.queued.drain(..).take(self.iterations) {
            stream.counters.iteration_dispatches += dispatches;
            stream.counters.iteration_bytes += bytes;
        }
        let dispatches = self.dispatches(stream, passes(Pass::Combine, self.iterations))?;
        stream.run(&dispatches)
    }

    pub fn status(&mut self, stream: &mut Stream) -> Result<Status> {
        let words = stream.download(&self.state, STATUS_WORDS + self.queued.len())?;
        stream.counters.status_readbacks += 1;
        let magnitude = |slot: Measured| Magnitude {
            norm: words[2 * slot as usize].into(),
            peak: words[2 * slot as usize + 1].into(),
        };
        self.iterations = (words[6].to_bits() as usize).min(self.queued.len());
        Ok(Status {
            residual: Magnitude { peak: magnitude(Measured::ResidualOnNodes).peak, ..magnitude(Measured::Residual) },
            solution: magnitude(Measured::Solution),
            finished: words[7].to_bits() != 0,
            growth: words[8].into(),
            estimates: words[STATUS_WORDS..][..self.iterations].iter().copied().map(f64::from).collect(),
        })
    }
}

fn passes(pass: Pass, vectors: usize) -> impl Iterator<Item = Kernel> {
    (0..vectors.div_ceil(4)).map(move |batch| Kernel::Pass(pass, batch, (vectors - 4 * batch).min(4)))
}
