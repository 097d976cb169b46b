//! Measures how far a solution oscillates from step to step.

use super::largest::prepare_largest;
use super::window::{Frames, window_shader};
use crate::Result;
use crate::backend::Oscillation;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::extremes::Extremes;

pub(crate) fn oscillation_shader(number: Number, remembers: bool) -> Shader {
    window_shader("oscillation", wgsl!("solution/oscillation", "solution/frames"), number)
        .constant("REMEMBERS", remembers)
}

/// The last four increments in time of each node, as of the frame before the window.
pub(super) struct Increments {
    halves: [Buffer; 2],
}

/// For windows of one length.
pub(super) struct OscillationKernels {
    measure: Dispatch,
    largest: Dispatch,
    remember: Dispatch,
}

impl Increments {
    pub fn new(stream: &mut Stream, frame: usize) -> Result<Self> {
        Ok(Self { halves: [stream.buffer(8 * frame)?, stream.buffer(8 * frame)?] })
    }

    pub fn clear(&self, stream: &mut Stream) -> Result<()> {
        self.halves.iter().try_for_each(|half| stream.clear(half))
    }

    pub fn set(&self, stream: &mut Stream, nodes: &[[f32; 4]]) -> Result<()> {
        for (half, newer) in self.halves.iter().zip([0, 2]) {
            let pairs: Vec<[f32; 2]> = nodes.iter().map(|node| [node[newer], node[newer + 1]]).collect();
            stream.write(half, 0, &pairs)?;
        }
        Ok(())
    }

    /// The oscillation goes to the first four words of `findings`.
    pub fn prepare(
        &self,
        stream: &mut Stream,
        frames: &Frames,
        steps: usize,
        findings: &Buffer,
    ) -> Result<OscillationKernels> {
        use Bind::{Read, Write};
        let [newer, older] = &self.halves;
        let binds = [Read(&frames.start), Read(&frames.solution), Write(newer), Write(older), Write(&frames.partials)];
        // It reads the last five frames, and replaces the increments.
        let remembered = 5 * frames.start.raw().size() + 4 * newer.raw().size();
        Ok(OscillationKernels {
            measure: frames.prepare(stream, &oscillation_shader(frames.number, false), &binds, steps)?,
            remember: frames.prepare(stream, &oscillation_shader(frames.number, true), &binds, 1)?.moving(remembered),
            largest: prepare_largest(stream, frames, steps, findings)?,
        })
    }
}

impl OscillationKernels {
    /// Also takes the increments to the end of the window.
    pub fn measure(&self, stream: &mut Stream, frames: &Frames) -> Result<()> {
        frames.run(stream, &self.measure, 1.0)?;
        stream.run([&self.largest])?;
        frames.run(stream, &self.remember, 1.0)
    }
}

pub(super) fn oscillation_from(words: &[f32; 4]) -> Oscillation {
    let [amplitude, early_amplitude, minus_low, high] = words.map(f64::from);
    Oscillation { amplitude, early_amplitude, extremes: Extremes { low: -minus_low, high } }
}
