//! Moves values between a layer's sites and their rows of a frame.

use crate::simd::{Real, vectorized};

/// Sites whose rows nearly always follow one another in a solid body, and then take a few vector instructions.
const RUN: usize = 16;

/// Calls `visit` with a site's index, its row, and how many sites and rows follow on together. `rows` must rise.
#[inline(always)]
fn for_runs(rows: &[u32], mut visit: impl FnMut(usize, usize, usize)) {
    vectorized(
        #[inline(always)]
        || {
            for (index, run) in (0..).step_by(RUN).zip(rows.chunks(RUN)) {
                if run.len() == RUN && (run[RUN - 1] - run[0]) as usize == RUN - 1 {
                    visit(index, run[0] as usize, RUN);
                } else {
                    (index..).zip(run).for_each(
                        #[inline(always)]
                        |(index, &row)| visit(index, row as usize, 1),
                    );
                }
            }
        },
    );
}

/// Gives each site `combine` of its row's values in two frames.
pub(super) fn gather<X: Copy>(sites: &mut [f64], rows: &[u32], [a, b]: [&[X]; 2], combine: impl Fn(X, X) -> f64) {
    for_runs(
        rows,
        #[inline(always)]
        |index, row, len| {
            let mut values = [0.0; RUN];
            for ((value, &a), &b) in values.iter_mut().zip(&a[row..][..len]).zip(&b[row..][..len]) {
                *value = combine(a, b);
            }
            sites[index..][..len].copy_from_slice(&values[..len]);
        },
    );
}

/// Adds `gain` times each site's value to its row of a frame, of which `target` holds the part from row `first` on.
pub(crate) fn add_to_rows<T: Real>(target: &mut [T], first: usize, rows: &[u32], gain: f64, sites: &[f64]) {
    for_runs(
        rows,
        #[inline(always)]
        |index, row, len| {
            let mut values = [T::zero(); RUN];
            let target = &mut target[row - first..][..len];
            for ((value, &kept), &added) in values.iter_mut().zip(&*target).zip(&sites[index..][..len]) {
                *value = kept + T::of(gain * added);
            }
            target.copy_from_slice(&values[..len]);
        },
    );
}
