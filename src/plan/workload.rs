//! Guesses how long the CPU would take, so that a small problem does not wait for a driver.

use super::planner::Plan;
use crate::backend::Blocks;
use crate::discretize::{Equations, LineBasis, separable::DENSE_BREAK_EVEN};

/// Opening a driver and compiling the shaders is expected to take about half of this, which a GPU has to win back.
pub(super) const WORTH_A_GPU: f64 = 1.0;

/// A thread's seconds for each unknown and iteration of a diffusion problem, as measured on the benchmarks.
const ITERATION_SECONDS: f64 = 8e-9;
/// What the FFTs of a Riesz operator, or those along the time axis, multiply an iteration's cost by.
const FFT_FACTOR: f64 = 2.5;
/// Iterations for each step without contrast, from extrapolated guesses and from constant ones.
const EXTRAPOLATED_ITERATIONS: f64 = 3.0;
const COLD_ITERATIONS: f64 = 7.0;
/// Further iterations for each unit by which the square root of the contrast exceeds 1.
const CONTRAST_ITERATIONS: f64 = 5.0;
/// Multigrid's iterations at any contrast, and what a lone step multiplies their cost by, for want of SIMD.
const MULTIGRID_ITERATIONS: f64 = 14.0;
const LONE_STEP_FACTOR: f64 = 5.0;
/// Newton's method takes more rounds, each with dearer residuals and products.
const NEWTON_FACTOR: f64 = 5.0;
/// More threads than this wait for memory.
const MOST_USEFUL_THREADS: usize = 8;
/// Each thread needs about so many entries of a window.
const ENTRIES_PER_THREAD: f64 = 16384.0;

/// For a plan on the CPU. It is good to a factor of two or three. The data play no part, so new data keep their backend.
pub(super) fn cpu_seconds(plan: &Plan, steps: usize, equations: &Equations, threads: usize) -> f64 {
    let Plan { sizes, setup, .. } = plan;
    let iterations = match setup.extrapolate {
        // Without a preconditioner, GMRES needs about as many as there are cells across.
        _ if !setup.preconditioner.estimates_error() => sizes.shape.iter().copied().max().unwrap_or(1) as f64,
        Some(_) => EXTRAPOLATED_ITERATIONS,
        None => COLD_ITERATIONS,
    };
    let (iterations, factor) = match (equations.separable(), sizes.hierarchy) {
        (Some(separable), _) => {
            let dense =
                separable.bases.iter().zip(&sizes.shape).filter(|(basis, _)| matches!(basis, LineBasis::Dense(_)));
            let dense_factor = 1.0 + dense.map(|(_, &len)| len as f64).sum::<f64>() / DENSE_BREAK_EVEN;
            (iterations + CONTRAST_ITERATIONS * (separable.largest_contrast().sqrt() - 1.0), dense_factor)
        }
        (_, Some(_)) => (MULTIGRID_ITERATIONS, if setup.window == 1 { LONE_STEP_FACTOR } else { 1.0 }),
        _ => (iterations, 1.0),
    };
    let factor = if equations.has_terms() { NEWTON_FACTOR * factor } else { factor };
    let ffts = i32::from(sizes.is_riesz) + i32::from(setup.blocks != Blocks::Recurrence);
    let each = iterations * ITERATION_SECONDS * factor * FFT_FACTOR.powi(ffts);
    let busy_threads = (sizes.frame() * setup.window as f64 / ENTRIES_PER_THREAD).max(1.0);
    each * sizes.frame() * steps as f64 / busy_threads.min(threads.min(MOST_USEFUL_THREADS) as f64)
}
