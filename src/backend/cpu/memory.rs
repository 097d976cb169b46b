//! The most memory that the CPU backend can use, known before it allocates.

use super::lane::LineEngine;
use super::operator::entries_per_node;
use super::threads::Groups;
use crate::backend::predictor;
use crate::backend::{Basis, Blocks, Inner, Precision, Setup, Sizes};
use crate::discretize::multigrid::Footprint;
use crate::time::EARLIER;

/// Plans, tables and a thread's tiles for lines of `len` entries, `lines` of which are at hand.
pub(crate) fn transform_bytes(len: usize, lines: f64, threads: usize) -> f64 {
    let tile_entry = if lines >= 4.0 && len <= LineEngine::LONGEST_IN_LANES { 128.0 } else { 16.0 };
    len as f64 * (160.0 + 4.0 * tile_entry * (threads as f64).min(lines))
}

/// The entries of the groups of frames that threads work on at one time.
fn entries_in_work(sizes: &Sizes, setup: &Setup, threads: usize) -> f64 {
    let group = Groups::frames_in_each(&sizes.shape, setup.local_steps()) as f64 * sizes.frame();
    if group <= Groups::LARGEST_PRIVATE as f64 { group * threads as f64 } else { group }
}

/// For a [`HostSolution`](super::HostSolution).
pub(crate) fn solution_bytes(sizes: &Sizes, setup: &Setup, threads: usize) -> f64 {
    let wide = if setup.precision == Precision::Single { 4.0 } else { 8.0 };
    let (frame, window) = (sizes.frame(), setup.local_steps() as f64);
    let past = setup.extrapolate.map_or(0, |_| predictor::FRAMES);
    let frames = window * if sizes.is_fractional { 2.0 } else { 1.0 } + (1 + past + sizes.spatial_factors) as f64;
    let in_work = entries_in_work(sizes, setup, threads);
    let space: f64 = sizes.shape.iter().map(|&len| transform_bytes(len, in_work / len as f64, threads)).sum();
    let by_fft = sizes.is_fractional || setup.blocks != Blocks::Recurrence;
    // A sweep through time keeps a slice of every frame for each thread.
    let time = if by_fft { transform_bytes(setup.window, frame, threads) } else { 16.0 * window * threads as f64 };
    let increments = if sizes.may_ring { 16.0 * frame } else { 0.0 };
    // Their loads, the last correction, and the derivatives.
    let terms =
        sizes.terms.sparsity.map_or(0.0, |_| frame * (4.0 + window * (16.0 + 4.0 * sizes.jacobian_diagonals())));
    // Three sequences, the masses, and a frame on its way into the past.
    let multistep = f64::from(setup.is_multistep) * 8.0 * frame * (3.0 * (window + EARLIER as f64) + 2.0);
    // The equations' own stencil serves, unless it has to be narrowed or cut at seams.
    let is_shared = setup.precision != Precision::Single && !sizes.has_seams;
    let coefficients = if is_shared { f64::from(sizes.has_masses) } else { sizes.stencil_frames() };
    // Conjugate gradients take their residual in chunks.
    let scratch = if setup.inner == Inner::ConjugateGradients { 0.0 } else { 24.0 * in_work };
    wide * frame * (frames + coefficients) + terms + multistep + increments + scratch + space + time
}

/// The bytes in a number of GMRES.
fn narrow_bytes(setup: &Setup) -> f64 {
    if setup.precision == Precision::Double { 8.0 } else { 4.0 }
}

/// For so many lines. The FFT is at most a fifth longer than its line, and spectra come in whole tiles of 32 lines.
fn spectra_bytes(setup: &Setup, lines: f64, len: usize) -> f64 {
    if setup.holds_spectra() { 2.4 * narrow_bytes(setup) * (lines + 32.0) * len as f64 } else { 0.0 }
}

fn separable_bytes(sizes: &Sizes, setup: &Setup) -> f64 {
    let (frame, narrow) = (sizes.frame(), narrow_bytes(setup));
    // The stencil, the eigenvalues, and the weights with their reciprocals. Substitution's two numbers fit there too.
    let coefficients = (narrow + 8.0) * frame * (sizes.stencil_frames() + 3.0);
    let mass_operator = f64::from(sizes.has_masses) * narrow * frame * (setup.local_steps() + 1) as f64;
    let dense = 2.0 * narrow * sizes.dense_entries().sum::<f64>();
    // The way to the modes has plans of its own.
    let plans = 160.0 * sizes.shape.iter().map(|&len| len as f64).sum::<f64>();
    spectra_bytes(setup, frame / setup.place.count as f64, setup.window) + coefficients + mass_operator + dense + plans
}

fn multigrid_bytes(setup: &Setup, hierarchy: Footprint, frame: f64, steps: usize) -> f64 {
    // Three vectors, of which GMRES has one for the finest level, and the two numbers of a recurrence.
    let cycle = narrow_bytes(setup) * ((3.0 * hierarchy.nodes - frame) * steps as f64 + 2.0 * hierarchy.nodes);
    let plans = if setup.holds_spectra() { (hierarchy.levels + 1.0) * transform_bytes(steps, 0.0, 1) } else { 0.0 };
    cycle + spectra_bytes(setup, hierarchy.nodes + 32.0 * hierarchy.levels, steps) + plans
}

pub(crate) fn bytes(sizes: &Sizes, setup: &Setup, threads: usize) -> f64 {
    let (narrow, restart) = (narrow_bytes(setup), setup.restart as f64);
    let steps = match setup.precision {
        Precision::Double => entries_per_node::<f64>(setup, setup.local_steps()),
        _ => entries_per_node::<f32>(setup, setup.local_steps()),
    };
    let basis = if setup.basis == Basis::F16 { 2.0 * restart + narrow } else { narrow * restart };
    let krylov = match setup.inner {
        Inner::Gmres => steps as f64 * (narrow + basis) * sizes.frame() + 4.0 * restart * restart,
        Inner::ConjugateGradients => 4.0 * narrow * sizes.frame(),
        Inner::Chebyshev => 5.0 * narrow * sizes.frame(),
    };
    let operator = match sizes.hierarchy {
        Some(hierarchy) => multigrid_bytes(setup, hierarchy, sizes.frame(), steps),
        None => separable_bytes(sizes, setup),
    };
    // The Jacobian has a window and a stencil of its own, and a new preconditioner is built beside the old.
    let jacobian = narrow * sizes.frame() * (setup.local_steps() as f64 + 2.0 + sizes.stencil_frames()) + operator;
    solution_bytes(sizes, setup, threads) + krylov + operator + sizes.terms.sparsity.map_or(0.0, |_| jacobian)
}
