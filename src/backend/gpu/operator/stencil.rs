//! The product with a stencil, as differences of fluxes.

use bytemuck::{Pod, Zeroable};

use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{FRAMES_PER_THREAD, Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::{Layout, Stencil};

/// Of `lib/layout.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct DeviceLayout {
    shape: [u32; 4],
    strides: [u32; 4],
    padding: [u32; 4],
}

impl DeviceLayout {
    pub fn of(layout: &Layout) -> Self {
        let padding = |axis| layout.padding(axis).unwrap_or(layout.shape[axis]);
        let padding: Vec<usize> = (0..layout.dimension()).map(padding).collect();
        Self { shape: per_axis(&layout.shape), strides: per_axis(&layout.strides), padding: per_axis(&padding) }
    }
}

/// Of `operator/stencil.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Params {
    grid: DeviceLayout,
    frame: u32,
    frames: u32,
    zero: u32,
}

/// What a shader must know of a stencil.
#[derive(Clone, Copy)]
pub(crate) struct Star {
    pub axes: usize,
    pub has_diagonal: bool,
}

impl Star {
    pub fn added_to(self, shader: Shader) -> Shader {
        shader.with(wgsl!("operator/star")).size("AXES", self.axes).constant("HAS_DIAGONAL", self.has_diagonal)
    }
}

pub(crate) struct DeviceStencil {
    number: Number,
    edges: Vec<Buffer>,
    pub(crate) diagonal: Option<Buffer>,
    unused: Buffer,
}

pub(crate) fn stencil_shader(number: Number, star: Star) -> Shader {
    star.added_to(Shader::new("stencil", wgsl!("operator/stencil", "lib/layout")).number(number))
}

/// The workgroups of a kernel whose threads each take a node through several frames.
pub(crate) fn groups_for_frames(frame: usize, frames: usize) -> usize {
    groups_for(frame * frames.div_ceil(FRAMES_PER_THREAD))
}

/// Axes that the grid lacks get 1.
pub(super) fn per_axis<const N: usize>(values: &[usize]) -> [u32; N] {
    std::array::from_fn(|axis| *values.get(axis).unwrap_or(&1) as u32)
}

impl DeviceStencil {
    pub fn new(stream: &mut Stream, stencil: &Stencil<f64>, number: Number) -> Result<Self> {
        let edges = stencil.edges.iter().map(|edges| stream.table_of(number, edges)).collect::<Result<_>>()?;
        let diagonal = stencil.diagonal.as_ref().map(|diagonal| stream.table_of(number, diagonal)).transpose()?;
        Ok(Self { number, edges, diagonal, unused: stream.buffer(0)? })
    }

    pub fn star(&self) -> Star {
        Star { axes: self.edges.len(), has_diagonal: self.diagonal.is_some() }
    }

    /// Of `operator/star.wgsl`.
    pub fn binds(&self) -> [Bind<'_>; 4] {
        let coefficients = [self.diagonal.as_ref(), self.edges.first(), self.edges.get(1), self.edges.get(2)];
        coefficients.map(|buffer| Bind::Read(buffer.unwrap_or(&self.unused)))
    }

    pub fn prepare(
        &self,
        stream: &mut Stream,
        layout: &Layout,
        frames: usize,
        [source, destination]: [&Buffer; 2],
    ) -> Result<Dispatch> {
        let params =
            Params { grid: DeviceLayout::of(layout), frame: layout.len as u32, frames: frames as u32, zero: 0 };
        let binds = [&[Bind::Read(source), Bind::Write(destination)][..], &self.binds()].concat();
        stream.prepare(&stencil_shader(self.number, self.star()), params, &binds, groups_for_frames(layout.len, frames))
    }
}
