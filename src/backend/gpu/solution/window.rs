//! What the kernels on a window's solution share.

use bytemuck::{Pod, Zeroable};

use crate::Result;
use crate::backend::gpu::operator::stencil::{DeviceLayout, groups_for_frames};
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::discretize::System;

/// Of `solution/window.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct WindowParams {
    grid: DeviceLayout,
    frame: u32,
    pub steps: u32,
    pub spatial_factors: u32,
    zero: u32,
    pub theta: [f32; 2],
    pub rest_of_theta: [f32; 2],
    pub mass: [f32; 2],
    pub rescale: f32,
    pub gain: f32,
    pub early_steps: u32,
    pub product_steps: u32,
}

pub(super) fn window_shader(name: &'static str, body: &str, number: Number) -> Shader {
    Shader::new(name, body).with(wgsl!("solution/window", "lib/layout", "lib/reduce")).number(number)
}

/// The frames of the open window.
pub(super) struct Frames {
    pub number: Number,
    /// Of each.
    pub len: usize,
    pub start: Buffer,
    pub solution: Buffer,
    /// Each workgroup's share of a reduction over them.
    pub partials: Buffer,
    pub params: WindowParams,
}

impl Frames {
    pub fn new(stream: &mut Stream, system: &System, window: usize, number: Number) -> Result<Self> {
        let len = system.layout.len;
        Ok(Self {
            number,
            len,
            start: stream.buffer(len * number.bytes())?,
            solution: stream.buffer(window * len * number.bytes())?,
            partials: stream.buffer(size_of::<[f32; 4]>() * groups_for_frames(len, window))?,
            params: WindowParams {
                grid: DeviceLayout::of(&system.layout),
                frame: len as u32,
                ..WindowParams::default()
            },
        })
    }

    pub fn steps(&self) -> usize {
        self.params.steps as usize
    }

    /// A kernel whose threads each take a node through a few of so many steps.
    pub fn prepare(&self, stream: &mut Stream, shader: &Shader, binds: &[Bind], steps: usize) -> Result<Dispatch> {
        stream.prepare(shader, self.params, binds, groups_for_frames(self.len, steps))
    }

    pub fn run(&self, stream: &mut Stream, dispatch: &Dispatch, gain: f64) -> Result<()> {
        stream.run_with(dispatch, WindowParams { gain: gain as f32, ..self.params })
    }
}
