//! The operators and functions of the formula language.

use std::f64::consts::FRAC_PI_2;

use super::bounds::{Bounds, Trend};
use super::elementary;
use crate::simd::vectorized;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Power,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
    If,
    /// An index into [`UNARY`].
    Unary(usize),
    /// An index into [`BINARY`].
    Binary(usize),
}

type OfOne = fn(f64) -> f64;
type OfTwo = fn(f64, f64) -> f64;
type BoundsOfTwo = fn(Bounds, Bounds) -> Bounds;

pub(super) const UNARY: &[(&str, OfOne, Trend)] = &[
    ("sin", f64::sin, Trend::Wave { crest: FRAC_PI_2 }),
    ("cos", f64::cos, Trend::Wave { crest: 0.0 }),
    ("tan", f64::tan, Trend::Tangent),
    ("asin", f64::asin, Trend::Monotone(Bounds::UNIT)),
    ("acos", f64::acos, Trend::Monotone(Bounds::UNIT)),
    ("atan", f64::atan, Trend::Monotone(Bounds::ALL)),
    ("sinh", f64::sinh, Trend::Monotone(Bounds::ALL)),
    ("cosh", f64::cosh, Trend::Valley),
    ("tanh", f64::tanh, Trend::Monotone(Bounds::ALL)),
    ("exp", f64::exp, Trend::Monotone(Bounds::ALL)),
    ("log", f64::ln, Trend::Monotone(Bounds::NOT_NEGATIVE)),
    ("ln", f64::ln, Trend::Monotone(Bounds::NOT_NEGATIVE)),
    ("log10", f64::log10, Trend::Monotone(Bounds::NOT_NEGATIVE)),
    ("sqrt", f64::sqrt, Trend::Monotone(Bounds::NOT_NEGATIVE)),
    ("abs", f64::abs, Trend::Valley),
    ("sign", |a| if a == 0.0 { 0.0 } else { a.signum() }, Trend::Monotone(Bounds::ALL)),
    ("floor", f64::floor, Trend::Monotone(Bounds::ALL)),
    ("ceil", f64::ceil, Trend::Monotone(Bounds::ALL)),
    ("gamma", libm::tgamma, Trend::Gamma),
    ("erf", libm::erf, Trend::Monotone(Bounds::ALL)),
    ("erfc", libm::erfc, Trend::Monotone(Bounds::ALL)),
];

pub(super) const BINARY: &[(&str, OfTwo, BoundsOfTwo)] = &[
    ("atan2", f64::atan2, Bounds::of_atan2),
    ("mod", floored_remainder, Bounds::of_mod),
    ("min", |a, b| unless_nan(a, b, a.min(b)), Bounds::of_min),
    ("max", |a, b| unless_nan(a, b, a.max(b)), Bounds::of_max),
    ("hypot", f64::hypot, Bounds::of_hypot),
    ("heaviside", |a, at_zero| if a == 0.0 { at_zero } else { unless_nan(a, a, a > 0.0) }, Bounds::of_heaviside),
];

/// A NaN must reach the result, where it is reported, and not vanish into a plausible number.
fn unless_nan(a: f64, b: f64, value: impl Into<f64>) -> f64 {
    if a.is_nan() || b.is_nan() { f64::NAN } else { value.into() }
}

/// Takes the sign of the divisor, as in MATLAB and Python.
fn floored_remainder(a: f64, b: f64) -> f64 {
    let remainder = a % b;
    if remainder != 0.0 && (remainder < 0.0) != (b < 0.0) { remainder + b } else { remainder }
}

/// The multiples of `b` that `mod` takes from `a`. The floor of the rounded quotient can be one more.
pub(crate) fn floored_quotient(a: f64, b: f64) -> f64 {
    let quotient = a / b;
    let floor = quotient.floor();
    if quotient == floor { ((a - floored_remainder(a, b)) / b).round() } else { floor }
}

impl Function {
    pub fn all_named() -> impl Iterator<Item = (&'static str, Self)> {
        let unary = UNARY.iter().enumerate().map(|(index, entry)| (entry.0, Self::Unary(index)));
        let binary = BINARY.iter().enumerate().map(|(index, entry)| (entry.0, Self::Binary(index)));
        unary.chain(binary).chain([("pow", Self::Power), ("if", Self::If), ("and", Self::And), ("or", Self::Or)])
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all_named().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    /// Of one that has an index.
    pub fn name(self) -> Option<&'static str> {
        match self {
            Self::Unary(index) => Some(UNARY[index].0),
            Self::Binary(index) => Some(BINARY[index].0),
            _ => None,
        }
    }

    /// Whether the rounding of an argument can make it jump.
    pub fn jumps(self) -> bool {
        self.is_stepped() || matches!(self.name(), Some("mod" | "atan2"))
    }

