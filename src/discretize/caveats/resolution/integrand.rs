//! What the total of each kind of field is.

use crate::discretize::caveats::body::{Body, Cell};
use crate::discretize::caveats::probe::{Budget, Probe, Region};
use crate::discretize::caveats::sampling::{Kind, Place, Point, SampledField, Samples};
use crate::problem::Surface;
use crate::problem::formula::{Bounds, Formula, Function, Id, Node, TIME, UNKNOWN};

/// So many later materials are taken out of a material's region. A stack of layers needs only the next.
const MOST_COVERS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantity {
    /// The field's own integral.
    Amount,
    /// That of its reciprocal.
    Resistance,
    /// Where it is not zero, and no later material lies.
    Volume,
    /// Its integral above its median, weighed by the capacity.
    Content,
    /// Its integral over time, above its lowest value.
    Exposure,
}

impl Quantity {
    pub fn all_of(kind: Kind) -> &'static [Self] {
        match kind {
            Kind::Load | Kind::Capacity => &[Self::Amount],
            Kind::Conductivity => &[Self::Resistance, Self::Amount],
            Kind::Region => &[Self::Volume],
            Kind::Initial => &[Self::Content],
            Kind::Level => &[Self::Exposure],
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Amount => "its total",
            Self::Resistance => "the total resistance",
            Self::Volume => "the material's volume",
            Self::Content => "the content that stands out from the rest",
            Self::Exposure => "the area of its pulses",
        }
    }
}

/// A quantity of a field, on any samples.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub body: &'a Body<'a>,
    pub sampled: &'a SampledField,
    pub quantity: Quantity,
    /// Of each material.
    pub capacities: &'a [Option<f64>],
}

impl<'a> Subject<'a> {
    /// The field's formula and then those that cover it, if they can be searched and one of them can jump.
    pub fn formulas(self) -> Option<Vec<&'a Formula>> {
        let mut formulas = vec![self.sampled.searchable()?];
        if let (Quantity::Volume, Place::Material(index)) = (self.quantity, self.sampled.samples[0].place) {
            for material in self.body.problem().materials()[index + 1..].iter().take(MOST_COVERS) {
                formulas.push(material.region.as_formula().filter(|formula| formula.array_numbers().is_empty())?);
            }
        }
        let has_node = |test: fn(&Formula, Id) -> bool| {
            formulas
                .iter()
                .any(|formula| formula.graph.program(formula.root).ids.into_iter().any(|id| test(formula, id)))
        };
        (has_node(can_jump) && !has_node(moves_with_u)).then_some(formulas)
    }
}

/// Whether a node without u can be as steep as a jump.
fn can_jump(formula: &Formula, id: Id) -> bool {
    let is_steep = match formula.graph.node(id) {
        Node::Apply(function, _) => {
            function.jumps() || matches!(function.name(), Some("tanh" | "erf" | "erfc" | "atan" | "min" | "max"))
        }
        node => matches!(node, Node::Lookup(..)),
    };
    is_steep && !formula.graph.variables(id).has(UNKNOWN)
}

/// Whether a node has a jump whose place or time depends on u.
fn moves_with_u(formula: &Formula, id: Id) -> bool {
    let variables = formula.graph.variables(id);
    let Node::Apply(function, _) = formula.graph.node(id) else { return false };
    let jumps = function.jumps() && !matches!(function, Function::And | Function::Or);
    jumps && variables.has(UNKNOWN) && (variables.has_space() || variables.has(TIME))
}

pub(super) struct Integrand<'a> {
    subject: Subject<'a>,
    field: Probe<'a>,
    covers: Vec<Probe<'a>>,
    /// The axes along which a point is compared with its sample.
    snapped: [bool; 4],
}

impl<'a> Integrand<'a> {
    pub fn new(subject: Subject<'a>, formulas: &[&Formula], samples: &'a Samples, budget: &'a Budget) -> Self {
        let mut probes: Vec<Probe> =
            formulas.iter().map(|formula| Probe::new(formula, formula.root, samples, budget)).collect();
        // Values, and surfaces inside the box, have no total in space.
        let is_inside = matches!(samples.place, Place::Surface(Surface::Void | Surface::Hold(_)));
        let has_space = subject.quantity != Quantity::Exposure && !is_inside;
        let snapped = std::array::from_fn(|axis| {
            // An equality means its sample.
            let has_equality = formulas.iter().zip(&probes).any(|(formula, probe)| {
                let is_equality =
                    |id| matches!(formula.graph.node(id), Node::Apply(Function::Equal | Function::NotEqual, _));
                probe.ids().iter().any(|&id| is_equality(id) && formula.graph.variables(id).has(axis))
            });
            let has_samples = if axis == TIME { !samples.lines[TIME].is_chosen } else { has_space };
            has_samples && !has_equality && probes.iter().any(|probe| probe.varies_along(axis))
        });
        Self { subject, field: probes.remove(0), covers: probes, snapped }
    }

