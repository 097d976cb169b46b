//! The nodes and the areas of a body's surfaces.

use std::sync::Arc;

use super::quadrature::{Quadrature, Rule};
use super::shape::Role;
use super::{Block, Volumes, indicator};
use crate::discretize::Ends;
use crate::discretize::lattice::{LOWEST, Site, Span};
use crate::discretize::sampler::Sampler;
use crate::problem::grid::unravel;
use crate::problem::{Datum, Face, Surface};

/// A node of a surface.
#[derive(Clone, Copy)]
pub(in crate::discretize) struct Member {
    /// Where it stands in its block, and in an array of all nodes.
    pub index: usize,
    pub node: usize,
}

/// The faces of cells that look along one axis and belong to one surface.
pub(in crate::discretize) struct Patch {
    pub block: Block,
    /// For fields at their centres.
    pub quadrature: Quadrature,
    /// Which of its samples belong, unless all do.
    pub(super) mask: Option<Arc<[bool]>>,
}

impl Patch {
    /// What each node of the block has of it.
    pub fn areas(&self) -> Vec<f64> {
        self.quadrature.apply(self.mask.as_deref().map_or_else(|| vec![1.0; self.quadrature.lattice.len()], indicator))
    }

    pub fn sampler(&self, volumes: &Volumes, datum: &Datum) -> Sampler {
        volumes.sampler(datum, &self.quadrature.lattice).only_at(self.mask.clone())
    }
}

impl Block {
    /// The one that has all of a surface's nodes.
    pub fn of(surface: Surface) -> Self {
        if let Surface::Face(face) = surface { Self::nodes_of(face) } else { Self::NODES }
    }
}

impl Volumes<'_> {
    pub(in crate::discretize) fn face_patch(&self, face: Face, is_frame: bool) -> Patch {
        let geometry = &self.axes[face.axis];
        let node = face.node(geometry.cells);
        let across = (Span::nodes(&geometry.ruler, node..node + 1), Rule::Scale(geometry.area(node as f64)));
        let block = Block { is_frame, ..Block::nodes_of(face) };
        let quadrature = self.over_volumes_but(block, Site::Cells, face.axis, across);
        Patch { block, mask: self.shape.solid_cells(&quadrature.lattice), quadrature }
    }

    /// Where a cell is `solid` and its neighbour along `axis` is not.
    pub(super) fn void_patch(&self, solid: &[bool], axis: usize) -> Patch {
        let geometry = &self.axes[axis];
        let nodes = 0..geometry.cells + 1;
        let areas = Rule::Weights(nodes.clone().map(|node| geometry.area(node as f64)).collect());
        let quadrature =
            self.over_volumes_but(Block::NODES, Site::Cells, axis, (Span::nodes(&geometry.ruler, nodes), areas));
        // At the ends of the axis, both sides are the one cell that is there.
        let [mut below, mut above] =
            [LOWEST, [true; 3]].map(|corner| quadrature.lattice.gathered(Site::Cells, corner, |cell| solid[cell]));
        if self.layout.ends[axis] == Ends::Periodic {
            let stride: usize = quadrature.lattice.shape[axis + 1..].iter().product();
            let span = geometry.cells * stride;
            for lower in (0..below.len()).step_by(span + stride).flat_map(|first| first..first + stride) {
                // The surface belongs to the end that has the material.
                let are_both_solid = above[lower] && below[lower + span];
                below[lower] = are_both_solid;
                above[lower + span] = are_both_solid;
            }
        }
        let mask = below.iter().zip(&above).map(|(below, above)| below != above).collect();
        Patch { block: Block::NODES, quadrature, mask: Some(mask) }
    }

    pub(in crate::discretize) fn patches(&self, surface: Surface) -> Vec<Patch> {
        match (surface, &self.shape.solid) {
            (Surface::Face(face), _) => vec![self.face_patch(face, false)],
            (Surface::Void, Some(solid)) => (0..self.axes.len()).map(|axis| self.void_patch(solid, axis)).collect(),
            _ => Vec::new(),
        }
    }

    /// The nodes of a block that are kept, in C order.
    pub(in crate::discretize) fn members(&self, block: Block, is_kept: impl Fn(Member) -> bool) -> Vec<Member> {
        let nodes = self.lattice_of(block).gathered(Site::Nodes, LOWEST, |node| node);
        nodes
            .into_iter()
            .enumerate()
            .map(|(index, node)| Member { index, node })
            .filter(|&member| is_kept(member))
            .collect()
    }

    pub fn position(&self, node: usize) -> [usize; 3] {
        let sizes = [0, 1, 2].map(|axis| self.layout.cells.get(axis).map_or(1, |cells| cells + 1));
        unravel(node, &sizes)
    }

    /// The surfaces that give a node its value. It takes their mean.
    pub(in crate::discretize) fn holders(&self, node: usize) -> impl Iterator<Item = Surface> {
        let (layout, position) = (&self.layout, self.position(node));
        let (faces_count, other) = match self.shape.role(node) {
            Role::Void => (false, None),
            Role::Free => (true, None),
            Role::HeldByVoid => (true, Some(Surface::Void)),
            Role::Hold(index) => (false, Some(Surface::Hold(index.into()))),
        };
        let holds = move |face: &Face| {
            faces_count
                && position[face.axis] == face.node(layout.cells[face.axis])
                && layout.ends[face.axis].holds(face.is_upper)
        };
        self.problem.faces().filter(holds).map(Surface::Face).chain(other)
    }

    /// Here, as in the flows, all holds count as one surface.
    pub(in crate::discretize) fn is_held_by(&self, surface: Surface, node: usize) -> bool {
        match surface {
            Surface::Face(_) => self.holders(node).any(|holder| holder == surface),
            Surface::Void => self.shape.role(node) == Role::HeldByVoid,
            Surface::Hold(_) => self.shape.hold_of(node).is_some(),
        }
    }

    /// Where a surface's value is sampled for one of its nodes, as an index in its block.
    pub(in crate::discretize) fn sample_of(&self, surface: Surface, member: Member) -> usize {
        let twin = self.shape.twins.get(&member.node).filter(|_| !matches!(surface, Surface::Face(_)));
        twin.copied().unwrap_or(member.index)
    }

    /// A surface's share of a node.
    pub(in crate::discretize) fn share(&self, surface: Surface, node: usize) -> f64 {
        if self.is_held_by(surface, node) { (self.holders(node).count() as f64).recip() } else { 0.0 }
    }
}
