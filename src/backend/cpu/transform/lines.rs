//! Runs a kernel on every line along one axis of an array, a tile of lines at a time.
//!
//! A tile holds two vectors of lines, as the real and imaginary parts of its entries.

use crate::backend::cpu::lane::{Cx, Lane, LaneWork, LineEngine, MAX_WIDTH, Scalar};
use crate::backend::cpu::storage::with_scratch;
use crate::backend::cpu::threads::{Band, Threads, bands};
use crate::backend::cpu::transpose::{read_columns, write_columns};

pub(crate) trait LineKernel<T>: Sync {
    fn engine(&self) -> LineEngine;
    /// Transforms a tile in place. Its first line is number `first` of the array, or along a strided axis of its slab.
    fn run<V: Lane<T>>(&self, tile: &mut [Cx<V>], first: usize);
}

/// An array as slabs of `len` rows, each of `inner` entries. A line runs across the rows.
#[derive(Clone, Copy)]
pub(crate) struct Lines {
    pub len: usize,
    pub inner: usize,
}

/// Where a kernel's input is, and what becomes of the target's contents.
#[derive(Clone, Copy)]
pub(crate) enum Input<'a, T> {
    InPlace,
    From(&'a [T]),
    /// The result is added to the target.
    AddedFrom(&'a [T]),
}

impl<'a, T> Input<'a, T> {
    fn source(&self) -> Option<&'a [T]> {
        if let Self::From(source) | Self::AddedFrom(source) = self { Some(source) } else { None }
    }
}

impl Lines {
    pub(crate) fn transform<T: Scalar>(
        self,
        kernel: &impl LineKernel<T>,
        input: Input<T>,
        target: &mut [T],
        threads: Threads,
    ) {
        let (tile_lines, slab) = (2 * kernel.engine().width::<T>(), self.len * self.inner);
        let run = |offset, part: Part<T>| kernel.engine().run(Task { kernel, lines: self, input, offset, part });
        if self.inner == 1 {
            let share = threads.share(target.len(), tile_lines * self.len);
            threads.map_chunks(target, share, |offset, rows| run(offset, Part::Rows(rows)));
        } else {
            let within = threads.per_task(target.len().div_ceil(slab));
            threads.map_chunks(target, slab, |offset, slab| {
                let bands = bands(slab, self.inner, within.share(self.inner, tile_lines));
                within.map(bands, |band| run(offset, Part::Columns(band)));
            });
        }
    }
}

