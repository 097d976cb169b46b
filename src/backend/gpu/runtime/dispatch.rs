//! Buffers, and dispatches that are prepared once and run many times.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::device::Gpu;
use super::pipeline::Pipeline;
use super::shader::{GROUPS_PER_ROW, Shader, THREADS};
use crate::Result;

/// Device memory, which counts as held until the last clone or dispatch that uses it goes.
#[derive(Clone)]
pub(crate) struct Buffer(pub(crate) Arc<Allocation>);

pub(crate) struct Allocation {
    pub raw: wgpu::Buffer,
    pub held: Arc<AtomicU64>,
}

impl Drop for Allocation {
    fn drop(&mut self) {
        self.held.fetch_sub(self.raw.size(), Ordering::Relaxed);
    }
}

impl Buffer {
    pub(crate) fn raw(&self) -> &wgpu::Buffer {
        &self.0.raw
    }
}

/// What a shader does with the storage binding of the same number, counted from 1.
#[derive(Clone, Copy)]
pub(crate) enum Bind<'a> {
    Read(&'a Buffer),
    Write(&'a Buffer),
    Update(&'a Buffer),
    /// The shader's code does not mention it.
    Absent,
}

impl<'a> Bind<'a> {
    pub fn when(self, used: bool) -> Self {
        if used { self } else { Self::Absent }
    }

    /// The buffer, whether it is only read, and how often it crosses the device's memory bus.
    fn parts(self) -> Option<(&'a Buffer, bool, u64)> {
        match self {
            Self::Read(buffer) => Some((buffer, true, 1)),
            Self::Write(buffer) => Some((buffer, false, 1)),
            Self::Update(buffer) => Some((buffer, false, 2)),
            Self::Absent => None,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Dispatch {
    pub(crate) pipeline: Arc<Pipeline>,
    pub(crate) bindings: wgpu::BindGroup,
    pub(crate) groups: [u32; 2],
    /// The gate that holds its launch size, if the device may skip it.
    pub(crate) gate: Option<usize>,
    pub(crate) bytes: u64,
    /// Roughly its operations on f32, or 0 if its traffic takes longer.
    pub(crate) flops: u64,
    pub(crate) params: Buffer,
    /// With their bindings.
    buffers: Vec<(u32, Buffer)>,
    afterwards: Vec<HostStep>,
}

/// All that the host may do to the device between two kernels. Each call comes after the work queued so far.
pub(crate) trait Transfer {
    /// The first `len` words of a buffer.
    fn download(&mut self, buffer: &Buffer, len: usize) -> Result<Vec<f32>> {
        self.download_frame(buffer, 0, len)
    }

    /// One of the frames of `len` words that a buffer holds.
    fn download_frame(&mut self, buffer: &Buffer, index: usize, len: usize) -> Result<Vec<f32>>;

    /// Writes from word `first` on.
    fn write(&mut self, buffer: &Buffer, first: usize, words: &[f32]) -> Result<()>;
}

type HostWork = dyn Fn(&mut dyn Transfer, &[Buffer]) -> Result<()> + Send + Sync;

/// What the host does with some buffers between two kernels, as when it exchanges frames with other ranks.
#[derive(Clone)]
struct HostStep {
    buffers: Vec<Buffer>,
    work: Arc<HostWork>,
}

/// Makes `work` follow the last of these dispatches. It gets the buffers, or those to which they have been rebound.
pub(crate) fn then_on_host<const N: usize>(
    dispatches: &mut [Dispatch],
    buffers: [&Buffer; N],
    work: impl Fn(&mut dyn Transfer, [&Buffer; N]) -> Result<()> + Send + Sync + 'static,
) {
    let work =
        move |stream: &mut dyn Transfer, buffers: &[Buffer]| work(stream, std::array::from_fn(|at| &buffers[at]));
    if let Some(last) = dispatches.last_mut() {
        last.afterwards.push(HostStep { buffers: buffers.map(Buffer::clone).into(), work: Arc::new(work) });
    }
}

/// The workgroups that give each of `threads` things a thread.
pub(crate) fn groups_for(threads: usize) -> usize {
    threads.div_ceil(THREADS)
}

/// The threads of each dispatch, for a kernel whose arithmetic may be too much for one submission.
pub(crate) fn thread_ranges(gpu: &Gpu, threads: usize, flops_per_thread: u64) -> Vec<Range<usize>> {
    let groups = gpu.0.flops_per_submission / (flops_per_thread * THREADS as u64);
    // In one dimension no workgroup is spare, so none repeats those of the next dispatch.
    let len = THREADS * groups.clamp(1, u16::MAX.into()) as usize;
    (0..threads).step_by(len).map(move |first| first..threads.min(first + len)).collect()
}

/// Rows leave spare workgroups, so they are used only where one dimension does not suffice.
fn launch_size(groups: usize) -> [usize; 2] {
    if groups <= usize::from(u16::MAX) { [groups, 1] } else { [GROUPS_PER_ROW, groups.div_ceil(GROUPS_PER_ROW)] }
}

impl Dispatch {
    /// `uniform` is for the shader's `Params`.
    pub(crate) fn new(gpu: &Gpu, shader: &Shader, uniform: Buffer, binds: &[Bind], groups: usize) -> Result<Self> {
        let storage = (1..).zip(binds).filter_map(|(binding, bind)| Some((binding, bind.parts()?)));
        let bytes = storage.clone().map(|(_, (buffer, _, crossings))| crossings * buffer.raw().size()).sum();
        let typed =
            storage.map(|(at, (buffer, read_only, _))| (at, buffer, wgpu::BufferBindingType::Storage { read_only }));
        let all: Vec<_> = typed.chain([(0, &uniform, wgpu::BufferBindingType::Uniform)]).collect();

        let layout = all.iter().map(|&(binding, _, ty)| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
            count: None,
        });
        let pipeline = gpu.pipeline(shader, &layout.collect::<Vec<_>>())?;
        let entry = |&(binding, buffer, _): &(u32, &Buffer, _)| (binding, buffer.clone());
        let buffers: Vec<_> = all.iter().map(entry).collect();
        Ok(Self {
            bindings: bind_group(gpu, &pipeline, &buffers)?,
            pipeline,
            groups: launch_size(groups).map(|count| count as u32),
            gate: None,
            bytes,
            flops: 0,
            params: uniform,
            buffers,
            afterwards: Vec::new(),
        })
    }

    /// Once it is queued.
    pub(super) fn run_host_steps(&self, stream: &mut dyn Transfer) -> Result<()> {
        self.afterwards.iter().try_for_each(|step| (step.work)(stream, &step.buffers))
    }

    /// For a kernel that touches only a part of its buffers, so many bytes in all.
    pub(crate) fn moving(self, bytes: u64) -> Self {
        Self { bytes, ..self }
    }

    /// The same with so many workgroups. Both share their parameters.
    pub(crate) fn launching(&self, groups: usize) -> Self {
        Self { groups: launch_size(groups).map(|count| count as u32), ..self.clone() }
    }

    /// For a kernel that is bound by its arithmetic.
    pub(crate) fn computing(self, flops: u64) -> Self {
        Self { flops, ..self }
    }

    /// The same with the second buffer of each pair in place of the first, which is as large.
    pub(crate) fn rebound(&self, gpu: &Gpu, changes: &[[&Buffer; 2]]) -> Result<Self> {
        let (mut buffers, mut afterwards) = (self.buffers.clone(), self.afterwards.clone());
        let mut is_changed = false;
        let of_host = afterwards.iter_mut().flat_map(|step| &mut step.buffers);
        for buffer in buffers.iter_mut().map(|(_, buffer)| buffer).chain(of_host) {
            if let Some([_, new]) = changes.iter().find(|[old, _]| old.raw() == buffer.raw()) {
                *buffer = Buffer::clone(new);
                is_changed = true;
            }
        }
        let bindings = if is_changed { bind_group(gpu, &self.pipeline, &buffers)? } else { self.bindings.clone() };
        Ok(Self { bindings, buffers, afterwards, ..self.clone() })
    }
}

fn bind_group(gpu: &Gpu, pipeline: &Pipeline, buffers: &[(u32, Buffer)]) -> Result<wgpu::BindGroup> {
    let entries: Vec<_> = buffers
        .iter()
        .map(|(binding, buffer)| wgpu::BindGroupEntry { binding: *binding, resource: buffer.raw().as_entire_binding() })
        .collect();
    let descriptor =
        wgpu::BindGroupDescriptor { label: Some(pipeline.name), layout: &pipeline.layout, entries: &entries };
    gpu.guard(|device| device.create_bind_group(&descriptor))
}
