//! Combinations of the slots of a sequence: earlier rows, and then those of a window.

use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::threads::{Threads, bands};
use crate::extremes::Extremes;
use crate::simd::{extremes, update};
use crate::time::Combination;

/// Columns of which all rows of a usual window stay in the first-level cache.
const COLUMNS: usize = 256;

/// Rows of equal length.
pub(super) struct Slots<'a, X> {
    pub earlier: Vec<&'a [f64]>,
    pub window: &'a [X],
}

impl<X: Scalar> Slots<'_, X> {
    fn width(&self) -> usize {
        self.earlier[0].len()
    }

    /// To the columns from `first` on.
    fn add(&self, combination: &Combination, first: usize, sums: &mut [f64]) {
        for (slot, weight) in combination.terms() {
            match slot.checked_sub(self.earlier.len()) {
                Some(step) => {
                    update(sums, &self.window[step * self.width() + first..], |sum, value| sum + weight * value.wide());
                }
                None => update(sums, &self.earlier[slot][first..], |sum, value| sum + weight * value),
            }
        }
    }

    /// Joins each row of `target` with its combination.
    pub fn apply<T: Scalar>(&self, combinations: &[Combination], target: &mut [T], join: impl Fn(T, f64) -> T + Sync) {
        let threads = Threads::for_entries(target.len());
        threads.map(bands(target, self.width(), threads.share(self.width(), COLUMNS)), |mut band| {
            let width = band.rows[0].len();
            for start in (0..width).step_by(COLUMNS) {
                for (row, combination) in band.rows.iter_mut().zip(combinations) {
                    let sums = &mut [0.0; COLUMNS][..COLUMNS.min(width - start)];
                    self.add(combination, band.first + start, sums);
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
            for start in (first..width.min(first + share)).step_by(COLUMNS) {
                for (found, combination) in found.iter_mut().zip(combinations) {
                    let sums = &mut [0.0; COLUMNS][..COLUMNS.min(width - start)];
                    self.add(combination, start, sums);
                    *found = found.with(extremes(sums));
                }
            }
            found
        });
        let of_all = |index: usize| of_shares.iter().fold(Extremes::default(), |all, found| all.with(found[index]));
        (0..combinations.len()).map(of_all).collect()
    }
}
