//! Frames in double-single arithmetic and their linear algebra, for the reduced method. They stay on the device.

use bytemuck::{Pod, Zeroable};

use super::operator::weigh::Weights;
use super::runtime::device::device_fault;
use super::runtime::dispatch::{Bind, Buffer, groups_for};
use super::runtime::shader::{Number, Shader, THREADS, wgsl};
use super::runtime::stream::{Stream, TRANSFER_BYTES};
use super::solution::DeviceSolution;
use super::{GpuBackend, WindowSolution};
use crate::Result;
use crate::backend::space::{Matrix, Peak, Shifted, Solve, Space};
use crate::simd::max_norm;

const NUMBER: Number = Number::DoubleSingle;
/// The vectors that a kernel binds at once, which leaves room within wgpu's default limit.
const BATCH: usize = 4;
/// Work for a thread of a reduction, over which the cost of its barriers is spread.
const ENTRIES_PER_THREAD: usize = 32;
/// Of a reduction, whose shares the host reads. So many fill a large card.
const MOST_GROUPS: usize = 256;

/// Of `space/four.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Params {
    weights: [[f32; 2]; BATCH],
    entries: u32,
    used: u32,
    first: u32,
    adds: u32,
    groups: u32,
    zero: u32,
}

#[derive(Clone, Copy)]
pub(super) enum Kernel {
    Combine,
    Products,
    Peak,
    Gather,
}

impl Kernel {
    pub(super) fn shader(self) -> Shader {
        let shader = match self {
            Self::Combine => Shader::new("combine", wgsl!("space/combine")),
            Self::Products => Shader::new("inner_products", wgsl!("space/products")),
            Self::Peak => Shader::new("peak", wgsl!("space/peak")),
            Self::Gather => Shader::new("gather", wgsl!("space/gather")),
        };
        shader.with(wgsl!("space/four")).number(NUMBER)
    }
}

pub(crate) struct DeviceSpace<'a> {
    backend: &'a mut GpuBackend,
    len: usize,
    masses: Weights,
    /// For the bindings that a kernel does not read.
    unused: Buffer,
}

fn on_device(solution: &mut WindowSolution) -> Result<&mut DeviceSolution> {
    match solution {
        WindowSolution::Device(solution) => Ok(solution),
        WindowSolution::Host(..) => Err(device_fault("a basis needs double-single arithmetic")),
    }
}

impl<'a> DeviceSpace<'a> {
    pub(super) fn new(backend: &'a mut GpuBackend) -> Result<Self> {
        let system = &backend.equations.system;
        let masses = Weights::new(&mut backend.stream, &system.mass_frame(), NUMBER)?;
        Ok(Self { len: system.layout.len, masses, unused: backend.stream.buffer(0)?, backend })
    }

    fn stream(&mut self) -> &mut Stream {
        &mut self.backend.stream
    }

    fn vector(&mut self) -> Result<Buffer> {
        self.backend.stream.buffer(self.len * NUMBER.bytes())
    }

    /// Of a reduction.
    fn groups(&self) -> usize {
        self.len.div_ceil(THREADS * ENTRIES_PER_THREAD).min(MOST_GROUPS)
    }

    /// On a batch of vectors, with further bindings after those.
    fn run(&mut self, kernel: Kernel, params: Params, batch: &[&Buffer], others: &[Bind]) -> Result<()> {
        let mut binds: Vec<Bind> = (0..BATCH).map(|at| Bind::Read(batch.get(at).unwrap_or(&&self.unused))).collect();
        binds.extend(others);
        let entries = params.entries as usize;
        let (groups, vectors) = match kernel {
            Kernel::Combine => (groups_for(entries), batch.len() + 1 + params.adds as usize),
            Kernel::Gather => (groups_for(entries), 2),
            Kernel::Products => (self.groups(), batch.len() + 1),
            Kernel::Peak => (self.groups(), 1),
        };
        let params = Params { used: batch.len() as u32, groups: groups as u32, ..params };
        let stream = &mut self.backend.stream;
        let dispatch = stream.prepare(&kernel.shader(), params, &binds, groups)?;
        stream.run([&dispatch.moving((vectors * entries * NUMBER.bytes()) as u64)])
    }

    fn over_frame(&self) -> Params {
        Params { entries: self.len as u32, ..Params::default() }
    }

    /// Writes `gain` times a combination, unless there are no vectors.
    fn combine_into(&mut self, vectors: &[&Buffer], weights: &[f64], gain: f64, target: &Buffer) -> Result<()> {
        for (index, (batch, weights)) in vectors.chunks(BATCH).zip(weights.chunks(BATCH)).enumerate() {
            let weights = std::array::from_fn(|at| Number::split(weights.get(at).map_or(0.0, |weight| gain * weight)));
            let params = Params { weights, adds: u32::from(index > 0), ..self.over_frame() };
            self.run(Kernel::Combine, params, batch, &[Bind::Update(target)])?;
        }
        Ok(())
    }
}

