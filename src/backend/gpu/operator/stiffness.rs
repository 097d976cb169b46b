//! The operator in space.

use super::stencil::DeviceStencil;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::Number;
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::gpu::transform::fft::Batch;
use crate::backend::gpu::transform::toeplitz::Toeplitz;
use crate::backend::recipe::Embedding;
use crate::discretize::{Layout, Stencil, System};

/// A stencil, plus the system's Toeplitz matrices.
pub(crate) struct Stiffness {
    pub stencil: DeviceStencil,
    toeplitz: Vec<Toeplitz>,
}

impl Stiffness {
    pub fn new(stream: &mut Stream, system: &System, stencil: &Stencil<f64>, number: Number) -> Result<Self> {
        let toeplitz =
            system.toeplitz.iter().map(|column| Toeplitz::new(stream, &Embedding::symmetric(column), number));
        Ok(Self { toeplitz: toeplitz.collect::<Result<_>>()?, stencil: DeviceStencil::new(stream, stencil, number)? })
    }

    pub fn prepare(
        &self,
        stream: &mut Stream,
        layout: &Layout,
        frames: usize,
        buffers: [&Buffer; 2],
    ) -> Result<Vec<Dispatch>> {
        let mut dispatches = Vec::new();
        if self.toeplitz.is_empty() || self.stencil.diagonal.is_some() {
            dispatches.push(self.stencil.prepare(stream, layout, frames, buffers)?);
        }
        for (axis, toeplitz) in self.toeplitz.iter().enumerate() {
            dispatches.extend(toeplitz.prepare(
                stream,
                Batch::in_space(layout, axis, frames),
                buffers,
                !dispatches.is_empty(),
            )?);
        }
        Ok(dispatches)
    }
}
