//! Which fields are checked, and where the scheme samples each.

use std::collections::HashMap;
use std::ops::Range;

use crate::discretize::Ends;
use crate::problem::formula::{Bounds, Formula, TIME};
use crate::problem::{Datum, Field, Law, Operator, Problem, Property, Ruler, Surface};

/// Positions along x, y, z and t, counted in cells and steps. Only [`Line`] knows how they are spaced.
pub(super) type Point = [f64; 4];

/// Enough to meet most regions of a field, and few enough to try each feature against them all.
const SCATTERED_POINTS: usize = 12;
/// The fractional parts of √2, √3, √5 and √7, whose multiples spread evenly and avoid round numbers.
const SCATTER: Point = [0.414_213_562_373, 0.732_050_807_569, 0.236_067_977_5, 0.645_751_311_065];

/// A number in [0, 1) that seems random, by SplitMix64. Unlike evenly spread ones, these beat with no period.
pub(super) fn scrambled(number: usize) -> f64 {
    let mixed = (number as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    ((mixed ^ (mixed >> 31)) >> 11) as f64 / (1u64 << 53) as f64
}

pub(super) struct SampledField {
    pub key: String,
    pub field: Field,
    pub kind: Kind,
    /// At least one.
    pub samples: Vec<Samples>,
}

impl SampledField {
    /// Its formula, if that has a value between the samples.
    pub fn searchable(&self) -> Option<&Formula> {
        let lacks_u = self.field.depends_on_u() && self.samples[0].u.is_nan();
        self.field.as_formula().filter(|formula| !lacks_u && formula.array_numbers().is_empty())
    }
}

/// What a field's values mean.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A source, a flux, a transfer or a decay.
    Load,
    /// A value or an ambient.
    Level,
    Initial,
    Conductivity,
    Capacity,
    Region,
}

impl Kind {
    /// Whether its values compare by ratios, as small ones matter as much as large ones.
    pub fn is_logarithmic(self) -> bool {
        matches!(self, Self::Conductivity | Self::Capacity)
    }
}

/// Where a field applies.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Place {
    Body,
    Material(usize),
    Surface(Surface),
}

/// The product of the samples on a line for each of x, y, z and t.
#[derive(Clone)]
pub(super) struct Samples {
    pub lines: [Line; 4],
    pub place: Place,
    /// The one value of u at which formulas are tried, or NaN while none is known.
    pub u: f64,
}

impl Samples {
    fn with(&self, axis: usize, line: Line) -> Self {
        let mut samples = self.clone();
        samples.lines[axis] = line;
        samples
    }

    /// Kept to a face. Another surface may lie anywhere.
    fn on(&self, surface: Surface) -> Self {
        let mut samples = Self { place: Place::Surface(surface), ..self.clone() };
        if let Surface::Face(face) = surface {
            let ruler = self.lines[face.axis].ruler.clone();
            let position = if face.is_upper { ruler.intervals() } else { 0.0 };
            samples.lines[face.axis] = Line::fixed(ruler, position);
        }
        samples
    }

    fn in_material(&self, index: usize) -> Self {
        Self { place: Place::Material(index), ..self.clone() }
    }

    /// Whether they lie on a face of the box, whose rim belongs to other faces too.
    pub fn is_face(&self) -> bool {
        matches!(self.place, Place::Surface(Surface::Face(_)))
    }

    /// At the same times, and at the centres of all cells.
    pub fn at_centres(&self, problem: &Problem) -> Self {
        let mut samples = self.clone();
        for (line, ruler) in samples.lines.iter_mut().zip(&problem.rulers) {
            *line = Line::new(ruler.clone(), 0.5, ruler.intervals() as usize);
        }
        samples
    }

    /// Makes them what they are with an `accuracy`.
    pub fn choose_steps(&mut self) {
        let time = &mut self.lines[TIME];
        if !time.is_fixed() {
            *time = Line::chosen(time.ruler.clone());
        }
    }

