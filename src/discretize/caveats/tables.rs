//! A table is constant beyond its rows, which is seldom true of what was measured.

use std::collections::HashSet;

use super::body::Body;
use super::sampling::{Place, SampledField, Samples};
use super::wording::{about, typed};
use crate::Table;
use crate::extremes::Extremes;
use crate::problem::formula::{Bounds, Formula, Node, Program, TIME, UNKNOWN, VARIABLES};
use crate::problem::grid::unravel;

/// An argument is well beyond a table if it passes an end by this share of the rows' span.
const WELL_BEYOND: f64 = 0.2;
/// The end of a table has levelled off if its slope would change the value by less than this share.
const LEVEL: f64 = 0.02;
/// A table with more rows is a log, whose last two rows are equal or zero by chance.
const MOST_TYPED_ROWS: usize = 24;
/// A table that an argument crosses within this share of its range is a switch, as from solid to liquid.
const SWITCH_WIDTH: f64 = 0.1;
/// Between the frames that are seen, u may pass their range by this share of it.
const UNSEEN: f64 = 0.25;
/// The times at which a table without u is tried.
const TIMES: usize = 64;

/// The values of x, y, z and t, and then that of u.
#[derive(Clone, Copy)]
struct Visit {
    coordinates: [f64; 4],
    u: f64,
}

/// A table in a formula, at one of the places where that is sampled.
struct Lookup {
    key: String,
    samples: Samples,
    /// That of the field's formula, and where the table's value stands in it.
    program: Program,
    index: usize,
    /// The table's number in the graph.
    table: usize,
    argument: Formula,
    /// Those that it was seen to take, where the table's value counts.
    arguments: Extremes,
    reached_u: Extremes,
    /// For a table of u on a surface, the surface's nodes.
    nodes: Vec<usize>,
}

pub(super) struct Tables {
    lookups: Vec<Lookup>,
    follow_u: bool,
}

/// The nodes of a place at which u is lowest and highest.
#[derive(Clone, Copy, Default)]
struct ExtremeNodes(Option<[usize; 2]>);

impl ExtremeNodes {
    fn with(self, node: usize, u: &[f64]) -> Self {
        match self.0 {
            _ if u[node].is_nan() => self,
            Some([lowest, highest]) if u[node] < u[lowest] => Self(Some([node, highest])),
            Some([lowest, highest]) if u[node] > u[highest] => Self(Some([lowest, node])),
            Some(_) => self,
            None => Self(Some([node, node])),
        }
    }

    fn among(nodes: impl Iterator<Item = usize>, u: &[f64]) -> Self {
        nodes.fold(Self::default(), |extremes, node| extremes.with(node, u))
    }

    fn of_materials(body: &Body, u: &[f64]) -> Vec<Self> {
        let corner = |corner: usize| body.node([0, 1, 2].map(|axis| corner >> axis & 1));
        let corners: Vec<usize> = (0..1 << body.dimension()).map(corner).collect();
        let mut all = vec![Self::default(); body.first_cells.len()];
        for (cell, material) in body.volumes.shape.claimed_cells() {
            let lowest = body.node(unravel(cell, &body.cells));
            all[material] = corners.iter().fold(all[material], |extremes, corner| extremes.with(lowest + corner, u));
        }
        all
    }
}

impl Tables {
    pub fn new(body: &Body, fields: &[SampledField]) -> Self {
        let lookups: Vec<Lookup> = fields.iter().flat_map(|sampled| Lookup::all_in(body, sampled)).collect();
        Self { follow_u: lookups.iter().any(Lookup::has_u), lookups }
    }

    pub fn follow_u(&self) -> bool {
        self.follow_u
    }

    /// Takes u on all nodes. Each table is tried only where its field applies.
    pub fn see(&mut self, body: &Body, time: f64, u: &[f64]) {
        let mut of_body = None;
        let mut of_materials = None;
        for lookup in self.lookups.iter_mut().filter(|lookup| lookup.has_u()) {
            let ExtremeNodes(nodes) = match lookup.samples.place {
                Place::Body => *of_body.get_or_insert_with(|| ExtremeNodes::among(0..u.len(), u)),
                Place::Material(index) => {
                    of_materials.get_or_insert_with(|| ExtremeNodes::of_materials(body, u))[index]
                }
                Place::Surface(_) => ExtremeNodes::among(lookup.nodes.iter().copied(), u),
            };
            for node in nodes.into_iter().flatten() {
                let [x, y, z] = body.coordinates_of_node(node);
                lookup.reached_u.include(u[node]);
                lookup.visit(Visit { coordinates: [x, y, z, time], u: u[node] });
            }
        }
    }

    /// At most one for each table, of a run that has come to the position `end`.
    pub fn warnings(&mut self, end: f64) -> Vec<String> {
        let mut named = HashSet::new();
        let mut warnings = Vec::new();
        for lookup in &mut self.lookups {
            if named.contains(&lookup.name()) {
                continue;
            }
            if !lookup.has_u() {
                lookup.visit_times(end);
            }
            if let Some(warning) = lookup.warning() {
                named.insert(lookup.name());
                warnings.push(warning);
            }
        }
        warnings
    }
}

