//! Finishes a search of a window for its largest values.

use super::window::Frames;
use crate::Result;
use crate::backend::gpu::operator::stencil::groups_for_frames;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;

pub(crate) fn largest_shader() -> Shader {
    Shader::new("largest", wgsl!("solution/largest", "lib/reduce"))
}

/// Puts the largest of the shares from so many steps in the first four words of `findings`.
pub(super) fn prepare_largest(
    stream: &mut Stream,
    frames: &Frames,
    steps: usize,
    findings: &Buffer,
) -> Result<Dispatch> {
    let binds = [Bind::Read(&frames.partials), Bind::Write(findings)];
    stream.prepare(&largest_shader(), groups_for_frames(frames.len, steps) as u32, &binds, 1)
}
