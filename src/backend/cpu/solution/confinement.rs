//! A trust region for the values of u. A user's own function may raise an error, or return nonsense, far from the
//! solution, so the iterates widen their range only by degrees.

use crate::extremes::Extremes;
use crate::simd::{Real, update};

/// A correction may widen the range of u by this share of the largest |u|.
const LEAST_REACH: f64 = 1.0 / 32.0;
/// If it asks for far more, it gets this share of that, up to the next share of the largest |u|. So u may still grow by
/// orders of magnitude in a few dozen iterations.
const SHARE_OF_REQUEST: f64 = 1.0 / 16.0;
const MOST_REACH: f64 = 0.25;

/// Cuts the changes to the frames, where they leave the `known` range of the unknown by too much. u is the unknown
/// plus `offset`. Returns whether any was cut.
pub(super) fn confine<X: Real>(frames: &[X], changes: &mut [f64], mut known: Extremes, offset: f64) -> bool {
    let mut requested = Extremes::default();
    for (value, change) in frames.iter().zip(&*changes) {
        known.include(value.wide());
        requested.include(value.wide() + change);
    }
    let size = known.mapped(1.0, offset).max_norm();
    let reach = |request: f64| match size > 0.0 {
        true => (SHARE_OF_REQUEST * request).clamp(LEAST_REACH * size, MOST_REACH * size),
        false => SHARE_OF_REQUEST * request.max(0.0),
    };
    let low = known.low - reach(known.low - requested.low);
    let high = known.high + reach(requested.high - known.high);
    let is_cut = requested.low < low || requested.high > high;
    if is_cut {
        update(changes, frames, |change, value| change.max(low - value.wide()).min(high - value.wide()));
    }
    is_cut
}
