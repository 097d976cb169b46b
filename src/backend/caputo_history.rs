//! The memory of a Caputo derivative across windows.
//!
//! Step i of a window owes bᵢ times the frame before it, less the earlier increments, each times the L1 weight of its
//! age. Those weights are a sum of exponentials, so one running sum for each exponential replaces all earlier frames.

use std::ops::Range;

use crate::Result;
use crate::backend::Setup;
use crate::backend::cpu::{Buffer, Dense, Threads, bands};
use crate::discretize::{System, Window};
use crate::problem::Time;
use crate::simd::{update, vectorized};
use crate::time::exponentials::Exponential;

/// The error of the L1 weights, over the tolerance.
const ERROR_SHARE: f64 = 1e-3;
/// Nodes whose sums and increments stay in the first-level cache, for windows of the usual length.
const NODES: usize = 32;

pub(crate) struct CaputoHistory {
    /// The nodes whose history this rank keeps. Its frames have only those.
    band: Range<usize>,
    exponentials: Vec<Exponential>,
    /// The frames of the window last solved.
    frames: Buffer<f64>,
    /// For each run of nodes: a row for each exponential's sum, and then the frame up to which they reach.
    sums: Buffer<f64>,
    /// From a window's increments to their share of the sums.
    gathering: Dense<f64>,
    /// From the sums and the last frame to what each step owes.
    spreading: Dense<f64>,
}

impl CaputoHistory {
    pub fn bytes(time: &Time, tolerance: f64, frame: f64, window: usize, threads: usize) -> f64 {
        let (rows, window) = (time.exponentials(ERROR_SHARE * tolerance).len() as f64 + 4.0, window as f64);
        let for_threads = (threads * (NODES + 4)) as f64;
        8.0 * ((frame + NODES as f64 + for_threads) * (rows + window) + 2.0 * rows * (window + 4.0))
    }

    /// `start` is the unknown before the first step.
    pub fn new(system: &System, tolerance: f64, setup: &Setup, start: &[f64]) -> Result<Self> {
        let band = setup.place.band(system.layout.len);
        let (frame, start, window, time) = (band.len(), &start[band.clone()], setup.window, system.time);
        let exponentials = time.exponentials(ERROR_SHARE * tolerance);
        let rows = exponentials.len() + 1;
        let mut sums = Buffer::zeroed(rows * frame.next_multiple_of(NODES))?;
        for (sums, start) in sums.chunks_mut(rows * NODES).zip(start.chunks(NODES)) {
            sums[(rows - 1) * NODES..][..start.len()].copy_from_slice(start);
        }
        let owed = |step: usize, row: usize| match exponentials.get(row) {
            Some(term) => -term.weight * term.decay(step + 1),
            None => time.l1_weight(step),
        };
        Ok(Self {
            band,
            frames: Buffer::zeroed(window * frame)?,
            sums,
            gathering: Dense::new(rows - 1, window, |row, step| exponentials[row].decay(window - 1 - step)),
            spreading: Dense::new(window, rows, |step, row| system.mass * owed(step, row)),
            exponentials,
        })
    }

    /// Takes in the window last solved, and adds the share of all steps so far to the next one's right-hand side.
    pub fn add_to(&mut self, system: &System, window: &mut Window) {
        if window.whole().start > 0 {
            window.dense.resize(window.steps * system.layout.len, 0.0);
            window.slab.along_time(&mut window.dense, |loads| self.advance(system, loads));
        }
    }

    fn advance(&mut self, system: &System, loads: &mut [f64]) {
        let Self { band, exponentials, frames, sums, gathering, spreading } = self;
        let (frame, steps, rows) = (band.len(), frames.len() / band.len(), exponentials.len() + 1);
        let masses = system.masses.as_ref().map(|masses| &masses[band.clone()]);
        let decays: Vec<f64> = exponentials.iter().map(|term| term.decay(steps)).collect();
        let nothing = vec![0.0; steps];

        let threads = Threads::for_entries(frames.len() + sums.len());
        let width = threads.share(frame, NODES);
        let shares = bands(loads, frame, width).into_iter().zip(sums.chunks_mut(rows * width));
        threads.map(shares.collect(), |(mut loads, sums)| {
            let mut rows_of_steps = vec![[0.0; NODES]; steps];
            for (offset, sums) in (0..).step_by(NODES).zip(sums.as_chunks_mut().0.chunks_mut(rows)) {
                let nodes = loads.first + offset..frame.min(loads.first + offset + NODES);
                let (running, last) = sums.split_at_mut(rows - 1);
                take_increments(
                    frames.chunks(frame).map(|frame| &frame[nodes.clone()]),
                    &mut last[0],
                    &mut rows_of_steps,
                );
                gathering.multiply_rows(&rows_of_steps, running, &decays);
                spreading.multiply_rows(sums, &mut rows_of_steps, &nothing);
                let masses = masses.map_or(&[1.0; NODES][..], |masses| &masses[nodes.clone()]);
                add_loads(&rows_of_steps, masses, loads.rows.iter_mut().map(|row| &mut row[offset..][..nodes.len()]));
            }
        });
    }

    /// Stores `unit` times the solved frames, from this step of the window on.
    pub fn record(&mut self, step: usize, frames: &[f64], unit: f64) {
        update(&mut self.frames[step * self.band.len()..], frames, |_, value| unit * value);
    }

    /// Of the window last solved.
    pub fn frames(&self, steps: Range<usize>) -> &[f64] {
        &self.frames[steps.start * self.band.len()..steps.end * self.band.len()]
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
