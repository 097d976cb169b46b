//! A window's solution on the device, in the wider precision.

pub(super) mod exact;
pub(super) mod guess;
pub(super) mod largest;
pub(super) mod multistep;
pub(super) mod oscillation;
pub(super) mod residual;
pub(super) mod slots;
mod window;

use std::ops::Range;

use self::exact::Exact;
use self::guess::{Extrapolation, PROBE_WORDS};
use self::multistep::DeviceMultistep;
use self::oscillation::{Increments, OscillationKernels, oscillation_from};
use self::residual::{Residual, ResidualKernels};
use self::window::{Frames, window_shader};
use super::krylov::{Krylov, Measured};
use super::operator::stencil::groups_for_frames;
use super::operator::stiffness::Stiffness;
use super::operator::weigh::Storage;
use super::runtime::dispatch::{Bind, Buffer, Dispatch};
use super::runtime::shader::{Number, Shader, wgsl};
use super::runtime::stream::{Stream, TRANSFER_BYTES};
use super::terms::{Arrays, DeviceTerms};
use crate::Result;
use crate::backend::{Diagnostics, FreeGrowth, Opening, Oscillation, Precision, Setup, Sizes, Start};
use crate::backend::{ErrorLoad, Past, SampledWindow};
use crate::discretize::{Equations, System, Terms};
use crate::extremes::Extremes;
use crate::ranks::Slab;
use crate::time::Combination;

/// Of the largest values that a search has found.
const LARGEST_WORDS: usize = 4;

/// The plain guess and the correction.
pub(super) fn solution_shaders(number: Number) -> [Shader; 2] {
    [
        window_shader("guess", wgsl!("solution/guess", "solution/measured"), number),
        window_shader("correct", wgsl!("solution/correct", "solution/measured"), number),
    ]
}

pub(super) struct DeviceSolution {
    frames: Frames,
    /// The most steps in a window.
    window: usize,
    /// Zero for a Caputo or multistep derivative, which is part of the product.
    mass: f64,
    residual: Residual,
    multistep: Option<DeviceMultistep>,
    terms: Option<DeviceTerms>,
    /// For Newton's method: the last correction, and what it is multiplied by.
    changes: Option<Buffer>,
    change_gain: f64,
    extrapolation: Option<Extrapolation>,
    /// Kept where the system may ring.
    increments: Option<Increments>,
    exact: Option<Exact>,
    /// What the host reads of a solved window: the largest values of a search, and then the predictor's probes.
    findings: Buffer,
    is_zero: bool,
    kernels: Option<Kernels>,
    downloaded: Vec<f64>,
}

/// For windows of one length.
struct Kernels {
    guess: Dispatch,
    residual: ResidualKernels,
    multistep: Option<multistep::Kernels>,
    keep_changes: Option<Dispatch>,
    correct: Dispatch,
    /// Puts the solution's magnitude in the status record.
    total: Dispatch,
    oscillation: Option<OscillationKernels>,
}

impl DeviceSolution {
    pub fn new(
        stream: &mut Stream,
        equations: &Equations,
        sizes: &Sizes,
        setup: &Setup,
        krylov: &Krylov,
        storage: Option<&Storage>,
    ) -> Result<Self> {
        let (system, window) = (equations.fixed(), setup.local_steps());
        let number = if setup.precision == Precision::Single { Number::Single } else { Number::DoubleSingle };
        let frames = Frames::new(stream, system, window, number)?;
        let findings = stream.buffer(4 * (LARGEST_WORDS + PROBE_WORDS))?;
        // No correction changes the mean of a floating piece, so extrapolation would let its rounding grow.
        let noise = setup.extrapolates_itself().filter(|_| system.null_space.is_none());
        let extrapolation = noise.map(|noise| Extrapolation::new(stream, &frames, krylov, &findings, window, noise));
        let residual = Residual::new(stream, equations, sizes, setup, number)?;
        let product = residual.product().filter(|_| setup.is_multistep);
        let multistep = product.map(|product| DeviceMultistep::new(stream, system, &frames, window, product, storage));
        Ok(Self {
            window,
            mass: if setup.has_derivative_matrix() { 0.0 } else { system.mass },
            residual,
            multistep: multistep.transpose()?,
            terms: None,
            changes: equations.has_terms().then(|| stream.buffer(4 * window * frames.len)).transpose()?,
            change_gain: 0.0,
            extrapolation: extrapolation.transpose()?,
            increments: equations
                .bounds
                .may_ring(setup.scheme)
                .then(|| Increments::new(stream, frames.len))
                .transpose()?,
            exact: None,
            findings,
            is_zero: true,
            kernels: None,
            downloaded: Vec::new(),
            frames,
        })
    }

