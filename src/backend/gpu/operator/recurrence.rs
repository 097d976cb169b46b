//! The θ-method's blocks in O(M), with a parallel scan where modes are few or steps many.

use bytemuck::{Pod, Zeroable};

use crate::Result;
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch, groups_for};
use crate::backend::gpu::runtime::shader::{Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;

/// With this many modes, a thread for each fills a GPU.
const MANY_MODES: usize = 1 << 14;
const LONGEST_PLAIN_SWEEP: usize = 2048;
const SHORTEST_CHUNK: usize = 32;

/// One sweep through the steps of every mode. It turns p into q, or into the y that q gives.
#[derive(Clone, Copy)]
pub(crate) struct Sweep<'a> {
    pub modes: usize,
    pub steps: usize,
    /// μ for each mode.
    pub eigenvalues: &'a Buffer,
    /// Each mode's factor of the mass, unless that is 1.
    pub masses: Option<&'a Buffer>,
    /// If given, μ times this is first taken off p.
    pub minus_separable: Option<&'a Buffer>,
    /// qₘ = `weights[0]` pₘ + `weights[1]` pₘ₋₁.
    pub weights: [f64; 2],
    /// The mass and θ, if y is wanted.
    pub solve: Option<(f64, f64)>,
}

/// Of `operator/recurrence.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct SweepParams {
    modes: u32,
    steps: u32,
    chunk: u32,
    mass: f32,
    weights: [f32; 2],
    theta: f32,
    excess: f32,
}

/// Of `operator/scan.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct ScanParams {
    modes: u32,
    chunks: u32,
}

pub(crate) fn sweep_shader(minus_separable: bool, solves: bool, only_ends: bool, has_masses: bool) -> Shader {
    let shader = Shader::new("recurrence", wgsl!("operator/recurrence")).constant("MINUS_SEPARABLE", minus_separable);
    shader.constant("SOLVES", solves).constant("ONLY_ENDS", only_ends).constant("HAS_MASSES", has_masses)
}

pub(crate) fn scan_shader() -> Shader {
    Shader::new("scan", wgsl!("operator/scan"))
}

impl Sweep<'_> {
    pub fn prepare(self, stream: &mut Stream, [source, destination]: [&Buffer; 2]) -> Result<Vec<Dispatch>> {
        let Self { modes, steps, .. } = self;
        let is_plain = modes >= MANY_MODES && steps <= LONGEST_PLAIN_SWEEP;
        let chunk = if is_plain { steps } else { steps.isqrt().max(SHORTEST_CHUNK).next_multiple_of(2) };
        let chunks = steps.div_ceil(chunk);
        let scans = self.solve.is_some() && chunks > 1;
        let ends = stream.buffer(if scans { 8 * chunks * modes } else { 0 })?;
        let (mass, theta) = self.solve.unwrap_or((1.0, 1.0));
        let params = SweepParams {
            modes: modes as u32,
            steps: steps as u32,
            chunk: chunk as u32,
            mass: mass as f32,
            weights: self.weights.map(|weight| weight as f32),
            theta: theta as f32,
            excess: (2.0 * theta - 1.0) as f32,
        };
        let unused = stream.buffer(0)?;
        let sweep = |stream: &mut Stream, only_ends: bool| {
            let separable = self.minus_separable.unwrap_or(self.eigenvalues);
            let binds = [
                Bind::Read(source),
                Bind::Write(destination),
                Bind::Read(self.eigenvalues),
                Bind::Read(separable),
                Bind::Write(&ends),
                Bind::Read(self.masses.unwrap_or(&unused)),
            ];
            let shader =
                sweep_shader(self.minus_separable.is_some(), self.solve.is_some(), only_ends, self.masses.is_some());
            stream.prepare(&shader, params, &binds, groups_for(modes * chunks))
        };
        let mut dispatches = Vec::new();
        if scans {
            dispatches.push(sweep(stream, true)?);
            let params = ScanParams { modes: modes as u32, chunks: chunks as u32 };
            dispatches.push(stream.prepare(&scan_shader(), params, &[Bind::Update(&ends)], groups_for(modes))?);
        }
        dispatches.push(sweep(stream, false)?);
        Ok(dispatches)
    }
}
