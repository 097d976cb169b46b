//! The memory of a Caputo derivative across windows.
//!
//! Its kernel is a sum of exponentials, so one running sum for each exponential replaces all earlier frames, whatever
//! the lengths of their steps were.

use std::ops::Range;

use crate::backend::cpu::{Buffer, Dense, Threads, bands};
use crate::backend::{Frames, SampledWindow, Setup};
use crate::discretize::System;
use crate::ranks::Slab;
use crate::simd::{update, vectorized};
use crate::time::exponentials::Exponential;
use crate::time::{EARLIER, Mesh, Scheme, Window};
use crate::{Problem, Result};

/// The error of the kernel, over the tolerance.
const ERROR_SHARE: f64 = 1e-3;
/// Nodes whose sums and increments stay in the first-level cache, for windows of the usual length.
const NODES: usize = 32;

pub(crate) struct CaputoHistory {
    /// The nodes whose history this rank keeps. Its frames have only those.
    band: Range<usize>,
    is_shared: bool,
    is_multistep: bool,
    exponentials: Vec<Exponential>,
    /// Those of the window last accepted.
    frames: Buffer<f64>,
    /// That window, until the sums have taken it in.
    unsummed: Option<Mesh>,
    /// For each run of nodes: a row for each exponential's sum, the frame up to which they reach, and then the
    /// increments before it that a polynomial may span.
    sums: Buffer<f64>,
    /// From those increments and a window's, to the window's share of the sums.
    gathering: Option<Matrix>,
    /// From the sums and the last frame to what each step owes.
    spreading: Option<Matrix>,
}

/// For windows of one kind.
struct Matrix {
    scheme: Scheme,
    steps: usize,
    dense: Dense<f64>,
}

impl Matrix {
    fn new(Window { scheme, steps, .. }: Window, dense: Dense<f64>) -> Self {
        Self { scheme, steps, dense }
    }

    fn suits(&self, window: Window) -> bool {
        self.scheme == window.scheme && self.steps == window.steps
    }
}

/// How many increments are kept.
fn kept(is_multistep: bool) -> usize {
    if is_multistep { EARLIER - 1 } else { 0 }
}

impl CaputoHistory {
    pub fn bytes(problem: &Problem, tolerance: f64, frame: f64, window: usize, threads: usize) -> f64 {
        let rows = problem.exponentials(ERROR_SHARE * tolerance).len() + kept(problem.time.has_chosen_steps());
        let (rows, window) = (rows as f64 + 4.0, window as f64);
        let for_threads = (threads * (NODES + 4)) as f64;
        8.0 * ((frame + NODES as f64 + for_threads) * (rows + window) + 2.0 * rows * (window + 4.0))
    }

    /// `start` is the unknown before the first step.
    pub fn new(problem: &Problem, tolerance: f64, setup: &Setup, start: &[f64]) -> Result<Self> {
        let band = setup.place.band(start.len());
        let exponentials = problem.exponentials(ERROR_SHARE * tolerance);
        let rows = exponentials.len() + 1 + kept(setup.is_multistep);
        let mut sums = Buffer::zeroed(rows * band.len().next_multiple_of(NODES))?;
        for (sums, start) in sums.chunks_mut(rows * NODES).zip(start[band.clone()].chunks(NODES)) {
            sums[exponentials.len() * NODES..][..start.len()].copy_from_slice(start);
        }
        Ok(Self {
            frames: Buffer::zeroed(setup.window * band.len())?,
            band,
            is_shared: setup.place.is_shared(),
            is_multistep: setup.is_multistep,
            exponentials,
            unsummed: None,
            sums,
            gathering: None,
            spreading: None,
        })
    }

    /// Adds the share of all accepted steps to the slab's `loads`, for a window that follows them.
    pub fn add_to(&mut self, system: &System, window: Window, slab: &Slab, loads: &mut Vec<f64>) {
        loads.resize(slab.steps() * system.layout.len, 0.0);
        self.prepare_for(window);
        slab.along_time(loads, |loads| self.advance(system.mass, system.masses.as_deref(), loads));
    }

    /// The same for modes, which have a mass of 1.
    pub fn add_to_modes(&mut self, window: Window, loads: &mut [f64]) {
        self.prepare_for(window);
        self.advance(1.0, None, loads);
    }

    fn prepare_for(&mut self, window: Window) {
        if let Some(mesh) = self.unsummed
            && (self.is_multistep || !self.gathering.as_ref().is_some_and(|matrix| matrix.suits(mesh.window)))
        {
            self.gathering = Some(Matrix::new(mesh.window, self.gathering_of(&mesh)));
        }
        if !self.spreading.as_ref().is_some_and(|matrix| matrix.suits(window)) {
            self.spreading = Some(Matrix::new(window, self.spreading_over(window)));
        }
    }

