//! Starts a window from the frames before it.

use std::ops::Range;

use crate::Result;
use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::storage::Buffer;
use crate::backend::cpu::threads::{Threads, bands};
use crate::backend::predictor::{FRAMES, PROBED_FRAMES, Predictor};
use crate::simd::{combine, update};

/// Nodes whose earlier frames stay in the first-level cache while all guesses are made.
const NODES: usize = 512;

pub(crate) struct Extrapolation<X> {
    frame: usize,
    predictor: Predictor,
    /// A ring of the last frames, in which the next goes to `oldest`.
    earlier: Buffer<X>,
    oldest: usize,
}

impl<X: Scalar> Extrapolation<X> {
    pub fn new(frame: usize, noise: f64) -> Result<Self> {
        Ok(Self { frame, predictor: Predictor::new(frame, noise), earlier: Buffer::zeroed(FRAMES * frame)?, oldest: 0 })
    }

    /// Forgets the frames of an earlier solve.
    pub fn restart(&mut self, initial: &[X]) {
        self.predictor.clear();
        self.predictor.record(initial);
        self.earlier.chunks_exact_mut(self.frame).for_each(|earlier| earlier.copy_from_slice(initial));
        self.oldest = 0;
    }

    /// Takes in the `solved` rows of `frames`, times `rescale`. Then puts the last of them in row 0, and guesses in
    /// the `steps` rows after that.
    pub fn advance(&mut self, frames: &mut [X], solved: Range<usize>, rescale: f64, steps: usize) {
        let (frame, last) = (self.frame, |count| solved.start.max(solved.end.saturating_sub(count))..solved.end);
        last(PROBED_FRAMES).for_each(|row| self.predictor.record(&frames[row * frame..]));
        self.predictor.rescale(rescale);
        let (weights, first_slot) = (self.predictor.weights(steps), self.oldest);
        self.oldest = (first_slot + last(FRAMES).len()) % FRAMES;
        let newest_first: [usize; FRAMES] = std::array::from_fn(|age| (self.oldest + FRAMES - 1 - age) % FRAMES);

        let threads = Threads::for_entries(frames.len());
        let width = threads.share(frame, 16);
        let both = bands(frames, frame, width).into_iter().zip(bands(&mut self.earlier, frame, width));
        threads.map(both.collect(), |(mut window, mut earlier)| {
            let width = window.rows[0].len();
            for nodes in (0..width).step_by(NODES).map(|start| start..width.min(start + NODES)) {
                for (slot, row) in (first_slot..).zip(last(FRAMES)) {
                    update(
                        &mut earlier.rows[slot % FRAMES][nodes.clone()],
                        &window.rows[row][nodes.clone()],
                        |_, value| value,
                    );
                }
                for row in earlier.rows.iter_mut().filter(|_| rescale != 1.0) {
                    row[nodes.clone()].iter_mut().for_each(|value| *value = *value * X::of(rescale));
                }
                let sources = newest_first.map(|slot| &earlier.rows[slot][nodes.clone()]);
                update(&mut window.rows[0][nodes.clone()], sources[0], |_, value| value);
                for (row, weights) in window.rows[1..].iter_mut().zip(&weights) {
                    combine(&mut row[nodes.clone()], weights.map(X::of), sources);
                }
            }
        });
    }
}
