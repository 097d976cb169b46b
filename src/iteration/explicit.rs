//! An explicit step: one residual at the predicted frame, and one correction by a fixed polynomial.

use super::criterion::{Accuracy, ConvergenceReason};
use super::iterate::Iterate;
use crate::Result;
use crate::backend::FreeGrowth;

/// The correction is about twelve times the step's local error, so what the polynomial leaves of it is a quarter of that.
const WEAKEST_DAMPING: f64 = 0.02;
/// The prediction amplifies an error that alternates from step to step by the sum of its weights' magnitudes. A step
/// leaves at most this share of such an error.
const STABILITY: f64 = 0.5;
/// The estimate of the global error starts from that of the last step, and leaves this share of its change.
pub(super) const DAMPING_OF_ERRORS: f64 = 0.1;

pub(super) fn predict_and_correct(iterate: &mut Iterate, accuracy: &Accuracy) -> Result<ConvergenceReason> {
    iterate.free_growth = FreeGrowth::Kept;
    iterate.evaluate()?;
    iterate.read_norm()?;
    iterate.peak_growth = iterate.status.diagnostics.growth;
    if !iterate.is_finite() {
        return Ok(ConvergenceReason::NotFinite);
    }
    if iterate.status.diagnostics.violation > accuracy.promised_error * iterate.scale().max_norm {
        return Ok(ConvergenceReason::DomainViolation);
    }

    let guesses = iterate.window.weights.iter().flat_map(|weights| &weights.guesses);
    let amplification: f64 = guesses.flat_map(|guess| &guess.weights).map(|weight| weight.abs()).sum();
    iterate.backend.begin(WEAKEST_DAMPING.min(STABILITY / amplification), 1)?;
    iterate.backend.iterate(0)?;
    iterate.add_correction()?;
    iterate.outer_iterations += 1;
    iterate.read_status()?;

    // No residual follows, so the history has the bounds on what each stage leaves of the first.
    iterate.history = [1.0].iter().chain(&iterate.status.estimates).map(|left| left * iterate.scale().norm).collect();
    (iterate.tick)(iterate.iterations())?;
    Ok(if iterate.is_finite() { ConvergenceReason::Converged } else { ConvergenceReason::NotFinite })
}