    pub fn samples(&self) -> &Samples {
        self.field.samples
    }

    pub fn budget(&self) -> &Budget {
        self.field.budget
    }

    pub fn is_snapped(&self, axis: usize) -> bool {
        self.snapped[axis]
    }

    pub fn varies_along(&self, axis: usize) -> bool {
        self.snapped[axis] || self.field.varies_along(axis)
    }

    pub fn sample_for(&self, point: Point) -> Point {
        let lines = &self.samples().lines;
        std::array::from_fn(|axis| if self.snapped[axis] { lines[axis].sample_for(point[axis]) } else { point[axis] })
    }

    pub fn value(&self, point: Point) -> f64 {
        let value = self.field.value(point);
        match self.subject.quantity {
            Quantity::Resistance => value.recip(),
            Quantity::Volume => f64::from(value != 0.0 && self.covers.iter().all(|cover| cover.value(point) == 0.0)),
            _ => value,
        }
    }

    pub fn bounds(&self, region: &Region) -> Bounds {
        let own = self.field.bounds(region);
        match self.subject.quantity {
            Quantity::Resistance if own.contains(0.0) => Bounds::ALL,
            Quantity::Resistance => own.map(f64::recip),
            Quantity::Volume if own == Bounds::ZERO => own,
            Quantity::Volume => {
                let mut is_whole = !own.contains(0.0);
                for cover in self.covers.iter().map(|cover| cover.bounds(region)) {
                    if !cover.contains(0.0) {
                        return Bounds::ZERO;
                    }
                    is_whole &= cover == Bounds::ZERO;
                }
                Bounds { low: f64::from(is_whole), high: 1.0 }
            }
            _ => own,
        }
    }

    /// The weight of a point, which is zero where the field does not apply.
    pub fn density(&self, point: Point) -> f64 {
        let Subject { body, quantity, capacities, .. } = self.subject;
        let lines = &self.samples().lines;
        // The samples may be finer than the body's cells.
        let mut cell = Cell::default();
        let mut nearest_node = [0; 3];
        for (axis, ruler) in body.problem().rulers.iter().enumerate() {
            let (position, share) = ruler.locate(lines[axis].coordinate(point[axis]));
            cell[axis] = position;
            nearest_node[axis] = position + usize::from(share > 0.5);
        }
        let material = || body.material(cell);
        let is_held = || body.volumes.shape.is_held(body.node(nearest_node));
        let applies = match self.samples().place {
            Place::Material(index) => quantity == Quantity::Volume || material() == Some(index),
            Place::Body => body.is_solid(cell) && !is_held(),
            Place::Surface(Surface::Face(_)) => body.is_solid(cell),
            Place::Surface(_) => true,
        };
        let capacity = material().filter(|_| quantity == Quantity::Content).and_then(|index| capacities[index]);
        f64::from(applies) * capacity.unwrap_or(1.0) * body.metric(lines[0].coordinate(point[0]))
    }

    /// What the field's size is counted from, given some values with their weights.
    pub fn baseline(&self, draws: impl Iterator<Item = [f64; 2]>) -> f64 {
        let mut draws: Vec<[f64; 2]> = draws.filter(|&[_, weight]| weight > 0.0).collect();
        draws.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let mut below = match self.subject.quantity {
            Quantity::Content => draws.iter().map(|[_, weight]| weight / 2.0).sum(),
            Quantity::Exposure => 0.0,
            _ => return 0.0,
        };
        let reached = draws.into_iter().find(|[_, weight]| {
            below -= weight;
            below <= 0.0
        });
        reached.map_or(0.0, |[value, _]| value)
    }

    /// A temperature that is switched up to a step early or late has an error that any scheme has.
    pub fn ordinary_error(&self) -> f64 {
        if self.subject.quantity != Quantity::Exposure {
            return 0.0;
        }
        let lines = &self.samples().lines;
        let volume: f64 = lines.iter().map(|line| line.length(line.covered())).product();
        let metric = self.subject.body.metric(lines[0].coordinate(lines[0].extent.high));
        self.bounds(&lines.each_ref().map(|line| line.extent)).width() * metric * volume
            / lines[TIME].intervals() as f64
    }
}