impl Space for DeviceSpace<'_> {
    type Vector = Buffer;

    /// About 46 bits.
    const ROUNDING: f64 = 1.5e-14;

    fn upload(&mut self, frame: Vec<f64>) -> Result<Buffer> {
        self.stream().table_of(NUMBER, &frame)
    }

    fn combine(&mut self, vectors: &[&Buffer], weights: &[Vec<f64>]) -> Result<Vec<Buffer>> {
        let of_row = |weights: &Vec<f64>| {
            let target = self.vector()?;
            self.combine_into(vectors, weights, 1.0, &target).map(|()| target)
        };
        weights.iter().map(of_row).collect()
    }

    fn download(&mut self, vectors: &[&Buffer], weights: &[Vec<f64>], frames: &mut [f64]) -> Result<()> {
        let target = self.vector()?;
        for (weights, frame) in weights.iter().zip(frames.chunks_mut(self.len)) {
            let unit = max_norm(weights).max(f64::MIN_POSITIVE);
            self.combine_into(vectors, weights, unit.recip(), &target)?;
            self.stream().read_numbers(&target, 0, NUMBER, frame)?;
            frame.iter_mut().for_each(|value| *value *= unit);
        }
        Ok(())
    }

    fn multiply(&mut self, matrix: Matrix, vector: &Buffer) -> Result<Buffer> {
        let product = self.vector()?;
        let GpuBackend { stream, solution, equations, .. } = &mut *self.backend;
        let dispatches = match matrix {
            Matrix::Mass => self.masses.prepare(stream, 1, [vector, &product])?,
            Matrix::Stiffness => {
                on_device(solution)?.stiffness().prepare(stream, &equations.system.layout, 1, [vector, &product])?
            }
        };
        stream.run(&dispatches).map(|()| product)
    }

    fn products(&mut self, rows: &[&Buffer], columns: &[&Buffer]) -> Result<Vec<Vec<f64>>> {
        let (groups, batches) = (self.groups(), columns.len().div_ceil(BATCH));
        let mut shares = vec![0.0; rows.len() * batches * groups * BATCH];
        let partials = self.stream().buffer(shares.len() * NUMBER.bytes())?;
        let pairs = rows.iter().flat_map(|row| columns.chunks(BATCH).map(move |batch| (row, batch)));
        for (index, (row, batch)) in pairs.enumerate() {
            let params = Params { first: (index * groups) as u32, ..self.over_frame() };
            self.run(Kernel::Products, params, batch, &[Bind::Read(row), Bind::Write(&partials)])?;
        }
        self.stream().read_numbers(&partials, 0, NUMBER, &mut shares)?;
        let product = |row: usize, column: usize| {
            let first = (row * batches + column / BATCH) * groups * BATCH + column % BATCH;
            shares[first..].iter().step_by(BATCH).take(groups).sum()
        };
        Ok((0..rows.len()).map(|row| (0..columns.len()).map(|column| product(row, column)).collect()).collect())
    }

    fn peaks(&mut self, vectors: &[&Buffer]) -> Result<Vec<Peak>> {
        let groups = self.groups();
        let words = 2 * groups * vectors.len();
        let partials = self.stream().buffer(4 * words)?;
        for (index, vector) in vectors.iter().enumerate() {
            let params = Params { first: (index * groups) as u32, ..self.over_frame() };
            self.run(Kernel::Peak, params, &[vector], &[Bind::Write(&partials)])?;
        }
        let words = self.stream().download(&partials, words)?;
        let highest = |shares: &[[u32; 2]]| {
            let [bits, entry] = shares.iter().copied().max_by_key(|share| share[0]).unwrap_or_default();
            Peak { entry: entry as usize, magnitude: f32::from_bits(bits).into() }
        };
        Ok(bytemuck::cast_slice(&words).chunks(groups).map(highest).collect())
    }

    fn gather(&mut self, vectors: &[&Buffer], entries: &[usize]) -> Result<Vec<Vec<f64>>> {
        if entries.is_empty() {
            return Ok(vec![Vec::new(); vectors.len()]);
        }
        let table = self.stream().table(&entries.iter().map(|&entry| entry as u32).collect::<Vec<_>>())?;
        let mut gathered = Vec::new();
        for piece in vectors.chunks((TRANSFER_BYTES / NUMBER.bytes() / entries.len()).max(1)) {
            let mut values = vec![0.0; piece.len() * entries.len()];
            let buffer = self.stream().buffer(values.len() * NUMBER.bytes())?;
            for (index, vector) in piece.iter().enumerate() {
                let (count, first) = (entries.len() as u32, (index * entries.len()) as u32);
                let params = Params { entries: count, first, ..Params::default() };
                self.run(Kernel::Gather, params, &[vector], &[Bind::Read(&table), Bind::Write(&buffer)])?;
            }
            self.stream().read_numbers(&buffer, 0, NUMBER, &mut values)?;
            gathered.extend(values.chunks(entries.len()).map(<[f64]>::to_vec));
        }
        Ok(gathered)
    }

    fn solve(&mut self, systems: &[Shifted<Buffer>], solve: &Solve) -> Result<Vec<Buffer>> {
        let of_system = |system: &Shifted<Buffer>| {
            let result = self.vector()?;
            on_device(&mut self.backend.solution)?.load_from(&mut self.backend.stream, system.load)?;
            let window = system.open(self.backend)?;
            solve(self.backend, &window)?;
            on_device(&mut self.backend.solution)?.copy_to(&mut self.backend.stream, &result).map(|()| result)
        };
        systems.iter().map(of_system).collect()
    }
}
