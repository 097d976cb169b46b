//! The memory of a Caputo derivative across windows.
//!
//! Step i of a window owes bᵢ times the frame before it, less the earlier increments, each times the L1 weight of its
//! age. Those weights are a sum of exponentials, so one running sum for each exponential replaces all earlier frames.

use std::ops::Range;

use crate::Result;
use crate::backend::cpu::{Buffer, Dense, Threads, bands};
use crate::backend::{Frames, SampledWindow, Setup};
use crate::discretize::System;
use crate::problem::Time;
use crate::ranks::Slab;
use crate::simd::{update, vectorized};
use crate::time::Derivative;
use crate::time::exponentials::Exponential;

/// The error of the L1 weights, over the tolerance.
const ERROR_SHARE: f64 = 1e-3;
/// Nodes whose sums and increments stay in the first-level cache, for windows of the usual length.
const NODES: usize = 32;

pub(crate) struct CaputoHistory {
    /// The nodes whose history this rank keeps. Its frames have only those.
    band: Range<usize>,
    is_shared: bool,
    derivative: Derivative,
    exponentials: Vec<Exponential>,
    /// Those of the window last accepted.
    frames: Buffer<f64>,
    /// How many of them the sums have yet to take in.
    new_steps: usize,
    /// For each run of nodes: a row for each exponential's sum, and then the frame up to which they reach.
    sums: Buffer<f64>,
    matrices: Option<Matrices>,
}

/// For windows of up to some length.
struct Matrices {
    window: usize,
    /// From a window's increments, which end in the last column, to their share of the sums.
    gathering: Dense<f64>,
    /// From the sums and the last frame to what each step owes.
    spreading: Dense<f64>,
}

impl Matrices {
    fn new(derivative: Derivative, exponentials: &[Exponential], window: usize) -> Self {
        let owed = |step: usize, row: usize| match exponentials.get(row) {
            Some(term) => -term.weight * term.decay(step + 1),
            None => derivative.l1_weight(step),
        };
        Self {
            window,
            gathering: Dense::new(exponentials.len(), window, |row, step| exponentials[row].decay(window - 1 - step)),
            spreading: Dense::new(window, exponentials.len() + 1, owed),
        }
    }
}

impl CaputoHistory {
    pub fn bytes(time: &Time, tolerance: f64, frame: f64, window: usize, threads: usize) -> f64 {
        let exponentials = time.derivative().exponentials(time.steps, ERROR_SHARE * tolerance);
        let (rows, window) = (exponentials.len() as f64 + 4.0, window as f64);
        let for_threads = (threads * (NODES + 4)) as f64;
        8.0 * ((frame + NODES as f64 + for_threads) * (rows + window) + 2.0 * rows * (window + 4.0))
    }

    /// `start` is the unknown before the first step.
    pub fn new(time: &Time, tolerance: f64, setup: &Setup, start: &[f64]) -> Result<Self> {
        let band = setup.place.band(start.len());
        let exponentials = time.derivative().exponentials(time.steps, ERROR_SHARE * tolerance);
        let rows = exponentials.len() + 1;
        let mut sums = Buffer::zeroed(rows * band.len().next_multiple_of(NODES))?;
        for (sums, start) in sums.chunks_mut(rows * NODES).zip(start[band.clone()].chunks(NODES)) {
            sums[(rows - 1) * NODES..][..start.len()].copy_from_slice(start);
        }
        let frames = Buffer::zeroed(setup.window * band.len())?;
        Ok(Self {
            band,
            is_shared: setup.place.is_shared(),
            derivative: time.derivative(),
            exponentials,
            frames,
            new_steps: 0,
            sums,
            matrices: None,
        })
    }

    /// Adds the share of all accepted steps to the right-hand side of the window that follows them.
    pub fn add_to(&mut self, system: &System, window: &mut SampledWindow) {
        let SampledWindow { whole, slab, loads } = window;
        let longest = whole.steps.max(self.new_steps);
        let fitting = self.matrices.take().filter(|matrices| matrices.window == longest);
        let matrices = fitting.unwrap_or_else(|| Matrices::new(self.derivative, &self.exponentials, longest));
        loads.dense.resize(slab.steps() * system.layout.len, 0.0);
        let mass = system.mass * whole.scheme.rate();
        slab.along_time(&mut loads.dense, |loads| self.advance(&matrices, mass, system.masses.as_deref(), loads));
        self.matrices = Some(matrices);
    }

