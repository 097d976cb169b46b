//! The stages of an explicit step, as `backend::chebyshev` states them. The host waits for none of them.

use std::sync::Arc;

use bytemuck::{Pod, Zeroable};

use super::operator::Vectors;
use super::operator::bands::{DeviceBands, with_bands};
use super::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use super::runtime::shader::{Shader, wgsl};
use super::runtime::stream::Stream;
use crate::Result;
use crate::backend::chebyshev::{KeptErrors, MOST_STAGES, Stages};
use crate::discretize::Splitting;

/// Of `operator/stage.wgsl`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Params {
    offsets: [u32; 8],
    nodes: u32,
    stage: u32,
}

pub(super) fn stage_shader(bands: usize, terms: usize) -> Shader {
    with_bands(Shader::new("stage", wgsl!("operator/stage")), bands).size("TERMS", terms)
}

/// It takes the residual in `newest` to the correction in `work`.
pub(super) struct Chebyshev {
    splitting: Arc<Splitting>,
    vectors: Vectors,
    bands: DeviceBands,
    fixed: Buffer,
    /// The frames of the terms' derivatives, and how many those are.
    derivatives: Option<(Buffer, usize)>,
    /// `Step` in the shader.
    step: Buffer,
    /// For each stage that some step has needed.
    stages: Vec<Dispatch>,
    errors: Buffer,
    keep_errors: Dispatch,
    pub kept: KeptErrors,
    /// Of the open step, and as its last residual has shown.
    pub rate: f64,
    pub growth: f64,
    /// Of the last cycle.
    pub dampings: Vec<f64>,
}

impl Chebyshev {
    pub fn new(
        stream: &mut Stream,
        splitting: &Arc<Splitting>,
        vectors: &Vectors,
        derivatives: Option<(Buffer, usize)>,
    ) -> Result<Self> {
        let nodes = splitting.links.nodes;
        let fixed: Vec<[f32; 2]> =
            splitting.masses.iter().zip(&splitting.diagonal).map(|(&mass, &own)| [mass, own]).collect();
        let errors = stream.buffer(4 * nodes)?;
        let mut chebyshev = Self {
            splitting: splitting.clone(),
            vectors: vectors.clone(),
            bands: DeviceBands::new(stream, &splitting.links)?,
            fixed: stream.table(&fixed)?,
            derivatives,
            step: stream.buffer(4 * (4 * MOST_STAGES + 2))?,
            stages: Vec::new(),
            keep_errors: stream.prepare_copy(nodes, [&vectors.work, &errors])?,
            errors,
            kept: KeptErrors::default(),
            rate: 1.0,
            growth: 0.0,
            dampings: Vec::new(),
        };
        // So that its shader is compiled with the others.
        chebyshev.add_stage(stream).map(|()| chebyshev)
    }

    fn add_stage(&mut self, stream: &mut Stream) -> Result<()> {
        use Bind::{Read, Update};
        let (Vectors { newest, work, spare }, stage) = (&self.vectors, self.stages.len());
        let [source, destination] = match stage {
            0 => [&self.errors, work],
            _ if stage % 2 == 1 => [work, spare],
            _ => [spare, work],
        };
        let DeviceBands { links, offsets, count, nodes } = &self.bands;
        let (derivatives, terms) =
            self.derivatives.as_ref().map_or((&self.step, 0), |(buffer, terms)| (buffer, *terms));
        let binds = [
            Read(links),
            Read(source),
            Update(destination),
            Read(newest),
            Read(&self.fixed),
            Read(derivatives),
            Read(&self.step),
        ];
        let params = Params { offsets: *offsets, nodes: *nodes as u32, stage: stage as u32 };
        self.stages.push(stream.prepare(&stage_shader(*count, terms), params, &binds, groups_for(*nodes))?);
        Ok(())
    }

    /// Queues the stages that leave at most this share of any error.
    pub fn run(&mut self, stream: &mut Stream, damping: f64) -> Result<()> {
        let Stages { weights, dampings } = Stages::new(&self.splitting, self.rate, self.growth, damping);
        while self.stages.len() <= weights.len() {
            self.add_stage(stream)?;
        }
        let step = [self.rate, self.kept.take_factor()].into_iter().chain(weights).map(|number| number as f32);
        stream.write(&self.step, 0, &step.collect::<Vec<_>>())?;
        let stages = &self.stages[..=dampings.len()];
        stream.counters.iteration_dispatches += stages.len() as u64;
        stream.counters.iteration_bytes += stages.iter().map(|stage| stage.bytes).sum::<u64>();
        self.dampings = dampings;
        stream.run(stages.iter().chain(self.kept.pending.map(|_| &self.keep_errors)))
    }
}