    /// As they would be with so many cells and steps.
    pub fn refined(&self, intervals: [usize; 4]) -> Self {
        Self { lines: std::array::from_fn(|axis| self.lines[axis].refined(intervals[axis])), ..*self }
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
    /// Each sample stands for one interval's length. That of the first starts here.
    start: f64,
    /// Whether the first sample stands for the end of the axis too.
    wraps: bool,
    /// Whether the solver puts samples wherever they are needed. The intervals then serve only to count positions.
    pub is_chosen: bool,
}

impl Line {
    fn new(ruler: Ruler, first: f64, count: usize) -> Self {
        let extent = Bounds { low: 0.0, high: ruler.intervals() };
        Self { extent, ruler, count, first, smoothed: 0, start: first - 0.5, wraps: false, is_chosen: false }
    }

    fn chosen(ruler: Ruler) -> Self {
        let count = ruler.intervals() as usize;
        Self { is_chosen: true, ..Self::new(ruler, 0.5, count) }
    }

    fn fixed(ruler: Ruler, position: f64) -> Self {
        Self { extent: Bounds::point(position), ..Self::new(ruler, position, 1) }
    }

    pub fn coordinate(&self, position: f64) -> f64 {
        self.ruler.at(position)
    }

    pub fn intervals(&self) -> usize {
        self.ruler.intervals() as usize
    }

    pub fn is_graded(&self) -> bool {
        !self.ruler.is_equal()
    }

    fn is_fixed(&self) -> bool {
        self.extent.width() == 0.0
    }

    /// Unequal intervals are each cut into equal parts.
    fn refined(&self, intervals: usize) -> Self {
        if self.is_fixed() || intervals == self.intervals() {
            return self.clone();
        }
        let ruler = if self.ruler.is_equal() {
            Ruler::new(self.domain().low, self.domain().high, intervals)
        } else {
            let parts = (intervals / self.intervals()) as f64;
            Ruler::through((0..=intervals).map(|node| self.coordinate(node as f64 / parts)).collect())
        };
        let extent = Bounds { low: 0.0, high: intervals as f64 };
        Self { ruler, extent, count: self.count + intervals - self.intervals(), ..*self }
    }

    /// The positions that belong to some sample. Those beside a face with a value do not.
    pub fn covered(&self) -> Bounds {
        let end = self.start + (self.count + usize::from(self.wraps)) as f64;
        Bounds { low: self.start.max(self.extent.low), high: end.min(self.extent.high) }
    }

    /// In coordinates. An axis that the samples do not spread along counts as 1.
    pub fn length(&self, positions: Bounds) -> f64 {
        if self.is_fixed() { 1.0 } else { self.coordinate(positions.high) - self.coordinate(positions.low) }
    }

    /// The position at this share of the length of some `positions`.
    pub fn within(&self, positions: Bounds, share: f64) -> f64 {
        if self.ruler.is_equal() || self.is_fixed() {
            return positions.low + share * positions.width();
        }
        let (interval, rest) = self.ruler.locate(self.coordinate(positions.low) + share * self.length(positions));
        (interval as f64 + rest).clamp(positions.low, positions.high)
    }

    /// The border between samples that is nearest to the middle of some `positions`, or else that middle.
    pub fn cut(&self, positions: Bounds) -> f64 {
        let middle = positions.low.midpoint(positions.high);
        let border = self.start + (middle - self.start).round();
        if positions.low < border && border < positions.high { border } else { middle }
    }

    /// The position of the sample that stands for this one.
    pub fn sample_for(&self, position: f64) -> f64 {
        match (position - self.start) as usize {
            index if index >= self.count && self.wraps => self.sample(0),
            index => self.sample(index.min(self.count - 1)),
        }
    }

