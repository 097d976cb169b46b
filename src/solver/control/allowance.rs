//! The error that is allowed at each time: the accuracy times the range of u so far.

use crate::extremes::Extremes;

/// The allowed error is at least so many roundings of u.
const ROUNDINGS: f64 = 100.0;
/// Where u starts from rest like a high power of t, no step is short enough for a relative accuracy. So the range is
/// taken as at least this share of what a rejected window has shown it to reach.
const FORESEEN_SHARE: f64 = 1e-6;
/// Just after a jump, u may vary like a root of t. An error made there fades at least like one over the time since the
/// jump. So more is allowed, in that proportion, for this share of the way to the next frame or breakpoint.
const SETTLING_SHARE: f64 = 1e-3;
/// A `stop` may put the last frame much earlier.
const SETTLING_SHARE_WITH_STOP: f64 = 1e-5;

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    accuracy: f64,
    /// Of the unknown and the held values, less the offset.
    extremes: Extremes,
    /// That of u.
    rounding: f64,
    least_range: f64,
    /// The position of the last jump, and how long the allowance is raised after it.
    jump: f64,
    settling: f64,
}

impl Allowance {
    pub fn new(accuracy: f64, extremes: Extremes, offset: f64) -> Self {
        let rounding = f64::EPSILON * offset.abs();
        let least_range = (ROUNDINGS * rounding / accuracy).max(f64::MIN_POSITIVE.sqrt());
        Self { accuracy, extremes, rounding, least_range, jump: 0.0, settling: 0.0 }
    }

    pub fn has_range(&self) -> bool {
        self.extremes.range() > 0.0
    }

    pub fn range(&self) -> f64 {
        self.extremes.range().max(self.least_range)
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
            self.least_range = self.least_range.max(FORESEEN_SHARE * later.extremes.range());
        }
    }

    /// `horizon` is the way to the next frame or breakpoint.
    pub fn note_jump(&mut self, position: f64, horizon: f64, may_stop: bool) {
        let share = if may_stop { SETTLING_SHARE_WITH_STOP } else { SETTLING_SHARE };
        self.jump = position;
        self.settling = share * horizon;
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
