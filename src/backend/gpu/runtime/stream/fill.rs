//! Clears and copies on the device. They are dispatches, so that they are part of the pass that the tally vouches for.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};

use super::Stream;
use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};

/// Launching a thread costs more than a store, so each thread of a clear makes several.
const QUADS_PER_THREAD: usize = 8;

/// Of `runtime/extract.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct ExtractParams {
    first: u32,
    count: u32,
}

pub(super) fn clear_shader() -> Shader {
    Shader::new("clear", wgsl!("runtime/clear")).size("QUADS_PER_THREAD", QUADS_PER_THREAD)
}

pub(super) fn extract_shader() -> Shader {
    Shader::new("extract", wgsl!("runtime/extract"))
}

pub(super) fn copy_shader() -> Shader {
    Shader::new("copy", wgsl!("runtime/copy"))
}

impl Stream {
    /// Zeroes a buffer after all queued work.
    pub fn clear(&mut self, buffer: &Buffer) -> Result<()> {
        let clear = self.prepare_clear(buffer)?;
        self.run([&clear])
    }

    pub fn prepare_clear(&mut self, buffer: &Buffer) -> Result<Dispatch> {
        let quads = buffer.raw().size() as usize / size_of::<[u32; 4]>();
        self.prepare(&clear_shader(), (), &[Bind::Write(buffer)], groups_for(quads.div_ceil(QUADS_PER_THREAD)))
    }

    /// Copies these words of `source` to the start of `destination`, after all queued work.
    pub fn copy(&mut self, source: &Buffer, words: Range<usize>, destination: &Buffer) -> Result<()> {
        debug_assert!(4 * words.end as u64 <= source.raw().size());
        debug_assert!(4 * words.len() as u64 <= destination.raw().size());
        let params = ExtractParams { first: words.start as u32, count: words.len() as u32 };
        let binds = [Bind::Read(source), Bind::Write(destination)];
        let extract = self.prepare(&extract_shader(), params, &binds, groups_for(words.len()))?;
        self.run([&extract.moving(2 * 4 * words.len() as u64)])
    }

    /// A plain copy of `words` words, as the yardstick of bandwidth.
    pub fn prepare_copy(&mut self, words: usize, [source, destination]: [&Buffer; 2]) -> Result<Dispatch> {
        let quads = words.div_ceil(4);
        let binds = [Bind::Read(source), Bind::Write(destination)];
        self.prepare(&copy_shader(), quads as u32, &binds, groups_for(quads))
    }
}
