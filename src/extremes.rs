//! The least and the greatest of some values.

/// Of no values, `low` is above `high`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extremes {
    pub low: f64,
    pub high: f64,
}

impl Default for Extremes {
    fn default() -> Self {
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY }
    }
}

impl Extremes {
    pub fn of<'a>(values: impl IntoIterator<Item = &'a f64>) -> Self {
        values.into_iter().fold(Self::default(), |extremes, &value| extremes.with(Self { low: value, high: value }))
    }

    pub fn include(&mut self, value: f64) {
        *self = self.with(Self { low: value, high: value });
    }

    #[must_use]
    pub fn with(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Those of `gain` times the values plus `offset`, for a positive gain.
    #[must_use]
    pub fn mapped(self, gain: f64, offset: f64) -> Self {
        Self { low: gain * self.low + offset, high: gain * self.high + offset }
    }

    pub fn range(self) -> f64 {
        self.high - self.low
    }

    pub fn contrast(self) -> f64 {
        self.high / self.low
    }

    pub fn geometric_mean(self) -> f64 {
        self.low * self.contrast().sqrt()
    }

    pub fn max_norm(self) -> f64 {
        self.high.max(-self.low)
    }

    /// The number between them that is nearest to zero.
    pub fn nearest_zero(self) -> f64 {
        self.low.max(0.0).min(self.high)
    }
}
