//! The breakpoints of one formula.

use std::collections::HashSet;

use super::crossing::Crossings;
use super::curves::{Curve, Curves, Tangent};
use super::influence::Influence;
use super::levels::{Argument, arguments_of};
use super::span::Span;
use super::watch::Watch;
use super::{Breakpoint, Place};
use crate::extremes::Extremes;
use crate::problem::formula::{Bounds, Formula, Graph, Id, Node, Program, TIME, UNKNOWN};

/// Near a half, but no round number, at which a formula might vanish by symmetry.
const OFF_CENTRE: f64 = 0.472_135_955;
/// A change is a jump if it is this many times what the slopes on either side explain.
const ABRUPT: f64 = 4.0;
/// Relative to a value, changes below this are rounding.
const NOISE: f64 = 64.0 * f64::EPSILON;

pub(super) struct Sweep {
    span: Span,
    /// Inner functions come first.
    watches: Vec<Watch>,
    influence: Influence,
    /// The formula at one point, and then its largest parts in t alone.
    parts: Curves,
    /// The last breakpoint or the start, and the parts just after it.
    last: f64,
    after_last: Vec<Tangent<f64>>,
    /// One that waits behind a hump.
    pending: Option<Breakpoint>,
}

impl Sweep {
    pub fn new(formula: &Formula, place: Place, span: Span) -> Self {
        let mut graph = formula.graph.extract(formula.root);
        // On a face, a switch in t and the coordinate across it is one in t alone.
        let fixed = |node| match node {
            Node::Variable(axis @ ..TIME) if place[axis].width() == 0.0 => Some(place[axis].low),
            _ => None,
        };
        let all: Vec<Id> = (0..graph.len()).collect();
        let root = graph.substitute(&all, fixed)[all.len() - 1];
        let program = graph.program(root);

        let watches = watches_of(&mut graph, &program, place, span);
        let mut parts =
            vec![at_point(&mut graph, &program, place, [OFF_CENTRE; TIME], Some(1.0))[program.ids.len() - 1]];
        parts.extend(graph.parts_in(&program, TIME));
        let parts = with_slopes(&mut graph, &parts);
        let mut parts = Curves::new(&graph, &parts);
        let after_last = parts.all_at(span.start + span.rounding(span.start)).collect();
        let influence = Influence::new(program, place, Bounds::between(span.start, span.end));
        Self { span, watches, influence, parts, last: span.start, after_last, pending: None }
    }

    /// The first time before `until` from which it passes over breakpoints, since they come too fast.
    pub fn first_crowd(mut self, until: f64) -> Option<f64> {
        loop {
            let is_over = self.crossing().is_none_or(|time| time >= until);
            let crowd = self.watches.iter().find_map(|watch| watch.crowd);
            if is_over || crowd.is_some() {
                return crowd.filter(|&time| time < until);
            }
        }
    }

    /// The next crossing that matters.
    fn crossing(&mut self) -> Option<f64> {
        loop {
            // Of equal ones this is the first, and so an inner function moves before those around it.
            let index =
                (0..self.watches.len()).min_by(|&a, &b| self.watches[a].time.total_cmp(&self.watches[b].time))?;
            let Watch { time, ref inner, .. } = self.watches[index];
            if time >= self.span.end {
                return None;
            }
            let horizon = inner.iter().map(|&inner| self.watches[inner].time).fold(self.span.end, f64::min);
            let is_breakpoint = self.watches[index].advance(horizon, &mut self.influence);
            if is_breakpoint && time > self.last + self.span.clearance(time) {
                return Some(time);
            }
        }
    }

    /// A time since the last breakpoint at which the formula is far from where it starts and ends. A step from one
    /// foot of `max(0, (t - 1) * (2 - t))` to the other would see nothing.
    fn hump(&mut self, until: f64, before: &[Tangent<f64>]) -> Option<Breakpoint> {
        let time = self.last + OFF_CENTRE * (until - self.last);
        let stands_out = |(inside, (first, last)): (Tangent<f64>, (&Tangent<f64>, &Tangent<f64>))| {
            let excess = (inside.value - first.value.midpoint(last.value)).abs();
            excess > (last.value - first.value).abs() + NOISE * inside.value.abs()
        };
        let has_room = time - self.last > ABRUPT * self.span.rounding(time);
        let has_hump = has_room && self.parts.all_at(time).zip(self.after_last.iter().zip(before)).any(stands_out);
        has_hump.then_some(Breakpoint::bend(time))
    }

