//! Refuses what could pass the tests on the residual with a wrong answer.

use super::configuration::Configuration;
use crate::discretize::{Bounds, SeparableOperator};
use crate::{Error, Precision, Problem, Result};

pub(super) fn check(problem: &Problem, configuration: &Configuration) -> Result<()> {
    let Some(separable) = configuration.equations.separable() else { return Ok(()) };
    check_amplification(configuration, separable).and_then(|()| check_riesz_weights(problem, configuration, separable))
}

/// A preconditioner that is far larger than the operator shrinks the residual until its squares underflow, and its norm
/// is zero.
fn check_amplification(configuration: &Configuration, separable: &SeparableOperator) -> Result<()> {
    let (most, wider) = match configuration.options.precision {
        Precision::Double => (Bounds::LARGEST_AMPLIFICATION.powi(2), ""),
        _ if configuration.gpu.is_some() => {
            (Bounds::LARGEST_AMPLIFICATION, ", or use --backend cpu --precision double")
        }
        _ => (Bounds::LARGEST_AMPLIFICATION, ", or use --precision double"),
    };
    let excess = separable.amplification;
    if excess <= most {
        return Ok(());
    }
    let cure = configuration.cure_for_contrast();
    let omega = if configuration.options.omega.is_some() { "lower --omega, " } else { "" };
    Err(Error::input(format!(
        "the preconditioner exceeds the operator by a factor of up to {excess:.0e}, which rounding cannot bridge; \
         {omega}{cure}{wider}"
    )))
}

/// Refuses a Riesz operator whose weights, rounded to f64, do not fix its slowest mode to the promised error.
/// No residual can see that error, since the residual uses the same weights.
fn check_riesz_weights(problem: &Problem, configuration: &Configuration, separable: &SeparableOperator) -> Result<()> {
    let system = &configuration.equations.system;
    let (low, high) = separable.eigenvalue_range();
    let slowest = low + system.mass / (problem.time.steps as f64).powf(problem.time.order);
    let error = f64::EPSILON * high / slowest;
    if system.toeplitz.is_empty() || error <= configuration.options.promised_error() {
        return Ok(());
    }
    let cure = format!("use fewer --cells, or --tol {:.0e}", error / 50.0);
    Err(Error::input(format!(
        "on so fine a grid, rounding in the Riesz weights allows an error of {error:.0e}; {cure}"
    )))
}
