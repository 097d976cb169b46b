//! The three sequences of a multistep scheme, on the device.

use super::slots::{Search, Slots, Table, with_slots};
use super::window::{Frames, window_shader};
use crate::Result;
use crate::backend::gpu::operator::weigh::{Storage, Weights};
use crate::backend::gpu::runtime::dispatch::{Bind, Buffer, Dispatch};
use crate::backend::gpu::runtime::shader::{Number, Shader, wgsl};
use crate::backend::gpu::runtime::stream::Stream;
use crate::backend::{ErrorLoad, Past, SampledWindow};
use crate::discretize::System;
use crate::extremes::Extremes;
use crate::time::{Combination, EARLIER, Mesh};

/// In the order of [`Kernels`].
pub(crate) fn multistep_shaders(number: Number) -> [Shader; 5] {
    [
        with_slots(window_shader("multistep_guess", wgsl!("solution/multistep/guess", "solution/measured"), number)),
        window_shader("increments", wgsl!("solution/multistep/increments", "solution/frames"), number),
        with_slots(window_shader("differentiate", wgsl!("solution/multistep/differentiate"), number)),
        with_slots(window_shader("error_load", wgsl!("solution/multistep/error_load"), number)),
        window_shader("take_errors", wgsl!("solution/multistep/take_errors"), number),
    ]
}

pub(super) struct DeviceMultistep {
    /// The diagonal of mass · M.
    masses: Weights,
    storage: Option<Storage>,
    /// The past waits here for the unit of the next window, without which it may lie beyond f32's range.
    given: Option<Past>,
    /// That of the past.
    unit: f64,
    /// Of the open window.
    rate: f64,
    /// The window's increments of heat, times the rate as in the loads of terms. In the end, its errors of heat.
    pub heat: Buffer,
    /// The operator's product. Once the window is solved, the errors of u.
    product: Buffer,
    frames: Slots,
    increments: Slots,
    errors: Slots,
    guesses: Table,
    derivatives: Table,
    defects: Table,
    carried: Table,
    in_frames: Search,
    in_errors: Search,
}

/// For windows of one length.
pub(super) struct Kernels {
    pub guess: Dispatch,
    increments: Dispatch,
    pub differentiate: Dispatch,
    error_load: [Dispatch; 2],
    take_errors: Dispatch,
    errors_of_heat: Vec<Dispatch>,
    /// Where the error's load goes.
    residual: Buffer,
}

impl DeviceMultistep {
    pub fn new(
        stream: &mut Stream,
        system: &System,
        frames: &Frames,
        window: usize,
        product: &Buffer,
        storage: Option<&Storage>,
    ) -> Result<Self> {
        let heat = stream.buffer(window * frames.len * frames.number.bytes())?;
        let (of_frames, errors) = (Slots::new(stream, frames, &frames.solution)?, Slots::new(stream, frames, &heat)?);
        Ok(Self {
            masses: Weights::new(stream, &system.mass_frame(), frames.number)?,
            storage: storage.cloned(),
            given: None,
            unit: 1.0,
            rate: 1.0,
            guesses: Table::new(stream, window, window)?,
            derivatives: Table::new(stream, window, window)?,
            defects: Table::new(stream, window, window)?,
            carried: Table::new(stream, window, window)?,
            in_frames: Search::new(stream, &of_frames, &frames.solution, 2 * (window + EARLIER), window)?,
            in_errors: Search::new(stream, &errors, product, window, window)?,
            frames: of_frames,
            increments: Slots::new(stream, frames, &heat)?,
            errors,
            heat,
            product: product.clone(),
        })
    }

    pub fn prepare(
        &self,
        stream: &mut Stream,
        frames: &Frames,
        steps: usize,
        [residual, correction]: [&Buffer; 2],
    ) -> Result<Kernels> {
        use Bind::{Absent, Read, Update, Write};
        let Frames { start, solution, partials, .. } = frames;
        let [guess, increments, differentiate, error_load, take_errors] = &multistep_shaders(frames.number);
        let Self { heat, product, .. } = self;
        let errors_of_heat = self.masses.prepare_heat(stream, self.storage.as_ref(), steps, [product, heat])?;
        let mut prepare = |shader, binds: &[Bind]| frames.prepare(stream, shader, binds, steps);
        // Guesses and carried errors read no slot of the window, so any array may stand for it.
        Ok(Kernels {
            guess: prepare(guess, &self.frames.binds([Write(solution), Write(partials)], heat, &self.guesses))?,
            increments: prepare(increments, &[Read(start), Read(solution), Read(&self.masses.table), Write(heat)])?,
            differentiate: prepare(
                differentiate,
                &self.increments.binds([Update(product), Absent], heat, &self.derivatives),
            )?,
            error_load: [
                prepare(error_load, &self.increments.binds([Update(residual), Absent], heat, &self.defects))?,
                prepare(error_load, &self.errors.binds([Update(residual), Absent], heat, &self.carried))?,
            ],
            take_errors: prepare(take_errors, &[Read(correction), Write(product)])?,
            errors_of_heat,
            residual: residual.clone(),
        })
    }

