//! Finds equalities that hold at no sample, and fields that are zero at every one.

use super::heading;
use crate::discretize::caveats::probe::{Budget, Probe};
use crate::discretize::caveats::sampling::{Point, SampledField, Samples};
use crate::discretize::caveats::wording::typed;
use crate::problem::formula::{Bounds, Formula, Function, Id, Node, TIME, VARIABLES};

/// A test such as `x == 0.3`.
struct Equality {
    axis: usize,
    coordinate: f64,
}

fn equalities(formula: &Formula, ids: &[Id]) -> impl Iterator<Item = Equality> {
    let graph = &formula.graph;
    ids.iter().filter_map(|&id| {
        let Node::Apply(Function::Equal | Function::NotEqual, [a, b, _]) = graph.node(id) else { return None };
        match (graph.node(a), graph.node(b)) {
            (Node::Variable(axis), Node::Number(bits)) | (Node::Number(bits), Node::Variable(axis)) => {
                (axis <= TIME).then_some(Equality { axis, coordinate: f64::from_bits(bits) })
            }
            _ => None,
        }
    })
}

/// A point at which the field's equalities hold, one for each axis, since scattered points never meet them.
pub(super) fn named_positions(formula: &Formula, field: &Probe) -> Option<Point> {
    let scattered = field.samples.scattered().next()?;
    let mut point = scattered;
    for Equality { axis, coordinate } in equalities(formula, field.ids()) {
        point[axis] = field.samples.lines[axis].find(coordinate).unwrap_or(point[axis]);
    }
    (point != scattered).then_some(point)
}

pub(super) fn missed_equality(sampled: &SampledField, formula: &Formula) -> Option<String> {
    let budget = Budget::default();
    let field = Probe::new(formula, formula.root, sampled.samples.first()?, &budget);
    let is_missed = |&Equality { axis, coordinate }: &Equality| {
        let lines = || sampled.samples.iter().map(|samples| &samples.lines[axis]);
        let domain = field.samples.lines[axis].domain();
        // The ends are left out, since a definition that names a face may serve the interior too.
        let is_inside = domain.low < coordinate && coordinate < domain.high;
        let is_instant = axis == TIME && !field.varies_along(TIME);
        is_inside && !is_instant && lines().all(|line| line.is_chosen || line.find(coordinate).is_none())
    };
    let Equality { axis, coordinate } = equalities(formula, field.ids()).find(is_missed)?;
    if field.samples.lines[axis].is_chosen {
        let (key, instant) = (&sampled.key, typed(coordinate));
        return Some(format!("`t == {instant}` in `{key}` lasts no time, so it has no effect; write a range of times"));
    }
    let unit = if axis == TIME { "step" } else { "cell" };
    Some(format!(
        "{}: `{} == {}` holds at no sample, so it has no effect; choose the {unit}s so that a sample falls there, or \
         write a range at least one {unit} wide",
        heading(&sampled.key, axis),
        VARIABLES[axis],
        typed(coordinate)
    ))
}

pub(super) fn zero_field(sampled: &SampledField, formula: &Formula, budget: &Budget) -> Option<String> {
    let is_zero = |samples: &Samples| is_zero_at_samples(&Probe::new(formula, formula.root, samples, budget));
    if !sampled.samples.iter().all(is_zero) {
        return None;
    }
    let field = Probe::new(formula, formula.root, sampled.samples.first()?, budget);
    // A factor of zero switches a field off on purpose, and a run that carries on may start after its end.
    let start = field.samples.lines[TIME].coordinate(0.0);
    let times = Bounds { low: start, high: if field.varies_along(TIME) { f64::INFINITY } else { start } };
    let is_switched_off = field.bounds_over(|axis| if axis == TIME { times } else { Bounds::ALL }) == Bounds::ZERO;
    // A known solution such as x(1 − x) often serves as its own boundary values.
    let compares = |&id: &Id| {
        matches!(formula.graph.node(id), Node::Apply(Function::Less | Function::LessOrEqual | Function::Equal, _))
    };
    let is_meant = is_switched_off || field.samples.is_face() && !field.ids().iter().any(compares);
    let cure = "check that it lies within the domain and the time span, in their units, or leave it out";
    (!is_meant).then(|| format!("`{}` is zero at every sample, so it has no effect; {cure}", sampled.key))
}

/// Halves boxes of sample indices until each is seen to be zero. False if the budget does not suffice.
fn is_zero_at_samples(field: &Probe) -> bool {
    let lines = &field.samples.lines;
    let all: [_; 4] = std::array::from_fn(|axis| 0..if field.varies_along(axis) { lines[axis].count } else { 1 });
    let mut pending = vec![all];
    while let Some(indices) = pending.pop() {
        let middle = indices.each_ref().map(|range| range.start + range.len() / 2);
        if field.value(std::array::from_fn(|axis| lines[axis].sample(middle[axis]))) != 0.0 {
            return false;
        }
        let region = std::array::from_fn(|axis| match (&lines[axis], &indices[axis]) {
            (line, range) if line.is_chosen => Bounds::between(range.start as f64, range.end as f64),
            (line, range) => Bounds::between(line.sample(range.start), line.sample(range.end - 1)),
        });
        let longest =
            (0..indices.len()).filter(|&axis| indices[axis].len() > 1).max_by_key(|&axis| indices[axis].len());
        if let Some(axis) = longest
            && field.bounds(&region) != Bounds::ZERO
        {
            let (mut lower, mut upper) = (indices.clone(), indices);
            lower[axis].end = middle[axis];
            upper[axis].start = middle[axis];
            pending.extend([lower, upper]);
        } else if longest.is_none() && lines[TIME].is_chosen && field.bounds(&region) != Bounds::ZERO {
            return false;
        }
    }
    true
}
