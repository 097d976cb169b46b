//! Sparse matrices, built row by row on all threads.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

/// Enough rows to repay a task, and few enough to stay in cache.
pub(super) const ROWS_PER_TASK: usize = 4096;
/// A column and a weight.
const ENTRY_BYTES: usize = 8;

/// In compressed rows, in which it is built.
#[derive(Clone)]
pub(crate) struct Sparse {
    /// Where each row starts, and where the last ends.
    pub starts: Vec<u32>,
    pub columns: Vec<u32>,
    pub weights: Vec<f32>,
}

/// The hierarchy does not fit in its budget.
#[derive(Debug)]
pub(crate) struct TooLarge;

/// The bytes that matrices may still take.
pub(super) struct Budget(AtomicUsize);

impl Budget {
    pub fn new(bytes: f64) -> Self {
        Self(AtomicUsize::new(bytes as usize))
    }

    pub fn spend(&self, bytes: usize) -> Result<(), TooLarge> {
        let spent = self.0.try_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes));
        spent.map(drop).map_err(|_| TooLarge)
    }
}

impl Default for Sparse {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), weights: Vec::new() }
    }
}

impl Sparse {
    /// `fill` pushes the entries of a row. It has a scratch value, which it shares with the rows near by.
    pub(super) fn from_rows<S: Default>(
        rows: usize,
        budget: &Budget,
        fill: impl Fn(usize, &mut S, &mut Self) + Sync,
    ) -> Result<Self, TooLarge> {
        Self::from_parts(rows, &|rows| {
            let (mut part, mut scratch) = (Self::default(), S::default());
            for row in rows {
                fill(row, &mut scratch, &mut part);
                part.end_row();
            }
            part.columns.shrink_to_fit();
            part.weights.shrink_to_fit();
            budget.spend(part.bytes()).map(|()| part)
        })
    }

    /// Not generic, since a copy of rayon's machinery for every kind of row is slow to compile.
    fn from_parts(
        rows: usize,
        part: &(dyn Fn(std::ops::Range<usize>) -> Result<Self, TooLarge> + Sync),
    ) -> Result<Self, TooLarge> {
        // The parts of a few tasks at a time, so that the matrix never exists twice.
        let batch = 64 * ROWS_PER_TASK * rayon::current_num_threads();
        let mut whole = Self::default();
        for batch_start in (0..rows).step_by(batch) {
            let firsts = (batch_start..rows.min(batch_start + batch)).into_par_iter().step_by(ROWS_PER_TASK);
            let parts: Vec<_> = firsts.map(|first| part(first..rows.min(first + ROWS_PER_TASK))).collect();
            parts.into_iter().try_for_each(|part| whole.append(&part?))?;
        }
        Ok(whole)
    }

    /// Adds the rows of another matrix.
    pub(super) fn append(&mut self, other: &Self) -> Result<(), TooLarge> {
        u32::try_from(self.columns.len() + other.columns.len()).map_err(|_| TooLarge)?;
        let offset = self.columns.len() as u32;
        self.starts.extend(other.starts[1..].iter().map(|start| offset + start));
        self.columns.extend(&other.columns);
        self.weights.extend(&other.weights);
        Ok(())
    }

    /// From a row, a column and a weight for each entry, in any order of the rows.
    pub(super) fn from_entries(rows: usize, entries: impl Iterator<Item = (usize, usize, f32)> + Clone) -> Self {
        // While it fills, a row's end is kept where its successor's start will stand.
        let mut starts = vec![0; rows + 2];
        entries.clone().for_each(|(row, ..)| starts[row + 2] += 1);
        (2..starts.len()).for_each(|row| starts[row] += starts[row - 1]);
        let len = starts.pop().unwrap_or(0) as usize;
        let (mut columns, mut weights) = (vec![0; len], vec![0.0; len]);
        entries.for_each(|(row, column, weight)| {
            let end = &mut starts[row + 1];
            columns[*end as usize] = column as u32;
            weights[*end as usize] = weight;
            *end += 1;
        });
        Self { starts, columns, weights }
    }

    pub(super) fn transposed(&self, columns: usize) -> Self {
        let entries = (0..self.rows()).flat_map(|row| self.row(row).map(move |(column, weight)| (column, row, weight)));
        Self::from_entries(columns, entries)
    }

    #[inline]
    pub(super) fn push(&mut self, column: usize, weight: f64) {
        self.columns.push(column as u32);
        self.weights.push(weight as f32);
    }

    pub(super) fn end_row(&mut self) {
        self.starts.push(self.columns.len() as u32);
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// The column and the weight of each entry.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f32)> + Clone {
        let entries = self.starts[row] as usize..self.starts[row + 1] as usize;
        self.columns[entries.clone()]
            .iter()
            .zip(&self.weights[entries])
            .map(|(&column, &weight)| (column as usize, weight))
    }

    /// The same in f64.
    #[inline]
    pub(super) fn wide_row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        self.row(row).map(|(column, weight)| (column, weight.into()))
    }

    /// Its product with a vector.
    pub(super) fn times(&self, vector: &[f64]) -> Vec<f64> {
        map_rows(self.rows(), &|row| self.wide_row(row).map(|(column, weight)| weight * vector[column]).sum())
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + ENTRY_BYTES * self.columns.len()
    }
}

/// A value for each row, found on all threads.
pub(super) fn map_rows<T: Send>(rows: usize, value: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    (0..rows).into_par_iter().with_min_len(ROWS_PER_TASK).map(value).collect()
}
