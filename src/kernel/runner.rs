//! Runs one of the backends' kernels from one array into another.

use std::time::{Duration, Instant};

use super::packing::Packing;
use crate::backend::cpu::{self, Input, LineEngine, Lines, Scalar, Threads};
use crate::backend::gpu::{self, Number, Stream};
use crate::backend::recipe::Embedding;
use crate::backend::waves::Waves;
use crate::{Device, Error, Gpu, Result};

pub enum LineMap<'a, T> {
    Copy,
    Dst,
    Toeplitz(Embedding),
    Triangular { columns: &'a [T], invert: bool },
}

pub trait Runner<T>: Send {
    fn apply(&mut self, packing: &Packing, values: &mut [T]) -> Result<()>;
    fn time(&mut self) -> Result<Duration>;
}

pub(super) fn plan<T: Scalar>(map: LineMap<T>, packing: &Packing, device: &Device) -> Result<Box<dyn Runner<T>>> {
    let mut packed = Vec::new();
    let map = match map {
        LineMap::Triangular { columns, invert } => {
            packed.resize(columns.len(), T::zero());
            packing.pack(columns, &mut packed);
            if let Some(line) = packed[..packing.batch().inner].iter().position(|first| invert && !first.is_normal()) {
                return Err(Error::input(format!(
                    "the matrix of line {line} has no inverse; its column must not start with 0"
                )));
            }
            LineMap::Triangular { columns: &packed, invert }
        }
        other => other,
    };
    let gpu = match size_of::<T>() {
        4 => device.gpu(0),
        _ => Err(Error::input("kernels on a GPU work in f32; use `Device::Cpu` for f64")),
    };
    match gpu.and_then(|gpu| gpu.map(|gpu| OnGpu::new(&map, packing, &gpu)).transpose()) {
        Ok(Some(runner)) => Ok(Box::new(runner)),
        Err(error) if !device.allows_cpu() => Err(error),
        _ => Ok(Box::new(OnCpu::new(&map, packing)?)),
    }
}

type Work<T> = Box<dyn Fn(&[T], &mut [T], Threads) + Send>;

struct OnCpu<T> {
    work: Work<T>,
    source: cpu::Buffer<T>,
    target: cpu::Buffer<T>,
}

impl<T: Scalar> OnCpu<T> {
    fn new(map: &LineMap<T>, packing: &Packing) -> Result<Self> {
        let batch = packing.batch();
        let (lines, engine) =
            (Lines { len: batch.len, inner: batch.inner }, LineEngine::choose(batch.len, batch.inner, batch.lines()));
        let work: Work<T> = match map {
            LineMap::Copy => Box::new(|source, target, threads| {
                threads.map_chunks(target, 1 << 14, |offset, chunk| {
                    crate::simd::update(chunk, &source[offset..], |_, value| value)
                });
            }),
            LineMap::Dst => {
                let dst = cpu::BasisChange::of_waves(Waves::sine(lines.len), lines, engine);
                Box::new(move |source, target, threads| dst.apply(Input::From(source), target, threads))
            }
            LineMap::Toeplitz(embedding) => {
                let matrix = cpu::Toeplitz::new(embedding, engine);
                Box::new(move |source, target, threads| matrix.apply(lines, Input::From(source), target, threads))
            }
            LineMap::Triangular { columns, invert } => {
                let matrices = cpu::Triangular::new(lines, lines.inner, engine, *invert, &|row, line| {
                    columns[row * lines.inner + line]
                })?;
                Box::new(move |source, target, _| matrices.apply(Input::From(source), target))
            }
        };
        let len = batch.lines() * batch.len;
        Ok(Self { work, source: cpu::Buffer::zeroed(len)?, target: cpu::Buffer::zeroed(len)? })
    }
}

impl<T: Scalar> Runner<T> for OnCpu<T> {
    fn apply(&mut self, packing: &Packing, values: &mut [T]) -> Result<()> {
        packing.pack(values, &mut self.source);
        self.time().map(|_| packing.unpack(&self.target, values))
    }

    fn time(&mut self) -> Result<Duration> {
        let start = Instant::now();
        (self.work)(&self.source, &mut self.target, Threads::for_entries(self.source.len()));
        Ok(start.elapsed())
    }
}

struct OnGpu {
    stream: Stream,
    len: usize,
    source: gpu::Buffer,
    target: gpu::Buffer,
    dispatches: Vec<gpu::Dispatch>,
}

impl OnGpu {
    /// `T` is f32.
    fn new<T: Scalar>(map: &LineMap<T>, packing: &Packing, gpu: &Gpu) -> Result<Self> {
        let (batch, mut own_stream) = (packing.batch(), Stream::new(gpu));
        let (stream, len) = (&mut own_stream, batch.lines() * batch.len);
        let (source, target) = (stream.buffer(4 * len)?, stream.buffer(4 * len)?);
        let buffers = [&source, &target];
        let dispatches = match map {
            LineMap::Copy => vec![stream.prepare_copy(len, buffers)?],
            LineMap::Dst => gpu::WaveTransform::new(stream, Waves::sine(batch.len))?.prepare(
                stream,
                batch,
                buffers,
                Default::default(),
            )?,
            LineMap::Toeplitz(embedding) => {
                gpu::Toeplitz::new(stream, embedding, Number::Single)?.prepare(stream, batch, buffers, false)?
            }
            LineMap::Triangular { columns, invert } => {
                let (matrices, columns) = (
                    gpu::Triangular::new(stream, batch.len, batch.inner)?,
                    stream.table(bytemuck::cast_slice::<_, f32>(columns))?,
                );
                if *invert {
                    matrices.load_inverses(stream, &columns, buffers)?
                } else {
                    matrices.load(stream, &columns)?
                }
                matrices.prepare(stream, batch.len, buffers)?
            }
        };
        stream.compile()?;
        Ok(Self { stream: own_stream, len, source, target, dispatches })
    }
}

impl<T: Scalar> Runner<T> for OnGpu {
    fn apply(&mut self, packing: &Packing, values: &mut [T]) -> Result<()> {
        let mut packed = vec![T::zero(); self.len];
        packing.pack(values, &mut packed);
        self.stream.write(&self.source, 0, &packed)?;
        self.stream.run(&self.dispatches)?;
        packing.unpack(bytemuck::cast_slice(&self.stream.download(&self.target, self.len)?), values);
        Ok(())
    }

    fn time(&mut self) -> Result<Duration> {
        self.stream.time(&self.dispatches)
    }
}
