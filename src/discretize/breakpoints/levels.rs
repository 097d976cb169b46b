//! For each function, the levels of its argument between which it is smooth and has no detail.

use std::borrow::Cow;
use std::f64::consts::{FRAC_PI_2, PI};

use super::curves::Tangent;
use super::span::Span;
use crate::problem::formula::{Bounds, Function, Graph, Id, Node, floored_quotient};

const SIGN: &[f64] = &[0.0];
/// Zero is a piece of its own, which ends at the least positive float.
const ZERO: &[f64] = &[0.0, f64::from_bits(1)];
/// For a Gaussian these are its flanks, its knees and its feet, at 1e-7 of its height.
const EXPONENTS: &[f64] = &[-16.0, -4.0, -1.0, 1.0, 4.0, 16.0];
/// A power with a larger exponent is as steep as an exponential.
const STEEP_POWER: f64 = 8.0;
/// A smooth function is narrow if its argument would pass so many of its own scales in the run. Wider features cover
/// a good part of the run, and the error of a step shows them.
const NARROW: f64 = 16.0;

/// They cut the numbers into pieces. A level belongs to the piece above it.
pub(super) enum Levels {
    /// In rising order.
    Listed(Cow<'static, [f64]>),
    /// `phase` plus the multiples of a positive `period`.
    Periodic { phase: f64, period: f64 },
}

impl Levels {
    /// The number of the piece that holds this value. NaNs have one of their own.
    pub fn piece(&self, value: f64) -> f64 {
        match self {
            _ if value.is_nan() => f64::MIN,
            Self::Listed(levels) => levels.partition_point(|&level| level <= value) as f64,
            Self::Periodic { .. } if value.is_infinite() => value,
            Self::Periodic { phase, period } => floored_quotient(value - phase, *period),
        }
    }

    /// The lower end of a piece, or NaN if it has none.
    pub fn below(&self, piece: f64) -> f64 {
        match self {
            Self::Listed(levels) => levels.get((piece as usize).wrapping_sub(1)).copied().unwrap_or(f64::NAN),
            Self::Periodic { phase, period } => phase + piece * period,
        }
    }
}

/// What a function does at its levels.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Feature {
    /// It jumps, bends or turns.
    Switch,
    /// It has a crest or a trough.
    Wave,
    /// It passes from steep to flat.
    Exponential,
}

impl Feature {
    /// Whether a step could pass over it, given the argument at the crossing.
    pub fn is_narrow(self, argument: impl FnOnce() -> Tangent<f64>, span: Span) -> bool {
        if self == Self::Switch {
            return true;
        }
        let Tangent { value, slope } = argument();
        let scale = if self == Self::Wave { 1.0 } else { value.abs() };
        slope.abs() * span.length() >= NARROW * scale
    }
}

pub(super) struct Argument {
    pub id: Id,
    pub levels: Levels,
    pub feature: Feature,
}

impl Argument {
    fn switch(id: Id, levels: &'static [f64]) -> Self {
        Self { id, levels: Levels::Listed(levels.into()), feature: Feature::Switch }
    }

    fn exponent(id: Id) -> Self {
        Self { id, levels: Levels::Listed(EXPONENTS.into()), feature: Feature::Exponential }
    }

    fn periodic(id: Id, phase: f64, period: f64, feature: Feature) -> Self {
        Self { id, levels: Levels::Periodic { phase, period }, feature }
    }

    fn multiples(id: Id, period: f64) -> Self {
        Self::periodic(id, 0.0, period, Feature::Switch)
    }
}

/// Those of one node. They are added to the graph, and need not depend on t.
pub(super) fn arguments_of(graph: &mut Graph, id: Id, span: Span) -> Vec<Argument> {
    match graph.node(id) {
        Node::Lookup(table, id) => {
            let levels = Levels::Listed(graph.tables()[table].bends().into());
            vec![Argument { id, levels, feature: Feature::Switch }]
        }
        Node::Apply(function, [a, b, _]) => {
            let mut arguments = of_switch(graph, function, a, b);
            arguments.extend(of_smooth(graph, function, a, b, span));
            arguments
        }
        _ => Vec::new(),
    }
}

