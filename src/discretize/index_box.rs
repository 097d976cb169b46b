//! A box within an array of up to three axes.

use std::ops::Range;

use crate::problem::grid::unravel;

/// Along an axis that the array lacks, it has only index 0.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct IndexBox {
    start: [usize; 3],
    end: [usize; 3],
}

impl IndexBox {
    pub const EMPTY: Self = Self { start: [usize::MAX; 3], end: [0; 3] };

    pub fn whole(shape: &[usize]) -> Self {
        Self { start: [0; 3], end: std::array::from_fn(|axis| shape.get(axis).copied().unwrap_or(1)) }
    }

    /// Of some entries in one row of an array in C order.
    pub fn of_run(run: &Range<usize>, shape: &[usize]) -> Self {
        let start = unravel(run.start, shape);
        let mut end = start.map(|index| index + 1);
        end[shape.len() - 1] += run.len() - 1;
        Self { start, end }
    }

    pub fn range(self, axis: usize) -> Range<usize> {
        self.start[axis]..self.end[axis]
    }

    pub fn len(self) -> usize {
        (0..3).map(|axis| self.range(axis).len()).product()
    }

    /// The least box round both.
    pub fn join(self, other: Self) -> Self {
        Self {
            start: std::array::from_fn(|axis| self.start[axis].min(other.start[axis])),
            end: std::array::from_fn(|axis| self.end[axis].max(other.end[axis])),
        }
    }

    /// Across its longest axis.
    pub fn halves(self) -> [Self; 2] {
        let axis = (0..3).max_by_key(|&axis| self.range(axis).len()).unwrap_or(0);
        let [mut lower, mut upper] = [self; 2];
        lower.end[axis] = self.start[axis].midpoint(self.end[axis]);
        upper.start[axis] = lower.end[axis];
        [lower, upper]
    }

    /// Where one of the array's entries stands in an array of the box alone.
    pub fn local_index(self, index: usize, shape: &[usize]) -> usize {
        let position = unravel::<3>(index, shape);
        (0..3).fold(0, |local, axis| local * self.range(axis).len() + position[axis] - self.start[axis])
    }

    /// Its entries in the array, row by row.
    pub fn rows(self, shape: &[usize]) -> Vec<Range<usize>> {
        let last = shape.len() - 1;
        let starts = (0..last).fold(vec![0], |starts, axis| {
            let of_slab = |start: &usize| {
                let start = *start;
                self.range(axis).map(move |index| (start + index) * shape[axis + 1])
            };
            starts.iter().flat_map(of_slab).collect()
        });
        starts.into_iter().map(|start| start + self.start[last]..start + self.end[last]).collect()
    }
}