    pub fn load(&mut self, stream: &mut Stream, spatial_factors: &[Vec<f64>]) -> Result<()> {
        self.exact = None;
        self.frames.params.spatial_factors = spatial_factors.len() as u32;
        self.residual.load(stream, &self.frames, spatial_factors)
    }

    /// Takes a frame that is on the device as the one spatial factor.
    pub fn load_from(&mut self, stream: &mut Stream, factor: &Buffer) -> Result<()> {
        self.frames.params.spatial_factors = 1;
        stream.copy(factor, self.frame_words(), &self.residual.spatial_factors)
    }

    /// Copies the window's first frame.
    pub fn copy_to(&self, stream: &mut Stream, target: &Buffer) -> Result<()> {
        stream.copy(&self.frames.solution, self.frame_words(), target)
    }

    fn frame_words(&self) -> Range<usize> {
        0..self.frames.len * self.frames.number.parts()
    }

    pub fn stiffness(&self) -> &Stiffness {
        &self.residual.stiffness
    }

    /// Terms without `diagonals` are sources alone.
    pub fn load_terms(
        &mut self,
        stream: &mut Stream,
        terms: Option<&Terms>,
        system: &System,
        diagonals: Option<&Buffer>,
    ) -> Result<()> {
        self.terms = None;
        let Some(terms) = terms else { return Ok(()) };
        let unused = stream.buffer(0)?;
        let arrays = Arrays {
            start: &self.frames.start,
            solution: &self.frames.solution,
            loads: diagonals.and(self.residual.product()).unwrap_or(&self.residual.dense),
            heat: self.multistep.as_ref().map(|multistep| &multistep.heat),
            diagonals: diagonals.unwrap_or(&unused),
            changes: self.changes.as_ref().unwrap_or(&unused),
        };
        self.terms = Some(DeviceTerms::new(stream, terms, system, self.window, arrays)?);
        Ok(())
    }

    pub fn load_exact(&mut self, stream: &mut Stream, spatial_factors: &[Vec<f64>]) -> Result<()> {
        self.exact = Exact::new(stream, &self.frames, self.window, spatial_factors)?;
        Ok(())
    }

    pub fn diagnostics(&mut self, stream: &mut Stream) -> Result<Diagnostics> {
        self.terms.as_mut().map_or(Ok(Diagnostics::default()), |terms| terms.diagnostics(stream))
    }

    /// Saves the frames before the window, and uploads the window's forcing.
    pub fn upload(
        &mut self,
        stream: &mut Stream,
        window: &SampledWindow,
        Opening { start, unit, .. }: Opening,
    ) -> Result<()> {
        let frames = &mut self.frames;
        frames.params.rescale = match start {
            Start::Given(initial) => {
                self.increments.iter().try_for_each(|increments| increments.clear(stream))?;
                stream.write_numbers(&frames.start, 0, frames.number, initial, unit.recip()).map(|()| 1.0)?
            }
            Start::Rest => stream.clear(&frames.start).map(|()| 1.0)?,
            Start::Carried(rescale) => {
                let words = frames.len * frames.number.parts();
                let end = frames.steps() * words;
                stream.copy(&frames.solution, end - words..end, &frames.start).map(|()| rescale as f32)?
            }
        };
        self.extrapolation
            .iter_mut()
            .try_for_each(|extrapolation| extrapolation.remember(stream, frames, start, unit))?;
        frames.params.steps = window.steps() as u32;
        frames.params.mass = Number::split(self.mass * window.scheme().rate());
        frames.params.theta = Number::split(window.scheme().theta);
        frames.params.rest_of_theta = Number::split(1.0 - window.scheme().theta);
        self.terms.iter_mut().try_for_each(|terms| terms.upload(stream, window, unit, frames.params.rescale))?;
        self.multistep.iter_mut().try_for_each(|multistep| multistep.upload(stream, window, unit))?;
        self.residual.upload(stream, frames.number, window, unit)
    }