/// Each is written so that its pieces are those of the function, to the last bit.
fn of_switch(graph: &mut Graph, function: Function, a: Id, b: Id) -> Vec<Argument> {
    let mut difference = |a, b, levels| vec![Argument::switch(graph.apply(Function::Subtract, &[a, b]), levels)];
    match (function, function.name().unwrap_or_default()) {
        (Function::Less, _) | (_, "min" | "max") => difference(a, b, SIGN),
        (Function::LessOrEqual, _) => difference(b, a, SIGN),
        (Function::Equal | Function::NotEqual, _) => difference(a, b, ZERO),
        (Function::And | Function::Or, _) => [a, b].into_iter().filter_map(|id| of_condition(graph, id)).collect(),
        (Function::If, _) => Vec::from_iter(of_condition(graph, a)),
        (_, "sign" | "heaviside") => vec![Argument::switch(a, ZERO)],
        (_, "abs" | "atan2") => vec![Argument::switch(a, SIGN)],
        (_, "hypot") => vec![Argument::switch(a, SIGN), Argument::switch(b, SIGN)],
        (_, "floor") => vec![Argument::multiples(a, 1.0)],
        (_, "ceil") => vec![Argument::multiples(graph.apply(Function::Negate, &[a]), 1.0)],
        (_, "mod") => vec![match graph.constant(b) {
            Some(period) if period > 0.0 => Argument::multiples(a, period),
            Some(period) if period < 0.0 => Argument::multiples(graph.apply(Function::Negate, &[a]), -period),
            _ => Argument::multiples(graph.apply(Function::Divide, &[a, b]), 1.0),
        }],
        (_, "tan") => vec![Argument::periodic(a, FRAC_PI_2, PI, Feature::Switch)],
        _ => Vec::new(),
    }
}

/// A truth value changes only where its own arguments cross a level.
fn of_condition(graph: &Graph, id: Id) -> Option<Argument> {
    let is_stepped = matches!(graph.node(id), Node::Apply(function, _) if function.is_stepped());
    (!is_stepped).then(|| Argument::switch(id, ZERO))
}

fn of_smooth(graph: &mut Graph, function: Function, a: Id, b: Id, span: Span) -> Option<Argument> {
    match (function, function.name().unwrap_or_default()) {
        (_, "sin") => Some(Argument::periodic(a, FRAC_PI_2, PI, Feature::Wave)),
        (_, "cos") => Some(Argument::periodic(a, 0.0, PI, Feature::Wave)),
        (_, "exp" | "sinh" | "tanh" | "erf" | "erfc" | "atan") => Some(Argument::exponent(a)),
        (_, "cosh") => Some(Argument::switch(a, SIGN)),
        (Function::Multiply, _) if a == b => Some(Argument::switch(a, SIGN)),
        (Function::Divide, _) => of_divisor(graph, b, span),
        (Function::Power, _) => match graph.constant(b) {
            Some(0.0..=STEEP_POWER) => Some(Argument::switch(a, SIGN)),
            Some(..0.0) => of_divisor(graph, a, span),
            _ => {
                let logarithm = log_of_magnitude(graph, a)?;
                Some(Argument::exponent(graph.apply(Function::Multiply, &[logarithm, b])))
            }
        },
        _ => None,
    }
}

/// A quotient is an exponential of the divisor's logarithm, which counts from its least value.
fn of_divisor(graph: &mut Graph, divisor: Id, span: Span) -> Option<Argument> {
    let logarithm = log_of_magnitude(graph, divisor)?;
    let least = graph.program(logarithm).bounds(|_| Bounds::between(span.start, span.end)).low;
    let least = least.is_finite().then(|| graph.number(least))?;
    Some(Argument::exponent(graph.apply(Function::Subtract, &[logarithm, least])))
}

fn log_of_magnitude(graph: &mut Graph, id: Id) -> Option<Id> {
    let magnitude = graph.apply(Function::named("abs")?, &[id]);
    Some(graph.apply(Function::named("log")?, &[magnitude]))
}
