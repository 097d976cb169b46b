//! The bands of a stencil on the device.

use crate::Result;
use crate::backend::gpu::runtime::dispatch::Buffer;
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::Bands;

/// As `lib/bands.wgsl` reads them.
pub(in crate::backend::gpu) struct DeviceBands {
    pub links: Buffer,
    pub offsets: [u32; 8],
    pub count: usize,
    pub nodes: usize,
}

pub(in crate::backend::gpu) fn with_bands(shader: Shader, count: usize) -> Shader {
    shader.with(wgsl!("lib/bands")).size("BANDS", count)
}

impl DeviceBands {
    pub fn new(stream: &mut Stream, Bands { nodes, bands }: &Bands) -> Result<Self> {
        let links = stream.buffer(4 * nodes * bands.len())?;
        let mut offsets = [0; 8];
        for (index, band) in bands.iter().enumerate() {
            stream.write(&links, index * nodes, &band.links)?;
            offsets[index] = band.offset as u32;
        }
        Ok(Self { links, offsets, count: bands.len(), nodes: *nodes })
    }
}
