//! Linear maps of every line along one axis of an array.

pub(super) mod dense;
pub(super) mod fft;
pub(super) mod plan;
mod stages;
pub(super) mod toeplitz;
pub(super) mod triangular;
pub(super) mod waves;
