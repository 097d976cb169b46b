//! How well the equations of a window are solved, for the accuracy of its steps.

use super::StepControl;
use crate::Precision;
use crate::plan::Configuration;

/// The differences that estimate a local error amplify the solver's own error about tenfold.
const SOLVER_SHARE: f64 = 0.02;
/// They amplify the rounding of u as much.
const NOISE: f64 = 10.0;
/// The solver's errors are not part of the estimated global error, and may never fade. So window n gets at most this
/// share of the accuracy over n, whose sum grows only like log n.
const HARMONIC_SHARE: f64 = 0.1;
/// Each cycle of GMRES on the error equation reduces its residual by the share of local errors, but within these.
const ERROR_REDUCTIONS: [f64; 2] = [1e-4, 0.03];

/// The finest that rounding lets a stiff window reach.
fn finest_tolerance(configuration: &Configuration) -> f64 {
    if configuration.options.precision == Precision::Single { 2e-6 } else { 1e-12 }
}

impl StepControl<'_> {
    /// Below it, local errors are lost in those of the solver, or in the rounding of u.
    pub(super) fn least_share(&self, configuration: &Configuration) -> f64 {
        let noise = (finest_tolerance(configuration) / SOLVER_SHARE).max(NOISE * self.allowance.relative_rounding());
        noise / self.accuracy
    }

    /// Relative to the range of u.
    pub(super) fn tolerance(&self, configuration: &Configuration, is_last: bool) -> f64 {
        let share = (SOLVER_SHARE * self.feedback.share).min(HARMONIC_SHARE / (self.windows + 1) as f64);
        // The flows at the end are differences of u, and so need more digits than u does.
        let tightening = if is_last { 0.0 } else { (-self.feedback.e_folds).exp() };
        let tolerance = share * self.accuracy;
        let tightened = (tolerance * tightening).max(tolerance.min(configuration.options.tolerance()));
        tightened.max(finest_tolerance(configuration))
    }

    /// For the error equation. A window's own errors must show beside those that it inherits.
    pub fn error_reduction(&self) -> f64 {
        self.feedback.share.clamp(ERROR_REDUCTIONS[0], ERROR_REDUCTIONS[1])
    }
}
