//! The shifts of a round, which are spaced evenly in log over the rates that a run can tell apart.

use super::pass::Trial;
use crate::Problem;
use crate::discretize::Bounds;

/// The least shift is this many times the reciprocal of the run's span.
const SLOWEST: f64 = 3.0;
/// The most by which neighbouring shifts differ. Closer ones gain no more for each vector, and make the vectors of a
/// round nearly parallel.
const LARGEST_RATIO: f64 = 16.0;

/// From the least on.
pub(super) fn for_run(problem: &Problem, bounds: &Bounds, trial: &Trial) -> Vec<f64> {
    let time = &problem.time;
    let [slowest_mode, fastest_mode] = bounds.extreme_modes.map(|mode| mode.stiffness / mode.mass);
    // Modes that are far faster than a step count only as long as they ring. A Crank–Nicolson step multiplies one by
    // about −exp(−4 / rate), so those up to the number of steps still differ by the end.
    let ringing = if time.has_chosen_steps() { 1.0 } else { trial.horizon.min((2.0 * time.theta - 1.0).recip()) };
    let of_run = SLOWEST * trial.horizon.powf(-time.order);
    let fastest = (trial.fastest_rate * ringing).min(fastest_mode.max(of_run));
    let slowest = of_run.max(slowest_mode).min(fastest);
    let count = ((fastest / slowest).ln() / LARGEST_RATIO.ln()).ceil() as usize + 1;
    let shift = |index: usize| slowest * (fastest / slowest).powf(index as f64 / (count - 1).max(1) as f64);
    (0..count).map(shift).collect()
}
