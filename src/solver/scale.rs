//! The size of the solution, from which follow the backend's unit and the size against which errors are judged.

use crate::backend::Norms;
use crate::simd::max_norm;

/// The size falls by at most this factor in a step, and in a window. So the earlier frames, of which guesses are made,
/// stay within the range of f32.
const STEEPEST_STEP_FALL: f64 = 1.0 / 256.0;
const STEEPEST_WINDOW_FALL: f64 = 1e-24;
/// A solution that has decayed by this factor is not followed further, towards the slow subnormal numbers.
const DEEPEST_FALL: f64 = 1e-100;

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