    /// Takes in the new frames and adds to the loads in one pass, since the sums are many frames.
    fn advance(&mut self, matrices: &Matrices, mass: f64, masses: Option<&[f64]>, loads: &mut [f64]) {
        let new_steps = std::mem::take(&mut self.new_steps);
        let Self { band, exponentials, frames, sums, .. } = self;
        let (frame, steps, rows) = (band.len(), matrices.window, exponentials.len() + 1);
        let frames = &frames[..new_steps * frame];
        let masses = masses.map(|masses| &masses[band.clone()]);
        let decays: Vec<f64> = exponentials.iter().map(|term| term.decay(new_steps)).collect();
        let nothing = vec![0.0; steps];

        let threads = Threads::for_entries(frames.len() + sums.len());
        let width = threads.share(frame, NODES);
        let shares = bands(loads, frame, width).into_iter().zip(sums.chunks_mut(rows * width));
        threads.map(shares.collect(), |(mut loads, sums)| {
            let mut rows_of_steps = vec![[0.0; NODES]; steps];
            for (offset, sums) in (0..).step_by(NODES).zip(sums.as_chunks_mut().0.chunks_mut(rows)) {
                let nodes = loads.first + offset..frame.min(loads.first + offset + NODES);
                let (running, last) = sums.split_at_mut(rows - 1);
                let (before, increments) = rows_of_steps.split_at_mut(steps - new_steps);
                before.fill([0.0; NODES]);
                take_increments(frames.chunks(frame).map(|frame| &frame[nodes.clone()]), &mut last[0], increments);
                matrices.gathering.multiply_rows(&rows_of_steps, running, &decays);
                matrices.spreading.multiply_rows(sums, &mut rows_of_steps, &nothing);
                let mut node_masses = [mass; NODES];
                if let Some(masses) = masses {
                    update(&mut node_masses, &masses[nodes.clone()], |mass, share| mass * share);
                }
                add_loads(
                    &rows_of_steps,
                    &node_masses,
                    loads.rows.iter_mut().map(|row| &mut row[offset..][..nodes.len()]),
                );
            }
        });
    }

    /// Takes in an accepted window from the backend, which holds it in this unit.
    pub fn record(&mut self, backend: &mut dyn Frames, slab: &Slab, frame_len: usize, unit: f64) -> Result<()> {
        if self.frames.len() < slab.whole * self.band.len() {
            self.frames = Buffer::zeroed(slab.whole * self.band.len())?;
        }
        let mut unrecorded = 0..slab.steps();
        let mut shared_frames = Vec::new();
        while !unrecorded.is_empty() {
            let frames = backend.frames(unrecorded.clone())?;
            if slab.is_shared() {
                shared_frames.extend_from_slice(frames);
            } else {
                update(&mut self.frames[unrecorded.start * frame_len..], frames, |_, value| unit * value);
            }
            unrecorded.start += frames.len() / frame_len;
        }
        if slab.is_shared() {
            update(&mut self.frames, &slab.to_columns(&shared_frames), |_, value| unit * value);
        }
        self.new_steps = slab.whole;
        Ok(())
    }

    /// Of the window last accepted, unless ranks share the nodes.
    pub fn frames(&self, steps: Range<usize>) -> Option<&[f64]> {
        (!self.is_shared).then(|| &self.frames[steps.start * self.band.len()..steps.end * self.band.len()])
    }
}

/// Moves `last` through the frames, and leaves the increment of each step.
fn take_increments<'a>(
    frames: impl Iterator<Item = &'a [f64]>,
    last: &mut [f64; NODES],
    increments: &mut [[f64; NODES]],
) {
    vectorized(
        #[inline(always)]
        || {
            for (frame, increments) in frames.zip(increments) {
                for ((&now, before), increment) in frame.iter().zip(&mut *last).zip(increments) {
                    *increment = now - std::mem::replace(before, now);
                }
            }
        },
    );
}

fn add_loads<'a>(owed: &[[f64; NODES]], masses: &[f64], loads: impl Iterator<Item = &'a mut [f64]>) {
    vectorized(
        #[inline(always)]
        || {
            for (loads, owed) in loads.zip(owed) {
                loads.iter_mut().zip(owed).zip(masses).for_each(|((load, owed), mass)| *load += owed * mass);
            }
        },
    );
}
