//! Measures how far a solution oscillates from step to step.

use crate::backend::Oscillation;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::threads::Threads;
use crate::extremes::Extremes;
use crate::simd::vectorized;

/// Nodes whose running results stay in registers.
const LANES: usize = 16;
/// Frames that are read side by side. More would be too many streams for the prefetcher.
const FRAMES: usize = 8;
/// Sets of nodes in a thread's task.
const TASK: usize = 128;
/// A second difference below this share of a node's value cannot be part of an oscillation that shows.
const NEGLIGIBLE: f32 = 0.01;

type Lanes = [f32; LANES];

/// The last four increments in time of each node, newest first.
pub(crate) struct Increments(Vec<[Lanes; 4]>);

/// A [`Oscillation`] for each lane, with its amplitudes times four.
#[derive(Clone, Copy, Default)]
struct Running {
    amplitude: Lanes,
    early_amplitude: Lanes,
    low: Lanes,
    high: Lanes,
}

impl Increments {
    pub fn new(frame: usize) -> Self {
        Self(vec![Default::default(); frame.div_ceil(LANES)])
    }

    pub fn rescale(&mut self, factor: f64) {
        let values = self.0.as_flattened_mut().as_flattened_mut();
        values.iter_mut().for_each(|value| *value = (f64::from(*value) * factor) as f32);
    }

    pub fn set(&mut self, nodes: &[[f32; 4]]) {
        for (set, nodes) in self.0.iter_mut().zip(nodes.chunks(LANES)) {
            *set = std::array::from_fn(|age| std::array::from_fn(|lane| nodes.get(lane).map_or(0.0, |node| node[age])));
        }
    }

    pub fn clear(&mut self) {
        self.0.fill(Default::default());
    }

    /// Takes in a window. `frames` starts with the frame before it.
    pub fn advance<X: Scalar>(&mut self, frames: &[X], frame: usize, early_steps: usize) -> Oscillation {
        let steps = frames.len() / frame - 1;
        let advance_task = |first: usize, sets: &mut [[Lanes; 4]]| {
            vectorized(
                #[inline(always)]
                || {
                    let mut running = Running::default();
                    for start in (0..steps).step_by(FRAMES) {
                        for (set, increments) in (first..).zip(sets.iter_mut()) {
                            let row = |step: usize| padded(&frames[step * frame..][..frame][set * LANES..]);
                            let (mut before, mut last) = (row(start), *increments);
                            for step in start..steps.min(start + FRAMES) {
                                let now = row(step + 1);
                                running.take_step(&mut last, &before, &now, step < early_steps);
                                before = now;
                            }
                            *increments = last;
                        }
                    }
                    running
                },
            )
        };
        let tasks = self.0.chunks_mut(TASK).enumerate().collect();
        let results = Threads::for_entries(frames.len()).map(tasks, |(task, sets)| advance_task(task * TASK, sets));
        let largest = |lanes: fn(&Running) -> Lanes| f64::from(results.iter().flat_map(lanes).fold(0.0, f32::max));
        Oscillation {
            amplitude: largest(|running| running.amplitude) / 4.0,
            early_amplitude: largest(|running| running.early_amplitude) / 4.0,
            extremes: Extremes {
                low: -largest(|running| running.low.map(|low| -low)),
                high: largest(|running| running.high),
            },
        }
    }
}

#[inline(always)]
fn padded<X: Scalar>(values: &[X]) -> [X; LANES] {
    match values.first_chunk() {
        Some(whole) => *whole,
        None => std::array::from_fn(|lane| values.get(lane).copied().unwrap_or_default()),
    }
}

// Unlike `f32::min` and `f32::max`, these are one instruction each.
#[inline(always)]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

impl Running {
    #[inline(always)]
    fn take_step<X: Scalar>(&mut self, last: &mut [Lanes; 4], before: &[X; LANES], now: &[X; LANES], is_early: bool) {
        let mut newest = [0.0; LANES];
        let mut bends = false;
        for lane in 0..LANES {
            newest[lane] = (now[lane] - before[lane]).cast();
            let value: f32 = now[lane].cast();
            self.low[lane] = lesser(self.low[lane], value);
            self.high[lane] = greater(self.high[lane], value);
            bends |= (newest[lane] - last[0][lane]).abs() > NEGLIGIBLE * value.abs();
        }
        if bends {
            self.take_oscillation(&newest, last, is_early);
        }
        *last = [newest, last[0], last[1], last[2]];
    }

    #[inline(always)]
    fn take_oscillation(&mut self, newest: &Lanes, last: &[Lanes; 4], is_early: bool) {
        let early_weight = f32::from(is_early);
        for lane in 0..LANES {
            // Every other second difference is negated, so all four have one sign where they alternate.
            let first = newest[lane] - last[0][lane];
            let second = last[1][lane] - last[0][lane];
            let third = last[1][lane] - last[2][lane];
            let fourth = last[3][lane] - last[2][lane];
            let least = lesser(lesser(first, second), lesser(third, fourth));
            let greatest = greater(greater(first, second), greater(third, fourth));
            let amplitude = greater(least, -greatest);
            self.amplitude[lane] = greater(self.amplitude[lane], amplitude);
            self.early_amplitude[lane] = greater(self.early_amplitude[lane], early_weight * amplitude);
        }
    }
}
