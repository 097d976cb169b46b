//! Guesses how long the CPU would take, so that a small problem does not wait for a driver.

use super::planner::Plan;
use crate::backend::cpu::Threads;
use crate::discretize::Equations;

/// Opening a driver and compiling the shaders is expected to take about half of this, which a GPU has to win back.
pub(super) const WORTH_A_GPU: f64 = 1.0;

/// A thread's seconds for each unknown, with the sine transform and no contrast. The benchmarks take 25 to 80 ns.
const UNKNOWN_SECONDS: f64 = 4e-8;
/// Multigrid takes 250 to 350 ns.
const MULTIGRID_FACTOR: f64 = 5.0;
/// More threads than this wait for memory.
const MOST_USEFUL_THREADS: usize = 8;

/// For a plan on the CPU. It is good to a factor of three. The data play no part, so new data keep their backend.
pub(super) fn cpu_seconds(plan: &Plan, steps: usize, equations: &Equations, threads: usize) -> f64 {
    let Plan { sizes, setup, .. } = plan;
    let of_preconditioner = match equations.separable() {
        _ if equations.splitting().is_some() => 1.0,
        // Without a preconditioner, GMRES needs about as many iterations as there are cells across.
        _ if !setup.preconditioner.estimates_error() => sizes.shape.iter().copied().max().unwrap_or(1) as f64,
        Some(separable) => separable.cost,
        None => MULTIGRID_FACTOR,
    };
    let busy_threads = Threads::for_entries(sizes.frame() as usize * setup.window).count().min(threads);
    UNKNOWN_SECONDS * of_preconditioner * sizes.frame() * steps as f64 / busy_threads.min(MOST_USEFUL_THREADS) as f64
}
