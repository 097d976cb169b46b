//! The run's span of time, and how finely it can be told apart.

/// Times this near, relative to their size, are one. The same instant written in two ways differs by less.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// Floats crowd without limit towards zero. Times below this share of the span are told apart no better than it.
const LEAST_SHARE: f64 = 1e-24;
/// Decimals with no more digits lie further apart than the rounding, so at most one is near a time.
const DIGITS: i32 = 14;
/// The largest power of ten that a float holds exactly.
const EXACT_POWER: i32 = 22;

#[derive(Clone, Copy)]
pub(super) struct Span {
    pub start: f64,
    pub end: f64,
}

impl Span {
    pub fn length(self) -> f64 {
        self.end - self.start
    }

    fn size(self, time: f64) -> f64 {
        time.abs().max(self.start.abs()).max(LEAST_SHARE * self.length()).max(f64::MIN_POSITIVE)
    }

    /// The distance within which switches are one.
    pub fn rounding(self, time: f64) -> f64 {
        ROUNDING * self.size(time)
    }

    /// A distance from a crossing that is safely on one side of it.
    pub fn clearance(self, time: f64) -> f64 {
        self.rounding(time) / 4.0
    }

    /// How nearly a crossing is located. It is at least the gap between floats.
    pub fn precision(self, time: f64) -> f64 {
        f64::EPSILON * self.size(time)
    }

    pub fn is_inside(self, time: f64) -> bool {
        (time - self.start).min(self.end - time) > self.rounding(time)
    }

    /// Within half the rounding. It is probably the time that the user wrote.
    pub fn short_decimal_near(self, time: f64) -> Option<f64> {
        let places = (DIGITS - 1 - self.size(time).log10().floor() as i32).clamp(-EXACT_POWER, EXACT_POWER);
        let scale = (0..places.abs()).fold(1.0, |scale, _| scale * 10.0);
        let decimal = if places >= 0 { (time * scale).round() / scale } else { (time / scale).round() * scale };
        // Adding zero drops the sign of a zero.
        ((decimal - time).abs() <= self.rounding(time) / 2.0).then_some(decimal + 0.0)
    }
}