enum Part<'a, T> {
    Rows(&'a mut [T]),
    Columns(Band<'a, T>),
}

struct Task<'a, 'b, T, K> {
    kernel: &'a K,
    lines: Lines,
    input: Input<'a, T>,
    /// Where the rows, or the band's slab, start in the array.
    offset: usize,
    part: Part<'b, T>,
}

impl<T: Scalar, K: LineKernel<T>> LaneWork<T> for Task<'_, '_, T, K> {
    fn run<V: Lane<T>>(self, zero: V) {
        let Lines { len, inner } = self.lines;
        let (source, add) = (self.input.source(), matches!(self.input, Input::AddedFrom(_)));
        with_scratch(len, Cx([zero; 2]), |tile| match self.part {
            Part::Rows(rows) => {
                for (index, rows) in rows.chunks_mut(2 * V::WIDTH * len).enumerate() {
                    let start = self.offset + index * 2 * V::WIDTH * len;
                    gather_rows(source.map_or(rows, |source| &source[start..][..rows.len()]), tile, false);
                    self.kernel.run(tile, start / len);
                    if add {
                        gather_rows(rows, tile, true);
                    }
                    scatter_rows(tile, rows);
                }
            }
            Part::Columns(Band { first, mut rows }) => {
                let width = rows[0].len();
                for start in (0..width).step_by(2 * V::WIDTH) {
                    let columns = start..width.min(start + 2 * V::WIDTH);
                    match source {
                        Some(source) => gather_columns(source[self.offset + first..].chunks(inner), &columns, tile),
                        None => gather_columns(rows.iter().map(|row| &**row), &columns, tile),
                    }
                    self.kernel.run(tile, first + start);
                    scatter_columns(tile, &mut rows, &columns, add);
                }
            }
        });
    }
}

/// Reads a vector from `at`, with zeros for what lies past the end.
#[inline(always)]
fn read<T: Scalar, V: Lane<T>>(proof: V, values: &[T], at: usize) -> V {
    if at + V::WIDTH <= values.len() {
        return proof.read(&values[at..]);
    } else if at >= values.len() {
        return proof.splat(T::zero());
    }
    let mut padded = [T::zero(); MAX_WIDTH];
    copy_few(&values[at..], &mut padded[..values.len() - at]);
    proof.read(&padded)
}

/// Writes or adds a vector at `at`, and drops what lies past the end.
#[inline(always)]
pub(in crate::backend::cpu) fn write<T: Scalar, V: Lane<T>>(vector: V, values: &mut [T], at: usize, add: bool) {
    let vector = if add { vector + read(vector, values, at) } else { vector };
    if at + V::WIDTH <= values.len() {
        return vector.write(&mut values[at..]);
    }
    if at < values.len() {
        let mut padded = [T::zero(); MAX_WIDTH];
        vector.write(&mut padded);
        copy_few(&padded[..values.len() - at], &mut values[at..]);
    }
}

/// An axis of 2ᵏ cells with a free end leaves one entry over, for which a call to copy would cost more than its FFT.
#[inline(always)]
fn copy_few<T: Copy>(source: &[T], target: &mut [T]) {
    match (source, target) {
        ([only], [place]) => *place = *only,
        (source, target) => target.copy_from_slice(source),
    }
}

fn gather_columns<'a, T: Scalar, V: Lane<T>>(
    rows: impl Iterator<Item = &'a [T]>,
    columns: &std::ops::Range<usize>,
    tile: &mut [Cx<V>],
) {
    let proof = tile[0].0[0];
    proof.vectorize(
        #[inline(always)]
        || {
            for (entry, row) in tile.iter_mut().zip(rows) {
                let row = &row[columns.clone()];
                *entry = Cx([read(proof, row, 0), read(proof, row, V::WIDTH)]);
            }
        },
    );
}

fn scatter_columns<T: Scalar, V: Lane<T>>(
    tile: &[Cx<V>],
    rows: &mut [&mut [T]],
    columns: &std::ops::Range<usize>,
    add: bool,
) {
    tile[0].0[0].vectorize(
        #[inline(always)]
        || {
            for (entry, row) in tile.iter().zip(rows) {
                let row = &mut row[columns.clone()];
                write(entry.0[0], row, 0, add);
                write(entry.0[1], row, V::WIDTH, add);
            }
        },
    );
}

/// With `add`, the tile keeps what it has.
fn gather_rows<T: Scalar, V: Lane<T>>(rows: &[T], tile: &mut [Cx<V>], add: bool) {
    let (len, proof) = (tile.len(), tile[0].0[0]);
    proof.vectorize(
        #[inline(always)]
        || {
            for half in 0..2 {
                let rows = rows.get(half * V::WIDTH * len..).unwrap_or_default();
                read_columns(
                    proof,
                    rows,
                    len,
                    len,
                    #[inline(always)]
                    |entry, vector| {
                        let place = &mut tile[entry].0[half];
                        *place = if add { *place + vector } else { vector };
                    },
                );
            }
        },
    );
}

fn scatter_rows<T: Scalar, V: Lane<T>>(tile: &[Cx<V>], rows: &mut [T]) {
    tile[0].0[0].vectorize(
        #[inline(always)]
        || {
            for (half, rows) in (0..2).zip(rows.chunks_mut(V::WIDTH * tile.len())) {
                write_columns(
                    rows,
                    tile.len(),
                    #[inline(always)]
                    |entry| tile[entry].0[half],
                );
            }
        },
    );
}
