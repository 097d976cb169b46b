//! The product with a diagonal matrix in space.

use bytemuck::{Pod, Zeroable};

use super::derivative::Column;
use super::stencil::groups_for_frames;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;

/// Of `operator/weigh.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct WeighParams {
    frame: u32,
    frames: u32,
    zero: u32,
}

/// Of `operator/heat.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct HeatParams {
    frame: u32,
    entries: u32,
    storage_diagonal: u32,
    zero: u32,
}

pub(crate) fn heat_shader(number: Number) -> Shader {
    Shader::new("heat", wgsl!("operator/heat", "operator/column")).number(number)
}

pub(crate) fn weigh_shader(number: Number) -> Shader {
    Shader::new("weigh", wgsl!("operator/weigh")).number(number)
}

/// The capacity of the terms in each step of a multistep scheme.
#[derive(Clone)]
pub(crate) struct Storage {
    /// Those of the Jacobian, which have it from entry `first` on, times the rate.
    pub diagonals: Buffer,
    pub first: usize,
    pub column: Column,
}

/// A frame of weights.
pub(crate) struct Weights {
    pub table: Buffer,
    frame: usize,
    number: Number,
}

impl Weights {
    pub fn new(stream: &mut Stream, weights: &[f64], number: Number) -> Result<Self> {
        Ok(Self { table: stream.table_of(number, weights)?, frame: weights.len(), number })
    }

    /// Multiplies so many frames by them.
    pub fn prepare(
        &self,
        stream: &mut Stream,
        frames: usize,
        [source, destination]: [&Buffer; 2],
    ) -> Result<Vec<Dispatch>> {
        let binds = [Bind::Read(source), Bind::Write(destination), Bind::Read(&self.table)];
        let params = WeighParams { frame: self.frame as u32, frames: frames as u32, zero: 0 };
        Ok(vec![stream.prepare(&weigh_shader(self.number), params, &binds, groups_for_frames(self.frame, frames))?])
    }

    /// For masses: turns changes of u into those of heat.
    pub fn prepare_heat(
        &self,
        stream: &mut Stream,
        storage: Option<&Storage>,
        frames: usize,
        buffers @ [source, destination]: [&Buffer; 2],
    ) -> Result<Vec<Dispatch>> {
        use Bind::{Read, Write};
        let Some(Storage { diagonals, first, column }) = storage else { return self.prepare(stream, frames, buffers) };
        let binds = [Read(source), Write(destination), Read(&column.table), Read(&self.table), Read(diagonals)];
        let entries = frames * self.frame;
        let params =
            HeatParams { frame: self.frame as u32, entries: entries as u32, storage_diagonal: *first as u32, zero: 0 };
        Ok(vec![stream.prepare(&heat_shader(self.number), params, &binds, groups_for(entries))?])
    }
}
