//! Compares a window with the exact solution, so that its frames need not cross the bus.

use super::largest::prepare_largest;
use super::window::{Frames, window_shader};
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;

pub(crate) fn error_shader() -> Shader {
    window_shader("error", wgsl!("solution/error"), Number::DoubleSingle)
}

/// A weighted sum of spatial factors.
pub(super) struct Exact {
    count: usize,
    spatial_factors: Buffer,
    weights: Buffer,
}

impl Exact {
    /// `None` where the device would not do it as well as the host.
    pub fn new(
        stream: &mut Stream,
        frames: &Frames,
        window: usize,
        spatial_factors: &[Vec<f64>],
    ) -> Result<Option<Self>> {
        let (count, bytes) = (spatial_factors.len(), spatial_factors.len() * frames.number.bytes());
        let fits = (bytes * frames.len.max(window)) as u64 <= stream.gpu.info().binding_bytes;
        if frames.number != Number::DoubleSingle || !fits {
            return Ok(None);
        }
        let exact = Self {
            count,
            spatial_factors: stream.buffer(bytes * frames.len)?,
            weights: stream.buffer(bytes * window)?,
        };
        stream.write_frames(&exact.spatial_factors, frames.number, spatial_factors).map(|()| Some(exact))
    }

    pub fn error(&self, stream: &mut Stream, frames: &Frames, weights: &[f64], findings: &Buffer) -> Result<f64> {
        use Bind::{Read, Write};
        stream.write_numbers(&self.weights, 0, frames.number, weights, 1.0)?;
        let binds = [Read(&frames.solution), Read(&self.spatial_factors), Read(&self.weights), Write(&frames.partials)];
        let mut params = frames.params;
        params.spatial_factors = self.count as u32;
        let measure = frames.prepare(stream, &error_shader(), &binds, frames.steps())?;
        let largest = prepare_largest(stream, frames, frames.steps(), findings)?;
        stream.run_with(&measure, params)?;
        stream.run([&largest])?;
        Ok(stream.download(findings, 1)?[0].into())
    }
}
