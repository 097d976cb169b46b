//! Combinations of the slots of a sequence: earlier rows, and then those of a window.

use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::threads::{Threads, bands};
use crate::extremes::Extremes;
use crate::simd::{Real, extremes, update, vectorized};
use crate::time::Combination;

/// Columns of which all rows of a usual window stay in the first-level cache.
const COLUMNS: usize = 512;
/// Columns whose sums stay in registers.
const BLOCK: usize = 32;

/// Rows of equal length.
pub(super) struct Slots<'a, X> {
    pub earlier: Vec<&'a [f64]>,
    pub window: &'a [X],
}

impl<X: Scalar> Slots<'_, X> {
    fn width(&self) -> usize {
        self.earlier[0].len()
    }

    /// Writes the columns from `first` on.
    fn combine(&self, combination: &Combination, first: usize, sums: &mut [f64]) {
        let earlier = self.earlier.len();
        let row = |slot: usize| &self.window[(slot - earlier) * self.width() + first..];
        vectorized(
            #[inline(always)]
            || {
                let (blocks, rest) = sums.as_chunks_mut::<BLOCK>();
                for (at, block) in (0..).step_by(BLOCK).zip(blocks.iter_mut()) {
                    let mut sums = [0.0; BLOCK];
                    for (slot, weight) in combination.terms() {
                        match self.earlier.get(slot) {
                            Some(values) => add_block(&mut sums, weight, &values[first + at..]),
                            None => add_block(&mut sums, weight, &row(slot)[at..]),
                        }
                    }
                    *block = sums;
                }
                for (at, sum) in (BLOCK * blocks.len()..).zip(rest) {
                    let value = |slot: usize| {
                        self.earlier.get(slot).map_or_else(|| row(slot)[at].wide(), |row| row[first + at])
                    };
                    *sum = combination.terms().fold(0.0, |sum, (slot, weight)| sum + weight * value(slot));
                }
            },
        );
    }

    /// Joins each row of `target` with its combination.
    pub fn apply<T: Scalar>(&self, combinations: &[Combination], target: &mut [T], join: impl Fn(T, f64) -> T + Sync) {
        let threads = Threads::for_entries(target.len());
        threads.map(bands(target, self.width(), threads.share(self.width(), COLUMNS)), |mut band| {
            let width = band.rows[0].len();
            let mut sums = [0.0; COLUMNS];
            for start in (0..width).step_by(COLUMNS) {
                for (row, combination) in band.rows.iter_mut().zip(combinations) {
                    let sums = &mut sums[..COLUMNS.min(width - start)];
                    self.combine(combination, band.first + start, sums);
                    update(&mut row[start..][..sums.len()], sums, &join);
                }
            }
        });
    }

    pub fn extremes(&self, combinations: &[Combination]) -> Vec<Extremes> {
        let (width, threads) = (self.width(), Threads::for_entries(self.width() * combinations.len()));
        let share = threads.share(width, COLUMNS);
        let of_shares = threads.map((0..width).step_by(share).collect(), |first: usize| {
            let mut found = vec![Extremes::default(); combinations.len()];
            let mut sums = [0.0; COLUMNS];
            for start in (first..width.min(first + share)).step_by(COLUMNS) {
                for (found, combination) in found.iter_mut().zip(combinations) {
                    let sums = &mut sums[..COLUMNS.min(width - start)];
                    self.combine(combination, start, sums);
                    *found = found.with(extremes(sums));
                }
            }
            found
        });
        let of_all = |index: usize| of_shares.iter().fold(Extremes::default(), |all, found| all.with(found[index]));
        (0..combinations.len()).map(of_all).collect()
    }
}

#[inline(always)]
fn add_block<T: Real>(sums: &mut [f64; BLOCK], weight: f64, values: &[T]) {
    for (sum, value) in sums.iter_mut().zip(&values[..BLOCK]) {
        *sum += weight * value.wide();
    }
}
