//! The body as the checks see it: cells with their materials, and the faces between them and the void.

use super::sampling::scrambled;
use crate::discretize::Volumes;
use crate::discretize::lattice::{Lattice, Span};
use crate::problem::formula::TIME;
use crate::problem::grid::unravel;
use crate::problem::{Coordinates, Face, Problem, Property, Surface};

/// A position along each axis. Those that the box lacks have one cell.
pub(super) type Cell = [usize; 3];

pub(super) struct Body<'a> {
    pub volumes: &'a Volumes<'a>,
    pub cells: [usize; 3],
    /// For each material, the first cell that it claims.
    pub first_cells: Vec<Option<Cell>>,
}

/// A face of a solid cell that has a void cell beyond it.
#[derive(Clone, Copy)]
pub(super) struct VoidFace {
    pub cell: Cell,
    pub side: Face,
}

impl<'a> Body<'a> {
    pub fn new(volumes: &'a Volumes<'a>) -> Self {
        let cells: [usize; 3] = std::array::from_fn(|axis| volumes.axes.get(axis).map_or(1, |axis| axis.cells));
        let mut first_cells = vec![None; volumes.problem.materials().len()];
        for (index, material) in volumes.shape.claimed_cells() {
            first_cells[material].get_or_insert_with(|| unravel(index, &cells));
        }
        Self { volumes, cells, first_cells }
    }

    pub fn problem(&self) -> &'a Problem {
        self.volumes.problem
    }

    pub fn dimension(&self) -> usize {
        self.volumes.axes.len()
    }

    pub fn has_voids(&self) -> bool {
        self.volumes.shape.has_voids()
    }

    pub fn index(&self, [i, j, k]: Cell) -> usize {
        (i * self.cells[1] + j) * self.cells[2] + k
    }

    pub fn material(&self, cell: Cell) -> Option<usize> {
        self.volumes.shape.owner(self.index(cell))
    }

    pub fn is_solid(&self, cell: Cell) -> bool {
        !self.has_voids() || self.material(cell).is_some()
    }

    /// The cell so many further along an axis, if the box has it.
    pub fn moved(&self, mut cell: Cell, axis: usize, by: isize) -> Option<Cell> {
        cell[axis] = cell[axis].checked_add_signed(by).filter(|&position| position < self.cells[axis])?;
        Some(cell)
    }

    /// The index of a node, which stands at the lowest corner of the cell with the same position.
    pub fn node(&self, position: [usize; 3]) -> usize {
        (0..self.dimension()).fold(0, |index, axis| index * (self.cells[axis] + 1) + position[axis])
    }

    pub fn coordinates_of_node(&self, node: usize) -> [f64; 3] {
        self.coordinates(self.volumes.position(node).map(|position| position as f64))
    }

    /// Of positions that are counted in cells.
    pub fn coordinates(&self, positions: [f64; 3]) -> [f64; 3] {
        std::array::from_fn(|axis| self.problem().rulers.get(axis).map_or(0.0, |ruler| ruler.at(positions[axis])))
    }

    pub fn width(&self, cell: Cell, axis: usize) -> f64 {
        self.problem().rulers[axis].width(cell[axis])
    }

    /// What curved coordinates multiply areas and volumes by at this x, but for a constant.
    pub fn metric(&self, x: f64) -> f64 {
        match self.problem().coordinates {
            Coordinates::Cartesian => 1.0,
            Coordinates::Cylindrical => x,
            Coordinates::Spherical => x * x,
        }
    }

    /// The nodes that have some of a surface's area.
    pub fn nodes_on(&self, surface: Surface) -> Vec<usize> {
        let mut nodes = Vec::new();
        for patch in self.volumes.patches(surface) {
            let areas = patch.areas();
            let members = self.volumes.members(patch.block, |member| areas[member.index] > 0.0);
            nodes.extend(members.iter().map(|member| member.node));
        }
        nodes
    }

    /// All of them, or a fair sample of about `most`.
    pub fn void_faces(&self, most: usize) -> Vec<VoidFace> {
        let mut count = 0;
        self.visit_void_faces(|_| count += 1);
        let share = most as f64 / count as f64;
        let mut kept = Vec::new();
        let mut number = 0;
        self.visit_void_faces(|face| {
            number += 1;
            kept.extend((scrambled(number) < share).then_some(face));
        });
        kept
    }

    fn visit_void_faces(&self, mut visit: impl FnMut(VoidFace)) {
        let is_solid = |index| self.volumes.shape.owner(index).is_some();
        let count: usize = if self.has_voids() { self.cells.iter().product() } else { 0 };
        for axis in 0..self.dimension() {
            let stride: usize = self.cells[axis + 1..].iter().product();
            let slab = self.cells[axis] * stride;
            for lower in (0..count).step_by(slab).flat_map(|first| first..first + slab - stride) {
                let is_upper = is_solid(lower);
                if is_upper != is_solid(lower + stride) {
                    let cell = unravel(if is_upper { lower } else { lower + stride }, &self.cells);
                    visit(VoidFace { cell, side: Face { axis, is_upper } });
                }
            }
        }
    }

    /// A property of each material, in its first cell at the start. A closure is not called for this, and has none.
    pub fn typical(&self, property: Property, u: f64) -> Vec<Option<f64>> {
        let problem = self.problem();
        let of_material = |(index, first): (usize, &Option<Cell>)| {
            let (datum, cell) = (problem.materials()[index].datum(index, property), (*first)?);
            let value = if datum.field.arrays().is_empty() {
                let formula = datum.field.as_formula()?;
                let [x, y, z] = self.coordinates(cell.map(|position| position as f64 + 0.5));
                let variables = [x, y, z, problem.time.start];
                formula.at(|variable| if variable <= TIME { variables[variable] } else { u })
            } else if datum.field.depends_on_u() {
                return None;
            } else {
                let spans = problem.rulers.iter().zip(cell).map(|(ruler, at)| Span::midpoints(ruler, at..at + 1));
                self.volumes.sampler(&datum, &Lattice::new(spans)).unchecked_values_at(0.0)[0]
            };
            (value > 0.0 && value.is_finite()).then_some(value)
        };
        self.first_cells.iter().enumerate().map(of_material).collect()
    }
}

impl VoidFace {
    /// The way to the void along its axis.
    pub fn outwards(self) -> isize {
        if self.side.is_upper { 1 } else { -1 }
    }

    /// The positions of the point that lies so many cells from its centre towards the void.
    pub fn beyond(self, distance: f64) -> [f64; 3] {
        let mut positions = self.cell.map(|position| position as f64 + 0.5);
        positions[self.side.axis] += (0.5 + distance) * self.outwards() as f64;
        positions
    }

    /// But for a constant factor.
    pub fn area(self, body: &Body) -> f64 {
        let along = (0..body.dimension()).filter(|&axis| axis != self.side.axis);
        let [x, ..] = body.coordinates(self.beyond(0.0));
        body.metric(x) * along.map(|axis| body.width(self.cell, axis)).product::<f64>()
    }
}