    /// Whether it is constant between its jumps.
    pub fn is_stepped(self) -> bool {
        matches!(self, Self::Less | Self::LessOrEqual | Self::Equal | Self::NotEqual | Self::And | Self::Or)
            || matches!(self.name(), Some("sign" | "floor" | "ceil" | "heaviside"))
    }

    pub fn arity(self) -> usize {
        match self {
            Self::Negate | Self::Unary(_) => 1,
            Self::If => 3,
            _ => 2,
        }
    }

    /// Arguments past the arity are ignored.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64, c: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Negate => -a,
            Self::Power => unless_nan(a, b, a.powf(b)),
            Self::Less => unless_nan(a, b, a < b),
            Self::LessOrEqual => unless_nan(a, b, a <= b),
            Self::Equal => unless_nan(a, b, a == b),
            Self::NotEqual => unless_nan(a, b, a != b),
            Self::And if a == 0.0 || b == 0.0 => 0.0,
            Self::And => unless_nan(a, b, true),
            Self::Or if a.abs() > 0.0 || b.abs() > 0.0 => 1.0,
            Self::Or => unless_nan(a, b, false),
            Self::If if a.is_nan() => a,
            Self::If if a == 0.0 => c,
            Self::If => b,
            Self::Unary(index) => UNARY[index].1(a),
            Self::Binary(index) => BINARY[index].1(a, b),
        }
    }

    pub fn apply_to_block(self, [a, b, c]: [&[f64]; 3], out: &mut [f64]) {
        // A constant receiver lets the compiler vectorise the loop.
        macro_rules! each {
            ($function:expr) => {
                vectorized(
                    #[inline(always)]
                    || {
                        for (((out, &a), &b), &c) in out.iter_mut().zip(a).zip(b).zip(c) {
                            *out = $function.apply(a, b, c);
                        }
                    },
                )
            };
        }
        match (self, self.name()) {
            (Self::Add, _) => each!(Self::Add),
            (Self::Subtract, _) => each!(Self::Subtract),
            (Self::Multiply, _) => each!(Self::Multiply),
            (Self::Divide, _) => each!(Self::Divide),
            (Self::Negate, _) => each!(Self::Negate),
            (Self::Less, _) => each!(Self::Less),
            (Self::If, _) => each!(Self::If),
            (_, Some("sqrt")) => crate::simd::update(out, a, |_, a| a.sqrt()),
            (_, Some("exp")) => elementary::exp(a, out),
            (_, Some("log" | "ln")) => elementary::log(a, out),
            (_, Some("sin")) => elementary::sin(a, out),
            (_, Some("cos")) => elementary::cos(a, out),
            _ => out.iter_mut().enumerate().for_each(|(at, out)| *out = self.apply(a[at], b[at], c[at])),
        }
    }

    /// The values that it can take while its arguments stay within bounds. Those past the arity repeat the first.
    pub fn bounds(self, a: Bounds, b: Bounds, c: Bounds) -> Bounds {
        if [a, b, c].iter().all(|argument| argument.low == argument.high) {
            let value = self.apply(a.low, b.low, c.low);
            return Bounds::between(value, value);
        }
        let can_be_equal = a.low <= b.high && b.low <= a.high;
        match self {
            Self::Add => Bounds::between(a.low + b.low, a.high + b.high),
            Self::Subtract => Bounds::between(a.low - b.high, a.high - b.low),
            // An infinite bound stands for finite values, so zero times it is zero.
            Self::Multiply => a.corners(b, |a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }),
            Self::Divide if b.contains(0.0) && a != Bounds::ZERO => Bounds::ALL,
            Self::Divide => a.corners(b, |a, b| if a == 0.0 { 0.0 } else { a / b }),
            Self::Negate => a.map(|a| -a),
            Self::Power => a.power(b),
            Self::Less => Bounds::truth(a.high >= b.low, a.low < b.high),
            Self::LessOrEqual => Bounds::truth(a.high > b.low, a.low <= b.high),
            Self::Equal => Bounds::truth(true, can_be_equal),
            Self::NotEqual => Bounds::truth(can_be_equal, true),
            Self::And => Bounds::truth(a.contains(0.0) || b.contains(0.0), a != Bounds::ZERO && b != Bounds::ZERO),
            Self::Or => Bounds::truth(a.contains(0.0) && b.contains(0.0), a != Bounds::ZERO || b != Bounds::ZERO),
            Self::If if a == Bounds::ZERO => c,
            Self::If if a.contains(0.0) => b.join(c),
            Self::If => b,
            Self::Unary(index) => {
                let (_, function, trend) = UNARY[index];
                trend.bounds(function, a)
            }
            Self::Binary(index) => {
                let (_, _, bounds) = BINARY[index];
                bounds(a, b)
            }
        }
    }
}
