//! Binds the kernels of an FFT to arrays.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::plan::{FftPlan, Job, Kernel, Sideways, Workgroup};
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::Number;
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::recipe::root;
use crate::discretize::Layout;

/// Lines that need several passes go through scratch of this size in batches, or alone if they are longer.
pub(crate) const SCRATCH_BYTES: usize = 32 << 20;

/// All lines along one axis of an array: slabs of `len` rows, each of `inner` entries.
#[derive(Clone, Copy)]
pub(crate) struct Batch {
    pub slabs: usize,
    pub len: usize,
    pub inner: usize,
}

impl Batch {
    /// The lines along an axis of space, in so many frames.
    pub fn in_space(layout: &Layout, axis: usize, frames: usize) -> Self {
        let (len, inner) = (layout.shape[axis], layout.strides[axis]);
        Self { slabs: frames * layout.len / (len * inner), len, inner }
    }

    pub fn in_time(layout: &Layout, steps: usize) -> Self {
        Self { slabs: 1, len: steps, inner: layout.len }
    }

    pub fn lines(&self) -> usize {
        self.slabs * self.inner
    }
}

impl Sideways {
    pub fn across(layout: &Layout, axis: usize) -> Self {
        let mut sideways = Self::default();
        for (index, other) in (0..layout.dimension()).rev().filter(|&other| other != axis).enumerate() {
            sideways.lens[index] = layout.shape[other];
            sideways.padding[index] = layout.padding(other).unwrap_or(layout.shape[other]);
        }
        sideways
    }
}

/// Of `transform/fft.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Params {
    first_line: u32,
    lines: u32,
    real_lines: u32,
    inner: u32,
    slab: u32,
    read_first: u32,
    read_count: u32,
    write_first: u32,
    write_count: u32,
    gain: f32,
    adds: u32,
    zero: u32,
    spectrum_strides: [u32; 2],
    end_gains: [f32; 2],
}

/// The twiddles of one length and precision.
pub(crate) struct Fft {
    pub len: usize,
    pub number: Number,
    twiddles: Buffer,
}

/// One use of an FFT. The fields are those of `Params` in `transform/fft.wgsl`.
pub(crate) struct Launch<'a> {
    pub job: Job,
    pub batch: Batch,
    pub source: &'a Buffer,
    /// The array, or for [`Job::Spectrum`] the spectra.
    pub destination: &'a Buffer,
    pub read: Range<usize>,
    pub write: Range<usize>,
    pub gain: f32,
    pub adds: bool,
    pub weights: Option<&'a Buffer>,
    pub spectra: Option<&'a Buffer>,
    pub spectrum_strides: [usize; 2],
    pub sideways: Sideways,
    pub end_gains: [f32; 2],
}

impl<'a> Launch<'a> {
    pub fn new(job: Job, batch: Batch, source: &'a Buffer, destination: &'a Buffer) -> Self {
        Self {
            job,
            batch,
            source,
            destination,
            read: 0..batch.len,
            write: 0..batch.len,
            gain: 1.0,
            adds: false,
            weights: None,
            spectra: None,
            spectrum_strides: [1, 0],
            sideways: Sideways::default(),
            end_gains: [1.0; 2],
        }
    }
}

impl Fft {
    pub fn new(stream: &mut Stream, len: usize, number: Number) -> Result<Self> {
        let twiddles = stream.table(&number.encode_complex((0..len).map(|index| root(index, len))))?;
        Ok(Self { len, number, twiddles })
    }

    pub fn prepare(&self, stream: &mut Stream, launch: Launch) -> Result<Vec<Dispatch>> {
        let Launch { job, batch, destination, sideways, .. } = launch;
        let limits = stream.gpu.0.device.limits();
        let workgroup = Workgroup {
            bytes: limits.max_compute_workgroup_storage_size as usize,
            threads: limits.max_compute_invocations_per_workgroup.min(limits.max_compute_workgroup_size_x) as usize,
        };
        let is_for_fxc = stream.gpu.info().uses_fxc;
        let plan =
            FftPlan { job, len: self.len, inner: batch.inner, sideways, number: self.number, workgroup, is_for_fxc };
        let kernels = plan.kernels();
        let shaders: Vec<_> = kernels.iter().map(|kernel| plan.shader(kernel)).collect();
        let lines = batch.lines().div_ceil(plan.riders());
        let line_bytes = 2 * self.number.bytes() * plan.entries();
        let (at_once, scratch) = if kernels.len() == 1 {
            (lines, None)
        } else {
            let room = SCRATCH_BYTES.min(stream.gpu.info().binding_bytes as usize);
            let at_once = (room / line_bytes).clamp(1, lines);
            (at_once, Some(stream.scratch(at_once * line_bytes)?))
        };
        let mut dispatches = Vec::new();
        for first in (0..lines).step_by(at_once) {
            let count = at_once.min(lines - first);
            let params = Params {
                first_line: first as u32,
                lines: count as u32,
                real_lines: batch.lines() as u32,
                inner: batch.inner as u32,
                slab: (batch.len * batch.inner) as u32,
                read_first: launch.read.start as u32,
                read_count: launch.read.len() as u32,
                write_first: launch.write.start as u32,
                write_count: launch.write.len() as u32,
                gain: launch.gain,
                adds: launch.adds.into(),
                zero: 0,
                spectrum_strides: launch.spectrum_strides.map(|stride| stride as u32),
                end_gains: launch.end_gains,
            };
            for (kernel, shader) in kernels.iter().zip(&shaders) {
                let Kernel { is_first, is_last, .. } = *kernel;
                let output = if launch.adds { Bind::Update(destination) } else { Bind::Write(destination) };
                let binds = [
                    Bind::Read(&self.twiddles),
                    Bind::Read(launch.source).when(is_first),
                    output.when(is_last && job != Job::Spectrum),
                    scratch.as_ref().map_or(Bind::Absent, if is_first || is_last { Bind::Write } else { Bind::Update }),
                    launch.weights.map_or(Bind::Absent, Bind::Read),
                    launch.spectra.map_or(Bind::Absent, Bind::Read).when(kernel.filters()),
                    output.when(is_last && job == Job::Spectrum),
                ];
                let groups = count.div_ceil(kernel.tile) * kernel.parts;
                let flops = count as u64 * plan.flops(kernel);
                dispatches.push(stream.prepare(shader, params, &binds, groups)?.computing(flops));
            }
        }
        Ok(dispatches)
    }
}
