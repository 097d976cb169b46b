//! The one place where work and data pass to and from the device, and are counted.

mod allocator;
#[cfg(test)]
pub(crate) mod faults;
mod fill;
mod gates;
mod submission;
mod tally;
#[cfg(test)]
mod tests;
mod timing;
mod transfer;

use std::collections::VecDeque;
use std::sync::Arc;

use bytemuck::Pod;
use wgpu::BufferUsages as Usage;

use self::{allocator::Allocator, gates::Gates, submission::Submission, tally::Tally};
use super::dispatch::{Bind, Buffer, Dispatch};
use super::pipeline::Pipeline;
use super::shader::Shader;
use crate::Gpu;
use crate::{ErrorKind, GpuCounters, Result};

/// Memory traffic after which a submission is cut, so that even a slow GPU stays far from a two-second watchdog.
const BYTES_PER_SUBMISSION: u64 = 512 << 20;
/// Uploads and downloads pass through staging memory in pieces of this size.
pub(crate) const TRANSFER_BYTES: usize = 16 << 20;

pub(crate) struct Stream {
    pub gpu: Gpu,
    pub counters: GpuCounters,
    allocator: Allocator,
    queued: Submission<'static>,
    /// The bytes uploaded since the device was last idle, for which wgpu may hold staging memory.
    staged_bytes: usize,
    in_flight: VecDeque<wgpu::SubmissionIndex>,
    due: Vec<Arc<Pipeline>>,
    staging: Option<Buffer>,
    encoded: Vec<f32>,
    scratch: Option<Buffer>,
    tally: Option<Tally>,
    gates: Option<Gates>,
}

#[cfg(test)]
pub(crate) fn shaders() -> Vec<Shader> {
    vec![fill::clear_shader(), fill::extract_shader(), fill::copy_shader(), tally::tally_shader()]
}

impl Stream {
    pub fn new(gpu: &Gpu) -> Self {
        Self {
            gpu: gpu.clone(),
            counters: GpuCounters::default(),
            allocator: Allocator::default(),
            queued: Submission::default(),
            staged_bytes: 0,
            in_flight: VecDeque::new(),
            due: Vec::new(),
            staging: None,
            encoded: Vec::new(),
            scratch: None,
            tally: None,
            gates: None,
        }
    }

    pub fn take_counters(&mut self) -> GpuCounters {
        GpuCounters { peak_bytes: self.allocator.take_peak(), ..std::mem::take(&mut self.counters) }
    }

    /// The size is rounded up to whole `vec4`s. Storage starts as zeros, and anything else must be written first.
    pub(crate) fn allocate(&mut self, bytes: usize, usage: Usage) -> Result<Buffer> {
        let buffer = self.allocate_unset(bytes, usage)?;
        if usage.contains(Usage::STORAGE) {
            // wgpu zeroes it too, but in a command buffer that the tally cannot vouch for.
            self.clear(&buffer)?;
        }
        Ok(buffer)
    }

    fn allocate_unset(&mut self, bytes: usize, usage: Usage) -> Result<Buffer> {
        match self.allocator.allocate(&self.gpu, bytes, usage) {
            Err(error) if error.kind() == ErrorKind::Memory => {
                // A dropped buffer is freed only once the work that uses it is done, be it an earlier stream's.
                self.finish()?;
                self.allocator.allocate(&self.gpu, bytes, usage)
            }
            outcome => outcome,
        }
    }

    pub fn buffer(&mut self, bytes: usize) -> Result<Buffer> {
        self.allocate(bytes, Usage::STORAGE | Usage::COPY_SRC)
    }

    /// A buffer of at least this size that the passes of long FFTs share.
    pub(crate) fn scratch(&mut self, bytes: usize) -> Result<Buffer> {
        let large_enough = self.scratch.take().filter(|scratch| scratch.raw().size() >= bytes as u64);
        let scratch = large_enough.map_or_else(|| self.buffer(bytes), Ok)?;
        Ok(self.scratch.insert(scratch).clone())
    }

    /// `params` is the twin of the shader's `Params`, whose fields must lie as WGSL aligns them.
    pub(crate) fn prepare(
        &mut self,
        shader: &Shader,
        params: impl Pod,
        binds: &[Bind],
        groups: usize,
    ) -> Result<Dispatch> {
        let uniform = self.allocate(size_of_val(&params), Usage::UNIFORM)?;
        self.initialize(&uniform, bytemuck::bytes_of(&params))?;
        let dispatch = Dispatch::new(&self.gpu, shader, uniform, binds, groups)?;
        self.due.extend((!dispatch.pipeline.is_compiled()).then(|| dispatch.pipeline.clone()));
        Ok(dispatch)
    }

    /// Compiles the shaders of all prepared dispatches, which otherwise happens when the first is submitted.
    pub fn compile(&mut self) -> Result<()> {
        self.gpu.compile(&std::mem::take(&mut self.due))
    }

    pub(crate) fn set_params(&mut self, dispatch: &Dispatch, params: impl Pod) -> Result<()> {
        if self.queued.dispatches.iter().any(|queued| Arc::ptr_eq(&queued.params.0, &dispatch.params.0)) {
            self.flush()?;
        }
        self.initialize(&dispatch.params, bytemuck::bytes_of(&params))
    }

    pub(crate) fn run_with(&mut self, dispatch: &Dispatch, params: impl Pod) -> Result<()> {
        self.set_params(dispatch, params)?;
        self.run([dispatch])
    }

    /// Whoever queues a gated dispatch counts its bytes, once it is known to have run.
    pub fn run<'a>(&mut self, dispatches: impl IntoIterator<Item = &'a Dispatch>) -> Result<()> {
        for dispatch in dispatches {
            if self.queued.flops + dispatch.flops > self.gpu.0.flops_per_submission {
                self.flush()?;
            }
            self.queued.flops += dispatch.flops;
            self.counters.dispatches += 1;
            self.counters.device_bytes += if dispatch.gate.is_none() { dispatch.bytes } else { 0 };
            self.queued.traffic += dispatch.bytes;
            self.queued.dispatches.push(dispatch.clone());
            if self.queued.traffic >= BYTES_PER_SUBMISSION {
                self.flush()?;
            }
            dispatch.run_host_steps(self)?;
        }
        Ok(())
    }
}
