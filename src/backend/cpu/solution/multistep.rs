//! The three sequences of a multistep scheme, on the host.
//!
//! Where ranks share a window, each combines all steps of its band of the nodes. All have the earlier frames whole.

use std::borrow::Cow;
use std::ops::Range;

use super::slots::Slots;
use crate::Result;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::Buffer;
use crate::backend::cpu::threads::{CHUNK, Threads, runs};
use crate::backend::{ErrorLoad, Past, SampledWindow, Setup};
use crate::discretize::System;
use crate::extremes::Extremes;
use crate::ranks::Slab;
use crate::simd::{cast_all, join, max_norm, update};
use crate::time::{Combination, EARLIER};

pub(crate) struct HostMultistep {
    band: Range<usize>,
    /// The diagonal of mass · M.
    masses: Vec<f64>,
    past: Past,
    /// That of the past.
    unit: f64,
    /// For the steps of the slab: the increments of heat, its derivatives, and the errors of u.
    increments: Buffer<f64>,
    pub derivatives: Buffer<f64>,
    errors: Buffer<f64>,
    /// The entries of each that the open window uses.
    len: usize,
}

/// This rank's band of all steps.
fn columns<'a, T: Scalar>(slab: &Slab, frames: &'a [T]) -> Cow<'a, [T]> {
    if slab.is_shared() { slab.to_columns(frames).into() } else { frames.into() }
}

fn rows(earlier: &[Vec<f64>]) -> Vec<&[f64]> {
    earlier.iter().map(Vec::as_slice).collect()
}

/// Drops the oldest row, and returns its storage as the newest.
fn push(earlier: &mut [Vec<f64>]) -> &mut [f64] {
    earlier.rotate_left(1);
    &mut earlier[EARLIER - 1]
}

impl HostMultistep {
    pub fn new(system: &System, setup: &Setup) -> Result<Self> {
        let window = || Buffer::zeroed(setup.local_steps() * system.layout.len);
        Ok(Self {
            band: setup.place.band(system.layout.len),
            masses: system.mass_frame(),
            past: Past::default(),
            unit: 1.0,
            increments: window()?,
            derivatives: window()?,
            errors: window()?,
            len: 0,
        })
    }

    pub fn set_past(&mut self, past: Past) {
        self.past = past;
        self.unit = 1.0;
    }

    pub fn past(&self) -> Past {
        let mut past = self.past.clone();
        past.scale(self.unit);
        past
    }

    pub fn earlier_frame(&self, slot: usize) -> Vec<f64> {
        self.past.frames[slot].clone()
    }

    /// Writes the guess to the slab's `frames`.
    pub fn open<X: Scalar>(&mut self, window: &SampledWindow, unit: f64, frames: &mut [X]) {
        if unit != self.unit {
            self.past.scale(std::mem::replace(&mut self.unit, unit) / unit);
        }
        self.len = frames.len();
        let guesses = window.weights.as_ref().map_or(&[][..], |weights| &weights.guesses[window.slab.own()]);
        Slots::<X> { earlier: rows(&self.past.frames), window: &[] }.apply(guesses, frames, |_, guess| X::of(guess));
    }

    /// Finds what the fixed masses store. `frames` starts with the frame before the slab.
    pub fn begin_increments<X: Scalar>(&mut self, frames: &[X]) -> &mut [f64] {
        let (masses, increments) = (&self.masses, &mut self.increments[..self.len]);
        Threads::for_entries(self.len).map_chunks(increments, CHUNK, |offset, chunk| {
            join(chunk, &frames[offset..], &frames[offset + masses.len()..], |before, now| (now - before).wide());
            for (_, node, run) in runs(masses.len(), offset, chunk) {
                update(run, &masses[node..], |increment, mass| increment * mass);
            }
        });
        increments
    }

