//! A slanted or curved surface is a staircase of cell faces, which has too much area on any grid.
//!
//! A face that looks along an axis is the projection of a piece of the true surface. With n the true normal, the true
//! area is the sum of each face's area times the component of n along that axis. The slopes of the stairs give n, so
//! images serve as well as formulas.

use super::body::{Body, Cell, VoidFace};
use super::wording::{percent, rounded, typed};
use crate::problem::formula::{Function, Node, TIME};
use crate::problem::{Field, Law, Surface};

/// An excess below this share is within the error of the estimate.
const NOTABLE_EXCESS: f64 = 0.02;
/// So many faces give the excess to a few tenths of a per cent.
const MOST_FACES: usize = 10_000;
/// Stairs with longer treads are taken as flat, which misses a few per cent of their area.
const LONGEST_TREAD: isize = 32;

pub(super) fn overstated_area(body: &Body) -> Option<String> {
    let problem = body.problem();
    let law = problem.law(Surface::Void);
    let carries = matches!(law, Law::Inflow { .. }) && !law.is_insulated();
    if !carries || problem.materials().iter().all(|material| is_made_of_boxes(&material.region)) {
        return None;
    }
    let mut stepped = 0.0;
    let mut smooth = 0.0;
    for face in body.void_faces(MOST_FACES) {
        let along = (0..body.dimension()).filter(|&axis| axis != face.side.axis);
        let squares: f64 = along.filter_map(|axis| slope(body, face, axis)).map(|slope| slope * slope).sum();
        stepped += face.area(body);
        smooth += face.area(body) / (1.0 + squares).sqrt();
    }
    let excess = stepped / smooth - 1.0;
    (excess > NOTABLE_EXCESS).then(|| {
        format!(
            "the surface of the void is a staircase of cells with about {} more area than a smooth one, however fine \
             the grid, so `boundary.void` passes that much more than it states; its `flux` and `transfer` should be {} \
             times the true ones",
            percent(excess),
            typed(rounded(smooth / stepped, 2))
        )
    })
}

/// Whether the region only combines conditions on single axes, so that all its steps are meant.
fn is_made_of_boxes(region: &Field) -> bool {
    use Function::{Add, And, If, Multiply, Or, Subtract};
    let Some(formula) = region.as_formula() else { return false };
    let graph = &formula.graph;
    graph.program(formula.root).ids.into_iter().all(|id| {
        let axes = (0..TIME).filter(|&axis| graph.variables(id).has(axis)).count();
        axes <= 1 || matches!(graph.node(id), Node::Apply(And | Or | If | Add | Subtract | Multiply, _))
    })
}

/// A straight piece of the surface's outline in a plane of cells.
#[derive(Clone, Copy, Default)]
struct Run {
    cells: usize,
    length: f64,
}

impl Run {
    fn extend(&mut self, width: f64) {
        self.cells += 1;
        self.length += width;
    }
}

/// How a tread goes on from one of its faces, and the riser at which it ends.
struct End {
    tread: Run,
    riser: Run,
    goes_up: bool,
}

/// Of the stairs along `axis`, if the face is part of a tread.
fn slope(body: &Body, face: VoidFace, axis: usize) -> Option<f64> {
    let (back, ahead) = (end(body, face, axis, -1)?, end(body, face, axis, 1)?);
    // A slope on a grid has treads or risers of one cell. Larger steps, ridges and grooves are the body's own.
    let is_fine = back.tread.cells + ahead.tread.cells == 0 || back.riser.cells.min(ahead.riser.cells) == 1;
    let tread = back.tread.length + body.width(face.cell, axis) + ahead.tread.length;
    (is_fine && back.goes_up != ahead.goes_up).then(|| back.riser.length.midpoint(ahead.riser.length) / tread)
}

fn end(body: &Body, face: VoidFace, axis: usize, direction: isize) -> Option<End> {
    let raised = |cell: Cell, by: isize| body.moved(cell, face.side.axis, by * face.outwards());
    let mut tread = Run::default();
    let mut last = face.cell;
    for _ in 0..LONGEST_TREAD {
        let next = body.moved(last, axis, direction)?;
        let goes_up = body.is_solid(raised(next, 1)?);
        if !goes_up && body.is_solid(next) {
            tread.extend(body.width(next, axis));
            last = next;
            continue;
        }
        let [wall, air] = if goes_up { [next, last] } else { [last, next] };
        let mut riser = Run::default();
        for height in (0..LONGEST_TREAD).map(|step| if goes_up { step + 1 } else { -step }) {
            match raised(wall, height).zip(raised(air, height)) {
                Some((wall, air)) if body.is_solid(wall) && !body.is_solid(air) => {
                    riser.extend(body.width(wall, face.side.axis));
                }
                _ => break,
            }
        }
        return Some(End { tread, riser, goes_up });
    }
    None
}
