//! The error that is allowed at each time: the accuracy times the range of u so far.

use crate::extremes::Extremes;

/// The allowed error is at least so many roundings of u.
const ROUNDINGS: f64 = 100.0;
/// Just after a jump, u may vary like a root of t, which no step follows. But an error made there fades like one over
/// the time since the jump. So more is allowed, in that proportion, for this share of the way to the next frame or
/// breakpoint, times the root of the accuracy. Where u is smooth and nothing fades, that costs a twentieth of the accuracy.
const SETTLING_SHARE: f64 = 0.3;

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    accuracy: f64,
    /// Of the unknown and the held values, less the offset.
    pub extremes: Extremes,
    /// That of u, or of what a rejected window has shown it to reach. Where u starts from rest like a high power of t,
    /// no step would be short enough without that.
    rounding: f64,
    /// The position of the last jump, and how long the allowance is raised after it.
    jump: f64,
    settling: f64,
}

impl Allowance {
    pub fn new(accuracy: f64, extremes: Extremes, offset: f64) -> Self {
        Self { accuracy, extremes, rounding: f64::EPSILON * offset.abs(), jump: 0.0, settling: 0.0 }
    }

    pub fn has_range(&self) -> bool {
        self.extremes.range() > 0.0
    }

    pub fn range(&self) -> f64 {
        self.extremes.range().max(ROUNDINGS * self.rounding / self.accuracy).max(f64::MIN_POSITIVE.sqrt())
    }

    pub fn relative_rounding(&self) -> f64 {
        self.rounding / self.range()
    }

    pub fn widen(&mut self, extremes: Extremes) {
        self.extremes = self.extremes.with(extremes);
    }

    /// Takes note of what a rejected window would have made of it.
    pub fn foresee(&mut self, later: &Self) {
        if !self.has_range() {
            self.rounding = self.rounding.max(f64::EPSILON * later.extremes.range());
        }
    }

    /// `horizon` is the way to the next frame or breakpoint, if that is known. If not, only what the rounding of t
    /// forces is allowed.
    pub fn note_jump(&mut self, position: f64, horizon: Option<f64>, shortest_step: f64) {
        self.jump = position;
        self.settling = match horizon {
            Some(horizon) => SETTLING_SHARE * self.accuracy.sqrt() * horizon,
            None => shortest_step / self.accuracy,
        };
    }

    /// The time since the last jump.
    pub fn age(&self, position: f64) -> f64 {
        position - self.jump
    }

    /// The factor by which it is raised at a position.
    pub fn slack(&self, position: f64) -> f64 {
        (self.settling / self.age(position)).max(1.0)
    }

    pub fn at(&self, position: f64) -> f64 {
        self.accuracy * self.range() * self.slack(position)
    }
}