impl Lookup {
    fn all_in(body: &Body, sampled: &SampledField) -> Vec<Self> {
        let Some(formula) = sampled.field.as_formula() else { return Vec::new() };
        let mut lookups = Vec::new();
        for (index, id) in formula.graph.program(formula.root).ids.into_iter().enumerate() {
            let Node::Lookup(table, argument) = formula.graph.node(id) else { continue };
            lookups.extend(sampled.samples.iter().map(|samples| Self {
                key: sampled.key.clone(),
                samples: samples.clone(),
                program: formula.graph.program(formula.root),
                index,
                table,
                argument: formula.part(argument),
                arguments: Extremes::default(),
                reached_u: Extremes::default(),
                nodes: match samples.place {
                    Place::Surface(surface) if formula.graph.variables(id).has(UNKNOWN) => body.nodes_on(surface),
                    _ => Vec::new(),
                },
            }));
        }
        lookups
    }

    fn has_u(&self) -> bool {
        self.argument.variables().has(UNKNOWN)
    }

    fn table(&self) -> &Table {
        &self.program.tables[self.table]
    }

    fn name(&self) -> String {
        match self.table().name() {
            Some(name) => format!("the table `{name}`"),
            None => format!("the table of `{}`", self.key),
        }
    }

    fn visit_times(&mut self, end: f64) {
        let places: Vec<_> = self.samples.scattered().collect();
        for (count, &(mut point)) in (0..=TIMES).zip(places.iter().cycle()) {
            point[TIME] = self.samples.lines[TIME].extent.high.min(end) * count as f64 / TIMES as f64;
            let coordinates = std::array::from_fn(|axis| self.samples.lines[axis].coordinate(point[axis]));
            self.visit(Visit { coordinates, u: f64::NAN });
        }
    }

    fn visit(&mut self, Visit { coordinates, u }: Visit) {
        let variable = |variable: usize| if variable <= TIME { coordinates[variable] } else { u };
        let mut values = vec![0.0; self.program.nodes.len()];
        let result = self.program.run(variable, &mut values);
        let argument = values[self.program.index_of(self.argument.root)];
        // In a branch that is not taken, another value of the table changes nothing.
        let other = Node::Number((2.0 * values[self.index].abs() + 1.0).to_bits());
        let lookup = std::mem::replace(&mut self.program.nodes[self.index], other);
        let counts = self.program.run(variable, &mut values) != result;
        self.program.nodes[self.index] = lookup;
        if counts {
            self.arguments.include(argument);
        }
    }

    fn warning(&self) -> Option<String> {
        let [first, last] = self.table().ends();
        let Extremes { low, high } = self.arguments;
        let variables = self.argument.variables();
        let argument = match self.argument.graph.node(self.argument.root) {
            Node::Variable(variable) => VARIABLES.get(variable).unwrap_or(&"u"),
            _ => "its argument",
        };
        let (key, name, rows) = (&self.key, self.name(), self.table().len());
        // Two rows are the way to write a ramp that then holds, and a run that carries on may start after it.
        let is_ramp = rows == 2 && !self.has_u();
        let possible = self.possible_arguments();
        if low > high || is_ramp && variables.has(TIME) && possible.high >= first.argument {
            return None;
        } else if possible.high < first.argument || possible.low > last.argument {
            return Some(format!(
                "`{key}` never enters {name}: {argument} stays between {} and {}, but the rows run from {} to {}, so the \
                 table gives {} throughout; give both the same units and origin, or write that number in its place",
                about(low),
                about(high),
                typed(first.argument),
                typed(last.argument),
                typed(self.table().at(low))
            ));
        }
        let span = last.argument - first.argument;
        let is_switch = low < first.argument && last.argument < high && span < SWITCH_WIDTH * (high - low);
        let is_profile = variables.has_space() && !self.has_u();
        if is_switch || is_profile {
            return None;
        }
        let ends = [(last, "last", high, high - last.argument), (first, "first", low, first.argument - low)];
        let (end, which, reached, excess) = ends.into_iter().find(|&(end, .., excess)| {
            let has_settled = end.value == 0.0 || (end.slope * excess).abs() <= LEVEL * end.value.abs();
            excess > WELL_BEYOND * span && (rows > MOST_TYPED_ROWS || !has_settled)
        })?;
        Some(format!(
            "`{key}` reads {name} where {argument} is {}, which is {} beyond its {which} row at {}, so it keeps that \
             row's value of {}; add rows that reach so far, with the same value if that is meant",
            about(reached),
            about(excess),
            typed(end.argument),
            typed(end.value)
        ))
    }

    /// These bounds are too wide if anything, since an argument may enter a table between visits.
    fn possible_arguments(&self) -> Bounds {
        let margin = UNSEEN * self.reached_u.range();
        self.argument.graph.program(self.argument.root).bounds(|variable| match self.samples.lines.get(variable) {
            Some(line) => line.extent.map(|position| line.coordinate(position)),
            None => Bounds::between(self.reached_u.low - margin, self.reached_u.high + margin),
        })
    }
}
