//! The product of every line with one dense matrix.

use bytemuck::{Pod, Zeroable};

use super::fft::Batch;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::waves::{Direction, dense_entry};

/// Of `transform/dense.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Params {
    real_lines: u32,
    inner: u32,
    slab: u32,
    len: u32,
}

pub(crate) fn dense_shader(inner: usize) -> Shader {
    Shader::new("dense", wgsl!("transform/dense", "transform/lines"))
        .with(if inner.is_multiple_of(4) { wgsl!("transform/adjacent") } else { wgsl!("transform/apart") })
        .constant("STRIDED", inner > 1)
}

pub(crate) struct Dense {
    weights: Buffer,
}

impl Dense {
    pub fn new(stream: &mut Stream, vectors: &[f64], len: usize, direction: Direction) -> Result<Self> {
        let of_input =
            |from| (0..len.next_multiple_of(4)).map(move |to| dense_entry(vectors, len, direction, from, to) as f32);
        Ok(Self { weights: stream.table(&(0..len).flat_map(of_input).collect::<Vec<_>>())? })
    }

    pub fn prepare(
        &self,
        stream: &mut Stream,
        batch: Batch,
        [source, destination]: [&Buffer; 2],
    ) -> Result<Vec<Dispatch>> {
        let params = Params {
            real_lines: batch.lines() as u32,
            inner: batch.inner as u32,
            slab: (batch.len * batch.inner) as u32,
            len: batch.len as u32,
        };
        let binds = [Bind::Read(&self.weights), Bind::Read(source), Bind::Write(destination)];
        let groups = groups_for(batch.lines().div_ceil(4) * batch.len.div_ceil(4));
        Ok(vec![stream.prepare(&dense_shader(batch.inner), params, &binds, groups)?])
    }
}
