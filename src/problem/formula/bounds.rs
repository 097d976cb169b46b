//! Interval arithmetic: the values that a function can take while its arguments stay within bounds.
//!
//! The bounds are not rounded outwards, and they leave NaNs out. Whatever rests a result on them must allow for both.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::floored_quotient;

/// Where the gamma function is least, among positive arguments.
const GAMMA_MINIMUM: f64 = 1.461_632_144_968_362_3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Bounds {
    pub low: f64,
    pub high: f64,
}

/// How a function of one argument rises and falls.
#[derive(Clone, Copy)]
pub(super) enum Trend {
    /// In one direction, over the arguments for which it is defined.
    Monotone(Bounds),
    /// Least at zero.
    Valley,
    /// Between −1 and 1, with a period of 2π.
    Wave {
        crest: f64,
    },
    Tangent,
    Gamma,
}

impl Bounds {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const NOT_NEGATIVE: Self = Self { low: 0.0, high: f64::INFINITY };
    pub const UNIT: Self = Self { low: -1.0, high: 1.0 };
    pub const ZERO: Self = Self::point(0.0);

    pub const fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    pub fn between(a: f64, b: f64) -> Self {
        if a.is_nan() || b.is_nan() { Self::ALL } else { Self { low: a.min(b), high: a.max(b) } }
    }

    pub fn width(self) -> f64 {
        self.high - self.low
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    pub fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn map(self, monotone: impl Fn(f64) -> f64) -> Self {
        Self::between(monotone(self.low), monotone(self.high))
    }

    pub fn square(self) -> Self {
        self.magnitude().map(|value| value * value)
    }

    fn magnitude(self) -> Self {
        let ends = self.map(f64::abs);
        if self.contains(0.0) { ends.join(Self::ZERO) } else { ends }
    }

    fn within(self, domain: Self) -> Self {
        self.map(|value| value.clamp(domain.low, domain.high))
    }

    /// For a function that is monotone in each argument while the other is fixed.
    pub(super) fn corners(self, other: Self, function: impl Fn(f64, f64) -> f64) -> Self {
        self.map(|a| function(a, other.low)).join(self.map(|a| function(a, other.high)))
    }

    /// Whether `phase` plus some multiple of `period` lies within.
    fn meets(self, phase: f64, period: f64) -> bool {
        phase + ((self.low - phase) / period).ceil() * period <= self.high
    }

    pub(super) fn truth(can_fail: bool, can_hold: bool) -> Self {
        Self { low: f64::from(!can_fail), high: f64::from(can_hold) }
    }

    pub(super) fn power(self, exponent: Self) -> Self {
        let is_whole = exponent.width() == 0.0 && exponent.low.fract() == 0.0;
        match exponent.low {
            _ if !is_whole => self.within(Self::NOT_NEGATIVE).corners(exponent, f64::powf),
            even if even % 2.0 == 0.0 => self.magnitude().map(|base| base.powf(even)),
            ..0.0 if self.contains(0.0) => Self::ALL,
            odd => self.map(|base| base.powf(odd)),
        }
    }

    pub(super) fn of_min(a: Self, b: Self) -> Self {
        a.corners(b, f64::min)
    }

    pub(super) fn of_max(a: Self, b: Self) -> Self {
        a.corners(b, f64::max)
    }

    pub(super) fn of_hypot(a: Self, b: Self) -> Self {
        a.magnitude().corners(b.magnitude(), f64::hypot)
    }

    pub(super) fn of_atan2(y: Self, x: Self) -> Self {
        let crosses_cut = y.contains(0.0) && x.low <= 0.0;
        if crosses_cut { Self { low: -PI, high: PI } } else { y.corners(x, f64::atan2) }
    }

    pub(super) fn of_mod(a: Self, b: Self) -> Self {
        let turns = a.corners(b, floored_quotient);
        if turns.width() == 0.0 && !b.contains(0.0) {
            a.corners(b, |a, b| a - turns.low * b)
        } else {
            b.join(Self::ZERO)
        }
    }

    pub(super) fn of_heaviside(a: Self, at_zero: Self) -> Self {
        let sides = Self::truth(a.low <= 0.0, a.high > 0.0);
        if a.contains(0.0) { sides.join(at_zero) } else { sides }
    }
}

impl Trend {
    pub(super) fn bounds(self, function: fn(f64) -> f64, a: Bounds) -> Bounds {
        match self {
            Self::Monotone(domain) => a.within(domain).map(function),
            Self::Valley => a.magnitude().map(function),
            Self::Wave { .. } if a.width() >= TAU => Bounds::UNIT,
            Self::Wave { crest } => {
                let ends = a.map(function);
                let low = if a.meets(crest + PI, TAU) { -1.0 } else { ends.low };
                let high = if a.meets(crest, TAU) { 1.0 } else { ends.high };
                Bounds { low, high }
            }
            Self::Tangent if a.meets(FRAC_PI_2, PI) => Bounds::ALL,
            Self::Gamma if a.low <= 0.0 => Bounds::ALL,
            Self::Gamma if a.contains(GAMMA_MINIMUM) => a.map(function).join(Bounds::point(function(GAMMA_MINIMUM))),
            Self::Tangent | Self::Gamma => a.map(function),
        }
    }
}
