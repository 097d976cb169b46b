//! The product with a diagonal matrix in space.

use crate::backend::cpu::lane::Scalar;
use crate::backend::cpu::threads::{CHUNK, Threads, runs};
use crate::backend::cpu::transform::lines::Input;
use crate::simd::{update, vectorized};

/// Multiplies every frame by a frame of weights.
pub(crate) fn weigh<T: Scalar>(weights: &[T], input: Input<T>, target: &mut [T], threads: Threads) {
    threads.map_chunks(target, CHUNK, |offset, chunk| {
        if let Input::From(source) = input {
            chunk.copy_from_slice(&source[offset..][..chunk.len()]);
        }
        for (_, node, run) in runs(weights.len(), offset, chunk) {
            update(run, &weights[node..], |value, weight| value * weight);
        }
    });
}

/// Adds `gain` times each derivative times `minuend`, less `subtrahend` if that is given.
pub(super) fn add_products<T: Scalar>(
    target: &mut [T],
    gain: f64,
    diagonals: &[f32],
    minuend: &[T],
    subtrahend: Option<&[T]>,
) {
    vectorized(
        #[inline(always)]
        || {
            let terms = target.iter_mut().zip(diagonals).zip(minuend);
            let weighed = |derivative: f32, value: T| T::of(gain) * T::of(derivative.into()) * value;
            match subtrahend {
                Some(others) => terms
                    .zip(others)
                    .for_each(|(((sum, &derivative), &own), &other)| *sum += weighed(derivative, own - other)),
                None => terms.for_each(|((sum, &derivative), &own)| *sum += weighed(derivative, own)),
            }
        },
    );
}