    /// Once the terms have added to the increments.
    pub fn differentiate(&mut self, window: &SampledWindow) {
        let Some(weights) = &window.weights else { return };
        let increments = columns(&window.slab, &self.increments[..self.len]);
        let slots = Slots { earlier: rows(&self.past.increments), window: &increments };
        window.slab.along_time(&mut self.derivatives[..self.len], |target| {
            slots.apply(&weights.derivatives, target, |_, derivative| derivative);
        });
    }

    /// For the slab's `frames`.
    pub fn extremes<X: Scalar>(&self, slab: &Slab, frames: &[X], combinations: &[Combination]) -> Vec<Extremes> {
        let earlier = self.past.frames.iter().map(|frame| &frame[self.band.clone()]).collect();
        let own = Slots { earlier, window: &columns(slab, frames) }.extremes(combinations);
        let mut maxima: Vec<f64> = own.iter().flat_map(|extremes| [-extremes.low, extremes.high]).collect();
        slab.combine(&mut [], &mut maxima);
        maxima.as_chunks().0.iter().map(|&[minus_low, high]| Extremes { low: -minus_low, high }).collect()
    }

    /// Writes `gain` times the load.
    pub fn error_load<W: Scalar>(&mut self, slab: &Slab, load: &ErrorLoad, gain: f64, target: &mut [W]) {
        let increments = columns(slab, &self.increments[..self.len]);
        let of_increments = Slots { earlier: rows(&self.past.increments), window: &increments };
        let of_errors = Slots::<f64> { earlier: rows(&self.past.errors), window: &[] };
        slab.along_time(target, |target| {
            of_increments.apply(&load.defects, target, |_, defect| W::of(gain * defect));
            of_errors.apply(&load.carried, target, |sum, carried| sum + W::of(gain * carried));
        });
        if !load.dense.is_empty() {
            update(target, &load.dense, |sum, value| sum + W::of(gain * (value / self.unit)));
        }
    }

    /// Of u, in the steps of the slab.
    pub fn errors(&mut self) -> &mut [f64] {
        &mut self.errors[..self.len]
    }

    /// For each step of the whole window.
    pub fn error_norms(&self, slab: &Slab) -> Vec<f64> {
        let of_steps = self.errors[..self.len].chunks(self.masses.len()).collect();
        slab.gathered(&Threads::for_entries(self.len).map(of_steps, max_norm))
    }

    /// `storage` has the rate times the capacity of the terms, at each entry of the slab's `frames`.
    pub fn remember<X: Scalar>(&mut self, window: &SampledWindow, frames: &[X], storage: Option<&[f32]>) -> Result<()> {
        let (slab, frame, rate) = (&window.slab, self.masses.len(), window.scheme().rate());
        let last = slab.whole.saturating_sub(EARLIER)..slab.whole;
        for step in last.clone() {
            let own_frame = |step: usize| Ok(cast_all(&frames[step * frame..][..frame]));
            match slab.is_shared() {
                true => push(&mut self.past.frames).copy_from_slice(&slab.broadcast_from(step, own_frame)?),
                false => update(push(&mut self.past.frames), &frames[step * frame..], |_, value| value.wide()),
            }
        }
        // The derivatives have served, so their storage takes the errors of heat.
        let first = last.start.saturating_sub(slab.own().start).min(slab.steps()) * frame;
        for start in (first..self.len).step_by(frame) {
            let (heat, errors) = (&mut self.derivatives[start..][..frame], &self.errors[start..]);
            heat.copy_from_slice(&self.masses);
            if let Some(storage) = storage {
                update(heat, &storage[start..], |mass, storage| mass + f64::from(storage) / rate);
            }
            update(heat, errors, |mass, error| mass * error);
        }
        let Past { increments, errors, .. } = &mut self.past;
        for (earlier, of_slab) in [(increments, &self.increments), (errors, &self.derivatives)] {
            for row in columns(slab, &of_slab[..self.len]).chunks(self.band.len()).skip(last.start) {
                push(earlier).copy_from_slice(row);
            }
        }
        Ok(())
    }
}
