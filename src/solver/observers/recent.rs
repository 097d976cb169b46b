//! Rows of numbers after the last few steps, such as frames or readings, and their combinations.

use std::collections::VecDeque;

use crate::simd::{add_scaled, update};
use crate::time::{Combination, EARLIER, Window};

#[derive(Default)]
pub(super) struct Recent {
    /// Each with the steps that were done at its time.
    rows: VecDeque<(usize, Vec<f64>)>,
    /// The rows that it keeps beyond those which one polynomial spans.
    spare: usize,
}

/// The steps that are done at a slot of a window's mesh.
pub(super) fn steps_at(window: Window, slot: usize) -> usize {
    window.first + slot + 1 - EARLIER
}

impl Recent {
    /// For a derivative in the first steps of a window, which reaches as far back as the polynomial before the window.
    pub fn for_derivatives() -> Self {
        Self { spare: EARLIER, ..Self::default() }
    }

    pub fn get(&self, steps: usize) -> Option<&[f64]> {
        self.rows.iter().find(|row| row.0 == steps).map(|row| &row.1[..])
    }

    /// Keeps `factor` times the values. It takes the place of a row for the same steps, or of one that no polynomial can reach.
    pub fn keep(&mut self, steps: usize, factor: f64, values: &[f64]) {
        let same = self.rows.iter().position(|row| row.0 == steps);
        let stale = same.or_else(|| self.rows.iter().position(|row| row.0 + EARLIER + self.spare <= steps));
        let mut row = stale.and_then(|index| self.rows.remove(index)).map(|row| row.1).unwrap_or_default();
        row.resize(values.len(), 0.0);
        update(&mut row, values, |_, value| factor * value);
        self.rows.push_back((steps, row));
    }

    /// Of rows of this length, all of which must have been kept. One that was not makes it NaN.
    pub fn combined(&self, window: Window, combination: &Combination, len: usize) -> Vec<f64> {
        let mut sum = vec![0.0; len];
        for (slot, weight) in combination.terms().filter(|&(_, weight)| weight != 0.0) {
            match self.get(steps_at(window, slot)) {
                Some(row) => add_scaled(&mut sum, weight, row),
                None => sum.fill(f64::NAN),
            }
        }
        sum
    }
}