    /// Prepares the kernels for windows of this length.
    pub fn reshape(
        &mut self,
        stream: &mut Stream,
        system: &System,
        krylov: &Krylov,
        steps: usize,
        [residual, correction]: [&Buffer; 2],
    ) -> Result<()> {
        use Bind::{Read, Update, Write};
        let frames @ Frames { start, solution, partials, .. } = &self.frames;
        let multistep =
            self.multistep.as_ref().map(|multistep| multistep.prepare(stream, frames, steps, [residual, correction]));
        let keep_changes =
            self.changes.as_ref().map(|changes| stream.prepare_copy(steps * frames.len, [correction, changes]));
        let correction = self.changes.as_ref().unwrap_or(correction);
        let oscillation =
            self.increments.as_ref().map(|increments| increments.prepare(stream, frames, steps, &self.findings));
        let [guess, correct] = &solution_shaders(frames.number);
        let multistep = multistep.transpose()?;
        let guess = match &multistep {
            Some(multistep) => multistep.guess.clone(),
            None => frames.prepare(stream, guess, &[Write(solution), Write(partials), Read(start)], steps)?,
        };
        self.kernels = Some(Kernels {
            multistep,
            keep_changes: keep_changes.transpose()?,
            oscillation: oscillation.transpose()?,
            guess,
            residual: self.residual.prepare(stream, system, frames, steps, residual)?,
            correct: frames.prepare(stream, correct, &[Update(solution), Write(partials), Read(correction)], steps)?,
            total: krylov.total(stream, partials, groups_for_frames(frames.len, steps), Measured::Solution)?,
        });
        Ok(())
    }

    pub fn guess(&mut self, stream: &mut Stream, from_zero: bool) -> Result<()> {
        let Some(kernels) = &self.kernels else { return Ok(()) };
        self.is_zero = from_zero;
        if let Some(extrapolation) = self.extrapolation.as_ref().filter(|_| !from_zero) {
            extrapolation.guess(stream, &self.frames)?;
        } else {
            self.frames.run(stream, &kernels.guess, f64::from(!from_zero))?;
            stream.run([&kernels.total])?;
        }
        // Sources without u are the same in every outer iteration.
        self.terms
            .iter_mut()
            .filter(|terms| !terms.has_jacobian())
            .try_for_each(|terms| terms.evaluate(stream, FreeGrowth::Kept))
    }

    pub fn set_guess(&mut self, stream: &mut Stream, frames: &[f64]) -> Result<()> {
        stream.write_numbers(&self.frames.solution, 0, self.frames.number, frames, 1.0)?;
        // This measures it.
        self.add_correction(stream, 0.0)
    }

    pub fn set_increments(&self, stream: &mut Stream, values: &[[f32; 4]]) -> Result<()> {
        self.increments.iter().try_for_each(|increments| increments.set(stream, values))
    }

    pub fn residual(&mut self, stream: &mut Stream, slab: &Slab, gain: f64, growth: FreeGrowth) -> Result<()> {
        let Some(kernels) = &self.kernels else { return Ok(()) };
        if slab.is_shared() {
            let Frames { start, solution, len, number, .. } = &self.frames;
            let last = stream.download_frame(solution, slab.steps() - 1, len * number.parts())?;
            slab.hand_over(&last).iter().try_for_each(|before| stream.write(start, 0, before))?;
        }
        // With a zero guess, only the frame before the window has a product.
        self.frames.params.product_steps = if self.is_zero { 1 } else { self.frames.params.steps };
        kernels.residual.multiply(stream, &self.frames, self.is_zero)?;
        if let Some((multistep, kernels)) = self.multistep_kernels() {
            multistep.begin_increments(stream, kernels, &self.frames)?;
        }
        self.terms
            .iter_mut()
            .filter(|terms| terms.has_jacobian())
            .try_for_each(|terms| terms.evaluate(stream, growth))?;
        if let Some(multistep) = &kernels.multistep {
            self.frames.run(stream, &multistep.differentiate, 1.0)?;
        }
        kernels.residual.finish(stream, &self.frames, gain)
    }

    pub fn correct(&mut self, stream: &mut Stream, gain: f64) -> Result<()> {
        self.is_zero = false;
        self.change_gain = gain;
        stream.run(self.kernels.iter().flat_map(|kernels| &kernels.keep_changes))?;
        self.terms.iter().try_for_each(|terms| terms.limit(stream, gain))?;
        self.add_correction(stream, gain)
    }

    /// After a correction that no residual follows: brings the increments of heat up to date.
    pub fn settle(&self, stream: &mut Stream) -> Result<()> {
        let Some((multistep, kernels)) = self.multistep_kernels() else { return Ok(()) };
        multistep.begin_increments(stream, kernels, &self.frames)
    }

    pub fn backtrack(&self, stream: &mut Stream, share: f64) -> Result<()> {
        self.add_correction(stream, -share * self.change_gain)
    }

