//! Finds where a smooth argument first crosses one of its levels.

use super::curves::{Curves, Tangent};
use super::levels::Levels;
use super::span::Span;
use crate::problem::formula::Bounds;

/// Bounds can never show that an argument such as `max(f, 0) - f` stays on its level. After so many tries, which are
/// enough to come down to rounding at dozens of places, it is sampled instead.
const MOST_TRIES: usize = 4096;
const SAMPLES: f64 = 64.0;
/// The secant method has arrived by then, if it is going to. Bisection takes every other turn from there on.
const SECANT_STEPS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub time: f64,
    value: f64,
    slope: f64,
    pub piece: f64,
}

pub(super) struct Crossing {
    /// Just after it.
    pub time: f64,
    /// By how much the rounding of the argument may have moved it.
    pub blur: f64,
}

/// An argument and its levels.
pub(super) struct Crossings {
    pub argument: Curves,
    pub levels: Levels,
    pub span: Span,
}

impl Crossings {
    pub fn sample(&mut self, time: f64) -> Sample {
        let Tangent { value, slope } = self.argument.first_at(time);
        Sample { time, value, slope, piece: self.levels.piece(value) }
    }

    /// The first time up to `until` at which the argument has left the piece of `from`. It must not jump in between.
    pub fn first(&mut self, mut from: Sample, until: f64) -> Option<Crossing> {
        let mut length = until - from.time;
        let between_samples = length / SAMPLES;
        let mut tries = 0;
        while from.time < until {
            let floor = if tries < MOST_TRIES { 0.0 } else { between_samples };
            let shortest = self.span.clearance(from.time).max(floor);
            let to = until.min(from.time + length.max(shortest));
            tries += 1;
            if length > shortest && !self.ends_tell(from, to) {
                length = (to - from.time) / 4.0;
                continue;
            }
            let to = self.sample(to);
            if to.piece != from.piece {
                return Some(self.locate(from, to));
            }
            length = 2.0 * (to.time - from.time);
            from = to;
        }
        None
    }

    /// Whether the argument cannot leave its piece and come back.
    fn ends_tell(&mut self, from: Sample, to: f64) -> bool {
        let Tangent { value, slope } = self.argument.first_over(Bounds { low: from.time, high: to });
        // Across a pole the slope keeps its sign.
        if value.width().is_finite() && (slope.low >= 0.0 || slope.high <= 0.0) {
            return true;
        }
        // The mean value theorem gives the tighter bounds where terms cancel.
        let reached = slope.join(Bounds::ZERO).map(|slope| from.value + slope * (to - from.time));
        let reached = if value.width().is_finite() { reached } else { Bounds::ALL };
        self.levels.piece(value.low.max(reached.low)) == self.levels.piece(value.high.min(reached.high))
    }

    /// By Dekker's method: secant steps within a bracket.
    fn locate(&mut self, mut inside: Sample, mut outside: Sample) -> Crossing {
        let level = self.levels.below(inside.piece + f64::from(outside.piece > inside.piece));
        let (mut older, mut newer) = (outside, inside);
        for step in 0.. {
            let precision = self.span.precision(inside.time).max(self.span.precision(outside.time));
            if outside.time - inside.time <= 2.0 * precision {
                break;
            }
            let secant = newer.time + (level - newer.value) * ((older.time - newer.time) / (older.value - newer.value));
            let is_useful = (inside.time - precision..=outside.time + precision).contains(&secant);
            let guess = if is_useful && (step < SECANT_STEPS || step % 2 == 0) {
                // A step of at least the precision closes the bracket from the other side.
                secant.max(inside.time + self.span.precision(inside.time)).min(outside.time - precision)
            } else {
                inside.time.midpoint(outside.time)
            };
            older = std::mem::replace(&mut newer, self.sample(guess));
            if newer.piece == inside.piece {
                inside = newer;
            } else {
                outside = newer;
            }
        }
        Crossing { time: outside.time, blur: ((outside.value - inside.value) / outside.slope).abs() }
    }
}