    pub fn set_past(&mut self, past: Past) {
        self.given = Some(past);
    }

    pub fn past(&self, stream: &mut Stream) -> Result<Past> {
        if let Some(given) = &self.given {
            return Ok(given.clone());
        }
        let mut all = |slots: &Slots| (0..EARLIER).map(|slot| slots.earlier(stream, slot)).collect::<Result<_>>();
        let mut past =
            Past { frames: all(&self.frames)?, increments: all(&self.increments)?, errors: all(&self.errors)? };
        past.scale(self.unit);
        Ok(past)
    }

    pub fn earlier_frame(&self, stream: &mut Stream, slot: usize) -> Result<Vec<f64>> {
        match &self.given {
            Some(given) => Ok(given.frames[slot].clone()),
            None => self.frames.earlier(stream, slot),
        }
    }

    /// Takes the past to the window's unit, and uploads its weights.
    pub fn upload(&mut self, stream: &mut Stream, window: &SampledWindow, unit: f64) -> Result<()> {
        self.rate = window.scheme().rate();
        if let Some(weights) = &window.weights {
            self.guesses.write(stream, &weights.guesses, 1.0)?;
            self.derivatives.write(stream, &weights.derivatives, self.rate.recip())?;
        }
        let factor = std::mem::replace(&mut self.unit, unit) / unit;
        if let Some(mut past) = self.given.take() {
            past.scale(unit.recip());
            self.frames.set_earlier(stream, &past.frames)?;
            self.increments.set_earlier(stream, &past.increments)?;
            self.errors.set_earlier(stream, &past.errors)?;
        } else if factor != 1.0 {
            [&self.frames, &self.increments, &self.errors]
                .iter()
                .try_for_each(|slots| slots.rescale(stream, factor))?;
        }
        Ok(())
    }

    /// Finds what the fixed masses store. The terms add theirs, and `differentiate` takes the sum.
    pub fn begin_increments(&self, stream: &mut Stream, kernels: &Kernels, frames: &Frames) -> Result<()> {
        let mut params = frames.params;
        params.mass = Number::split(self.rate);
        stream.run_with(&kernels.increments, params)
    }

    pub fn extremes(&self, stream: &mut Stream, combinations: &[Combination]) -> Result<Vec<Extremes>> {
        self.in_frames.extremes(stream, combinations)
    }

    /// Writes `gain` times the load, as the residual on the nodes.
    pub fn error_load(
        &self,
        stream: &mut Stream,
        kernels: &Kernels,
        frames: &Frames,
        load: &ErrorLoad,
        gain: f64,
    ) -> Result<()> {
        self.defects.write(stream, &load.defects, self.rate.recip())?;
        self.carried.write(stream, &load.carried, 1.0)?;
        match load.dense.is_empty() {
            true => stream.clear(&kernels.residual)?,
            false => stream.write_numbers(&kernels.residual, 0, Number::Single, &load.dense, gain / self.unit)?,
        }
        kernels.error_load.iter().try_for_each(|kernel| frames.run(stream, kernel, gain))
    }

    /// Takes `gain` times the correction as the errors, and returns their max norms.
    pub fn take_errors(&self, stream: &mut Stream, kernels: &Kernels, frames: &Frames, gain: f64) -> Result<Vec<f64>> {
        frames.run(stream, &kernels.take_errors, gain)?;
        let steps: Vec<_> = (0..frames.steps()).map(Mesh::slot).map(Combination::of).collect();
        Ok(self.in_errors.extremes(stream, &steps)?.into_iter().map(Extremes::max_norm).collect())
    }

    pub fn errors(&self, stream: &mut Stream, frames: &Frames) -> Result<Vec<f64>> {
        let mut errors = vec![0.0; frames.steps() * frames.len];
        stream.read_numbers(&self.product, 0, frames.number, &mut errors).map(|()| errors)
    }

    pub fn remember(&self, stream: &mut Stream, kernels: &Kernels, steps: usize) -> Result<()> {
        self.frames.remember(stream, steps, 1.0)?;
        self.increments.remember(stream, steps, self.rate.recip())?;
        stream.run(&kernels.errors_of_heat)?;
        self.errors.remember(stream, steps, 1.0)
    }
}