    fn gathering_of(&self, mesh: &Mesh) -> Dense<f64> {
        let (rises, kept) = (mesh.faded_rises(&self.exponentials), kept(self.is_multistep));
        Dense::new(rises.len(), kept + mesh.window.steps, |row, column| rises[row].weight(EARLIER - kept + column))
    }

    fn spreading_over(&self, Window { scheme, steps, .. }: Window) -> Dense<f64> {
        let owed = |step: usize, row: usize| match self.exponentials.get(row) {
            Some(term) => -term.weight * term.decay((step + 1) as f64 * scheme.step),
            // A multistep scheme takes increments, whereas T takes the frames and so lacks the one before them.
            None if self.is_multistep => 0.0,
            None => scheme.derivative.l1_weight(step),
        };
        Dense::new(steps, self.exponentials.len() + 1, owed)
    }

    /// Takes in the new frames and adds to the loads in one pass, since the sums are many frames.
    fn advance(&mut self, mass: f64, masses: Option<&[f64]>, loads: &mut [f64]) {
        let Self { band, exponentials, frames, sums, gathering: Some(gathering), spreading: Some(spreading), .. } =
            self
        else {
            return;
        };
        let new_steps = self.unsummed.take().map_or(0, |mesh| mesh.window.steps);
        let (frame, kept) = (band.len(), kept(self.is_multistep));
        let (frames, rows) = (&frames[..new_steps * frame], exponentials.len() + 1 + kept);
        let masses = masses.map(|masses| &masses[band.clone()]);
        let duration = new_steps as f64 * gathering.scheme.step;
        let decays: Vec<f64> = exponentials.iter().map(|term| term.decay(duration)).collect();
        let nothing = vec![0.0; spreading.steps];

        let threads = Threads::for_entries(frames.len() + sums.len());
        let width = threads.share(frame, NODES);
        let shares = bands(loads, frame, width).into_iter().zip(sums.chunks_mut(rows * width));
        threads.map(shares.collect(), |(mut loads, sums)| {
            let mut increments = vec![[0.0; NODES]; kept + new_steps];
            let mut owed = vec![[0.0; NODES]; spreading.steps];
            for (offset, sums) in (0..).step_by(NODES).zip(sums.as_chunks_mut().0.chunks_mut(rows)) {
                let nodes = loads.first + offset..frame.min(loads.first + offset + NODES);
                if let (running, [last, earlier @ ..]) = sums.split_at_mut(exponentials.len())
                    && new_steps > 0
                {
                    increments[..kept].copy_from_slice(earlier);
                    let own_frames = frames.chunks(frame).map(|frame| &frame[nodes.clone()]);
                    take_increments(own_frames, last, &mut increments[kept..]);
                    gathering.dense.multiply_rows(&increments, running, &decays);
                    earlier.copy_from_slice(&increments[new_steps..]);
                }
                spreading.dense.multiply_rows(sums, &mut owed, &nothing);
                let mut node_masses = [mass; NODES];
                if let Some(masses) = masses {
                    update(&mut node_masses, &masses[nodes.clone()], |mass, share| mass * share);
                }
                add_loads(&owed, &node_masses, loads.rows.iter_mut().map(|row| &mut row[offset..][..nodes.len()]));
            }
        });
    }

    /// Takes in an accepted window from the backend, which holds it in this unit.
    pub fn record(&mut self, backend: &mut dyn Frames, window: &SampledWindow, frame: usize, unit: f64) -> Result<()> {
        let mut unrecorded = 0..window.steps();
        let mut shared_frames = Vec::new();
        while !unrecorded.is_empty() {
            let frames = backend.frames(unrecorded.clone())?;
            if self.is_shared {
                shared_frames.extend_from_slice(frames);
            } else {
                self.store(window, unrecorded.start, frames, unit)?;
            }
            unrecorded.start += frames.len() / frame;
        }
        if self.is_shared { self.store(window, 0, &shared_frames, unit) } else { Ok(()) }
    }

    /// The same for its frames from step `first` on. Where ranks share the window, they must be the slab's all.
    pub fn store(&mut self, window: &SampledWindow, first: usize, frames: &[f64], unit: f64) -> Result<()> {
        if self.frames.len() < window.whole.steps * self.band.len() {
            self.frames = Buffer::zeroed(window.whole.steps * self.band.len())?;
        }
        let columns = self.is_shared.then(|| window.slab.to_columns(frames));
        let rows = columns.as_deref().unwrap_or(frames);
        update(&mut self.frames[first * self.band.len()..], rows, |_, value| unit * value);
        self.unsummed = Some(window.mesh());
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
