//! The times on which chosen steps must land: where the data jump or bend, and across their narrow smooth features.
//!
//! Each nonlinear function in a formula has levels of its argument, between which it is smooth and has no detail
//! (`levels`). Interval bounds find where an argument first crosses one (`crossing`). A `sweep` follows all arguments
//! of one formula through the run, and drops the crossings that cannot reach its value (`influence`). Here the sweeps
//! of all fields are merged.

mod crossing;
mod curves;
mod influence;
mod levels;
mod span;
mod sweep;
#[cfg(test)]
mod tests;
mod watch;

use std::iter::Peekable;

use self::span::Span;
use self::sweep::Sweep;
use crate::problem::formula::{Bounds, TIME};
use crate::problem::{Axis, Datum, FieldKind, Operator, Problem, Property, Surface};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Breakpoint {
    pub time: f64,
    /// Otherwise the data are continuous there.
    pub is_jump: bool,
    /// Whether their slope jumps.
    pub is_kink: bool,
}

impl Breakpoint {
    fn bend(time: f64) -> Self {
        Self { time, is_jump: false, is_kink: false }
    }
}

/// The coordinates at which a field is used.
type Place = [Bounds; TIME];
/// In rising order.
type Source = Box<dyn Iterator<Item = Breakpoint> + Send>;

/// The breakpoints strictly between the start and the end, in rising order. They are found as they are asked for.
///
/// Switches within 16 ε · max(|t|, |start|) of each other are one breakpoint, whose time is that near to each.
pub(crate) struct Breakpoints {
    span: Span,
    sources: Vec<Peekable<Source>>,
    last: f64,
}

impl Breakpoints {
    pub fn new(problem: &Problem) -> Self {
        let time = problem.time;
        let span = Span { start: time.start, end: time.end };
        let mut sources: Vec<Source> = Vec::new();
        let (mut has_array, mut has_closure) = (false, false);
        for (Datum { field, .. }, place) in data_of(problem) {
            match &field.0 {
                FieldKind::Formula(formula) if formula.variables().has(TIME) => {
                    sources.push(Box::new(Sweep::new(formula, place, span)));
                }
                FieldKind::Formula(_) => {}
                FieldKind::Array(_) => has_array |= field.depends_on_time(problem.axes.len()),
                // It cannot be searched, so it is sampled as finely as equal steps would, unless the user knows better.
                FieldKind::Closure(closure) => {
                    has_closure |= closure.may_depend_on_time() && time.max_step.is_infinite();
                }
            }
        }
        if has_array || has_closure {
            let at = move |step| Breakpoint { is_kink: has_array, ..Breakpoint::bend(time.at(step as f64)) };
            sources.push(Box::new((1..time.steps).map(at)));
        }
        Self { span, sources: sources.into_iter().map(Iterator::peekable).collect(), last: span.start }
    }

    /// The next switch of any field, together with those that only rounding parts from it.
    fn merged(&mut self) -> Option<Breakpoint> {
        let first = self.sources.iter_mut().filter_map(|source| Some(source.peek()?.time)).reduce(f64::min)?;
        let reach = first + self.span.rounding(first);
        let mut times = Bounds::point(first);
        let (mut is_jump, mut is_kink) = (false, false);
        for source in &mut self.sources {
            while let Some(switch) = source.next_if(|switch| switch.time <= reach) {
                times.high = times.high.max(switch.time);
                is_jump |= switch.is_jump;
                is_kink |= switch.is_kink;
            }
        }
        let middle = times.low.midpoint(times.high);
        let time = self.span.short_decimal_near(middle).filter(|&decimal| decimal > self.last).unwrap_or(middle);
        Some(Breakpoint { time, is_jump, is_kink })
    }
}

impl Iterator for Breakpoints {
    type Item = Breakpoint;

    fn next(&mut self) -> Option<Breakpoint> {
        let span = self.span;
        let next = std::iter::from_fn(|| self.merged()).find(|next| span.is_inside(next.time))?;
        self.last = next.time;
        Some(next)
    }
}

/// A field that switches too often to follow, before the time `until`: its key, and when that starts.
pub(super) fn first_crowd(problem: &Problem, until: f64) -> Option<(String, f64)> {
    let span = Span { start: problem.time.start, end: problem.time.end };
    data_of(problem).into_iter().find_map(|(Datum { key, field }, place)| {
        let formula = field.as_formula().filter(|formula| formula.variables().has(TIME))?;
        Some((key, Sweep::new(formula, place, span).first_crowd(until)?))
    })
}

/// The fields that drive the solution.
fn data_of(problem: &Problem) -> Vec<(Datum, Place)> {
    let extent = |axis: &Axis| Bounds::between(axis.start, axis.end);
    let body: Place = std::array::from_fn(|axis| problem.axes.get(axis).map_or(Bounds::ZERO, extent));
    let mut of_body = vec![Datum::new("source", &problem.fields.source), Datum::new("decay", &problem.fields.decay)];
    if let Operator::Diffusion(field) = &problem.operator {
        of_body.push(Datum::new("diffusivity", field));
    }
    for (index, material) in problem.materials().iter().enumerate() {
        let properties = (0..material.conductivity.len()).map(Property::Conductivity);
        let properties = properties.chain([Property::Capacity, Property::Source]);
        of_body.extend(properties.map(|property| material.datum(index, property)));
    }
    let mut data: Vec<_> = of_body.into_iter().map(|datum| (datum, body)).collect();
    for surface in problem.surfaces() {
        let mut place = body;
        if let Surface::Face(face) = surface {
            let Bounds { low, high } = body[face.axis];
            place[face.axis] = Bounds::point(if face.is_upper { high } else { low });
        }
        data.extend(problem.law(surface).data().into_iter().map(|datum| (datum.clone(), place)));
    }
    data
}