    fn add_correction(&self, stream: &mut Stream, gain: f64) -> Result<()> {
        let Some(kernels) = &self.kernels else { return Ok(()) };
        self.frames.run(stream, &kernels.correct, gain)?;
        stream.run([&kernels.total])
    }

    pub fn set_past(&mut self, past: Past) {
        if let Some(multistep) = &mut self.multistep {
            multistep.set_past(past);
        }
    }

    pub fn past(&self, stream: &mut Stream) -> Result<Past> {
        self.multistep.as_ref().map_or(Ok(Past::default()), |multistep| multistep.past(stream))
    }

    pub fn earlier_frame(&self, stream: &mut Stream, slot: usize) -> Result<Vec<f64>> {
        self.multistep.as_ref().map_or(Ok(Vec::new()), |multistep| multistep.earlier_frame(stream, slot))
    }

    pub fn extremes(&self, stream: &mut Stream, combinations: &[Combination]) -> Result<Vec<Extremes>> {
        self.multistep.as_ref().map_or(Ok(Vec::new()), |multistep| multistep.extremes(stream, combinations))
    }

    fn multistep_kernels(&self) -> Option<(&DeviceMultistep, &multistep::Kernels)> {
        self.multistep.as_ref().zip(self.kernels.as_ref()?.multistep.as_ref())
    }

    /// Writes `gain` times the load, as the residual on the nodes.
    pub fn error_load(&self, stream: &mut Stream, load: &ErrorLoad, gain: f64) -> Result<()> {
        let Some((multistep, kernels)) = self.multistep_kernels() else { return Ok(()) };
        multistep.error_load(stream, kernels, &self.frames, load, gain)
    }

    /// Takes `gain` times the correction as the errors, and returns their max norms.
    pub fn take_errors(&self, stream: &mut Stream, gain: f64) -> Result<Vec<f64>> {
        let Some((multistep, kernels)) = self.multistep_kernels() else { return Ok(Vec::new()) };
        multistep.take_errors(stream, kernels, &self.frames, gain)
    }

    pub fn errors(&self, stream: &mut Stream) -> Result<Vec<f64>> {
        self.multistep.as_ref().map_or(Ok(Vec::new()), |multistep| multistep.errors(stream, &self.frames))
    }

    pub fn remember(&self, stream: &mut Stream) -> Result<()> {
        let Some((multistep, kernels)) = self.multistep_kernels() else { return Ok(()) };
        multistep.remember(stream, kernels, self.frames.steps())
    }

    /// Reads the oscillation of the solved window, and with the same wait the probes for the next guess.
    pub fn close(&mut self, stream: &mut Stream, early_steps: usize) -> Result<Oscillation> {
        self.frames.params.early_steps = early_steps as u32;
        let oscillation = self.kernels.as_ref().and_then(|kernels| kernels.oscillation.as_ref());
        if oscillation.is_none() && self.extrapolation.is_none() {
            return Ok(Oscillation::default());
        }
        oscillation.iter().try_for_each(|oscillation| oscillation.measure(stream, &self.frames))?;
        let probed =
            self.extrapolation.as_ref().map_or(Ok(0), |extrapolation| extrapolation.probe(stream, &self.frames))?;
        let words = stream.download(&self.findings, LARGEST_WORDS + probed)?;
        if let Some(extrapolation) = &mut self.extrapolation {
            extrapolation.take_probes(self.frames.number, &words[LARGEST_WORDS..]);
        }
        Ok(oscillation.and(words.first_chunk()).map(oscillation_from).unwrap_or_default())
    }

    pub fn error(&self, stream: &mut Stream, weights: &[f64]) -> Result<Option<f64>> {
        self.exact.as_ref().map(|exact| exact.error(stream, &self.frames, weights, &self.findings)).transpose()
    }

    pub fn start(&self, stream: &mut Stream) -> Result<Vec<f64>> {
        let Frames { start, len, number, params, .. } = &self.frames;
        let values = number.decoded(&stream.download(start, len * number.parts())?);
        Ok(values.iter().map(|value| value * f64::from(params.rescale)).collect())
    }

    pub fn frames(&mut self, stream: &mut Stream, range: Range<usize>) -> Result<&[f64]> {
        let Frames { solution, len, number, .. } = &self.frames;
        let count = range.len().min((TRANSFER_BYTES / number.bytes() / len).max(1));
        self.downloaded.resize(count * len, 0.0);
        stream.read_numbers(solution, range.start * len, *number, &mut self.downloaded)?;
        Ok(&self.downloaded)
    }
}
