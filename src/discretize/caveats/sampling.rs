//! Which fields are checked, and where the scheme samples each.

use std::ops::Range;

use crate::discretize::Ends;
use crate::problem::formula::{Bounds, TIME};
use crate::problem::{Datum, Field, Law, Operator, Problem, Property, Ruler, Surface};

/// Positions along x, y, z and t, counted in cells and steps. Only [`Line`] knows how they are spaced.
pub(super) type Point = [f64; 4];

/// Enough to meet most regions of a field, and few enough to try each feature against them all.
const SCATTERED_POINTS: usize = 12;
/// The fractional parts of √2, √3, √5 and √7, whose multiples spread evenly and avoid round numbers.
const SCATTER: Point = [0.414_213_562_373, 0.732_050_807_569, 0.236_067_977_5, 0.645_751_311_065];

pub(super) struct SampledField {
    pub key: String,
    pub field: Field,
    pub scale: Scale,
    pub samples: Vec<Samples>,
}

/// How the values of a field are compared.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scale {
    Linear,
    /// By ratios, for a coefficient whose small values matter as much as its large ones.
    Logarithmic,
}

impl Scale {
    pub fn level(self, value: f64) -> f64 {
        match self {
            Self::Linear => value,
            Self::Logarithmic => value.ln(),
        }
    }
}

/// The product of the samples on a line for each of x, y, z and t.
#[derive(Clone)]
pub(super) struct Samples {
    pub lines: [Line; 4],
    /// Whether they lie on a face of the box, whose rim belongs to other faces too.
    pub is_face: bool,
}

impl Samples {
    fn with(&self, axis: usize, line: Line) -> Self {
        let mut samples = self.clone();
        samples.lines[axis] = line;
        samples
    }

    /// Kept to a face. Another surface may lie anywhere.
    fn on(&self, surface: Surface) -> Self {
        let Surface::Face(face) = surface else { return self.clone() };
        let ruler = self.lines[face.axis].ruler.clone();
        let position = if face.is_upper { ruler.intervals() } else { 0.0 };
        Self { is_face: true, ..self.with(face.axis, Line::fixed(ruler, position)) }
    }

    pub fn scattered(&self) -> impl Iterator<Item = Point> {
        (1..=SCATTERED_POINTS).map(|index| {
            std::array::from_fn(|axis| {
                let extent = self.lines[axis].extent;
                extent.low + extent.width() * (index as f64 * SCATTER[axis]).fract()
            })
        })
    }
}

#[derive(Clone)]
pub(super) struct Line {
    ruler: Ruler,
    /// The positions that the samples stand for.
    pub extent: Bounds,
    pub count: usize,
    first: f64,
    /// This many first samples lie at the ends of their steps.
    smoothed: usize,
}

impl Line {
    fn new(ruler: Ruler, first: f64, count: usize) -> Self {
        Self { extent: Bounds { low: 0.0, high: ruler.intervals() }, ruler, count, first, smoothed: 0 }
    }

    fn fixed(ruler: Ruler, position: f64) -> Self {
        Self { extent: Bounds::point(position), ..Self::new(ruler, position, 1) }
    }

    pub fn coordinate(&self, position: f64) -> f64 {
        self.ruler.at(position)
    }

    /// The coordinates of the whole axis, even if the samples keep to one end.
    pub fn domain(&self) -> Bounds {
        Bounds::between(self.coordinate(0.0), self.coordinate(self.ruler.intervals()))
    }

    pub fn sample(&self, index: usize) -> f64 {
        index as f64 + if index < self.smoothed { 1.0 } else { self.first }
    }

    /// The indices of the samples within `positions`, and perhaps of one more on each side.
    pub fn samples_near(&self, positions: Bounds) -> Range<usize> {
        (positions.low - 1.0) as usize..self.count.min(positions.high as usize + 1)
    }

