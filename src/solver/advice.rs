//! What the user should know about a problem: limits that are refused, and warnings with their cures.

use super::engine::Engine;
use super::march::March;
use crate::backend::cpu::{Input, Operator, SineBasis, Threads};
use crate::backend::{Blocks, Setup};
use crate::discretize::Window;
use crate::simd::{add_scaled, peak};
use crate::{Error, Precision, Report, Result};

/// An oscillation of this share of max |u| shows in a plot.
const VISIBLE_RINGING: f64 = 0.01;
/// Ringing that is gone after this many steps is not worth a warning.
const RINGING_STEPS: i32 = 3;
/// With a contrast of a few, a window takes fewer iterations than this.
const SLOW: (f64, usize) = (10.0, 25);

/// Refuses what could pass the tests on the residual with a wrong answer.
pub(super) fn check_conditioning(engine: &Engine) -> Result<()> {
    check_model(engine).and_then(|()| check_riesz_weights(engine))
}

/// A model that is far larger than the operator shrinks the residual until its squares underflow, and its norm is zero.
fn check_model(engine: &Engine) -> Result<()> {
    let (most, wider) = match engine.options.precision {
        Precision::Double => (1e16, ""),
        _ => (1e8, ", or use --precision double"),
    };
    let excess = engine.system.amplification;
    if excess <= most {
        return Ok(());
    }
    let omega = if engine.options.omega.is_some() { "lower --omega, " } else { "" };
    Err(Error::input(format!(
        "the preconditioner exceeds the operator by a factor of up to {excess:.0e}, which rounding cannot bridge; \
         {omega}narrow the range of `diffusivity` and `decay`{wider}"
    )))
}

/// Refuses a Riesz operator whose weights, rounded to f64, do not fix its slowest mode to the promised error.
/// No residual can see that error, since the residual uses the same weights.
fn check_riesz_weights(engine: &Engine) -> Result<()> {
    let (system, (low, high)) = (&engine.system, engine.system.eigenvalue_range());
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

/// Estimates the amplitude with which the θ-method will oscillate from step to step.
///
/// Each mode starts (b − Ĝu₀)/μ away from its balance, and a step multiplies that by a factor which nears −1 for
/// stiff modes.
pub(super) fn ringing(march: &mut March) -> Result<f64> {
    let system = march.engine.system.clone();
    let (time, layout) = (system.time, &system.layout);
    if system.step_factors()[1] > -0.2 || time.steps <= time.smoothing_steps.saturating_add(1) {
        return Ok(0.0);
    }
    let setup = Setup { window: 1, precision: Precision::Mixed, ..march.engine.plan.setup };
    let (mut imbalance, threads) = (vec![0.0; layout.len], Threads::for_entries(layout.len));
    if peak(&march.initial) > 0.0 {
        Operator::new(&system, &system.stencil, &setup).apply(&march.initial, &mut imbalance, threads);
    }
    // The first two steps' forcing, extrapolated to t = 0.
    let (mut window, [first, second]) = (Window::default(), [0, 1].map(|done| done as f64 + time.theta_after(done)));
    for (done, share) in [(0, second / (first - second)), (1, first / (second - first))] {
        march.forcing.sample(&system, done, 1, &mut window)?;
        add_scaled(&mut imbalance, share, &window.dense);
        let shapes = march.forcing.shapes.iter().zip(&window.weights);
        shapes.for_each(|(shape, weight)| add_scaled(&mut imbalance, share * weight, shape));
    }
    let sine = SineBasis::new(layout, &setup);
    sine.apply(layout, Input::InPlace, &mut imbalance, threads);
    for (mode, mu) in imbalance.iter_mut().zip(system.eigenvalues()) {
        let smoothed = (system.mass / (system.mass + mu)).powi(time.smoothing_steps.min(64) as i32);
        *mode *= smoothed * system.step_factor(mu).min(0.0).powi(RINGING_STEPS) / mu;
    }
    sine.apply(layout, Input::InPlace, &mut imbalance, threads);
    Ok(peak(&imbalance))
}

/// `ringing` is relative to max |u|.
pub(super) fn warnings(engine: &Engine, report: &Report, ringing: f64) -> Vec<String> {
    let (mut warnings, options, system) = (engine.warnings.clone(), &engine.options, &engine.system);
    if report.restart < options.restart.min(report.iterations + 1) {
        let cure = "a smaller --window, --basis f16 or more --memory allows a longer one, up to 256 on a GPU";
        warnings.push(format!("the restart length was cut to {}, which slows convergence; {cure}", report.restart));
    }
    let is_slow = report.iterations >= SLOW.1 && engine.plan.setup.blocks != Blocks::Plain;
    let cure = match (report.window_steps > 1, report.iterations > report.restart) {
        (true, true) => "a smaller --window or a larger --restart helps",
        (true, false) => "a smaller --window helps",
        (false, true) => "a larger --restart helps",
        (false, false) => "the accuracy is not affected",
    };
    for (field, contrast) in [("diffusivity", system.contrast), ("decay", system.decay_contrast)] {
        if is_slow && contrast >= SLOW.0 {
            warnings.push(format!(
                "the contrast of {contrast:.0} in `{field}` slows convergence ({} iterations in a window); {cure}",
                report.iterations
            ));
        }
    }
    if report.converged && ringing > VISIBLE_RINGING {
        warnings.push(format!(
            "Crank–Nicolson is ringing: the data are rough for this time step, so the solution oscillates from step to \
             step by about {:.0}% of its size; set `smoothing_steps = {}` under [time], or `theta = 1`",
            100.0 * ringing.min(1.0),
            engine.system.time.smoothing_steps + 2
        ));
    }
    warnings
}
