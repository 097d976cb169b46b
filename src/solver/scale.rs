//! The size of the solution, from which follow the backend's unit and the size against which errors are judged.

use super::policy;
use crate::backend::{Norms, SampledWindow};
use crate::discretize::Forcing;
use crate::plan::Configuration;
use crate::problem::Time;
use crate::simd::max_norm;
use crate::{Error, Result};

/// The size falls by at most this factor in a step, and in a window. So the earlier frames, of which guesses are made,
/// stay within the range of f32.
const STEEPEST_STEP_FALL: f64 = 1.0 / 256.0;
const STEEPEST_WINDOW_FALL: f64 = 1e-24;
/// A solution that has decayed by this factor is not followed further, towards the slow subnormal numbers.
const DEEPEST_FALL: f64 = 1e-100;
/// The squares of a solution below this, in the backend's unit, are near the end of f32's range.
const LEAST_SIZE: f64 = 1e-14;

#[derive(Clone, Copy)]
pub(super) struct Scale {
    /// The power of two in which the backend holds the solution.
    pub unit: f64,
    /// Of the last window's frames, in that unit.
    pub size: Norms,
    /// How many frames those were.
    frames: usize,
    /// The largest magnitude of the unknown so far, in the problem's units.
    pub largest: f64,
}

/// A power of 16 near `size`, so that it seldom changes. It and its reciprocal are within the range of f64.
fn unit_near(size: f64) -> f64 {
    16f64.powi((size.log2() / 4.0).round().clamp(-250.0, 250.0) as i32)
}

impl Scale {
    pub fn of_frame(unknown: &[f64]) -> Self {
        let largest = max_norm(unknown);
        let unit = unit_near(largest);
        let norm = unknown.iter().map(|value| (value / unit).powi(2)).sum::<f64>().sqrt();
        Self { unit, size: Norms { norm, max_norm: largest / unit }, frames: 1, largest }
    }

    /// In a unit that suits a response of this size too. Returns the factor that takes earlier frames to that unit.
    pub fn with_room_for(self, response: f64) -> (Self, f64) {
        let unit = unit_near(response.max(self.size.max_norm * self.unit));
        let factor = if self.size.max_norm > 0.0 { self.unit / unit } else { 1.0 };
        let size = Norms { norm: self.size.norm * factor, max_norm: self.size.max_norm * factor };
        (Self { unit, size, ..self }, factor)
    }

    /// What the last frames say of the size of a window of so many steps.
    pub fn expected(self, steps: usize) -> Norms {
        Norms { norm: self.size.norm * (steps as f64 / self.frames as f64).min(1.0).sqrt(), ..self.size }
    }

    /// After a window of so many steps, whose solution had this size.
    pub fn after(self, solution: Norms, steps: usize) -> Self {
        let largest = self.largest.max(solution.max_norm * self.unit);
        let fall = STEEPEST_STEP_FALL.powf(steps as f64).max(STEEPEST_WINDOW_FALL);
        let least = (self.size.max_norm * fall).max(DEEPEST_FALL * (largest / self.unit));
        Self { size: solution.max(Norms { norm: least, max_norm: least }), frames: steps, largest, ..self }
    }
}

/// Finds the sizes that go with a window.
pub(super) struct Sizing<'a> {
    pub time: &'a Time,
    pub configuration: &'a Configuration,
    pub forcing: &'a Forcing,
    /// With chosen steps, that of u so far.
    pub range: f64,
}

fn out_of_range() -> Error {
    Error::input("the solution or its right-hand side leaves the range of f64; change units")
}

impl Sizing<'_> {
    /// About how large the loads can make the solution.
    pub fn largest_response(&self, scale: Scale, window: &SampledWindow, means: &[f64]) -> Result<f64> {
        // It lies between the loads and those over the largest eigenvalue.
        let Configuration { equations, plan, .. } = self.configuration;
        // The equations are scaled for the longest steps, and in shorter ones the masses hold it back.
        let shortness = 1.0 + (window.scheme().rate() - plan.setup.scheme.rate()).max(0.0) * equations.system.mass;
        let response = (equations.bounds.stiffness.sqrt() * shortness).recip();
        let gain = equations.fixed().source_gain;
        let known = scale.size.max_norm * scale.unit / (response * gain);
        let terms = self.forcing.terms.as_ref();
        let of_terms = terms.map_or(0.0, |terms| gain * terms.largest_load(&window.loads, window.steps(), known));
        let of_values = terms.map_or(0.0, |terms| terms.largest_held(&window.loads)).max(self.least_size());
        let own = max_norm(&[response * window.loads.max_norm(), response * of_terms, of_values, max_norm(means)]);
        Some(window.slab.ranks.max(own)).filter(|largest| largest.is_finite()).ok_or_else(out_of_range)
    }

    /// The least size against which the window's residual is judged.
    pub fn floor(&self, scale: Scale, steps: usize, means: &[f64]) -> Norms {
        // Plain GMRES has a residual in the units of the right-hand side, with which frames do not compare.
        if !self.configuration.plan.setup.controls_error() {
            return Norms::default();
        }
        let system = self.configuration.equations.fixed();
        let least = self.least_size().max(Self::rounding_of_guess(scale, self.configuration)) / scale.unit;
        let mut floor = Norms { norm: least * ((steps * system.layout.len) as f64).sqrt(), max_norm: least };
        // The first guess of a steady state says nothing of its size.
        if !system.is_steady {
            floor = floor.max(scale.expected(steps));
        }
        if let Some(null_space) = &system.null_space {
            let nodes = null_space.totals(|_| 1.0).into_iter().cycle();
            let squares = means.iter().zip(nodes).map(|(mean, nodes)| nodes * (mean / scale.unit).powi(2));
            floor = floor.max(Norms { norm: squares.sum::<f64>().sqrt(), max_norm: max_norm(means) / scale.unit });
        }
        floor
    }

    /// Terms see u itself, and not what its rounding hides. So no error is judged against less than this.
    pub fn least_size(&self) -> f64 {
        let Configuration { equations, options, .. } = self.configuration;
        if self.time.has_chosen_steps() {
            return self.range;
        }
        // Each window rounds anew, but has only its share of the tolerance.
        let rounding = f64::EPSILON * self.forcing.offset.abs() * policy::windows_felt(self.time, self.configuration);
        if equations.has_terms() { rounding / options.tolerance() } else { 0.0 }
    }

    /// The same for the first guess of a steady state, which may be zero everywhere.
    pub fn rounding_of_guess(scale: Scale, Configuration { equations, options, .. }: &Configuration) -> f64 {
        let is_guess = equations.has_terms() && equations.system.is_steady;
        if is_guess { f64::EPSILON * scale.largest / options.promised_error() } else { 0.0 }
    }

    pub fn check_range(&self, scale: Scale, solution: Norms) -> Result<()> {
        // The unit rests on the terms at one value of u, which the solution may never come near.
        let size = solution.max(scale.size).max_norm.max(self.least_size() / scale.unit);
        let is_too_small = self.configuration.equations.has_terms() && size > 0.0 && size < LEAST_SIZE;
        let is_too_large = !(solution.max_norm * scale.unit + self.forcing.offset.abs()).is_finite();
        if is_too_small || is_too_large { Err(out_of_range()) } else { Ok(()) }
    }
}
