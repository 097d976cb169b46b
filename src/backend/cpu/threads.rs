//! How work is shared among threads. The pieces never depend on the number of threads, so neither do the results.

use std::cell::Cell;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

/// Fewer entries than this are done sooner by one thread.
const WORTH_SHARING: usize = 1 << 15;
/// A piece of several vectors that stays in the first-level cache.
pub(super) const CHUNK: usize = 2048;

thread_local! {
    static IS_CONFINED: Cell<bool> = const { Cell::new(false) };
}

/// The most threads that an operation may use.
#[derive(Clone, Copy)]
pub(crate) struct Threads(usize);

impl Threads {
    pub const ONE: Self = Self(1);

    pub fn for_entries(len: usize) -> Self {
        let most = if IS_CONFINED.get() { 1 } else { rayon::current_num_threads() };
        Self(most.min(2 * len / WORTH_SHARING).max(1))
    }

    /// With `is_confined`, no kernel of `work` asks for a second thread, since all others are known to be busy.
    pub(super) fn confined<R>(is_confined: bool, work: impl FnOnce() -> R) -> R {
        let before = IS_CONFINED.replace(is_confined);
        let result = work();
        IS_CONFINED.set(before);
        result
    }

    pub fn count(self) -> usize {
        self.0
    }

    /// Runs `work` on each item, and collects the results in order.
    pub fn map<I: Send, R: Send>(self, items: Vec<I>, work: impl Fn(I) -> R + Sync) -> Vec<R> {
        self.map_erased(items, &work)
    }

    /// With the closure's type erased, all kernels share a few copies of this, and each is itself compiled once.
    fn map_erased<I: Send, R: Send>(self, items: Vec<I>, work: &(dyn Fn(I) -> R + Sync)) -> Vec<R> {
        if self.0 == 1 || items.len() == 1 {
            return items.into_iter().map(work).collect();
        }
        let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
        run_in_parallel(slots.len(), &|index| {
            let (item, result) = &mut *slots[index].lock().unwrap_or_else(PoisonError::into_inner);
            *result = item.take().map(work);
        });
        slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect()
    }

    /// Runs `work` on each chunk with its offset, and collects the results in order.
    pub fn map_chunks<T: Send, R: Send>(
        self,
        data: &mut [T],
        size: usize,
        work: impl Fn(usize, &mut [T]) -> R + Sync,
    ) -> Vec<R> {
        self.map_chunks_erased(data, size, &work)
    }

    fn map_chunks_erased<T: Send, R: Send>(
        self,
        data: &mut [T],
        size: usize,
        work: &(dyn Fn(usize, &mut [T]) -> R + Sync),
    ) -> Vec<R> {
        let run = |start: usize, part: &mut [T]| -> Vec<R> {
            (start..).step_by(size).zip(part.chunks_mut(size)).map(|(offset, chunk)| work(offset, chunk)).collect()
        };
        if self.0 == 1 {
            return run(0, data);
        }
        let task = (WORTH_SHARING / 2).next_multiple_of(size);
        let tasks = (0..).step_by(task).zip(data.chunks_mut(task)).collect();
        self.map(tasks, |(start, part)| run(start, part)).into_iter().flatten().collect()
    }

    /// The size of each thread's share of `len` things, as a multiple of `granule`.
    pub fn share(self, len: usize, granule: usize) -> usize {
        len.div_ceil(self.0).next_multiple_of(granule)
    }

    /// What is left for each of `tasks` tasks that run side by side.
    pub fn per_task(self, tasks: usize) -> Self {
        Self(self.0.div_ceil(tasks))
    }
}

/// Not generic, since a copy of rayon's machinery for every kernel takes minutes to compile.
fn run_in_parallel(tasks: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..tasks).into_par_iter().for_each(work);
}

/// A range of the columns of a matrix, row by row.
pub(crate) struct Band<'a, T> {
    pub first: usize,
    pub rows: Vec<&'a mut [T]>,
}

/// Cuts a matrix with rows of `row_len` entries into bands of `width` columns.
pub(crate) fn bands<T>(matrix: &mut [T], row_len: usize, width: usize) -> Vec<Band<'_, T>> {
    let band = |first| Band { first, rows: Vec::with_capacity(matrix.len() / row_len) };
    let mut bands: Vec<_> = (0..row_len).step_by(width).map(band).collect();
    for row in matrix.chunks_exact_mut(row_len) {
        bands.iter_mut().zip(row.chunks_mut(width)).for_each(|(band, part)| band.rows.push(part));
    }
    bands
}

/// Runs of frames that pass through several kernels while they are in cache.
#[derive(Clone, Copy)]
pub(super) struct Groups {
    pub len: usize,
}

impl Groups {
    /// Threads share a larger group, so that only one group's scratch exists.
    pub const LARGEST_PRIVATE: usize = 1 << 21;

    pub fn frames_in_each(cells: &[usize], window: usize) -> usize {
        let frame = cells.iter().fold(1, |len: usize, &cells| len.saturating_mul(cells));
        // In 1D the frames themselves are the lines that fill the SIMD lanes.
        let lanes = if cells.len() == 1 && frame <= 1 << 14 { 32 } else { 1 };
        (4 * CHUNK).div_ceil(frame).next_multiple_of(lanes).min(window)
    }

    pub fn new(cells: &[usize], window: usize) -> Self {
        Self { len: Self::frames_in_each(cells, window) * cells.iter().product::<usize>() }
    }

    /// Gives `work` each group, with its offset and the threads that it may use.
    pub fn map<T: Send, R: Send>(
        self,
        data: &mut [T],
        work: impl Fn(usize, &mut [T], Threads) -> R + Sync + Send,
    ) -> Vec<R> {
        let all = Threads::for_entries(data.len());
        let one_each = data.len().div_ceil(self.len) >= all.0 && self.len <= Self::LARGEST_PRIVATE;
        let (outer, inner) =
            if one_each { (all, Threads::ONE) } else { (Threads::ONE, Threads::for_entries(self.len)) };
        outer.map_chunks(data, self.len, |offset, group| work(offset, group, inner))
    }
}

/// Cuts the entries from `offset` on at the ends of frames. Gives each run's step and first node.
pub(super) fn runs<T>(frame: usize, offset: usize, chunk: &mut [T]) -> impl Iterator<Item = (usize, usize, &mut [T])> {
    let (step, node) = (offset / frame, offset % frame);
    let (head, rest) = chunk.split_at_mut(chunk.len().min(frame - node));
    [(step, node, head)].into_iter().chain((step + 1..).zip(rest.chunks_mut(frame)).map(|(step, run)| (step, 0, run)))
}
