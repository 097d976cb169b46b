//! Vectors that hold each node's steps side by side, so that one SIMD operation serves a run of steps.

use crate::Result;
use crate::backend::cpu::lane::{Lane, LaneWork, LineEngine, MAX_WIDTH, Scalar};
use crate::backend::cpu::storage::Buffer;
use crate::backend::cpu::threads::{Threads, bands};
use crate::backend::cpu::transform::lines::write;
use crate::backend::cpu::transpose::read_columns;

/// Fewer steps than this are done sooner one by one than in a mostly empty vector.
const FEWEST_IN_LANES: usize = 6;
/// Entries that pass through two kernels while they are in the first-level cache.
const CHUNK: usize = 4096;

/// How a window lies in such a vector.
#[derive(Clone, Copy)]
pub(crate) struct Series {
    engine: LineEngine,
    pub steps: usize,
    /// The entries of a node. Those past its steps act as later steps, and so reach no real one.
    pub stride: usize,
}

/// Work on the series of some nodes, for any type of lane.
pub(super) trait NodeKernel<T>: Sync {
    /// `target` has the series from node `first` on. Mark it `#[inline(always)]`.
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]);
}

/// Nothing.
impl<T> NodeKernel<T> for () {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, _: V, _: usize, _: usize, _: &mut [T]) {}
}

/// One kernel and then another.
impl<T, A: NodeKernel<T>, B: NodeKernel<T>> NodeKernel<T> for (A, B) {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]) {
        self.0.run(zero, first, stride, target);
        self.1.run(zero, first, stride, target);
    }
}

struct Task<'a, T, K> {
    kernel: &'a K,
    first: usize,
    stride: usize,
    target: &'a mut [T],
}

impl<T, K: NodeKernel<T>> LaneWork<T> for Task<'_, T, K> {
    fn run<V: Lane<T>>(self, zero: V) {
        zero.vectorize(
            #[inline(always)]
            || self.kernel.run(zero, self.first, self.stride, self.target),
        );
    }
}

impl Series {
    pub fn new<T: Scalar>(steps: usize) -> Self {
        let engine = if steps >= FEWEST_IN_LANES { LineEngine::Lanes } else { LineEngine::Rustfft };
        Self { engine, steps, stride: steps.next_multiple_of(engine.width::<T>()) }
    }

    pub(super) fn allocate<T: Scalar>(self, nodes: usize) -> Result<Buffer<T>> {
        Buffer::zeroed(nodes * self.stride)
    }

    /// Runs a kernel on the first `nodes` series of `target`.
    pub(super) fn apply<T: Scalar>(self, kernel: &impl NodeKernel<T>, nodes: usize, target: &mut [T]) {
        let Self { engine, stride, .. } = self;
        // Whole squares of lanes for the transposition.
        let chunk = CHUNK.div_ceil(stride).next_multiple_of(MAX_WIDTH) * stride;
        // A node costs several entries of a plain vector.
        let threads = Threads::for_entries(4 * nodes * stride);
        threads.map_chunks(&mut target[..nodes * stride], chunk, |offset, target| {
            engine.run(Task { kernel, first: offset / stride, stride, target });
        });
    }

    /// Copies series into frames of so many nodes.
    pub(super) fn to_frames<T: Scalar>(self, series: &[T], nodes: usize, frames: &mut [T]) {
        let threads = Threads::for_entries(frames.len());
        threads.map(bands(frames, nodes, threads.share(nodes, MAX_WIDTH)), |band| {
            self.engine.run(ToFrames {
                series: &series[band.first * self.stride..],
                stride: self.stride,
                rows: band.rows,
            });
        });
    }
}

/// Copies frames of so many nodes into series.
pub(super) struct FromFrames<'a, T> {
    pub frames: &'a [T],
    pub nodes: usize,
}

impl<T: Scalar> NodeKernel<T> for FromFrames<'_, T> {
    #[inline(always)]
    fn run<V: Lane<T>>(&self, zero: V, first: usize, stride: usize, target: &mut [T]) {
        for (node, series) in (first..).step_by(V::WIDTH).zip(target.chunks_mut(V::WIDTH * stride)) {
            for step in (0..stride).step_by(V::WIDTH) {
                let rows = self.frames.get(step * self.nodes + node..).unwrap_or_default();
                read_columns(
                    zero,
                    rows,
                    self.nodes,
                    series.len() / stride,
                    #[inline(always)]
                    |index, vector| {
                        vector.write(&mut series[index * stride + step..]);
                    },
                );
            }
        }
    }
}

struct ToFrames<'a, T> {
    series: &'a [T],
    stride: usize,
    rows: Vec<&'a mut [T]>,
}

impl<T: Scalar> LaneWork<T> for ToFrames<'_, T> {
    fn run<V: Lane<T>>(mut self, zero: V) {
        zero.vectorize(
            #[inline(always)]
            || {
                for (step, rows) in (0..).step_by(V::WIDTH).zip(self.rows.chunks_mut(V::WIDTH)) {
                    for node in (0..rows[0].len()).step_by(V::WIDTH) {
                        let series = self.series.get(node * self.stride + step..).unwrap_or_default();
                        read_columns(
                            zero,
                            series,
                            self.stride,
                            rows.len(),
                            #[inline(always)]
                            |index, vector| {
                                write(vector, rows[index], node, false);
                            },
                        );
                    }
                }
            },
        );
    }
}
