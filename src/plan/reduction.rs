//! What the reduced method is likely to need, before anything is sampled.

use crate::Problem;
use crate::backend::{Setup, Sizes, cpu};
use crate::discretize::FactoredLoad;

/// The steps of its small system that are solved at once. A verification can follow as many chosen ones.
pub(super) const WINDOW: usize = 32;
/// The vectors that each independent signal takes to 1e-6: so many, and so many more for each factor of e in the steps.
const LEAST_VECTORS: f64 = 4.0;
const VECTORS_FOR_E_FOLD: f64 = 3.0;
/// A basis may grow to this many times its usual size, and to at least so many vectors.
const LARGEST_GROWTH: usize = 3;
const SMALL_BASIS: usize = 128;
/// Beyond this, the small system itself is slow to diagonalise.
const MOST_VECTORS: usize = 512;
/// A round has the new vectors twice over, and their products with a matrix. It is about a sixth of the basis.
const SHARE_IN_WORK: f64 = 0.5;
/// On their way to the observers.
const FORMED_ENTRIES: f64 = (1 << 22) as f64;
/// The kept signals, the small matrices and a Caputo history of the modes.
const SMALL_BYTES: f64 = (16 << 20) as f64;

pub(super) fn usual_vectors(problem: &Problem) -> usize {
    let time = &problem.time;
    let of_signal = LEAST_VECTORS + VECTORS_FOR_E_FOLD * time.order * (time.expected_steps() as f64).ln();
    (FactoredLoad::signals(problem) * of_signal as usize).min(MOST_VECTORS)
}

pub(super) fn most_vectors(problem: &Problem) -> usize {
    (LARGEST_GROWTH * usual_vectors(problem)).clamp(SMALL_BASIS, MOST_VECTORS)
}

/// Its backend solves lone backward Euler steps, each with one spatial factor.
pub(super) fn sizes_of_solves(sizes: Sizes) -> Sizes {
    Sizes { is_fractional: false, may_ring: false, spatial_factors: 1, has_dense_forcing: false, ..sizes }
}

/// Beyond those of one backend, if so many threads may solve side by side.
pub(super) fn bytes(problem: &Problem, sizes: &Sizes, setup: &Setup, threads: usize, vectors: usize) -> f64 {
    let frame = sizes.frame();
    // The factors, as many test vectors, the start and the masses.
    let fixed = 2 * (FactoredLoad::moving_terms(problem).unwrap_or(0) + 4) + 3;
    let frames = (1.0 + SHARE_IN_WORK) * vectors as f64 + fixed as f64;
    let others = cpu::solvers(frame, threads) - 1;
    let formed = FORMED_ENTRIES.min(WINDOW as f64 * frame);
    8.0 * (frames * frame + formed) + others as f64 * cpu::memory::bytes(sizes, setup, 1) + SMALL_BYTES
}
