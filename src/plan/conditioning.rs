//! Refuses what could pass the tests on the residual with a wrong answer.

use super::engine::Engine;
use crate::discretize::SeparableOperator;
use crate::solver::advice;
use crate::{Error, Precision, Result};

/// Of a preconditioner over the operator, for GMRES in f32.
pub(crate) const LARGEST_EXCESS: f64 = 1e8;

pub(crate) fn check(engine: &Engine) -> Result<()> {
    let Some(model) = engine.equations.separable() else { return Ok(()) };
    check_model(engine, model).and_then(|()| check_riesz_weights(engine, model))
}

/// A preconditioner that is far larger than the operator shrinks the residual until its squares underflow, and its norm
/// is zero.
fn check_model(engine: &Engine, model: &SeparableOperator) -> Result<()> {
    let (most, wider) = match engine.options.precision {
        Precision::Double => (1e16, ""),
        _ if engine.gpu.is_some() => (LARGEST_EXCESS, ", or use --backend cpu --precision double"),
        _ => (LARGEST_EXCESS, ", or use --precision double"),
    };
    let excess = model.amplification;
    if excess <= most {
        return Ok(());
    }
    let cure = advice::cure_for_contrast(engine);
    let omega = if engine.options.omega.is_some() { "lower --omega, " } else { "" };
    Err(Error::input(format!(
        "the preconditioner exceeds the operator by a factor of up to {excess:.0e}, which rounding cannot bridge; \
         {omega}{cure}{wider}"
    )))
}

/// Refuses a Riesz operator whose weights, rounded to f64, do not fix its slowest mode to the promised error.
/// No residual can see that error, since the residual uses the same weights.
fn check_riesz_weights(engine: &Engine, model: &SeparableOperator) -> Result<()> {
    let system = &engine.equations.system;
    let (low, high) = model.eigenvalue_range();
    let slowest = low + system.mass / (system.time.steps as f64).powf(system.time.order);
    let error = f64::EPSILON * high / slowest;
    if system.toeplitz.is_empty() || error <= engine.options.promised_error() {
        return Ok(());
    }
    let cure = format!("use fewer --cells, or --tol {:.0e}", error / 50.0);
    Err(Error::input(format!(
        "on so fine a grid, rounding in the Riesz weights allows an error of {error:.0e}; {cure}"
    )))
}