    /// The position of the sample that has this coordinate.
    pub fn find(&self, coordinate: f64) -> Option<f64> {
        let mut indices = 0..self.count;
        while !indices.is_empty() {
            let middle = indices.start + indices.len() / 2;
            match self.coordinate(self.sample(middle)) {
                found if found == coordinate => return Some(self.sample(middle)),
                found if found < coordinate => indices.start = middle + 1,
                _ => indices.end = middle,
            }
        }
        None
    }
}

#[derive(Default)]
struct Fields(Vec<SampledField>);

impl Fields {
    /// A field that serves several faces or axes is listed once, with all its samples.
    fn add(&mut self, Datum { key, field }: Datum, scale: Scale, samples: Samples) {
        let key = key.strip_prefix("equation.").unwrap_or(&key).to_string();
        match self.0.iter_mut().find(|known| known.key == key) {
            Some(known) => known.samples.push(samples),
            None => self.0.push(SampledField { key, field, scale, samples: vec![samples] }),
        }
    }
}

pub(super) fn fields_of(problem: &Problem) -> Vec<SampledField> {
    let time = problem.time;
    // Axes that the box lacks keep this line, which no formula reads.
    let mut unknowns = Samples { lines: std::array::from_fn(|_| Line::fixed(time.ruler(), 0.0)), is_face: false };
    let mut nodes = unknowns.with(TIME, Line::new(time.ruler(), 0.0, time.steps + 1));
    let mut cells = unknowns.clone();
    for (index, (axis, ruler)) in problem.axes.iter().zip(&problem.rulers).enumerate() {
        let unknown = Ends::of(problem, index).unknown(axis.cells);
        unknowns.lines[index] = Line::new(ruler.clone(), unknown.start as f64, unknown.len());
        nodes.lines[index] = Line::new(ruler.clone(), 0.0, axis.cells + 1);
        cells.lines[index] = Line::new(ruler.clone(), 0.5, axis.cells);
    }
    let steps = Line { smoothed: time.smoothing_steps, ..Line::new(time.ruler(), time.theta, time.steps) };
    let cells_in_steps = cells.with(TIME, steps.clone());
    let unknowns_in_steps = unknowns.with(TIME, steps);

    let mut fields = Fields::default();
    fields.add(Datum::new("source", &problem.fields.source), Scale::Linear, unknowns_in_steps.clone());
    fields.add(Datum::new("initial", &problem.fields.initial), Scale::Linear, unknowns.clone());
    for surface in problem.surfaces() {
        match problem.law(surface) {
            Law::Value(value) => fields.add(value, Scale::Linear, nodes.on(surface)),
            Law::Inflow { flux, transfer, ambient } => {
                fields.add(flux, Scale::Linear, cells_in_steps.on(surface));
                fields.add(transfer, Scale::Linear, cells_in_steps.on(surface));
                fields.add(ambient, Scale::Linear, cells_in_steps.on(surface));
            }
            Law::Periodic => {}
        }
    }
    fields.add(Datum::new("decay", &problem.fields.decay), Scale::Linear, unknowns_in_steps.clone());
    for axis in 0..problem.axes.len() {
        if let Operator::Diffusion(field) = &problem.operator {
            fields.add(
                Datum::new("diffusivity", field),
                Scale::Logarithmic,
                unknowns_in_steps.with(axis, cells.lines[axis].clone()),
            );
        }
        for (index, material) in
            problem.materials().iter().enumerate().filter(|(_, material)| axis < material.conductivity.len())
        {
            let Datum { key, field } = material.datum(index, Property::Conductivity(axis));
            let key = if material.conductivity.len() > 1 { format!("{key}[{}]", axis + 1) } else { key };
            fields.add(Datum { key, field }, Scale::Logarithmic, cells_in_steps.clone());
        }
    }
    let properties = [
        (Property::Region, Scale::Linear, &cells),
        (Property::Capacity, Scale::Logarithmic, &cells_in_steps),
        (Property::Source, Scale::Linear, &cells_in_steps),
    ];
    for (property, scale, samples) in properties {
        problem.property(property).into_iter().for_each(|datum| fields.add(datum, scale, samples.clone()));
    }
    fields.0
}
