//! The matrices of a finished level, in the sliced ELLPACK format.
//!
//! The rows of a slice are padded to one length and interleaved. So a product with one frame takes them side by side,
//! and does not branch at the end of each short row.

use rayon::prelude::*;

use super::sparse::{ROWS_PER_TASK, Sparse, map_rows};

/// The rows of a slice, which fill a vector of f32 with AVX2.
pub(crate) const SLICE: usize = 8;

/// One entry of each row of a slice. Padding has a weight of zero.
#[derive(Clone, Copy, Default)]
pub(crate) struct Entries {
    pub columns: [u32; SLICE],
    pub weights: [f32; SLICE],
}

pub(crate) struct Sliced {
    /// Where each slice starts, and where the last ends.
    starts: Vec<u32>,
    entries: Vec<Entries>,
    /// Of each row, without its padding.
    lens: Vec<u32>,
}

impl Sliced {
    pub(super) fn new(matrix: &Sparse) -> Self {
        let lens: Vec<u32> = matrix.starts.array_windows().map(|[start, end]| end - start).collect();
        let mut starts = vec![0];
        for lens in lens.chunks(SLICE) {
            starts.push(starts[starts.len() - 1] + lens.iter().max().unwrap_or(&0));
        }
        let mut entries = vec![Entries::default(); starts[starts.len() - 1] as usize];
        let mut rest = &mut entries[..];
        let part = |first: usize| {
            let slices = first..(first + ROWS_PER_TASK / SLICE).min(starts.len() - 1);
            let len = (starts[slices.end] - starts[first]) as usize;
            Some((slices, rest.split_off_mut(..len)?))
        };
        let parts: Vec<_> = (0..starts.len() - 1).step_by(ROWS_PER_TASK / SLICE).filter_map(part).collect();
        parts.into_par_iter().for_each(|(slices, part)| {
            for row in slices.start * SLICE..lens.len().min(slices.end * SLICE) {
                let own = &mut part[(starts[row / SLICE] - starts[slices.start]) as usize..];
                for (entries, (column, weight)) in own.iter_mut().zip(matrix.row(row)) {
                    entries.columns[row % SLICE] = column as u32;
                    entries.weights[row % SLICE] = weight;
                }
            }
        });
        Self { starts, entries, lens }
    }

    pub fn rows(&self) -> usize {
        self.lens.len()
    }

    /// Without padding.
    pub fn entry_count(&self) -> usize {
        self.lens.iter().map(|&len| len as usize).sum()
    }

    #[inline(always)]
    pub fn slice(&self, index: usize) -> &[Entries] {
        &self.entries[self.starts[index] as usize..self.starts[index + 1] as usize]
    }

    /// The column and the weight of each entry.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f32)> + Clone {
        let entries = &self.entries[self.starts[row / SLICE] as usize..][..self.lens[row] as usize];
        entries.iter().map(move |entries| (entries.columns[row % SLICE] as usize, entries.weights[row % SLICE]))
    }

    /// Its product with a vector.
    pub(super) fn times(&self, vector: &[f64]) -> Vec<f64> {
        map_rows(self.rows(), &|row| self.row(row).map(|(column, weight)| f64::from(weight) * vector[column]).sum())
    }

    /// In compressed rows, as a GPU reads it.
    pub fn to_sparse(&self) -> Sparse {
        let mut matrix = Sparse::default();
        for row in 0..self.rows() {
            self.row(row).for_each(|(column, weight)| matrix.push(column, weight.into()));
            matrix.end_row();
        }
        matrix
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.starts[..]) + size_of_val(&self.entries[..]) + size_of_val(&self.lens[..])
    }
}