    /// Whether the slope of a part jumps by enough to show over a `stretch` of time.
    fn kinks(before: &[Tangent<f64>], after: &[Tangent<f64>], stretch: f64) -> bool {
        before.iter().zip(after).any(|(before, after)| {
            let size = before.value.abs() + stretch * before.slope.abs();
            stretch * (after.slope - before.slope).abs() > NOISE.sqrt() * size
        })
    }

    /// Whether a part in t alone jumps, given the parts at this distance before and after.
    fn jumps(before: &[Tangent<f64>], after: &[Tangent<f64>], distance: f64) -> bool {
        before.iter().zip(after).skip(1).any(|(before, after)| {
            let explained = ABRUPT * distance * (before.slope.abs().max(after.slope.abs()));
            let change = (after.value - before.value).abs();
            let is_continuous = change <= explained.max(NOISE * before.value.abs());
            // A part in a branch that is not taken may have no value on either side.
            !is_continuous && (before.value.is_finite() || after.value.is_finite())
        })
    }
}

impl Iterator for Sweep {
    type Item = Breakpoint;

    fn next(&mut self) -> Option<Breakpoint> {
        if self.pending.is_some() || self.last >= self.span.end {
            return self.pending.take();
        }
        let crossing = self.crossing();
        if crossing.is_none() && self.last == self.span.start {
            return None;
        }
        let time = crossing.unwrap_or(self.span.end);
        let distance = self.span.rounding(time) / 2.0;
        let before: Vec<_> = self.parts.all_at(time - distance).collect();
        let hump = self.hump(time, &before);
        let stretch = time - std::mem::replace(&mut self.last, time);
        self.after_last.clear();
        self.after_last.extend(self.parts.all_at(time + distance));
        self.pending = crossing.map(|time| Breakpoint {
            time,
            is_jump: Self::jumps(&before, &self.after_last, distance),
            is_kink: Self::kinks(&before, &self.after_last, stretch),
        });
        hump.or_else(|| self.pending.take())
    }
}

/// What each node becomes at these shares of the axes. An array takes the first share of its range.
fn at_point(graph: &mut Graph, program: &Program, place: Place, shares: [f64; TIME], u: Option<f64>) -> Vec<Id> {
    let ranges: Vec<Extremes> = graph.arrays.iter().map(|array| Extremes::of(&array.values)).collect();
    let between = |low: f64, high: f64, share: f64| (1.0 - share) * low + share * high;
    graph.substitute(&program.ids, |node| match node {
        Node::Variable(axis @ ..TIME) => Some(between(place[axis].low, place[axis].high, shares[axis])),
        Node::Variable(UNKNOWN) => u,
        Node::Array(array) => Some(between(ranges[array].low, ranges[array].high, shares[0])),
        _ => None,
    })
}

/// An argument that depends on the place too is watched at the corners and the centre. Whatever moves through the
/// body is then seen as it enters, on its way and as it leaves.
fn watches_of(graph: &mut Graph, program: &Program, place: Place, span: Span) -> Vec<Watch> {
    let corner = |number: usize| std::array::from_fn(|axis| (number >> axis & 1) as f64);
    let mut seen = HashSet::new();
    // With the index in the program, and the node at its point.
    let mut arguments: Vec<(usize, Id, Argument)> = Vec::new();
    for shares in (0..1 << TIME).map(corner).chain([[0.5; TIME]]) {
        for (index, id) in at_point(graph, program, place, shares, None).into_iter().enumerate() {
            if graph.variables(id).has(TIME) && seen.insert((index, id)) {
                let own = arguments_of(graph, id, span).into_iter().filter(|own| graph.is_function_of(own.id, TIME));
                arguments.extend(own.map(|argument| (index, id, argument)));
            }
        }
    }
    let (ids, functions): (Vec<Id>, Vec<Id>) = arguments.iter().map(|(_, id, argument)| (argument.id, *id)).unzip();
    let curves = with_slopes(graph, &ids);
    let watch = |(number, ((index, _, Argument { levels, feature, .. }), curve))| {
        let argument = Curves::new(graph, &[curve]);
        let inner = (0..number).filter(|&earlier| argument.need(functions[earlier])).collect();
        Watch::new(Crossings { argument, levels, span }, feature, index, inner)
    };
    arguments.into_iter().zip(curves).enumerate().map(watch).collect()
}

fn with_slopes(graph: &mut Graph, ids: &[Id]) -> Vec<Curve> {
    ids.iter().zip(graph.derivatives(ids, TIME)).map(|(&value, slope)| Curve { value, slope }).collect()
}
