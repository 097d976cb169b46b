//! Starts a window from the frames before it.

use super::window::{Frames, WindowParams, window_shader};
use crate::Result;
use crate::backend::Start;
use crate::backend::gpu::krylov::{Krylov, Measured};
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::predictor::{FRAMES, PROBED_FRAMES, PROBES, Predictor};

/// The words of the probes that one window leaves, at most.
pub(super) const PROBE_WORDS: usize = 2 * PROBES * PROBED_FRAMES;

/// For remembering, probing and guessing.
pub(crate) fn extrapolation_shaders(number: Number) -> [Shader; 3] {
    [
        window_shader("remember", wgsl!("solution/remember", "solution/frames"), number),
        window_shader("probe", wgsl!("solution/probe"), number),
        window_shader("extrapolate", wgsl!("solution/extrapolate", "solution/measured"), number),
    ]
    .map(|shader| shader.size("EARLIER_FRAMES", FRAMES).size("PROBES", PROBES).size("PROBED_FRAMES", PROBED_FRAMES))
}

pub(super) struct Extrapolation {
    predictor: Predictor,
    weights: Buffer,
    remember: Dispatch,
    probe: Dispatch,
    guess: Dispatch,
    total: Dispatch,
}

impl Extrapolation {
    /// The probes go to `findings`, after its first four words.
    pub fn new(
        stream: &mut Stream,
        frames: &Frames,
        krylov: &Krylov,
        findings: &Buffer,
        window: usize,
        noise: f64,
    ) -> Result<Self> {
        use Bind::{Read, Write};
        let predictor = Predictor::new(frames.len, noise);
        let nodes: Vec<u32> = predictor.nodes().iter().cycle().take(PROBES).map(|&node| node as u32).collect();
        let nodes = stream.table(&nodes)?;
        let earlier = stream.buffer(FRAMES * frames.len * frames.number.bytes())?;
        let weights = stream.buffer(FRAMES * window * frames.number.bytes())?;
        let [remember, probe, guess] = &extrapolation_shaders(frames.number);
        let Frames { start, solution, partials, .. } = frames;
        let past_bytes = earlier.raw().size();
        let remember = frames.prepare(stream, remember, &[Read(start), Read(solution), Write(&earlier)], 1)?;
        let probe = stream.prepare(probe, frames.params, &[Read(solution), Read(&nodes), Write(findings)], 1)?;
        Ok(Self {
            remember: remember.moving(2 * past_bytes),
            probe: probe.moving(2 * size_of::<[f32; PROBE_WORDS]>() as u64),
            guess: frames.prepare(
                stream,
                guess,
                &[Write(solution), Write(partials), Read(&earlier), Read(&weights)],
                1,
            )?,
            total: krylov.total(stream, partials, groups_for(frames.len), Measured::Solution)?,
            predictor,
            weights,
        })
    }

    /// Queues the gathering of the solved window's probes. Returns their words.
    pub fn probe(&self, stream: &mut Stream, frames: &Frames) -> Result<usize> {
        frames.run(stream, &self.probe, 1.0)?;
        Ok(frames.steps().min(PROBED_FRAMES) * PROBES * frames.number.parts())
    }

    pub fn take_probes(&mut self, number: Number, words: &[f32]) {
        let count = self.predictor.nodes().len();
        number.decoded(words).chunks(PROBES).for_each(|probes| self.predictor.record_probes(probes[..count].into()));
    }

    /// Takes in the frames before the next window, once its start has been uploaded.
    pub fn remember(&mut self, stream: &mut Stream, frames: &Frames, start: Start, unit: f64) -> Result<()> {
        let mut params: WindowParams = frames.params;
        match start {
            Start::Given(initial) => {
                self.predictor.clear();
                self.predictor.record(initial);
                self.predictor.rescale(unit.recip());
                params.steps = 0;
            }
            Start::Rest => self.predictor.clear(),
            Start::Carried(rescale) => self.predictor.rescale(rescale),
        }
        stream.run_with(&self.remember, params)
    }

    pub fn guess(&self, stream: &mut Stream, frames: &Frames) -> Result<()> {
        stream.write_numbers(
            &self.weights,
            0,
            frames.number,
            self.predictor.weights(frames.steps()).as_flattened(),
            1.0,
        )?;
        frames.run(stream, &self.guess, 1.0)?;
        stream.run([&self.total])
    }
}