    /// The same for some positions.
    pub fn samples_for(&self, positions: Bounds) -> Bounds {
        let (low, high) = (self.sample_for(positions.low), self.sample_for(positions.high));
        if low <= high { Bounds { low, high } } else { self.extent }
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
struct Fields {
    list: Vec<SampledField>,
    indices: HashMap<String, usize>,
}

impl Fields {
    /// A field that serves several faces or axes is listed once, with all its samples.
    fn add(&mut self, Datum { key, field }: Datum, kind: Kind, samples: Samples) {
        // Later materials give a shape to one that is everywhere.
        if field.constant().is_some() && kind != Kind::Region {
            return;
        }
        let key = key.strip_prefix("equation.").unwrap_or(&key).to_string();
        let index = *self.indices.entry(key.clone()).or_insert(self.list.len());
        match self.list.get_mut(index) {
            Some(known) => known.samples.push(samples),
            None => self.list.push(SampledField { key, field, kind, samples: vec![samples] }),
        }
    }
}

/// Those that vary.
pub(super) fn fields_of(problem: &Problem) -> Vec<SampledField> {
    let time = problem.time;
    // Axes that the box lacks keep this line, which no formula reads.
    let lines = std::array::from_fn(|_| Line::fixed(time.ruler(), 0.0));
    let mut unknowns = Samples { lines, place: Place::Body, u: f64::NAN };
    let mut nodes = unknowns.with(TIME, Line::new(time.ruler(), 0.0, time.steps + 1));
    let mut initial = unknowns.clone();
    let cells = unknowns.at_centres(problem);
    for (index, (axis, ruler)) in problem.axes.iter().zip(&problem.rulers).enumerate() {
        let ends = Ends::of(problem, index);
        let (unknown, wraps) = (ends.unknown(axis.cells), ends == Ends::Periodic);
        nodes.lines[index] = Line::new(ruler.clone(), 0.0, axis.cells + 1);
        initial.lines[index] = Line { wraps, ..Line::new(ruler.clone(), unknown.start as f64, unknown.len()) };
        // A source is sampled at both ends of a periodic axis.
        unknowns.lines[index] = if wraps { &nodes } else { &initial }.lines[index].clone();
    }
    let steps = Line { smoothed: time.smoothing_steps, start: 0.0, ..Line::new(time.ruler(), time.theta, time.steps) };
    let cells_in_steps = cells.with(TIME, steps.clone());
    let unknowns_in_steps = unknowns.with(TIME, steps);

    let mut fields = Fields::default();
    fields.add(Datum::new("source", &problem.fields.source), Kind::Load, unknowns_in_steps.clone());
    fields.add(Datum::new("initial", &problem.fields.initial), Kind::Initial, initial);
    for surface in problem.surfaces() {
        match problem.law(surface) {
            Law::Value(value) => fields.add(value, Kind::Level, nodes.on(surface)),
            Law::Inflow { flux, transfer, ambient } => {
                fields.add(flux, Kind::Load, cells_in_steps.on(surface));
                fields.add(transfer, Kind::Load, cells_in_steps.on(surface));
                fields.add(ambient, Kind::Level, cells_in_steps.on(surface));
            }
            Law::Periodic => {}
        }
    }
    fields.add(Datum::new("decay", &problem.fields.decay), Kind::Load, unknowns_in_steps.clone());
    if let Operator::Diffusion(field) = &problem.operator {
        for axis in 0..problem.axes.len() {
            let samples = unknowns_in_steps.with(axis, cells.lines[axis].clone());
            fields.add(Datum::new("diffusivity", field), Kind::Conductivity, samples);
        }
    }
    // The last comes first, since it shapes those before it.
    for (index, material) in problem.materials().iter().enumerate().rev() {
        let in_steps = cells_in_steps.in_material(index);
        fields.add(material.datum(index, Property::Region), Kind::Region, cells.in_material(index));
        for axis in 0..material.conductivity.len() {
            let Datum { key, field } = material.datum(index, Property::Conductivity(axis));
            let key = if material.conductivity.len() > 1 { format!("{key}[{}]", axis + 1) } else { key };
            fields.add(Datum { key, field }, Kind::Conductivity, in_steps.clone());
        }
        fields.add(material.datum(index, Property::Capacity), Kind::Capacity, in_steps.clone());
        fields.add(material.datum(index, Property::Source), Kind::Load, in_steps);
    }
    if time.accuracy.is_some() {
        fields.list.iter_mut().flat_map(|field| &mut field.samples).for_each(Samples::choose_steps);
    }
    fields.list
}
